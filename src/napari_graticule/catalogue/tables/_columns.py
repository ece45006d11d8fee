"""Finds the columns that a user names."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import GraticuleError, Table, Unit

#: Columns that say where a row comes from, as against what was measured.
PLACES = ("file", "well", "site", "t", "time", "c", "channel", "z")
IDS = ("label", "index", "shape", "parent", "child", "point", "neighbor")
#: The columns that say the same as an axis, in other words.
COMPANIONS = {"t": "time", "c": "channel"}

_ENTRY = re.compile(r"\s*(?:`((?:[^`]|``)*)`\s*|([^,]*))(?:,|\Z)")
_MOST_LISTED = 30
# The power of a measurement's unit that each of its statistics has.
_POWERS = dict.fromkeys(("mean", "std", "sample_std", "sem", "min", "median", "max", "sum"), 1)
_POWERS |= {"quartile_lower": 1, "quartile_upper": 1, "variance": 2}


def spellings(table: Table) -> dict[str, Any]:
    """Each column under its name, and under its header, such as "area (µm²)"."""
    columns = table.data.columns
    if columns.has_duplicates:
        raise GraticuleError("two columns have the same name; rename one.")
    typed = {f"{name} ({unit})": name for name, unit in table.units.items()}
    # A sheet's "dose (nM)" keeps its whole header as its name, and answers to dose too.
    bare = {str(name): re.sub(r" ?[(\[][^(\[]*[)\]]$", "", str(name)) for name in table.units}
    uses = Counter(bare.values())
    typed |= {own: name for name, own in bare.items() if own != name and uses[own] == 1}
    return typed | dict(zip(table.headers, columns, strict=True)) | {str(n): n for n in columns}


def advice(name: str, known: Iterable[Any]) -> str:
    """The end of a sentence about a name that is not among the known ones."""
    names = [str(each) for each in known]
    if close := get_close_matches(name, names, n=1):
        return f"did you mean {close[0]!r}?"
    return f"use {' '.join(', '.join(names[:_MOST_LISTED]).split()) or 'another table'}."


def column_named(name: str, table: Table) -> Any:
    """The column of this name or header."""
    known = spellings(table)
    for spelling in (name, name.strip(), name.strip().strip("`")):
        if spelling in known:
            return known[spelling]
    raise GraticuleError(f"there is no column {name!r}; {advice(name, table.data.columns)}")


def entries(text: str) -> list[str]:
    """What stands between commas. Backticks keep a name with a comma whole."""
    found = [
        match[2].strip() if match[1] is None else match[1].replace("``", "`")
        for match in _ENTRY.finditer(text)
    ]
    while found and not found[-1]:
        found.pop()
    return found


def columns_named(text: str, table: Table) -> list[Any]:
    """The columns in a list with commas, each once."""
    names = [text] if text and text in spellings(table) else filter(None, entries(text))
    return list(dict.fromkeys(column_named(name, table) for name in names))


def groups_named(text: str, table: Table) -> list[Any]:
    """Columns to group by. Along an axis that the image lacks, t, c or z, it is one group."""
    known = spellings(table)
    if text in known:
        return [known[text]]
    names = (name for name in entries(text) if name in known or name not in ("", "t", "c", "z"))
    return list(dict.fromkeys(column_named(name, table) for name in names))


def is_numeric(column: Any) -> bool:
    """Whether a column holds numbers, or true and false."""
    return bool(column.dtype.kind in "biuf")


def numbers(table: Table, name: Any) -> NDArray[np.float64]:
    """A column as floats, with NaN for what is missing."""
    column = table.data[name]
    if not is_numeric(column) and column.notna().any():
        raise GraticuleError(f"the column {name!r} does not hold numbers; leave it out.")
    return np.asarray(column.to_numpy(np.float64, na_value=np.nan))


def measurement_columns(table: Table, besides: Sequence[Any] = ()) -> list[Any]:
    """The columns of numbers that are neither places nor ids."""
    return [
        name
        for name, column in table.data.items()
        if is_numeric(column)
        and name not in (*PLACES, *IDS, *besides)
        and not str(name).endswith("_neighbor")
    ]


def with_companions(keys: Sequence[Any], rows: Any) -> list[Any]:
    """The keys, with the time after t and the channel's name after c."""
    both = (name for key in keys for name in (key, COMPANIONS.get(key, key)))
    return list(dict.fromkeys(name for name in both if name in rows))


def group_numbers(rows: Any, keys: Sequence[Any], *, sort: bool = False) -> NDArray[np.intp]:
    """For each row, the number of its combination of keys. A missing key is a value too."""
    if not keys:
        return np.zeros(len(rows), np.intp)
    groups = rows.groupby(list(keys), dropna=False, observed=True, sort=sort)
    return np.asarray(groups.ngroup(), np.intp)


def grouped(rows: Any, keys: Sequence[Any]) -> tuple[Any, NDArray[np.intp]]:
    """The combinations of keys in rising order, and for each row the number of its own."""
    group = group_numbers(rows, keys, sort=True)
    if not keys:
        return rows[[]].iloc[:0].reindex([0]), group
    firsts = np.unique(group, return_index=True)[1]
    return rows[list(keys)].iloc[firsts].reset_index(drop=True), group


def in_unit(table: Table, name: Any, unit: str | None) -> Any:
    """A column in another table's unit. One without a unit is taken to be in it."""
    own, wanted = Unit.of(table.units.get(name)), Unit.of(unit)
    factor = own.factor_to(wanted) if own and wanted else 1
    if factor is None:
        raise GraticuleError(
            f"{name!r} is in {wanted.symbol} in one table and in {own.symbol} in another; "
            "calibrate their images alike, or rename one of the columns."
        )
    return converted(table.data[name], factor)


def converted(values: Any, factor: float) -> Any:
    """Values in another unit, by a whole number if one will do: 300 nm is then exactly 0.3 µm."""
    if factor == 1:
        return values
    if factor > 1:
        return values * float(f"{factor:.14g}")
    return values / float(f"{1 / factor:.14g}")


def unit_of(table: Table, name: Any, rows: Any = slice(None)) -> str:
    """A column's unit. A summary states it in each row, so it has one where those rows agree."""
    if name in table.units or not {"measurement", "unit"} <= set(table.data):
        return table.units.get(name, "")
    stated = table.data["unit"].iloc[rows].unique()
    if name not in _POWERS or len(stated) != 1 or not isinstance(stated[0], str):
        return ""
    return str(Unit.of(stated[0]) ** _POWERS[name])
