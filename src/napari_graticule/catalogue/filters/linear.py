"""Weighted sums of the pixels around each pixel."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Border,
    BorderValue,
    Footprint,
    GraticuleError,
    Grey,
    Length,
    Matrix,
    Title,
    When,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.reach import footprint_reach

_UNWEIGHTED = When(lambda weights: weights is None)


def _total(weights: NDArray[Any]) -> float:
    """The sum, which is 0 if it is only what rounding left of 0.1 + 0.2 − 0.3."""
    total = float(weights.sum())
    return total if abs(total) > 1e-12 * np.abs(weights).sum() else 0


@operation(
    category="Filters",
    keywords=["correlate", "kernel", "custom filter", "mask", "imfilter", "conv2", "filter2"],
    reach=lambda kernel: np.array(kernel.shape) // 2,
    dtype="float",
)
def convolve(
    image: Grey,
    kernel: Matrix = ((-2, -1, 0), (-1, 1, 1), (0, 1, 2)),
    method: Literal["convolution", "correlation"] = "convolution",
    normalize: Annotated[bool, Title("Divide by the kernel's sum")] = False,
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Grey:
    """Filter with a kernel of your own.

    Correlation is g(p) = Σ k(d)·f(p + d), and convolution is g(p) = Σ k(d)·f(p − d). The sum is
    taken directly, axis by axis or through the Fourier transform, whichever suits the kernel.

    Parameters
    ----------
    kernel
        Rows of weights, or planes of rows for a volume. Its centre is element size // 2, counted
        from 0. A flat kernel works within each slice.
    method
        Correlation lays the kernel on the image as it is typed, as Fiji's Convolve does.
        Convolution turns it by 180° first.
    normalize
        Keeps the mean brightness. A kernel that adds up to 0 is left as it is.
    """
    if normalize:
        kernel = kernel / (_total(kernel) or 1)
    if method == "convolution":
        kernel = np.flip(np.pad(kernel, [(0, 1 - size % 2) for size in kernel.shape]))
    return kernels.correlate(image, kernel, border=border, fill=border_value)


def _mean_reach(radius: Any, shape: Any, weights: Any) -> Any:
    return footprint_reach(radius, shape if weights is None else weights)


@operation(
    category="Smoothing",
    keywords=["box blur", "average", "uniform filter", "low pass", "smooth", "imboxfilt"],
    reach=_mean_reach,
    dtype="float",
)
def mean_filter(
    image: Grey,
    radius: Annotated[Length, _UNWEIGHTED] = 1,
    shape: Annotated[Footprint, _UNWEIGHTED] = "square",
    weights: Matrix | None = None,
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Grey:
    """Replace each pixel by the mean of those around it: the simplest blur.

    The result is Σ w·f / Σ w, where w is 1 throughout the neighbourhood unless weights are given.

    Parameters
    ----------
    radius
        Size of the neighbourhood: 1 is 3 × 3.
    weights
        Rows such as (1 2 1), (2 4 2), (1 2 1), laid on the image as they are typed. They take the
        place of the radius and shape.
    """
    edge: Any = {"border": border, "fill": border_value}
    if weights is None:
        if isinstance(shape, str) and shape == "square":
            return kernels.local_mean(image, radius, **edge)
        weights = kernels.footprint(radius, shape, ndim=image.ndim)
    if not (total := _total(weights)):
        raise GraticuleError("the weights add up to 0; change one, or use convolve.")
    return kernels.correlate(image, weights / total, **edge)
