"""Weighted sums of the pixels around each pixel."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Border,
    BorderValue,
    Grey,
    Matrix,
    Title,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.weights import total_weight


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
        kernel = kernel / (total_weight(kernel) or 1)
    if method == "convolution":
        kernel = np.flip(np.pad(kernel, [(0, 1 - size % 2) for size in kernel.shape]))
    return kernels.correlate(image, kernel, border=border, fill=border_value)
