"""Axes, diameters, chords and boxes."""

from functools import partial
from typing import Any

import numpy as np

from napari_graticule import Grid, checkpoint, measurement
from napari_graticule.catalogue.measurement import _calipers
from napari_graticule.catalogue.measurement._arrays import Array, axis_angle, ratio, starts_of
from napari_graticule.catalogue.measurement._outlines import Outlines

_ELLIPSE, _DIAMETERS, _BOX = "Fitted ellipse", "Diameters and chords", "Least box"


@measurement(group=_ELLIPSE, power=1)
def major_axis(objects: Any) -> Any:
    """The longest axis of the ellipse or ellipsoid with the covariance of the pixels' centres."""
    return objects.axis_lengths[:, 0]


@measurement(group=_ELLIPSE, power=1, dimensions=(3,))
def middle_axis(objects: Any) -> Any:
    """The second axis of that ellipsoid."""
    return objects.axis_lengths[:, 1]


@measurement(group=_ELLIPSE, power=1)
def minor_axis(objects: Any) -> Any:
    """The shortest axis of that ellipse or ellipsoid; 0 for a flat object."""
    return objects.axis_lengths[:, -1]


@measurement(group=_ELLIPSE)
def direction(objects: Any) -> Array:
    """The unit vector along the major axis, with its largest part positive.

    NaN if no axis is the longest.
    """
    variances, vectors = np.linalg.eigh(objects.covariance)
    longest = vectors[..., -1]
    largest = np.take_along_axis(longest, np.abs(longest).round(9).argmax(axis=1)[:, None], axis=1)
    distinct = variances[:, -1:] > variances[:, -2:-1] * (1 + 1e-9)
    return np.where(distinct, longest * np.sign(largest), np.nan)


@measurement(group=_ELLIPSE, unit="degree", dimensions=(2,))
def orientation(direction: Array) -> Array:
    """The angle of the major axis, ½ atan2(−2μ₁₁, μ₂₀ − μ₀₂); NaN if no axis is the longest."""
    return axis_angle(direction)


@measurement(group=_ELLIPSE, power=1, dimensions=(2,))
def inertia_axis(major_axis: Array, minor_axis: Array, size: Array) -> dict[str, Array]:
    """The axes of the ellipse of equal rotational inertia, 2 (4/π)^¼ (I₁³/I₂)^⅛ and its like."""
    scale = ratio(4 * size, np.pi * major_axis * minor_axis) ** 0.25
    return {"major": major_axis * scale, "minor": minor_axis * scale}


@measurement(group=_DIAMETERS, title="Feret diameter", power=1)
def feret(objects: Any, labels: Array) -> Any:
    """The greatest distance between two corners of pixels; in 3D, corrected for the staircase."""
    return objects.feret if labels.ndim == 2 else objects.corrected_feret


@measurement(group=_DIAMETERS, title="Least Feret diameter", power=1, dimensions=(2,))
def min_feret(objects: Any, grid: Grid) -> Array:
    """The least distance between two parallel lines that enclose the pixels."""
    width = partial(_calipers.least_width, matrix=grid.matrix)
    return _calipers.over_hulls(objects.hull_points, width)


@measurement(group=None, dimensions=(2,))
def feret_ends(objects: Any, grid: Grid) -> Array:
    """In pixel coordinates."""
    farthest = partial(_calipers.farthest_pair, matrix=grid.matrix)
    return _calipers.over_hulls(objects.hull_points, farthest, (2, 2))


@measurement(group=_DIAMETERS, unit="degree", dimensions=(2,))
def feret_angle(feret_ends: Array, grid: Grid) -> Array:
    """The angle of the Feret diameter."""
    return axis_angle(_steps(feret_ends, grid))


@measurement(group=None, dimensions=(2,))
def chord_ends(objects: Any, grid: Grid) -> Array:
    """Of the longest chord, in pixel coordinates."""

    def farthest(hulls: Array) -> Array:
        return _calipers.farthest_pair(_calipers.pixel_centers(hulls), grid.matrix)

    return _calipers.over_hulls(objects.hull_points, farthest, (2, 2))


@measurement(group=_DIAMETERS, power=1, dimensions=(2,))
def longest_chord(chord_ends: Array, grid: Grid) -> Array:
    """The greatest distance between the centres of two pixels."""
    return np.linalg.norm(_steps(chord_ends, grid), axis=1)


