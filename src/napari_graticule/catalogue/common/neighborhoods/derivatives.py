"""Gaussian derivatives of any order that stay right when σ is less than a pixel.

A sampled derivative of a Gaussian does not add up to 0, and a narrow one falls between the pixels.
These weights give the derivative of the polynomial that fits the pixels best under the Gaussian.
They are exact for polynomials of their order, agree with the sampled derivative for a wide
Gaussian, and become central differences for a narrow one.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import GraticuleError, kernels

_WIDEST_SIGMA = 200_000  # as for the Gaussian itself


def derivative_reach(sigma: Any, order: int) -> Any:
    """How far derivatives up to an order reach: 4σ, and σ/2 more for each order past the first."""
    cut_off = 4 + max(order - 1, 0) / 2
    return np.maximum(np.floor(cut_off * sigma + 0.5), (order + 1) // 2)


def derivative_weights(sigma: float, order: int) -> NDArray[np.float64]:
    """The weights to correlate with, for a derivative per pixel. Order 0 only smooths."""
    if sigma > _WIDEST_SIGMA:
        raise GraticuleError(f"sigma is {sigma:g} pixels; use {_WIDEST_SIGMA:,} at most.")
    reach = int(derivative_reach(sigma, order))
    x = np.arange(-reach, reach + 1.0)
    # The shortest row is the same for any bell, and a flat one cannot underflow.
    root = np.exp(-0.25 * (x / sigma) ** 2) if reach > (order + 1) // 2 else np.ones_like(x)
    basis, _ = np.linalg.qr(root[:, None] * np.vander(x / max(reach, 1), order + 1, True))
    weights = root * basis[:, -1]
    weights += (-1) ** order * weights[::-1]  # exactly symmetric, whatever the rounding
    result: NDArray[np.float64] = weights * (math.factorial(order) / (weights @ x**order))
    return result


def gaussian_derivative(
    image: NDArray[Any],
    sigma: Any,
    orders: Sequence[int],
    steps: Any = 1,
    *,
    border: str = "reflect",
    fill: float = 0,
) -> NDArray[Any]:
    """The derivative of an order along each axis, with σ in pixels and pixels ``steps`` apart."""
    sigmas, spacing = (np.broadcast_to(each, image.ndim).tolist() for each in (sigma, steps))
    rows = [
        derivative_weights(width, order) / step**order if width or order else None
        for width, order, step in zip(sigmas, orders, spacing, strict=True)
    ]
    return kernels.separable(image, rows, border=border, fill=fill)


def orders_along(ndim: int, *axes: int) -> list[int]:
    """The order per axis for differentiating along these in turn: (0, 0, 1) gives f_yyx in 2D."""
    return [sum(axis % ndim == each for axis in axes) for each in range(ndim)]


def laplacian_of_gaussian(image: NDArray[Any], sigma: Any, steps: Any, **edge: Any) -> NDArray[Any]:
    """The sum of the second derivatives along the axes."""
    total = gaussian_derivative(image, sigma, orders_along(image.ndim, 0, 0), steps, **edge)
    for axis in range(1, image.ndim):
        orders = orders_along(image.ndim, axis, axis)
        total += gaussian_derivative(image, sigma, orders, steps, **edge)
    return total
