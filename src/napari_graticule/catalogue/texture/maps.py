"""Texture around each pixel."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Border,
    BorderValue,
    Example,
    GraticuleError,
    Grey,
    Grid,
    Histogram,
    Length,
    Level,
    Range,
    Title,
    When,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.values.missing import averaged_without_nan
from napari_graticule.catalogue.common.values.outliers import usual
from napari_graticule.catalogue.texture._pairs import (
    Bins,
    Direction,
    offsets_of,
    quantized,
    span_of,
)

Array = NDArray[Any]

_OF_PAIRS = ("energy", "contrast", "entropy", "max_probability", "probability_range")
_Pairs, _Edges = When(method=_OF_PAIRS), When(method="edge_density")
_EDGE_SHARE = 0.05


def _reach(radius: Array, method: str) -> Array:
    reach = np.array(kernels.footprint(tuple(radius), "square", ndim=len(radius)).shape) // 2
    return reach + (method == "edge_density")


def _edge_density(padded: Array, reach: Array, steps: Array, threshold: float) -> Array:
    slopes = kernels.gradient_magnitude(
        padded.astype(float), [-0.5, 0, 0.5], [0.25, 0.5, 0.25], spacing=tuple(steps)
    )
    edges = np.where(np.isnan(slopes), np.nan, slopes > threshold)
    return averaged_without_nan(lambda values: kernels.local_mean(values, tuple(reach)), edges)


def _hurst(padded: Array, radius: Array, steps: Array) -> Array:
    window = kernels.footprint(tuple(radius), "disk", ndim=padded.ndim)
    offsets = np.moveaxis(np.indices(window.shape), 0, -1) - np.array(window.shape) // 2
    distances = np.linalg.norm(offsets * steps, axis=-1).round(6) * window
    rings = np.unique(distances)[1:]
    if len(rings) < 2:
        raise GraticuleError("a slope needs two distances; choose a radius of at least 2 pixels.")
    count, sum_x, sum_xx, sum_y, sum_xy = np.zeros((5, *padded.shape))
    for done, ring in enumerate(rings):
        checkpoint(done / len(rings))
        high, low = (
            pick(padded, 0, distances == ring) for pick in (kernels.maximum, kernels.minimum)
        )
        spread = np.subtract(high, low, dtype=float)
        used = (spread > 0) & (spread < np.inf)
        x, y = np.log(ring), np.log(spread, out=np.zeros_like(spread), where=used)
        count += used
        np.add(sum_x, x, out=sum_x, where=used)
        np.add(sum_xx, x * x, out=sum_xx, where=used)
        sum_y += y
        sum_xy += x * y
    slopes = (count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x**2)
    return np.where(count > 1, slopes, np.nan)


@operation(
    category="Texture",
    keywords=["GLCM filter", "Haralick", "local texture", "roughness", "fractal dimension"],
    reach=_reach,
    dtype="float",
    color="luminance",
    memory=96,
    example=Example({"image": "camera"}),
)
def texture_map(
    image: Grey,
    method: Literal[
        "energy",
        "contrast",
        "entropy",
        "max_probability",
        "edge_density",
        "hurst",
        "probability_range",
    ] = "entropy",
    radius: Length = 4,
    distance: Annotated[Length, _Pairs] = 1,
    angle: Annotated[Direction, _Pairs] = None,
    bins: Annotated[Bins, _Pairs] = 16,
    low: Annotated[Level | None, _Pairs] = None,
    high: Annotated[Level | None, _Pairs] = None,
    threshold: Annotated[float | None, Range(0), Title("Least slope"), _Edges] = None,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    grid: Grid,
    histogram: Annotated[Histogram, When(method=(*_OF_PAIRS, "edge_density"))],
) -> Grey:
    """Turn texture into brightness, so that a threshold can tell rough areas from smooth ones.

    With P as the symmetric co-occurrence matrix of the square around each pixel, divided by its
    sum: energy = Σ P², contrast = Σ (g − h)²·P, entropy = −Σ P·log₂ P, max probability = max P, and
    probability range = max P − min P, which differs from it only with very few bins. NaN is left
    out, and a colour image is taken by its luminance.

    Parameters
    ----------
    method
        Besides those five: edge density is the share of the square's pixels whose Sobel slope is
        above the threshold. Hurst is the slope of log range against log d, for the range of the
        values at each distance d within the radius: near 0 for noise and 1 for a smooth slope.
        Ranges of 0 are left out, so it is NaN where the image is flat.
    radius
        Size of the neighbourhood.
    distance
        Between the pixels of a pair; the step along each axis is rounded to whole pixels.
    angle
        Of the pairs, in degrees anticlockwise from the image's x axis. By default the pairs of all
        4 directions (13 in 3D) are pooled.
    bins
        The values from low to high are cut into this many equal steps.
    low
        By default the frame's least value. Set low and high to compare images.
    high
        By default the frame's greatest value.
    threshold
        The change in value over one pixel's width above which a pixel is an edge. By default 5% of
        the frame's range.
    """
    reach, steps = _reach(radius, method), grid.spacing / grid.spacing[-1]
    values = image.astype(float) if border in ("constant", "linear") else image
    padded = kernels.pad(values, reach, border=border, fill=border_value)
    inner = tuple(slice(r, r + length) for r, length in zip(reach, image.shape, strict=True))
    if method == "hurst":
        return _hurst(padded, radius, steps)[inner]
    if method == "edge_density":
        if threshold is None:
            histogram = usual(histogram)
            threshold = _EDGE_SHARE * (histogram.high - histogram.low)
            note(f"An edge has a slope above {threshold:.4g}.", threshold=threshold)
        return _edge_density(padded, reach - 1, steps, threshold)[inner]
    offsets = offsets_of(distance, angle)
    if (np.abs(offsets) > 2 * reach).any(axis=1).all():
        raise GraticuleError("no pair fits in the neighbourhood; raise the radius.")
    histogram = usual(histogram) if low is None or high is None else histogram
    low, high = span_of(low, high, (histogram.low, histogram.high))
    note(f"The {bins} levels cover {low:.6g} to {high:.6g}.", low=low, high=high)
    grey = quantized(padded, bins, low, high)
    return kernels.local_cooccurrence(grey, 2 * reach + 1, offsets, method, bins)
