"""Sums and extremes over boxes.

Windows are built by doubling, so even a wide one takes only a few passes over a cached block.
Unlike a running sum, this keeps NaN local and rounds the same way at every position.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.filters.footprints import whole_pixels
from napari_graticule.kernels.filters.vector_loops import box_sum, widen_extreme
from napari_graticule.kernels.runtime.blocks import axis_by_axis
from napari_graticule.kernels.runtime.inputs import Array, PerAxis, per_axis, spatial
from napari_graticule.kernels.runtime.sweep import flat, roomy, steps_of
from napari_graticule.model.dtypes import float_dtype

_COST = 8


def local_sum(
    image: ArrayLike, radius: PerAxis, *, border: str = "reflect", fill: float = 0
) -> Array:
    """The sum over the box that reaches ``radius`` pixels from each pixel."""
    return _box_sum(spatial(image), radius, border, fill, average=False)


def local_mean(
    image: ArrayLike, radius: PerAxis, *, border: str = "reflect", fill: float = 0
) -> Array:
    """The mean over the box that reaches ``radius`` pixels from each pixel."""
    return _box_sum(spatial(image), radius, border, fill, average=True)


def box_extreme(
    image: Array, reach: Sequence[int], greatest: bool, border: str, fill: float
) -> Array:
    """The least or the greatest value in a box."""
    if border != "linear":  # beyond one length of the image there are no new values
        reach = [min(r, length) for r, length in zip(reach, image.shape, strict=True)]

    def along(block: Array, axis: int) -> Array:
        pixels = flat(block)
        widen_extreme(pixels, steps_of(block)[axis], 1, 2 * reach[axis] + 1, greatest)
        return _complete(pixels.reshape(block.shape), axis, reach[axis])

    return axis_by_axis(image, reach, along, border, fill, costs=[_COST * (r > 0) for r in reach])


def _complete(block: Array, axis: int, reach: int) -> Array:
    """The part whose windows, which start at each pixel, fit in the block."""
    return block.swapaxes(0, axis)[: -2 * reach].swapaxes(0, axis)


def _box_sum(image: Array, radius: PerAxis, border: str, fill: float, *, average: bool) -> Array:
    reach = whole_pixels(per_axis(radius, image.ndim, "radius"))
    sizes = [2 * r + 1 for r in reach]

    def along(block: Array, axis: int) -> Array:
        size, sums = sizes[axis], roomy(block.shape, np.float64)
        divisor = float(size if average else 1)
        box_sum(flat(block), sums.reshape(-1), steps_of(block)[axis], size, divisor)
        return _complete(sums, axis, reach[axis])

    return axis_by_axis(
        image,
        reach,
        along,
        border,
        fill,
        costs=[_COST * (r > 0) for r in reach],
        gains=[1 if average else size for size in sizes],
        dtype=float_dtype(image.dtype),
        block_dtype=np.float64,
    )
