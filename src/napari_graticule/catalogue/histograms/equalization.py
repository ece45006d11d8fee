"""Spreads grey levels evenly, over the whole image or part by part."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Histogram,
    Range,
    When,
    checkpoint,
    kernels,
    operation,
    saturate,
)
from napari_graticule.catalogue.common.parameters import Seed
from napari_graticule.catalogue.common.values.grey_range import Levels, level_range
from napari_graticule.catalogue.common.values.outliers import sparing, usual, usual_range

_BY_TYPE = Example({"image": "moon"}, depends_on=["dtype"])


def by_bin(image: NDArray[Any], histogram: Histogram, table: NDArray[Any]) -> NDArray[Any]:
    """The entry of the table for each pixel's bin of the histogram. What is not finite stays."""
    if histogram.exact:
        return kernels.lookup(image, table, int(histogram.low))
    width = (histogram.high - histogram.low) / len(table) or 1
    bins = np.nan_to_num((image - np.float64(histogram.low)) / width, copy=False)
    result = table[bins.clip(0, len(table) - 1, out=bins).astype(np.intp)]
    return np.where(np.isfinite(image), result, image) if image.dtype.kind == "f" else result


def _exactly_flat(
    image: NDArray[Any], low: float, high: float, seed: int, *, is_stated: bool
) -> NDArray[Any]:
    """What is not finite stays, and so do outliers beyond a range that was estimated."""
    counted = np.isfinite(image)
    if not is_stated:
        counted &= (image >= np.float64(low)) & (image <= np.float64(high))
    places = np.random.default_rng(seed).permutation(np.flatnonzero(counted))
    checkpoint(0.3)
    result = image.flatten()
    places = places[np.argsort(result[places], kind="stable")]
    checkpoint(0.8)
    ranks, span = np.arange(len(places)), float(high - low)
    if image.dtype.kind == "f" and not is_stated:
        steps = span * ranks / max(len(places) - 1, 1)
    else:
        steps = np.floor((span + 1) * ranks / len(places))
    result[places] = saturate(low + steps, image.dtype)
    return result.reshape(image.shape)


@operation(
    category="Histograms",
    title="Equalise",
    keywords=[
        "equalize",
        "histeq",
        "enhance contrast",
        "exact equalisation",
        "flat histogram",
        "randomisation",
    ],
    reach=lambda method: None if method == "exact" else 0,
    dtype="same",
    memory=40,
    example=_BY_TYPE,
)
def equalize(
    image: Grey,
    levels: Levels = None,
    method: Literal["cdf", "maintz", "exact"] = "cdf",
    seed: Annotated[Seed, When(method="exact")] = 0,
    *,
    histogram: Histogram,
) -> Grey:
    """Make all grey levels about equally common, to show detail in a dull image.

    With L levels, and CDF(v) the share of pixels up to v, v becomes (L − 1)·CDF(v), rounded.
    Without ``levels``, signed, 32-bit and float data is spread over its own range.

    Parameters
    ----------
    method
        Maintz's rule is max(round(L·CDF(v)) − 1, 0), which makes more use of black. With exact, the
        N pixels are ranked, equal ones at random, and rank r becomes ⌊L·r/N⌋. The counts of the
        levels then differ by at most 1, but even areas turn to noise. It needs whole frames.
    """
    if not histogram.counts.any():
        return image
    histogram = usual(histogram)
    stated = level_range(image.dtype, levels)
    low, high = stated or (histogram.low, histogram.high)
    if method == "exact":
        return _exactly_flat(image, low, high, seed, is_stated=stated is not None)
    span, below = float(high - low), np.cumsum(histogram.counts)
    if stated is None and image.dtype.kind == "f":
        steps = span * below / below[-1]
    elif method == "maintz":
        steps = np.maximum(np.floor((span + 1) * below / below[-1] + 0.5) - 1, 0)
    else:
        steps = np.floor(span * below / below[-1] + 0.5)
    result = by_bin(image, histogram, saturate(low + steps, image.dtype))
    return result if stated else sparing(image, (low, high), result)


@operation(
    category="Histograms",
    title="Local contrast (CLAHE)",
    keywords=["adaptive equalisation", "adapthisteq", "enhance local contrast"],
    dtype="same",
    example=_BY_TYPE,
)
def clahe(
    image: Grey,
    tiles: Annotated[int, Range(1, 256)] = 8,
    clip_limit: Annotated[float, Range(0, 256, 0.5)] = 3,
    interpolate: bool = True,
    levels: Levels = None,
    bins: Annotated[int, Range(2, 65536)] = 256,
    *,
    grid: Grid,
) -> Grey:
    """Bring out detail in dark and bright parts at once, without letting noise take over.

    Each tile is equalised with its own histogram, whose counts are clipped and the excess spread
    over all bins. Without ``levels``, uint8 fills 0 to 255 and other types their own range.

    Parameters
    ----------
    tiles
        How many along y and along x. In 3D, they are about as deep as they are wide.
    clip_limit
        The greatest count of a bin in multiples of the mean, which is also about the greatest
        gain in contrast. 0 sets no limit.
    interpolate
        Blend between the mappings of neighbouring tiles, so that no seams show.
    bins
        Of each tile's histogram.
    """
    extents = image.shape * grid.spacing
    counts = [max(1, round(tiles * depth / extents[-1])) for depth in extents[:-2]] + [tiles] * 2
    by_type = levels is not None or image.dtype == np.uint8
    span = level_range(image.dtype, levels) if by_type else usual_range(image)
    if span and (image.dtype.kind != "f" or levels):
        bins = min(bins, int(span[1] - span[0]) + 1)
    result = kernels.clahe(
        image, counts, clip_limit, interpolate=interpolate, value_range=span, bins=bins
    )
    return sparing(image, span, result) if span and not by_type else result
