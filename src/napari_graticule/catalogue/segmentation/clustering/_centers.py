"""K-means and fuzzy c-means on rows of numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint

Array = NDArray[Any]
_STARTS = 4
_MOST_ROUNDS = 100


def squared_distances(rows: Array, centers: Array) -> Array:
    """From each centre (first axis) to each row."""
    from scipy.spatial.distance import cdist

    distances: Array = cdist(centers, rows, "sqeuclidean")
    return distances


def nearest(rows: Array, centers: Array) -> Array:
    """The index of each row's nearest centre."""
    from scipy.cluster.vq import vq

    # Measured from the centres, as vq loses digits far from the origin.
    indices: Array = vq(rows - centers[0], centers - centers[0], check_finite=False)[0]
    return indices


def memberships(rows: Array, centers: Array, fuzziness: float) -> Array:
    """How much each row belongs to each centre (first axis); a row's shares add up to 1."""
    distances = squared_distances(rows, centers).clip(1e-300)
    shares: Array = (distances.min(axis=0) / distances) ** (1 / (fuzziness - 1))
    shares /= shares.sum(axis=0)
    return shares


def k_means(rows: Array, count: int, seed: int) -> Array:
    """The best centres of several starts. There are fewer if there are fewer distinct rows."""
    random = np.random.default_rng(seed)
    tries = [settled(rows, _spread_out(rows, count, random)) for _ in range(_STARTS)]
    return min(tries, key=lambda centers: np.square(rows - centers[nearest(rows, centers)]).sum())


def _spread_out(rows: Array, count: int, random: Any) -> Array:
    """Starts by k-means++: each is drawn in proportion to its squared distance from the others."""
    chosen = [random.integers(len(rows))]
    distances = np.full(len(rows), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, squared_distances(rows, rows[chosen[-1:]])[0])
        if not distances.any():
            break
        chosen.append(random.choice(len(rows), p=distances / distances.sum()))
    return rows[chosen]


def settled(rows: Array, centers: Array) -> Array:
    """Lloyd's iteration. A centre that loses all its rows is dropped."""
    for _ in range(_MOST_ROUNDS):
        checkpoint()
        owners = nearest(rows, centers)
        sizes = np.bincount(owners)
        sums = np.column_stack([np.bincount(owners, column) for column in rows.T])
        before, centers = centers, sums[sizes > 0] / sizes[sizes > 0, None]
        if np.array_equal(before, centers):
            break
    return centers


def fuzzy_means(rows: Array, centers: Array, fuzziness: float) -> Array:
    """Bezdek's iteration from given centres."""
    at_rest = 1e-6 * np.ptp(rows, axis=0).max()
    for _ in range(_MOST_ROUNDS):
        checkpoint()
        weights = memberships(rows, centers, fuzziness) ** fuzziness
        before, centers = centers, weights @ rows / weights.sum(axis=1, keepdims=True)
        if np.abs(centers - before).max() <= at_rest:
            break
    return centers
