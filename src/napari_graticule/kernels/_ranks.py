"""The median and other percentiles over any footprint.

Small footprints go through a sorting network and middling ones on bytes through bisection, both
on many pixels at once. The rest use a histogram that slides along the rows.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels._blocks import Sweep, in_blocks
from napari_graticule.kernels._compile import compiled
from napari_graticule.kernels._footprints import footprint, reach_of, runs_of
from napari_graticule.kernels._inputs import Array, PerAxis, as_volume, spatial
from napari_graticule.model.errors import GraticuleError

# The largest footprint for which a network is the quickest, by bytes per pixel.
_MOST_FOR_NETWORK = {1: 27, 2: 200, 4: 200, 8: 100}
_MOST_FOR_BISECTION = 255
_LANE_BYTES = 1024
_CHUNK = 2048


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
        keys, values = _keys(block)
        sweep = Sweep(keys, window.shape)
        missing = len(values) - 1 if np.isnan(values[-1]) else -1
        firsts = sweep.offsets(starts)
        ends = firsts + lengths.astype(np.uint64)
        found = np.empty(sweep.result.shape, keys.dtype)
        shift = len(values).bit_length() // 2 if len(values) > 256 else 4
        counts = np.zeros(len(values) + (1 << shift), np.int32)
        groups = np.zeros((len(values) >> shift) + 1, np.int32)
        _slide(keys, firsts, ends, count, percentile, missing, counts, groups, shift, found)
        return values[found]

    def by_network(block: Array) -> Array:
        if dtype.kind == "f" and np.isnan(block).any():
            return by_histogram(block)
        sweep = Sweep(block.view(np.uint8) if dtype.kind == "b" else block, window.shape)
        lanes = np.empty((count, _LANE_BYTES // dtype.itemsize), sweep.pixels.dtype)
        offsets, pairs = sweep.offsets(positions), _network(count, place)
        _sort(sweep.pixels, sweep.plane, sweep.length, offsets, pairs, place, lanes, sweep.runs)
        return sweep.result

    def by_bisection(block: Array) -> Array:
        sweep = Sweep(block.view(np.uint8), window.shape)
        trial, below = np.empty((2, _CHUNK), np.uint8)
        offsets, bits = sweep.offsets(positions), 1 if dtype.kind == "b" else 8
        _bisect(
            sweep.pixels, sweep.plane, sweep.length, offsets, place, bits, trial, below, sweep.runs
        )
        return sweep.result

    if count <= _MOST_FOR_NETWORK[dtype.itemsize]:
        positions = np.argwhere(window)
        return by_network, 10 * count
    if count <= _MOST_FOR_BISECTION and dtype in (np.uint8, bool):
        positions = np.argwhere(window)
        return by_bisection, 8 * count
    return by_histogram, 60 * len(starts)


def _keys(block: Array) -> tuple[Array, Array]:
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
    return np.array(kept[::-1], np.uint64).reshape(-1, 2)


@compiled
def _sort(
    pixels: Array,
    plane: int,
    length: int,
    offsets: Array,
    pairs: Array,
    place: int,
    lanes: Array,
    runs: Array,
) -> None:
    width = lanes.shape[1]
    for z in range(len(runs)):
        for start in range(0, length, width):
            source, target = pixels[z * plane + start :], runs[z, start:]
            size = np.uint64(min(width, length - start))
            for k in range(len(offsets)):
                offset = offsets[k]
                for i in range(size):
                    lanes[k, i] = source[offset + i]
            for k in range(len(pairs)):
                low, high = pairs[k, 0], pairs[k, 1]
                for j in range(width):
                    a, b = lanes[low, j], lanes[high, j]
                    lanes[low, j] = a if a < b else b
                    lanes[high, j] = b if a < b else a
            for i in range(size):
                target[i] = lanes[place, i]


@compiled
def _bisect(
    pixels: Array,
    plane: int,
    length: int,
    offsets: Array,
    place: int,
    bits: int,
    trial: Array,
    below: Array,
    runs: Array,
) -> None:
    """Settle the result bit by bit: keep a bit if few enough values lie below the trial."""
    count, most = len(offsets), np.uint8(place)
    for z in range(len(runs)):
        for start in range(0, length, _CHUNK):
            source, found = pixels[z * plane + start :], runs[z, start:]
            size = np.uint64(min(_CHUNK, length - start))
            for i in range(size):
                found[i] = 0
            for bit in range(bits - 1, -1, -1):
                step = np.uint8(1 << bit)
                for i in range(size):
                    trial[i] = found[i] | step
                    below[i] = 0
                for k in range(0, count - 3, 4):
                    a, b, c, d = offsets[k], offsets[k + 1], offsets[k + 2], offsets[k + 3]
                    for i in range(size):
                        level = trial[i]
                        below[i] += (
                            np.uint8(source[a + i] < level)
                            + np.uint8(source[b + i] < level)
                            + np.uint8(source[c + i] < level)
                            + np.uint8(source[d + i] < level)
                        )
                for k in range(count & ~3, count):
                    a = offsets[k]
                    for i in range(size):
                        below[i] += np.uint8(source[a + i] < trial[i])
                for i in range(size):
                    found[i] |= step if below[i] <= most else np.uint8(0)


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
                    below += np.int64(new < level) - np.int64(old < level)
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
