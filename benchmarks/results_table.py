"""How long the results dock holds the GUI with 100,000 objects. It needs a display."""

import time
from collections.abc import Callable

import napari
import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

import napari_graticule as gr
from napari_graticule.viewer.results.tables import DOCK_NAME

ROWS, COLUMNS, PITCH, REPEATS = 250, 400, 8, 3


def main() -> None:
    """Print the best of a few runs of each action. Those in the background redraw the canvas."""
    random = np.random.default_rng(0)
    ids = np.arange(1, ROWS * COLUMNS + 1, dtype=np.int32).reshape(ROWS, COLUMNS)
    pixels = np.kron(ids, np.pad(np.ones((PITCH - 2,) * 2, np.int32), 1))
    labels = gr.Labels(pixels * (random.random(pixels.shape) < 0.9))
    image = gr.Image(random.random(pixels.shape, np.float32))
    table = gr.ops.measure(labels, image, features=["area", "centroid", "mean", "max"])
    viewer = napari.Viewer()
    gr.show(labels, table, viewer=viewer)
    dock = viewer.window.dock_widgets[DOCK_NAME]
    model, bar, mean = dock.model, dock.object_bar, table.headers.index("mean")

    def take(box: object, index: int) -> None:
        box.setCurrentIndex(index)
        box.activated.emit(index)

    def visit(row: int) -> None:
        model.select([row])
        dock.link.go_to(row)

    def select_half(turn: int) -> None:
        model.select(np.flatnonzero(random.random(len(model.table)) < 0.5))

    actions: dict[str, Callable[[int], object]] = {
        "show the table": lambda turn: dock.tabs.currentChanged.emit(0),
        "first row after that": lambda turn: (bar.relink(), visit(turn)),
        "any other row": lambda turn: visit(50_000 + turn),
        "sort": lambda turn: dock.view.sortByColumn(mean, Qt.SortOrder(turn % 2)),
        "filter": lambda turn: model.set_limits({mean: (0.45, 1 + turn)}),
        "clear the filter": lambda turn: model.set_limits({}),
        "select a scattered half": select_half,
        "histogram": lambda turn: take(dock.plot_box, 1),
        "scatter plot": lambda turn: take(dock.plot_box, 2),
        "a row, with that plot": visit,
        "copy all": lambda turn: (model.select([]), dock.copy()),
        "colour (in the background)": lambda turn: take(bar.color_box, mean + 1),
        "drop (in the background)": lambda turn: (select_half(turn), bar.drop_button.click()),
    }
    print(f"{len(table):,} rows; milliseconds on the clock, and of the GUI thread's own work")
    for name, action in actions.items():
        times = []
        for turn in range(REPEATS):
            QApplication.processEvents()
            start = np.array([time.perf_counter(), time.thread_time()])
            action(turn)
            while bar.run_bar.is_running:
                QApplication.processEvents()
                time.sleep(0.01)
            dock.grab()
            times.append([time.perf_counter(), time.thread_time()] - start)
        clock, own = 1000 * np.min(times, axis=0)
        print(f"{name:30}{clock:8.0f}{own:8.0f}")
    viewer.close()


if __name__ == "__main__":
    main()
