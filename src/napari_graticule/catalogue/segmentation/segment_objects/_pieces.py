"""The size, height and roundness of labels, in a form that is cheap to join."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels

Array = NDArray[Any]


class Pieces:
    """Sums over each label's pixels. Joining two labels adds their rows."""

    def __init__(self, labels: Array, height: Array) -> None:
        self._inside = labels > 0
        self.where = np.nonzero(self._inside)
        self.ids, self._ndim = labels[self.where].astype(np.intp), labels.ndim
        places = [place.astype(float) for place in self.where]
        terms = [None, height[self.where], *places]
        self._pairs = np.triu_indices(labels.ndim)
        terms += [places[i] * places[j] for i, j in zip(*self._pairs, strict=True)]
        self.sums = np.array([np.bincount(self.ids, term, 1) for term in terms], float).T

    def mean_on_rim(self, image: Array) -> Array:
        """Each label's mean where it meets the background, and 0 if it does not."""
        rim = (kernels.minimum(self._inside, 1, "diamond") == 0)[self.where]
        ids, count = self.ids[rim], len(self.sums)
        totals = np.bincount(ids, image[self.where][rim], count)
        return totals / np.bincount(ids, minlength=count).clip(1)

    def misfit(self, sums: Array) -> Array:
        """How far short each row's size falls of the ellipsoid with its moments: 0 for one."""
        ndim = self._ndim
        axes = np.sqrt(np.linalg.det((ndim + 2) * self._spread(sums)))
        shortfall: Array = np.maximum(1 - sums[:, 0] / (ball_size(np.ones(ndim)) * axes), 0)
        return shortfall

    def aspect(self) -> Array:
        """Each label's length over its width."""
        variances = np.linalg.eigvalsh(self._spread(self.sums))
        return np.asarray(np.sqrt(variances[:, -1] / variances[:, 0]))

    def _spread(self, sums: Array) -> Array:
        ndim, means = self._ndim, sums[:, 2:] / np.maximum(sums[:, :1], 1)
        rows, columns = self._pairs
        spread = np.empty((len(sums), ndim, ndim))
        spread[:, rows, columns] = means[:, ndim:] - means[:, rows] * means[:, columns]
        spread[:, columns, rows] = spread[:, rows, columns]
        return spread + np.eye(ndim) / 12


class Seams:
    """Where labels meet, while they are joined in rounds."""

    def __init__(self, labels: Array, where: tuple[Array, ...], count: int) -> None:
        #: The flat indices of the pixels on the two sides.
        self.here, self.there = _contacts(labels, where)
        #: For each label, the one that it has become part of.
        self.owner = np.arange(count)
        self._sides = np.array([labels.ravel()[self.here], labels.ravel()[self.there]], np.int64)
        self._left = np.arange(len(self.here))

    def remain(self) -> bool:
        """Begin a round, whose pairs of neighbours are ``a`` and the greater ids ``b``."""
        sides, count = self._sides, len(self.owner)
        codes = sides.min(axis=0) * count + sides.max(axis=0)
        pairs, self._seam = np.unique(codes, return_inverse=True)
        self.a, self.b = np.divmod(pairs, count)
        return bool(len(pairs))

    def mean(self, values: Array) -> Array:
        """For each pair, from a value for each of ``here``."""
        return np.bincount(self._seam, values[self._left]) / np.bincount(self._seam)

    def greatest(self, values: Array) -> Array:
        """For each pair, from a value for each of ``here``."""
        return greatest(self._seam, values[self._left], len(self.a))

    def join(self, liking: Array, allowed: Array) -> tuple[Array, Array]:
        """Join the allowed pairs that like each other best. The first of each takes the second."""
        a, b, renamed = self.a, self.b, np.arange(len(self.owner))
        rank = np.argsort(np.argsort(liking, kind="stable")) + 1
        best = greatest(np.append(a, b), np.tile(rank, 2), len(renamed))
        joins = allowed & (rank == best[a]) & (rank == best[b])
        renamed[b[joins]] = a[joins]
        self.owner, sides = renamed[self.owner], renamed[self._sides]
        left = sides[0] != sides[1]
        self._sides, self._left = sides[:, left], self._left[left]
        return a[joins], b[joins]


def _contacts(labels: Array, where: tuple[Array, ...]) -> Array:
    """Two rows of flat indices: the pixels of different labels that share a face."""
    flat, inside, found = labels.ravel(), np.ravel_multi_index(where, labels.shape), []
    for axis, place in enumerate(where):
        here = inside[place < labels.shape[axis] - 1]
        there = here + int(np.prod(labels.shape[axis + 1 :]))
        beside = flat[there]
        meets = (beside > 0) & (beside != flat[here])
        found.append([here[meets], there[meets]])
    return np.concatenate(found, axis=1)


def ball_size(radius: Array) -> float:
    """The pixels in an ellipse or ellipsoid."""
    return float(np.pi * np.prod(np.maximum(radius, 0.5)) * (4 / 3 if len(radius) == 3 else 1))


def greatest(groups: Array, values: Array, count: int) -> Array:
    """The greatest value in each of a number of groups, and at least 0."""
    result = np.zeros(count, values.dtype)
    np.maximum.at(result, groups, values)
    return result
