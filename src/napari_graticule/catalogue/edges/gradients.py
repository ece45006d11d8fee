"""The gradient of an image."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Border, BorderValue, Grey, Grid, kernels, operation
from napari_graticule.catalogue.common.neighborhoods.gradients import (
    WEIGHTS,
    Operator,
    OperatorSigma,
    operator_reach,
    slopes_of,
    steps_of,
)
from napari_graticule.catalogue.common.parameters import PerUnit


@operation(
    category="Edges",
    keywords=["find edges", "sobel", "prewitt", "scharr", "imgradient"],
    reach=operator_reach,
    dtype="float",
)
def gradient_magnitude(
    image: Grey,
    operator: Operator = "sobel",
    sigma: OperatorSigma = 1.5,
    norm: Literal["l2", "l1"] = "l2",
    per_unit: PerUnit = False,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    grid: Grid,
) -> Grey:
    """How steeply the brightness changes: bright on edges and 0 where the image is flat.

    The operators keep their textbook weights, so in 2D a slope of 1 gives 8 with Sobel, 6 with
    Prewitt, 32 with Scharr, and 1 with central differences or a Gaussian.

    Parameters
    ----------
    operator
        The difference (−1 0 1) along each axis, smoothed across it with (1 2 1) for Sobel,
        (1 1 1) for Prewitt, (1 √2 1) for isotropic and (3 10 3) for Scharr. Central is (−½ 0 ½)
        alone. The derivative of a Gaussian copes best with noise.
    sigma
        Of the Gaussian.
    norm
        L2 is √Σg² and L1 is Σ|g|.
    """
    steps = steps_of(grid, per_unit)
    edge: Any = {"border": border, "fill": border_value}
    if operator != "gaussian":
        return kernels.gradient_magnitude(
            image, *WEIGHTS[operator], norm=norm, spacing=steps, **edge
        )
    total: Any = 0
    for slope in slopes_of(image, operator, sigma, steps, **edge):
        total += np.abs(slope) if norm == "l1" else slope * slope
    result: NDArray[Any] = total if norm == "l1" else np.sqrt(total)
    return result
