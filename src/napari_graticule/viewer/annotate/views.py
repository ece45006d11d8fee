"""The plane or volume of a layer that the pointer is in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule.model.calibration import Calibration
from napari_graticule.model.color import luminance
from napari_graticule.model.dtypes import workable
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.grid import Grid
from napari_graticule.viewer.layers.conversion import calibration_of
from napari_graticule.viewer.layers.world import to_data, unit_factors

Array = NDArray[Any]
Box = tuple[slice, ...]
Index = tuple[Array, ...]

#: The most pixels of an image that a tool works on at once.
MOST_PIXELS = 2**25


def full_data(layer: Any) -> Any:
    """A layer's array at full resolution."""
    return layer.data[0] if layer.multiscale else layer.data


def nearest(points: ArrayLike) -> Array:
    """The pixels that points lie in."""
    return np.floor(np.asarray(points) + 0.5).astype(np.intp)


@dataclass(frozen=True, eq=False)
class View:
    """Some axes of a layer, with the others held where the pointer was.

    Points, boxes and masks count along the free axes alone.
    """

    layer: Any
    calibration: Calibration
    matrix: Array
    """From the layer's pixels to the viewer's coordinates."""
    pointer: Array
    """Along all the layer's axes, in its pixels."""
    free: tuple[int, ...]

    @classmethod
    def of(cls, layer: Any, viewer: Any, position: ArrayLike) -> View:
        """The plane that is shown."""
        if viewer.dims.ndisplay == 3:
            raise GraticuleError("These tools work on slices; switch to the 2D view.")
        free = tuple(sorted(axis - viewer.dims.ndim + layer.ndim for axis in viewer.dims.displayed))
        if free[0] >= 0:
            calibration = calibration_of(layer)
            matrix = np.diag([*unit_factors(layer, viewer), 1]) @ calibration.matrix
            view = cls(layer, calibration, matrix, to_data(layer, viewer, position), free)
            sizes = full_data(layer).shape
            if all(0 <= at < sizes[axis] for axis, at in view.held.items()):
                return view
        raise GraticuleError(f"“{layer.name}” has no pixels in this slice; go to one that has.")

    @property
    def held(self) -> dict[int, int]:
        """The place along each axis that is not free."""
        return {a: at for a, at in enumerate(nearest(self.pointer).tolist()) if a not in self.free}

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each free axis."""
        return tuple(full_data(self.layer).shape[axis] for axis in self.free)

    @property
    def point(self) -> Array:
        """Where the pointer was."""
        return self.pointer[list(self.free)]

    @property
    def steps(self) -> Array:
        """A pixel's sides, in the viewer's coordinates."""
        return np.array(np.linalg.norm(self.matrix[:-1, list(self.free)], axis=0))

    @property
    def grid(self) -> Grid:
        """The pixels' proportions, with the shortest side as 1."""
        axes = "zyx"[-len(self.free) :]
        return Calibration.of(axes, scale=(self.steps / self.steps.min()).tolist()).grid(axes)

    def volume(self) -> View:
        """The same place with all spatial axes free, as an object reaches through the slices."""
        axes = self.calibration.axes
        spatial = tuple(index for index, axis in enumerate(axes) if axis in "zyx")
        if not set(self.free) <= set(spatial):
            raise GraticuleError("The view runs along time or channels; show two spatial axes.")
        return replace(self, free=spatial)

    def moved(self, places: dict[int, int]) -> View:
        """The same view at other places along some axes."""
        pointer = np.array([places.get(axis, at) for axis, at in enumerate(self.pointer)])
        return replace(self, pointer=pointer)

    def holds(self, point: ArrayLike) -> bool:
        """Whether a point lies on a pixel."""
        pixel = nearest(point)
        return bool(((pixel >= 0) & (pixel < self.shape)).all())

    def clipped(self, points: ArrayLike) -> Array:
        """The nearest pixels that exist."""
        return nearest(points).clip(0, np.subtract(self.shape, 1))

    def around(self, points: ArrayLike, margin: float) -> Box:
        """The box that holds some points with room to spare, as far as there are pixels."""
        rows = np.atleast_2d(points)
        low, high = self.clipped([rows.min(axis=0) - margin, rows.max(axis=0) + margin]).tolist()
        return tuple(slice(start, end + 1) for start, end in zip(low, high, strict=True))

    def read(self, box: Box | None = None) -> Array:
        """The values in a box, or all of them. Colour gives its luminance."""
        if box is not None and np.prod(sides(box)) > MOST_PIXELS:
            raise GraticuleError(
                f"That spans over {MOST_PIXELS:,} pixels; work on a smaller part of the image."
            )
        key = self._filled(box or [slice(None)] * len(self.free))
        values = workable(np.asarray(full_data(self.layer)[key]))
        return luminance(values) if getattr(self.layer, "rgb", False) else values

    def index(self, box: Box, mask: Array) -> Index:
        """Where the marked pixels of a box are in the layer's array."""
        found = [places + side.start for places, side in zip(np.nonzero(mask), box, strict=True)]
        return tuple(np.broadcast_arrays(*self._filled(found)))

    def from_world(self, positions: ArrayLike) -> Array:
        """Points for rows of the viewer's coordinates."""
        own = np.atleast_2d(positions)[:, -len(self.pointer) :] - self.matrix[:-1, -1]
        points: Array = np.linalg.solve(self.matrix[:-1, :-1], own.T).T[:, list(self.free)]
        return points

    def to_world(self, points: Array) -> Array:
        """Rows of the viewer's coordinates along the free axes."""
        full = np.column_stack(np.broadcast_arrays(*self._filled(list(points.T)), 1))
        world: Array = (full @ self.matrix.T)[:, list(self.free)]
        return world

    def _filled(self, entries: Sequence[Any]) -> tuple[Any, ...]:
        given = self.held | dict(zip(self.free, entries, strict=True))
        return tuple(given[axis] for axis in sorted(given))


def corner(box: Box) -> Array:
    """A box's first pixel."""
    return np.array([side.start for side in box])


def sides(box: Box) -> tuple[int, ...]:
    """A box's shape."""
    return tuple(side.stop - side.start for side in box)
