"""The background that a ball finds by rolling under the image (Sternberg 1983)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.filters.footprints import whole_pixels
from napari_graticule.kernels.filters.vector_loops import lowest_sum
from napari_graticule.kernels.runtime.blocks import in_blocks
from napari_graticule.kernels.runtime.inputs import Array, PerAxis, as_volume, per_axis, spatial
from napari_graticule.kernels.runtime.sweep import Sweep
from napari_graticule.model.dtypes import float_dtype
from napari_graticule.model.progress import checkpoint

# ImageJ's factors, by the largest radius that each is used for.
_SHRINK = ((10, 1), (30, 2), (100, 4))
# Past those, the image shrinks at least 8 times, and until the ball has at most this radius.
_LARGEST_SHRUNK = {2: 64, 3: 16}


def rolling_ball(image: ArrayLike, radius: PerAxis, start: Sequence[int] = ()) -> Array:
    """The grey opening by a ball that is as high, in grey levels, as its radius in the yx plane.

    A ball over 10 pixels rolls under a shrunken image. NaN, and what lies beyond the edges, does
    not touch the ball; NaN pixels stay NaN. A tile that gives its ``start`` within the image is
    shrunk on the image's own grid.
    """
    array = spatial(image)
    radii = per_axis(radius, array.ndim, "radius")
    dtype = float_dtype(array.dtype)
    if not array.size:
        return array.astype(dtype)
    factors = [_shrink_factor(r, array.ndim) for r in radii]
    lead = [at % factor for at, factor in zip(start, factors, strict=False)]
    if any(lead):
        aligned = np.pad(array, [(count, 0) for count in lead], mode="edge")
        return rolling_ball(aligned, radius)[tuple(slice(count, None) for count in lead)]
    small = array
    for axis, factor in enumerate(factors):
        small = _shrunk(small, axis, factor)
    shrunk_radii = [r / factor for r, factor in zip(radii, factors, strict=True)]
    reach = [min(r, n - 1) for r, n in zip(whole_pixels(shrunk_radii), small.shape, strict=True)]
    positions, drops = _ball(shrunk_radii, reach, max(radii[-2:]))
    drops = drops.astype(dtype)
    window = [2 * r + 1 for r in (0, *reach)[-3:]]

    def erode(block: Array) -> Array:
        sweep = Sweep(block, window)
        lowest_sum(*sweep.over(positions), drops)
        return sweep.result

    for _ in range(2):  # the dilation is the erosion of the negative
        small = in_blocks(small, reach, erode, "constant", np.nan, cost=len(drops), dtype=dtype)
        small[small == np.inf] = np.nan  # nothing was within reach
        np.negative(small, out=small)
    for axis in reversed(range(array.ndim)):
        checkpoint()
        small = _enlarged(small, axis, factors[axis], array.shape[axis])
    np.fmin(small, array, out=small)
    if array.dtype.kind == "f":
        small[np.isnan(array)] = np.nan
    return small


def _shrink_factor(radius: float, ndim: int) -> int:
    for largest, factor in _SHRINK:
        if radius <= largest:
            return factor
    return max(8, math.ceil(radius / _LARGEST_SHRUNK[ndim]))


def _ball(radii: Sequence[float], reach: Sequence[int], height: float) -> tuple[Array, Array]:
    """The (z, y, x) positions that the ball covers, and how far below its top it is at each."""
    grids = np.ix_(*(np.arange(-n, n + 1) / (r or 1) for n, r in zip(reach, radii, strict=True)))
    squares = as_volume(np.asarray(sum(grid * grid for grid in grids)))
    inside = squares <= 1 + 1e-6
    return np.argwhere(inside), height * (1 - np.sqrt(np.maximum(1 - squares[inside], 0)))


def _shrunk(image: Array, axis: int, factor: int) -> Array:
    """The least of each ``factor`` pixels along an axis."""
    if factor == 1:
        return image
    lines = image.swapaxes(0, axis)
    least = lines[::factor].copy(order="K")
    for phase in range(1, min(factor, len(lines))):
        others = lines[phase::factor]
        np.fmin(least[: len(others)], others, out=least[: len(others)])
    return least.swapaxes(0, axis)


def _enlarged(small: Array, axis: int, factor: int, length: int) -> Array:
    """Interpolate linearly between the centres of the shrunken pixels."""
    if factor == 1:
        return small
    result = np.empty((*small.shape[:axis], length, *small.shape[axis + 1 :]), small.dtype)
    lines, target = small.swapaxes(0, axis), result.swapaxes(0, axis)
    with np.errstate(invalid="ignore"):
        slopes = np.nan_to_num(np.diff(lines, axis=0), copy=False, posinf=0, neginf=0)
    for phase in range(min(factor, length)):
        part = target[phase::factor]
        part[...] = lines[: len(part)]
        distance = (phase + 0.5) / factor - 0.5
        between = part[1:] if distance < 0 else part[: len(slopes)]
        between += distance * slopes[: len(between)]
    return result
