"""Grey from patterns of black and white."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Length,
    Range,
    When,
    kernels,
    operation,
    saturate,
)
from napari_graticule.catalogue.common.values.grey_range import Levels
from napari_graticule.catalogue.common.values.tones import Array, UnlessBytes, tone_range

_BY_TYPE = Example({"image": "camera"}, depends_on=["dtype"])
_SPOT_SIDE = 256


def _two_tones(image: Array, is_white: Array, span: tuple[float, float]) -> Array:
    result = kernels.lookup(is_white, saturate(np.array(span), image.dtype))
    return np.where(np.isnan(image), image, result) if image.dtype.kind == "f" else result


def _bayer(size: int) -> Array:
    if size == 1:
        return np.zeros((1, 1))
    half = 4 * _bayer(size // 2)
    return np.block([[half, half + 2], [half + 3, half + 1]])


_FRACTIONS = "It renders tones, and floats within 0 to 1 are shares of white."


@operation(
    category="Colour",
    keywords=["Bayer", "ordered dither", "Floyd-Steinberg", "error diffusion", "1-bit"],
    dimensions=(2,),
    reach=lambda method: 0 if method == "ordered" else None,
    dtype="same",
    example=Example(
        {"image": "camera"},
        depends_on=["dtype"],
        exempt={
            "withstands_a_change_of_gain": _FRACTIONS,
        },
    ),
)
def dither(
    image: Grey,
    method: Literal["floyd_steinberg", "ordered"] = "floyd_steinberg",
    size: Annotated[Literal[2, 4, 8], When(method="ordered")] = 4,
    levels: Levels = None,
    *,
    histogram: UnlessBytes,
    grid: Grid,
) -> Grey:
    """Use only black and white, mixed so that the greys remain from afar.

    Without ``levels``, black and white are the ends of uint8, and are estimated for other types.

    Parameters
    ----------
    method
        Floyd and Steinberg's rounds each pixel and passes the error on: 7/16 to the right, and
        3/16, 5/16 and 1/16 to the row below. Ordered dithering of L levels gives white where
        v > L·(k + 1/2)/n², with k from Bayer's matrix, and shows a regular pattern.
    size
        n, the side of the matrix. It gives n² + 1 greys.
    """
    black, white = span = tone_range(image, levels, histogram)
    if method == "floyd_steinberg":
        return _two_tones(image, kernels.diffuse_error(image, black, white), span)
    # Two levels are black and white already, and the rule would put holes in the white.
    whole = (image.dtype.kind != "f" or levels is not None) and white - black > 1
    limits = black + float(white - black + whole) * (_bayer(size) + 0.5) / size**2
    rows = limits[:, (np.arange(image.shape[1]) + grid.start[1]) % size]
    is_white = np.empty(image.shape, bool)
    for row in range(size):
        is_white[row::size] = image[row::size] > rows[(row + grid.start[0]) % size]
    return _two_tones(image, is_white, span)


@operation(
    category="Colour",
    keywords=["halftoning", "rasterization", "newspaper", "dot screen", "print"],
    dimensions=(2,),
    reach=0,
    dtype="same",
    memory=40,
    example=Example(
        {"image": "camera"},
        depends_on=["dtype"],
        exempt={
            "withstands_a_change_of_gain": _FRACTIONS,
        },
    ),
)
def halftone(
    image: Grey,
    spacing: Annotated[Length, Range(2, 1000)] = 6,
    angle: Annotated[float, Range(-180, 180)] = 45,
    levels: Levels = None,
    *,
    histogram: UnlessBytes,
    grid: Grid,
) -> Grey:
    """Print the image as a newspaper does, in black dots that grow with the darkness.

    A dot covers the share (white − v)/(white − black) of its cell. Without ``levels``, black and
    white are the ends of uint8, and are estimated for other types.

    Parameters
    ----------
    spacing
        The distance between neighbouring dots.
    angle
        Of the rows of dots, in degrees anticlockwise. At 45 they catch the eye least.
    """
    black, white = span = tone_range(image, levels, histogram)
    y, x = (
        (np.arange(length) + start + 0.5) / step
        for length, start, step in zip(image.shape, grid.start, spacing, strict=True)
    )
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    limits = white - float(white - black) * _spot()
    cells = _in_cell(-y * sin, x * cos).astype(np.uint16) << 8 | _in_cell(y * cos, x * sin)
    return _two_tones(image, image > kernels.lookup(cells, limits), span)


def _in_cell(of_rows: Array, of_columns: Array) -> Array:
    """Where the sum of two distances falls within a cell, in 256ths. Whole cells wrap away."""
    rows, columns = (np.rint(part % 1 * 2**16).astype(np.int64) for part in (of_rows, of_columns))
    fine: Any = rows.astype(np.uint16)[:, None] + columns.astype(np.uint16)
    return (fine >> 8).astype(np.uint8)


def _spot() -> Array:
    """For each place in a cell, the darkness from which the dot covers it."""
    # Slightly off the middle, so that pixels at one distance do not all turn black at once.
    y, x = np.ogrid[:_SPOT_SIDE, :_SPOT_SIDE]
    order = np.hypot(y - 0.49 * _SPOT_SIDE, x - 0.485 * _SPOT_SIDE).argsort(None, kind="stable")
    darkness = np.empty(order.size)
    darkness[order] = (np.arange(order.size) + 0.5) / order.size
    return darkness
