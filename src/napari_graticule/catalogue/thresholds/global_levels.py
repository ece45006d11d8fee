"""Masks from levels that hold for the whole image."""

from typing import Annotated, Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Connectivity,
    Example,
    GraticuleError,
    Grey,
    Handle,
    Histogram,
    Image,
    LabelMap,
    Level,
    Mask,
    Numbers,
    Objects,
    Range,
    Table,
    Title,
    When,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.gradients import point_mask
from napari_graticule.catalogue.common.parameters import Dark, require_rising
from napari_graticule.catalogue.common.values.counts import otsu
from napari_graticule.catalogue.common.values.outliers import usual
from napari_graticule.catalogue.thresholds._classes import (
    Bins,
    gaussian_mixture,
    k_means,
    multi_otsu,
)
from napari_graticule.catalogue.thresholds._contact_sheet import contact_sheet, thumbnail
from napari_graticule.catalogue.thresholds._methods import automatic_level, class_means
from napari_graticule.catalogue.thresholds._per_object import exceeds_in_objects

Method = Literal[
    "otsu",
    "manual",
    "iterative",
    "midway",
    "valley",
    "gaussian_mixture",
    "default",
    "huang",
    "intermodes",
    "isodata",
    "li",
    "max_entropy",
    "mean",
    "min_error",
    "minimum",
    "moments",
    "percentile",
    "renyi_entropy",
    "shanbhag",
    "triangle",
    "yen",
]


@operation(
    category="Thresholds",
    keywords=["binarize", "make binary", "auto threshold", "otsu", "isodata", "li", "triangle"],
    reach=lambda objects: 0 if objects is None else None,
    memory=4,
    example=Example({"image": "nuclei"}),
    takes_ids=lambda method, value: method == "manual" and value is not None,
)
def threshold(
    image: Grey,
    method: Method = "otsu",
    value: Annotated[Level | None, When(method="manual"), Handle(starts_from="threshold")] = None,
    dark: Dark = False,
    start: Annotated[Literal["corners", "mean"], When(method="iterative")] = "corners",
    objects: Annotated[
        Objects | None, Title("Apart in each of"), When(lambda method: method != "manual")
    ] = None,
    *,
    histogram: Annotated[Histogram, When(lambda method: method != "manual")],
) -> Mask:
    """Separate objects from the background by their brightness.

    The mask is 1 where value > threshold. Each frame and channel gets its own automatic level,
    which is reported. Otsu's and the iterative method see up to 65,536 histogram bins, and the
    mixture 1,024. The others see ImageJ's 256: one for each value of uint8, and otherwise equal
    steps from the least to the greatest value. Compare thresholds shows all methods side by side.

    Parameters
    ----------
    method
        For a histogram with two humps: Otsu makes the variance between the classes greatest;
        iterative settles midway between the classes' means; midway and valley lie halfway, or at
        the lowest point, between the two main peaks; the Gaussian mixture cuts where two fitted
        bell curves cross. From default on they are ImageJ's. Of those, triangle suits a few
        objects on much background, and Li and Huang suit objects of unequal brightness.
    value
        The threshold, in the image's own values.
    dark
        Keep the pixels at or below the threshold instead.
    start
        The first guess: that only the image's corners are background, or a threshold at the mean.
    objects
        Give each of these objects a threshold from its own pixels, as for foci in nuclei of unequal
        brightness; outside them the mask is 0. Even an object without foci is split in two. This
        needs each whole frame in memory.
    """
    if objects is not None and method != "manual":
        return exceeds_in_objects(
            image, objects, lambda own: automatic_level(own, method, image.dtype), dark
        )
    if method != "manual":
        histogram = usual(histogram, unless_signal=True)
        corners = histogram.corners if (method, start) == ("iterative", "corners") else None
        value = automatic_level(histogram, method, image.dtype, corners)
    elif value is None:
        raise GraticuleError("the manual method has no value; give the threshold as value.")
    return kernels.exceeds(image, _noted(value), invert=dark)


def _noted(level: float) -> float:
    note(f"The threshold is {level:.7g}.", threshold=level)
    return level


