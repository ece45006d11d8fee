"""The range and the histogram of an image's values."""

import math

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.intensity.histogram_type import Histogram
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, frozen, numeric, without_bool
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.errors import GraticuleError

BINS = 65536
_CHUNK = 131072


def value_range(image: ArrayLike) -> tuple[float, float] | None:
    """The least and the greatest finite value, or None if there is none."""
    pixels = without_bool(numeric(image)).reshape(-1)

    def extremes(start: int, stop: int) -> list[float]:
        found = []
        for first in range(start, stop, _CHUNK):
            chunk = pixels[first : min(first + _CHUNK, stop)]
            ends = [chunk.min().item(), chunk.max().item()]
            if not all(map(math.isfinite, ends)):
                chunk = chunk[np.isfinite(chunk)]
                ends = [chunk.min().item(), chunk.max().item()] if chunk.size else []
            found += ends
        return found

    ends = [end for piece in in_pieces(extremes, len(pixels), len(pixels) / 8) for end in piece]
    return (min(ends), max(ends)) if ends else None


_range_of = value_range


def checked_range(given: tuple[float, float]) -> tuple[float, float]:
    """A range as two Python numbers, whose arithmetic cannot wrap round."""
    low, high = (end.item() if isinstance(end, np.generic) else end for end in given)
    if not -math.inf < low <= high < math.inf:
        raise GraticuleError(f"The range is {low} to {high}; give finite numbers, the least first.")
    return low, high


def histogram(image: ArrayLike, value_range: tuple[float, float] | None = None) -> Histogram:
    """Count the finite values within a range, by default all of them.

    Integers that span at most 65,536 values get a bin each, and the rest 65,536 equal bins.
    """
    pixels = frozen(without_bool(numeric(image))).reshape(-1)
    integer = pixels.dtype.kind != "f"
    ends = None if value_range is None else checked_range(value_range)
    if ends and integer:
        ends = math.floor(ends[0]), math.ceil(ends[1])
    if pixels.itemsize <= 2 and pixels.size and (not ends or ends[1] - ends[0] < BINS):
        return _of_short_integers(pixels, ends)
    ends = ends or _range_of(pixels)
    if ends is None:
        return Histogram(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), 0, 0, integer)
    low, high = ends
    exact = integer and high - low < BINS
    if exact:
        values = edges = _whole_numbers(int(low), int(high))
    else:
        bins = BINS if high > low else 1
        values = _between(low, high, (np.arange(bins) + 0.5) / bins)
        edges = _upper_edges(low, high, bins, pixels.dtype)
    if integer:  # compared in a type that holds both the pixels and the ends
        common = np.uint64 if pixels.dtype == np.uint64 or high >= 2**63 else np.int64
        limits = np.iinfo(common)
        least = common(min(max(low, limits.min), limits.max))
        tops = (np.maximum(edges, 0) if low < 0 and common is np.uint64 else edges).astype(common)
    else:
        least, tops = -_round_down(np.array([-float(low)]), pixels.dtype)[0], edges
    half_span = high / 2 - low / 2
    scale = min(len(edges) / half_span, 1e300) if half_span else 0.0

    if high < 0 and pixels.dtype.kind == "u":
        pixels = pixels[:0]

    def count(start: int, stop: int) -> Array:
        counts = np.zeros(len(edges), np.int64)
        _count_between(pixels[start:stop], least, tops, low / 2, scale, counts)
        return counts

    counts = np.sum(in_pieces(count, len(pixels), 4 * len(pixels)), axis=0)
    return Histogram(counts, values, edges, low, high, exact)


def _of_short_integers(pixels: Array, ends: tuple[float, float] | None) -> Histogram:
    """Count every value of an 8-bit or 16-bit type, and keep the range."""
    # Bytes are counted in pairs, which halves the work.
    paired = pixels.itemsize == 1 and len(pixels) >= 4 * BINS
    words = pixels[: len(pixels) & ~1].view(np.uint16) if paired else pixels
    words = frozen(words.view(f"u{words.itemsize}").astype(np.uint16, copy=False))

    def count(start: int, stop: int) -> Array:
        counts = np.zeros(BINS if paired else 256**pixels.itemsize, np.uint32)
        _count(words[start:stop], counts)
        if not paired:
            return counts
        square = counts.reshape(256, 256)
        return square.sum(axis=0, dtype=np.uint32) + square.sum(axis=1, dtype=np.uint32)

    first, *others = in_pieces(count, len(words), len(words))
    totals = first.astype(np.int64)
    for other in others:
        totals += other
    if paired and len(pixels) % 2:
        totals[pixels.view(np.uint8)[-1]] += 1
    least = int(np.iinfo(pixels.dtype).min)
    if least:
        totals = np.roll(totals, -least)
    if ends is None:
        used = totals > 0
        ends = least + int(used.argmax()), least + len(used) - 1 - used.tobytes()[::-1].find(1)
    low, high = int(ends[0]), int(ends[1])
    counts = np.zeros(high - low + 1, np.int64)
    shared = totals[max(low - least, 0) : max(high - least + 1, 0)]
    counts[max(least - low, 0) :][: len(shared)] = shared
    values = _whole_numbers(low, high)
    return Histogram(counts, values, values, low, high, True)


def _whole_numbers(low: int, high: int) -> Array:
    dtype = np.int64 if high < 2**63 else np.uint64
    return np.arange(high - low + 1, dtype=dtype) + dtype(low)


def _between(low: float, high: float, fractions: Array) -> Array:
    """Points along a range, even one whose width is too great for a float."""
    if math.isfinite(high - low):
        return low + fractions * float(high - low)
    return 2 * (low / 2 + fractions * (high / 2 - low / 2))


def _round_down(values: Array, dtype: np.dtype) -> Array:
    limits = np.finfo(dtype)
    rounded = np.clip(values, limits.min, limits.max).astype(dtype)
    return np.nextafter(rounded, dtype.type(limits.min), out=rounded, where=rounded > values)


def _upper_edges(low: float, high: float, bins: int, dtype: np.dtype) -> Array:
    """The top of each bin, as a value that the pixels can be compared with exactly."""
    if dtype.kind == "f":
        edges = np.minimum(_between(low, high, np.arange(1, bins + 1) / bins), high)
        edges[-1] = high
        return _round_down(edges, dtype)
    whole, rest = divmod(int(high - low), bins)
    steps = np.arange(1, bins + 1, dtype=np.uint64)
    edges = steps * np.uint64(whole) + steps * np.uint64(rest) // np.uint64(bins)
    return (edges + np.uint64(low % 2**64)).view(np.int64 if high < 2**63 else np.uint64)


@compiled
def _count(words: Array, counts: Array) -> None:
    for i in range(len(words)):
        counts[words[i]] += 1


@compiled
def _count_between(
    pixels: Array, least: float, tops: Array, half_low: float, scale: float, counts: Array
) -> None:
    last = len(tops) - 1
    for i in range(len(pixels)):
        value = pixels[i]
        if not least <= value <= tops[last]:
            continue
        k = int(max(min((value * 0.5 - half_low) * scale, last), 0))
        if value > tops[k] or (k > 0 and value <= tops[k - 1]):  # rounding misled the guess
            k, above = 0, last
            while k < above:
                middle = (k + above) >> 1
                if value > tops[middle]:
                    k = middle + 1
                else:
                    above = middle
        counts[k] += 1
