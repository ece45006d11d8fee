"""Measurements of every object of a label image, computed from its runs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.kernels.objects.crofton import boundary_sizes
from napari_graticule.kernels.objects.hulls import Hulls, convex_hulls
from napari_graticule.kernels.objects.labelling import dense_ids
from napari_graticule.kernels.objects.runs import find_runs
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.grid import require_shape
from napari_graticule.kernels.runtime.inputs import (
    Array,
    as_volume,
    frozen,
    numeric,
    spatial,
    without_bool,
)
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.errors import GraticuleError


@dataclass(frozen=True)
class Intensity:
    """Statistics of each object's pixels that are not NaN. Without any, all but count are NaN."""

    count: NDArray[np.int64]
    sum: NDArray[np.float64]
    mean: NDArray[np.float64]
    std: NDArray[np.float64]  # of the population
    min: NDArray[np.float64]
    max: NDArray[np.float64]


class ObjectStatistics:
    """One row for each of the sorted ``ids``. Each property is computed when first read.

    ``matrix`` maps steps in pixels to physical space: the spacing on its diagonal, perhaps
    rotated or sheared.
    """

    def __init__(self, labels: Array, matrix: Array | None = None) -> None:
        labels = spatial(labels)
        self._shape, self._ndim = labels.shape, labels.ndim
        self._matrix = np.eye(labels.ndim) if matrix is None else np.array(matrix, np.float64)
        usable = self._matrix.shape == (labels.ndim,) * 2 and np.isfinite(self._matrix).all()
        self._pixel_size = _volume(self._matrix) if usable else 0.0
        if not self._pixel_size:
            raise GraticuleError(
                f"The calibration does not give a {labels.ndim}D pixel a size; "
                "set a finite, non-zero scale for each axis."
            )
        runs = find_runs(labels, by_value=True)
        numbers, self.ids = dense_ids(runs.values(labels))
        # The runs by object, as (z, y, first x, last x + 1), and where each object's begin.
        self._runs = np.empty((len(runs), 4), runs.spans.dtype)
        self._first = np.cumsum(np.bincount(numbers, minlength=len(self.ids) + 1))
        _group(runs.first, runs.spans, numbers, labels.shape[-2], self._first.copy(), self._runs)

    @cached_property
    def count(self) -> NDArray[np.int64]:
        """The number of pixels."""
        lengths = self._runs[:, 3] - self._runs[:, 2]
        return np.add.reduceat(lengths, self._first[:-1], dtype=np.int64)

    @cached_property
    def size(self) -> NDArray[np.float64]:
        """The physical area or volume."""
        return self.count.astype(np.float64) * self._pixel_size

    @cached_property
    def bounds(self) -> NDArray[np.int64]:
        """The first and the last index along each axis, as (n, 2, ndim)."""
        low = np.minimum.reduceat(self._runs, self._first[:-1])[:, :3]
        high = np.maximum.reduceat(self._runs, self._first[:-1])[:, [0, 1, 3]] - [0, 0, 1]
        return np.stack([low, high], axis=1)[..., -self._ndim :]

    @cached_property
    def first_pixels(self) -> NDArray[np.int64]:
        """The index of the pixel that is met first, row by row, as (n, ndim)."""
        return self._runs[self._first[:-1], 3 - self._ndim : 3].astype(np.int64)

    @cached_property
    def indices(self) -> tuple[NDArray[np.intp], ...]:
        """The index of all pixels, object after object; ``count`` tells where each object ends."""
        z, y, first, end = self._runs.T.astype(np.intp)
        lengths = end - first
        x = np.arange(lengths.sum()) + np.repeat(end - np.cumsum(lengths), lengths)
        return (*(np.repeat(axis, lengths) for axis in (z, y)[3 - self._ndim :]), x)

    @cached_property
    def centroid(self) -> NDArray[np.float64]:
        """The mean of the pixels' coordinates."""
        return self._moments[:, 3, -self._ndim :]

    @cached_property
    def covariance(self) -> NDArray[np.float64]:
        """The population covariance of the pixels' centres in physical space."""
        axes = slice(3 - self._ndim, 3)
        return np.einsum(
            "ij,njk,lk->nil",
            self._matrix,
            self._moments[:, axes, axes],
            self._matrix,
            optimize=True,
        )

    @cached_property
    def axis_lengths(self) -> NDArray[np.float64]:
        """The axes of the ellipse or ellipsoid of equal covariance, longest first."""
        variances = np.linalg.eigvalsh(self.covariance)[:, ::-1]
        # A flat object's least variance comes out as rounding noise, which the root would magnify.
        variances = np.where(variances > 1e-14 * variances[:, :1], variances, 0)
        return 2 * np.sqrt((self._ndim + 2) * variances)

    @cached_property
    def boundary(self) -> NDArray[np.float64]:
        """The perimeter or surface area by Crofton's formula, with holes and the image's edge."""
        return self._pixel_size * boundary_sizes(self._runs, self._first, self._shape, self._matrix)

    @cached_property
    def convex_size(self) -> NDArray[np.float64]:
        """The area or volume of the convex hull of the pixels' corners."""
        return self._hulls.sizes * self._pixel_size

    @cached_property
    def feret(self) -> NDArray[np.float64]:
        """The greatest physical distance between two corners of pixels."""
        return self._hulls.diameters(self._matrix)

    @cached_property
    def convex_count(self) -> NDArray[np.int64]:
        """The number of pixels whose centres lie in the convex hull of the object's centres."""
        return self._hulls.counts

    @cached_property
    def corrected_feret(self) -> NDArray[np.float64]:
        """The Feret diameter without the corners that only the staircase of a round object has.

        Pixels of t times their sides would have a hull of about ``convex_count`` pixels. They are
        taken at t⁴, which is 1 for a box along the axes, and small for what is round or slanted.
        """
        hulls = self._hulls
        sizes = np.array([hulls.inner_sizes, hulls.counts, hulls.sizes])
        inner, counted, outer = sizes ** (1 / self._ndim)
        return hulls.inset_diameters(self._matrix, 1 - ((counted - inner) / (outer - inner)) ** 4)

    @cached_property
    def hull_points(self) -> list[NDArray[np.float64]]:
        """The vertices of each convex hull in pixel coordinates; in 2D, in order around it."""
        points, first = self._hulls.corners - 0.5, self._hulls.first.tolist()
        return [points[start:stop] for start, stop in pairwise(first)]

    def intensity(self, image: Array) -> Intensity:
        """The statistics of an image's values under each object."""
        require_shape(self._shape, image=image)
        volume = frozen(as_volume(without_bool(numeric(image))))
        out = self._each(_intensity, (6,), 4 * int(self.count.sum()), volume).T.copy()
        return Intensity(out[0].astype(np.int64), *out[1:])

    @cached_property
    def _moments(self) -> Array:
        return self._each(_moments, (4, 3), 10 * len(self._runs))

    @cached_property
    def _hulls(self) -> Hulls:
        return convex_hulls(self._runs, self._first, self._ndim)

    def _each(
        self, measure: Callable[..., None], shape: tuple[int, ...], cost: int, *arguments: Any
    ) -> Array:
        out = np.zeros((len(self.ids), *shape))
        in_pieces(
            lambda a, b: measure(self._runs, self._first[a:], out[a:b], *arguments), len(out), cost
        )
        return out


