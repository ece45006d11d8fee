"""Counts of the grey levels, and what they say about an image."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Grey,
    Handle,
    Image,
    Level,
    Mask,
    Range,
    Table,
    When,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.parameters import require_rising
from napari_graticule.catalogue.common.values.counts import entropy, mean_and_deviation
from napari_graticule.catalogue.common.values.grey_range import Levels, stated_range
from napari_graticule.catalogue.common.values.tones import Array, by_value, ends

_USUAL_BINS, _MOST_BINS, _MOST_JOINT_BINS = 256, 65536, 4096
_FEW_LEVELS = 16
_PARZEN_WINDOWS = {
    "gaussian": lambda u: np.exp(-u * u / 2) / np.sqrt(2 * np.pi),
    "box": lambda u: (np.sign(1 - np.abs(u)) + 1) / 4,
    "triangle": lambda u: np.maximum(1 - np.abs(u), 0),
}
_STATISTICS = (
    *("min", "max", "mean", "median", "mode", "variance", "std", "moment_3", "moment_4"),
    *("skewness", "kurtosis", "entropy", "energy", "snr"),
)


@dataclass(frozen=True)
class _Bins:
    """Equal bins. Each holds its lower edge, and the last its upper edge too."""

    start: float
    stop: float
    count: int

    @classmethod
    def over(cls, low: float, high: float, whole: bool, count: int | None, most: int) -> "_Bins":
        """Unless their count is given, all bins hold equally many whole numbers."""
        if not whole:
            return cls(low, high, (count or _USUAL_BINS) if high > low else count or 1)
        first = float(np.ceil(low))
        span = max(int(np.floor(high) - first) + 1, 1)
        if count is None:
            width = -(-span // most)
            count = -(-span // width)
            span = count * width
        return cls(first - 0.5, first - 0.5 + span, count)

    @property
    def centers(self) -> Array:
        return self.start + (np.arange(self.count) + 0.5) * (self.stop - self.start) / self.count

    def index(self, values: Array) -> Array:
        """The bin of each value, or the nearest bin."""
        span = self.stop - self.start or 1
        return by_value(
            values,
            lambda v: np.floor((v - self.start) * self.count / span).clip(0, self.count - 1),
            np.int32,
        )


def _finite(image: Array, mask: Array | None) -> Array:
    values = image.ravel() if mask is None else image[mask]
    return values[np.isfinite(values)] if values.dtype.kind == "f" else values


def _is_whole(values: Array) -> bool:
    return values.dtype.kind != "f" or bool((values == np.rint(values)).all())


def _distinct(values: Array) -> tuple[Array, Array]:
    """Each value that occurs, in rising order, and how often."""
    if values.dtype.kind == "f" or values.itemsize > 2:
        found, counts = np.unique(values, return_counts=True)
        return found.astype(np.float64), counts
    counted = kernels.histogram(values)
    used = counted.counts > 0
    return counted.values[used].astype(np.float64), counted.counts[used]


@operation(
    category="Histograms",
    keywords=["imhist", "cumulative", "normalized", "CDF", "Parzen", "kernel density"],
    example=Example(
        depends_on=["dtype"],
        exempt={"treats_ids_as_names": "The cumulative count runs in the order of the values."},
    ),
    takes_ids=lambda method, bins: method in ("plain", "normalized") and bins is None,
)
def histogram(
    image: Grey,
    mask: Mask | None = None,
    method: Literal["plain", "normalized", "cumulative", "parzen"] = "plain",
    bins: Annotated[int | None, Range(1, _MOST_BINS)] = None,
    low: Level | None = None,
    high: Level | None = None,
    levels: Levels = None,
    window: Annotated[
        Literal["gaussian", "box", "triangle"], When(method="parzen"), Handle(None)
    ] = "gaussian",
    bandwidth: Annotated[Level | None, When(method="parzen")] = None,
) -> Table:
    """Count how often each value occurs, to judge the exposure or choose a threshold.

    Each row has a bin's middle ``value``, its ``count``, its ``fraction`` of the N pixels that
    were counted, and the ``cumulative`` fraction. Parzen's estimate adds the smooth ``density``
    Σ K((value − vᵢ)/h)/(N·h).

    Parameters
    ----------
    mask
        Count only these pixels.
    method
        What is plotted: the count, the fraction, the cumulative fraction or the density.
    bins
        By default one for each of ``levels``. Without those there are at most 256, which for
        integers each hold equally many whole numbers.
    low, high
        Values outside this range are left out. By default it is that of ``levels`` or of uint8,
        or else the image's own.
    window
        K. The box and the triangle reach from −1 to 1.
    bandwidth
        h, in the image's own values. By default it is 1.06·σ·N^(−1/5), and at least a bin wide.
    """
    require_rising(low, high)
    values, counts = _distinct(_finite(image, mask))
    stated = stated_range(image.dtype, levels)
    low, high = ends(low, high, stated or kernels.value_range(values) or (0, 0))
    inside = (low <= values) & (values <= high)
    if left_out := counts[~inside].sum():
        note(f"{left_out} pixels lie outside {low:.7g} to {high:.7g}, and were left out.")
    values, counts = values[inside], counts[inside]
    whole = image.dtype.kind != "f" or levels is not None
    most = _MOST_BINS if levels else _USUAL_BINS
    grid = _Bins.over(low, max(low, high), whole, bins, most)
    binned = np.bincount(grid.index(values), counts, grid.count).astype(np.int64)
    total = max(binned.sum(), 1)
    columns = {
        "value": grid.centers,
        "count": binned,
        "fraction": binned / total,
        "cumulative": np.cumsum(binned) / total,
    }
    if method == "parzen":
        columns["density"] = _parzen(values, counts, grid, window, bandwidth)
    shown = {"plain": "count", "normalized": "fraction", "parzen": "density"}.get(method, method)
    return Table(columns, display={"plot": {"x": "value", "y": [shown]}})


def _parzen(values: Array, counts: Array, grid: _Bins, window: str, width: float | None) -> Array:
    total = max(counts.sum(), 1)
    if width is None:
        by_rule = 1.06 * mean_and_deviation(values, counts)[1] * total**-0.2
        width = max(by_rule, (grid.stop - grid.start) / grid.count) or 1.0
        note(f"The bandwidth is {width:.4g}.", bandwidth=width)
    if width <= 0:
        raise GraticuleError(f"bandwidth is {width:g}; give more than 0.")
    if len(values) > _MOST_BINS:  # gathered into bins far finer than those that are shown
        fine = _Bins(values[0], values[-1], _MOST_BINS)
        values, counts = fine.centers, np.bincount(fine.index(values), counts, fine.count)
    density = np.empty(grid.count)
    for row, center in enumerate(grid.centers):
        checkpoint(row / grid.count)
        near = slice(*np.searchsorted(values, [center - 8 * width, center + 8 * width]))
        density[row] = (
            _PARZEN_WINDOWS[window]((center - values[near]) / width) * counts[near]
        ).sum()
    return density / (total * width)


@operation(
    category="Histograms",
    keywords=["mean", "variance", "moments", "skewness", "kurtosis", "entropy", "SNR", "measure"],
)
def histogram_statistics(image: Grey, mask: Mask | None = None) -> Table:
    """Sum up the values in one row: their level, spread, shape and information.

    With p the share of the pixels that have the value v, the moments are μₙ = Σ p·(v − mean)ⁿ.
    The variance is μ₂, the skewness μ₃/σ³, the kurtosis μ₄/σ⁴ − 3, the entropy −Σ p·log₂ p, the
    energy Σ p², and the signal-to-noise ratio mean/σ. Data with fractions is put into 256 bins for
    its mode, entropy and energy.

    Parameters
    ----------
    mask
        Use only these pixels.
    """
    values, counts = _distinct(_finite(image, mask))
    total = int(counts.sum())
    figures = _statistics(values, counts) if total else [np.nan] * len(_STATISTICS)
    columns = {name: [float(figure)] for name, figure in zip(_STATISTICS, figures, strict=True)}
    return Table({"count": [total], **columns})


def _statistics(values: Array, counts: Array) -> list[float]:
    below = np.cumsum(counts)
    total = below[-1]
    median = values[np.searchsorted(below, [(total - 1) // 2, total // 2], "right")].mean()
    mean, deviation = mean_and_deviation(values, counts)
    offsets = values - mean
    cubes = offsets * offsets * offsets * counts / total
    third, fourth, std = cubes.sum(), (cubes * offsets).sum(), np.float64(deviation)
    levels = values
    if not _is_whole(values):
        grid = _Bins.over(values[0], values[-1], False, None, _USUAL_BINS)
        levels, counts = grid.centers, np.bincount(grid.index(values), counts, grid.count)
    return [
        *(values[0], values[-1], mean, median, levels[counts.argmax()], std**2, std, third, fourth),
        *(third / std**3, fourth / std**4 - 3, entropy(counts), ((counts / total) ** 2).sum()),
        mean / std,
    ]


@operation(
    category="Histograms",
    keywords=["2D histogram", "scatter plot", "mutual information", "colocalization"],
    example=Example({"image": "camera", "other": "moon"}),
)
def joint_histogram(
    image: Grey,
    other: Grey,
    mask: Mask | None = None,
    bins: Annotated[int | None, Range(1, _MOST_JOINT_BINS)] = None,
    levels: Levels = None,
) -> tuple[Image, Table]:
    """Count the pairs of values in two images, to see how well one foretells the other.

    Rows are the bins of ``image``, and columns those of ``other``. The table has the entropies in
    bits, the mutual information H(image) + H(other) − H(joint), its normalised form
    (H(image) + H(other))/H(joint), and the middles of each image's first and last bin.

    Parameters
    ----------
    other
        An image of the same size.
    mask
        Count only these pixels.
    bins
        Along each side. By default one for each of ``levels``, or else 256, but whole numbers
        below 16 get only those that they need. Whole numbers from 0 to 255 are binned from 0, and
        other data over its own range.
    """
    if image.dtype.kind == "f" or other.dtype.kind == "f":
        mask = np.isfinite(image) & np.isfinite(other) & (True if mask is None else mask)
    first, second = _finite(image, mask), _finite(other, mask)
    rows, columns = (_joint_bins(values, bins, levels) for values in (first, second))
    pairs = rows.index(first) * columns.count + columns.index(second)
    cells = rows.count * columns.count
    counts = np.bincount(pairs, minlength=cells).reshape(rows.count, columns.count)
    own, theirs, joint = entropy(counts.sum(axis=1)), entropy(counts.sum(axis=0)), entropy(counts)
    figures = {
        "mutual_information": max(own + theirs - joint, 0),
        "normalized_mutual_information": (own + theirs) / joint if joint else np.nan,
        "image_entropy": own,
        "other_entropy": theirs,
        "joint_entropy": joint,
        "image_low": rows.centers[0],
        "image_high": rows.centers[-1],
        "other_low": columns.centers[0],
        "other_high": columns.centers[-1],
    }
    # A few cells hold most of the pixels, and would leave the rest black.
    picture = Image(counts, "yx", display={"gamma": 0.3})
    return picture, Table({name: [float(figure)] for name, figure in figures.items()})


def _joint_bins(values: Array, bins: int | None, levels: int | None) -> _Bins:
    if levels:
        return _Bins.over(0, levels - 1, True, bins, _MOST_JOINT_BINS)
    low, high = kernels.value_range(values) or (0, 0)
    whole = _is_whole(values)
    if whole and low >= 0 and high < _USUAL_BINS:
        # A blank frame gets the usual size, so that it stacks with the others.
        top = high if low < high < _FEW_LEVELS else _USUAL_BINS - 1
        return _Bins.over(0, top, True, bins, _USUAL_BINS)
    if whole and bins is None:
        width = (high - low) // _USUAL_BINS + 1
        high = low + width * _USUAL_BINS - 1
    return _Bins.over(low, high, whole, bins or _USUAL_BINS, _USUAL_BINS)
