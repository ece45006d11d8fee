"""A histogram with handles to drag, and a curve to shape over it."""

from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QSize, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QSizePolicy

from napari_graticule.viewer.common.plot import SERIES_COLORS, Plot
from napari_graticule.viewer.common.qt_parts import ACCENT, tooltip
from napari_graticule.viewer.operation.tuning.counts import Counts
from napari_graticule.viewer.operation.tuning.handles import Handles, Mark

# isort: split
import pyqtgraph as pg  # after qtpy, so that it takes the same binding

_GRIP = 10  # screen pixels
_LEVELS_HELP = "Drag a line to set its value; a dashed one is automatic. The wheel zooms."
_CURVE_HELP = "Drag a point, click to add one, and double-click one to remove it."


class HistogramPlot(Plot):
    """Shows counts, and moves the controls behind some handles."""

    def __init__(self, viewer: Any, handles: Handles, on_drag: Any) -> None:
        super().__init__(viewer)
        self._handles, self._on_drag = handles, on_drag
        self.counts: Counts | None = None
        self.marks: list[Mark] = []
        self.pairs: list[list[float]] = []
        #: The heights that are drawn, by the channel's name; "" for the values as a whole.
        self.heights: dict[str, Any] = {}
        self._style = {"log": False, "cumulative": False, "channels": False}
        self._held: Mark | int | None = None
        self._bars: list[Any] = []
        self._lines: list[Any] = []
        self._curve = pg.PlotCurveItem(pen=pg.mkPen(ACCENT, width=2), antialias=True)
        self._knots = pg.ScatterPlotItem(size=9, brush=ACCENT, pen=None)
        for item in (self._curve, self._knots):
            item.setZValue(1)
            self.addItem(item, ignoreBounds=True)
        self.setMouseEnabled(x=True, y=False)
        self.hideAxis("left")
        self.setMinimumHeight(100)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Maximum)
        self.themed.connect(self._draw_counts)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(300, 190 if getattr(self, "pairs", None) else 130)

    def show_counts(self, counts: Counts) -> None:
        """Replace the histogram."""
        self.counts = counts
        self.show_handles()
        self._draw_counts()

    def set_style(self, **style: bool) -> None:
        """Switch ``log``, ``cumulative`` or ``channels``."""
        self._style |= style
        self._draw_counts()

    def _draw_counts(self) -> None:
        counts, style = self.counts, self._style
        if counts is None:
            return
        while self._bars:
            self.removeItem(self._bars.pop())
        series = counts.channels if style["channels"] and counts.channels else {"": counts.counts}
        self.heights = {}
        for name, heights in series.items():
            heights = np.cumsum(heights) if style["cumulative"] else heights
            self.heights[name] = np.log1p(heights) if style["log"] else heights
        # Stretched over the range of values, so that a curve from input to output fits over it.
        scale = (counts.high - counts.low) / (max(h.max() for h in self.heights.values()) or 1)
        for index, (name, heights) in enumerate(self.heights.items()):
            fallback = SERIES_COLORS[index % len(SERIES_COLORS)] if name else self.ink
            color = QColor(counts.colors.get(name, fallback))
            fill = QColor(color.red(), color.green(), color.blue(), 40 if name else 90)
            look = {"stepMode": "center", "fillLevel": counts.low, "brush": fill, "connect": "all"}
            outline = color if name else fill
            tops = counts.low + heights * scale
            self._bars.append(self.add_line(counts.edges, tops, outline, name, **look))

    def show_handles(self) -> None:
        """Put the handles where the controls have them."""
        if (counts := self.counts) is None:
            return
        had_curve = bool(self.pairs)
        self.marks, self.pairs = self._handles.marks(counts), self._handles.curve(counts)
        while len(self._lines) > len(self.marks):
            self.removeItem(self._lines.pop())
        while len(self._lines) < len(self.marks):
            height = 0.9 - 0.18 * (len(self._lines) % 4)
            self._lines.append(pg.InfiniteLine(label=" ", labelOpts={"position": height}))
            self._lines[-1].setZValue(1)
            self.addItem(self._lines[-1], ignoreBounds=True)
        for line, mark in zip(self._lines, self.marks, strict=True):
            dashes = Qt.PenStyle.DashLine if mark.is_automatic else Qt.PenStyle.SolidLine
            line.setPen(ACCENT, width=2, style=dashes)
            line.label.setColor(ACCENT)
            side = float(mark.level > (counts.low + counts.high) / 2)
            line.label.anchors = [(side, 0.5)] * 2
            line.label.setFormat(mark.text.replace("{", "{{").replace("}", "}}"))
            line.setValue(mark.level)
            line.label.updatePosition()
        x, y = np.reshape(self.pairs, (-1, 2)).T
        self._knots.setData(x, y)
        if self.pairs:  # it is level beyond its ends
            x, y = np.r_[min(counts.low, x[0]), x, max(counts.high, x[-1])], np.r_[y[0], y, y[-1]]
        self._curve.setData(x, y)
        self.setToolTip(tooltip(_CURVE_HELP if self.pairs else _LEVELS_HELP))
        if had_curve != bool(self.pairs):
            self.showAxis("left", bool(self.pairs))
            self.updateGeometry()

    def place_of(self, level: float, output: float = 0) -> QPointF:
        """Where a value, and a curve's output for it, are drawn in the widget."""
        return QPointF(self.mapFromScene(self.plotItem.vb.mapViewToScene(QPointF(level, output))))

    def _grabbed(self, at: QPointF) -> Mark | int | None:
        """The handle, or the index of the curve's point, that is under the mouse."""
        knots = [(self.place_of(*pair) - at).manhattanLength() for pair in self.pairs]
        lines = [abs(self.place_of(mark.level).x() - at.x()) for mark in self.marks]
        targets: list[Mark | int] = [*range(len(knots)), *self.marks]
        distances = knots + lines
        return targets[np.argmin(distances)] if min(distances, default=np.inf) <= _GRIP else None

    def _values_at(self, at: QPointF, counts: Counts) -> list[float]:
        point = self.plotItem.vb.mapSceneToView(self.mapToScene(at.toPoint()))
        return [min(max(value, counts.low), counts.high) for value in (point.x(), point.y())]

    def mousePressEvent(self, event: Any) -> None:  # noqa: N802
        if event.button() == Qt.MouseButton.LeftButton and (counts := self.counts) is not None:
            self._held = self._grabbed(event.position())
            if self._held is None and self.pairs:
                pair = list(map(counts.rounded, self._values_at(event.position(), counts)))
                self._held = sum(x <= pair[0] for x, _ in self.pairs)
                self._set_curve([*self.pairs[: self._held], pair, *self.pairs[self._held :]])
        if self._held is None:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:  # noqa: N802
        held, counts = self._held, self.counts
        if held is None or counts is None:
            over = self._grabbed(event.position())
            shape = Qt.CursorShape.SizeHorCursor if isinstance(over, Mark) else None
            self.viewport().setCursor(shape or Qt.CursorShape.ArrowCursor)
            super().mouseMoveEvent(event)
            return
        x, y = self._values_at(event.position(), counts)
        if isinstance(held, Mark):
            self._handles.move(held, x, counts)
            self._on_drag()
            return
        # A point cannot pass its neighbours, as the pairs are kept in order.
        before, after = self.pairs[:held], self.pairs[held + 1 :]
        x = max([counts.rounded(x), *(pair[0] for pair in before)])
        x = min([x, *(pair[0] for pair in after)])
        self._set_curve([*before, [x, counts.rounded(y)], *after])

    def mouseReleaseEvent(self, event: Any) -> None:  # noqa: N802
        held, self._held = self._held, None
        if held is None:
            super().mouseReleaseEvent(event)

    def mouseDoubleClickEvent(self, event: Any) -> None:  # noqa: N802
        index = self._grabbed(event.position())
        if isinstance(index, int) and len(self.pairs) > 2:
            self._set_curve(self.pairs[:index] + self.pairs[index + 1 :])

    def _set_curve(self, pairs: list[list[float]]) -> None:
        self._handles.set_curve(pairs)
        self._on_drag()
