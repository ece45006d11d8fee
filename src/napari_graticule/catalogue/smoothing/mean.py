"""The mean of the pixels around each pixel."""

from typing import Annotated, Any

from napari_graticule import (
    Border,
    BorderValue,
    Footprint,
    GraticuleError,
    Grey,
    Length,
    Matrix,
    When,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.reach import footprint_reach
from napari_graticule.catalogue.common.neighborhoods.weights import total_weight

_UNWEIGHTED = When(lambda weights: weights is None)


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
    if not (total := total_weight(weights)):
        raise GraticuleError("the weights add up to 0; change one, or use convolve.")
    return kernels.correlate(image, weights / total, **edge)
