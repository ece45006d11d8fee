"""The weights of the gradient operators."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Grid, Length, When, kernels
from napari_graticule.catalogue.common.neighborhoods.derivatives import (
    derivative_reach,
    gaussian_derivative,
    orders_along,
)

Operator = Literal["sobel", "prewitt", "isotropic", "central", "scharr", "gaussian"]
OperatorSigma = Annotated[Length, When(operator="gaussian")]

#: The weights along the axis of the derivative, and across it.
WEIGHTS: dict[str, Any] = {
    "sobel": ([-1, 0, 1], [1, 2, 1]),
    "prewitt": ([-1, 0, 1], [1, 1, 1]),
    "isotropic": ([-1, 0, 1], [1, np.sqrt(2), 1]),
    "central": ([-0.5, 0, 0.5], None),
    "scharr": ([-1, 0, 1], [3, 10, 3]),
}


def operator_reach(operator: str, sigma: Any) -> Any:
    return derivative_reach(sigma, 1) if operator == "gaussian" else 1


def steps_of(grid: Grid, per_unit: bool) -> Any:
    """The spacing by which derivatives are divided: physical, or in steps along x."""
    return grid.spacing if per_unit else grid.spacing / grid.spacing[-1]


def slopes_of(
    image: NDArray[Any], operator: str, sigma: Any, steps: Any = 1, **edge: Any
) -> list[NDArray[Any]]:
    """The gradient's component along each axis."""
    each_axis = [orders_along(image.ndim, axis) for axis in range(image.ndim)]
    if operator == "gaussian":
        return [gaussian_derivative(image, sigma, orders, steps, **edge) for orders in each_axis]
    along, across = WEIGHTS[operator]
    return [
        kernels.separable(
            image, [np.divide(along, step) if order else across for order in orders], **edge
        )
        for orders, step in zip(each_axis, np.broadcast_to(steps, image.ndim), strict=True)
    ]


def point_mask(ndim: int, connectivity: int) -> NDArray[Any]:
    """−1 on each neighbour, and their number in the centre."""
    mask = -1.0 * (np.abs(np.indices((3,) * ndim) - 1).sum(axis=0) <= connectivity)
    mask[(1,) * ndim] -= mask.sum()
    return np.asarray(mask)
