"""Evens out the light."""

from typing import Any, Literal

import numpy as np

from napari_graticule import Example, Grey, Grid, Length, kernels, operation
from napari_graticule.catalogue.common.neighborhoods.reach import gaussian_reach
from napari_graticule.catalogue.common.parameters import Dark
from napari_graticule.catalogue.common.values.missing import averaged_without_nan


def _reach(radius: Any, method: str) -> Any:
    # The ball rolls down and up over a shrunken copy, four of whose pixels add to that.
    reaches = {"opening": 2 * radius, "gaussian": gaussian_reach(radius), "block_mean": radius}
    return reaches.get(method, 2.75 * radius + 1)


@operation(
    category="Background",
    keywords=["rolling ball", "uneven illumination", "shading", "flatten"],
    reach=_reach,
    dtype="float",
    example=Example(params={"radius": 40}),
)
def subtract_background(
    image: Grey,
    radius: Length = 50,
    method: Literal["rolling_ball", "opening", "gaussian", "block_mean"] = "rolling_ball",
    dark: Dark = False,
    *,
    grid: Grid,
) -> Grey:
    """Remove uneven light, so that one threshold fits the whole image.

    The result is image − background: near 0 on the background, positive on bright objects and
    negative on dark ones.

    Parameters
    ----------
    radius
        At least the radius of the largest object; anything wider counts as background.
    method
        The background is the surface that a ball traces when rolled under the image; the same
        for a flat disk (opening); a Gaussian blur whose σ is the radius; or the mean of the block
        around each pixel. The last two pass through objects, which then get a halo. The ball is
        as many grey levels high as it is pixels wide, so for values from 0 to 1 use the opening.
    dark
        The objects are darker than the background, as in bright-field images and documents.
    """
    work = np.float64 if image.dtype == np.float64 else np.float32
    if method == "gaussian":
        background = averaged_without_nan(lambda part: kernels.gaussian(part, radius), image)
    elif method == "block_mean":
        background = averaged_without_nan(lambda part: kernels.local_mean(part, radius), image)
    elif method == "opening":
        steps = (kernels.maximum, kernels.minimum) if dark else (kernels.minimum, kernels.maximum)
        background = steps[1](steps[0](image, radius), radius)
    elif dark:
        background = -kernels.rolling_ball(np.negative(image, dtype=work), radius, grid.start)
    else:
        background = kernels.rolling_ball(image, radius, grid.start)
    return np.subtract(image, background, dtype=work)
