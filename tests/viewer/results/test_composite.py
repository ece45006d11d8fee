import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr
from napari_graticule.viewer.layers.channels import apart

VALUES = np.random.default_rng(0).integers(0, 4000, (2, 3, 12, 12)).astype(np.uint16)


def hyperstack(name="cells"):
    return gr.Image(VALUES, "czyx", name=name, channel_names=["DAPI", "GFP"])


def in_view(viewer):
    return {(x.name, x.colormap.name, x.blending) for x in viewer.layers if x.visible}


def test_a_processed_channel_takes_its_place_in_the_composite(viewer, docked, run, wait):
    gr.show(*apart(hyperstack()), viewer=viewer)
    widget = docked("gaussian")
    widget.tuning.tick.click()
    wait(lambda: widget.tuning.live.overlay.layer)
    dapi = ("cells DAPI", "green", "additive")
    assert in_view(viewer) == {dapi, ("Preview: Gaussian blur", "magenta", "additive")}
    run(widget)
    assert in_view(viewer) == {dapi, ("cells GFP gaussian blur", "magenta", "additive")}


def test_all_channels_go_through_several_steps_and_into_a_recipe(viewer, docked, run):
    gr.show(*apart(hyperstack()), viewer=viewer)
    for name, settings in (
        ("project", {"axis": "z", "method": "max"}),
        ("erode", {"shape": "square", "radius": 1}),
    ):
        widget = docked(name, **settings)
        widget.all_channels.click()
        run(widget)
    assert in_view(viewer) == {
        ("cells DAPI erode", "green", "additive"),
        ("cells GFP erode", "magenta", "additive"),
    }
    expected = ndimage.grey_erosion(VALUES[1].max(axis=0), size=3)
    np.testing.assert_array_equal(viewer.layers["cells GFP erode"].data, expected)
    (replayed,) = gr.Recipe.of(viewer.layers["cells GFP erode"]).run(hyperstack()).values()
    np.testing.assert_array_equal(replayed.data, expected)
    viewer.layers.selection.active = viewer.layers["cells GFP erode"]
    run(docked("threshold"))
    assert docked("measure")["image"].value is viewer.layers["cells GFP project"]


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("cells", "cells red threshold"),
        ("2024-03-12 plate 1 well A01 field 3", "red 202…ield 3 threshold"),
    ],
)
def test_names_are_short_and_keep_the_channel(viewer, docked, run, file, name):
    gr.show(gr.Image(np.moveaxis(VALUES[0], 0, -1), "yxs", name=file), viewer=viewer)
    run(docked("split_channels"))
    run(docked("gaussian"))
    run(docked("threshold"))
    assert viewer.layers[-1].name == name


def test_a_table_names_its_channel_after_a_step_on_all(viewer, docked, run):
    gr.show(*apart(hyperstack()), viewer=viewer)
    widget = docked("gaussian")
    widget.all_channels.click()
    run(widget)
    dapi, gfp = (viewer.layers[f"cells {name} gaussian blur"] for name in ("DAPI", "GFP"))
    run(docked("threshold", image=dapi))
    assert "“cells DAPI measure objects”" in run(docked("measure"))
    assert "“cells GFP gaussian blur in cells DAPI threshold”" in run(docked("measure", image=gfp))
