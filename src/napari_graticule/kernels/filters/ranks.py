"""The median and other percentiles over any footprint.

Small footprints go through a sorting network and middling ones through bisection, both
on many pixels at once. The rest use a histogram that slides along the rows.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.filters.footprints import footprint, reach_of, runs_of
from napari_graticule.kernels.filters.vector_loops import select_by_bisection, select_by_network
from napari_graticule.kernels.runtime.blocks import in_blocks
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, PerAxis, as_volume, spatial
from napari_graticule.kernels.runtime.sweep import VECTOR_BYTES, Sweep, roomy, steps_of
from napari_graticule.model.errors import GraticuleError

# The largest footprints, by bytes per pixel, for which each method beats the histogram.
_MOST_FOR_NETWORK = {1: 400, 2: 400, 4: 400, 8: 200}
_MOST_FOR_BISECTION = {1: 255, 2: 600}  # its counts have the pixels' type
_LEAST_FOR_BISECTION = {1: 20, 2: 60}


def median(
    image: ArrayLike,
    radius: PerAxis,
    shape: str | ArrayLike = "disk",
    *,
    border: str = "reflect",
    fill: float = 0,
    angle: float = 0.0,
) -> Array:
    """The middle value under the footprint (the upper of two), ignoring NaN."""
    return rank(image, radius, shape, percentile=50, border=border, fill=fill, angle=angle)


def rank(
    image: ArrayLike,
    radius: PerAxis,
    shape: str | ArrayLike = "disk",
    *,
    percentile: float,
    border: str = "reflect",
    fill: float = 0,
    angle: float = 0.0,
) -> Array:
    """Of the n sorted values under the footprint that are not NaN, number n * percentile / 100."""
    array = spatial(image)
    if not 0 <= percentile <= 100:
        raise GraticuleError(f"The percentile is {percentile}; give one from 0 to 100.")
    window = footprint(radius, shape, ndim=array.ndim, angle=angle)
    work, cost = _selector(as_volume(window), float(percentile), array.dtype)
    return in_blocks(array, reach_of(window), work, border, fill, cost=cost)


def _selector(
    window: Array, percentile: float, dtype: np.dtype
) -> tuple[Callable[[Array], Array], float]:
    """The quickest filter of blocks for the job, and its cost for each pixel."""
    count = int(np.count_nonzero(window))
    place = min(int(count * percentile / 100), count - 1)
    starts, lengths = runs_of(window)

    def by_histogram(block: Array) -> Array:
        keys, values = ordered_keys(block)
        missing = len(values) - 1 if np.isnan(values[-1]) else -1
        firsts = (starts @ steps_of(block)).astype(np.uint64)
        ends = firsts + lengths.astype(np.uint64)
        found = np.empty(np.subtract(block.shape, window.shape) + 1, keys.dtype)
        shift = len(values).bit_length() // 2 if len(values) > 256 else 4
        counts = np.zeros(len(values) + (1 << shift), np.int32)
        groups = np.zeros((len(values) >> shift) + 1, np.int32)
        _slide(keys, firsts, ends, count, percentile, missing, counts, groups, shift, found)
        return values[found]

    def by_vectors(block: Array) -> Array:
        if dtype.kind == "f" and np.isnan(block).any():
            return by_histogram(block)
        sweep = Sweep(block, window.shape)
        if bisectable and count > _LEAST_FOR_BISECTION[dtype.itemsize]:
            bits = int(sweep.pixels.max()).bit_length()
            select_by_bisection(*sweep.over(positions), place, bits)
        else:
            held = roomy((count * VECTOR_BYTES // dtype.itemsize,), sweep.pixels.dtype)
            select_by_network(*sweep.over(positions), place, held, _network(count, place))
        return sweep.result

    bisectable = dtype.kind in "bu" and dtype.itemsize in _MOST_FOR_BISECTION
    if count > (_MOST_FOR_BISECTION if bisectable else _MOST_FOR_NETWORK)[dtype.itemsize]:
        return by_histogram, 60 * len(starts)
    positions = np.argwhere(window)
    return by_vectors, 10 * count


def ordered_keys(block: Array) -> tuple[Array, Array]:
    """Small whole numbers in the order of the pixels, and the value of each. NaN comes last."""
    if block.dtype.kind in "iu" and block.itemsize <= 2:
        low, high = int(block.min()), int(block.max())
        keys = np.subtract(block, low, dtype=np.int32).view(np.uint32)
        return keys, np.arange(low, high + 1).astype(block.dtype)
    values, inverse = np.unique(block, return_inverse=True)
    return inverse.astype(np.uint32).reshape(block.shape), values


@lru_cache(maxsize=32)
def _network(count: int, place: int) -> Array:
    """The exchanges of Batcher's merge-exchange sort that bear on one place of the result."""
    pairs = []
    top = 1 << max((count - 1).bit_length() - 1, 0)
    stride = top
    while stride:
        span, phase, distance = top, 0, stride
        while distance:
            pairs += [(i, i + distance) for i in range(count - distance) if i & stride == phase]
            span, phase, distance = span // 2, stride, span - stride
        stride //= 2
    needed, kept = {place}, []
    for pair in reversed(pairs):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.intp).reshape(-1, 2)


@compiled
def _slide(
    keys: Array,
    firsts: Array,
    ends: Array,
    count: int,
    percentile: float,
    missing: int,
    counts: Array,
    groups: Array,
    shift: int,
    found: Array,
) -> None:
    """Huang's method, with keys counted in groups too so that the search can take long strides."""
    pixels = keys.reshape(-1)
    depth, height, width = found.shape
    stride, bits = 1 << shift, np.uint64(shift)
    level = 0
    for row in range(depth * height):
        z, y = row // height, row % height
        at = np.uint64((z * keys.shape[1] + y) * keys.shape[2])
        below = 0
        for k in range(len(firsts)):
            for i in range(at + firsts[k], at + ends[k]):
                key = pixels[i]
                counts[key] += 1
                groups[key >> bits] += 1
                below += key < level
        for x in range(width):
            if x:
                for k in range(len(firsts)):
                    old, new = pixels[at + firsts[k]], pixels[at + ends[k]]
                    counts[old] -= 1
                    counts[new] += 1
                    groups[old >> bits] -= 1
                    groups[new >> bits] += 1
                    below += int(new < level) - int(old < level)
                at += np.uint64(1)
            valid = count - counts[missing] if missing >= 0 else count
            place = max(min(int(valid * percentile / 100), valid - 1), 0)
            while below > place:
                if level & (stride - 1) == 0 and below - groups[(level >> shift) - 1] > place:
                    level -= stride
                    below -= groups[level >> shift]
                else:
                    level -= 1
                    below -= counts[level]
            while below + counts[level] <= place:
                if level & (stride - 1) == 0 and below + groups[level >> shift] <= place:
                    below += groups[level >> shift]
                    level += stride
                else:
                    below += counts[level]
                    level += 1
            found[z, y, x] = level
        for k in range(len(firsts)):
            for i in range(at + firsts[k], at + ends[k]):
                counts[pixels[i]] = 0
                groups[pixels[i] >> bits] = 0
