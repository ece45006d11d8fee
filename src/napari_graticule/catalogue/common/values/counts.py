"""Figures that follow from counts of values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Histogram


def percentile(histogram: Histogram, percent: float) -> float:
    """The least value that at least this share of the pixels do not exceed, to within a bin."""
    below = np.cumsum(histogram.counts)
    if percent <= 0 or not below.any():
        return histogram.low
    return float(histogram.upper_edges[np.searchsorted(below, below[-1] * percent / 100)])


def mean_and_deviation(values: NDArray[Any], counts: NDArray[Any]) -> tuple[float, float]:
    """Those of the population; zeros if nothing was counted."""
    shares = counts / max(counts.sum(), 1)
    mean = (shares * values).sum() if len(values) != 1 else values[0]
    return float(mean), float(np.sqrt((shares * (values - mean) ** 2).sum()))


def entropy(counts: NDArray[Any]) -> float:
    """−Σ p·log₂ p, in bits."""
    shares = counts[counts > 0] / counts.sum()
    return float((shares * np.log2(1 / shares)).sum())


def otsu(histogram: Histogram) -> float:
    """The level that makes the variance between the two classes greatest; the lowest of equals.

    An image of one value gets that value, so that nothing lies above it.
    """
    filled = np.flatnonzero(histogram.counts)
    if len(filled) < 2:
        return float(histogram.high) if len(filled) else float("nan")
    counts = histogram.counts[filled].astype(float)
    below, moment = np.cumsum(counts), np.cumsum(counts * filled)
    spread = (moment[-1] * below[:-1] - moment[:-1] * below[-1]) ** 2
    between = spread / (below[:-1] * (below[-1] - below[:-1]))
    level: float = histogram.upper_edges[filled[np.argmax(between)]].item()
    return level
