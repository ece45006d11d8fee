"""Describes each pixel by its surroundings at several scales, without storing the description."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule.kernels.filters.separable import gaussian
from napari_graticule.kernels.learning import invariants
from napari_graticule.kernels.runtime.inputs import Array, spatial
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.errors import GraticuleError

# The features of so many pixels exist at once. Rows of a power of 2 would compete for the cache.
_STRIP = 17 * 256
_CUT_OFF = 4


class LocalFeatures:
    """The features of some images of one shape, which do not change when those are turned.

    ``layers`` holds, for each image, ``(image, sigmas, detailed)``. The sigmas are in pixels, with
    a row for each scale, finest first. At each scale an image gives its smoothed value and its
    difference to the next. In detail it also gives slope, curvatures, the extremes of a ring, and
    roughness. Every feature is in proportion to its image's contrast.
    """

    def __init__(self, layers: Sequence[tuple[ArrayLike, ArrayLike, bool]]) -> None:
        self._layers = [_Layer(spatial(image), sigmas, full) for image, sigmas, full in layers]
        shapes = {layer.shape for layer in self._layers}
        if len(shapes) != 1 or 0 in next(iter(shapes)):
            raise GraticuleError(f"The images have the shapes {shapes}; give some of one shape.")
        self._shape = shapes.pop()

    def __add__(self, other: "LocalFeatures") -> "LocalFeatures":
        """The features of both, in turn."""
        if self._shape != other._shape:
            raise GraticuleError("The features are of different shapes; give images of one shape.")
        both = object.__new__(LocalFeatures)
        both._layers, both._shape = self._layers + other._layers, self._shape
        return both

    @staticmethod
    def reach(sigmas: ArrayLike) -> NDArray[np.intp]:
        """How many pixels away, along each axis, an image still affects the features."""
        rows = np.asarray(sigmas, float)
        ring = (_CUT_OFF + invariants.RING) * rows[-1]
        rough = _CUT_OFF * (rows[-1] + rows[min(1, len(rows) - 1)])
        return np.ceil(np.maximum(ring, rough)).astype(np.intp) + 2

    def at(self, points: ArrayLike) -> NDArray[np.float32]:
        """(features, points), for rows of whole coordinates."""
        runs = _in_3d(np.asarray(points, np.intp).reshape(-1, len(self._shape)))
        work = partial(self._of_runs, runs, 1)
        return np.hstack(in_pieces(work, len(runs), 1000 * len(runs)))

    def mapped(
        self, function: Callable[[Array], Array], box: Sequence[slice] | None = None
    ) -> NDArray[np.float32]:
        """(values, *box), from a function of (features, pixels) that gives (values, pixels)."""
        cuts = box or [slice(None)] * len(self._shape)
        spans = [range(length)[cut] for length, cut in zip(self._shape, cuts, strict=True)]
        if any(len(span) == 0 or span.step != 1 for span in spans):
            raise GraticuleError("The box holds no block of pixels; choose one in the image.")
        grids = np.meshgrid(*spans[:-1], [spans[-1].start], indexing="ij")
        runs, width = _in_3d(np.stack([grid.ravel() for grid in grids], axis=1)), len(spans[-1])
        pixels = len(runs) * width
        out = np.empty((len(function(self._of_runs(runs, width, 0, 1))), pixels), np.float32)

        def work(first: int, last: int) -> None:
            for start in range(first * _STRIP, last * _STRIP, _STRIP):
                stop = min(start + _STRIP, pixels)
                out[:, start:stop] = function(self._of_runs(runs, width, start, stop))

        in_pieces(work, math.ceil(pixels / _STRIP), 2000 * pixels)
        return out.reshape(-1, *map(len, spans))

    def _of_runs(self, runs: Array, length: int, start: int, stop: int) -> NDArray[np.float32]:
        out, row = np.empty((sum(own.count for own in self._layers), stop - start), np.float32), 0
        for layer in self._layers:
            rows = out[row : (row := row + layer.count)]
            invariants.describe(*layer.arrays, runs, length, start, rows)
        return out


class _Layer:
    """One image, smoothed at each scale."""

    def __init__(self, image: Array, sigmas: ArrayLike, detailed: bool) -> None:
        rows = np.array(sigmas, float)
        if rows.shape[1:] != (image.ndim,) or not len(rows):
            raise GraticuleError(f"The sigmas do not fit; give rows of {image.ndim} numbers.")
        coarse = rows[2::2] if detailed else rows[:0]
        pixels = image.astype(np.float32, copy=False)
        planes = np.empty((len(rows) + len(coarse), *image.shape), np.float32)
        for at, sigma in enumerate(rows):
            planes[at] = gaussian(pixels, sigma)
        for at, sigma in enumerate(coarse, len(rows)):
            planes[at] = gaussian(np.abs(planes[0] - planes[1]), sigma)
        offsets, per_step = zip(*map(invariants.offsets_for, rows), strict=True)
        read = np.array([_in_3d(own if detailed else own[:1]) for own in offsets])
        self.shape = image.shape
        self.count = invariants.count_of(image.ndim, len(rows), len(planes), bool(detailed))
        self.arrays = (planes if image.ndim == 3 else planes[:, None], read, np.array(per_step))


def _in_3d(rows: Array) -> Array:
    full = np.zeros((len(rows), 3), np.intp)
    full[:, 3 - rows.shape[1] :] = rows
    return full
