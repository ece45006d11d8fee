"""Published threshold rules, with the rounding and tie-breaking that ImageJ 1.54 gives them.

Each takes the counts of 256 bins, three or more of them filled, and gives the last bin of the dark
class, or None if it finds none. Callers silence numpy's warnings about empty classes.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_BINS = np.arange(256)
#: Row t is true for the bins up to t.
_IS_DARK = _BINS[:, None] >= _BINS
_MOST_ROUNDS = 10_000


def _class_means(counts: Array) -> tuple[Array, Array]:
    """The mean up to each bin and the mean above it, NaN for an empty class."""
    size, moment = np.cumsum(counts), np.cumsum(counts * _BINS)
    return moment / size, (moment[-1] - moment) / (size[-1] - size)


def _row_sums(terms: Array, where: Array) -> Array:
    """Added in order, so that empty bins cannot break a tie by changing the rounding."""
    return np.cumsum(np.where(where, terms, 0), axis=1)[:, -1]


def _first(holds: Array) -> int | None:
    return int(holds.argmax()) if holds.any() else None


def _best(scores: Array, above: float = -np.inf) -> int | None:
    scores = np.where(np.isnan(scores), -np.inf, scores)
    return int(scores.argmax()) if scores.max() > above else None


def _default(counts: Array) -> int:
    counts = counts.copy()
    second, highest = np.sort(counts)[-2:]
    if highest > 2 * second:
        counts[counts.argmax()] = int(1.5 * second)
    counts[[0, -1]] = 0
    filled = np.flatnonzero(counts)
    if len(filled) < 2:
        return 128
    middle = np.add(*_class_means(counts)) / 2
    settled = (filled[0] <= _BINS) & ((middle < _BINS + 2) | (filled[-1] <= _BINS + 2))
    return math.floor(middle[settled.argmax()] + 0.5)


def _huang(counts: Array) -> int | None:
    dark, bright = (np.nan_to_num(means)[:, None] for means in _class_means(counts))
    distance = np.abs(_BINS - np.where(_IS_DARK, dark, bright))
    member = 1 / (1 + 1 / np.ptp(np.flatnonzero(counts)) * distance)
    fuzziness = -member * np.log(member) - (1 - member) * np.log(1 - member)
    return _best(-_row_sums(counts * fuzziness, member <= 0.999999))


def _with_two_peaks(counts: Array) -> tuple[Array, Array] | None:
    """The histogram, averaged over three bins until it has two peaks, and where they are."""
    padded = np.pad(counts.astype(float), 1)
    left, middle, right = padded[:-2], padded[1:-1], padded[2:]
    for _ in range(_MOST_ROUNDS + 1):
        peaks = np.flatnonzero(((left < middle) & (right < middle))[1:-1]) + 1
        if len(peaks) == 2:
            return middle, peaks
        middle[:] = (left + middle + right) / 3
    return None


def _intermodes(counts: Array) -> int | None:
    found = _with_two_peaks(counts)
    return int(found[1].sum() // 2) if found else None


def _minimum(counts: Array) -> int | None:
    found = _with_two_peaks(counts)
    if not found:
        return None
    rise = np.diff(found[0])
    return _first(np.append(False, (rise[:-1] < 0) & (rise[1:] >= 0)))


def _isodata(counts: Array) -> int | None:
    dark, bright = np.floor(_class_means(counts))
    # The candidate's own bin belongs to neither class.
    middle = (np.append(np.nan, dark[:-1]) + bright) / 2
    start = np.flatnonzero(counts[1:])[0] + 2
    return _first((np.floor(middle + 0.5) == _BINS) & (start <= _BINS))


def _li(counts: Array) -> int:
    dark, bright = np.nan_to_num(_class_means(counts))
    following = np.floor(np.nan_to_num((dark - bright) / (np.log(dark) - np.log(bright))) + 0.5)
    estimate = dark[-1]
    for _ in range(_MOST_ROUNDS):
        level = int(estimate + 0.5)
        if abs(following[level] - estimate) <= 0.5:
            break
        estimate = following[level]
    return level


def _shares(counts: Array) -> tuple[Array, Array, Array]:
    """Each bin's share, the share up to it, and the share above it; NaN where a class is empty."""
    share = counts / counts.sum()
    below = np.cumsum(share)
    usable = (below > 0) & (np.abs(1 - below) >= np.finfo(float).eps)
    return share, np.where(usable, below, np.nan), np.where(usable, 1 - below, np.nan)


