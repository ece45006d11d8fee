"""A table matches the screen, or says that it does not."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

import napari_graticule as gr
from napari_graticule.viewer.history.dock import current_caveats, current_recipe
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.saving.project import save_project

FEATURES = ["area", "mean"]


@pytest.fixture
def measured(viewer, shown, squares):
    image, labels = (
        gr.Image(np.full(squares.shape, 5.0), name="raw"),
        gr.Labels(squares, name="ids"),
    )
    return shown(image, labels, gr.ops.measure(labels, image, features=FEATURES))


def column(dock, name="area"):
    return dock.model.table.data[name].tolist()


def erase(layer):
    """Four of the twelve rows of object 9."""
    layer.data_setitem(tuple(np.mgrid[40:44, 20:32].reshape(2, -1)), 0)


def answer(box, text):
    next(each for each in box.buttons() if each.text() == text).click()


def test_a_table_and_the_features_follow_each_kind_of_change(viewer, measured, followed, limit):
    image, labels = viewer.layers
    table = measured.model.table
    limit(measured, measured.model.headers[1], low="20")
    erase(labels)
    followed()
    assert column(measured) == [16, 96, 64] == labels.features["area"].tolist()
    assert measured.count.text() == "2 of 3 rows" and shelf_of(viewer).tables == [table]
    labels.visible = False  # napari then reports an undo in no way
    labels.undo()
    followed()
    assert column(measured) == [16, 144, 64] and "edits" not in str(current_caveats(viewer))
    labels.visible = True
    labels.redo()
    labels.fill((9, 9), 0)
    followed()
    assert column(measured) == [96, 64]
    labels.data[20:24] = 0
    labels.refresh()
    followed()
    assert column(measured) == [96, 32]
    image.data = image.data + 2
    image.scale = labels.scale = (2, 2)
    followed()
    assert (column(measured), column(measured, "mean")) == ([384, 128], [7, 7])
    assert "calibration" not in str(current_caveats(viewer)) and measured.outdated.isHidden()


def test_moved_shapes_and_derived_tables_follow(viewer, shown, followed):
    ramp, line = gr.Image(np.mgrid[:20, :20][1]), gr.Shapes([[(0, 2), (9, 2)]], shape_types="line")
    first = gr.ops.measure_shapes(ramp, line)
    dock = shown(ramp, line, first, gr.ops.compute_column(first, "twice", "2 * mean"))
    viewer.layers[1].data = [([(0, 7), (9, 7)], "line")]
    followed()
    assert column(dock, "twice") == [14]
    viewer.layers[0].scale = viewer.layers[1].scale = (3, 3)
    followed()
    assert column(dock, "length") == [27] and "run Set calibration" in str(current_caveats(viewer))


def test_a_slow_table_waits_and_never_leaves_without_a_warning(
    viewer, by_hand_only, measured, followed, wait, tmp_path, monkeypatch
):
    labels, path = viewer.layers[1], tmp_path / "rows.csv"
    erase(labels)
    for leave in (measured.copy, lambda: measured.export(path)):
        leave()
        assert measured.message.is_doubt and "“ids” changed" in measured.message.text()
    followed()
    assert measured.outdated.isVisible() and "area" not in labels.features
    monkeypatch.setattr("napari_graticule.viewer.table.dock.ask_where_to_save", lambda *_: path)
    measured.export_button.click()
    answer(measured.question, "Update and export")
    wait(lambda: not measured.outdated.run_bar.is_running)
    assert gr.read(path).data["area"].tolist() == [16, 96, 64] and not measured.message.is_doubt
    assert measured.outdated.isHidden() and "area" in labels.features
    labels.undo()
    followed()
    viewer.layers.remove(labels)
    followed()
    assert measured.outdated.isVisible()


def test_a_project_keeps_a_table_out_of_date(
    viewer, by_hand_only, measured, wait, followed, tmp_path
):
    current = save_project(viewer, tmp_path / "current.graticule")
    viewer.layers.clear()
    measured.remove_button.click()
    viewer.open(current, plugin="napari-graticule")
    followed()
    erase(viewer.layers[1])
    path = save_project(viewer, tmp_path / "all.graticule")
    _, labels, table = gr.read_all(path)
    assert "out of date" in table.doubts[0] and "area" not in labels.features
    viewer.layers.clear()
    measured.remove_button.click()
    viewer.open(path, plugin="napari-graticule")
    wait(measured.outdated.isVisible)
    measured.outdated.update_button.click()
    wait(measured.outdated.isHidden)
    assert column(measured) == [16, 96, 64] and not measured.doubts.text()


def test_a_failing_update_is_tried_once_and_explained(viewer, measured, followed, wait):
    viewer.layers[1].data = np.ones((5, 5), np.uint8)
    followed()
    assert measured.outdated.isVisible()
    measured.outdated.update_button.click()
    wait(lambda: measured.message.is_error)


@pytest.mark.parametrize("has_step_between", [False, True])
def test_the_recipe_has_the_threshold_on_the_screen(
    viewer, shown, squares, docked, run, followed, wait, has_step_between, tmp_path
):
    image = gr.Image(squares.clip(0, 20))
    gr.show(image, viewer=viewer)
    widget = docked("threshold")
    run(widget)
    if has_step_between:
        gr.show(gr.ops.label(viewer.layers[-1]), viewer=viewer)
    objects = viewer.layers[-1]
    dock = shown(gr.ops.measure(objects, features=["area"]))
    widget["method"].value, widget["value"].value = "manual", 15
    run(widget)
    followed()
    viewer.layers.selection.active = objects
    assert current_recipe(viewer).run(image)["measure"].data["area"].tolist() == [64]
    assert dock.outdated.isVisible() == has_step_between == bool(current_caveats(viewer))
    if has_step_between:
        figure = viewer.window.add_plugin_dock_widget("napari-graticule", "Figure")[1]
        viewer.reset_view()
        figure.save(tmp_path / "figure.svg")
        wait(lambda: not figure.run_bar.is_running)
        assert f"“{objects.name}” is out of date" in figure.run_bar.message.text()
        dock.outdated.update_button.click()
        wait(dock.outdated.isHidden)
    assert column(dock) == [64] and np.count_nonzero(objects.data) == 64


def test_a_kept_filter_is_a_step_of_the_batch(viewer, measured, limit, wait, followed, squares):
    limit(measured, measured.model.headers[1], low="20")
    batch = viewer.window.add_plugin_dock_widget("napari-graticule", "Batch")[1]
    assert "only hides rows" in batch.caveats.text()
    measured.object_bar.keep_button.click()
    wait(lambda: not measured.object_bar.run_bar.is_running)
    batch.check_button.click()
    assert (
        "steps have changed" in batch.run_bar.message.text()
        and "Filter objects" in batch.steps.text()
    )
    other = gr.Labels(squares * (squares != 9))
    *_, table = current_recipe(viewer).run({"labels": other, "image": gr.Image(squares)}).values()
    assert table.data["label"].tolist() == [70_000] and not batch.caveats.text()
    erase(viewer.layers["ids kept"])
    followed()
    assert column(measured) == [96, 64]


def test_rows_that_cannot_be_measured_again_still_go_out_of_date(
    viewer, shown, squares, click_row, wait, followed
):
    labels = gr.Labels(squares, name="ids")
    dock = shown(labels, gr.ops.compute_column(gr.ops.measure(labels), "share", "area / sum(area)"))
    expected = dock.model.table.data.iloc[[0, 2]].reset_index(drop=True)
    click_row(dock, 1)
    dock.object_bar.drop_button.click()
    wait(lambda: "No recipe can repeat" in dock.message.text())
    assert dock.model.table.data.equals(expected)
    viewer.layers["ids kept"].fill((9, 9), 0)
    followed()
    assert dock.outdated.isVisible() and "Measure again" in dock.outdated.text.text()


def test_a_table_names_its_channel_and_is_replaced(
    viewer, squares, docked, run, followed, tmp_path
):
    data = np.stack([squares > 0, np.full(squares.shape, 7)]).astype(np.uint8)
    path = gr.write(
        tmp_path / "cells.ome.tif", gr.Image(data, "cyx", channel_names=("DAPI", "GFP"))
    )
    dapi, gfp = viewer.open(path, plugin="napari-graticule")
    (mask,) = gr.show(gr.ops.threshold(dapi, "manual", 0.5), viewer=viewer)
    for features in (["mean"], FEATURES):
        run(docked("measure", labels=mask, image=gfp, features=features))
    (table,) = shelf_of(viewer).tables
    dock = viewer.window.dock_widgets["Results table (Graticule)"]
    assert table.name == f"cells GFP in {mask.name}" and list(table.data) == ["label", *FEATURES]
    assert dock.model.headerData(2, Qt.Orientation.Horizontal) == "mean · GFP"
    dock.export(tmp_path / "rows.csv")
    dock.copy()
    assert gr.read(tmp_path / "rows.csv").data["channel"].tolist() == ["GFP"] * 3
    assert QApplication.clipboard().text().endswith("\tGFP\n")
    widget = docked("measure", labels=mask, image=gfp, features=["mean"])
    widget.all_channels.setChecked(True)
    run(widget)
    gfp.data = gfp.data + 1
    followed()
    assert column(dock, "mean_GFP") == [8] * 3


def test_colours_follow_and_are_right_in_3d(viewer, shown, choose, wait):
    ids = np.zeros((12, 30, 60), np.uint8)
    ids[2:10, 5:25, 4:14], ids[2:10, 5:25, 30:56] = 2, 1
    labels = gr.Labels(ids, "zyx")
    dock = shown(labels, gr.ops.measure(labels, features=["size"]))
    box, own = dock.object_bar.color_box, viewer.layers[0]
    choose(dock, box, box.itemText(box.count() - 1))
    overlay = viewer.layers[1]
    own.data_setitem(tuple(np.mgrid[2:10, 5:25, 30:50].reshape(3, -1)), 0)
    assert not overlay.visible
    wait(lambda: overlay.visible)
    assert overlay.data[5, 10, [8, 52]].tolist() == [1600, 960] and len(viewer.layers) == 2
    viewer.dims.ndisplay = 3
    wait(lambda: overlay not in viewer.layers and len(viewer.layers) == 2)
    viewer.reset_view()
    picture = viewer.screenshot(flash=False)[..., :3].astype(float)
    row = picture[len(picture) // 2]
    row = row[row.sum(axis=1) > 30]
    for seen, expected in (
        (row[len(row) // 4], (253, 231, 37)),
        (row[-len(row) // 6], (68, 1, 84)),
    ):
        assert seen / seen.max() == pytest.approx(np.divide(expected, max(expected)), abs=0.15)


def test_numbers_follow_edits_frames_and_slices(viewer, shown, wait):
    mask = np.zeros((2, 3, 20, 20), bool)
    mask[0, 0, 2:5, 2:5] = mask[0, 2, 10:13, 6:9] = mask[1, 2, 14:17, 14:17] = True
    labels = gr.Labels(mask.astype(np.uint8), "tzyx", scale=(1, 1, 2, 2))
    box = shown(labels, gr.ops.measure(labels, features=["size"])).object_bar.numbers

    def shows(numbers, places):
        wait(lambda: [part.tolist() for part in box.written] == [numbers, places])

    viewer.dims.set_point([0, 1], [0, 2])
    before = viewer.screenshot(flash=False)
    box.click()
    shows([2], [[22, 14]])
    assert (viewer.screenshot(flash=False) != before).any() and len(viewer.layers) == 1
    viewer.layers[0].fill((0, 0, 3, 3), 0)
    shows([1], [[22, 14]])
    viewer.dims.set_point(0, 1)
    shows([1], [[30, 30]])
    box.click()
    shows([], [])


def test_tabs_keep_their_arrangement_and_come_back(viewer, shown, limit):
    dock = shown(gr.Table({"b": [1]}, name="other"), gr.Table({"a": [2, 3, 1]}, name="mine"))
    dock.view.sortByColumn(0, Qt.SortOrder.DescendingOrder)
    limit(dock, "a", low="2")
    dock.tabs.setCurrentIndex(0)
    assert dock.model.order.tolist() == [0] and not dock.model.limits
    dock.tabs.setCurrentIndex(1)
    assert dock.model.order.tolist() == [1, 0]
    dock.remove_button.click()
    assert dock.tabs.count() == 1
    dock.restore_button.click()
    assert dock.model.table.name == "mine" and dock.model.order.tolist() == [1, 0]


def test_the_dock_stays_small_and_its_buttons_in_place(measured, wait):
    def places():
        wait()
        buttons = (measured.export_button, measured.object_bar.keep_button)
        return [each.mapTo(measured, each.rect().topLeft()) for each in buttons]

    before, least = places(), measured.parent().minimumSizeHint()
    measured.message.say("A long message. " * 50, is_error=True)
    measured.doubts.warn(["A long doubt. " * 50] * 4)
    assert places() == before and measured.parent().minimumSizeHint() == least
    assert least.height() < 250 and least.width() < 420
