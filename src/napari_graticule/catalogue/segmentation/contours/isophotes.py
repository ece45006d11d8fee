"""Lines of equal brightness."""

from typing import Annotated

import numpy as np

from napari_graticule import (
    Example,
    Grid,
    Length,
    Numbers,
    Range,
    Real,
    Shapes,
    When,
    checkpoint,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.drawn_examples import six_coins
from napari_graticule.catalogue.common.values.outliers import remeasured
from napari_graticule.catalogue.segmentation.contours._chains import Array, curves, with_lengths

# A cell's corners, clockwise. Side k runs from corner k to the next.
_CORNERS = np.array([(0, 0), (0, 1), (1, 1), (1, 0)])


@operation(
    category="Segmentation",
    keywords=["contour lines", "isolines", "marching squares", "find_contours", "imcontour"],
    dimensions=(2,),
    example=Example({"image": six_coins}),
)
def isophotes(
    image: Real,
    values: Numbers | None = None,
    count: Annotated[int, Range(1, 256), When(values=None)] = 3,
    sigma: Length = 2,
    *,
    grid: Grid,
) -> Shapes:
    """Draw lines of equal brightness, like the contours on a map.

    Marching squares place each line between the pixels by linear interpolation. A line is closed
    unless it meets the image's edge or a pixel without a value. Each carries its value and length.

    Parameters
    ----------
    values
        The grey values to trace.
    count
        How many values, spread evenly between the darkest and the brightest.
    sigma
        The smoothing beforehand, without which noise gives a great many tiny loops.
    """

    def smoothed(pixels: Array) -> Array:
        return kernels.gaussian(pixels.astype(float), sigma)

    smooth = smoothed(image)
    if values is None:
        low, high = kernels.value_range(remeasured(smoothed, image, smooth)) or (0, 0)
        varies = high - low > 1e-12 * abs(high)
        values = np.linspace(low, high, count + 2)[1:-1] if varies else []
    paths: list[Array] = []
    traced: list[float] = []
    for done, value in enumerate(values):
        checkpoint(done / len(values))
        paths += curves(*_crossings(smooth, value))
        traced += [value] * (len(paths) - len(traced))
    features = with_lengths(paths, grid, value=np.array(traced, float))
    return Shapes(paths, shape_types="path", features=features)


def _crossings(image: Array, value: float) -> tuple[Array, Array]:
    """Where the value is met between two pixels, and for each such point the next on its line."""
    width, above = image.shape[1], image > value
    first = above[:-1, :-1]
    mixed = (first != above[:-1, 1:]) | (first != above[1:, :-1]) | (first != above[1:, 1:])
    corners = (np.argwhere(mixed) @ [width, 1])[:, None] + _CORNERS @ [width, 1]
    heights = image.take(corners) - value
    known = np.isfinite(heights).all(axis=1)
    corners, heights = corners[known], heights[known]
    here, there = heights > 0, np.roll(heights > 0, -1, axis=1)
    cells, rising = np.nonzero(there & ~here)
    # A line leaves by the next side that falls; at a bright saddle, by the one before.
    turn = np.where(heights[cells].sum(axis=1) > 0, -1, 1)
    sides = (rising[:, None] + turn[:, None] * [1, 2, 3]) % 4
    falls = (here & ~there)[cells[:, None], sides]
    falling = sides[np.arange(len(cells)), falls.argmax(axis=1)]
    # A side is named by its first pixel and whether it is upright.
    names = 2 * np.minimum(corners, np.roll(corners, -1, axis=1)) + [0, 1, 0, 1]
    met, rows = np.unique([names[cells, rising], names[cells, falling]], return_inverse=True)
    following = np.full(len(met), -1)
    starts, ends = rows.reshape(2, -1)
    following[starts] = ends
    pixel, upright = np.divmod(met, 2)
    near, far = image.take(pixel), image.take(pixel + np.where(upright, width, 1))
    points = np.column_stack(np.divmod(pixel, width)).astype(float)
    points[np.arange(len(met)), 1 - upright] += (value - near) / (far - near)
    return points, following
