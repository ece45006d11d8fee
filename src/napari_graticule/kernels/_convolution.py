"""Linear filters.

Every pixel's terms are added in one fixed order, without fused or reordered arithmetic, so a
result does not depend on the tile, the thread or the vector lane that computed it.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from napari_graticule.kernels._blocks import Sweep, axis_by_axis, in_blocks
from napari_graticule.kernels._borders import source_index
from napari_graticule.kernels._compile import compiled
from napari_graticule.kernels._footprints import centered, reach_of
from napari_graticule.kernels._inputs import (
    Array,
    PerAxis,
    as_volume,
    numeric,
    per_axis,
    require_choice,
    spatial,
)
from napari_graticule.model.dtypes import float_dtype
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.memory import require_memory

_CHUNK = 2048
_TRUNCATE = 4
# Up to this many weights, adding the terms up is quicker than factoring or transforming them.
_MOST_UNFACTORED = 49
_MOST_DIRECT = 900


def separable(
    image: ArrayLike,
    weights: Sequence[ArrayLike | None],
    *,
    border: str = "reflect",
    fill: float = 0,
) -> Array:
    """Correlate with one row of weights along each axis; None leaves an axis alone."""
    array = spatial(image)
    if len(weights) != array.ndim:
        raise GraticuleError(f"There are {len(weights)} rows of weights; give {array.ndim}.")
    dtype = float_dtype(array.dtype)
    rows = {
        axis: _folded(_weights(row, 1), array.shape[axis], border)
        for axis, row in enumerate(weights, -array.ndim)
        if row is not None
    }
    terms = {axis: _Terms(_along(row, axis), dtype) for axis, row in rows.items()}
    sizes = [len(rows.get(axis, ())) for axis in range(-array.ndim, 0)]
    return axis_by_axis(
        array,
        [size // 2 for size in sizes],
        lambda block, axis: terms[axis](block),
        border,
        fill,
        costs=sizes,
        gains=[rows[axis].sum() if axis in rows else 1 for axis in range(-3, 0)],
        dtype=dtype,
    )


def gaussian(
    image: ArrayLike,
    sigma: PerAxis,
    *,
    order: int | Sequence[int] = 0,
    border: str = "reflect",
    fill: float = 0,
) -> Array:
    """Convolve with a Gaussian, or its derivative of an order per axis, cut off at 4 sigma."""
    array = spatial(image)
    sigmas, orders = per_axis(sigma, array.ndim, "sigma"), per_axis(order, array.ndim, "order")
    if any(each % 1 for each in orders):
        raise GraticuleError(f"The order is {order}; give whole numbers.")
    weights = [_gaussian_weights(s, int(n)) for s, n in zip(sigmas, orders, strict=True)]
    return separable(array, weights, border=border, fill=fill)


def correlate(
    image: ArrayLike, weights: ArrayLike, *, border: str = "reflect", fill: float = 0
) -> Array:
    """Correlate with any weights, centred on element ``size // 2``; 2D ones work in the plane."""
    array = spatial(image)
    kernel = _weights(weights, array.ndim)
    count = np.count_nonzero(kernel)
    if count > _MOST_UNFACTORED and (rows := _factors(kernel)):
        return separable(array, rows, border=border, fill=fill)
    dtype = float_dtype(array.dtype)
    direct = _Terms(as_volume(kernel), dtype)

    def by_transform(block: Array) -> Array:
        from scipy.signal import fftconvolve

        if not np.isfinite(block).all():  # a transform would spread these over the block
            return direct(block)
        return fftconvolve(block.astype(np.float64), np.flip(as_volume(kernel)), "valid")

    work = direct if count <= _MOST_DIRECT else by_transform
    return in_blocks(array, reach_of(kernel), work, border, fill, cost=count, dtype=dtype)


def gradient_magnitude(
    image: ArrayLike,
    derivative: ArrayLike,
    smoothing: ArrayLike | None,
    *,
    norm: str = "l2",
    spacing: PerAxis | None = None,
    border: str = "reflect",
    fill: float = 0,
) -> Array:
    """The length of the gradient: ``derivative`` along each axis, ``smoothing`` across the rest.

    Each component is divided by the spacing of its axis.
    """
    array = spatial(image)
    require_choice(norm, ("l2", "l1"), "norm")
    steps = per_axis(1 if spacing is None else spacing, array.ndim, "spacing")
    if not all(steps):
        raise GraticuleError(f"The spacing is {spacing}; give numbers above zero.")
    slope, smooth = _weights(derivative, 1), _weights([1] if smoothing is None else smoothing, 1)
    reach = max(len(slope), len(smooth)) // 2
    slope, smooth = (_widened(row, reach) for row in (slope, smooth))
    dtype = float_dtype(array.dtype)
    axes = range(-array.ndim, 0)
    slopes = [_Terms(_along(slope / steps[axis], axis), dtype) for axis in axes]
    smooths = [_Terms(_along(smooth, axis), dtype) for axis in axes]

    def magnitude(block: Array) -> Array:
        components: list[Array] = []
        for axis in axes:
            components = [*map(smooths[axis], components), slopes[axis](block)]
            if axis != -1:
                block = smooths[axis](block)
        result = np.empty(components[0].shape, dtype)
        # The components are views of arrays whose rows still have their padding.
        first, second, *third = (component.base for component in components)
        _norm(first, second, (third or [second])[0], bool(third), norm == "l2", result)
        return result

    cost = array.ndim**2 * len(slope)
    return in_blocks(array, [reach] * array.ndim, magnitude, border, fill, cost=cost, dtype=dtype)


