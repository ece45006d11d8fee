import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_graticule as gr
from napari_graticule.engine.operation import declaration_of
from napari_graticule.viewer.common.docks import open_dock
from napari_graticule.viewer.toolbox.search import search

MASK = np.kron([[0, 1], [1, 0]], np.ones((6, 6), np.uint8)).astype(np.uint8)
NOISE = np.random.default_rng(0).integers(0, 4000, (3, 2, 12, 20)).astype(np.uint16)


@pytest.fixture
def toolbox(viewer):
    return open_dock(viewer, "Toolbox")


def enter(toolbox, words):
    toolbox.search_box.setText(words)
    QTest.keyClick(toolbox.search_box, Qt.Key.Key_Return)


def groups(toolbox):
    rows = map(toolbox.tree.topLevelItem, range(toolbox.tree.topLevelItemCount()))
    return {r.text(0): [r.child(at).text(0) for at in range(r.childCount())] for r in rows}


def test_fijis_commands_find_what_the_manual_names():
    page = (Path(__file__).parents[3] / "docs" / "fiji.md").read_text(encoding="utf-8")
    offered = [declaration_of(operation) for operation in gr.registry.values()]
    part = page[page.index("## Image") : page.index("## Tools and macros")]
    rows = re.findall(r"^\| (.+) \| (`.+) \|$", part, re.MULTILINE)
    assert len(rows) > 50
    for commands, meant in rows:
        menu, _, listed = re.sub("^.*: ", "", commands).rpartition(" > ")
        for command in (each for each in listed.split(", ") if not each[0].islower()):
            found = [entry.name for entry in search(f"{menu} > {command}", offered)[:2]]
            assert set(found) & set(re.findall(r"`(\w+)", meant)), command


def test_the_search_leads_to_pages_and_tools(viewer, nuclei, toolbox):
    workbench = open_dock(viewer, "Workbench")
    for words, page in (
        ("batch", "Batch"),
        ("train", "Train"),
        ("macro recorder", "History"),
        ("wand", "Annotate"),
    ):
        enter(toolbox, words)
        assert workbench.pages[page].isVisibleTo(workbench)
    assert workbench.pages["Annotate"].buttons["Wand"].isChecked()
    for title in ("Figure", "Tracks"):
        enter(toolbox, title.lower())
        assert f"{title} (Graticule)" in viewer.window.dock_widgets


def test_fijis_words_go_by_the_selected_layer(viewer, toolbox):
    for add, words, name in (
        (lambda: viewer.add_image(NOISE[0, 0]), "watershed", "watershed"),
        (lambda: viewer.add_shapes([[[0, 0], [4, 4]]]), "set measurements", "measure_shapes"),
        (lambda: viewer.add_labels(MASK), "Watershed", "split_touching"),
        (lambda: viewer.add_image(MASK * 255), "watershed", "split_touching"),
        (lambda: viewer.add_labels(MASK), "Set Measurements...", "measure"),
    ):
        add()
        enter(toolbox, words)
        assert toolbox.current is toolbox.open(name)


def test_with_nothing_typed_it_describes_the_layer_and_offers_what_suits_it(viewer, toolbox, wait):
    film = gr.Image(NOISE, "tzyx", scale=(30, 2, 0.5, 0.5), units=("s", "um", "um", "um"))
    gr.show(film, viewer=viewer)
    wait(lambda: "Operations for this layer" in groups(toolbox))
    assert toolbox.card.size_line.whole_text == "20 × 12 px, 3 frames, 2 slices (tzyx), 16-bit"
    steps = "Pixel 0.5 µm, slices 2 µm apart, frames 30 s apart"
    assert toolbox.card.calibration_line.whole_text == steps
    assert {"Project", "Correct drift"} <= set(groups(toolbox)["Operations for this layer"])
    protocols = groups(toolbox)["Protocols for this layer"]
    assert "Count and measure objects" in protocols and "Foci per nucleus" not in protocols

    viewer.layers.clear()
    viewer.add_labels(MASK)
    wait(lambda: "Fill holes" in groups(toolbox).get("Operations for this layer", ()))
    assert "Protocols for this layer" not in groups(toolbox)
    assert toolbox.card.calibration_line.whole_text == "No pixel size"


@pytest.mark.parametrize("has_channels", [False, True])
def test_a_calibration_that_naparis_reader_dropped_is_offered(
    viewer, toolbox, wait, tmp_path, has_channels
):
    data, axes = (NOISE, "ZCYX") if has_channels else (NOISE[:, 0], "ZYX")
    described = {"axes": axes, "unit": "um", "spacing": 3}
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, resolution=(4, 4), metadata=described)
    viewer.open(tmp_path / "a.tif", plugin="napari")
    wait(toolbox.card.restore_button.isVisible)
    toolbox.card.restore_button.click()
    items = [gr.from_layer(layer) for layer in viewer.layers]
    assert [(item.axes, item.scale) for item in items] == [("zyx", (3, 0.25, 0.25))] * len(items)
    np.testing.assert_array_equal(items[-1].data, NOISE[:, int(has_channels)])
    assert len(items) == 1 + has_channels and toolbox.card.restore_button.isHidden()


def test_a_file_without_a_calibration_gets_no_offer(viewer, toolbox, wait, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", NOISE[0, 0])
    (layer,) = viewer.open(tmp_path / "a.tif", plugin="napari")
    wait(lambda: layer in toolbox.card._in_files)
    assert toolbox.card.restore_button.isHidden()
    toolbox.card.set_button.click()
    assert toolbox.current is toolbox.open("set_calibration")


def test_typing_replaces_the_last_search(viewer, toolbox, wait):
    enter(toolbox, "median")
    toolbox.search_box.deselect()
    QTest.mouseClick(toolbox.search_box, Qt.MouseButton.LeftButton)
    QTest.keyClicks(toolbox.search_box, "blur")
    assert toolbox.search_box.text() == "blur"
    QTest.keyClick(toolbox.search_box, Qt.Key.Key_Down)
    QTest.keyClick(toolbox.search_box, Qt.Key.Key_Return)
    assert toolbox.current is toolbox.open(toolbox.tree.topLevelItem(1).data(0, Qt.UserRole))
    toolbox.back_button.click()
    assert not toolbox.search_box.text() and not toolbox.tree.isHidden()
