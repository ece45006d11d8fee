import threading

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from qtpy.QtGui import QDesktopServices
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog, QPushButton

import napari_graticule as gr
from napari_graticule.viewer.batch.dock import BatchWidget
from napari_graticule.viewer.common.docks import open_dock, open_widgets
from napari_graticule.viewer.history.dock import HistoryPanel


def click(button):
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


@pytest.fixture
def fill(tmp_path):
    """Types in a folder of images with one and two dots, and one for the results."""
    for count in (1, 2):
        dots = np.zeros((8, 8), np.uint8)
        dots[2, 1 : 3 * count : 3] = 200
        gr.write(tmp_path / "in" / f"{count}.png", dots)

    def fill(widget):
        QTest.keyClicks(next(iter(widget.inputs.values())).edit, str(tmp_path / "in"))
        QTest.keyClicks(widget.output.edit, str(tmp_path / "out"))
        return widget

    return fill


def test_the_history_hands_its_recipe_to_a_batch(viewer, fill, run, wait, tmp_path, monkeypatch):
    mask = gr.ops.threshold(gr.read(tmp_path / "in" / "1.png"))
    gr.show(gr.ops.measure(gr.ops.label(mask)), viewer=viewer)
    panel = HistoryPanel(viewer)
    viewer.window.add_dock_widget(panel)
    wait(panel.batch_button.isEnabled)
    for _ in range(2):
        click(panel.batch_button)
    (widget,) = (w for w in open_widgets(viewer) if isinstance(w, BatchWidget))
    assert "choose their folder" in run(widget, fails=True)
    fill(widget)
    click(widget.check_button)
    wait(lambda: not widget.run_bar.is_running)
    assert widget.run_bar.message.text() == "2 of 2 would be processed."
    assert not (tmp_path / "out").exists()

    (tmp_path / "in" / "a&amp;b.png").write_text("words")
    click(panel.batch_button)  # what was typed stays
    assert run(widget, fails=True) == "2 of 3 done, 1 failed."
    assert widget.failures.toPlainText().startswith("a&amp;b.png: ")
    rows = pd.read_csv(tmp_path / "out" / "combined-measure.csv")
    assert rows["file"].tolist() == ["1.png", "2.png", "2.png"]
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: not opened.append(url))
    click(widget.report_button)
    assert [url.fileName() for url in opened] == ["batch-report.html"]


def test_corrections_are_overwritten_only_in_the_run_that_asks_for_it(viewer, fill, run, tmp_path):
    widget = open_dock(viewer, "Batch")
    widget.offer(gr.Recipe.of(gr.ops.threshold(gr.read(tmp_path / "in" / "1.png"))))
    run(fill(widget))
    path = tmp_path / "out" / "1_threshold.ome.tif"
    gr.write(path, gr.Labels(np.ones((8, 8), bool)))
    assert "1 with corrections kept" in run(widget)
    widget.overwrite.setChecked(True)
    run(widget)
    assert (gr.read(path).data.sum(), widget.overwrite.isChecked()) == (1, False)


@pytest.mark.parametrize("closing", [False, True])
def test_cancelling_or_closing_stops_it(viewer, fill, slow, wait, tmp_path, closing):
    slow.release.set()
    recipe = gr.Recipe.of(slow.operation(gr.Image(np.zeros((4, 4)))))
    slow.release.clear()
    widget = open_dock(viewer, "Batch")
    widget.offer(recipe)
    fill(widget)
    click(widget.call_button)
    wait(lambda: 0 < widget.run_bar.progress.value() < 500)
    assert slow.thread is not threading.current_thread()
    if closing:
        viewer.window.remove_dock_widget(open_dock(viewer, "Workbench"))
    else:
        click(widget.run_bar.cancel_button)
    wait(lambda: not slow.thread.is_alive())
    assert not list((tmp_path / "out").glob("*.tif"))
    slow.release.set()
    assert len(recipe.run_batch(tmp_path / "in", tmp_path / "out").processed) == 2


def test_without_a_history_it_offers_the_built_in_recipe(viewer, run, tmp_path):
    widget = BatchWidget(viewer)
    viewer.window.add_dock_widget(widget)
    assert (widget.recipes.currentText(), widget.steps.is_error) == ("count-objects", False)
    widget.load(tmp_path / "absent.yaml")
    assert "absent.yaml" in widget.steps.text()
    assert "no recipe" in run(widget, fails=True)


def test_a_long_recipe_is_opened_and_listed_in_part(viewer, tmp_path, monkeypatch):
    image = gr.Image(np.zeros((4, 4), np.uint8))
    for _ in range(14):
        image = gr.ops.gaussian(image)
    gr.Recipe.of(image).save(path := tmp_path / "long.yaml")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    widget = BatchWidget(viewer)
    viewer.window.add_dock_widget(widget)
    click(next(each for each in widget.findChildren(QPushButton) if each.text() == "Open…"))
    assert widget.recipes.currentText() == "long.yaml"
    titles = widget.steps.text().splitlines()[0].split(" → ")
    assert titles == [gr.ops.gaussian.title] * 12 + ["2 more"]


def test_names_channels_and_a_plate_map_reach_the_batch(viewer, run, tmp_path, monkeypatch):
    dot = np.pad([[1]], 3).astype(np.uint8)
    for name, value in {"B2_dapi": 200, "B2_gfp": 7, "B3_dapi": 200, "B3_gfp": 9}.items():
        gr.write(tmp_path / "in" / f"{name}.png", dot * value)
    (sheet := tmp_path / "map.csv").write_text("well,drug\nB02,none\nB03,taxol\nB04,taxol\n")
    widget = open_dock(viewer, "Batch")
    recipe = gr.Recipe.of(gr.ops.measure(gr.ops.threshold(gr.Image(dot)), gr.Image(dot), ["mean"]))
    widget.offer(recipe)
    nuclei, signal = recipe.inputs
    QTest.keyClicks(widget.inputs[nuclei].edit, str(tmp_path / "in"))
    QTest.keyClicks(widget.output.edit, str(tmp_path / "out"))
    assert "name their channel" in run(widget, fails=True)
    QTest.keyClicks(widget.names, "{well}_{channel}")
    QTest.keyClicks(widget.channels[nuclei], "dapi")
    QTest.keyClicks(widget.channels[signal], "gfp")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(sheet), ""))
    widget.plate_map.findChild(QPushButton).click()
    assert widget.plate_map.text == str(sheet)
    widget.offer(recipe)  # what was typed stays
    assert run(widget) == "2 of 2 done.\nmap.csv has entries without an image: B04."
    rows = pd.read_csv(tmp_path / "out" / "combined-measure.csv")[["well", "drug", "mean"]]
    assert rows.to_numpy().tolist() == [["B02", "none", 7], ["B03", "taxol", 9]]
