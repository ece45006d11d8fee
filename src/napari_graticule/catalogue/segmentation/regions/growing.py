"""Regions that spread from seeds."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Connectivity,
    Example,
    Grey,
    Grid,
    Markers,
    NewLabels,
    Range,
    Size,
    Title,
    When,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.drawn_examples import clicks_on_coins, six_coins
from napari_graticule.catalogue.common.parameters import SpatialLength
from napari_graticule.catalogue.common.values.contrast import edge_strength, given_or_percent

_PERCENT_OF_RANGE = {
    "seed_value": 15,
    "running_mean": 15,
    "variance": 5,
    "local_step": 2,
    "gradient": 3,
}


@operation(
    category="Segmentation",
    keywords=["magic wand", "flood fill", "region growing", "grayconnected", "seeded"],
    memory=40,
    example=Example({"image": six_coins, "markers": clicks_on_coins}),
)
def grow_region(
    image: Grey,
    markers: Markers,
    method: Literal[
        "seed_value", "running_mean", "variance", "local_step", "gradient"
    ] = "seed_value",
    tolerance: Annotated[float | None, Range(0)] = None,
    max_size: Annotated[Size | None, Title("Greatest size")] = None,
    sigma: Annotated[SpatialLength, When(method="gradient")] = 1.5,
    connectivity: Connectivity = "full",
    *,
    grid: Grid,
) -> NewLabels:
    """Spread from clicked points over the pixels that are like them, as a magic wand does.

    All regions grow at the same pace, nearest pixels first, and a pixel stays with the first that
    takes it. Smooth a noisy image beforehand.

    Parameters
    ----------
    markers
        Points, shapes or labels to grow from. Each region gets its marker's id.
    method
        What must be within the tolerance for a pixel to join: its difference from the marker's
        mean, from the region's mean so far, the region's standard deviation with it, its
        difference from a neighbour in the region (which follows slow shading), or its gradient.
    tolerance
        In grey values. Without it, a share of the image's range that suits the method.
    max_size
        A region stops growing at this size.
    sigma
        The smoothing before the gradient is taken.
    """
    limit = given_or_percent(tolerance, image, _PERCENT_OF_RANGE[method], "tolerance")
    rule, mask = str(method), None
    if method == "gradient":
        rule, mask, limit = "seed_value", edge_strength(image, sigma, grid) <= limit, np.inf
    if not markers.any():
        note("There is no marker to grow from.")
    most = np.inf if max_size is None else max_size
    return kernels.grow(
        image, markers, limit, rule, mask=mask, max_size=most, connectivity=connectivity
    )
