"""What a table's headers mean: units, and whether its rows are points."""

import re
from typing import Any

import numpy as np
import pandas as pd

from napari_graticule.formats.tracks import own_rows
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Points, Shapes
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.table import Table
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.model.units import PIXEL, canonical_unit, unit_symbol

POINT = "point"
"""The first header of the points that we write; the coordinates follow, and end with x."""
_ROW_NUMBERS = ("", "index", "id", "#", "unnamed: 0")
_WITH_UNIT = re.compile(r"(.*\S) ?[(\[]([^()\[\]]{1,24})[)\]]", re.DOTALL)
# pint knows so many symbols that it would take "(a)" or "(mean)" for units.
_MEASURE = re.compile(
    r"[pnuµμmck]?m|[nuµμm]?s|sec|min|h|d|Å|angstrom|inch|px|pixels?|microns?|micromet(?:er|re)s?"
)
# In capitals, MM and UM may be concentrations and S or D groups, so the name has to settle it.
_SHORT_UNITS_AFTER = {
    r"[PNUΜMCK]?M": "[xyz]|length|width|height|depth|diameter|radius|perimeter|distance|thickness"
    "|area|volume|size|position|centroid|feret|speed|velocity",
    r"[NUΜM]?S|MIN|H|D": "t|time|duration|interval|age|period|speed|velocity",
}
_OTHER_UNITS = ("1", "%", "°", "deg", "degree", "degrees", "rad", "radian", "Hz", "bit", "dB")
_AMOUNT = r"[fpnuµμmk]?(?:g|mol|[lL])|I?U"
_DOSE = re.compile(rf"[fpnuµμm]M|m?Gy|[pnuµμmk]g|(?:{_AMOUNT})/(?:{_AMOUNT})")
_SYNONYMS = {"row": "y", "col": "x", "column": "x", "frame": "t", "time": "t", "channel": "c"}


def split_header(header: str, *, ours: bool = False) -> tuple[str, str | None]:
    """The name and unit in a header such as "area (µm²)".

    With a unit in capitals the name stays whole, since scripts for 0.1 know the column by that.
    For that reason too, "frame" is a unit only in tables that are ``ours``.
    """
    match = _WITH_UNIT.fullmatch(header.replace("（", "(").replace("）", ")"))
    if not match or match[2] == "1":
        return header, None
    name, factors, verbatim = match[1], [], _OTHER_UNITS + ("frame",) * ours
    for sign, factor in re.findall(
        r"(^|[*/])([^*/]*)", match[2].replace("²", "^2").replace("³", "^3")
    ):
        word, caret, power = factor.strip().partition("^")
        if (usual := _in_usual_case(word, match[1])) != word:
            name, word = header, usual
        if word not in verbatim and not _MEASURE.fullmatch(word):
            return header, None
        factors += [sign, word if word in verbatim else canonical_unit(word), caret, power]
    return name, "".join(factors)


def _in_usual_case(word: str, name: str) -> str:
    """A unit that was typed with capitals, as in "AREA (UM²)" or "Time (Sec)"."""
    if word in _OTHER_UNITS or _MEASURE.fullmatch(word):
        return word
    for units, quantities in _SHORT_UNITS_AFTER.items():
        if re.fullmatch(units, word.upper()):
            is_molar = re.fullmatch(r"[pnuµμm]M", word)
            is_named = re.search(rf"(?<![a-z])({quantities})(?![a-z])", name.lower())
            return word.lower() if is_named and not is_molar else word
    return {unit.lower(): unit for unit in _OTHER_UNITS}.get(word.lower(), word.lower())


def as_table(frame: pd.DataFrame, name: str, *, ours: bool = False) -> Table:
    """A table whose units come out of its headers."""
    split = [split_header(header, ours=ours) for header in frame.columns]
    bare = [column for column, _ in split]
    names: list[str] = []
    units = {}
    for header, (column, unit) in zip(frame.columns, split, strict=True):
        if bare.count(column) > 1:
            column, unit = header, None
        names.append(_unused(column or "index", names))
        if unit := unit or _dose_unit(header):
            units[names[-1]] = unit
    return Table(frame.set_axis(names, axis="columns"), units, name=name)


