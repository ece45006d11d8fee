"""Tells the values of a scene from hot pixels, dead pixels and blanks.

A percentile cannot do that, as a few bright spots are as rare as hot pixels. Their surroundings
can: light that came through optics also raises the neighbours. A frame is read in pieces, and the
answer does not depend on how it was cut.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_graticule import kernels  # the engine imports this module, and must not load numba
from napari_graticule.kernels.intensity.histogram_type import Histogram
from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.model.progress import checkpoint

#: How many pixels around its own a piece needs along y and x.
HALO = 2

# A smaller image is a worked example or a kernel, in which every pixel is meant.
LEAST_SIDE = 16
# Beside a lone pixel, the neighbours rise by less than this share of its height. Those of a
# Gaussian spot rise by more if σ is at least 0.55 pixels.
_LONE_RISE = 0.15
# An outlier lies beyond the other values by more than this share of their range.
_SLACK = 0.5
_MOST_LONE_SHARE = 0.02
# A margin leaves this share of the frame, and drops to it by this share of the picture's range.
_LEAST_PICTURE, _LEAST_DROP = 0.25, 0.05
# A turned or round picture reaches across this share of the frame, and fills this share of it.
_LEAST_EXTENT, _LEAST_TURNED_PICTURE = 0.9, 0.45
# A drawing has fewer values than this, and its even ground is no margin.
_LEAST_VALUES = 32
# A value that stands for "no data" lies this many ranges away from all others, or is a usual one.
_NO_DATA_GAP = 20
_USUAL_NO_DATA = (-999, -9999, -99999, -32767, -32768)
# Between neighbours, above which there is more than noise.
_LEAST_CORRELATION = 0.02

_OFFSETS = np.indices((2 * HALO + 1,) * 2).reshape(2, -1) - HALO
_RINGS = [_OFFSETS[:, np.abs(_OFFSETS).max(axis=0) == distance] for distance in (1, 2)]
# What is left of them beside a row, and beside a column.
_FLANKS = [[ring[:, ring[axis] != 0] for ring in _RINGS] for axis in (0, 1)]

Span = tuple[float, float]


@dataclass(frozen=True)
class Piece:
    """A block of a frame with the pixels around it. What is not finite does not count."""

    values: Array
    own: tuple[slice, ...]
    """Where the block lies in the values."""
    start: tuple[int, ...]
    """Where it lies in the frame."""

    @classmethod
    def whole(cls, values: Array, inset: int = 0) -> "Piece":
        """All of an array, or all but its rim along y and x."""
        insets = [0] * (values.ndim - 2) + [inset] * 2
        own = tuple(slice(i, max(n - i, i)) for i, n in zip(insets, values.shape, strict=True))
        return cls(values, own, tuple(insets))

    def without(self, value: float | None) -> "Piece":
        if value is None:
            return self
        return replace(self, values=np.where(self.values == value, np.nan, self.values))

    def between(self, span: Span) -> Array:
        """The block's values within a range."""
        values = self.values[self.own]
        inside: Array = values[(values >= np.float64(span[0])) & (values <= np.float64(span[1]))]
        return inside

    def pairs(self, axis: int) -> tuple[Array, Array]:
        """The block's pixels, and the next of each along an axis."""
        here, after, span = list(self.own), list(self.own), self.own[axis]
        stop = min(span.stop, self.values.shape[axis] - 1)
        here[axis], after[axis] = slice(span.start, stop), slice(span.start + 1, stop + 1)
        return self.values[tuple(here)].astype(float), self.values[tuple(after)].astype(float)


#: Reads the pieces of a frame once more.
Pieces = Callable[[], Iterable[Piece]]


def pieces_of(
    read: Callable[[tuple[slice, ...]], Array], chunks: Sequence[Sequence[int]]
) -> Iterator[Piece]:
    """The blocks of a frame, given how to read a part of it and their sizes along each axis."""
    halos = [0] * (len(chunks) - 2) + [HALO] * 2
    edges = [itertools.pairwise(itertools.accumulate(sizes, initial=0)) for sizes in chunks]
    for block in itertools.product(*edges):
        checkpoint()
        part = tuple(slice(max(a - h, 0), b + h) for (a, b), h in zip(block, halos, strict=True))
        own = tuple(slice(a - p.start, b - p.start) for (a, b), p in zip(block, part, strict=True))
        yield Piece(read(part), own, tuple(start for start, _ in block))


def supported_range(piece: Piece) -> Span | None:
    """The least and the greatest value that is not lone."""
    low, high = _farthest_supported(piece, -1), _farthest_supported(piece, 1)
    return None if low is None or high is None else (low, high)


def joined(spans: Iterable[Sequence[float] | None]) -> Span | None:
    """The range that holds all of them."""
    ends = [end for span in spans for end in span or ()]
    return (min(ends), max(ends)) if ends else None


