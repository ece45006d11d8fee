"""Callipers laid on the convex hulls of many objects at once."""

from collections.abc import Callable, Sequence

import numpy as np

from napari_graticule import checkpoint
from napari_graticule.catalogue.measurement._arrays import Array

_PAIRS_AT_ONCE = 500_000


def over_hulls(
    hulls: Sequence[Array], measure: Callable[[Array], Array], shape: tuple[int, ...] = ()
) -> Array:
    """Apply a function to stacks of hulls that have equally many vertices."""
    out = np.empty((len(hulls), *shape))
    counts = np.array([len(hull) for hull in hulls], int)
    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        step = max(_PAIRS_AT_ONCE // count**2, 1)
        for part in np.split(alike, np.arange(step, len(alike), step)):
            checkpoint()
            out[part] = measure(np.array([hulls[index] for index in part]))
    return out


def edges(hulls: Array) -> Array:
    """The step from each vertex to the next."""
    return np.roll(hulls, -1, axis=1) - hulls


def farthest_pair(hulls: Array, matrix: Array) -> Array:
    """The two vertices that lie farthest apart physically; of equal pairs, the first."""
    dy, dx = (hulls[:, :, None, axis] - hulls[:, None, :, axis] for axis in (0, 1))
    squares = sum(np.square(row[0] * dy + row[1] * dx) for row in matrix)
    pair = np.divmod(np.reshape(squares, (len(hulls), -1)).argmax(axis=1), hulls.shape[1])
    return hulls[np.arange(len(hulls))[:, None], np.column_stack(pair)]


def pixel_centers(hulls: Array) -> Array:
    """The centre of the pixel that each vertex is a corner of."""
    steps = edges(hulls)
    passing = np.sign(steps + np.roll(steps, 1, axis=1))
    return hulls + passing[..., ::-1] * (-0.5, 0.5)


def box_along(points: Array, directions: Array) -> Array:
    """The four corners of the box around physical points, with its first side along a direction."""
    along = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
    frame = np.stack([along, along[..., ::-1] * (1, -1)], axis=-2)
    origin = points[..., :1, :]
    places = frame @ np.swapaxes(points - origin, -1, -2)
    low, high = places.min(axis=-1)[..., None, :], places.max(axis=-1)[..., None, :]
    return np.where([[0, 0], [1, 0], [1, 1], [0, 1]], high, low) @ frame + origin


def sides(boxes: Array) -> Array:
    """The lengths of the first and the second side of boxes."""
    return np.linalg.norm(np.diff(boxes[..., :3, :], axis=-2), axis=-1)


def least_width(hulls: Array, matrix: Array) -> Array:
    """The least distance between two parallel lines that enclose the hull."""
    return sides(_boxes_on_edges(hulls, matrix))[..., 1].min(axis=1)


def least_box(hulls: Array, matrix: Array) -> Array:
    """The physical corners of the box of least area; of equal ones, the narrowest."""
    boxes = _boxes_on_edges(hulls, matrix)
    lengths = sides(boxes)
    areas = lengths.prod(axis=-1)
    least = areas <= areas.min(axis=1, keepdims=True) * (1 + 1e-9)
    widths = np.where(least, lengths.min(axis=-1), np.inf)
    best = (widths <= widths.min(axis=1, keepdims=True) * (1 + 1e-9)).argmax(axis=1)
    return boxes[np.arange(len(boxes)), best]


def _boxes_on_edges(hulls: Array, matrix: Array) -> Array:
    """Both the narrowest and the least box have a side along an edge of the hull."""
    return box_along((hulls @ matrix.T)[:, None], edges(hulls) @ matrix.T)
