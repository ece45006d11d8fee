"""Linear filters with any weights, and the length of the gradient."""

import math

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.filters.footprints import reach_of
from napari_graticule.kernels.filters.separable import separable
from napari_graticule.kernels.filters.vector_loops import norm_of_sums, weighted_sum
from napari_graticule.kernels.filters.weights import Terms, checked_weights, factors_of
from napari_graticule.kernels.runtime.blocks import in_blocks
from napari_graticule.kernels.runtime.inputs import (
    Array,
    PerAxis,
    as_volume,
    per_axis,
    require_choice,
    spatial,
)
from napari_graticule.kernels.runtime.sweep import Sweep
from napari_graticule.model.dtypes import float_dtype
from napari_graticule.model.errors import GraticuleError

# Up to this many weights, adding the terms up is quicker than factoring or transforming them.
_MOST_UNFACTORED = 49
_MOST_DIRECT = 900
_HUGE = 1e7


def correlate(
    image: ArrayLike, weights: ArrayLike, *, border: str = "reflect", fill: float = 0
) -> Array:
    """Correlate with any weights, centred on element ``size // 2``; 2D ones work in the plane.

    Large kernels that do not factor go through the Fourier transform. Their result then depends
    on the tile in its last digits, and is NaN wherever an infinite pixel is within reach.
    """
    array = spatial(image)
    kernel = checked_weights(weights, array.ndim)
    count = int(np.count_nonzero(kernel))
    if count > _MOST_UNFACTORED and (rows := factors_of(kernel)):
        return separable(array, rows, border=border, fill=fill)
    dtype = float_dtype(array.dtype)
    terms = Terms(as_volume(kernel), dtype)

    def direct(block: Array) -> Array:
        sweep = Sweep(block, terms.shape)
        weighted_sum(*sweep.over(terms.positions), terms.weights)
        return sweep.result

    def by_transform(block: Array) -> Array:
        from scipy.signal import fftconvolve

        mirrored = np.flip(as_volume(kernel))
        gaps = ~np.isfinite(block)  # a transform would spread these over the block
        values = np.where(gaps, 0, block.astype(np.float64))

        def reached(pixels: Array) -> Array:
            return np.asarray(fftconvolve(pixels * 1.0, (mirrored != 0) * 1.0, "valid") > 0.5)

        # It rounds everywhere in proportion to the greatest value, so huge ones go apart.
        huge = _huge(values)
        result = fftconvolve(np.where(huge, 0, values), mirrored, "valid")
        if huge.any():
            result += np.where(reached(huge), fftconvolve(values * huge, mirrored, "valid"), 0)
        if gaps.any():
            result[reached(gaps)] = np.nan
        return result

    work, cost = (direct, count) if count <= _MOST_DIRECT else (by_transform, _MOST_DIRECT)
    return in_blocks(array, reach_of(kernel), work, border, fill, cost=cost, dtype=dtype)


def _huge(values: Array) -> Array:
    """Where the values dwarf the smaller ones among them."""
    sizes = np.abs(values)
    sample = sizes.flat[:: sizes.size // 1024 | 1]
    sample = sample[sample > 0]
    return np.asarray(sizes > (_HUGE * np.percentile(sample, 25) if len(sample) else np.inf))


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
    slope, smooth = (
        checked_weights(derivative, 1),
        checked_weights([1] if smoothing is None else smoothing, 1),
    )
    reach = max(len(slope), len(smooth)) // 2
    slope, smooth = (_widened(row, reach) for row in (slope, smooth))
    dtype = float_dtype(array.dtype)
    axes = range(-array.ndim, 0)
    rows = [[slope / steps[axis] if axis == other else smooth for other in axes] for axis in axes]
    if len(slope) ** array.ndim > _MOST_UNFACTORED:
        total = np.zeros(array.shape, dtype)
        with np.errstate(over="ignore"):
            for weights in rows:
                part = separable(array, weights, border=border, fill=fill)
                total += np.square(part, out=part) if norm == "l2" else np.abs(part, out=part)
                del part
        return np.sqrt(total, out=total) if norm == "l2" else total
    parts = [Terms(as_volume(np.asarray(math.prod(np.ix_(*weights)))), dtype) for weights in rows]
    positions = np.concatenate([part.positions for part in parts])
    factors = np.concatenate([part.weights for part in parts])
    cuts = np.cumsum([0, *(len(part.weights) for part in parts)])

    def fused(block: Array) -> Array:
        sweep = Sweep(block, parts[0].shape)
        norm_of_sums(*sweep.over(positions), factors, cuts, norm == "l2")
        return sweep.result

    return in_blocks(array, [reach] * array.ndim, fused, border, fill, cost=cuts[-1], dtype=dtype)


def _widened(row: Array, reach: int) -> Array:
    zeros = np.zeros(reach - len(row) // 2)
    return np.concatenate([zeros, row, zeros])