def with_outliers(
    whole: Histogram, shape: Sequence[int], pieces: Pieces, supported: Span | None
) -> Histogram:
    """A frame's histogram, knowing its outliers.

    ``supported`` may be narrower than the frame's supported range. If it shows that there are no
    lone outliers, and no blank is suspected, the pieces are not read.
    """
    if min(shape[-2:]) < LEAST_SIDE or whole.high <= whole.low:
        return whole
    suspects = [end for end in (0, -1) if _may_be_blank(whole, end)]
    for end in suspects:
        if found := _without_blank(whole, shape, pieces, whole.high if end else whole.low):
            return found
    if supported and _holds(fences(supported), whole):
        return whole
    return _trimmed(whole, pieces, None) or whole


def histogram_with_outliers(image: Array) -> Histogram:
    """The histogram of a 2D or 3D array, whose ``without_outliers`` can tell them."""
    whole = kernels.histogram(image)
    if whole.high <= whole.low:
        return whole
    corners = image[np.ix_(*([0, -1],) * image.ndim)].ravel()
    whole = replace(whole, corners=corners[np.isfinite(corners)])
    return with_outliers_of(whole, image)


def with_outliers_of(whole: Histogram, image: Array) -> Histogram:
    """The same for a frame in memory, of which a few rows mostly show that it has none."""
    piece, height = Piece.whole(image), image.shape[-2]
    rows = slice(height * 15 // 32, height * 17 // 32)
    band = replace(piece, own=(*piece.own[:-2], rows, piece.own[-1]))
    return with_outliers(whole, image.shape, lambda: [piece], supported_range(band))


def usual_top(rgb: Any, greatest: float) -> float:
    """The greatest value of colours, with their samples last, unless it is a hot pixel's.

    They may be a dask array, which is read block by block.
    """
    *shape, samples = rgb.shape
    if len(shape) < 2 or min(shape[-2:]) < LEAST_SIDE:
        return greatest
    chunks = getattr(rgb, "chunks", [(length,) for length in rgb.shape])[:-1]
    pieces = pieces_of(lambda part: np.asarray(rgb[part]), chunks)
    supported = joined(
        supported_range(replace(piece, values=piece.values[..., sample]))
        for piece in pieces
        for sample in range(samples)
    )
    is_hot = supported and supported[0] < supported[1] and greatest > fences(supported)[1]
    return supported[1] if supported and is_hot else greatest


def _farthest_supported(piece: Piece, sign: int) -> float | None:
    own = piece.values[piece.own]
    if not own.size:
        return None
    first = np.array([own.argmax() if sign > 0 else own.argmin()])
    if np.isfinite(own.flat[first[0]]) and not _are_lone(piece, first, sign)[0]:
        return float(own.flat[first[0]])
    # Only the outermost values are sorted; a sample tells where those begin.
    sample = own.flat[:: own.size // 4096 | 1]
    sample = np.sort(sample[np.isfinite(sample)])[::-sign]
    for level in (*sample[[2, 32, 512] if len(sample) > 512 else []], -sign * np.inf):
        places = np.flatnonzero(own >= level if sign > 0 else own <= level)
        places = places[np.isfinite(own.flat[places])]
        places = places[np.argsort(own.flat[places], kind="stable")[::-sign]]
        for start in range(0, len(places), 256):
            batch = places[start : start + 256]
            if len(held := batch[~_are_lone(piece, batch, sign)]):
                return float(own.flat[held[0]])
    return None


def _are_lone(piece: Piece, places: Array, sign: int) -> Array:
    """Alone, or in a row or column that is one pixel wide.

    Slices are not compared, as a hot pixel is in all of them.
    """
    values = piece.values
    index = np.unravel_index(places, values[piece.own].shape)
    *lead, y, x = (at[:, None] + span.start for at, span in zip(index, piece.own, strict=True))

    def highest(offsets: Array, rank: int) -> Array:
        ys, xs = y + offsets[0], x + offsets[1]
        rows, columns = ys.clip(0, values.shape[-2] - 1), xs.clip(0, values.shape[-1] - 1)
        around = sign * values[(*lead, rows, columns)].astype(float)
        known = np.isfinite(around) & (rows == ys) & (columns == xs)
        return np.sort(np.where(known, around, -np.inf), axis=1)[:, -rank]

    own = sign * values[(*lead, y, x)][:, 0].astype(float)
    lone = np.zeros(len(places), bool)
    # All around, the second highest counts, so that two hot pixels do not vouch for each other.
    for rings, rank in ((_RINGS, 2), *((flanks, 1) for flanks in _FLANKS)):
        near, far = highest(rings[0], rank), highest(rings[1], 2)
        with np.errstate(all="ignore"):
            lone |= (own > near) & (near - far < _LONE_RISE * (own - far))
    return lone


def fences(supported: Span) -> Span:
    """Beyond these, a lone pixel is an outlier."""
    slack = _SLACK * (supported[1] - supported[0])
    return supported[0] - slack, supported[1] + slack


def _holds(span: Span, whole: Histogram) -> bool:
    return span[0] <= whole.low and whole.high <= span[1]


def _trimmed(whole: Histogram, pieces: Pieces, blank: float | None) -> Histogram | None:
    """None if there is nothing to leave out, or too much."""
    supported = joined(supported_range(piece.without(blank)) for piece in pieces())
    if supported is None or (blank is None and _holds(fences(supported), whole)):
        return None

    def kept(piece: Piece) -> Array:
        values = piece.between(fences(supported))
        return values if blank is None else values[values != blank]

    span = joined(kernels.value_range(kept(piece)) for piece in pieces())
    if span is None or span[0] == span[1]:
        return None
    parts, squares, pairs = None, 0.0, 0
    for piece in pieces():
        values = kept(piece)
        # A region makes whole numbers floats, to have NaN around it.
        own_type = whole.upper_edges.dtype if values.dtype.kind == "f" else values.dtype
        part = kernels.histogram(values.astype(own_type, copy=False), span)
        parts = part if parts is None else parts + part
        a, b = piece.pairs(-1)
        both = (np.minimum(a, b) >= span[0]) & (np.maximum(a, b) <= span[1])
        steps = (a[both] - b[both]) / (span[1] - span[0])
        squares, pairs = squares + float(np.square(steps).sum()), pairs + len(steps)
    assert parts is not None
    count = parts.counts.sum()
    if not pairs or (blank is None and count < (1 - _MOST_LONE_SHARE) * whole.counts.sum()):
        return None
    places = (parts.values - np.float64(span[0])) / (span[1] - span[0])
    variance = parts.counts @ (places - parts.counts @ places / count) ** 2 / count
    correlation = 1 - squares / pairs / (2 * variance)
    corners = whole.corners
    if corners is not None:
        corners = corners[(corners >= span[0]) & (corners <= span[1])]
    is_noise = correlation < max(_LEAST_CORRELATION, 5 / math.sqrt(pairs))
    return whole._knowing(replace(parts, corners=corners), bool(is_noise))


def _least_gap(value: float) -> float:
    return _SLACK if value in _USUAL_NO_DATA else _NO_DATA_GAP


def _may_be_blank(whole: Histogram, end: int) -> bool:
    """Whether the least (0) or the greatest (-1) value is worth a closer look."""
    if whole.counts[end] < 3:
        return False
    filled = np.flatnonzero(whole.counts)
    others = filled[:-1] if end else filled[1:]
    if not len(others) or (whole.exact and len(others) < _LEAST_VALUES):
        return False
    value = whole.high if end else whole.low
    if abs(others[end] - filled[end]) > _least_gap(value) * (others[-1] - others[0]):
        return True
    corners = 0 if whole.corners is None else whole.corners == value
    is_common = LEAST_SIDE <= whole.counts[end] <= (1 - _LEAST_PICTURE) * whole.counts.sum()
    return bool(is_common and len(others) >= _LEAST_VALUES and np.count_nonzero(corners) >= 2)


def _without_blank(
    whole: Histogram, shape: Sequence[int], pieces: Pieces, blank: float
) -> Histogram | None:
    """None unless the value fills a margin around a picture, or lies far from all others."""
    used = [np.zeros(length, bool) for length in shape]
    spans, others, drop, pairs = [], 0, 0.0, 0
    for piece in pieces():
        values = piece.values[piece.own]
        is_other = (values != blank) & np.isfinite(values)
        others += int(np.count_nonzero(is_other))
        spans.append(kernels.value_range(values[is_other]))
        for axis, (along, at) in enumerate(zip(used, piece.start, strict=True)):
            across = tuple(each for each in range(len(shape)) if each != axis)
            along[at : at + values.shape[axis]] |= is_other.any(axis=across)
    if (span := joined(spans)) is None:
        return None
    is_no_data = min(abs(end - blank) for end in span) > _least_gap(blank) * (span[1] - span[0])
    sides = [int(np.ptp(np.flatnonzero(along))) + 1 for along in used]
    box = math.prod(sides)
    is_framed = box < math.prod(shape) and others >= (1 - _MOST_LONE_SHARE) * box
    may_be_turned = (
        all(sides[axis] >= _LEAST_EXTENT * shape[axis] for axis in (-2, -1))
        and others >= _LEAST_TURNED_PICTURE * box
        and min(abs(end - blank) for end in span) > _LEAST_DROP * (span[1] - span[0])
    )
    found = _trimmed(whole, pieces, blank) if is_no_data or is_framed or may_be_turned else None
    if found is None or np.count_nonzero((rest := found.without_outliers()).counts) < _LEAST_VALUES:
        return None
    is_slight = others > (1 - _MOST_LONE_SHARE) * whole.counts.sum()
    low, high = fences((rest.low, rest.high))
    if is_slight and low <= blank <= high:  # a line or two that sway no estimate
        return None
    for piece in () if is_no_data else pieces():
        for axis in (-2, -1):
            a, b = piece.pairs(axis)
            steps = np.abs(a - b)[((a == blank) != (b == blank)) & np.isfinite(a) & np.isfinite(b)]
            drop, pairs = drop + float(steps.sum()), pairs + len(steps)
    # Each row and column enters and leaves a convex picture once, and masked objects more often.
    if not is_framed and pairs > 2 * (box // sides[-1] + box // sides[-2]):
        return None
    # The foot of a blurred shape sinks to its ground gently; a picture ends at its margin.
    return found if is_no_data or drop >= _LEAST_DROP * pairs * (rest.high - rest.low) else None
