"""The kinds of parameter.

Each turns what a user gives into the plain value that a recipe stores (``stored``), and that into
what the function receives for a given grid of pixels (``resolved``).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.units import PIXEL, conversion, parse_quantity, unit_symbol
from napari_graticule.spec.markers import Options, Range

_ANY, _NOT_NEGATIVE = Range(), Range(0)
#: The unit of a length that is the same in space along all axes, in the shortest side of a voxel.
ISOTROPIC = "px isotropic"


@dataclass(frozen=True)
class Space:
    """What parameters are resolved against: an input's calibration and the axes worked over."""

    calibration: Calibration
    axes: str

    def step(self, axis: str, unit: str) -> float:
        """The distance between neighbouring pixels along an axis, in a physical unit."""
        grid = self.calibration.grid(axis)
        factor = conversion(grid.unit, unit)
        if grid.unit == PIXEL:
            raise GraticuleError(
                f"is in {unit_symbol(unit)} but the image has no pixel size along {axis}; "
                "calibrate the image or give the value in pixels."
            )
        if factor is None:
            raise GraticuleError(
                f"is in {unit_symbol(unit)} but the image is in {unit_symbol(grid.unit)}; "
                "use a unit of that kind, or pixels."
            )
        return float(grid.spacing[0]) * factor


@dataclass(frozen=True)
class Kind:
    """Errors raised here continue a sentence that starts with the parameter's name."""

    def stored(self, value: Any) -> Any:
        raise NotImplementedError

    def resolved(self, value: Any, space: Space) -> Any:
        return value


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _brief(value: Any) -> str:
    """A value for a message. Containers are not spelled out, as they may be huge."""
    if isinstance(value, str | Real | None):
        return repr(value)[:60]
    return f"a {type(value).__name__}"


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # an integer of hundreds of digits
        return False


def _number(value: Any, bounds: Range) -> int | float:
    if isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
        raise GraticuleError(f"is {_brief(value)}; give a finite number.")
    number = int(value) if isinstance(value, int | np.integer) else float(value)
    if bounds.low is not None and number < bounds.low:
        raise GraticuleError(f"is {number:g}; give at least {bounds.low:g}.")
    if bounds.high is not None and number > bounds.high:
        raise GraticuleError(f"is {number:g}; give at most {bounds.high:g}.")
    return number


def _array(value: Any) -> Any:
    """Nested lists as floats; a lone NaN if they are ragged or hold no numbers."""
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return np.array(np.nan)


@dataclass(frozen=True)
class NumberKind(Kind):
    integer: bool = False
    bounds: Range = _ANY

    def stored(self, value: Any) -> int | float:
        number = _number(value, self.bounds)
        if self.integer and number != int(number):
            raise GraticuleError(f"is {number:g}; give a whole number.")
        return int(number) if self.integer else number


@dataclass(frozen=True)
class LevelKind(NumberKind):
    """A value on the image's own scale of intensity."""


@dataclass(frozen=True)
class MarginKind(LevelKind):
    """A level, or NaN for no value. That is stored as text, as JSON has no NaN."""

    def stored(self, value: Any) -> Any:
        is_nan = isinstance(value, float | np.floating) and math.isnan(value)
        if is_nan or (isinstance(value, str) and value.lower() == "nan"):
            return "nan"
        return super().stored(value)

    def resolved(self, value: Any, space: Space) -> Any:
        return math.nan if value == "nan" else value


