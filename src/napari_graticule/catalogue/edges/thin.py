"""Edges that are one pixel wide."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Border,
    BorderValue,
    Grey,
    Grid,
    Level,
    Mask,
    Range,
    Title,
    When,
    checkpoint,
    float_dtype,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.derivatives import (
    derivative_reach,
    laplacian_of_gaussian,
)
from napari_graticule.catalogue.common.neighborhoods.gradients import slopes_of, steps_of
from napari_graticule.catalogue.common.parameters import PerUnit, SpatialLength, require_rising
from napari_graticule.catalogue.common.values.counts import otsu
from napari_graticule.catalogue.common.values.outliers import remeasured

Threshold = Annotated[Level | None, Range(0)]
_LOW_OVER_HIGH = 0.4
# Values this close count as equal, so that rounding never decides on which side an edge lies.
_TIE = 1e-4


@operation(category="Edges", title="Canny edges", keywords=["edge detection", "outline"], memory=96)
def canny(
    image: Grey,
    sigma: SpatialLength = 2,
    low: Annotated[Threshold, Title("Low threshold")] = None,
    high: Annotated[Threshold, Title("High threshold")] = None,
    per_unit: PerUnit = False,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    mask: Mask | None = None,
    *,
    grid: Grid,
) -> Mask:
    """Trace edges as thin, connected lines, or as surfaces in 3D.

    An edge pixel is steeper than its two neighbours along the gradient of the blurred image. Those
    with a slope above the high threshold are kept, and so are those above the low one that connect
    to them. Slopes are those of the gradient magnitude with the Gaussian operator. An edge that
    falls just between two pixels goes to the brighter one.

    Parameters
    ----------
    sigma
        Of the blur. Larger values ignore more noise and texture, and round corners off.
    low
        The slope down to which an edge is followed. By default 0.4 times the high threshold.
    high
        The slope that an edge must reach somewhere. By default Otsu's threshold of all slopes.
    mask
        Edges are followed only here, and only these slopes count for the threshold.
    """
    steps = steps_of(grid, per_unit)

    def slopes_in(pixels: NDArray[Any]) -> list[NDArray[Any]]:
        return slopes_of(pixels, "gaussian", sigma, steps, border=border, fill=border_value)

    slopes = slopes_in(image)
    magnitude = _length(slopes)
    estimated = low is None or high is None
    if high is None:
        usual = remeasured(lambda pixels: _length(slopes_in(pixels)), image, magnitude)
        counted = kernels.histogram(usual if mask is None else usual[mask])
        high = max(otsu(counted) if counted.high > counted.low else 0.0, low or 0)
    if low is None:
        low = _LOW_OVER_HIGH * high
    require_rising(low, high)
    if estimated:
        note(f"The thresholds are {low:.4g} and {high:.4g}.", low=low, high=high)
    checkpoint(0.2)
    crests = _crests(magnitude, slopes, steps, low)
    if mask is not None:
        crests &= mask
    checkpoint(0.9)
    parts, count = kernels.label(crests)
    kept = np.zeros(count + 1, bool)
    kept[parts[crests & (magnitude > high)]] = True
    crests[crests] = kept[parts[crests]]
    return crests


def _length(slopes: list[NDArray[Any]]) -> NDArray[Any]:
    return np.asarray(np.sqrt(sum(np.square(slope) for slope in slopes)))


def _crests(magnitude: NDArray[Any], slopes: Any, steps: Any, low: float) -> NDArray[Any]:
    """Where the magnitude is above a level, and greatest along the gradient."""
    from scipy.ndimage import map_coordinates

    crests = (magnitude > low) & np.isfinite(magnitude)
    places, own = np.array(np.nonzero(crests)), magnitude[crests]
    uphill = np.array([slope[crests] / step for slope, step in zip(slopes, steps, strict=True)])
    uphill /= np.abs(uphill).max(axis=0)
    ahead, behind = (
        map_coordinates(magnitude, places + way * uphill, order=1, mode="nearest")
        for way in (1, -1)
    )
    crests[crests] = (own > ahead * (1 + _TIE)) & (own * (1 + _TIE) >= behind)
    return np.asarray(crests)


def _crossings_reach(method: str, sigma: Any, threshold: Any) -> Any:
    if threshold is None:
        return None
    return 1 + (derivative_reach(sigma, 2) if method == "marr_hildreth" else 0)


@operation(
    category="Edges",
    keywords=["marr hildreth", "laplacian of gaussian", "log", "edge detection"],
    reach=_crossings_reach,
    memory=40,
)
def zero_crossings(
    image: Grey,
    method: Literal["marr_hildreth", "as_given"] = "marr_hildreth",
    sigma: Annotated[SpatialLength, When(method="marr_hildreth")] = 2,
    threshold: Threshold = None,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    grid: Grid,
) -> Mask:
    """Trace edges where the curvature of the brightness changes sign.

    Of two neighbours with opposite signs, the one nearer to 0 is marked, or the negative one if
    they are equally near. So is a 0 between opposite signs.

    Parameters
    ----------
    method
        Marr–Hildreth takes the Laplacian of a Gaussian first. As given is for an image that has
        both signs already, such as a difference of Gaussians.
    sigma
        Of the Gaussian. Larger values ignore more noise and texture.
    threshold
        The change across a crossing must be above this. 0 keeps all, as closed curves. By default
        0.75 times the mean absolute value over the frame; give it to work in tiles.
    """

    def curvature(pixels: NDArray[Any]) -> NDArray[Any]:
        if method == "as_given":
            return pixels.astype(float_dtype(pixels.dtype), copy=False)
        steps = steps_of(grid, False)
        signed = laplacian_of_gaussian(pixels, sigma, steps, border=border, fill=border_value)
        # On even ground the sign is that of rounding errors, which grow with the values.
        gain = float(np.sum(1 / (steps * np.maximum(sigma, 1)) ** 2))
        rounding = np.finfo(signed.dtype).eps * gain * np.abs(pixels, dtype=signed.dtype)
        signed[np.abs(signed) <= rounding] = 0
        return signed

    signed = curvature(image)
    if threshold is None:
        usual = remeasured(curvature, image, signed)
        sizes = np.abs(usual[np.isfinite(usual)])
        threshold = 0.75 * float(sizes.mean(dtype=np.float64)) if sizes.size else 0.0
        note(f"The threshold is {threshold:.4g}.", threshold=threshold)
    return _crossings(signed, threshold, "wrap" if border == "wrap" else "nearest")


def _crossings(signed: NDArray[Any], threshold: float, border: str) -> NDArray[Any]:
    padded = kernels.pad(signed, 1, border=border)
    positive, negative, zero = signed > 0, signed < 0, signed == 0
    marked = np.zeros(signed.shape, bool)
    for axis, length in enumerate(signed.shape):
        before, after = (
            padded[
                tuple(
                    slice(at, at + length) if a == axis else slice(1, -1)
                    for a in range(signed.ndim)
                )
            ]
            for at in (0, 2)
        )
        for other in (before, after):
            steep = np.abs(other - signed) > threshold
            marked |= steep & negative & (other * (1 + _TIE) >= -signed)
            marked |= steep & positive & (-other > signed * (1 + _TIE))
        opposite = ((before < 0) & (after > 0)) | ((before > 0) & (after < 0))
        marked |= zero & opposite & (np.abs(after - before) > 2 * threshold)
    return marked
