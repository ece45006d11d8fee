"""Evens out the light."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Histogram,
    Length,
    When,
    doubt,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.reach import gaussian_reach
from napari_graticule.catalogue.common.parameters import Dark
from napari_graticule.catalogue.common.values.missing import averaged_without_nan

# In a narrower range of values, the ball would sink into the objects.
_LEAST_LEVELS = 64


def _reach(radius: Any, method: str) -> Any:
    # The ball rolls down and up over a shrunken copy, four of whose pixels add to that.
    reaches = {"opening": 2 * radius, "gaussian": gaussian_reach(radius), "block_mean": radius}
    return reaches.get(method, 2.75 * radius + 1)


def _needs_the_range(image: Any, method: str) -> bool:
    """Lazy whole numbers are not read once more for the sake of a doubt."""
    is_at_hand = isinstance(image.data, np.ndarray)
    return method == "rolling_ball" and (image.dtype.kind == "f" or is_at_hand)


def _grey_level(histogram: Histogram | None, height: float, is_integer: bool) -> float:
    """What the ball's height is counted in: 1, but for fractions within a narrow range."""
    if histogram is None:
        return 1
    rest = histogram.without_outliers(unless_signal=True)
    span, values = rest.high - rest.low, rest.values[rest.counts > 0]
    is_whole = span > 1 and np.abs(values - np.rint(values)).max() <= span / len(rest.counts)
    is_whole |= span > 0 and is_integer
    # An object half as wide as the ball loses 13% of the ball's height, which is then half its own.
    if is_whole and span < min(height / 4, _LEAST_LEVELS):
        doubt(
            f"The values span only {span:.0f} grey level{'s' * (span > 1)}, so the ball sinks "
            "into wide objects and may erase them; choose the method opening."
        )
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
    histogram: Annotated[Histogram, When(_needs_the_range)],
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
        Whole numbers count as they are, so an object of radius r loses about r² / (2·radius)
        levels; a very dim image gets a doubt, unless it is lazy. As in ImageJ, a ball over 10
        pixels rolls under a shrunken copy. On a photograph of coins, that is within 2 levels of
        the exact ball on average, and about 50 off at the worst pixel.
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
    elif (level := _grey_level(histogram, max(radius[-2:]), image.dtype.kind != "f")) != 1 or dark:
        level *= -1 if dark else 1
        scaled = np.divide(image, level, dtype=work)
        background = kernels.rolling_ball(scaled, radius, grid.start) * level
    else:
        background = kernels.rolling_ball(image, radius, grid.start)
    return np.subtract(image, background, dtype=work)
