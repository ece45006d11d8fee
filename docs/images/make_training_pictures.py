"""Follows docs/training.md with the mouse, and saves its pictures beside this file.

It needs a display, which may be that of scripts/with-display.
"""

import contextlib
import os
import tempfile
from pathlib import Path

import napari
import numpy as np
from make_screenshots import FOLDER, PLUGIN, settle
from napari.settings import get_settings
from PIL import Image
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

import napari_graticule as gr
from napari_graticule.viewer.common.docks import open_dock


def drag(viewer, *pixels):
    """Through some pixels of an uncalibrated image."""
    canvas, left = viewer.window._qt_viewer.canvas, Qt.MouseButton.LeftButton
    to_screen = canvas.view.scene.node_transform(canvas.view.canvas.scene)
    spots = [QPoint(*np.rint(to_screen.map(pixel[::-1])[:2]).astype(int)) for pixel in pixels]
    QTest.mousePress(canvas.native, left, pos=spots[0])
    for spot in spots[1:]:
        QTest.mouseMove(canvas.native, spot)
        QTest.qWait(80)  # napari drops a move that another follows closely
    QTest.mouseRelease(canvas.native, left, pos=spots[-1])


def shoot(viewer, name, is_busy):
    """The canvas and the dock, without napari's own controls."""
    settle(is_busy)
    settle()
    whole = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    canvas = viewer.window._qt_viewer.canvas.native
    corner = canvas.mapTo(canvas.window(), QPoint())
    box = (corner.x(), corner.y(), whole.width, corner.y() + canvas.height())
    whole.crop(box).save(FOLDER / name, quality=85, subsampling=0)


def open_sample(viewer, name):
    viewer.layers.clear()
    viewer.open_sample(PLUGIN, name)
    settle()
    viewer.fit_to_view()
    return viewer.layers[0]


def find_objects(viewer, dock, scratch):
    coins = open_sample(viewer, "coins").data
    dock.tools.buttons["Brush"].click()
    turn = np.linspace(0, 2 * np.pi, 14)
    for y, x, radius in (
        (54, 44, 21), (56, 100, 18), (51, 155, 22), (124, 45, 20), (125, 103, 17), (127, 153, 17),
    ):  # fmt: skip
        drag(viewer, *zip(y + radius * np.sin(turn), x + radius * np.cos(turn), strict=True))
    dock.tools.buttons["All outlined"].click()
    drag(viewer, (2, 2), (80, 80), (158, 180))
    shoot(viewer, "training-objects.jpg", lambda: dock.is_busy)

    (scratch / "trays").mkdir()
    for name, picture in {"turned": coins.T, "dim": coins // 2, "half": coins[160:]}.items():
        gr.write(scratch / "trays" / f"{name}.tif", gr.Image(picture))
    dock.buttons["Apply"].click()
    settle(lambda: dock.is_busy)
    dock.buttons["Batch…"].click()
    batch = open_dock(viewer, "Batch")
    batch.inputs["image"].edit.setText("trays")
    batch.output.edit.setText("results")
    batch.call_button.click()
    shoot(viewer, "training-batch.jpg", lambda: batch.run_bar.is_running)
    print(gr.read("results/combined-measure.csv").data.groupby("file").size())


def paint_regions(viewer, dock):
    open_sample(viewer, "ihc")
    dock.buttons["Regions"].click()
    dock.tools.buttons["Add class"].click()
    strokes = {
        "gland": [[(80, 30), (140, 90)], [(120, 400), (230, 420)], [(380, 50), (440, 110)]],
        "stroma": [[(250, 230), (330, 300)], [(330, 180), (450, 215)], [(340, 400), (440, 480)]],
        "lumen": [[(335, 5), (385, 25)], [(140, 345), (180, 368)]],
    }
    for label, (name, lines) in enumerate(strokes.items(), start=1):
        dock.tools.classes.edits[label].setText(name)
        dock.tools.classes.renamed.emit()
        dock.tools.classes.buttons[label].click()
        for line in lines:
            drag(viewer, *line)
    dock.tools.put_down()
    shoot(viewer, "training-regions.jpg", lambda: dock.is_busy)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        get_settings(Path(folder, "settings.yaml"))  # so that the user's own stay untouched
        os.environ["GRATICULE_RECOVERY"] = ""
        window = napari.Viewer()
        window.window.resize(1320, 600)
        find_objects(window, open_dock(window, "Train"), Path(folder))
        paint_regions(window, open_dock(window, "Train"))
        window.layers.clear()
        window.close()
