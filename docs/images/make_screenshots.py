"""Follows the tutorial and saves its screenshots, and the README's, beside this file.

It needs a display, which may be that of scripts/with-display.
"""

import contextlib
import os
import tempfile
import time
from pathlib import Path

import napari
from napari.settings import get_settings
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_graticule.cli import main
from napari_graticule.viewer.common.docks import open_dock
from napari_graticule.viewer.launch import furnish
from napari_graticule.viewer.layers.shelf import shelf_of

FOLDER = Path(__file__).resolve().parent
PLUGIN = "napari-graticule"


def settle(is_busy=lambda: False):
    """Let Qt work for a moment, and until nothing is busy."""
    earliest = time.monotonic() + 1
    while time.monotonic() < earliest or is_busy():
        QApplication.processEvents()
        time.sleep(0.01)


def shoot(viewer, name, zoom=1):
    settle()
    viewer.reset_view()
    viewer.scene.camera.zoom *= zoom
    settle()
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.save(FOLDER / name, optimize=True)


def search(toolbox, word):
    toolbox.search_box.clear()
    QTest.keyClicks(toolbox.search_box, word)
    QTest.keyClick(toolbox.search_box, Qt.Key.Key_Return)
    return toolbox.current


def run(widget):
    widget.call_button.native.click()
    settle(lambda: widget.is_running)


def click_row(viewer, row):
    table = viewer.window.dock_widgets["Results table (Graticule)"]
    settle()
    cell = table.view.visualRect(table.view.model().index(row, 1))
    QTest.mouseClick(table.view.viewport(), Qt.MouseButton.LeftButton, pos=cell.center())


def measure_a_micrograph(viewer):
    viewer.layers.clear()
    for table in list(shelf_of(viewer).tables):
        shelf_of(viewer).remove(table)
    viewer.canvas.overlays.scale_bar.visible = False  # its pixel size is not known
    toolbox = open_dock(viewer, "Toolbox")
    viewer.open_sample(PLUGIN, "ihc")
    run(search(toolbox, "segment objects"))
    nuclei = viewer.layers[-1]
    nuclei.contour, nuclei.opacity = 1, 1
    nuclei.colormap = {None: "yellow", 0: "transparent"}
    run(search(toolbox, "measure"))
    search(toolbox, "segment objects")
    shoot(viewer, "main-job.png", zoom=1.9)


def follow_tutorial(viewer):
    furnish(viewer, paths=[], items=[])
    toolbox = open_dock(viewer, "Toolbox")
    viewer.open_sample(PLUGIN, "nuclei")
    viewer.canvas.overlays.scale_bar.visible = True
    shoot(viewer, "tutorial-start.png")

    blur = search(toolbox, "gaussian")
    blur.tuning.tick.click()
    blur["sigma"].value = 1.5
    settle(lambda: blur.tuning.is_busy)
    shoot(viewer, "tutorial-preview.png")
    run(blur)

    run(search(toolbox, "segment objects"))
    viewer.layers[-1].opacity = 0.5
    shoot(viewer, "tutorial-segment.png")

    run(search(toolbox, "measure"))
    click_row(viewer, 3)
    shoot(viewer, "tutorial-measure.png")

    history = open_dock(viewer, "History")
    settle()
    steps = history.steps
    steps.list.setCurrentItem(steps.list.findItems("Gaussian blur", Qt.MatchFlag.MatchExactly)[0])
    steps.form.controls["sigma"].value = 1
    settle(lambda: steps.is_busy)
    workbench = open_dock(viewer, "Workbench")
    workbench.grab(workbench.rect().adjusted(0, 0, 0, 298 - workbench.height())).save(
        str(FOLDER / "tutorial-history.png")
    )
    history.save(Path("count.yaml"))

    Path("plates").mkdir()
    viewer.layers["nuclei"].save("plates/nuclei.tif", plugin=PLUGIN)
    with contextlib.suppress(SystemExit):
        main(["run", "count.yaml", "plates", "-o", "results"])
    print(*sorted(Path("results").iterdir()), sep="\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        get_settings(Path(scratch, "settings.yaml"))  # so that the user's own stay untouched
        os.environ["GRATICULE_RECOVERY"] = ""  # nor are their unsaved edits offered
        window = napari.Viewer()
        window.window.resize(1366, 768)
        follow_tutorial(window)
        measure_a_micrograph(window)
        window.close()
