"""Evens out the light."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import Example, Grey, Grid, Histogram, Length, When, kernels, note, operation
from napari_graticule.catalogue.common.neighborhoods.reach import gaussian_reach
from napari_graticule.catalogue.common.parameters import Dark
from napari_graticule.catalogue.common.values.missing import averaged_without_nan

# In a narrower range of values, the ball would sink into the objects.
_LEAST_LEVELS = 64


def _reach(radius: Any, method: str) -> Any:
    # The ball rolls down and up over a shrunken copy, four of whose pixels add to that.
    reaches = {"opening": 2 * radius, "gaussian": gaussian_reach(radius), "block_mean": radius}
    return reaches.get(method, 2.75 * radius + 1)


def _may_be_scaled(image: Any, method: str) -> bool:
    return method == "rolling_ball" and image.dtype.kind == "f"


def _grey_level(histogram: Histogram | None) -> float:
    """What the ball's height is counted in: 1, but for fractions within a narrow range."""
    if histogram is None:
        return 1
    rest = histogram.without_outliers(unless_signal=True)
    span, values = rest.high - rest.low, rest.values[rest.counts > 0]
    is_whole = span > 1 and np.abs(values - np.rint(values)).max() <= span / len(rest.counts)
    if is_whole or not 0 < span < _LEAST_LEVELS:
        return 1
    was_bytes = rest.low >= 0 and rest.high <= 1 and span >= _LEAST_LEVELS / 255
    level = (1 if was_bytes else span) / 255
    note(f"A grey level is taken to be {level:.4g}.", grey_level=level)
    return level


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
    histogram: Annotated[Histogram, When(_may_be_scaled)],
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
        as many grey levels high as it is pixels wide. Fractions that span less than 64 count as
        255 levels: from 0 to 1 if they fill a quarter of that, and otherwise over their range.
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
    elif (level := _grey_level(histogram)) != 1 or dark:
        level *= -1 if dark else 1
        scaled = np.divide(image, level, dtype=work)
        background = kernels.rolling_ball(scaled, radius, grid.start) * level
    else:
        background = kernels.rolling_ball(image, radius, grid.start)
    return np.subtract(image, background, dtype=work)
