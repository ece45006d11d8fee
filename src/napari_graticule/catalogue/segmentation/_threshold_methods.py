"""Rules that pick a threshold from a histogram."""

import numpy as np

from napari_graticule import Histogram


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
