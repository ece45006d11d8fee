"""Describes each pixel by its surroundings at several scales, without storing the description."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule.kernels.filters.separable import gaussian
from napari_graticule.kernels.learning import invariants
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, as_volume, spatial
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.errors import GraticuleError

# The features of so many pixels exist at once, for each thread.
_STRIP = 8192
_CUT_OFF = 4


class LocalFeatures:
    """The features of some images of one shape, which do not change when those are turned.

    ``layers`` holds, for each image, ``(image, sigmas, detailed)``. The sigmas are in pixels, with
    a row for each scale, finest first. At each scale an image gives its smoothed value and its
    difference to the next. In detail it also gives slope, curvatures, the extremes of a ring, and
    roughness. Every feature is in proportion to its image's contrast.
    """

    def __init__(self, layers: Sequence[tuple[ArrayLike, ArrayLike, bool]]) -> None:
        self._layers = [_Layer(spatial(image), *rest) for image, *rest in layers]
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
        starts = np.asarray(points, np.intp).reshape(-1, len(self._shape))
        if not len(starts):
            return self._of_runs(np.zeros((1, len(self._shape)), np.intp), 1)[:, :0]
        parts = in_pieces(
            lambda a, b: self._of_runs(starts[a:b], 1),
            len(starts),
            1000 * len(starts),
            pieces=-(-len(starts) // _STRIP),
        )
        return np.concatenate(parts, axis=1)

    def mapped(
        self, function: Callable[[Array], Array], box: Sequence[slice] | None = None
    ) -> NDArray[np.float32]:
        """(values, *box), from a function of (features, pixels) that gives (values, pixels)."""
        cuts = box or [slice(None)] * len(self._shape)
        spans = [range(length)[cut] for length, cut in zip(self._shape, cuts, strict=True)]
        if any(len(span) == 0 or span.step != 1 for span in spans):
            raise GraticuleError("The box holds no block of pixels; choose one in the image.")
        grids = np.meshgrid(*spans[:-1], [spans[-1].start], indexing="ij")
        starts, width = np.stack([grid.ravel() for grid in grids], axis=1), len(spans[-1])
        count = len(function(self._of_runs(starts[:1], 1)))
        out = np.empty((count, len(starts) * width), np.float32)

        def work(start: int, stop: int) -> None:
            out[:, start * width : stop * width] = function(
                self._of_runs(starts[start:stop], width)
            )

        pixels = out.shape[1]
        in_pieces(work, len(starts), 1000 * pixels, pieces=math.ceil(pixels / _STRIP))
        return out.reshape(count, *map(len, spans))

    def _of_runs(self, starts: Array, length: int) -> NDArray[np.float32]:
        read = partial(_read, _in_3d(starts), length)
        with np.errstate(all="ignore"):
            return np.stack([row for layer in self._layers for row in layer.features(read)])


class _Layer:
    """One image, smoothed at each scale."""

    def __init__(self, image: Array, sigmas: ArrayLike, detailed: bool) -> None:
        self.shape, self._sigmas, self._detailed = image.shape, np.array(sigmas, float), detailed
        if self._sigmas.shape[1:] != (image.ndim,) or not len(self._sigmas):
            raise GraticuleError(f"The sigmas do not fit; give rows of {image.ndim} numbers.")
        pixels = image.astype(np.float32, copy=False)
        self._smooth = [gaussian(pixels, sigma) for sigma in self._sigmas]
        self._rough = []
        if detailed and len(self._sigmas) > 2:
            detail = np.abs(self._smooth[0] - self._smooth[1])
            self._rough = [gaussian(detail, sigma) for sigma in self._sigmas[2::2]]

    def features(self, read: Callable[[Array, Array], Array]) -> Iterator[Array]:
        here = np.zeros((1, len(self.shape)), np.intp)
        values, hessians = [], []
        for smooth, sigma in zip(self._smooth, self._sigmas, strict=True):
            if not self._detailed:
                values.append(read(smooth, here)[0])
                continue
            value, gradient, hessian = invariants.derivatives(partial(read, smooth), sigma)
            values.append(value)
            hessians.append(hessian)
            yield from invariants.shape_features(gradient, hessian)
            yield from invariants.ring_features(partial(read, smooth), sigma, value)
        yield from values
        for apart in (1, 3):
            yield from (fine - wide for fine, wide in zip(values, values[apart:], strict=False))
        for fine, coarse in zip(hessians, hessians[2:], strict=False):
            yield from invariants.steered_features(fine, coarse)
        yield from (read(rough, here)[0] for rough in self._rough)


def _in_3d(rows: Array) -> Array:
    full = np.zeros((len(rows), 3), np.intp)
    full[:, 3 - rows.shape[1] :] = rows
    return full


def _read(starts: Array, length: int, image: Array, offsets: Array) -> Array:
    out = np.empty((len(offsets), len(starts) * length), np.float32)
    _copy_runs(as_volume(image), starts, length, _in_3d(offsets), out)
    return out


@compiled
def _copy_runs(volume: Array, starts: Array, length: int, offsets: Array, out: Array) -> None:
    """Beyond the edge lies the nearest pixel."""
    depth, height, width = volume.shape
    for row in range(len(offsets)):
        for run in range(len(starts)):
            z = min(max(starts[run, 0] + offsets[row, 0], 0), depth - 1)
            y = min(max(starts[run, 1] + offsets[row, 1], 0), height - 1)
            x, to = starts[run, 2] + offsets[row, 2], run * length
            if length == 1:
                out[row, to] = volume[z, y, min(max(x, 0), width - 1)]
                continue
            first = min(max(-x, 0), length)
            last = max(min(width - x, length), first)
            for i in range(first):
                out[row, to + i] = volume[z, y, 0]
            source, target = np.uintp(x + first), np.uintp(to + first)
            for step in range(np.uintp(last - first)):
                out[row, target + step] = volume[z, y, source + step]
            for i in range(last, length):
                out[row, to + i] = volume[z, y, width - 1]
