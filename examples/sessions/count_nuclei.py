"""Count and measure the nuclei of a layer, in micrometres."""

import napari

import napari_graticule as gr

viewer = napari.current_viewer() or napari.Viewer()
(layer,) = viewer.open_sample("napari-graticule", "nuclei")

nuclei = gr.ops.segment_objects(gr.ops.gaussian(layer, sigma="0.3 um"))
table = gr.ops.measure(nuclei, layer, features=["area", "mean"])
gr.show(nuclei, table, viewer=viewer)
print(f"{len(table)} nuclei, with a median area of {table.data['area'].median():.0f} µm²")

if __name__ == "__main__":
    napari.run()
