"""The plot beside the rows, with the choice of what it shows."""

from typing import Any

import numpy as np
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_graticule.viewer.common.qt_parts import Message, button, row_of
from napari_graticule.viewer.layers.shelf import has_fit
from napari_graticule.viewer.table.bars import Choice
from napari_graticule.viewer.table.row_plot import RowPlot
from napari_graticule.viewer.table.rows import TableModel
from napari_graticule.viewer.tracks.traces import track_column


class PlotPanel(QWidget):
    """Plots the rows that pass the filter, and marks those that are selected."""

    def __init__(self, viewer: Any, model: TableModel, message: Message) -> None:
        super().__init__()
        self._viewer, self._model, self._kind = viewer, model, ""
        self.plot = plot = RowPlot(viewer)
        self.x_box, self.y_box = Choice("The horizontal axis."), Choice("The vertical axis.")
        self._x_part, self._y_part, bar = QWidget(), QWidget(), QWidget()
        row_of(self._x_part, "x", self.x_box)
        row_of(self._y_part, "y", self.y_box)
        save = button(
            "Save plot…", "Save the plot as PNG or SVG.", lambda: plot.ask_and_export(message.fail)
        )
        line = row_of(bar, self._x_part, self._y_part, save)
        line.insertStretch(2)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(plot, 1)
        layout.addWidget(bar)
        for box in (self.x_box, self.y_box):
            box.activated.connect(self._draw)
        model.selection_changed.connect(self._mark)

    def show_kind(self, kind: str | None) -> None:
        """Draw the model's table as a "curve", "traces", "histogram" or "scatter", or hide."""
        model, self._kind = self._model, kind or ""
        entries = [(model.headers[at], at) for at in model.numeric]
        for turn, box in ((0, self.x_box), (int(kind != "traces"), self.y_box)):
            same = [at for title, at in entries if title == box.currentText()]
            box.offer(entries, (same or model.measured[turn:] or model.measured)[0])
        self._x_part.setVisible(kind not in ("curve", "traces"))
        self._y_part.setVisible(kind in ("scatter", "traces"))
        self.setVisible(bool(kind))
        self._draw()

    def _draw(self, *_: Any) -> None:
        table, rows = self._model.table, np.flatnonzero(self._model.passes)
        if self._kind == "curve" and has_fit(table):
            self.plot.show_fits(table, rows)
        elif self._kind == "curve":
            self.plot.show_curve(table, rows)
        elif self._kind == "traces" and (key := track_column(table, self._viewer)):
            self.plot.show_traces(table, rows, key, self.y_box.value)
        elif self._kind == "histogram":
            self.plot.show_histogram(table, rows, self.x_box.value)
        elif self._kind == "scatter":
            self.plot.show_scatter(table, rows, self.x_box.value, self.y_box.value)
        self._mark()

    def _mark(self) -> None:
        if self._kind:
            self.plot.mark(self._model.selected)
