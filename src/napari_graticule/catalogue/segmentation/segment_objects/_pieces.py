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
        ndim, means = self._ndim, sums[:, 2:] / np.maximum(sums[:, :1], 1)
        rows, columns = self._pairs
        spread = np.empty((len(sums), ndim, ndim))
        spread[:, rows, columns] = means[:, ndim:] - means[:, rows] * means[:, columns]
        spread[:, columns, rows] = spread[:, rows, columns]
        axes = np.sqrt(np.linalg.det((ndim + 2) * (spread + np.eye(ndim) / 12)))
        shortfall: Array = np.maximum(1 - sums[:, 0] / (ball_size(np.ones(ndim)) * axes), 0)
        return shortfall


def ball_size(radius: Array) -> float:
    """The pixels in an ellipse or ellipsoid."""
    return float(np.pi * np.prod(np.maximum(radius, 0.5)) * (4 / 3 if len(radius) == 3 else 1))


def greatest(groups: Array, values: Array, count: int) -> Array:
    """The greatest value in each of a number of groups, and at least 0."""
    result = np.zeros(count, values.dtype)
    np.maximum.at(result, groups, values)
    return result
