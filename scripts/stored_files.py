"""``python -m scripts.stored_files FOLDER`` writes a recipe and a project with today's code.

Run it once for each new version of the two formats, into a new folder under tests/release.
"""

import sys
from pathlib import Path

import napari_graticule as gr
from napari_graticule.formats.pictures.samples import sample


def write(folder: Path) -> None:
    """An analysis with most kinds of parameter, and a project with every kind of item."""
    pixels = sample("nuclei").data[:80, :112]
    raw = gr.Image(pixels, scale=0.325, units="um", translate=(10, 20), name="raw")
    smooth = gr.ops.median(raw, radius=(1, 2), shape="square")
    flat = gr.ops.subtract_background(smooth, radius="8 um")
    mask = gr.ops.opening(gr.ops.threshold(flat), shape=[[0, 1, 0], [1, 1, 1], [0, 1, 0]])
    nuclei = gr.ops.remove_small(gr.ops.label(mask, connectivity="faces"), min_size="5 um^2")
    table = gr.ops.measure(nuclei, raw, features=["size", "centroid", "boundary", "mean"])
    results = [nuclei, table, gr.ops.centroids(nuclei), gr.ops.outlines(nuclei)]
    for item, name in zip(results, ("nuclei", "table", "centres", "outlines"), strict=True):
        item.name = name
    arrow = gr.Vectors([[(1, 2), (3, 4)]], features={"kind": ["µ"]}, name="arrow")
    triangle = gr.Surface(([(0, 0, 0), (0, 0, 1), (1, 1, 0)], [(0, 1, 2)]), name="triangle")
    folder.mkdir()
    gr.Recipe.of(*results).save(folder / "recipe.yaml")
    gr.write(folder / "project.graticule", [raw, *results, arrow, triangle])
    gr.write(folder / "table.csv", table)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