def _dose_unit(header: str) -> str | None:
    """The unit in "dose (nM)". It stays in the name too, by which scripts know the column."""
    match = _WITH_UNIT.fullmatch(header)
    is_molar = match and match[2] == "M" and re.search("dose|conc", match[1], re.IGNORECASE)
    return (
        re.sub("[µμ]", "u", match[2]) if match and (is_molar or _DOSE.fullmatch(match[2])) else None
    )


def _unused(name: str, taken: list[str]) -> str:
    candidates = (f"{name} {count}" if count > 1 else name for count in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)


def as_item(frame: pd.DataFrame, name: str) -> Item:
    """Points or shapes if the columns are coordinates, and otherwise a table."""
    split = [split_header(header) for header in frame.columns]
    words = [_SYNONYMS.get(word.lower(), word.lower()) for word, _ in split]
    numbered = [index for index, word in enumerate(words) if re.fullmatch(r"axis-\d", word)]
    if 2 <= len(numbered) <= 5:
        return _from_napari(frame, words, numbered, name)
    ours = words[0] == POINT and "x" in words
    start = int(ours or words[0] in _ROW_NUMBERS)
    stop = words.index("x") + 1 if ours else len(words)
    letters = words[start:stop]
    is_axes = {"y", "x"} <= set(letters) <= set("tczyx") and len(set(letters)) == len(letters)
    if not is_axes or not _are_coordinates(frame.iloc[:, start:stop]):
        return as_table(frame, name)
    axes = letters if ours else sorted(letters, key="tczyx".index)
    where = [start + letters.index(axis) for axis in axes]
    units = [split[index][1] for index in where]
    placed = any(unit and (ours or unit != PIXEL) for unit in units)
    others = list(range(stop, len(words)))
    if start and not _counts_rows(frame.iloc[:, 0].tolist()):  # such as the ids of tracks
        others.insert(0, 0)
    return Points(
        frame.iloc[:, where].to_numpy(float),
        axes,
        features=as_table(frame.iloc[:, others], name).data,
        name=name,
        units=units if placed else None,
    )


def _counts_rows(values: list[Any]) -> bool:
    return any(values == list(range(first, first + len(values))) for first in (0, 1))


def _are_coordinates(frame: pd.DataFrame) -> bool:
    numeric = all(dtype.kind in "iuf" for dtype in frame.dtypes)
    return numeric and bool(np.isfinite(frame.to_numpy(float)).all())


def _from_napari(frame: pd.DataFrame, words: list[str], numbered: list[int], name: str) -> Item:
    """The points or shapes that napari saves."""
    coordinates = frame.iloc[:, sorted(numbered, key=words.__getitem__)]
    if not _are_coordinates(coordinates):
        raise GraticuleError("some of its coordinates are not numbers; fill in or delete the rows.")
    data = coordinates.to_numpy(float)
    if "shape-type" in words and "index" in words:
        rows = list(frame.groupby(frame.iloc[:, words.index("index")]).indices.values())
        kinds = [frame.iloc[shape[0], words.index("shape-type")].lower() for shape in rows]
        return Shapes([data[shape] for shape in rows], shape_types=kinds, name=name)
    others = [n for n, word in enumerate(words) if n not in numbered and word not in ("", "index")]
    return Points(data, features=as_table(frame.iloc[:, others], name).data, name=name)


def headed(item: Any) -> pd.DataFrame:
    """The rows of a table, points or tracks, under headers with units. Places are the world's."""
    if isinstance(item, Tracks):
        item = own_rows.table_of(item)
    if isinstance(item, Table):
        headers = [
            name if split_header(name) == (name, item.units.get(name, "")) else header
            for name, header in zip(map(str, item.data.columns), item.headers, strict=True)
        ]
        return item.data.set_axis(headers, axis="columns")
    calibration = item.calibration
    world = item.data @ calibration.matrix[:-1, :-1].T + calibration.matrix[:-1, -1]
    columns = {POINT: np.arange(1, len(world) + 1)}
    for axis in sorted(item.axes, key="yx".find):
        index = item.axes.index(axis)
        unit = f" ({unit_symbol(item.units[index])})" if calibration.placed else ""
        columns[axis + unit] = world[:, index]
    return pd.concat([pd.DataFrame(columns), headed(Table(item.features))], axis="columns")