@operation(
    category="Thresholds",
    keywords=["try all", "try_all_threshold", "auto threshold", "contact sheet"],
    memory=4,
    example=Example(depends_on=["dtype"]),
)
def compare_thresholds(
    image: Grey, dark: Dark = False, *, histogram: Histogram
) -> tuple[Table, Image]:
    """Try every automatic threshold, to pick the method that suits an image.

    The table has each method's threshold and the fraction of the pixels that it keeps. The contact
    sheet shows the masks with the methods' names; of a volume, it shows the middle slice.

    Parameters
    ----------
    dark
        Keep the pixels at or below each threshold instead.
    """
    methods = [method for method in get_args(Method) if method != "manual"]
    levels: list[float] = []
    rest = usual(histogram, unless_signal=True)
    for method in methods:
        checkpoint(len(levels) / len(methods))
        levels.append(automatic_level(rest, method, image.dtype, rest.corners))
    sides = (histogram.upper_edges > level for level in levels)
    kept = [histogram.counts[side != dark].sum() / max(histogram.counts.sum(), 1) for side in sides]
    small = thumbnail(image)
    pictures = {
        f"{method} {level:.5g}": kernels.exceeds(small, level, invert=dark)
        for method, level in zip(methods, levels, strict=True)
    }
    table = Table({"method": methods, "threshold": np.array(levels, float), "fraction": kept})
    return table, Image(contact_sheet(pictures), "yx")


@operation(
    category="Thresholds",
    keywords=["range", "between", "density slice", "window", "inRange"],
    reach=0,
    memory=4,
    takes_ids=lambda low, high: low is not None or high is not None,
)
def band_threshold(
    image: Grey,
    low: Level | None = None,
    high: Level | None = None,
    invert: Annotated[bool, Title("Outside the band")] = False,
    *,
    histogram: Annotated[Histogram, When(low=None, high=None)],
) -> Mask:
    """Select a range of brightness, such as cytoplasm between a dark nucleus and a light field.

    The mask is 1 where low ≤ value ≤ high. With neither given, the band is the middle one of three
    classes by Otsu's criterion.

    Parameters
    ----------
    low, high
        The ends of the band, which belong to it. If only one is given, the other end is open.
    invert
        Keep the values outside the band instead.
    """
    if low is None and high is None:
        bins = Bins.of(usual(histogram, unless_signal=True))
        if len(bins.counts) >= 3:
            below, high = bins.tops[multi_otsu(bins, 3)].tolist()
            low = below + 1 if image.dtype.kind != "f" else _after(below, image.dtype)
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    require_rising(low, high)
    note(f"The band is {low:.7g} to {high:.7g}.", low=low, high=high)
    if image.dtype.kind == "f":
        # Rounded as the pixels were, so that a band from 0.7 holds a float32 0.7.
        low, high = np.array([low, high], image.dtype).tolist()
    just_below = low - 1 if isinstance(low, int) and image.dtype.kind != "f" else _before(low)
    if invert:
        return kernels.exceeds(image, just_below, invert=True) | kernels.exceeds(image, high)
    return kernels.exceeds(image, just_below) & kernels.exceeds(image, high, invert=True)


def _after(level: float, dtype: np.dtype[Any]) -> float:
    """The least number of a float type that is above a level."""
    nearest = dtype.type(level)
    return float(nearest if float(nearest) > level else np.nextafter(nearest, np.inf))


def _before(level: float) -> float:
    return float(np.nextafter(float(level), -np.inf))


@operation(
    category="Thresholds",
    title="Semi-threshold",
    keywords=["threshold to zero", "mask background", "tozero"],
    reach=0,
    dtype="same",
    color="luminance",
)
def semi_threshold(
    image: Grey,
    value: Annotated[Level | None, Title("Threshold")] = None,
    dark: Dark = False,
    *,
    histogram: Annotated[Histogram, When(value=None)],
) -> Grey:
    """Blank the background and keep the objects' own values, for viewing or weighing them.

    Pixels above the threshold stay as they are, and the others become 0.

    Parameters
    ----------
    value
        The threshold, in the image's own values. Without it, Otsu's.
    dark
        Keep the pixels at or below the threshold instead.
    """
    level = _noted(otsu(usual(histogram, unless_signal=True)) if value is None else value)
    return np.where(kernels.exceeds(image, level, invert=not dark), 0, image)