class _Terms:
    """The weights of a 3D window that are not zero, ready to be applied to blocks."""

    def __init__(self, window: Array, dtype: DTypeLike) -> None:
        flat = window.reshape(-1)
        used = np.flatnonzero(flat)
        # Opposite terms are added first, so that a derivative is exactly 0 on flat ground.
        used = used[np.argsort(-np.abs(used - len(flat) // 2), kind="stable")]
        self._shape = window.shape
        self._positions = np.array(np.unravel_index(used, window.shape)).T
        self._weights = flat[used].astype(dtype)

    def __call__(self, block: Array) -> Array:
        sweep = Sweep(block, self._shape)
        offsets = sweep.offsets(self._positions)
        _add_terms(sweep.pixels, sweep.plane, sweep.length, offsets, self._weights, sweep.runs)
        return sweep.result


def _weights(weights: ArrayLike, ndim: int) -> Array:
    values = numeric(weights).astype(np.float64)
    if not np.isfinite(values).all():
        raise GraticuleError("The weights include NaN or infinity; give finite numbers.")
    return centered(values, ndim, "kernel")


def _along(row: Array, axis: int) -> Array:
    return row.reshape([-1 if other == axis else 1 for other in range(-3, 0)])


def _widened(row: Array, reach: int) -> Array:
    zeros = np.zeros(reach - len(row) // 2)
    return np.concatenate([zeros, row, zeros])


def _gaussian_weights(sigma: float, order: int) -> Array | None:
    if sigma <= 1e-15:
        return None
    require_memory(64 * 2 * _TRUNCATE * sigma, "The Gaussian", "use a smaller sigma")
    reach = int(_TRUNCATE * sigma + 0.5)
    x = np.arange(-reach, reach + 1) / sigma
    bell = np.exp(-0.5 * x * x)
    bell /= bell.sum()
    # The derivatives, mirrored for correlation, are the bell times Hermite polynomials.
    previous, current = np.zeros_like(bell), bell
    for degree in range(order):
        previous, current = current, x * current - degree * previous
    return current / sigma**order


def _folded(row: Array, length: int, border: str) -> Array:
    """Weights that reach no further than the image is long, and have the same effect."""
    reach = len(row) // 2
    if reach <= length + 1 or not length:
        return row
    offsets = np.arange(-reach, reach + 1)
    if border in ("reflect", "wrap"):
        return np.bincount(source_index(offsets + length, 2 * length, "wrap"), row, 2 * length + 1)
    kept = np.clip(offsets, -length, length)
    folded = np.bincount(kept + length, row)
    if border == "linear":
        # A far value is the last one kept plus a multiple of the slope there.
        excess = row * np.abs(offsets - kept)
        for last, inner, moment in ((0, 1, excess[:reach].sum()), (-1, -2, excess[reach:].sum())):
            folded[last] += moment
            folded[inner] -= moment
    return folded


def _factors(kernel: Array) -> list[Array] | None:
    """One row for each axis whose outer product is the kernel, if there are such."""
    peak = np.unravel_index(np.abs(kernel).argmax(), kernel.shape)
    rows = [kernel[(*peak[:axis], slice(None), *peak[axis + 1 :])] for axis in range(kernel.ndim)]
    rows[1:] = [row / kernel[peak] for row in rows[1:]]
    return rows if np.allclose(math.prod(np.ix_(*rows)), kernel, rtol=1e-13, atol=0) else None


@compiled
def _add_terms(
    pixels: Array, plane: int, length: int, offsets: Array, weights: Array, runs: Array
) -> None:
    count = len(offsets)
    for z in range(len(runs)):
        for start in range(0, length, _CHUNK):
            total = runs[z, start : min(start + _CHUNK, length)]
            source = pixels[z * plane + start :]
            size = np.uint64(len(total))
            for i in range(size):
                total[i] = 0
            for k in range(0, count - 3, 4):
                a, b, c, d = offsets[k], offsets[k + 1], offsets[k + 2], offsets[k + 3]
                wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
                for i in range(size):
                    total[i] += (wa * source[a + i] + wb * source[b + i]) + (
                        wc * source[c + i] + wd * source[d + i]
                    )
            if count & 2:
                k = count & ~3
                a, b, wa, wb = offsets[k], offsets[k + 1], weights[k], weights[k + 1]
                for i in range(size):
                    total[i] += wa * source[a + i] + wb * source[b + i]
            if count & 1:
                a, wa = offsets[count - 1], weights[count - 1]
                for i in range(size):
                    total[i] += wa * source[a + i]


@compiled
def _norm(a: Array, b: Array, c: Array, use_third: bool, euclidean: bool, result: Array) -> None:
    depth, height, width = result.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                u, v, w = a[z, y, x], b[z, y, x], c[z, y, x]
                if euclidean:
                    total = u * u + v * v
                    result[z, y, x] = np.sqrt(total + w * w if use_third else total)
                else:
                    total = abs(u) + abs(v)
                    result[z, y, x] = total + abs(w) if use_third else total
