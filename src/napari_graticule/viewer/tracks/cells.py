"""Where the cells of tracks are on the canvas."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule.model.errors import GraticuleError
from napari_graticule.viewer.common.canvas import box_edges
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.layers.temporary import is_temporary
from napari_graticule.viewer.layers.world import to_data, to_world
from napari_graticule.viewer.tracks.editor import Editor
from napari_graticule.viewer.tracks.lineage import Array
from napari_graticule.viewer.tracks.tracked_labels import film_of, labels_of

_REACH, _BOX, _CLOSE_UP = 14, 8, 90  # screen pixels
_SEARCHED = 256  # pixels around a centroid


def tracks_layers(viewer: Any) -> list[Any]:
    """The topmost first."""
    layers = reversed(viewer.layers)
    return [each for each in layers if layer_type(each) == "tracks" and not is_temporary(each)]


def tracks_for(layer: Any, viewer: Any) -> Any:
    """The Tracks layer that a layer is, or whose ids it has; otherwise None."""
    listed = tracks_layers(viewer)
    if layer in listed or layer is None:
        return layer
    return next((each for each in listed if labels_of(each, viewer) is layer), None)


@dataclass(frozen=True)
class Cells:
    """Finds, outlines and goes to cells, which are given by their editor's rows."""

    editor: Editor
    viewer: Any

    @property
    def frame(self) -> int:
        """The one that is shown."""
        return round(self._in_layer(self.viewer.dims.point)[0])

    def at(self, position: Array) -> int:
        """The cell at the viewer's coordinates: the object there, or else the nearest point."""
        editor, place = self.editor, self._in_layer(position)
        rows = np.flatnonzero(np.rint(editor.lineage.frames) == round(place[0]))
        offsets = (self._in_world(editor.places[rows]) - position)[:, self._displayed]
        if offsets.shape[1] == 3:
            along = np.array(self.viewer.scene.camera.view_direction)
            offsets -= np.outer(offsets @ along, along)
        distances = np.linalg.norm(offsets, axis=1) * self.viewer.scene.camera.zoom
        is_exact = np.abs(editor.places[rows] - place).max(axis=1) < 1e-6
        if is_exact.any():
            return int(rows[is_exact][0])
        if label := self._label_at(place):
            if not len(own := rows[editor.lineage.ids[rows] == label]):
                raise GraticuleError(f"Object {label} is in no track here; track the labels again.")
            return int(own[0])
        if distances.min(initial=np.inf) > _REACH:
            raise GraticuleError("There is no cell there; click on one.")
        return int(rows[distances.argmin()])

    def go_to(self, row: int, *, centered: bool = True) -> None:
        """Show a cell's frame and slice."""
        dims, world = self.viewer.dims, self._in_world(self.editor.places[row])
        if hidden := list(dims.not_displayed):
            dims.set_point(hidden, world[hidden].tolist())
        if centered:
            self.viewer.scene.camera.center = tuple(world[self._displayed])

    def go_to_frame(self, frame: float) -> None:
        """Move the slider of time alone."""
        dims, place = self.viewer.dims, self._in_layer(self.viewer.dims.point)
        axis, place[0] = dims.ndim - len(place), frame
        dims.set_point(axis, float(self._in_world(place)[axis]))

    def zoom_to(self, row: int) -> None:
        """Come close enough to judge the link that leads to a cell, if it is not so already."""
        earlier = self.editor.lineage.before(row)
        edges = [self.outline(row), self.line(row, row if earlier is None else earlier)]
        extent = np.ptp(np.concatenate(edges), axis=(0, 1)).max()
        camera = self.viewer.scene.camera
        if self.editor.labels is not None:  # a spot's box has the same size at any zoom
            camera.zoom = max(camera.zoom, _CLOSE_UP / extent)

    def outline(self, row: int) -> Array:
        """Edges around a cell, in the displayed coordinates: its object's outline, or a box."""
        from skimage.measure import find_contours

        place, shift = self.editor.places[row], self.viewer.dims.ndim - self.editor.layer.ndim
        plane = sorted(axis - shift for axis in self._displayed)
        rings, labels = [], self.editor.labels
        if labels is not None and len(plane) == 2 and plane[0] > 0:
            film = film_of(labels, self.editor.layer)
            pixel = np.rint(place).astype(int).clip(0, np.subtract(film.shape, 1))
            start = (pixel[plane] - _SEARCHED).clip(0)
            window: list[Any] = pixel.tolist()
            for axis, first in zip(plane, start, strict=True):
                window[axis] = slice(first, pixel[axis] + _SEARCHED)
            mask = np.asarray(film[tuple(window)]) == self.editor.lineage.ids[row]
            for ring in find_contours(np.pad(mask, 1), 0.5):
                points = np.tile(place, (len(ring), 1))
                points[:, plane] = ring + start - 1
                rings.append(np.stack([points[:-1], points[1:]], axis=1))
        if rings:
            return self._in_world(np.concatenate(rings))[..., self._displayed]
        middle = self._in_world(place)[self._displayed]
        box = middle + np.array([[[-_BOX], [_BOX]]]) / self.viewer.scene.camera.zoom
        return box_edges(box, list(range(len(middle))))

    def line(self, one: int, other: int) -> Array:
        """The edge between two cells."""
        return self._in_world(self.editor.places[[one, other]])[None][..., self._displayed]

    def boxes(self, rows: Array) -> Array:
        """The corners of a small box around each cell, in the layer's coordinates."""
        steps = np.diff(
            self._in_world(np.eye(self.editor.layer.ndim + 1)[:, :-1][[-2, -1]]), axis=0
        )
        reach = _BOX / self.viewer.scene.camera.zoom / np.linalg.norm(steps)
        spread = np.zeros((2, self.editor.layer.ndim))
        spread[:, -2:] = [[-reach], [reach]]
        return self.editor.places[rows][:, None] + spread

    @property
    def _displayed(self) -> list[int]:
        return list(self.viewer.dims.displayed)

    def _in_layer(self, position: Any) -> Array:
        return to_data(self.editor.layer, self.viewer, position)

    def _in_world(self, places: Array) -> Array:
        return to_world(self.editor.layer, self.viewer, places)

    def _label_at(self, place: Array) -> int:
        labels = self.editor.labels
        if labels is None or self.viewer.dims.ndisplay == 3:
            return 0
        film = film_of(labels, self.editor.layer)
        pixel = np.rint(place).astype(int) * np.greater(film.shape, 1)
        return int(film[tuple(pixel)]) if ((pixel >= 0) & (pixel < film.shape)).all() else 0
