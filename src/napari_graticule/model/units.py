"""Units are short strings that pint understands: "um", "s", "um^2", or "pixel" for none."""

import math
import re
import threading
from functools import cache
from typing import Any

from napari_graticule.model.errors import GraticuleError

PIXEL = "pixel"

# The usual units are known without pint, which takes a third of a second to load.
_METRES = {"pm": 1e-12, "angstrom": 1e-10, "nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2}
_METRES |= {"m": 1.0, "km": 1e3, "inch": 0.0254}
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SPELLINGS = {
    PIXEL: "px pixel voxel",
    "angstrom": "å angstrom ångström",
    "nm": "nm nanometer nanometre",
    "um": "um micron micrometer micrometre",
    "mm": "mm millimeter millimetre",
    "cm": "cm centimeter centimetre",
    "m": "meter metre",
    "inch": "in inch inches",
    "us": "usec microsecond",
    "ms": "msec millisecond",
    "s": "sec second",
    "min": "min minute",
    "h": "hr hour",
    "d": "day",
}
_UNIT_OF = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_POWERS = {"²": "^2", "³": "^3", "**": "^"}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
_POWERED = re.compile(r"([^\W\d]+)\^?(\d)?")


def canonical_unit(unit: object) -> str:
    """The one spelling of a unit given as text or as a pint unit. None stands for pixels."""
    text = "" if unit is None else str(unit).strip()
    text = re.sub(r"µ|μ|\\u00b5|\\u03bc", "u", text, flags=re.IGNORECASE)
    if text in ("", "dimensionless"):
        return PIXEL
    if text in _METRES or text in _SECONDS:
        return text
    if reciprocal := re.fullmatch(r"1 ?/ ?([^\W\d]+)", text):
        return f"1/{canonical_unit(reciprocal[1])}"
    word = text.lower()
    return _UNIT_OF.get(word) or _UNIT_OF.get(word.removesuffix("s")) or str(_pint_unit(text))


def conversion(source: str, target: str) -> float | None:
    """How many of the target unit make one of the source, or None if they do not compare."""
    if source == target:
        return 1.0
    if PIXEL in (source, target):
        return None
    for table in (_METRES, _SECONDS):
        if source in table and target in table:
            return float(f"{table[source] / table[target]:.15g}")
    one, other = _pint_unit(source), _pint_unit(target)
    return float((1 * one).to(other).magnitude) if one.is_compatible_with(other) else None


def parse_quantity(text: str) -> tuple[float, str, int]:
    """The number, unit and power in text such as "2 um" or "10 µm²"."""
    plain = text
    for sign, spelled in _POWERS.items():
        plain = plain.replace(sign, spelled)
    quantity = _QUANTITY.fullmatch(plain)
    unit = _POWERED.fullmatch(quantity[2].replace(" ", "") or PIXEL) if quantity else None
    if not quantity or not unit or not math.isfinite(float(quantity[1])):
        raise GraticuleError(f"{text!r} is not a number with a unit; write it like '2.5 um'.")
    return float(quantity[1]), canonical_unit(unit[1]), int(unit[2] or 1)


def unit_power(unit: str, power: int) -> str:
    """The unit of an area or volume."""
    return unit if power == 1 else f"{unit}^{power}"


def unit_symbol(unit: str) -> str:
    """A unit as people write it: "µm²" for "um^2"."""
    symbol = (
        re.sub(r"\bu(?=(?:[msMglL]|mol)\b)", "µ", unit)
        .replace(PIXEL, "px")
        .replace("angstrom", "Å")
    )
    return symbol.replace("^2", "²").replace("^3", "³")


# pint fills its registry on first use, and another thread would find it half empty.
_PINT_LOCK = threading.Lock()


@cache
def _pint_unit(text: str) -> Any:
    import pint

    # pint evaluates arithmetic, so only a plain word or a simple ratio reaches it.
    if re.fullmatch(r"(?:(?:1|[^\W\d]{1,30}) ?/ ?)?[^\W\d]{1,30}", text):
        try:
            with _PINT_LOCK:
                return pint.get_application_registry().Unit(text)
        except (pint.PintError, ValueError):
            pass
    raise GraticuleError(f"{text!r} is not a known unit; use one such as nm, um, mm, s or pixel.")