def _most_entropy(counts: Array, order: float = 1) -> int | None:
    """Where the sum of the classes' Rényi entropies is greatest. Order 1 is Shannon's."""
    share, below, above = _shares(counts)
    within = share / np.where(_IS_DARK, below[:, None], above[:, None])
    terms = -within * np.log(within) if order == 1 else within**order
    dark, bright = (_row_sums(terms, side & (counts > 0)) for side in (_IS_DARK, ~_IS_DARK))
    if order == 1:
        return _best(dark + bright, 0)
    return _best(np.where(dark * bright > 0, np.log(dark * bright), 0) / (1 - order), 0)


def _renyi_entropy(counts: Array) -> int:
    low, middle, high = sorted(_most_entropy(counts, order) or 0 for order in (0.5, 1, 2))
    close = (middle - low <= 5, high - middle <= 5)
    weights = {(True, False): (0, 1, 3), (False, True): (3, 1, 0)}.get(close, (1, 2, 1))
    below = np.cumsum(counts / counts.sum())
    quarter = (below[high] - below[low]) / 4
    return int(
        low * (below[low] + quarter * weights[0])
        + middle * quarter * weights[1]
        + high * (1 - below[high] + quarter * weights[2])
    )


def _shanbhag(counts: Array) -> int | None:
    share, below, above = _shares(counts)
    total = np.cumsum(share)
    sides = ((below, np.append(0, total[:-1]), _IS_DARK), (above, 1 - total, ~_IS_DARK))
    dark, bright = (
        _row_sums(share * np.log(1 - (0.5 / size)[:, None] * beyond), side) * (0.5 / size)
        for size, beyond, side in sides
    )
    return _best(-np.abs(dark - bright))


def _yen(counts: Array) -> int | None:
    share = counts / counts.sum()
    below, squares = np.cumsum(share), share * share
    energy = np.cumsum(squares) * np.append(np.cumsum(squares[:0:-1])[::-1], 0)
    energy, balance = (np.log(np.where(v > 0, v, 1)) for v in (energy, below * (1 - below)))
    return _best(2 * balance - energy, 0)


def _mean(counts: Array) -> int:
    return int(counts @ _BINS // counts.sum())


def _min_error(counts: Array) -> int | None:
    # ImageJ forms each product in 32 bits, and its thresholds on large images depend on the wrap.
    sums = np.array([(counts * _BINS**power).astype(np.int32) for power in range(3)], float)
    dark = np.cumsum(sums, axis=1)
    classes = np.array([dark, dark[:, -1:] - dark])
    share, mean = classes[:, 0] / dark[0, -1], classes[:, 1] / classes[:, 0]
    variance = classes[:, 2] / classes[:, 0] - mean * mean
    a, b, c = (np.subtract(*(mean**power / variance)) for power in range(3))
    c += np.log10(variance[0] * share[1] ** 2 / (variance[1] * share[0] ** 2))
    crossing = np.floor((b + np.sqrt(b * b - a * c)) / a)
    level, seen = _mean(counts), set()
    while level not in seen and not np.isnan(crossing[level]):
        seen.add(level)
        if not 0 <= crossing[level] <= 255:
            return None if crossing[level] < 0 else 255
        level = int(crossing[level])
    return level


def _moments(counts: Array) -> int | None:
    share = counts / counts.sum()
    first, second, third = (np.cumsum(_BINS**power * share)[-1] for power in (1, 2, 3))
    variance = second - first * first
    product, total = (first * third - second**2) / variance, (third - second * first) / variance
    root = np.sqrt(total * total - 4 * product)
    dark, bright = (total - root) / 2, (total + root) / 2
    return _first(np.cumsum(share) > (bright - first) / (bright - dark))


def _percentile(counts: Array) -> int | None:
    return _best(-np.abs(np.cumsum(counts) / counts.sum() - 0.5))


def _triangle(counts: Array) -> int | None:
    filled = np.flatnonzero(counts)
    foot, peak, end = max(filled[0] - 1, 0), counts.argmax(), min(filled[-1] + 1, 255)
    mirrored = peak - foot < end - peak
    if mirrored:
        counts, foot, peak = counts[::-1], 255 - end, 255 - peak
    normal = np.array([counts[peak], foot - peak], float)
    across, up = normal / np.sqrt(normal @ normal)
    depth = (across * _BINS + up * counts)[foot : peak + 1]
    level = int(foot + (depth - depth[0]).argmax() - 1)
    return min(255 - level, 255) if mirrored else max(level, 0)


RULES: dict[str, Callable[[Array], int | None]] = {
    "default": _default,
    "huang": _huang,
    "intermodes": _intermodes,
    "isodata": _isodata,
    "li": _li,
    "max_entropy": _most_entropy,
    "mean": _mean,
    "min_error": _min_error,
    "minimum": _minimum,
    "moments": _moments,
    "percentile": _percentile,
    "renyi_entropy": _renyi_entropy,
    "shanbhag": _shanbhag,
    "triangle": _triangle,
    "yen": _yen,
}
