import runpy
import threading

import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr
from napari_graticule.formats.pictures.samples import sample
from napari_graticule.viewer.batch.dock import BatchWidget
from napari_graticule.viewer.layers.shelf import shelf_of

RAW = gr.Image(sample("nuclei").data[:150, :150], scale=0.3, units="um", rotate=20, name="raw")


def analyse(image, sigma=1):
    smooth = gr.ops.gaussian(image, sigma=sigma)
    mask = gr.ops.threshold(smooth)
    labels = gr.ops.label(mask)
    return smooth, mask, labels, gr.ops.measure(labels, image, features=["size", "mean"])


def press(button):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    assert button.isVisible() and button.isEnabled()
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


@pytest.fixture
def panel(viewer, monkeypatch):
    monkeypatch.setattr("napari_graticule.viewer.history.steps._PAUSE_MILLISECONDS", 0)
    return viewer.window.add_plugin_dock_widget("napari-graticule", "History")[1]


@pytest.fixture
def chain(viewer, panel, wait):
    layers = gr.show(RAW, *analyse(RAW), viewer=viewer)
    wait(lambda: panel.steps.list.count() == 5)
    return layers


@pytest.fixture
def settle(panel, wait):
    def settle(fails=False):
        wait(lambda: not panel.steps.is_busy)
        message = panel.steps.run_bar.message
        assert message.is_error == fails, message.text()
        return message.text()

    return settle


@pytest.fixture
def change(panel, wait):
    """Click on a step, and type a number into one of its controls."""
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest
    from qtpy.QtWidgets import QAbstractSpinBox

    def change(title, name, text):
        wait()
        listed = panel.steps.list
        (row,) = listed.findItems(title, Qt.MatchFlag.MatchExactly)
        place = listed.visualItemRect(row).center()
        QTest.mouseClick(listed.viewport(), Qt.MouseButton.LeftButton, pos=place)
        wait()
        boxes = panel.steps.form.controls[name].native.findChildren(QAbstractSpinBox)
        box = next(box for box in boxes if box.isVisible())
        box.selectAll()
        QTest.keyClicks(box, text)

    return change


def rows(panel):
    return [panel.steps.list.item(at).text() for at in range(panel.steps.list.count())]


def assert_shows(viewer, labels, sigma):
    *_, expected, table = analyse(RAW, sigma)
    np.testing.assert_array_equal(labels.data, expected.data)
    (shown,) = shelf_of(viewer).tables
    pd.testing.assert_frame_equal(shown.data, table.data)


def test_a_change_recomputes_what_follows_with_undo_and_redo(viewer, panel, chain, change, settle):
    assert rows(panel)[:2] == ["Input: raw", "Gaussian blur"]
    chain[0].name, chain[1].visible = "renamed", False
    change("Gaussian blur", "sigma", "4")
    control = panel.steps.form.controls["sigma"]
    settle()
    assert list(viewer.layers) == chain and not chain[1].visible
    assert panel.steps.form.controls["sigma"] is control and rows(panel)[0] == "Input: renamed"
    assert gr.from_layer(chain[3]).calibration == RAW.calibration
    assert_shows(viewer, chain[3], 4)
    change("Gaussian blur", "sigma", "6")
    settle()
    for button, sigma in [("undo", 4), ("undo", 1), ("redo", 4), ("redo", 6)]:
        press(getattr(panel.steps, f"{button}_button"))
        settle()
        assert_shows(viewer, chain[3], sigma)
        assert panel.steps.form.controls["sigma"].value == sigma
        assert panel.recipe().steps[0].params["sigma"] == sigma
    assert not panel.steps.redo_button.isEnabled()


def test_deleted_steps_are_run_again_and_branches_follow(viewer, panel, chain, change, settle):
    (branch,) = gr.show(gr.ops.median(chain[1]), viewer=viewer)
    for layer in chain[1:3]:
        viewer.layers.remove(layer)
    panel.result.value = shelf_of(viewer).current
    change("Gaussian blur", "sigma", "3")
    settle()
    assert list(viewer.layers) == [chain[0], chain[3], branch]
    assert_shows(viewer, chain[3], 3)
    np.testing.assert_array_equal(branch.data, gr.ops.median(analyse(RAW, 3)[0]).data)
    panel.steps.list.setCurrentRow(2)
    panel.steps.form.controls["dark"].value = True
    settle()
    dark = gr.ops.label(gr.ops.threshold(analyse(RAW, 3)[0], dark=True))
    np.testing.assert_array_equal(chain[3].data, dark.data)
    assert len(gr.Recipe.of(chain[3], branch).steps) == 4  # they still share one blur
    viewer.layers.remove(chain[0])
    change("Gaussian blur", "sigma", "2")
    assert "“raw” is gone" in settle(fails=True)


@pytest.mark.parametrize("answer", ["Cancel", "Keep both", "Replace"])
def test_painting_is_never_replaced_without_asking(viewer, panel, chain, change, settle, answer):
    labels = chain[3]
    labels.paint((70, 70), 99)
    painted = labels.data.copy()
    change("Gaussian blur", "sigma", "4")
    settle()
    assert labels.name in panel.steps.question.message.text()
    press(panel.steps.question.buttons[answer])
    settle()
    np.testing.assert_array_equal(labels.data, painted)
    assert (labels in viewer.layers) == (answer != "Replace")
    if answer == "Cancel":
        assert panel.steps.form.controls["sigma"].value == 1
        return
    if answer == "Replace":
        assert_shows(viewer, viewer.layers[-1], 4)
    else:  # the table stays with the layer that it was measured on
        np.testing.assert_array_equal(viewer.layers[-1].data, analyse(RAW, 4)[2].data)
    press(panel.steps.undo_button)
    settle()
    assert len(viewer.layers) == 4
    np.testing.assert_array_equal(viewer.layers[-1].data, painted)


