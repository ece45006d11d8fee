"""Sums and extremes over boxes.

Windows are built by doubling, so even a wide one takes only a few passes over a cached block.
Unlike a running sum, this keeps NaN local and rounds the same way at every position.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels._blocks import axis_by_axis
from napari_graticule.kernels._footprints import whole_pixels
from napari_graticule.kernels._inputs import Array, PerAxis, per_axis, spatial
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
    image: Array, reach: Sequence[int], choose: np.ufunc, border: str, fill: float
) -> Array:
    """The least or the greatest value in a box."""
    if border != "linear":  # beyond one length of the image there are no new values
        reach = [min(r, length) for r, length in zip(reach, image.shape, strict=True)]

    def along(block: Array, axis: int) -> Array:
        lines, covered, size = block.swapaxes(0, axis), 1, 2 * reach[axis] + 1
        while covered < size:
            step = min(covered, size - covered)
            lines = choose(lines[:-step], lines[step:])
            covered += step
        return lines.swapaxes(0, axis)

    return axis_by_axis(image, reach, along, border, fill, costs=[_COST * (r > 0) for r in reach])


def _box_sum(image: Array, radius: PerAxis, border: str, fill: float, *, average: bool) -> Array:
    reach = whole_pixels(per_axis(radius, image.ndim, "radius"))
    sizes = [2 * r + 1 for r in reach]

    def along(block: Array, axis: int) -> Array:
        size = sizes[axis]
        lines = block.swapaxes(0, axis)
        count = len(lines) - size + 1
        total, covered = lines[:count], 1
        for bit in range(1, int(math.log2(size)) + 1):
            half = 1 << (bit - 1)
            lines = lines[:-half] + lines[half:]
            if size >> bit & 1:
                total = total + lines[covered : covered + count]
                covered += 1 << bit
        return (total / size if average else total).swapaxes(0, axis)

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
