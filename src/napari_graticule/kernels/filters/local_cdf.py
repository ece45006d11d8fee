"""Where each pixel stands among its neighbours."""

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.filters.footprints import footprint, reach_of
from napari_graticule.kernels.runtime.blocks import in_blocks
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, PerAxis, as_volume, spatial, without_bool


def local_cdf(
    image: ArrayLike,
    radius: PerAxis,
    shape: str | ArrayLike = "disk",
    *,
    border: str = "reflect",
    fill: float = 0,
) -> Array:
    """The share of the values under the footprint that do not exceed the pixel, ignoring NaN."""
    array = without_bool(spatial(image))
    window = footprint(radius, shape, ndim=array.ndim)
    offsets, middle = np.argwhere(as_volume(window)), reach_of(as_volume(window))

    def work(block: Array) -> Array:
        # Floats hold the values exactly and compare as quickly, so two compiled forms serve all.
        block = block.astype(np.result_type(block, np.float32), copy=False)
        inner = tuple(slice(r, length - r) for r, length in zip(middle, block.shape, strict=True))
        own = block[inner].copy()
        below = _count_up_to(block, offsets, own)
        if array.dtype.kind == "f" and np.isnan(block).any():
            known = _count_up_to(block, offsets, np.full_like(own, np.inf))
            return np.where(np.isnan(own), np.nan, below / np.maximum(known, 1))
        return below / len(offsets)

    return in_blocks(
        array,
        reach_of(window),
        work,
        border,
        fill,
        cost=2 * len(offsets),
        dtype=np.float64,
        block_dtype=array.dtype,
    )


@compiled
def _count_up_to(block: Array, offsets: Array, limits: Array) -> Array:
    """Whole rows are compared at a time, which the compiler turns into vector instructions."""
    counts = np.zeros(limits.shape, np.uint32)
    for z in range(limits.shape[0]):
        for y in range(limits.shape[1]):
            row, limit = counts[z, y], limits[z, y]
            for k in range(len(offsets)):
                others = block[z + offsets[k, 0], y + offsets[k, 1], offsets[k, 2] :]
                for x in range(len(row)):
                    row[x] += np.uint32(others[x] <= limit[x])
    return counts
