"""Cleaning drawings along their straight lines."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Length,
    Mask,
    Range,
    Size,
    Title,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.objects.hough import Accumulator, segments
from napari_graticule.catalogue.documents._examples import noisy_drawing

# In a whole sheet's accumulator, a short line would drown in the votes of all the others.
_TILE = 256
_LINES_PER_TILE = 150
_GREATEST_HALF_WIDTH = 8
# A fitted side is uncertain by about this many pixels, so those nearer to it are left alone.
_DOUBT = 0.2


def _segments(mask: NDArray[Any], min_length: float, max_gap: float) -> Iterator[NDArray[Any]]:
    from skimage import morphology

    # This thinning is quicker than that of skeletons, and a line that it shortens is left alone.
    lines = morphology.skeletonize(mask.copy())
    step = max(_TILE, 2 * int(min_length))
    corners = list(product(*(range(0, size, step) for size in mask.shape)))
    for done, (top, left) in enumerate(corners):
        checkpoint(done / len(corners))
        side = step + int(min_length)
        tile = lines[top : top + side, left : left + side]
        points = np.argwhere(tile)
        peaks = Accumulator.of(points, tile.shape).peaks(min_length / 2, (2, 1), _LINES_PER_TILE)
        yield from segments(points, peaks, min_length, max_gap) + np.array([top, left])


def _strip(ends: NDArray[Any], shape: tuple[int, ...]) -> tuple[NDArray[Any], ...]:
    """Flat indices of the pixels around a segment, and how far beside and beyond it each is."""
    half = (ends[1] - ends[0]) / 2
    length, center = np.hypot(*half), ends[0] + half
    direction = half / length
    major = int(abs(direction[1]) > abs(direction[0]))
    reach = int(1.5 * _GREATEST_HALF_WIDTH)
    steps = np.arange(int(ends[:, major].min()) - reach, int(ends[:, major].max()) + reach + 1)
    middle = center[1 - major] + (steps - center[major]) * direction[1 - major] / direction[major]
    sideways = np.rint(middle).astype(int)[:, None] + np.arange(-reach, reach + 1)
    y, x = np.broadcast_arrays(
        *((sideways, steps[:, None]) if major else (steps[:, None], sideways))
    )
    inside = (y >= 0) & (y < shape[0]) & (x >= 0) & (x < shape[1])
    y, x = y[inside], x[inside]
    down, right = y - center[0], x - center[1]
    beyond = np.abs(down * direction[0] + right * direction[1]) - length
    return y * shape[1] + x, down * direction[1] - right * direction[0], beyond


def _covered(beside: NDArray[Any], ink: NDArray[Any]) -> NDArray[Any]:
    """The offsets of the pixels on one side, out to where ink has outnumbered paper most."""
    order = np.argsort(np.abs(beside))
    lead = np.concatenate([[0], np.cumsum(np.where(ink[order], 1, -1))])
    # Half a row of paper ends the line, whatever lies behind it.
    behind = np.maximum.accumulate(lead) - lead > len(order) / _GREATEST_HALF_WIDTH / 2
    return beside[order[: np.argmax(lead[: np.argmax(behind) or None])]]


@operation(
    category="Documents",
    title="Line drawing filter",
    keywords=["feature-based filtering", "Hough", "engineering drawing", "map", "jagged lines"],
    dimensions=(2,),
    example=Example({"mask": noisy_drawing}),
)
def line_drawing_filter(
    mask: Mask,
    min_length: Annotated[Length, Range(8, 10_000), Title("Shortest line")] = 30,
    max_gap: Annotated[Length, Range(0, 100), Title("Longest gap")] = 2,
    max_size: Annotated[Size, Title("Largest flaw")] = 2,
) -> Mask:
    """Smooth the ragged sides of straight lines in a scanned drawing, and clear specks.

    Segments are found by the Hough transform and redrawn, each at its own width of up to 16 pixels,
    as a feature image F. Pixels are flipped where the mismatch S xor F has a small isolated group.
    Curves and lettering make large groups, and so stay as they are.

    Parameters
    ----------
    mask
        The drawing, with ink as 1.
    min_length
        Shorter stretches are not taken for lines.
    max_gap
        A line is followed across gaps of this length.
    max_size
        Groups of mismatched pixels up to this area are flipped.
    """
    feature, certain, doubtful = np.zeros((3, mask.size), bool)
    for ends in _segments(mask, float(min_length.mean()), float(max_gap.mean())):
        places, beside, beyond = _strip(ends, mask.shape)
        alongside = (beyond <= 0) & (np.abs(beside) < _GREATEST_HALF_WIDTH)
        ink = mask.ravel()[places]
        sides = (alongside & (beside < 0), alongside & (beside >= 0))
        covered = np.concatenate([_covered(beside[side], ink[side]) for side in sides])
        if not len(covered):
            continue
        width = len(covered) / np.linalg.norm(ends[1] - ends[0])
        outside = np.abs(beside - covered.mean()) - width / 2
        feature[places[(outside < 0) & (beyond <= 0.5)]] = True
        certain[places[(outside < -_DOUBT) & (beyond <= 0)]] = True
        # Thinning has shortened the line by up to its width.
        doubtful[places[(outside < _DOUBT) & (beyond < width)]] = True
    groups, count = kernels.label(mask ^ feature.reshape(mask.shape))
    small = np.bincount(groups.ravel(), minlength=count + 1) <= max_size
    small[0] = False
    flipped = small[groups] & (certain | ~doubtful).reshape(mask.shape)
    note(f"Flipped {flipped.sum():,} pixels.", flipped=int(flipped.sum()))
    return mask ^ flipped
