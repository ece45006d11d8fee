"""Contrast that follows the local mean and deviation."""

from typing import Annotated, Any

import numpy as np

from napari_graticule import (
    Border,
    BorderValue,
    Example,
    GraticuleError,
    Histogram,
    Length,
    Range,
    Real,
    Title,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.moments import local_moments
from napari_graticule.catalogue.common.values.counts import mean_and_deviation
from napari_graticule.catalogue.common.values.outliers import usual
from napari_graticule.catalogue.common.values.tones import Array

_Gain = Annotated[float, Range(0, 1000, 0.5)]
_Factor = Annotated[float, Range(0, 100, 0.01)]


def _in_box(image: Array, radius: Any, border: str, fill: float) -> tuple[Array, Array]:
    """The mean and the standard deviation of the box around each pixel."""
    mean, variance = local_moments(image, radius, "square", border, fill)
    return mean.astype(image.dtype), np.sqrt(variance.astype(image.dtype))


@operation(
    category="Intensity",
    keywords=["ACE", "adaptive contrast enhancement", "Wallis", "local gain"],
    reach=lambda radius: radius,
    memory=56,
    example=Example({"image": "moon"}),
)
def adaptive_contrast(
    image: Real,
    radius: Length = 7,
    k1: Annotated[_Factor, Title("Local gain (k1)")] = 0.2,
    k2: Annotated[_Factor, Title("Local mean (k2)")] = 1,
    min_gain: _Gain = 1,
    max_gain: _Gain = 5,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    histogram: Histogram,
) -> Real:
    """Raise the contrast most where there is least, in an image whose contrast is uneven.

    v becomes k1·(M/σ)·(v − m) + k2·m, with m and σ the mean and deviation of the box around the
    pixel, and M the mean of the whole image. If there are negative values, M is counted from the
    least of them.

    Parameters
    ----------
    radius
        How far the box reaches.
    k1
        The local deviation to aim for, as a share of M.
    k2
        How much of the local mean is kept. Below 1 evens out the lighting.
    min_gain, max_gain
        Limits of the gain k1·M/σ. Below 1 it softens strong edges, and the upper limit keeps noise
        in flat parts from taking over.
    """
    if min_gain > max_gain:
        raise GraticuleError("min_gain exceeds max_gain; give the lesser one as min_gain.")
    histogram = usual(histogram)
    overall = mean_and_deviation(histogram.values, histogram.counts)[0] - min(histogram.low, 0)
    mean, deviation = _in_box(image, radius, border, border_value)
    gain = np.fmin(np.fmax(k1 * overall / deviation, min_gain), max_gain)
    return gain * (image - mean) + k2 * mean


@operation(
    category="Intensity",
    keywords=["local histogram statistics", "local enhancement", "shadows"],
    reach=lambda radius: radius,
    memory=56,
    example=Example({"image": "camera"}),
)
def enhance_dark_regions(
    image: Real,
    radius: Length = 1,
    gain: Annotated[_Gain, Title("Gain (E)")] = 4,
    k0: Annotated[_Factor, Title("Greatest mean (k0)")] = 0.4,
    k1: Annotated[_Factor, Title("Least deviation (k1)")] = 0.02,
    k2: Annotated[_Factor, Title("Greatest deviation (k2)")] = 0.4,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    histogram: Histogram,
) -> Real:
    """Brighten faint detail in the dark parts, and leave everything else as it is.

    v becomes E·v where m ≤ k0·M and k1·S ≤ σ ≤ k2·S, with m and σ the mean and deviation of the
    box around the pixel, and M and S those of the whole image. If there are negative values, v, m
    and M are counted from the least of them.

    Parameters
    ----------
    radius
        How far the box reaches.
    gain
        What the chosen pixels are multiplied by.
    k0
        A part is dark if its mean is at most this share of the image's.
    k1
        Parts with less than this share of the image's deviation are flat, and are left alone.
    k2
        Parts with more than this share have contrast enough.
    """
    if k1 > k2:
        raise GraticuleError("k1 exceeds k2, so no pixel can qualify; give the lesser one as k1.")
    histogram = usual(histogram)
    overall, spread = mean_and_deviation(histogram.values, histogram.counts)
    black = min(histogram.low, 0)
    mean, deviation = _in_box(image, radius, border, border_value)
    dark = mean - black <= k0 * (overall - black)
    faint = (k1 * spread <= deviation) & (deviation <= k2 * spread)
    return np.where(dark & faint, black + gain * (image - black), image)
