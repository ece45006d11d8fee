"""Ties a table's selection to the canvas, both ways."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from qtpy.QtCore import QEvent, QObject, Signal

from napari_graticule.model.errors import GraticuleError
from napari_graticule.viewer.common.canvas import Marks, box_edges, visits, watch_clicks
from napari_graticule.viewer.common.qt_parts import connect_while_alive, on_destroyed
from napari_graticule.viewer.layers.conversion import calibration_of
from napari_graticule.viewer.layers.world import to_data, to_world, unit_factors
from napari_graticule.viewer.table.measured_layer import input_layers
from napari_graticule.viewer.table.objects import Array, ListedObjects, Objects, frames_of
from napari_graticule.viewer.table.rows import TableModel

# napari's own selection of points and shapes, and a box around each object, cost time by the piece.
_MOST_MARKED = 2000


class CanvasLink(QObject):
    """Marks the selected rows' objects, goes to them, and finds the rows of a clicked object."""

    #: The user has selected these rows' objects on the canvas.
    found = Signal(object)
    remarked = Signal(str)

    def __init__(self, viewer: Any, model: TableModel, parent: QObject) -> None:
        super().__init__(parent)
        self._viewer, self._model = viewer, model
        self.objects: Objects | None = None
        self.marks = marks = Marks(viewer)
        self._watcher: QObject | None = None
        self._is_mirroring, self._is_shown = False, False
        parent.installEventFilter(self)
        watch_clicks(viewer, self._on_click, self)
        on_destroyed(self, marks.hide)
        model.selection_changed.connect(self._mirror)
        for name in ("point", "ndisplay", "order"):
            connect_while_alive(viewer.dims.events[name], self._mark, self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        # A closed dock may live on for a while, and must leave the canvas alone meanwhile.
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self._is_shown = event.type() == QEvent.Type.Show
            (self._mark if self._is_shown else self.marks.hide)()
        return False

    def attach(self, objects: Objects | None) -> None:
        """Work on other objects, or none."""
        if self._watcher is not None:
            self._watcher.deleteLater()
        self.objects, self._watcher = objects, QObject(self)
        if objects is not None:
            for name in ("scale", "translate", "rotate", "shear", "affine"):
                connect_while_alive(objects.layer.events[name], self._mark, self._watcher)
        if isinstance(objects, ListedObjects):
            changed = objects.layer.selected_data.events.items_changed
            connect_while_alive(changed, self._follow_layer, self._watcher)
        self._mark()

    def go_to(self, row: int) -> None:
        """Move to the frame and slice of a row's object, and put it in the middle."""
        viewer, objects = self._viewer, self.objects
        if objects is None:
            return
        try:
            center = objects.center(row)
        except GraticuleError as error:
            self.remarked.emit(str(error))
            return
        if center is None:
            self.remarked.emit(f"This object is not in “{objects.layer.name}”.")
            return
        world = to_world(objects.layer, viewer, center)
        for layer, dim, at in self._frames_elsewhere():
            place = to_data(layer, viewer, world)
            place[dim] = at[row]
            world[dim - layer.ndim] = to_world(layer, viewer, place)[dim - layer.ndim]
        hidden = list(viewer.dims.not_displayed)
        if hidden:
            viewer.dims.set_point(hidden, world[hidden].tolist())
        viewer.scene.camera.center = tuple(world[list(viewer.dims.displayed)])
        self.remarked.emit("")
        visits.made.emit(viewer, world)

    def _frames_elsewhere(self) -> Iterator[tuple[Any, int, Array]]:
        """For each axis that only another input has: that layer, its dimension, the indices."""
        own = calibration_of(self.objects.layer).axes if self.objects else ""
        inputs = input_layers(self._model.table, self._viewer)
        for axis, at in frames_of(self._model.table).items():
            layer = next((each for each in inputs if axis in calibration_of(each).axes), None)
            if axis not in own and layer is not None:
                yield layer, calibration_of(layer).axes.index(axis), at

    def _on_click(self, event: Any) -> None:
        viewer, objects = self._viewer, self.objects
        if objects is None or not self._is_current():
            return
        layer, world = objects.layer, np.array(event.position, float)
        place = to_data(layer, viewer, world)
        world[-layer.ndim :] /= unit_factors(layer, viewer)
        ray = {"view_direction": event.view_direction, "dims_displayed": event.dims_displayed}
        value = layer.get_value(world, world=True, **ray)
        if viewer.dims.ndisplay == 3 and layer.ndim > 2 and not isinstance(objects, ListedObjects):
            start, end = layer.get_ray_intersections(world, world=True, **ray)
            place = objects.first_hit(start, end, place)
        rows = objects.rows_at(value, place)
        for other, dim, at in self._frames_elsewhere():
            if dim - other.ndim + viewer.dims.ndim in viewer.dims.not_displayed:
                rows = rows[at[rows] == round(to_data(other, viewer, viewer.dims.point)[dim])]
        is_hidden = len(rows) and not self._model.passes[rows].any()
        self.remarked.emit("The filter hides this object's row." if is_hidden else "")
        self._model.select(rows, toggle=bool({"Shift", "Control", "Meta"} & _keys(event)))
        self.found.emit(rows)

    def _follow_layer(self) -> None:
        if self._is_mirroring or not isinstance(self.objects, ListedObjects):
            return
        rows = np.flatnonzero(np.isin(self.objects.ids, list(self.objects.layer.selected_data)))
        self._is_mirroring = True
        try:
            self._model.select(rows)
        finally:
            self._is_mirroring = False
        self.found.emit(rows)

    def _mirror(self) -> None:
        objects = self.objects
        if self._is_current() and isinstance(objects, ListedObjects) and not self._is_mirroring:
            ids = np.unique(objects.ids[objects.present(self._model.selected)])
            self._is_mirroring = True
            try:
                objects.layer.selected_data = set(ids.tolist() if len(ids) <= _MOST_MARKED else ())
            finally:
                self._is_mirroring = False
        self._mark()

    def _is_current(self) -> bool:
        objects = self.objects
        if objects is None or not self._is_shown or objects.ndim != objects.layer.ndim:
            return False
        return objects.table is self._model.table and objects.layer in self._viewer.layers

    def _mark(self) -> None:
        viewer, objects, rows = self._viewer, self.objects, self._model.selected
        if objects is None or not self._is_current() or not len(rows):
            self.marks.hide()
            return
        layer, shown = objects.layer, list(viewer.dims.displayed)
        place = to_data(layer, viewer, viewer.dims.point)
        own = [dim - viewer.dims.ndim + layer.ndim for dim in shown]
        own = [dim for dim in own if dim >= 0]
        hidden = [dim for dim in range(layer.ndim) if dim not in own]
        try:
            boxes = objects.boxes(rows, place)
        except GraticuleError as error:
            boxes = np.empty((0, 2, layer.ndim))
            self.remarked.emit(str(error))
        middle, reach = boxes.mean(axis=1), np.maximum(np.ptp(boxes, axis=1) / 2, 0.5)
        boxes = boxes[(np.abs(middle - place) <= reach)[:, hidden].all(axis=1)]
        if len(boxes) > _MOST_MARKED:
            self.remarked.emit(f"Only {_MOST_MARKED:,} of the selected objects are framed.")
        boxes = boxes[:_MOST_MARKED]
        boxes[..., hidden] = place[hidden]
        self.marks.show(to_world(layer, viewer, box_edges(boxes, own))[..., shown])


def _keys(event: Any) -> set[str]:
    return {key.name for key in event.modifiers}
