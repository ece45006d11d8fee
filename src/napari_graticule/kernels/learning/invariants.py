"""What can be said of a pixel's surroundings whichever way the image is turned.

Stored models count on the order and the definition of these features.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array

#: Gives a row of values for each offset, in whole pixels.
Reader = Callable[[Array], Array]
#: The diagonal of a symmetric matrix, and its other entries in the order of ``_pairs``.
Symmetric = tuple[Array, Array]

#: The radius of a ring, in sigmas.
RING = 2.0
_TINY = np.float32(1e-12)


@cache
def _pairs(ndim: int) -> tuple[tuple[int, int], ...]:
    return tuple(itertools.combinations(range(ndim), 2))


@cache
def _stencil(ndim: int) -> Array:
    """The centre, a step forward and back along each axis, and the four corners of each pair."""
    unit = np.eye(ndim, dtype=np.intp)
    signs = ((1, 1), (-1, -1), (1, -1), (-1, 1))
    corners = [a * unit[i] + b * unit[j] for a, b in signs for i, j in _pairs(ndim)]
    return np.vstack([0 * unit[0], unit, -unit, *corners])


@cache
def _directions(ndim: int) -> Array:
    """Evenly spread unit vectors; the second half is opposite to the first."""
    if ndim == 2:
        angles = np.arange(6) * np.pi / 6
        half = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    else:
        diagonals = np.array([(1, 1, 1), (1, 1, -1), (1, -1, 1), (1, -1, -1)]) / np.sqrt(3)
        half = np.vstack([np.eye(3), diagonals])
    return np.vstack([half, -half])


def derivatives(read: Reader, sigma: Array) -> tuple[Array, Array, Symmetric]:
    """The value, gradient and Hessian of a smoothed image, per sigma."""
    ndim, steps = len(sigma), np.maximum(np.rint(sigma / 2), 1)
    values = read(_stencil(ndim) * steps.astype(np.intp))
    centre, forward, back = values[0], values[1 : ndim + 1], values[ndim + 1 : 2 * ndim + 1]
    corners = values[2 * ndim + 1 :].reshape(4, -1, len(centre))
    per_step = (sigma / steps).astype(np.float32)[:, None]
    across = np.array([per_step[i] * per_step[j] / 4 for i, j in _pairs(ndim)])
    diagonal = (forward + back - 2 * centre) * per_step**2
    mixed = (corners[0] + corners[1] - corners[2] - corners[3]) * across
    return centre, (forward - back) * (per_step / 2), (diagonal, mixed)


def shape_features(gradient: Array, hessian: Symmetric) -> Iterator[Array]:
    """The slope, the Hessian's eigenvalues, and the curvature along and across the slope."""
    diagonal, mixed = hessian
    squares = gradient * gradient
    steepness, along = _total(squares), _total(diagonal * squares)
    for entry, (i, j) in zip(mixed, _pairs(len(gradient)), strict=True):
        along += 2 * entry * gradient[i] * gradient[j]
    along /= steepness + _TINY
    yield np.sqrt(steepness)
    yield from eigenvalues(hessian)
    yield along
    yield _total(diagonal) - along


def eigenvalues(matrix: Symmetric) -> list[Array]:
    """Greatest first. In 3D by the trigonometric solution of the cubic."""
    diagonal, mixed = matrix
    mean = _total(diagonal) / len(diagonal)
    if len(diagonal) == 2:
        spread = np.sqrt((diagonal[0] - mean) ** 2 + mixed[0] ** 2)
        return [mean + spread, mean - spread]
    rest = diagonal - mean
    spread = np.sqrt(_product((rest, mixed), (rest, mixed)) / 6)
    (a, b, c), (d, e, f) = rest / (spread + _TINY), mixed / (spread + _TINY)
    determinant = a * (b * c - f * f) - d * (d * c - f * e) + e * (d * f - b * e)
    angle = np.arccos(np.clip(determinant / 2, -1, 1)) / 3
    greatest = mean + 2 * spread * np.cos(angle)
    least = mean + 2 * spread * np.cos(angle + np.float32(2 * np.pi / 3))
    return [greatest, 3 * mean - greatest - least, least]


def steered_features(fine: Symmetric, coarse: Symmetric) -> Iterator[Array]:
    """The fine curvature along and across the coarse structure, as at the neck of a rod."""
    direction = (coarse[0] - _total(coarse[0]) / len(coarse[0]), coarse[1])
    aligned = _product(fine, direction) / np.sqrt(2 * _product(direction, direction) + _TINY)
    mean = _total(fine[0]) / len(fine[0])
    yield mean + aligned
    yield mean - aligned


def ring_features(read: Reader, sigma: Array, centre: Array) -> Iterator[Array]:
    """Against the centre: a ring's extremes, and those that hold on two opposite sides."""
    ring = read(np.rint(_directions(len(sigma)) * RING * sigma).astype(np.intp))
    one, other = ring.reshape(2, -1, len(centre))
    lower, higher = np.minimum(one, other), np.maximum(one, other)
    for values in (lower, higher):
        yield values.min(axis=0) - centre
        yield values.max(axis=0) - centre


def _product(one: Symmetric, other: Symmetric) -> Array:
    return _total(one[0] * other[0]) + 2 * _total(one[1] * other[1])


def _total(rows: Array) -> Array:
    """Added in a fixed order, so that a pixel's features do not depend on its tile."""
    total: Array = sum(rows[1:], rows[0])
    return total