@dataclass(frozen=True)
class FlagKind(Kind):
    def stored(self, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise GraticuleError(f"is {_brief(value)}; give true or false.")
        return bool(value)


@dataclass(frozen=True)
class TextKind(Kind):
    def stored(self, value: Any) -> str:
        if not isinstance(value, str):
            raise GraticuleError(f"is {_brief(value)}; give text.")
        return str(value)


@dataclass(frozen=True)
class ChoiceKind(Kind):
    choices: tuple[Any, ...]

    def stored(self, value: Any) -> Any:
        if isinstance(value, str | Real) and value in self.choices:
            return self.choices[self.choices.index(value)]
        remedy = suggest(_brief(value).strip("'"), map(str, self.choices))
        raise GraticuleError(f"cannot be {_brief(value)}; {remedy}")


@dataclass(frozen=True)
class OptionKind(Kind):
    """One name out of a mapping that may still grow."""

    options: Options

    def stored(self, value: Any) -> Any:
        titles = self.options.titles
        # Listing a registry loads every plugin, so that is left for when the name is not found.
        if isinstance(value, str) and value in titles:
            return str(value)
        if isinstance(value, str) and "." in value:
            try:
                titles[value]
            except KeyError as error:
                if isinstance(error, GraticuleError):  # a registry knows which plugin is missing
                    remedy = str(error).partition("; ")[2]
                    raise GraticuleError(f"cannot be {_brief(value)}; {remedy}") from None
        further = [name for entry in titles.values() for name in getattr(entry, "aliases", ())]
        return ChoiceKind((*titles, *further, *self.options.aliases)).stored(value)


@dataclass(frozen=True)
class SeveralKind(Kind):
    options: Options

    def stored(self, value: Any) -> list[str]:
        one = OptionKind(self.options)
        return list(dict.fromkeys(map(one.stored, value if _is_sequence(value) else [value])))

    def resolved(self, value: list[str], space: Space) -> tuple[str, ...]:
        return tuple(value)


@dataclass(frozen=True)
class ConnectivityKind(ChoiceKind):
    """Which neighbours touch. The function gets the number of axes along which they may differ."""

    choices: tuple[str, ...] = ("full", "faces", "edges")

    def stored(self, value: Any) -> Any:
        by_count = {4: "faces", 6: "faces", 18: "edges", 8: "full", 26: "full"}
        by_rank = {1: "faces", 2: "edges", 3: "full"}
        known = (by_count | by_rank).get(value, value) if isinstance(value, int) else value
        return super().stored(known)

    def resolved(self, value: str, space: Space) -> int:
        return {"faces": 1, "edges": 2, "full": len(space.axes)}[value]


@dataclass(frozen=True)
class FootprintKind(ChoiceKind):
    """A named shape, or rows of 0 and 1."""

    choices: tuple[str, ...] = ("disk", "square", "diamond")

    def stored(self, value: Any) -> Any:
        if not _is_sequence(value):
            return super().stored(value)
        array = _array(value)
        if array.ndim not in (2, 3) or not array.any() or not np.isin(array, (0, 1)).all():
            raise GraticuleError("is no footprint; give equally long rows of 0 and 1, with a 1.")
        return array.astype(int).tolist()

    def resolved(self, value: Any, space: Space) -> Any:
        if isinstance(value, str):
            return value
        array = np.array(value, dtype=bool)
        if array.ndim > len(space.axes):
            raise GraticuleError("is 3D but the work is done in 2D; give a 2D footprint.")
        return array[(None,) * (len(space.axes) - array.ndim)]


@dataclass(frozen=True)
class ArrayKind(Kind):
    """Typed numbers, stored as nested lists. The function gets an array of floats."""

    ndims: tuple[int, ...] = (1,)
    example: str = "[1, 2, 3]"

    def stored(self, value: Any) -> Any:
        array = _array(value)
        if array.ndim == 0 and 1 in self.ndims:
            array = array[None]
        if array.ndim not in self.ndims or not array.size or not np.isfinite(array).all():
            raise GraticuleError(f"cannot be used; give finite numbers like {self.example}.")
        whole = (array == np.rint(array)).all() and np.abs(array).max() < 2**53
        return (array.astype(np.int64) if whole else array).tolist()

    def resolved(self, value: Any, space: Space) -> Any:
        return np.array(value, dtype=float)


@dataclass(frozen=True)
class MatrixKind(ArrayKind):
    ndims: tuple[int, ...] = (2, 3)
    example: str = "[[1, 2], [3, 4]], in equally long rows"


@dataclass(frozen=True)
class CurveKind(ArrayKind):
    """Pairs of (input, output), in rising order of input."""

    ndims: tuple[int, ...] = (2,)
    example: str = "[[0, 0], [255, 255]]"

    def stored(self, value: Any) -> Any:
        pairs = super().stored(value)
        if len(pairs) < 2 or len(pairs[0]) != 2:
            raise GraticuleError(f"is no curve; give two or more pairs like {self.example}.")
        return sorted(pairs, key=lambda pair: pair[0])


@dataclass(frozen=True)
class _QuantityKind(Kind):
    """A bare number counts pixels, and text carries a unit. The bounds are in pixels."""

    bounds: Range = _NOT_NEGATIVE

    def _stored_one(self, value: Any, powers: Sequence[int], example: str) -> int | float | str:
        if hasattr(value, "magnitude") and hasattr(value, "units"):  # pint
            value = f"{value.magnitude} {value.units}"
        if not isinstance(value, str):
            return _number(value, self.bounds)
        try:
            number, unit, power = parse_quantity(value)
        except GraticuleError:
            unit, power = "", 0
        if unit == PIXEL:
            return _number(number, self.bounds)
        if power not in powers:
            raise GraticuleError(f"is {_brief(value)}; give pixels, or text like {example!r}.")
        if self.bounds.low is not None and self.bounds.low >= 0:
            _number(number, _NOT_NEGATIVE)
        return value.strip()


def isotropic_number(value: Any) -> int | float | None:
    """The 2 of "2 px isotropic"; None for anything else."""
    if not isinstance(value, str) or not value.strip().endswith(ISOTROPIC):
        return None
    try:
        number = float(value.strip().removesuffix(ISOTROPIC))
    except ValueError:
        return None
    return int(number) if number.is_integer() else number


@dataclass(frozen=True)
class LengthKind(_QuantityKind):
    def _stored_one(self, value: Any, powers: Sequence[int], example: str) -> int | float | str:
        if (number := isotropic_number(value)) is not None:
            return f"{_number(number, self.bounds)} {ISOTROPIC}"
        return super()._stored_one(value, powers, example)

    def stored(self, value: Any) -> Any:
        if not _is_sequence(value):
            return self._stored_one(value, [1], "2 um")
        if len(value) not in (2, 3):
            raise GraticuleError(f"has {len(value)} entries; give one, or one per spatial axis.")
        return [self._stored_one(entry, [1], "2 um") for entry in value]

    def resolved(self, value: Any, space: Space) -> Any:
        given = dict.fromkeys(space.axes, value)
        if isinstance(value, list):
            # Entries follow the data's own order of axes, for all of them or those worked over.
            spatial = [axis for axis in space.calibration.axes if axis in "zyx"]
            axes = spatial if len(value) == len(spatial) else [a for a in spatial if a in given]
            if len(value) != len(axes):
                raise GraticuleError(
                    f"has {len(value)} entries but the image has the spatial axes "
                    f"{''.join(spatial)}; give one, or one for each."
                )
            given = dict(zip(axes, value, strict=True))
        pixels = np.array([self._pixels(given[axis], axis, space) for axis in space.axes])
        pixels.flags.writeable = False
        return pixels

    def _pixels(self, value: Any, axis: str, space: Space) -> float:
        if not isinstance(value, str):
            return float(value)
        if (count := isotropic_number(value)) is not None:
            spacing = space.calibration.grid(space.axes).spacing
            # A turned image has equal sides only up to rounding.
            share = round(float(spacing.min() / spacing[space.axes.index(axis)]), 12)
            return _bounded(count * share, _ANY)
        number, unit, _ = parse_quantity(value)
        return _bounded(number / space.step(axis, unit), self.bounds)


@dataclass(frozen=True)
class SizeKind(_QuantityKind):
    """An area or volume. The function gets a number of pixels."""

    def stored(self, value: Any) -> Any:
        return self._stored_one(value, [2, 3], "10 um^2")

    def resolved(self, value: Any, space: Space) -> float:
        if not isinstance(value, str):
            return float(value)
        number, unit, power = parse_quantity(value)
        ndim = len(space.axes)
        if power != ndim:
            raise GraticuleError(
                f"is {value!r} but the objects are {ndim}D; give it in {unit}^{ndim}."
            )
        return _bounded(number / math.prod(space.step(a, unit) for a in space.axes), self.bounds)


def _bounded(pixels: float, bounds: Range) -> float:
    # Without the rounding, 0.6 um over 0.2 um would fall just short of 3 pixels.
    rounded = float(f"{pixels:.12g}")
    try:
        return _number(rounded, bounds)
    except GraticuleError as error:
        raise GraticuleError(f"in pixels {error}") from None
