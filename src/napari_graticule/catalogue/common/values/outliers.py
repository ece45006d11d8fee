"""Keeps hot pixels, dead pixels and blanks out of what is estimated from an image.

On an image without any, each of these gives what the plain estimate gives. With ``unless_signal``
outliers stay if all else is noise, as they are then what is looked for.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Histogram, kernels, note

Array = NDArray[Any]

#: A value this many ranges away from the rest is no measurement, but stands for "no data".
ABSURD = 1e5


def usual(counted: Histogram, *, unless_signal: bool = False) -> Histogram:
    """The histogram without its outliers, which are reported."""
    rest = counted.without_outliers(unless_signal=unless_signal)
    if rest is not counted:
        count = int(counted.counts.sum() - rest.counts.sum())
        note(
            f"The estimate leaves out {count:,} hot, dead or blank pixel{'s' * (count > 1)}, "
            f"outside {rest.low:.7g} to {rest.high:.7g}.",
            outliers=count,
        )
    return rest


def usual_range(image: Array, *, unless_signal: bool = False) -> tuple[float, float]:
    """The least and the greatest value besides the outliers; zeros if there is no value."""
    rest = usual(kernels.histogram_with_outliers(image), unless_signal=unless_signal)
    return rest.low, rest.high


def sparing(values: Array, span: tuple[float, float], mapped: Array) -> Array:
    """A mapping of an estimated range onto itself, with the values beyond it as they were."""
    beyond = (values < np.float64(span[0])) | (values > np.float64(span[1]))
    return np.where(beyond & np.isfinite(values), values, mapped) if beyond.any() else mapped


def outliers_in(image: Array, *, unless_signal: bool = False, beyond: float = 0) -> Array | None:
    """Where they are, or None. With ``beyond``, only those so many ranges away from the rest."""
    counted = kernels.histogram_with_outliers(image)
    rest = counted.without_outliers(unless_signal=unless_signal)
    slack = beyond * (rest.high - rest.low)
    if counted.low >= rest.low - slack and counted.high <= rest.high + slack:
        return None
    if not beyond:
        usual(counted)
    found: Array = (image < np.float64(rest.low - slack)) | (image > np.float64(rest.high + slack))
    return found & np.isfinite(image)


def despiked(image: Array, *, unless_signal: bool = False) -> Array:
    """The image with values from nearby in place of its outliers; itself if it has none."""
    outliers = outliers_in(image, unless_signal=unless_signal)
    return image if outliers is None else _replaced(image, outliers)


def clipped(image: Array) -> Array:
    """The image with its outliers at the ends of the other values; itself if it has none."""
    counted = kernels.histogram_with_outliers(image)
    rest = usual(counted, unless_signal=True)
    if rest is counted:
        return image
    low, high = np.array([rest.low, rest.high], image.dtype)
    return np.where(np.isfinite(image), image.clip(low, high), image)


def outliers_in_any(bands: Iterable[Array], *, beyond: float = 0) -> Array | bool:
    """Where a colour or a channel has an outlier, unless it is the signal; False if nowhere."""
    found: Array | bool = False
    for band in bands:
        if (own := outliers_in(band, unless_signal=not beyond, beyond=beyond)) is not None:
            found = own | found
    return found


def despiked_with_blanks(image: Array, *, beyond: float = 0) -> tuple[Array, Array | None]:
    """As ``despiked``, and the areas whose values were made up, where nothing may be found."""
    outliers = outliers_in(image, unless_signal=not beyond, beyond=beyond)
    if outliers is None:
        return image, None
    plane = [0] * (image.ndim - 2) + [1, 1]
    blanks = kernels.maximum(kernels.minimum(outliers, plane, "square"), plane, "square")
    return _replaced(image, outliers), blanks


def remeasured(measure: Callable[[Array], Array], image: Array, measured: Array) -> Array:
    """What a filter gives without the outliers, to find a threshold for what it gave with them."""
    clean = despiked(image, unless_signal=True)
    return measured if clean is image else measure(clean)


def _replaced(image: Array, outliers: Array) -> Array:
    """A margin mirrors the picture, and other outliers get the median of the pixels around them."""
    box = tuple(slice(at.min(), at.max() + 1) for at in map(np.flatnonzero, _shadows(~outliers)))
    picture, inside = image[box].copy(), outliers[box]
    if inside.any():
        known = np.where(inside | ~np.isfinite(picture), np.nan, picture)
        around = kernels.median(known, [0] * (image.ndim - 2) + [1, 1], "square")[inside]
        picture[inside] = np.where(np.isnan(around), np.nanmedian(known), around)
    widths = [(part.start, size - part.stop) for part, size in zip(box, image.shape, strict=True)]
    return np.pad(picture, widths, "symmetric")


def _shadows(mask: Array) -> list[Array]:
    axes = range(mask.ndim)
    return [np.asarray(mask.any(axis=tuple(a for a in axes if a != axis))) for axis in axes]
