"""How the surroundings of each detection move, judged without the detection itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking.detections import Detections

_NEIGHBOURS = 16
_VOTERS, _VOTES = 48, 96


def nearest(tree: Any, places: Array, count: int) -> tuple[Array, Array]:
    """The distances to a tree's nearest points, and their rows, with a column for each."""
    found = tree.query(places, min(count, tree.n))
    return found[0].reshape(len(places), -1), found[1].reshape(len(places), -1)


@dataclass(frozen=True)
class Neighbourhood:
    """The neighbours of each detection of one frame."""

    positions: Array
    rows: Array
    wide: Array
    """Weights that reach over all the neighbours."""
    close: Array
    """Weights that favour those it touches."""

    @classmethod
    def of(cls, found: Detections, tree: Any) -> "Neighbourhood":
        """For detections, and the tree of their positions."""
        distances, rows = nearest(tree, found.positions, _NEIGHBOURS + 1)
        others = rows != np.arange(len(rows))[:, None]
        wide = np.exp(-2 * (distances / (distances[:, -1:] + 1e-12)) ** 2) * others
        close = np.zeros(rows.shape)
        _closeness(found.positions, found.covariances, found.spacing, rows, close)
        return cls(found.positions, rows, wide, close)

    def field(self, steps: Array, weights: Array) -> Array:
        """The value at each detection of a plane that is fitted to its neighbours' steps."""
        out = np.zeros(steps.shape)
        _fit_planes(self.positions, self.rows, self.wide, steps, weights, out)
        return out

    def mean(self, values: Array, weights: Array) -> Array:
        """That of the close neighbours' rows of values, drawn towards 0 where there are few."""
        out = np.zeros(values.shape)
        _average(self.rows, self.close, values, weights, out)
        return out


def drift_of(steps: Array, weights: Array) -> Array:
    """The mean step, less what the scatter of so few would give by chance."""
    total = weights.sum()
    if total < 1.5:
        return np.zeros(steps.shape[1])
    mean = weights @ steps / total
    chance = weights @ ((steps - mean) ** 2).sum(axis=1) / (total * (total - 1))
    return np.asarray(mean * max(1 - 2 * chance / (mean @ mean + 1e-300), 0))


def voted_shift(before: Detections, after: Detections, tree: Any, tolerance: float) -> Array:
    """The shift that brings most detections onto one of like size, however far that is."""
    from scipy.spatial import cKDTree

    middle = np.median(before.positions, axis=0)
    voters = np.argsort(((before.positions - middle) ** 2).sum(axis=1), kind="stable")[:_VOTERS]
    rows = nearest(tree, before.positions[voters], _VOTES)[1]
    shifts = after.positions[rows] - before.positions[voters, None]
    alike = np.abs(np.log(after.sizes[rows] / before.sizes[voters, None])) < 0.4
    if not len(shifts := shifts[alike]):
        return np.zeros(before.ndim)
    distances, rows = nearest(cKDTree(shifts), shifts, max(len(voters) // 2, 2))
    votes = np.exp(-0.5 * (distances / tolerance) ** 2)
    best = votes.sum(axis=1).argmax()
    return np.asarray(votes[best] @ shifts[rows[best]] / votes[best].sum())


@compiled
def _closeness(
    positions: Array, covariances: Array, spacing: Array, rows: Array, out: Array
) -> None:
    """Distance counts in the two objects' extents along it, so rods end to end are close."""
    for i in range(len(rows)):
        total = 1e-300
        for slot in range(rows.shape[1]):
            j = rows[i, slot]
            square = extent = 0.0
            for a in range(positions.shape[1]):
                gap = positions[j, a] - positions[i, a]
                square += gap * gap
                for b in range(positions.shape[1]):
                    both = covariances[i, a, b] + covariances[j, a, b]
                    extent += gap * both * (positions[j, b] - positions[i, b])
            reach = 6 * extent / square if extent > 0 else spacing[i] ** 2
            out[i, slot] = 0.0 if j == i else 1 / (1 + square / reach) ** 3
            total += out[i, slot]
        for slot in range(rows.shape[1]):
            out[i, slot] /= total


@compiled
def _average(rows: Array, close: Array, values: Array, weights: Array, out: Array) -> None:
    for i in range(len(rows)):
        total = 0.1
        for slot in range(rows.shape[1]):
            weight = close[i, slot] * weights[rows[i, slot]]
            total += weight
            for a in range(values.shape[1]):
                out[i, a] += weight * values[rows[i, slot], a]
        for a in range(values.shape[1]):
            out[i, a] /= total


@compiled
def _fit_planes(
    positions: Array, rows: Array, wide: Array, steps: Array, weights: Array, out: Array
) -> None:
    """Ridge regression. The constant comes last, so that elimination alone gives it."""
    ndim = positions.shape[1]
    terms, system = np.ones(2 * ndim + 1), np.empty((ndim + 1, 2 * ndim + 1))
    for i in range(len(rows)):
        system[:] = 0.0
        for slot in range(rows.shape[1]):
            j = rows[i, slot]
            for a in range(ndim):
                terms[a], terms[ndim + 1 + a] = positions[j, a] - positions[i, a], steps[j, a]
            for a in range(ndim + 1):
                for b in range(2 * ndim + 1):
                    system[a, b] += wide[i, slot] * weights[j] * terms[a] * terms[b]
        ridge = 1e-12
        for a in range(ndim):
            ridge += 0.03 * system[a, a]
        system[ndim, ndim] += 0.1
        for a in range(ndim):
            system[a, a] += ridge
            for below in range(a + 1, ndim + 1):
                factor = system[below, a] / system[a, a]
                for b in range(2 * ndim + 1):
                    system[below, b] -= factor * system[a, b]
        for a in range(ndim):
            out[i, a] = system[ndim, ndim + 1 + a] / system[ndim, ndim]
