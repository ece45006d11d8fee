"""The histogram of the selected image, with its contrast limits as handles."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtWidgets import QSizePolicy

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.viewer.common.qt_parts import connect_while_alive
from napari_graticule.viewer.layers.conversion import as_laid_out
from napari_graticule.viewer.layers.world import to_data
from napari_graticule.viewer.operation.tuning.counts import Counts, counts_of
from napari_graticule.viewer.operation.tuning.handles import Mark
from napari_graticule.viewer.operation.tuning.histogram import HistogramPlot
from napari_graticule.viewer.operation.tuning.panel import style_boxes
from napari_graticule.viewer.plots.live_dock import FollowingDock


class _ContrastLimits:
    """Stands in for a widget's handles."""

    layer: Any = None

    def marks(self, counts: Counts) -> list[Mark]:
        limits = self.layer.contrast_limits if self.layer is not None else ()
        return [
            Mark(name, index, float(np.clip(at, counts.low, counts.high)), f"{at:.5g}", False)
            for index, (name, at) in enumerate(zip(("low", "high"), limits, strict=False))
        ]

    def curve(self, counts: Counts) -> list[list[float]]:
        return []

    def move(self, mark: Mark, level: float, counts: Counts) -> None:
        limits = list(self.layer.contrast_limits)
        limits[mark.index] = counts.rounded(level)
        if limits[0] < limits[1]:
            self.layer.contrast_limits = limits


class _CountsPlot(HistogramPlot):
    """It has an axis for the heights, for which a widget has no room."""

    def _draw_counts(self) -> None:
        super()._draw_counts()
        if (counts := self.counts) is None:
            return
        is_log, tallest = self._style["log"], max(each.max() for each in self.heights.values())
        most = max(np.expm1(tallest) if is_log else tallest, 1)
        decade = 10 ** math.floor(math.log10(most))
        if is_log:
            ticks = 10 ** np.arange(math.log10(decade) + 1)
        else:
            ticks = np.arange(0, most + 1, decade if most > 2 * decade else max(decade // 2, 1))
        shares = (np.log1p(ticks) if is_log else ticks) / (tallest or 1)
        places = counts.low + shares * (counts.high - counts.low)
        self.getAxis("left").setTicks(
            [[(at, f"{n:,.0f}") for at, n in zip(places, ticks, strict=True)]]
        )
        self.showAxis("left")
        self.set_labels(
            "value", "pixels up to the value" if self._style["cumulative"] else "pixels"
        )

    def hide_data(self) -> None:
        """Show nothing until the next counts."""
        self.counts, self.marks = None, []
        for items in (self._bars, self._lines):
            while items:
                self.removeItem(items.pop())


class HistogramDock(FollowingDock):
    """Counts the frame that is shown."""

    def __init__(self, napari_viewer: Any) -> None:
        limits: Any = _ContrastLimits()
        super().__init__(napari_viewer, _CountsPlot(napari_viewer, limits, lambda: None))
        self._limits = limits
        self.plot.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.styles = style_boxes(self._restyle)
        self._add_row(*self.styles.values()).addStretch()

    def _restyle(self, *_: Any) -> None:
        self.plot.set_style(**{name: box.isChecked() for name, box in self.styles.items()})

    def _watch_layers(self, *_: Any) -> None:
        super()._watch_layers()
        self._limits.layer = layer = self.image_box.value
        if layer is not None:
            connect_while_alive(layer.events.contrast_limits, self.plot.show_handles, self._watcher)
        self.plot.show_all()

    def _request(self) -> Callable[[], Any]:
        layer = self.image_box.value
        item: Any = as_laid_out(layer)
        place = np.rint(to_data(layer, self._viewer, self._viewer.dims.point)).astype(int)
        place = place.clip(0, np.array(item.shape[: layer.ndim]) - 1).tolist()
        seen = {axis: slice(at, at + 1) for axis, at in zip(item.axes, place, strict=False)}
        declaration = declaration_of(registry["histogram"])
        sizes = item.sizes
        pixels = math.prod(sizes.get(axis, 1) for axis in "zyx")
        return lambda: (counts_of(declaration, {"image": item}, seen), pixels)

    def _draw(self, result: tuple[Counts, int]) -> None:
        counts, pixels = result
        self.styles["channels"].setEnabled(bool(counts.channels))
        self.plot.show_counts(counts)
        counted = f"{counts.counts.sum():,} of this frame's {pixels:,} pixels are counted"
        whole = counts.counts.sum() == pixels
        self.message.say(f"All {pixels:,} pixels of this frame." if whole else f"{counted}.")