@operation(
    category="Thresholds",
    title="Multiple thresholds",
    keywords=["multi-otsu", "multithresh", "imquantize", "classes", "k-means", "phases"],
    reach=0,
    memory=4,
    label_kind="classes",
)
def multi_threshold(
    image: Grey,
    method: Literal["otsu", "k_means", "gaussian_mixture", "manual"] = "otsu",
    count: Annotated[
        int, Range(2, 32), Title("Classes"), When(lambda method: method != "manual")
    ] = 3,
    values: Annotated[
        Numbers | None, When(method="manual"), Title("Thresholds"), Handle(starts_from="thresholds")
    ] = None,
    *,
    histogram: Annotated[Histogram, When(lambda method: method != "manual")],
) -> LabelMap:
    """Sort the pixels into several classes of brightness, such as air, soft tissue and bone.

    A pixel's label is the number of thresholds that its value exceeds, so the darkest class is 0.
    The thresholds are reported. Over 1,024 distinct values are first joined into that many bins.

    Parameters
    ----------
    method
        Otsu finds the least variance within the classes. K-means approaches it from evenly spaced
        thresholds. The Gaussian mixture allows for classes of unequal size and spread.
    count
        How many classes to find. An image with fewer distinct values gets fewer.
    values
        The thresholds, in the image's own values.
    """
    if method != "manual":
        levels = _class_levels(Bins.of(usual(histogram, unless_signal=True)), method, count)
    elif values is None or not np.size(values):
        raise GraticuleError("the manual method has no thresholds; give them as values.")
    else:
        levels = np.unique(values).tolist()
    listed = ", ".join(f"{level:.7g}" for level in levels)
    note(f"The thresholds are {listed}." if levels else "There is one class.", thresholds=levels)
    classes = np.zeros(image.shape, np.min_scalar_type(len(levels)))
    for level in levels:
        classes += kernels.exceeds(image, level)
    return classes


def _class_levels(bins: Bins, method: str, count: int) -> list[float]:
    count = min(count, len(bins.counts))
    if count < 2:
        return []
    if method == "k_means":
        cuts = k_means(bins, np.arange(1, count) / count)[1]
    else:
        cuts = (multi_otsu if method == "otsu" else gaussian_mixture)(bins, count)
    return list(bins.tops[cuts].tolist())


@operation(
    category="Thresholds",
    keywords=["double threshold", "two thresholds", "apply_hysteresis_threshold"],
    reach=lambda method: 1 if method == "majority" else None,
    memory=12,
    example=Example({"image": "nuclei"}),
)
def hysteresis_threshold(
    image: Grey,
    low: Level | None = None,
    high: Level | None = None,
    method: Literal["connection", "majority"] = "connection",
    dark: Dark = False,
    connectivity: Connectivity = "full",
    *,
    histogram: Annotated[Histogram, When(lambda low, high: low is None or high is None)],
) -> Mask:
    """Keep the faint parts of clear objects without picking up faint noise.

    Values above high are objects, and values up to low are background. Those in between are
    decided by their surroundings.

    Parameters
    ----------
    low, high
        Without them, they lie a quarter of the way from Otsu's threshold to the mean of the dark
        class, and halfway to that of the bright class. For dark objects the shares are swapped.
    method
        A pixel in between is kept if a path of such pixels connects it to an object, or if the
        majority of its neighbours are objects.
    dark
        Values up to low are objects, and values above high are background.
    """
    if low is None or high is None:
        histogram = usual(histogram, unless_signal=True)
        level = otsu(histogram)
        below, above = class_means(histogram, level)
        down, up = (0.5, 0.25) if dark else (0.25, 0.5)
        if low is None:
            low = min(level + down * (below - level), np.inf if high is None else high)
        if high is None:
            high = max(level + up * (above - level), low)
    require_rising(low, high)
    note(f"The thresholds are {low:.7g} and {high:.7g}.", low=low, high=high)
    levels = (low, high) if dark else (high, low)
    sure, possible = (kernels.exceeds(image, level, invert=dark) for level in levels)
    if method == "connection":
        return kernels.reconstruct(sure, possible, connectivity=connectivity)
    neighbours = (point_mask(image.ndim, connectivity) < 0).astype(np.float32)
    lead = kernels.correlate(2 * sure.astype(np.float32) - 1, neighbours, border="constant")
    kept: NDArray[Any] = sure | (possible & (lead > 0.5))
    return kept
