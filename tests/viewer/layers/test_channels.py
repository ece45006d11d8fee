import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr


@pytest.fixture
def measured(viewer, tmp_path):
    """Objects from the second channel of a file, measured on the first."""
    data = np.array([[[7, 8, 9, 10]], [[0, 200, 0, 200]], [[50, 0, 0, 0]]], np.uint8)
    path = gr.write(tmp_path / "cells.tif", gr.Image(data, "cyx", scale=0.5, units="um"))
    first, second, _ = viewer.open(path, plugin="napari-graticule")
    table = gr.ops.measure(gr.ops.threshold(second), first, ["mean"])
    assert table.data["mean"].tolist() == [8, 10]
    gr.show(table, viewer=viewer)
    return path, table


def test_a_recipe_picks_the_same_channels_from_a_file(measured, tmp_path):
    path, table = measured
    reopened = gr.read(gr.write(tmp_path / "all.graticule", table))
    for recipe in map(gr.Recipe.of, (table, reopened)):
        pd.testing.assert_frame_equal(recipe.run(gr.read(path))["measure"].data, table.data)


def test_the_history_applies_to_chosen_channels_and_a_recipe_file_to_the_whole(
    measured, viewer, run, tmp_path
):
    from napari_graticule.viewer.history.dock import HistoryPanel
    from napari_graticule.viewer.layers.shelf import shelf_of

    panel = HistoryPanel(viewer)
    viewer.window.add_dock_widget(panel)
    panel.tabs.setCurrentWidget(panel.applying)
    panel.save(tmp_path / "steps.yaml")
    panel.applying.refresh()
    for box, layer in zip(panel.applying.inputs.values(), (2, 0), strict=True):
        box.value = viewer.layers[layer]
    run(panel.applying)
    assert shelf_of(viewer).current.data["mean"].tolist() == [7]

    panel.applying.load(tmp_path / "steps.yaml")
    panel.applying.inputs["image"].value = viewer.layers[2]
    run(panel.applying)
    assert shelf_of(viewer).current.data["mean"].tolist() == [8, 10]
    viewer.layers.pop(0)
    assert "channel 1 of “cells” was removed" in run(panel.applying, fails=True)
