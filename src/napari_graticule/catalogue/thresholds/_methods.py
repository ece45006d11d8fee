"""Rules that pick a threshold from a histogram."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Histogram, kernels, note
from napari_graticule.catalogue.common.values.counts import otsu
from napari_graticule.catalogue.thresholds._classes import Bins, gaussian_mixture, k_means
from napari_graticule.catalogue.thresholds._imagej_methods import RULES

Array = NDArray[Any]


def automatic_level(
    histogram: Histogram, method: str, dtype: np.dtype[Any], background: Array | None = None
) -> float:
    """The threshold by a method's name. ``background`` are pixels that start the iterative one."""
    if method == "otsu" or np.count_nonzero(histogram.counts) < 2:
        return otsu(histogram)
    if method == "iterative":
        return _iterative(histogram, background)
    if method == "gaussian_mixture":
        bins = Bins.of(histogram)
        return float(bins.tops[gaussian_mixture(bins, 2)[0]])
    counts, tops = _in_256_bins(histogram, dtype)
    filled = np.flatnonzero(counts)
    level: int | None
    if method in ("midway", "valley"):
        level = _between_peaks(counts, method)
    elif len(filled) == 2:
        level = filled[1] - 1
    else:
        with np.errstate(all="ignore"):
            level = RULES[method](counts)
    if level is None:
        note(f"The {method} method finds no threshold here, and falls back on the lowest level.")
    top: float = tops[level or 0].item()
    return top


def class_means(histogram: Histogram, level: float) -> tuple[float, float]:
    """The mean of the values up to a level and of those above it; the level for an empty class."""
    dark, bright = (
        float(np.average(histogram.values[side], weights=histogram.counts[side]))
        if histogram.counts[side].any()
        else level
        for side in (histogram.upper_edges <= level, histogram.upper_edges > level)
    )
    return dark, bright


def smoothed(counts: Array, sigma: float) -> Array:
    """A histogram blurred by at least the usual gap between its filled bins."""
    gaps = np.diff(np.flatnonzero(counts))
    # A few distinct values are peaks in their own right, not the teeth of a comb.
    sigma = max(sigma, float(np.median(gaps))) if len(gaps) >= 16 else sigma
    blurred: Array = kernels.gaussian(counts[None].astype(float), (0, sigma), border="constant")[0]
    return blurred


def ranked_peaks(curve: Array) -> tuple[Array, Array]:
    """The places and prominences of a curve's peaks, the most prominent first."""
    places, prominences = kernels.maxima(np.pad(curve, 1)[None])
    order = np.argsort(-prominences, kind="stable")
    return places[order, 1] - 1, prominences[order]


def valley_between(curve: Array, first: int, second: int) -> int:
    """The middle of the lowest stretch between two places."""
    low, high = sorted((first, second))
    lowest = np.flatnonzero(curve[low:high] == curve[low:high].min())
    return int(low + lowest[len(lowest) // 2])


def _between_peaks(counts: Array, method: str) -> int | None:
    curve = smoothed(counts, 2)
    peaks = ranked_peaks(curve)[0][:2]
    if len(peaks) < 2:
        return None
    return int(peaks.sum() // 2) if method == "midway" else valley_between(curve, *peaks)


def _iterative(histogram: Histogram, background: Array | None) -> float:
    bins = Bins.of(histogram, len(histogram.counts))
    low, high = histogram.values[np.flatnonzero(histogram.counts)[[0, -1]]].astype(float)
    size, moment = bins.sums()[:, -1]
    start = moment / size
    if background is not None and 0 < len(background) < size:
        known = (background.astype(float) - low) / (high - low)
        start = (known.mean() + (moment - known.sum()) / (size - len(known))) / 2
    return float(low + k_means(bins, np.array([start]))[0][0] * (high - low))


def _in_256_bins(histogram: Histogram, dtype: np.dtype[Any]) -> tuple[Array, Array]:
    """The counts and upper edges of the bins that ImageJ's Threshold dialog would use."""
    above_least = histogram.values.astype(float) - histogram.low
    span = histogram.high - histogram.low
    if dtype == np.uint8:
        return np.bincount(histogram.values, histogram.counts, 256).astype(np.int64), np.arange(256)
    scale = 256 / (span + 1) if histogram.exact else 255 / span
    bins = np.minimum((above_least * scale + 0.5).astype(int), 255)
    tops = histogram.upper_edges[np.searchsorted(bins, np.arange(256), "right") - 1]
    return np.bincount(bins, histogram.counts, 256).astype(np.int64), tops


def listed(values: Array) -> str:
    """Thresholds as a note shows them."""
    return f"({', '.join(f'{value:.5g}' for value in values)})"