def _volume(matrix: Array) -> float:
    """The determinant's size by cofactors; LAPACK's goes through logarithms and is not exact."""
    if len(matrix) == 2:
        return abs(float(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]))
    return abs(float(matrix[0] @ np.cross(matrix[1], matrix[2])))


@compiled
def _group(
    first: Array, spans: Array, numbers: Array, height: int, places: Array, out: Array
) -> None:
    """A counting sort, which keeps each object's runs in raster order."""
    for row in range(len(first) - 1):
        z, y = row // height, row % height
        for run in range(first[row], first[row + 1]):
            place = places[numbers[run] - 1]
            places[numbers[run] - 1] += 1
            out[place, 0], out[place, 1] = z, y
            out[place, 2], out[place, 3] = spans[run, 0], spans[run, 1]


@compiled
def _moments(runs: Array, first: Array, out: Array) -> None:
    """Three rows of covariance, and then the centroid."""
    for index in range(len(out)):
        count = z = y = x = 0.0
        for run in range(first[index], first[index + 1]):
            length = float(runs[run, 3] - runs[run, 2])
            count += length
            z += length * runs[run, 0]
            y += length * runs[run, 1]
            x += length * (runs[run, 2] + (length - 1) / 2)
        z, y, x = z / count, y / count, x / count
        moments = out[index]
        for run in range(first[index], first[index + 1]):
            length = float(runs[run, 3] - runs[run, 2])
            gap = (runs[run, 0] - z, runs[run, 1] - y, runs[run, 2] + (length - 1) / 2 - x)
            for i in range(3):
                for j in range(3):
                    moments[i, j] += length * (gap[i] * gap[j])
            moments[2, 2] += length * (length * length - 1) / 12
        for i in range(3):
            for j in range(3):
                moments[i, j] /= count
        moments[3, 0], moments[3, 1], moments[3, 2] = z, y, x


@compiled
def _intensity(runs: Array, first: Array, out: Array, volume: Array) -> None:
    """Two passes, so that a large offset does not swamp the spread."""
    for index in range(len(out)):
        count, total, least, most = 0, 0.0, np.inf, -np.inf
        for run in range(first[index], first[index + 1]):
            pixels = volume[runs[run, 0], runs[run, 1], runs[run, 2] : runs[run, 3]]
            for x in range(len(pixels)):
                value = np.float64(pixels[x])
                if value == value:
                    count += 1
                    total += value
                    least = value if value < least else least
                    most = value if value > most else most
        if count == 0:
            for column in range(1, 6):
                out[index, column] = np.nan
            continue
        mean, drift, squares = total / count, 0.0, 0.0
        for run in range(first[index], first[index + 1]):
            pixels = volume[runs[run, 0], runs[run, 1], runs[run, 2] : runs[run, 3]]
            for x in range(len(pixels)):
                value = np.float64(pixels[x])
                if value == value:
                    drift += value - mean
                    squares += (value - mean) * (value - mean)
        variance = (squares - drift * drift / count) / count
        out[index, 0], out[index, 1] = count, total
        out[index, 2] = least if least == most else mean
        out[index, 3] = 0.0 if variance < 0 or least == most else np.sqrt(variance)
        out[index, 4], out[index, 5] = least, most
