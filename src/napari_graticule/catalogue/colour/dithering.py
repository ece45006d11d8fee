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
# A screen may be off by so many of 256 greys. With cells wider than so many pixels, none is.
_GREATEST_ERROR, _FINE_CELL = 2, 48
# Powers of the root of x⁵ = x + 1, whose multiples spread most evenly.
_STRIDES = 1.1673039782614187 ** -np.array([[1.0, 3], [4, 2]])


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
    memory=80,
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
    white are the ends of uint8, and are estimated for other types. Where the dots would be in step
    with the pixels, as at 0°, each is moved by up to half a pixel, so that every grey is kept.

    Parameters
    ----------
    spacing
        The distance between neighbouring dots.
    angle
        Of the rows of dots, in degrees anticlockwise. At 45 they catch the eye least.
    """
    black, white = span = tone_range(image, levels, histogram)
    y, x = (np.arange(size) + at + 0.5 for size, at in zip(image.shape, grid.start, strict=True))
    spot = _spot()
    place = _shifted_places if _is_in_step(spacing, angle, spot) else _places
    limits = white - float(white - black) * spot
    return _two_tones(image, image > kernels.lookup(place(y, x, spacing, angle), limits), span)


def _places(y: Array, x: Array, spacing: Array, angle: float) -> Array:
    """For rows and columns, each pixel's place in its cell, as an index into the spot."""
    y, x = y / spacing[0], x / spacing[1]
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return _in_cell(-y * sin, x * cos).astype(np.uint16) << 8 | _in_cell(y * cos, x * sin)


def _is_in_step(spacing: Array, angle: float, spot: Array) -> bool:
    """Whether pixels fall on the same few places of every cell, so that all dots err alike."""
    if spacing.min() > _FINE_CELL:
        return False
    y, x = (np.arange(int(max(12 * min(step, _FINE_CELL), 192))) + 0.5 for step in spacing)
    darkness = (spot[_places(y, x, spacing, angle)] * 256).astype(int)
    # The window keeps the cells that the patch cuts from counting.
    weights = np.outer(np.hanning(len(y)), np.hanning(len(x)))
    covered = np.bincount(darkness.ravel(), weights.ravel(), 256).cumsum() / weights.sum()
    return bool(np.abs(256 * covered - np.arange(1, 257)).max() > _GREATEST_ERROR)


def _shifted_places(y: Array, x: Array, spacing: Array, angle: float) -> Array:
    """As ``_places``, with each dot moved within a pixel, so that their errors cancel out."""
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    to_cells = np.array([[-sin, cos], [cos, sin]]) / spacing
    along, across = (y[:, None] * down + x * right for down, right in to_cells)
    column, row = np.floor(along + 1e-9), np.floor(across + 1e-9)
    shifts = [_fraction(column * one + row * other) - 0.5 for one, other in _STRIDES]
    high, low = (
        (_fraction(part + down * shifts[0] + right * shifts[1]) * _SPOT_SIDE).astype(np.uint16)
        for part, (down, right) in zip((along, across), to_cells, strict=True)
    )
    places: Array = high << 8 | low & 255
    return places


def _fraction(values: Array) -> Array:
    fraction: Array = values - np.floor(values)
    return fraction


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
