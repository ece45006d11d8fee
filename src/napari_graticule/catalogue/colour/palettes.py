"""Fewer levels, or fewer colours."""

import heapq
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Color,
    Example,
    Grey,
    Range,
    Table,
    Title,
    When,
    checkpoint,
    kernels,
    operation,
    saturate,
)
from napari_graticule.catalogue.common.objects.region import Region
from napari_graticule.catalogue.common.values.grey_range import Levels
from napari_graticule.catalogue.common.values.outliers import ABSURD, outliers_in_any
from napari_graticule.catalogue.common.values.tones import (
    Array,
    UnlessBytes,
    by_value,
    ramp,
    tone_range,
)


@operation(
    category="Colour",
    title="Quantise",
    keywords=["quantize", "posterize", "posterise", "reduce gray levels", "imquantize"],
    reach=0,
    dtype="same",
    example=Example({"image": "camera"}, depends_on=["dtype"]),
)
def quantize(
    image: Grey,
    count: Annotated[int, Range(2, 65536), Title("Levels to keep")] = 4,
    method: Literal["spread", "middle", "lowest"] = "spread",
    levels: Levels = None,
    *,
    histogram: UnlessBytes,
) -> Grey:
    """Reduce the image to a few evenly spaced levels, as a poster or a coarser sensor would.

    The range from black to white is cut into equal bands, and each band gets one value. Without
    ``levels``, black and white are the ends of uint8, and are estimated for other types.

    Parameters
    ----------
    count
        The number of bands.
    method
        The bands' values are spread from black to white, or are their middles, which errs least,
        or their lowest values, as when the low bits are cut off.
    """
    black, white = map(float, tone_range(image, levels, histogram))
    whole = image.dtype.kind != "f" or levels is not None
    span = white - black + whole
    count = min(count, int(span)) if whole else count

    def banded(values: Array) -> Array:
        band = np.minimum(np.floor(ramp(values, (black, black + span), (0, count))), count - 1)
        if method == "spread":
            return ramp(band, (0, count - 1), (black, white))
        first, beyond = band * span / count, (band + 1) * span / count
        if whole:
            first, beyond = np.ceil(first), np.ceil(beyond) - 1
        return black + (first if method == "lowest" else (first + beyond) / 2)

    return by_value(image, banded)


@operation(
    category="Colour",
    title="Reduce colours",
    keywords=["reduce colors", "palette", "median cut", "popularity", "rgb2ind", "indexed color"],
    memory=64,
    example=Example(depends_on=["dtype"]),
)
def reduce_colors(
    image: Color,
    count: Annotated[int, Range(1, 4096), Title("Colours")] = 16,
    method: Literal["median_cut", "popularity"] = "median_cut",
    bits: Annotated[int, Range(1, 8), When(method="popularity")] = 4,
    *,
    within: Region = None,
) -> tuple[Color, Table]:
    """Repaint a picture with a small palette of its own colours, and list them.

    Every pixel gets the nearest colour of the palette. The table has the colours that are used,
    the most common first. Colours are told apart to 1/256 of the image's range.

    Parameters
    ----------
    count
        The most colours that the palette may have.
    method
        Median cut halves the longest box of colours at its median pixel until there are enough
        boxes, and takes their means. Popularity takes the most common colours, and so may miss a
        small thing of a rare colour.
    bits
        Colours that agree in so many bits of each sample count as one, their mean. With 8, the
        palette of a photograph fills with near twins.
    within
        A mask or shapes. Only the pixels inside are counted and repainted.
    """
    from scipy.spatial import KDTree

    pixels = image.reshape(-1, 3)
    known: Any = slice(None)
    if image.dtype.kind == "f" or within is not None:
        no_data = outliers_in_any(np.moveaxis(image, -1, 0), beyond=ABSURD)
        known = np.isfinite(image).all(axis=-1) & np.logical_not(no_data)
        known = (known if within is None else known & within).ravel()
    result, rows = pixels.copy(), pixels[known]
    palette, used = rows[:0], np.zeros(0, np.int64)
    if len(rows):
        span = (0, 255) if rows.dtype == np.uint8 else kernels.value_range(rows) or (0, 0)
        cells = _cells(rows, span, 8)
        colors, weights = _means(rows, cells)
        if len(colors) <= count:
            chosen = colors
        elif method == "median_cut":
            chosen = _median_cut(colors, weights, count)
        else:
            means, totals = _means(colors, _cells(colors, span, bits), weights)
            chosen = means[np.argsort(-totals, kind="stable")[:count]]
        palette = saturate(chosen, image.dtype)
        nearest = KDTree(palette).query(colors)[1]
        result[known] = palette[nearest].take(cells, axis=0)
        used = np.bincount(nearest, weights, len(palette)).astype(np.int64)
    order = np.argsort(-used, kind="stable")[: np.count_nonzero(used)]
    columns = dict(zip(("red", "green", "blue"), palette[order].T, strict=True))
    table = Table({**columns, "count": used[order], "fraction": used[order] / max(len(rows), 1)})
    return result.reshape(image.shape), table


def _cells(colors: Array, span: tuple[float, float], bits: int) -> Array:
    """A number from 0 upwards for each cell of a cube of colours that is in use."""
    codes = by_value(colors, lambda values: ramp(values, span, (0, 255)), np.uint8) >> (8 - bits)
    keys = (codes[:, 0].astype(np.int32) << bits | codes[:, 1]) << bits | codes[:, 2]
    occupied = np.zeros(8**bits, bool)
    occupied[keys] = True
    numbers, found = np.zeros(8**bits, np.int32), np.flatnonzero(occupied)
    numbers[found] = np.arange(len(found))
    return numbers[keys].astype(np.intp)


def _means(colors: Array, groups: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """The mean colour and the whole weight of each group."""
    totals = np.bincount(groups, weights)
    sums = [np.bincount(groups, part if weights is None else part * weights) for part in colors.T]
    return np.stack(sums, axis=1) / totals[:, None], totals


def _median_cut(colors: Array, weights: Array, count: int) -> Array:
    def box(members: Array) -> tuple[float, int, int, Array]:
        sides = [np.ptp(sample[members]) for sample in colors.T]
        return -max(sides), members[0], int(np.argmax(sides)), members

    boxes = [box(np.arange(len(colors)))]
    while len(boxes) < count and boxes[0][0] < 0:
        checkpoint(len(boxes) / count)
        *_, axis, members = heapq.heappop(boxes)
        values, places = np.unique(colors[members, axis], return_inverse=True)
        below = np.cumsum(np.bincount(places, weights[members]))
        lower = places <= np.abs(below[: len(values) - 1] - below[-1] / 2).argmin()
        for half in (members[lower], members[~lower]):
            heapq.heappush(boxes, box(half))
    return np.array([np.average(colors[members], 0, weights[members]) for *_, members in boxes])
