"""How quickly a widget answers on a 4096² uint16 image: python -m benchmarks.viewer [NAME...]

It needs a display. The canvas is not drawn, as that is the graphics driver's time.
"""

import gc
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
import numpy as np
import psutil
from napari.settings import get_settings
from qtpy.QtWidgets import QApplication

import napari_graticule as gr
from benchmarks.common import blobs, hardware
from napari_graticule.viewer.operation.widget import OperationWidget

# The control that is moved, the values that it takes in turn, and other settings.
CASES: dict[str, tuple[str, list[Any], dict[str, Any]]] = {
    "gaussian": ("sigma", [2, 3, 4], {}),
    "median": ("radius", [1, 2, 3], {}),
    "threshold": ("value", [900, 1200, 1500], {"method": "manual"}),
    "top_hat": ("radius", [10, 15, 20], {}),
}
MOST_MILLISECONDS, MOST_TO_CANCEL, MOST_GROWTH_MB = 100, 1000, 32
PREVIEWS = 200


def wait(condition: Callable[[], object]) -> None:
    """Let Qt work until a condition holds."""
    while not condition():
        time.sleep(0.001)
        QApplication.processEvents()


def preview_times(widget: Any, name: str, values: list[Any]) -> tuple[float, float]:
    """The median milliseconds from a change until a part, and until all, is handed to napari."""
    shown, overlay = [], widget.tuning.live.overlay
    show = overlay.show

    def timed(*args: Any, **kwargs: Any) -> None:
        shown.append(time.perf_counter())
        show(*args, **kwargs)

    overlay.show = timed
    firsts, lasts = [], []
    for value in values * 3:
        shown.clear()
        start = time.perf_counter()
        widget[name].value = value
        wait(lambda: shown and not widget.tuning.is_busy)
        firsts.append(shown[0] - start)
        lasts.append(shown[-1] - start)
    del overlay.show
    return 1000 * statistics.median(firsts), 1000 * statistics.median(lasts)


def longest_hold(widget: Any, viewer: Any) -> tuple[float, float]:
    """The GUI thread's longest turn in a run, and apart from that napari's adding of the layer."""
    in_napari, add_layer = [], type(viewer).add_layer

    def timed(self: Any, layer: Any) -> Any:
        start = time.perf_counter()
        add_layer(self, layer)
        in_napari.append(time.perf_counter() - start)
        return layer

    type(viewer).add_layer = timed
    start = time.perf_counter()
    widget.call_button.native.click()
    turns = [time.perf_counter() - start]
    while widget.is_running:
        start = time.perf_counter()
        time.sleep(0.001)
        QApplication.processEvents()
        turns.append(time.perf_counter() - start - sum(in_napari))
    type(viewer).add_layer = add_layer
    viewer.layers.pop()
    return 1000 * max(turns), 1000 * sum(in_napari)


def cancel_time(widget: Any) -> float:
    """The milliseconds from Cancel until the work has ended on its thread."""
    widget.call_button.native.click()
    (job,) = widget.run_bar._jobs
    job.finished.wait(0.02)
    start = time.perf_counter()
    widget.run_bar.cancel_button.click()
    job.finished.wait()
    return 1000 * (time.perf_counter() - start)


def memory_growth(widget: Any, name: str, values: list[Any]) -> float:
    """The MB by which the process grows over many previews, after a few to warm up."""
    sizes = []
    for count in (20, PREVIEWS):
        for index in range(count):
            widget[name].value = values[index % len(values)]
            wait(lambda: not widget.tuning.is_busy)
        gc.collect()
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    return sizes[1] - sizes[0]


def measure(viewer: Any, operation: str) -> list[float]:
    """A row of the table."""
    name, values, settings = CASES[operation]
    widget = OperationWidget(gr.registry[operation], viewer)
    viewer.window.add_dock_widget(widget, name=operation)
    for key, value in (settings | {name: values[-1]}).items():
        widget[key].value = value
    widget.tuning.tick.setChecked(True)
    viewer.reset_view()
    wait(lambda: widget.tuning.live.overlay.layer is not None and not widget.tuning.is_busy)
    fitted = preview_times(widget, name, values)
    viewer.scene.camera.zoom = 1
    close = preview_times(widget, name, values)[1]
    growth = memory_growth(widget, name, values)
    widget.tuning.tick.setChecked(False)
    wait(lambda: not widget.tuning.is_busy)
    row = [close, *fitted, *longest_hold(widget, viewer), cancel_time(widget), growth]
    viewer.window.remove_dock_widget(widget.native)
    return row


def main() -> int:
    """Print the table, and fail if a figure misses its target."""
    limits = [
        *[MOST_MILLISECONDS] * 2,
        np.inf,
        MOST_MILLISECONDS,
        np.inf,
        MOST_TO_CANCEL,
        MOST_GROWTH_MB,
    ]
    with tempfile.TemporaryDirectory() as folder:
        get_settings(Path(folder) / "settings.yaml")  # the user's own are left alone
        viewer = napari.Viewer()
        viewer.window.resize(1600, 1000)
        viewer.add_image(blobs((4096, 4096)))
        viewer.window._qt_viewer.canvas.native.setUpdatesEnabled(False)
        rows = {operation: measure(viewer, operation) for operation in sys.argv[1:] or CASES}
        height, width = viewer.canvas.size
        viewer.close()
    print(f"{hardware()}; canvas {width} × {height}; milliseconds\n")
    print(
        "| operation | preview at 1:1 | zoomed out: middle | zoomed out: all | GUI held "
        f"| napari adds the layer | Cancel | MB over {PREVIEWS} previews |\n" + "|---" * 8 + "|"
    )
    for operation, row in rows.items():
        cells = (f"{x:.0f}{' (missed)' * (x > most)}" for x, most in zip(row, limits, strict=True))
        print(f"| {operation} | {' | '.join(cells)} |")
    return int((np.array(list(rows.values())) > limits).any())


if __name__ == "__main__":
    sys.exit(main())
