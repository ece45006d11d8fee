"""Rules that divide a histogram into several classes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Histogram

Array = NDArray[Any]

_MOST_BINS = 1024
_MOST_ROUNDS = 500


@dataclass(frozen=True)
class Bins:
    """The filled bins of a histogram. A cut is the index of the last bin of a class."""

    counts: Array
    places: Array
    """The bins' mean values, from 0 for the first to 1 for the last."""
    tops: Array
    """The thresholds that part each bin from the next."""

    @classmethod
    def of(cls, histogram: Histogram, most: int = _MOST_BINS) -> "Bins":
        """More than the most are joined into that many of equal width."""
        filled = np.flatnonzero(histogram.counts)
        counts = histogram.counts[filled].astype(float)
        places = (filled - filled[:1]) / max(np.ptp(filled) if len(filled) else 1, 1)
        if len(filled) > most:
            group = np.minimum((places * most).astype(int), most - 1)
            starts = np.flatnonzero(np.diff(group, prepend=-1))
            moments, counts = (np.add.reduceat(v, starts) for v in (counts * places, counts))
            places, filled = moments / counts, filled[np.append(starts[1:], 0) - 1]
        return cls(counts, places, histogram.upper_edges[filled])

    def sums(self) -> Array:
        """The count and the moment before each bin, and of all."""
        return np.pad(np.cumsum([self.counts, self.counts * self.places], axis=1), ((0, 0), (1, 0)))


def multi_otsu(bins: Bins, count: int) -> Array:
    """The cuts with the least variance within the classes, found exactly by dynamic programming."""
    size, moment = (total - total[:, None] for total in bins.sums())
    gain = np.where(size > 0, moment**2 / np.maximum(size, 1), -np.inf)  # of the bins i to j − 1
    best, starts = gain[0], []
    for _ in range(count - 1):
        totals = best[:, None] + gain
        starts.append(totals.argmax(axis=0))
        best = totals.max(axis=0)
    ends = [len(bins.counts)]
    for start in reversed(starts):
        ends.append(start[ends[-1]])
    return np.array(ends[:0:-1], int) - 1


def k_means(bins: Bins, thresholds: Array) -> tuple[Array, Array]:
    """Move thresholds midway between the classes' means until they rest; also give their cuts.

    They are on the scale of the bins' places. A class that falls empty is dropped.
    """
    sums, cuts = bins.sums(), np.zeros(0, int)
    for _ in range(_MOST_ROUNDS):
        ends = np.searchsorted(bins.places, thresholds, "right").clip(1, len(bins.places) - 1)
        if np.array_equal(np.unique(ends) - 1, cuts):
            break
        cuts = np.unique(ends) - 1
        size, moment = np.diff(sums[:, [0, *(cuts + 1), -1]])
        thresholds = ((moment / size)[1:] + (moment / size)[:-1]) / 2
    return thresholds, cuts


def gaussian_mixture(bins: Bins, count: int) -> Array:
    """The cuts where neighbouring Gaussians cross, fitted by expectation–maximisation."""
    classes = np.searchsorted(multi_otsu(bins, count), np.arange(len(bins.counts)))
    weights = (classes == np.arange(count)[:, None]) * bins.counts
    # No Gaussian may be narrower than the rounding of the values, or it would shrink onto one bin.
    least_variance = np.median(np.diff(bins.places)) ** 2 / 12
    mean = np.zeros(count)
    for _ in range(_MOST_ROUNDS):
        size, before = weights.sum(axis=1) + 1e-12, mean
        mean = weights @ bins.places / size
        squares = (bins.places - mean[:, None]) ** 2
        variance = np.maximum((weights * squares).sum(axis=1) / size, least_variance)[:, None]
        likelihood = np.log(size[:, None] / np.sqrt(variance)) - squares / (2 * variance)
        weights = np.exp(likelihood - likelihood.max(axis=0))
        weights *= bins.counts / weights.sum(axis=0)
        if np.abs(mean - before).max() < 1e-7:
            break
    order = np.argsort(mean)
    cuts = []
    for dark, bright in zip(order, order[1:], strict=False):  # noqa: RUF007
        lost = (bins.places > mean[dark]) & (likelihood[bright] > likelihood[dark])
        cuts.append(np.append(lost[1:-1], True).argmax())
    return np.unique(cuts)