def test_undo_asks_before_it_replaces_painting(viewer, panel, chain, change, settle):
    change("Gaussian blur", "sigma", "4")
    settle()
    chain[3].paint((70, 70), 99)
    press(panel.steps.undo_button)
    assert chain[3].data[70, 70] == 99 and not panel.steps.is_busy
    press(panel.steps.question.buttons["Replace"])
    settle()
    assert_shows(viewer, viewer.layers[3], 1)
    press(panel.steps.redo_button)
    settle()
    assert viewer.layers[3].data[70, 70] == 99


def test_an_edited_layer_becomes_an_input(viewer, by_hand_only, panel, chain, settle, wait):
    chain[3].paint((70, 70), 99)
    wait(panel.steps.update_button.isEnabled)
    assert "Out of date" in panel.steps.note.text()
    press(panel.steps.update_button)
    settle()
    assert 99 in shelf_of(viewer).current.data.label.to_numpy()
    assert f"Edited by hand: {chain[3].name}" in rows(panel)
    assert "an input of the recipe" in panel.steps.note.text()
    assert panel.recipe().inputs == ("labels", "image")
    assert not panel.steps.update_button.isEnabled()
    panel.steps.without_edits.click()
    assert [step.op for step in panel.recipe().steps] == [
        "gaussian",
        "threshold",
        "label",
        "measure",
    ]
    assert "leaves out the edits" in panel.steps.note.text()


@pytest.mark.parametrize("event", ["cancel", "close", "paint", "remove", "3D"])
def test_what_happens_during_a_run(viewer, panel, slow, change, settle, wait, event):
    slow.release.set()
    labels = gr.ops.threshold(slow.operation(gr.ops.gaussian(RAW, sigma=1)))
    _, layer = gr.show(RAW, labels, viewer=viewer)
    slow.release.clear()
    slow.ended.clear()
    change("Gaussian blur", "sigma", "4")
    wait(lambda: slow.thread is not threading.main_thread())
    if event == "cancel":
        press(panel.steps.run_bar.cancel_button)
    elif event == "close":
        viewer.window.remove_dock_widget(panel)
    elif event == "paint":
        layer.paint((70, 70), 99)
    elif event == "remove":
        viewer.layers.remove(layer)
    else:
        viewer.dims.ndisplay = 3
    before = layer.data.copy()
    if event not in ("cancel", "close"):
        slow.release.set()
    wait(slow.ended.is_set)
    settle()
    viewer.dims.ndisplay = 2
    expected = analyse(RAW, 4)[1].data
    np.testing.assert_array_equal(layer.data, expected if event == "3D" else before)
    assert len(viewer.layers) == {"paint": 3, "remove": 1}.get(event, 2)


def test_a_bad_value_gets_a_sentence_and_changes_nothing(viewer, panel, chain, change, settle):
    change("Gaussian blur", "sigma", "1e9")
    assert "gaussian:" not in settle(fails=True)
    assert_shows(viewer, chain[3], 1)


def test_the_steps_are_saved_exported_and_applied(viewer, panel, chain, run, tmp_path, wait):
    other = gr.Image(RAW.data[::-1], scale=0.5, units="um", name="other")
    *_, labels, table = analyse(other)
    panel.save(tmp_path / "steps.yaml")
    assert gr.Recipe.load(tmp_path / "steps.yaml").outputs == ("threshold", "label", "measure")
    panel.export_script(tmp_path / "steps.py")
    results = runpy.run_path(str(tmp_path / "steps.py"))["analyze"](other)
    pd.testing.assert_frame_equal(results["measure"].data, table.data)
    assert panel.applying.inputs["image"].value is chain[0]
    gr.show(other, viewer=viewer)
    for _ in range(2):
        run(panel.applying)
        wait()
    assert len(viewer.layers) == 7 and len(shelf_of(viewer).tables) == 2
    np.testing.assert_array_equal(viewer.layers[-1].data, labels.data)
    pd.testing.assert_frame_equal(shelf_of(viewer).current.data, table.data)


def test_a_batch_gets_the_current_recipe(viewer, monkeypatch, wait):
    from napari_graticule.viewer.history import dock as module

    with pytest.raises(gr.GraticuleError, match="no result yet"):
        module.current_recipe(viewer)
    smooth, *_, table = analyse(RAW)
    layers = gr.show(RAW, smooth, table, viewer=viewer)
    assert module.current_recipe(viewer) == gr.Recipe.of(table)
    given = []
    monkeypatch.setattr(BatchWidget, "offer", lambda _, recipe: given.append(recipe))
    panel = viewer.window.add_plugin_dock_widget("napari-graticule", "History")[1]
    panel.result.value = layers[1]
    wait()
    press(panel.batch_button)
    assert given[-1] == gr.Recipe.of(smooth) == module.current_recipe(viewer)


def test_closing_the_viewer_stops_history_and_annotation(display, slow, wait):
    import napari
    from qtpy.QtCore import QCoreApplication, QEvent

    slow.release.set()
    viewer = napari.Viewer(show=False)
    gr.show(RAW, slow.operation(RAW), viewer=viewer)
    panel, dock = (
        viewer.window.add_plugin_dock_widget("napari-graticule", name)[1]
        for name in ("History", "Annotate")
    )
    slow.release.clear()
    running = set(threading.enumerate())
    dock.buttons["Classify"].click()
    dock.queue.add(lambda: slow.operation(RAW), print)
    panel.applying.call_button.click()
    started = set(threading.enumerate()) - running
    viewer.close()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    wait(lambda: not any(thread.is_alive() for thread in started))
    assert len(started) == 2
