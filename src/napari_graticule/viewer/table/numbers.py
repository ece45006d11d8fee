"""Writes each object's number on the canvas."""

import weakref
from contextlib import suppress
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer
from qtpy.QtWidgets import QCheckBox

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.memory import require_memory
from napari_graticule.viewer.common.qt_parts import connect_while_alive, on_destroyed, tooltip
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.world import to_data, to_world
from napari_graticule.viewer.table.objects import Array, LabelObjects, ListedObjects, Objects
from napari_graticule.viewer.tracks.table_rows import TrackObjects

MOST_NUMBERS = 300
_RIM = np.array([(1, 1, 0), (1, -1, 0), (-1, 1, 0), (-1, -1, 0)])  # in screen pixels
_SETTLING_MILLISECONDS = 40

_spare_texts: weakref.WeakKeyDictionary[Any, list[Any]] = weakref.WeakKeyDictionary()


class _Writing:
    """White text with a black rim. Like the frames around objects, it is no layer."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = weakref.ref(viewer)
        self._texts: list[Any] = []

    def show(self, numbers: Array, places: Array) -> None:
        viewer: Any = self._viewer()
        if not len(numbers) or not hasattr(viewer, "window"):
            self.hide()
            return
        self._texts = self._texts or _texts_in(viewer)
        spots = np.pad(places[:, ::-1], ((0, 0), (0, 3 - places.shape[1])))
        rim = spots + _RIM[:, None] / viewer.scene.camera.zoom
        for text, at in zip(self._texts, (rim.reshape(-1, 3), spots), strict=True):
            words = list(map(str, numbers)) * (len(at) // len(numbers))
            if text().text != words:  # laying them out is slow
                text().text = words
            text().pos, text().visible = at, True

    def hide(self) -> None:
        """The visuals stay for the next use: freeing their buffers can crash OpenGL."""
        texts, self._texts = self._texts, []
        if texts and (viewer := self._viewer()) is not None:
            _spare_texts.setdefault(viewer, []).append(texts)
            with suppress(RuntimeError, AttributeError):  # the canvas went first, with its window
                for text in texts:
                    text().visible = False


def _texts_in(viewer: Any) -> list[Any]:
    from vispy.scene.visuals import Text

    if _spare_texts.get(viewer):
        return list(_spare_texts[viewer].pop())
    scene = viewer.window._qt_viewer.canvas.view.scene  # napari has no public way there
    texts = [
        Text(color=color, bold=True, font_size=9, parent=scene) for color in ("black", "white")
    ]
    for order, text in enumerate(texts, 10**6):
        text.order = order
        text.set_gl_state("translucent", depth_test=False)
    return [weakref.ref(text) for text in texts]


class NumbersBox(QCheckBox):
    """While it is ticked, a layer's objects in the frame and slice in view show their numbers."""

    def __init__(self, viewer: Any) -> None:
        super().__init__("Numbers")
        self.setToolTip(
            tooltip(f"Write each object's number on it; at most the {MOST_NUMBERS} in the middle.")
        )
        self._viewer, self._writing = viewer, _Writing(viewer)
        self._layer: Any = None
        self._objects: Objects | None = None
        self._found: tuple[Array, Array] | None = None
        #: The numbers that are written, and their places in the viewer's displayed coordinates.
        self.written: tuple[Array, Array] = np.empty(0, int), np.empty((0, 2))
        self._watcher = QObject(self)
        self._soon = QTimer(self, singleShot=True, interval=_SETTLING_MILLISECONDS)
        self._soon.timeout.connect(self._write)
        self.toggled.connect(lambda _: self._on_change())
        on_destroyed(self, self._writing.hide)
        dims, camera = viewer.dims.events, viewer.scene.camera.events
        changes = (provenance.edits.happened, viewer.layers.events.removed)
        for signal in (dims.point, dims.ndisplay, dims.order, *changes):
            connect_while_alive(signal, self._on_change, self)
        for signal in (camera.zoom, camera.center):
            connect_while_alive(signal, self._on_move, self)

    def follow(self, layer: Any, objects: Objects | None = None) -> None:
        """Number a labels layer's ids, or the objects of a table's rows, or nothing."""
        self._layer, self._objects = layer, objects
        self._watcher.deleteLater()
        self._watcher = QObject(self)
        if layer is not None:
            for name in {"paint", "set_data", "visible"} & set(layer.events.emitters):
                connect_while_alive(layer.events[name], self._on_change, self._watcher)
        self._on_change()

    def showEvent(self, event: Any) -> None:  # noqa: N802
        self._on_change()

    def hideEvent(self, event: Any) -> None:  # noqa: N802
        self._writing.hide()

    def _on_change(self) -> None:
        self._found = None
        self._on_move()

    def _on_move(self) -> None:
        if (self.isChecked() or len(self.written[0])) and not self._soon.isActive():
            self._soon.start()

    def _write(self) -> None:
        viewer, layer = self._viewer, self._layer
        numbers, places = np.empty(0, int), np.empty((0, 2))
        if self.isChecked() and self.isVisible() and layer in viewer.layers and layer.visible:
            with suppress(GraticuleError):  # the volume does not fit the memory
                numbers, places = self._found = self._found or self._find()
            middle = viewer.scene.camera.center[-places.shape[1] :]
            nearest = np.sort(np.argsort(np.square(places - middle).sum(axis=1))[:MOST_NUMBERS])
            numbers, places = numbers[nearest], places[nearest]
        self.written = numbers, places
        self._writing.show(numbers, places)

    def _find(self) -> tuple[Array, Array]:
        viewer, layer, objects = self._viewer, self._layer, self._objects
        place, shown = to_data(layer, viewer, viewer.dims.point), list(viewer.dims.displayed)
        hidden = [d for d in range(layer.ndim) if d - layer.ndim + viewer.dims.ndim not in shown]
        if isinstance(objects, ListedObjects):
            rows = objects.present(np.arange(len(objects.ids)))
            boxes = objects.boxes(rows, place)
            centers, reach = boxes.mean(axis=1), np.maximum(np.ptp(boxes, axis=1) / 2, 0.5)
            is_here = (np.abs(centers - place) <= reach)[:, hidden].all(axis=1)
            numbers, centers = np.unique(objects.ids[rows])[is_here] + 1, centers[is_here]
        elif isinstance(objects, TrackObjects):
            here = layer.data[np.rint(layer.data[:, 1]) == round(place[0])]
            numbers, centers = here[:, 0].astype(np.int64), here[:, 1:]
        else:
            numbers, centers = _labels_at(layer, objects, place, hidden)
        return numbers, to_world(layer, viewer, centers)[:, shown]


def _labels_at(
    layer: Any, objects: LabelObjects | None, place: Array, hidden: list[int]
) -> tuple[Array, Array]:
    """The ids in view, with the middle of what is seen of each."""
    data = layer.data[0] if layer.multiscale else layer.data
    at = {dim: round(place[dim]) for dim in hidden}
    if not all(0 <= index < data.shape[dim] for dim, index in at.items()):
        return np.empty(0, int), np.empty((0, layer.ndim))
    seen = [dim for dim in range(layer.ndim) if dim not in at]
    ids = None if objects is None else objects.blobs_at(place, at)
    if ids is None:
        size = int(np.prod([data.shape[dim] for dim in seen]))
        require_memory(size * 8, "numbering the objects", "crop the labels")
        ids = np.asarray(data[tuple(at.get(dim, slice(None)) for dim in range(layer.ndim))])
    found = kernels.ObjectStatistics(ids.view(np.uint8) if ids.dtype == bool else ids)
    centers = np.tile(place, (len(found.ids), 1))
    centers[:, seen] = found.centroid
    return found.ids, centers
