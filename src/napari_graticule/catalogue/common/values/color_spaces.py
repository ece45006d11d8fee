"""Colour spaces, as functions of arrays whose last axis holds the components.

RGB runs from 0 to ``white``. Hues and angles are in degrees, and the hue of grey is 0. Lab has its
usual units, and every other component is in units of white.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import GraticuleError, float_dtype, kernels, note
from napari_graticule.catalogue.common.items.pixelwise import whole_range

Array = NDArray[Any]
SpaceName = Literal["hsv", "hsl", "hsi", "lab", "yuv", "yiq", "cmy", "cmyk", "spherical"]

_USUAL_WHITES = (1, 255, 4095, 65535)
# Sharpening and resampling leave floats somewhat above their white.
_OVERSHOOT = 1.5
_LUMA = np.array([0.299, 0.587, 0.114])
_YUV = np.array([_LUMA, 0.436 / 0.886 * ([0, 0, 1] - _LUMA), 0.615 / 0.701 * ([1, 0, 0] - _LUMA)])
_YIQ = np.array([_LUMA, [0.596, -0.275, -0.321], [0.212, -0.523, 0.311]])
_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
_XYZ_OVER_WHITE = _XYZ / _XYZ.sum(axis=1, keepdims=True)
_LAB_KNEE = 6 / 29


@dataclass(frozen=True)
class ColorSpace:
    """Its functions take and give one array per component, with white at 1."""

    components: tuple[str, ...]
    forward: Callable[..., Any]
    backward: Callable[..., Any]


def white_for(dtype: np.dtype[Any], greatest: Callable[[], float]) -> float:
    """The top of uint8 or uint16, or the first of 1, 255, 4095 and 65535 that suits other data."""
    if dtype.kind == "u" and dtype.itemsize <= 2:
        return 256**dtype.itemsize - 1
    top, slack = greatest(), _OVERSHOOT if dtype.kind == "f" else 1
    return next((white for white in _USUAL_WHITES if top <= white * slack), top)


def from_rgb(rgb: Array, space: str, white: float) -> Array:
    """The components of RGB values in a space, as floats."""
    with np.errstate(all="ignore"):
        return np.stack(SPACES[space].forward(*(_planes(rgb) / float(white))), axis=-1)


def to_rgb(components: Array, space: str, white: float) -> Array:
    """RGB as floats. Colours that RGB cannot show lie outside 0 to white."""
    with np.errstate(all="ignore"):
        return np.stack(SPACES[space].backward(*_planes(components)), axis=-1) * float(white)


def _planes(values: Array) -> Array:
    return np.moveaxis(values, -1, 0).astype(float_dtype(values.dtype), order="C")


def _ratio(above: Array, below: Array) -> Array:
    return above / np.where(below == 0, np.inf, below)


def _mixed(matrix: Array, first: Array, second: Array, third: Array) -> list[Array]:
    return [a * first + b * second + c * third for a, b, c in matrix.tolist()]


def _turn(degrees: Array) -> Array:
    """Angles from −360 on, brought to 0 up to but without 360."""
    turned = np.where(degrees < 0, degrees + 360, degrees)
    return np.where(turned >= 360, 0, turned)


def _hexagon(red: Array, green: Array, blue: Array) -> tuple[Array, Array, Array]:
    """The hue, the greatest sample and the chroma."""
    top = np.maximum(np.maximum(red, green), blue)
    chroma = top - np.minimum(np.minimum(red, green), blue)
    others = np.where(top == green, blue - red + 2 * chroma, red - green + 4 * chroma)
    return _turn(60 * _ratio(np.where(top == red, green - blue, others), chroma)), top, chroma


def _from_hexagon(hue: Array, top: Array, chroma: Array) -> list[Array]:
    sectors = [(start + hue / 60) % 6 for start in (5, 3, 1)]
    return [top - chroma * np.minimum(sector, 4 - sector).clip(0, 1) for sector in sectors]


def _hsv(*rgb: Array) -> list[Array]:
    hue, top, chroma = _hexagon(*rgb)
    return [hue, _ratio(chroma, top), top]


def _from_hsv(hue: Array, saturation: Array, value: Array) -> list[Array]:
    return _from_hexagon(hue, value, saturation * value)


def _hsl(*rgb: Array) -> list[Array]:
    hue, top, chroma = _hexagon(*rgb)
    lightness = top - chroma / 2
    return [hue, _ratio(chroma, 1 - np.abs(2 * lightness - 1)), lightness]


def _from_hsl(hue: Array, saturation: Array, lightness: Array) -> list[Array]:
    chroma = saturation * (1 - np.abs(2 * lightness - 1))
    return _from_hexagon(hue, lightness + chroma / 2, chroma)


def _hsi(red: Array, green: Array, blue: Array) -> list[Array]:
    hue = _turn(np.degrees(np.arctan2(3**0.5 * (green - blue), 2 * red - green - blue)))
    least = np.minimum(np.minimum(red, green), blue)
    excess = ((red - least) + (green - least) + (blue - least)) / 3
    return [hue, _ratio(excess, least + excess), least + excess]


def _from_hsi(hue: Array, saturation: Array, intensity: Array) -> list[Array]:
    leanings = [np.cos(np.radians(hue - primary)) for primary in (0, 120, 240)]
    least = np.minimum.reduce(leanings)
    return [intensity * (1 - saturation * leaning / least) for leaning in leanings]


def _lab(*rgb: Array) -> list[Array]:
    linear = [np.where(v > 0.04045, ((v + 0.055) / 1.055) ** 2.4, v / 12.92) for v in rgb]
    x, y, z = (
        np.where(v > _LAB_KNEE**3, np.cbrt(v), v / (3 * _LAB_KNEE**2) + 4 / 29)
        for v in _mixed(_XYZ_OVER_WHITE, *linear)
    )
    return [116 * y - 16, 500 * (x - y), 200 * (y - z)]


def _from_lab(lightness: Array, a: Array, b: Array) -> list[Array]:
    y = (lightness + 16) / 116
    xyz = [
        np.where(v > _LAB_KNEE, v * v * v, 3 * _LAB_KNEE**2 * (v - 4 / 29))
        for v in (y + a / 500, y, y - b / 200)
    ]
    linear = _mixed(np.linalg.inv(_XYZ_OVER_WHITE), *xyz)
    return [np.where(v > 0.0031308, 1.055 * v ** (1 / 2.4) - 0.055, 12.92 * v) for v in linear]


def _complement(*components: Array) -> list[Array]:
    return [1 - component for component in components]


def _cmyk(*rgb: Array) -> list[Array]:
    top = np.maximum.reduce(rgb)
    return [*(_ratio(top - sample, top) for sample in rgb), 1 - top]


def _from_cmyk(*inks: Array) -> list[Array]:
    return [(1 - ink) * (1 - inks[3]) for ink in inks[:3]]


def _spherical(red: Array, green: Array, blue: Array) -> list[Array]:
    flat = np.hypot(red, green)
    return [
        np.hypot(flat, blue),
        *map(np.degrees, (np.arctan2(flat, blue), np.arctan2(green, red))),
    ]


def _from_spherical(length: Array, from_blue: Array, from_red: Array) -> list[Array]:
    a, b = np.radians(from_blue), np.radians(from_red)
    return [length * np.sin(a) * np.cos(b), length * np.sin(a) * np.sin(b), length * np.cos(a)]


def _linear(components: tuple[str, ...], matrix: Array) -> ColorSpace:
    return ColorSpace(components, partial(_mixed, matrix), partial(_mixed, np.linalg.inv(matrix)))


SPACES = {
    "hsv": ColorSpace(("hue", "saturation", "value"), _hsv, _from_hsv),
    "hsl": ColorSpace(("hue", "saturation", "lightness"), _hsl, _from_hsl),
    "hsi": ColorSpace(("hue", "saturation", "intensity"), _hsi, _from_hsi),
    "lab": ColorSpace(("L*", "a*", "b*"), _lab, _from_lab),
    "yuv": _linear(("Y", "U", "V"), _YUV),
    "yiq": _linear(("Y", "I", "Q"), _YIQ),
    "cmy": ColorSpace(("cyan", "magenta", "yellow"), _complement, _complement),
    "cmyk": ColorSpace(("cyan", "magenta", "yellow", "black"), _cmyk, _from_cmyk),
    "spherical": ColorSpace(("length", "angle A", "angle B"), _spherical, _from_spherical),
}


def white_of(rgb: Any, given: float | None) -> float:
    """The value of full brightness. An estimate is reported."""
    if given is not None and given <= 0:
        raise GraticuleError(f"white is {given:g}; give more than 0.")
    white = given or white_for(rgb.dtype, lambda: kernels.usual_top(rgb, whole_range(rgb)[1]))
    if given is None and rgb.dtype != np.uint8:
        note(f"White is taken to be {white:.7g}.", white=white)
    return white