@measurement(group=_DIAMETERS, unit="degree", dimensions=(2,))
def chord_angle(chord_ends: Array, grid: Grid) -> Array:
    """The angle of the longest chord."""
    return axis_angle(_steps(chord_ends, grid))


@measurement(group=None, dimensions=(2,))
def perpendicular_ends(chain: Outlines, chord_ends: Array, grid: Grid) -> Array:
    """Of the longest perpendicular chord, in pixel coordinates."""
    ends = chord_ends.copy()
    points, following = chain.points, chain.points + chain.steps
    owners = chain.owners[chain.ring]
    limits = np.searchsorted(owners, np.arange(len(ends) + 1))
    metric = grid.matrix / grid.spacing.max()
    for row, step in enumerate(_steps(chord_ends, grid)):
        checkpoint()
        if step.any():
            own, origin = slice(limits[row], limits[row + 1]), chord_ends[row, 0]
            frame = np.array([step, step[::-1] * (1, -1)]) / np.hypot(*step) @ metric
            widest = _widest(*((ring[own] - origin) @ frame.T for ring in (points, following)))
            ends[row] = np.linalg.solve(frame, widest.T).T + origin
    return ends


def _widest(tails: Array, heads: Array) -> Array:
    """The ends of the longest cut across the first axis of closed outlines, given their edges.

    Between two vertices the width is a convex function, so only cuts through vertices are tried.
    """
    tail, head = tails[:, 0].round(8), heads[:, 0].round(8)
    cuts = np.unique(tail)
    first = np.searchsorted(cuts, np.minimum(tail, head))
    counts = np.searchsorted(cuts, np.maximum(tail, head)) - first + 1
    edge = np.repeat(np.arange(len(tail)), counts)
    cut = np.arange(len(edge)) + (first - starts_of(counts))[edge]
    share = (cuts[cut] - tail[edge]) / np.where(head == tail, 1, head - tail)[edge]
    across = tails[edge, 1] + share * (heads - tails)[edge, 1]
    low, high = np.full(len(cuts), np.inf), np.full(len(cuts), -np.inf)
    np.minimum.at(low, cut, across)
    np.maximum.at(high, cut, across)
    widths = (high - low).round(6)
    best = np.flatnonzero(widths == widths.max())
    middle = best[len(best) // 2]
    return np.array([[cuts[middle], low[middle]], [cuts[middle], high[middle]]])


@measurement(group=_DIAMETERS, power=1, dimensions=(2,))
def perpendicular_chord(perpendicular_ends: Array, grid: Grid) -> Array:
    """The longest chord at right angles to the longest one, on the chain of boundary pixels."""
    lengths = np.linalg.norm(_steps(perpendicular_ends, grid), axis=1)
    return np.where(lengths < 1e-6 * grid.spacing.min(), 0, lengths)


@measurement(group=None, dimensions=(2,))
def box_corners(objects: Any, grid: Grid) -> Array:
    """Of the least box, in physical space but without the grid's offset."""
    least = partial(_calipers.least_box, matrix=grid.matrix)
    return _calipers.over_hulls(objects.hull_points, least, (4, 2))


@measurement(group=_BOX, power=1, dimensions=(2,))
def box_length(box_corners: Array) -> Array:
    """The long side of the rectangle of least area, turned any way, that encloses the pixels."""
    return _calipers.sides(box_corners).max(axis=1)


@measurement(group=_BOX, power=1, dimensions=(2,))
def box_width(box_corners: Array) -> Array:
    """The short side of the least box."""
    return _calipers.sides(box_corners).min(axis=1)


@measurement(group=_BOX, power=2, dimensions=(2,))
def box_area(box_length: Array, box_width: Array) -> Array:
    """The area of the least box."""
    return box_length * box_width


@measurement(group=_BOX, unit="degree", dimensions=(2,))
def box_angle(box_corners: Array) -> Array:
    """The angle of the least box's long side; NaN for a square."""
    one, other = _calipers.sides(box_corners).T
    angles = axis_angle(np.diff(box_corners[:, :3], axis=1))
    return np.where(np.isclose(one, other, 1e-9, 0), np.nan, np.where(one > other, *angles.T))


def _steps(ends: Array, grid: Grid) -> Array:
    return (ends[:, 1] - ends[:, 0]) @ grid.matrix.T
