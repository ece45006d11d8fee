"""Plots of a table's rows: its curve, a histogram or a scatter plot. Each can select rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QPoint, QPointF, QRect, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPen, QTransform
from qtpy.QtWidgets import QRubberBand

from napari_graticule.model.items.table import Table
from napari_graticule.viewer.common.plot import SERIES_COLORS, Plot, pg
from napari_graticule.viewer.common.qt_parts import ACCENT
from napari_graticule.viewer.common.ranges import integer_edges
from napari_graticule.viewer.layers.appearance import SAMPLE_COLORS
from napari_graticule.viewer.layers.shelf import curve_of
from napari_graticule.viewer.table.rows import is_adding
from napari_graticule.viewer.tracks.traces import broken_line

Array = NDArray[Any]

#: Columns whose every value starts a line of its own.
_SERIES = ("t", "c", "z", "shape", "label")
_MOST_LINES = 50
_MOST_NAMED_LINES = 6
_MOST_BINS = 100
_MOST_SMOOTH_POINTS = 3000
_LARGEST_DRAWN = 1e150  # the square of a range must still be a number
_REACH = 8  # screen pixels


def _drawable(table: Table, column: int) -> Array:
    values = table.data.iloc[:, column].to_numpy(float, na_value=np.nan)
    return np.where(np.abs(values) < _LARGEST_DRAWN, values, np.nan)


def _bin_edges(values: Array) -> Array:
    """About √n bins. Those of whole numbers each hold equally many."""
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    count = int(np.clip(np.sqrt(len(values)), 10, _MOST_BINS))
    if (values == np.rint(values)).all() and max(-low, high) < 2**50:
        return integer_edges(low, high, count)
    if high - low <= abs(low) * 1e-9:
        return np.array([low - abs(low) / 20, high + abs(low) / 20])
    return np.linspace(low, high, count + 1)


class Dots(pg.GraphicsObject):
    """A cloud of points. Those that fall on nearly the same spot on screen are drawn once."""

    def __init__(self, color: str, size: float) -> None:
        super().__init__()
        self._color, self._size = QColor(color), size
        self.points = np.empty((0, 2))

    def show_points(self, points: Array) -> None:
        """Hold these rows of x and y."""
        self.points = points[np.isfinite(points).all(axis=1)]
        self.informViewBoundsChanged()
        self.update()

    def dataBounds(self, axis: int, *_: Any, **__: Any) -> tuple[Any, Any]:  # noqa: N802
        values = self.points[:, axis]
        return (values.min(), values.max()) if len(values) else (None, None)

    def boundingRect(self) -> QRectF:  # noqa: N802
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:  # noqa: N802
        self.prepareGeometryChange()
        super().viewTransformChanged()

    def paint(self, painter: Any, *_: Any) -> None:
        to_screen = painter.worldTransform()
        area = to_screen.mapRect(self.boundingRect())
        spots = _mapped(self.points, to_screen)
        low, high = (area.left(), area.top()), (area.right(), area.bottom())
        spots = spots[((spots >= low) & (spots <= high)).all(axis=1)]
        if not len(spots):  # PySide6 cannot make an empty polygon of arrays
            return
        is_crowd = len(spots) > _MOST_SMOOTH_POINTS
        if is_crowd:
            cells = ((spots - low) // 2).astype(np.int64)
            spots = spots[np.unique(cells[:, 0] << 32 | cells[:, 1], return_index=True)[1]]
        pen = QPen(self._color, self._size / (2 if is_crowd else 1))
        pen.setCapStyle(Qt.PenCapStyle.SquareCap if is_crowd else Qt.PenCapStyle.RoundCap)
        painter.setWorldTransform(QTransform())
        painter.setRenderHint(painter.RenderHint.Antialiasing, not is_crowd)
        painter.setPen(pen)
        painter.drawPoints(pg.functions.arrayToQPolygonF(spots[:, 0], spots[:, 1]))


def _mapped(points: Array, transform: QTransform) -> Array:
    return points * (transform.m11(), transform.m22()) + (transform.dx(), transform.dy())


class RowPlot(Plot):
    """A click picks the nearest row or a bin's rows, and a drag all within its box."""

    #: The table's rows, and whether they are to be added to the selection.
    picked = Signal(object, bool)

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self._band = QRubberBand(QRubberBand.Shape.Rectangle, self)
        self._pressed: QPoint | None = None
        self.hide_data()

    def hide_data(self) -> None:
        """Show an empty plot."""
        self._start(np.empty(0, np.intp), np.empty((0, 2)))

    def _start(self, rows: Array, points: Array, edges: Array | None = None) -> None:
        """Empty the plot, and note where each row will lie."""
        self.plotItem.clear()
        self.getAxis("bottom").setLogMode(False)
        self._rows, self._points, self.edges = rows, points, edges
        self._curves: Array | None = None
        if edges is None:
            self.marked = Dots(ACCENT, 7)
        else:
            self.marked = _bars(edges, np.zeros(len(edges) - 1), ACCENT)
        self.marked.setZValue(1)
        self.plotItem.addItem(self.marked, ignoreBounds=True)
        self.show_all()

    def show_curve(self, table: Table, rows: Array) -> None:
        """Draw a line for each y column in each frame, channel and object."""
        x, heights = curve_of(table) or ("", [])
        data, headers = table.data, dict(zip(table.data.columns, table.headers, strict=True))
        along, *values = (_drawable(table, data.columns.get_loc(name)) for name in (x, *heights))
        points = [np.column_stack([along[rows], each[rows]]) for each in values]
        self._start(np.tile(rows, len(values)), np.concatenate(points))
        named = dict.fromkeys((*_SERIES, str(table.display["plot"].get("by"))))
        keys = [k for k in named if k in data and k not in (x, *heights) and data[k].nunique() > 1]
        groups = data.iloc[rows].groupby(keys).indices if keys else {(): slice(None)}
        dotted = [name for name in table.display["plot"].get("points", ()) if name in heights]
        count, drawn = len(groups) * (len(heights) - len(dotted)), 0
        for key, within in groups.items():
            own = rows[within]
            own = own[np.argsort(along[own], kind="stable")] if dotted else own
            place = [f"{k} {at}" for k, at in zip(keys, np.array(key, object).flat, strict=True)]
            for name, height in zip(heights, values, strict=True):
                title = ", ".join(place + [headers[name]] * (len(heights) > 1))
                color = SERIES_COLORS[drawn % len(SERIES_COLORS)]
                if len(groups) == 1 and any(map(_sample_color, heights)):
                    color = _sample_color(name) or "#8a8a8a"
                if name in dotted:
                    self._add_dots(np.column_stack([along[own], height[own]]), color)
                    continue
                line = self.add_line(
                    along[own],
                    height[own],
                    color,
                    title if count <= _MOST_NAMED_LINES else "",
                    antialias=len(rows) < _MOST_SMOOTH_POINTS,
                )
                line.setSymbol("o" if len(own) == 1 else None)
                drawn += 1
            if drawn >= _MOST_LINES:
                break
        cut = f"The first {drawn} of {count:,} lines" if drawn < count else ""
        self.set_labels(headers[x], headers[heights[0]], cut)

    def show_traces(self, table: Table, rows: Array, key: str, column: int) -> None:
        """Draw a column over time, with a line for each track, however many there are."""
        data, names = table.data.iloc[rows], list(table.data.columns)
        x = names.index("time" if "time" in data and data["time"].dtype.kind in "iuf" else "t")
        self._start(rows, np.column_stack([_drawable(table, at)[rows] for at in (x, column)]))
        keys = [name for name in (key, "c", "z") if name in data]
        self._curves = curves = data.groupby(keys, dropna=False).ngroup().to_numpy()
        faint = "50" * bool(
            curves.max(initial=0) > _MOST_LINES
        )  # so that a selected one stands out
        for turn, color in enumerate(SERIES_COLORS):
            if (own := curves % len(SERIES_COLORS) == turn).any():
                x_values, heights = broken_line(self._points[own], curves[own]).T
                is_few = len(rows) < _MOST_SMOOTH_POINTS
                self.add_line(x_values, heights, color + faint, antialias=is_few)
        self._add_dots(self._points[np.bincount(curves)[curves] == 1], SERIES_COLORS[0])
        self.marked_curves = self.add_line([], [], ACCENT, pen=pg.mkPen(ACCENT, width=3))
        self.set_labels(table.headers[x], table.headers[column])

    def show_fits(self, table: Table, rows: Array) -> None:
        """Draw each row's fitted curve over its data. Doses go on a logarithmic axis."""
        hint, shown = table.display["fit"], rows[:_MOST_LINES]
        data, curves = table.metadata["fit_points"], table.metadata["fit_curves"][shown]
        data = data[np.isin(data[:, 0], shown)]
        title = f"The first {len(shown)} of {len(rows):,} fits" * (len(shown) < len(rows))
        if is_log := bool(hint["log_x"] and (data[:, 1] > 0).any()):
            least = data[data[:, 1] > 0, 1].min()
            title = title or "0 is drawn a decade below the rest" * bool((data[:, 1] == 0).any())
            data[:, 1] = np.log10(data[:, 1].clip(least / 10))
            curves[..., 0] = np.log10(curves[..., 0])
        self._start(data[:, 0].astype(np.intp), data[:, 1:])
        self.getAxis("bottom").setLogMode(is_log)
        for turn, (row, curve) in enumerate(zip(shown, curves, strict=True)):
            color = SERIES_COLORS[turn % len(SERIES_COLORS)]
            self._add_dots(data[data[:, 0] == row, 1:], color)
            name = hint["names"][row] if len(shown) <= _MOST_NAMED_LINES else ""
            self.add_line(curve[:, 0], curve[:, 1], color, name)
        self.set_labels(hint["x"], hint["y"], title)

    def _add_dots(self, points: Array, color: str) -> Dots:
        dots = Dots(color, 5)
        dots.show_points(points)
        self.plotItem.addItem(dots)
        return dots

    def show_histogram(self, table: Table, rows: Array, column: int) -> None:
        """Count the rows by a column's value."""
        values = _drawable(table, column)[rows]
        finite = values[np.isfinite(values)]
        edges = _bin_edges(finite)
        self._start(rows, np.column_stack([values, np.zeros(len(rows))]), edges)
        self.bars = _bars(edges, np.histogram(finite, edges)[0], SERIES_COLORS[0])
        self.plotItem.addItem(self.bars)
        self.set_labels(table.headers[column], "rows")

    def show_scatter(self, table: Table, rows: Array, x: int, y: int) -> None:
        """Draw a dot for each row."""
        self._start(rows, np.column_stack([_drawable(table, at)[rows] for at in (x, y)]))
        self.dots = self._add_dots(self._points, SERIES_COLORS[0])
        self.set_labels(table.headers[x], table.headers[y])

    def mark(self, rows: Array) -> None:
        """Show which rows are selected."""
        points = self._points[np.isin(self._rows, rows)]
        if self._curves is not None:
            own = np.isin(self._curves, self._curves[np.isin(self._rows, rows)])
            self.marked_curves.setData(*broken_line(self._points[own], self._curves[own]).T)
        if self.edges is None:
            self.marked.show_points(points)
        else:
            self.marked.setOpts(height=np.histogram(points[:, 0], self.edges)[0])

    def mousePressEvent(self, event: Any) -> None:  # noqa: N802
        if event.button() == Qt.MouseButton.LeftButton:
            self._pressed = event.position().toPoint()
        elif event.button() == Qt.MouseButton.MiddleButton:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:  # noqa: N802
        if self._pressed is None:
            super().mouseMoveEvent(event)
            return
        self._band.setGeometry(QRect(self._pressed, event.position().toPoint()).normalized())
        self._band.show()

    def mouseReleaseEvent(self, event: Any) -> None:  # noqa: N802
        start, self._pressed = self._pressed, None
        self._band.hide()
        if start is not None:
            ends = [self.mapToScene(at) for at in (start, event.position().toPoint())]
            self.picked.emit(np.unique(self._rows[self._hit(*ends)]), is_adding(event.modifiers()))
        elif event.button() == Qt.MouseButton.MiddleButton:
            super().mouseReleaseEvent(event)

    def _hit(self, start: QPointF, end: QPointF) -> Array:
        """Which points a click or a drag between two places in the scene takes."""
        view = self.plotItem.vb
        view.updateMatrix()
        to_scene = view.childGroup.sceneTransform()
        low, high = np.sort([(at.x(), at.y()) for at in (start, end)], axis=0)
        if self.edges is not None:
            ends = np.sort([view.mapSceneToView(at).x() for at in (start, end)])
            first, last = np.searchsorted(self.edges, ends, "right")
            values = self._points[:, 0]
            bins = np.searchsorted(self.edges[:-1], values, "right")
            return (first <= bins) & (bins <= last) & np.isfinite(values)
        spots = _mapped(self._points, to_scene)
        if (high - low).max() > _REACH / 2:
            return ((spots >= low) & (spots <= high)).all(axis=1)
        distances = np.nan_to_num(np.hypot(*(spots - low).T), nan=np.inf)
        nearest = np.flatnonzero(distances <= min(distances.min(initial=np.inf), _REACH))
        return nearest[:1]


def _bars(edges: Array, heights: Array, color: str) -> Any:
    return pg.BarGraphItem(x0=edges[:-1], x1=edges[1:], height=heights, brush=color, pen=(0,) * 4)


def _sample_color(column: str) -> str | None:
    """The samples of a colour image keep their colours."""
    return SAMPLE_COLORS.get(str(column).rpartition("_")[2])
