"""Filters that bring out fine detail."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Border,
    BorderValue,
    Connectivity,
    Grey,
    Length,
    Level,
    Range,
    Title,
    When,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.gradients import point_mask
from napari_graticule.catalogue.common.neighborhoods.reach import gaussian_reach

Amount = Annotated[float, Range(0, 100, 0.05)]
Blur = Annotated[Literal["gaussian", "box"], Title("Blur")]
BlurSigma = Annotated[Length, When(method="gaussian")]
BlurRadius = Annotated[Length, When(method="box")]


def _blur_reach(method: str, sigma: Any, radius: Any) -> Any:
    return gaussian_reach(sigma) if method == "gaussian" else radius


def _detail(image: NDArray[Any], method: str, sigma: Any, radius: Any, **edge: Any) -> NDArray[Any]:
    if method == "gaussian":
        blurred = kernels.gaussian(image, sigma, **edge)
    else:
        blurred = kernels.local_mean(image, radius, **edge)
    return np.subtract(image, blurred, out=blurred)


@operation(
    category="Filters", keywords=["enhance detail", "laplacian sharpening"], reach=1, dtype="float"
)
def sharpen(
    image: Grey,
    amount: Amount = 0.25,
    connectivity: Connectivity = "full",
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Grey:
    """Make the finest detail crisper, and the noise with it.

    The result is f + amount·Σ(f − n) over the neighbours n, so even areas keep their value.

    Parameters
    ----------
    amount
        With 8 neighbours, 1 is the kernel with 9 amid −1s, and 0.25 is the one with 12 amid −1s,
        over 4, as in Fiji. With 4 neighbours, 1 is the kernel with 5 in the centre.
    """
    kernel = amount * point_mask(image.ndim, connectivity)
    kernel[(1,) * image.ndim] += 1
    return kernels.correlate(image, kernel, border=border, fill=border_value)


@operation(category="Filters", keywords=["detail", "highpass"], reach=_blur_reach, dtype="float")
def high_pass(
    image: Grey,
    method: Blur = "gaussian",
    sigma: BlurSigma = 2,
    radius: BlurRadius = 1,
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Grey:
    """Keep only the fine detail: even areas become 0.

    The result is f − blur(f), and has both signs.

    Parameters
    ----------
    method
        A Gaussian blur, or the mean of a box.
    sigma
        Of the Gaussian. Larger values keep coarser detail.
    radius
        Of the box. 1 gives the kernel with 8 amid −1s, over 9.
    """
    return _detail(image, method, sigma, radius, border=border, fill=border_value)


@operation(
    category="Filters",
    keywords=["sharpen", "high boost", "imsharpen", "usm"],
    reach=_blur_reach,
    dtype="float",
)
def unsharp_mask(
    image: Grey,
    amount: Amount = 1,
    method: Blur = "gaussian",
    sigma: BlurSigma = 2,
    radius: BlurRadius = 1,
    threshold: Annotated[Level, Range(0)] = 0,
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Grey:
    """Sharpen detail of a chosen size, by adding what a blur would take away.

    The result is f + amount·(f − blur(f)).

    Parameters
    ----------
    amount
        1 doubles the detail, and more is called high boost. Fiji's mask weight w is an amount of
        w / (1 − w).
    method
        A Gaussian blur, or the mean of a box.
    sigma
        Of the Gaussian: about the size of the detail to bring out.
    radius
        Of the box: 1 is 3 × 3.
    threshold
        Pixels that differ from the blur by less than this are left alone, which spares noise.
    """
    detail = _detail(image, method, sigma, radius, border=border, fill=border_value)
    if threshold:
        detail *= np.abs(detail) >= threshold
    detail *= amount
    detail += image
    return detail
