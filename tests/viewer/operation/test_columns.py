import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_graticule as gr
from napari_graticule.viewer.layers.shelf import shelf_of


@pytest.fixture
def table(viewer):
    rows = {
        "label": [1, 2, 3],
        "mean_Alexa 488": [2.0, 4, 6],
        "area": [1.0, 2, 3],
        "R&D": [0, 1, 0],
    }
    gr.show(gr.Table(rows, {"area": "um^2"}), viewer=viewer)


def tick(control, name):
    control.menu.aboutToShow.emit()
    next(action for action in control.menu.actions() if action.data() == name).trigger()


def test_a_formula_is_completed_and_its_fault_is_pointed_at(table, viewer, docked, run):
    widget = docked("compute_column")
    control = widget["formula"]
    QTest.keyClicks(control.edit, "2 * alex")
    assert control.completer.model().stringList() == ["`mean_Alexa 488`"]
    QTest.keyClick(control.completer.popup(), Qt.Key.Key_Return)
    QTest.keyClicks(control.edit, " + ")
    tick(control, "area")
    assert control.value == "2 * `mean_Alexa 488` + area"
    assert "a plain number and µm²" in run(widget, fails=True)
    assert control.value[control.edit.cursorPosition()] == "+"
    control.value = control.value.replace("+", "/")
    run(widget)
    assert shelf_of(viewer).current.data["result"].tolist() == [4, 4, 4]


def test_columns_are_picked_from_lists(table, viewer, docked, run):
    widget = docked("select_columns")
    for name in ("R&D", "label", "area", "label"):
        tick(widget["columns"], name)
    run(widget)
    assert list(shelf_of(viewer).current.data) == ["R&D", "area"]
    widget = docked("fit_curve", table=shelf_of(viewer).tables[0])
    for name, index in (("x", 2), ("y", 1)):
        widget[name].box.setCurrentIndex(index)
    run(widget)
    assert shelf_of(viewer).current.data["slope"][0] == pytest.approx(2)


def test_all_channels_of_a_file_are_measured_and_measured_again(viewer, docked, run, tmp_path):
    from napari_graticule.viewer.freshness.holders import Holders
    from napari_graticule.viewer.freshness.revision import Revision

    data = np.array([[[0, 200, 0, 90]], [[7, 8, 9, 10]]], np.uint8)
    image = gr.Image(data, "cyx", channel_names=("DAPI", "GFP"))
    path = gr.write(tmp_path / "cells.ome.tif", image)
    dapi, _ = viewer.open(path, plugin="napari-graticule")
    mask = gr.ops.threshold(dapi, "manual", 50)
    gr.show(mask, viewer=viewer)
    widget = docked("measure", features=["mean"])
    assert not widget.all_channels.isHidden()
    widget.all_channels.click()
    run(widget)
    table = shelf_of(viewer).current
    assert table.data.to_dict("list") == {
        "label": [1, 2],
        "mean_DAPI": [200, 90],
        "mean_GFP": [8, 10],
    }
    assert gr.Recipe.of(table).run(gr.read(path))["measure"].data.equals(table.data)
    changes = {mask.origin.run: {"method": "manual", "value": 100}}
    redone = Revision(Holders(viewer), changes, replace_edits=False).compute()
    assert redone[-1].data["mean_GFP"].tolist() == [8]
