"""Work on one image, and then run the same steps on a folder."""

from pathlib import Path

import napari

import napari_graticule as gr

viewer = napari.current_viewer() or napari.Viewer()
(layer,) = viewer.open_sample("napari-graticule", "coins")

coins = gr.ops.segment_objects(layer)
table = gr.ops.measure(coins, layer, features=["area", "feret"])
gr.show(coins, table, viewer=viewer)

# The photograph and its mirror image stand in for a folder of images.
folder = Path("graticule-example")
gr.write(folder / "images" / "coins.tif", layer.data)
gr.write(folder / "images" / "mirrored.tif", layer.data[:, ::-1])

recipe = gr.Recipe.of(table)
recipe.save(folder / "coins.yaml")
summary = recipe.run_batch(folder / "images", folder / "results")
print(f"{summary}; see {summary.report}")

if __name__ == "__main__":
    napari.run()
