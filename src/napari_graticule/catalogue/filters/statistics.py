"""Ranks and statistics of the values around each pixel."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Border,
    BorderValue,
    Example,
    Footprint,
    Grey,
    Histogram,
    Length,
    Range,
    When,
    float_dtype,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.id_element import element_for
from napari_graticule.catalogue.common.neighborhoods.moments import local_moments
from napari_graticule.catalogue.common.neighborhoods.reach import footprint_reach
from napari_graticule.catalogue.common.parameters import Ids
from napari_graticule.catalogue.common.values.outliers import usual


@operation(
    category="Filters",
    keywords=["minimum", "maximum", "percentile", "order statistic", "ordfilt2"],
    reach=footprint_reach,
    dtype="same",
    memory=16,
    example=Example(params={"radius": 4}),
    takes_ids=True,
)
def rank_filter(
    image: Grey,
    radius: Length = 2,
    shape: Footprint = "disk",
    method: Literal["percentile", "min", "max"] = "percentile",
    percentile: Annotated[float, Range(0, 100), When(method="percentile")] = 25,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    ids: Ids = (),
) -> Grey:
    """Replace each pixel by the darkest, the brightest or any rank of the values around it.

    Of the n sorted values that are not NaN, it takes number ⌊n·percentile / 100⌋, counted from 0.
    In a label image, each object shrinks below the median, and grows into background above it.

    Parameters
    ----------
    radius
        Size of the neighbourhood.
    method
        The minimum removes bright specks and the maximum dark ones. A percentile near either end
        does much the same, and is less swayed by noise.
    percentile
        0 is the minimum, 50 the median and 100 the maximum.
    """
    element = element_for(ids, radius, shape, 0, border, border_value)
    if method == "percentile":
        return element.rank(image, percentile)
    return element.erode(image) if method == "min" else element.maximum(image)


@operation(
    category="Filters",
    keywords=["variance", "standard deviation", "entropy", "stdfilt", "rangefilt", "entropyfilt"],
    reach=footprint_reach,
    dtype="float",
    memory=48,
)
def local_statistic(
    image: Grey,
    radius: Length = 2,
    shape: Footprint = "disk",
    method: Literal["std", "variance", "range", "entropy"] = "std",
    bins: Annotated[int, Range(2, 65536), When(method="entropy")] = 256,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    histogram: Annotated[Histogram, When(method="entropy")],
) -> Grey:
    """How much the values vary around each pixel, which tells textured areas from smooth ones.

    NaN is left out of each neighbourhood.

    Parameters
    ----------
    radius
        Size of the neighbourhood.
    method
        The variance is Σ(f − mean)² / n, and std, the standard deviation, its root. The range is
        maximum − minimum. The entropy is −Σ p·log₂ p in bits, over the share p of each bin.
    bins
        The values are rounded to this many even steps over the frame's range. With 256, every
        level of an 8-bit image counts apart.
    """
    if method == "range":
        low, high = (
            extreme(image, radius, shape, border=border, fill=border_value)
            for extreme in (kernels.minimum, kernels.maximum)
        )
        # Wide integers lose digits as float32, which their difference may not.
        return np.subtract(high, low, dtype=np.result_type(image, np.float32))
    if method != "entropy":
        variance = local_moments(image, radius, shape, border, border_value)[1]
        variance = variance.astype(float_dtype(image.dtype))
        return variance if method == "variance" else np.sqrt(variance, out=variance)
    window = kernels.footprint(radius, shape, ndim=image.ndim)
    reach = np.array(window.shape) // 2
    values = image if border in ("reflect", "nearest", "wrap") else image.astype(np.float64)
    padded = kernels.pad(values, reach, border=border, fill=border_value)
    inner = tuple(slice(r, r + length) for r, length in zip(reach, image.shape, strict=True))
    histogram = usual(histogram)
    scale = (bins - 1) / (histogram.high - histogram.low or 1)
    binned = np.rint((padded - np.float64(histogram.low)) * scale).clip(-1, bins)
    fits = bins < 2**15 and not np.isnan(binned).any()
    return kernels.local_entropy(binned.astype(np.int16) if fits else binned, 0, window)[inner]
