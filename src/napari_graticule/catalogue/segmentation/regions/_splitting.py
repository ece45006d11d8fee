"""The leaves of a quadtree whose blocks are cut until they are even."""

from collections.abc import Callable

import numpy as np

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.segmentation.regions._blocks import Array, block_sums, enlarged

_BINS = 16


def split_by_deviation(image: Array, deviation: float, block: Array) -> Array:
    """An id for each leaf of the tree; 0 where the image has no value."""
    known = np.isfinite(image)
    values = np.where(known, image.astype(float) - (kernels.value_range(image) or (0,))[0], 0)

    def is_even(size: Array, total: Array, squares: Array) -> Array:
        return np.asarray(size * squares - total**2 <= (size * deviation) ** 2 + 1e-12 * total**2)

    return _leaves([known.astype(float), values, values**2], is_even, known, block)


def split_by_entropy(image: Array, bits: float, block: Array) -> Array:
    """The same for the entropy of a block's histogram."""
    known, (low, high) = np.isfinite(image), kernels.value_range(image) or (0, 0)
    places = (image.astype(float) - low) * (_BINS / (high - low or 1))
    bins = np.where(known, places.clip(0, _BINS - 1), -1).astype(np.int8)

    def is_even(*counts: Array) -> Array:
        size = np.sum(counts, axis=0)
        return np.asarray(
            _information(size) - sum(map(_information, counts)) <= size * (bits + 1e-9)
        )

    return _leaves([bins == level for level in range(_BINS)], is_even, known, block)


def _information(counts: Array) -> Array:
    bits: Array = counts * np.log2(np.maximum(counts, 1))
    return bits


def split_at_edges(edges: Array, known: Array, block: Array) -> Array:
    """The same for blocks without an edge pixel."""
    return _leaves([edges], lambda count: count == 0, known, block)


def _leaves(parts: list[Array], is_even: Callable[..., Array], known: Array, block: Array) -> Array:
    """``is_even`` gets the sum of each part over each block of one size."""
    sides = 2 ** np.log2(block.clip(1, known.shape) + 1e-9).astype(int)
    sums = [
        block_sums(part.astype(np.result_type(part, np.int32), copy=False), sides) for part in parts
    ]
    levels = [np.ones(sums[0].shape, bool)]
    while levels[-1].size > 1:
        checkpoint()
        sums = [block_sums(part) for part in sums]
        levels.append(is_even(*sums))
    ids, used = np.zeros((1,) * known.ndim, np.int64), 0
    for even in reversed(levels):
        ids = enlarged(ids, even.shape)
        leaves = (ids == 0) & even
        count = int(np.count_nonzero(leaves))
        ids[leaves] = np.arange(used + 1, used + count + 1)
        used += count
    return np.where(known, enlarged(ids, known.shape, sides), 0)
