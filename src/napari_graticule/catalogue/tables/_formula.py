"""Works out a formula for all rows of a table, with its unit.

Numbers are float64, so nothing wraps around. Truth is 1, 0 or NaN: a comparison with a missing
value is neither true nor false.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Literal

import numpy as np

from napari_graticule import GraticuleError, Table, Unit, checkpoint
from napari_graticule.catalogue.tables._columns import (
    advice,
    converted,
    group_numbers,
    is_numeric,
    numbers,
    spellings,
    unit_of,
)
from napari_graticule.catalogue.tables._formula_syntax import Node, fault, parse

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"==": operator.eq, "!=": operator.ne}
_SUMS = {"+": np.add, "-": np.subtract, "%": np.mod}
_KEEPING_UNITS: dict[str, Any] = {"abs": np.abs, "floor": np.floor, "ceil": np.ceil}
_KEEPING_UNITS["round"] = lambda values: np.floor(values + 0.5)
_DROPPING_UNITS = {"log": np.log, "log2": np.log2, "log10": np.log10, "exp": np.exp}
_OF_ANGLES = {"sin": np.sin, "cos": np.cos, "tan": np.tan}
_STATISTICS = ("mean", "median", "sum", "std", "count", "first", "last", "min", "max")
FUNCTIONS = ("where", "sqrt", "missing", *_KEEPING_UNITS, *_DROPPING_UNITS, *_OF_ANGLES)
FUNCTIONS += _STATISTICS
_NO_UNIT = Unit()


@dataclass(frozen=True)
class Value:
    """One value for all rows, or one for each."""

    data: Any
    kind: Literal["number", "truth", "text"] = "number"
    unit: Unit = _NO_UNIT
    is_bare: bool = False
    """Made of typed numbers without a unit, which take that of what they are set against."""


_CONSTANTS = {
    "pi": Value(np.float64(np.pi), is_bare=True),
    "nan": Value(np.float64(np.nan), is_bare=True),
    "true": Value(np.float64(1), "truth"),
    "false": Value(np.float64(0), "truth"),
}


class Evaluation:
    """A formula and the table that it is about."""

    def __init__(self, formula: str, table: Table, by: Sequence[Any] = ()) -> None:
        self._formula, self._table, self._by = formula, table, tuple(by)
        self._known = spellings(table)
        self._groups: dict[tuple[Any, ...], Any] = {}
        self.tree = parse(formula, self._known.__contains__)

    def column(self) -> tuple[Any, str]:
        """The value in each row, and the unit."""
        import pandas as pd

        value = self._of(self.tree)
        data = self._per_row(value)
        if value.kind == "truth":
            unknown = np.isnan(data)
            return pd.arrays.BooleanArray(data == 1, unknown) if unknown.any() else data == 1, ""
        return data.copy(), str(value.unit)

    def truth(self, node: Node | None = None) -> Any:
        """1, 0 or NaN for each row."""
        return self._per_row(self._truth(node or self.tree))

    def follows_from(self, columns: Any, node: Node) -> bool:
        """Whether a part of the formula needs nothing but these columns of its own row."""
        for part in node.walk():
            if part.kind == "call" and part.text.lower() in _STATISTICS and len(part.parts) == 1:
                return False
            is_column = part.kind in ("name", "column") and part.text in self._known
            if is_column and self._known[part.text] not in columns:
                return False
        return True

    def _per_row(self, value: Value) -> Any:
        data = np.asarray(value.data, object if value.kind == "text" else np.float64)
        return np.broadcast_to(data, len(self._table))

    def _fault(self, node: Node, cause: str, remedy: str) -> GraticuleError:
        return fault(self._formula, node.at, cause, remedy)

    def _of(self, node: Node) -> Value:
        checkpoint()
        readers: dict[str, Callable[[Node], Value]] = {
            "number": self._literal,
            "text": lambda node: Value(node.text, "text"),
            "name": self._named,
            "column": self._named,
            "signed": self._signed,
            "arithmetic": self._arithmetic,
            "comparison": self._comparison,
            "in": self._among,
            "not": lambda node: Value(1 - self._truth(node.parts[0]).data, "truth"),
            "logic": self._logic,
            "call": self._call,
        }
        return readers[node.kind](node)

    def _number(self, node: Node) -> Value:
        if (value := self._of(node)).kind == "text":
            raise self._fault(node, "text is used as a number", 'compare it, as in class == "a"')
        return replace(value, kind="number")

    def _truth(self, node: Node) -> Value:
        value = self._of(node)
        # True and false come back from a spreadsheet as 1 and 0.
        is_flag = value.kind == "number" and node.kind in ("name", "column") and not value.unit
        if is_flag and ((value.data == 0) | (value.data == 1) | np.isnan(value.data)).all():
            return Value(value.data, "truth")
        if value.kind != "truth":
            raise self._fault(node, "a condition is needed", "compare it, as in area > 50")
        return value

    def _literal(self, node: Node) -> Value:
        number, _, unit = node.text.partition(" ")
        return Value(np.float64(number), unit=Unit.of(unit), is_bare=not unit)

    def _column_of(self, node: Node) -> Any:
        if node.kind not in ("name", "column", "text") or node.text not in self._known:
            remedy = advice(node.text, self._table.data.columns)
            if longer := [n for n in self._known if self._formula.startswith(n, node.at) and n]:
                remedy = f"put its name in backticks, as in `{' '.join(longer[-1].split())}`"
            raise self._fault(node, f"there is no column {node.text!r}", remedy)
        return self._known[node.text]

    def _named(self, node: Node) -> Value:
        from pandas.api.types import infer_dtype

        if node.text not in self._known and node.kind == "name" and node.text.lower() in _CONSTANTS:
            return _CONSTANTS[node.text.lower()]
        name = self._column_of(node)
        column = self._table.data[name]
        if not is_numeric(column):
            held = column.astype(object)
            if (content := infer_dtype(held)) in ("boolean", "integer", "floating"):
                data = held.to_numpy(np.float64, na_value=np.nan)
                return Value(data, "truth" if content == "boolean" else "number")
            text = held if content == "string" else held.map(str, na_action="ignore")
            return Value(text.to_numpy(object, na_value=None), "text")
        kind: Any = "truth" if column.dtype.kind == "b" else "number"
        return Value(numbers(self._table, name), kind, Unit.of(unit_of(self._table, name)))

    def _signed(self, node: Node) -> Value:
        value = self._number(node.parts[0])
        return replace(value, data=-value.data) if node.text == "-" else value

    def _alike(self, values: Sequence[Value], place: Node) -> tuple[list[Any], Value]:
        """The data in one unit, and a value that tells their kind and that unit."""
        texts = [value.kind == "text" for value in values]
        if any(texts):
            if not all(texts):
                remedy = 'put quotes around text, as in "A1", and none around numbers'
                raise self._fault(place, "text is set against a number", remedy)
            return [value.data for value in values], values[0]
        guide = next((value for value in values if not value.is_bare), values[0])
        data = []
        for value in values:
            factor = 1 if value.is_bare else value.unit.factor_to(guide.unit)
            if factor is None:
                one, other = (each.unit.symbol or "a plain number" for each in (guide, value))
                remedy = "use like quantities, or multiply by one with a unit, as in t * 5 s"
                raise self._fault(
                    place, f"there is no converting between {one} and {other}", remedy
                )
            data.append(converted(value.data, factor))
        is_truth = all(value.kind == "truth" for value in values)
        return data, replace(guide, kind="truth" if is_truth else "number")

    def _arithmetic(self, node: Node) -> Value:
        left = self._number(node.parts[0])
        for sign, part in zip(node.signs, node.parts[1:], strict=True):
            right = self._number(part)
            if sign.text in _SUMS:
                data, guide = self._alike([left, right], sign)
                left = replace(guide, data=_SUMS[sign.text](*data))
            elif sign.text == "^":
                left = self._power(left, right, part)
            else:
                left = _product(left, right, divide=sign.text == "/")
        return left

    def _power(self, base: Value, exponent: Value, place: Node) -> Value:
        is_fixed = exponent.is_bare and np.ndim(exponent.data) == 0 and abs(exponent.data) <= 12
        if exponent.unit or (base.unit and not is_fixed):
            remedy = "use a plain number up to 12, or divide by the unit, as in area / 1 um^2"
            raise self._fault(place, "this power has no unit that can be named", remedy)
        unit = base.unit ** float(exponent.data) if base.unit else base.unit
        data = _defined(np.power(base.data, exponent.data))
        return Value(data, unit=unit, is_bare=base.is_bare and exponent.is_bare)

    def _compared(self, sign: str, left: Value, right: Value, place: Node) -> Any:
        (one, other), guide = self._alike([left, right], place)
        unknown = _is_missing(left) | _is_missing(right)
        if guide.kind == "text" and unknown.any():
            one, other = (np.where(unknown, "", np.asarray(each, object)) for each in (one, other))
        return np.where(unknown, np.nan, _COMPARISONS[sign](one, other))

    def _comparison(self, node: Node) -> Value:
        left, result = self._of(node.parts[0]), np.float64(1)
        for sign, part in zip(node.signs, node.parts[1:], strict=True):
            right = self._of(part)
            result, left = _both(result, self._compared(sign.text, left, right, sign)), right
        return Value(result, "truth")

    def _among(self, node: Node) -> Value:
        left = self._of(node.parts[0])
        equal = (self._compared("==", left, self._of(part), part) for part in node.parts[1:])
        return Value(reduce(_either, equal), "truth")

    def _logic(self, node: Node) -> Value:
        truths = (self._truth(part).data for part in node.parts)
        return Value(reduce(_both if node.text == "and" else _either, truths), "truth")

    def _call(self, node: Node) -> Value:
        name, count = node.text.lower(), len(node.parts)
        if name not in FUNCTIONS:
            remedy = advice(name, FUNCTIONS)
            if node.text in self._known:
                remedy = "write the column without its unit, or put both in backticks"
            raise self._fault(node, f"there is no function {node.text!r}", remedy)
        if name in _STATISTICS and count == 1:
            return self._statistic(name, node)
        if node.signs:
            raise self._fault(node, f"{name} takes no groups here", "leave out by=")
        if name == "where":
            return self._where(node)
        if name in ("min", "max"):
            data, guide = self._alike([self._number(part) for part in node.parts], node)
            return replace(guide, data=reduce(np.minimum if name == "min" else np.maximum, data))
        if count != 1:
            raise self._fault(node.parts[1], f"{name} takes one value", "leave out the others")
        if name == "missing":
            return Value(_is_missing(self._of(node.parts[0])).astype(float), "truth")
        value = self._number(node.parts[0])
        if name == "sqrt":
            return replace(value, data=np.sqrt(value.data), unit=value.unit**0.5)
        if name in _KEEPING_UNITS:
            return replace(value, data=_KEEPING_UNITS[name](value.data))
        if name in _OF_ANGLES:
            factor = value.unit.factor_to(Unit.of("radian")) if value.unit else 1
            if factor is None:
                raise self._fault(node, f"{value.unit.symbol} is no angle", "give one")
            return Value(_OF_ANGLES[name](value.data * factor), is_bare=value.is_bare)
        return Value(_defined(_DROPPING_UNITS[name](value.data)), is_bare=value.is_bare)

    def _where(self, node: Node) -> Value:
        if len(node.parts) not in (2, 3):
            remedy = "write where(condition, value if true, value if false)"
            raise self._fault(node, "where takes two or three values", remedy)
        condition = self._truth(node.parts[0]).data
        values = [self._of(part) for part in node.parts[1:]]
        if any(value.kind == "text" for value in values):  # nan leaves a row without a class
            values = [Value(None, "text") if own is _CONSTANTS["nan"] else own for own in values]
        choices, guide = self._alike(values, node)
        nothing: Any = None if guide.kind == "text" else np.nan
        if guide.kind == "text":
            choices = [np.asarray(choice, object) for choice in choices]
        otherwise = np.where(condition == 0, choices[1], nothing) if choices[1:] else nothing
        return replace(guide, data=np.where(condition == 1, choices[0], otherwise))

    def _statistic(self, name: str, node: Node) -> Value:
        import pandas as pd

        takes_text = name in ("first", "last", "count")
        value = self._of(node.parts[0]) if takes_text else self._number(node.parts[0])
        keys = tuple(dict.fromkeys(map(self._column_of, node.signs))) or self._by
        if keys not in self._groups:
            self._groups[keys] = group_numbers(self._table.data, keys)
        groups = pd.Series(self._per_row(value)).groupby(self._groups[keys])
        found = groups.std(ddof=0) if name == "std" else groups.agg(name)
        if name == "count":
            return Value(found.to_numpy(float)[self._groups[keys]])
        data = found.to_numpy(object, na_value=None) if value.kind == "text" else found.to_numpy()
        return replace(value, data=data[self._groups[keys]], is_bare=False)


def names_in(formula: str) -> list[str]:
    """The columns that a formula asks for."""
    parts = parse(formula, lambda _: False).walk()
    return [p.text for p in parts if p.kind in ("name", "column") and p.text not in _CONSTANTS]


def _product(left: Value, right: Value, *, divide: bool) -> Value:
    unit = right.unit.matched_to(left.unit)
    data = converted(right.data, right.unit.factor_to(unit) or 1)
    is_bare = left.is_bare and right.is_bare
    if divide:
        return Value(_defined(left.data / data), unit=left.unit / unit, is_bare=is_bare)
    return Value(left.data * data, unit=left.unit * unit, is_bare=is_bare)


def _defined(data: Any) -> Any:
    """One infinity, as from a division by 0, would spoil the mean of a whole plate."""
    return np.where(np.isinf(data), np.nan, data)


def _is_missing(value: Value) -> Any:
    import pandas as pd

    return np.asarray(pd.isna(value.data))


def _both(one: Any, other: Any) -> Any:
    return np.where((one == 0) | (other == 0), 0, one * other)


def _either(one: Any, other: Any) -> Any:
    return np.where((one == 1) | (other == 1), 1, one + other)
