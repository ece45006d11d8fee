"""The weights of the gradient operators."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import Grid, Length, Title, When
from napari_graticule.catalogue.edges._derivatives import derivative_reach

Operator = Literal["sobel", "prewitt", "isotropic", "central", "scharr", "gaussian"]
OperatorSigma = Annotated[Length, When(operator="gaussian")]
PerUnit = Annotated[bool, Title("Per unit of length")]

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
