"""The intensities along a line, while it is drawn or dragged."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtWidgets import QSpinBox

from napari_graticule.engine.registry import registry
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Shapes
from napari_graticule.model.items.table import Table
from napari_graticule.viewer.common.qt_parts import button, tooltip
from napari_graticule.viewer.layers.conversion import as_laid_out, calibration_of, to_layer
from napari_graticule.viewer.layers.world import to_data, to_world
from napari_graticule.viewer.plots.live_dock import FollowingDock
from napari_graticule.viewer.results.tables import show_table
from napari_graticule.viewer.table.row_plot import RowPlot

_MOST_LINES = 8
_WIDEST = 1000  # pixels
_LINES_ACROSS = 200


class ProfileDock(FollowingDock):
    """Plots the selected shapes of a layer, or else its newest."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, RowPlot(napari_viewer))
        #: What is plotted.
        self.table: Table | None = None
        self.draw_button = button("Draw a line", "Then drag across the image.", self._start_line)
        self.shapes_box = self._add_box("Lines", "shapes", self.draw_button)
        self.width_box = QSpinBox()
        self.width_box.setRange(1, _WIDEST)
        self.width_box.setSuffix(" px")
        self.width_box.setToolTip(tooltip("How wide a band is averaged."))
        self.width_box.valueChanged.connect(self._update_soon)
        self.table_button = button("To table", "Put the plotted values in a table.", self._shelve)
        self._add_row("Width", self.width_box, self.table_button).insertStretch(2)

    def _signals_of(self, layer: Any) -> list[Any]:
        if layer is self.image_box.value:
            return super()._signals_of(layer)
        # While a shape is dragged, napari only tells that it is to be drawn again.
        selected = layer.selected_data.events.items_changed
        return [*super()._signals_of(layer), layer.events.set_data, selected]

    def _start_line(self) -> None:
        image, layer = self.image_box.value, self.shapes_box.value
        if image is None:
            return
        if layer is None:
            plane = calibration_of(image)
            sizes = dict(zip(plane.axes, image.level_shapes[0], strict=False))
            display = {"edge_width": max(1.0, float(sizes["x"]) / _LINES_ACROSS)}
            lines = Shapes(
                [], calibration=plane.select("yx"), name="profile lines", display=display
            )
            layer = self._viewer.add_layer(to_layer(lines))
        self._viewer.dims.ndisplay = 2
        self._viewer.layers.selection.active = layer
        layer.visible, layer.mode = True, "add_line"

    def _shelve(self) -> None:
        if self.table is not None:
            show_table(self._viewer, self.table)

    def _update(self) -> None:
        super()._update()
        if not self._latest.is_busy:
            self.table = None
            self.table_button.setEnabled(False)

    def _request(self) -> Callable[[], Any]:
        viewer, layer, drawn = self._viewer, self.image_box.value, self.shapes_box.value
        if drawn is None or not drawn.nshapes:
            raise GraticuleError("Press “Draw a line”, and drag across the image.")
        outlines, kinds = drawn.data, drawn.shape_type
        chosen = sorted(at for at in drawn.selected_data if at < len(outlines))[:_MOST_LINES]
        chosen = chosen or [len(outlines) - 1]
        paths = [to_data(layer, viewer, to_world(drawn, viewer, outlines[at])) for at in chosen]
        image, width, name = as_laid_out(layer), self.width_box.value(), f"{layer.name} profile"

        def work() -> Table:
            crop, lines = _around(image, paths, [kinds[at] for at in chosen], width)
            rows = registry["line_profile"](crop, lines, width=width)
            # The crop counts its frames anew, and the shapes by their place in the selection.
            data = rows.data.drop(columns=["t", "time"], errors="ignore")
            data["shape"] = np.add(chosen, 1)[data["shape"] - 1]
            return Table(data, rows.units, name=name, display=rows.display)

        return work

    def _draw(self, result: Table) -> None:
        self.table = result
        self.table_button.setEnabled(True)
        self.plot.show_curve(result, np.arange(len(result)))
        self.message.say("")


def _around(image: Any, paths: list[Any], kinds: list[str], width: int) -> tuple[Any, Shapes]:
    """The part of an image that some paths need, so that no more is read, and the paths on it."""
    axes = image.calibration.axes
    for path in paths:
        level = np.ptp(path, axis=0) < 1e-6
        level[[axes.index(axis) for axis in "yx"]] = False
        path[:, level] = np.rint(path[:, level])  # the slice that is seen, not a blend of two
    vertices, window = np.concatenate(paths), {}
    for axis, along in zip(axes, vertices.T, strict=True):
        margin = width / 2 + 1 if axis in "yx" else 0
        low, high = (0, np.inf) if axis == "c" else (along.min() - margin, along.max() + margin)
        start, stop = max(np.floor(low), 0), min(np.ceil(high) + 1, image.sizes[axis])
        if not start < stop:
            raise GraticuleError("The line lies outside the image; move it onto that.")
        window[axis] = slice(int(start), int(stop))
    starts = {axis: span.start for axis, span in window.items()}
    placed = image.calibration.shifted(starts)
    crop = image._with(data=image.data[tuple(window.values())], calibration=placed, pyramid=())
    own = [dim for dim, axis in enumerate(axes) if axis != "c"]
    moved = [(path - list(starts.values()))[:, own] for path in paths]
    return crop, Shapes(moved, shape_types=kinds, calibration=placed.select(axes.replace("c", "")))
