"""The entropy of the values under a footprint, from a histogram that slides along the rows."""

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.filters.footprints import footprint, reach_of, runs_of
from napari_graticule.kernels.filters.ranks import ordered_keys
from napari_graticule.kernels.runtime.blocks import in_blocks
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, PerAxis, as_volume, spatial
from napari_graticule.kernels.runtime.sweep import steps_of
from napari_graticule.model.dtypes import float_dtype


def local_entropy(
    image: ArrayLike,
    radius: PerAxis,
    shape: str | ArrayLike = "disk",
    *,
    border: str = "reflect",
    fill: float = 0,
) -> Array:
    """−Σ p·log₂ p over the shares p of the distinct values under the footprint, ignoring NaN."""
    array = spatial(image)
    window = footprint(radius, shape, ndim=array.ndim)
    starts, lengths = runs_of(as_volume(window))
    counts = np.arange(np.count_nonzero(window) + 1)
    terms = counts * np.log2(np.maximum(counts, 1))
    # In fixed point a running sum gathers no error, so every tile gives the same.
    unit = 2.0**60 / max(terms[-1], 1)
    table = np.rint(terms * unit).astype(np.int64)

    def work(block: Array) -> Array:
        keys, values = ordered_keys(block)
        missing = len(values) - 1 if np.isnan(values[-1]) else len(values)
        firsts = starts @ steps_of(block)
        found = np.empty(np.subtract(block.shape, as_volume(window).shape) + 1)
        _slide(keys, firsts, firsts + lengths, table, missing, found)
        return found / unit

    return in_blocks(
        array,
        reach_of(window),
        work,
        border,
        fill,
        cost=60 * len(starts),
        dtype=float_dtype(array.dtype),
        block_dtype=array.dtype,
    )


@compiled
def _slide(
    keys: Array, firsts: Array, ends: Array, table: Array, missing: int, found: Array
) -> None:
    """With n values, the entropy is (n·log n − Σ count·log count) / n."""
    pixels, counts = keys.reshape(-1), np.zeros(missing + 1, np.uint32)
    depth, height, width = found.shape
    for row in range(depth * height):
        z, y = row // height, row % height
        line, total = pixels[(z * keys.shape[1] + y) * keys.shape[2] :], 0
        for x in range(width):
            for k in range(len(firsts)):
                if x:
                    key = line[firsts[k] + x - 1]
                    counts[key] -= 1
                    total -= table[counts[key] + 1] - table[counts[key]]
                for i in range(ends[k] + x - 1 if x else firsts[k], ends[k] + x):
                    key = line[i]
                    total += table[counts[key] + 1] - table[counts[key]]
                    counts[key] += 1
            known = len(table) - 1 - counts[missing]
            found[z, y, x] = (table[known] - total + table[counts[missing]]) / known
        for k in range(len(firsts)):
            for i in range(firsts[k] + width - 1, ends[k] + width - 1):
                counts[line[i]] = 0
