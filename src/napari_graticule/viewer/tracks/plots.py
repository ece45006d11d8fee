"""A cell's trace and its lineage tree, both along time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QSize, Qt, Signal

from napari_graticule.viewer.common.plot import SERIES_COLORS, Plot, pg
from napari_graticule.viewer.common.qt_parts import ACCENT
from napari_graticule.viewer.tracks.lineage import Array, Lineage, tree_of
from napari_graticule.viewer.tracks.traces import Quantity, broken_line

Clock = Callable[[Any], Array]

_MOST_NAMED = 8
_REACH = 20  # screen pixels
_AXIS_WIDTH = 44  # the same in both plots, so that their times line up


class CellPlot(Plot):
    """A click picks the nearest cell, and a line marks the frame that is shown."""

    picked = Signal(int)

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self.setMinimumHeight(70)
        self.getAxis("left").setWidth(_AXIS_WIDTH)
        self.now = pg.InfiniteLine(pen=pg.mkPen("#8a8a8a", style=Qt.PenStyle.DotLine))
        self.start(np.empty(0, np.intp), np.empty((0, 2)))

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(300, 130)

    def start(self, cells: Array, points: Array) -> None:
        """Empty the plot, and note where each cell will lie."""
        self.plotItem.clear()
        self.plotItem.addItem(self.now, ignoreBounds=True)
        self.plotItem.setVisible(bool(len(cells)))
        self.cells, self.points = cells, points
        self.show_all()

    def draw(self, points: Array, color: str, *, width: int = 1, dots: int = 0) -> None:
        """Add a line through rows of x and y, perhaps with dots of some size on them."""
        look: Any = {"symbol": "o", "symbolSize": dots, "symbolPen": None, "symbolBrush": color}
        pen = pg.mkPen(color, width=width)
        self.add_line(points[:, 0], points[:, 1], color, pen=pen, **(look if dots else {}))

    def mousePressEvent(self, event: Any) -> None:  # noqa: N802
        if event.button() != Qt.MouseButton.LeftButton or not len(self.cells):
            super().mousePressEvent(event)
            return
        view = self.plotItem.vb
        at = view.mapSceneToView(self.mapToScene(event.position().toPoint()))
        offsets = (self.points - (at.x(), at.y())) / view.viewPixelSize()
        distances = np.nan_to_num(np.hypot(*offsets.T), nan=np.inf)
        if distances.min() <= _REACH:
            self.picked.emit(int(self.cells[distances.argmin()]))


class TracePlot(CellPlot):
    """A track's values, between those of its ancestors and its daughters."""

    def show_track(self, lineage: Lineage, track: int, quantity: Quantity, clock: Clock) -> None:
        """Draw them."""
        kin = [track, *lineage.ancestors(track), *lineage.children.get(track, ())]
        tracks = lineage.ids[quantity.cells]
        rows = np.flatnonzero((quantity.cells >= 0) & np.isin(tracks, kin))
        cells = quantity.cells[rows]
        points = np.column_stack([clock(lineage.frames[cells]), quantity.values[rows]])
        points[~np.isfinite(points)] = np.nan
        self.start(cells, points)
        curves = quantity.series[rows] * (lineage.ids.max() + 1) + tracks[rows]
        for is_own, color in ((False, SERIES_COLORS[0]), (True, ACCENT)):
            part = (tracks[rows] == track) == is_own
            if np.isfinite(points[part, 1]).any():
                self.draw(broken_line(points[part], curves[part]), color, dots=4)


class TreePlot(CellPlot):
    """A family, with a line for each track."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self.getAxis("left").setTicks([[]])
        self.plotItem.invertY()

    def show_track(self, lineage: Lineage, track: int, clock: Clock) -> None:
        """Draw the family of a track."""
        heights = tree_of(lineage, track)
        rows = {each: lineage.rows(each) for each in heights}
        cells = np.concatenate(list(rows.values()))
        levels = np.repeat(list(heights.values()), list(map(len, rows.values())))
        self.start(cells, np.column_stack([clock(lineage.frames[cells]), levels]))
        branches = {}
        for each, height in heights.items():
            first, last = lineage.span(each)
            mother = lineage.before(rows[each][0])
            start = first if mother is None else lineage.frames[mother]
            fork = height if mother is None else heights.get(lineage.ids[mother], height)
            times = clock([start, start, last])
            branches[each] = np.column_stack([[*times, np.nan], [fork, height, height, np.nan]])
        self.draw(np.concatenate(list(branches.values())), SERIES_COLORS[0])
        own = self.points[lineage.ids[cells] == track][[0, -1]]
        self.draw(own, ACCENT, width=3, dots=6)
        leaves = max(heights.values())
        for each in heights if leaves < _MOST_NAMED else [track]:
            name = pg.TextItem(str(each), ACCENT if each == track else self.ink, anchor=(0.5, 0.85))
            name.setPos(branches[each][1:3, 0].mean(), heights[each])
            self.plotItem.addItem(name, ignoreBounds=True)
        self.setYRange(-1 - leaves / 8, leaves + 0.5, padding=0)
