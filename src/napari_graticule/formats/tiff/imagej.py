"""What ImageJ's description and metadata say: calibration, channels and the scale of values."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from napari_graticule.formats.common.axis_metadata import Findings, known_unit, number
from napari_graticule.formats.common.colors import colormap, hex_color
from napari_graticule.formats.tiff.resolution import CENTIMETRE, is_pixel_size, tag_steps
from napari_graticule.model.notes import doubt, note
from napari_graticule.model.units import PIXEL, unit_symbol

SIGNED_OFFSET = 32768
"""ImageJ holds signed 16-bit values with this added, and so also their display range."""
_COMPOSITE_COLORS = ("#ff0000", "#00ff00", "#0000ff", "#ffffff", "#00ffff", "#ff00ff", "#ffff00")
_OPTICAL_DENSITY = 21
# The functions of Analyze > Calibrate, by their number in the file.
_FUNCTIONS: dict[int, Callable[..., Any]] = {
    **dict.fromkeys(range(4), lambda x, *factors: polyval(x, factors)),
    4: lambda x, a, b: a * np.exp(b * x),
    5: lambda x, a, b: a * x**b,
    6: lambda x, a, b: np.where(x > 0, a * np.log(b * x), -1000 * a),
    7: lambda x, a, b, c, d: d + (a - d) / (1 + (x / c) ** b),
    8: lambda x, a, b, c, d: np.where(x > a, b * (x - a) ** c * np.exp((a - x) / d), 0),
    9: lambda x, a, b, c: a + b * np.log(x - c),
    10: lambda x, a, b, c, d: np.where(x > a, c * ((x - a) / (d - x)) ** (1 / b), 0),
    11: lambda x, a, b, c: a * np.exp(-b * x) + c,
    12: lambda x, a, b, c, d: a + (b - a) * np.exp(-((x - c) ** 2) / (2 * d * d)),
    13: lambda x, a, b, c: a * (1 - np.exp(-b * x)) + c,
}


def findings(header: dict[str, Any], page: Any, sizes: dict[str, int]) -> Findings:
    """The calibration and channels of a hyperstack."""
    found = Findings()
    unit = known_unit(_unescaped(header.get("unit", PIXEL)))
    steps = tag_steps(page) or {"y": 1.0, "x": 1.0}
    if unit == "um" and page.tags.valueof("ResolutionUnit") == CENTIMETRE:
        steps = {axis: step * 1e4 for axis, step in steps.items()}
    if unit != "inch" or is_pixel_size(steps["x"], unit):
        for axis, step in (steps | {"z": abs(number(header.get("spacing")) or 1)}).items():
            found.add_step(axis, step, _unescaped(header.get(f"{axis}unit", unit)))
            found.translate[axis] = 0.0 - (number(header.get(f"{axis}origin")) or 0) * step
    found.add_step("t", header.get("finterval"), _unescaped(header.get("tunit", "s")))
    if "z" in sizes and found.units.get("z", PIXEL) != PIXEL and not header.get("spacing"):
        doubt(
            f"The file states no slice spacing, so it is 1 {unit_symbol(found.units['z'])}, as in "
            "ImageJ; set the calibration if it is another, or if these are frames in time."
        )

    channels = sizes.get("c", 1)
    luts = [np.transpose(lut) for lut in np.reshape(header.get("LUTs", []), (-1, 3, 256))]
    if channels == 1:
        found.display = colormap(luts[0]) if luts and "s" not in sizes else {}
        return found
    if len(luts) == channels and header.get("mode") != "grayscale":
        found.channel_colors = [hex_color(lut[-1]) for lut in luts]
    elif header.get("mode") in ("composite", "color") and channels <= len(_COMPOSITE_COLORS):
        found.channel_colors = list(_COMPOSITE_COLORS[:channels])
    labels = header.get("Labels")
    if isinstance(labels, list):
        names = [label.partition("\n")[0] for label in labels]
        if len(set(names)) == len(set(names[:channels])) == channels:
            found.channel_names = names[:channels]
    return found


def _unescaped(text: object) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), str(text))


def value_table(header: dict[str, Any], page: Any) -> NDArray[Any] | None:
    """The calibrated value for each stored one, counted from the least that its type has."""
    kind = header.get("cf")
    if kind is None or page.dtype.name not in ("uint8", "uint16", "int16"):
        return None
    stored = np.arange(2 ** (8 * page.dtype.itemsize), dtype=float)
    factors = [value for n in range(9) if (value := number(header.get(f"c{n}"))) is not None]
    with np.errstate(all="ignore"):
        if kind == _OPTICAL_DENSITY and page.dtype == np.uint8:
            light = stored[::-1] if page.photometric == 0 else stored
            values = np.log10(255 / light.clip(min=0.5))
        elif kind in _FUNCTIONS and factors:
            values = _FUNCTIONS[kind](stored, *factors)
        else:
            doubt(
                f"ImageJ's calibration function {kind} is not known, so the values are the stored "
                "ones; convert the image to 32 bits in ImageJ for the calibrated ones."
            )
            return None
        if header.get("zeroclip") is True:
            values = values.clip(min=0)
        if np.array_equal(values, stored - SIGNED_OFFSET):
            return np.asarray(values, np.int16)
        unit = _unescaped(header.get("vunit", "calibrated units"))
        note(f"ImageJ's calibration function was applied, so the values are in {unit}.")
        is_whole = np.abs(values).max() < 2**31 and not (values % 1).any()
        return np.asarray(values, np.int32 if is_whole else np.float32)


def calibrated(stored: NDArray[Any], table: NDArray[Any]) -> NDArray[Any]:
    """The values that ImageJ measures."""
    indices = stored.view(np.uint16) ^ np.uint16(SIGNED_OFFSET) if stored.dtype == "i2" else stored
    return table[indices]


def contrast_limits(header: dict[str, Any], page: Any, table: Any) -> dict[str, Any]:
    """The display range of a single channel, in the values that we give."""
    low, high = number(header.get("min")), number(header.get("max"))
    if low is None or high is None:
        return {}
    if table is not None:
        low, high = sorted(table[np.clip([low, high], 0, len(table) - 1).astype(int)].tolist())
    elif page.dtype == np.int16 and low >= 0 and high > SIGNED_OFFSET / 2:
        low, high = low - SIGNED_OFFSET, high - SIGNED_OFFSET
    return {"contrast_limits": [low, high]} if -np.inf < low < high < np.inf else {}
