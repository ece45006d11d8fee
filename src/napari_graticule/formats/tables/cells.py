"""From rows of text, as people and spreadsheets write them, to typed columns."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.notes import doubt

SAMPLED_ROWS = 2000
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "#div/0!", "#num!"}
_TRUTHS = {"true": True, "false": False}
_GAPS = " '’\u00a0\u202f"
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:(?:[1-9]\d{{0,2}}(?:[{group}{_GAPS}]\d{{3}})+|\d+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:e[-+]?\d+)?|inf(?:inity)?)",
        re.ASCII | re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}
_PLAIN = {
    ".": str.maketrans("", "", "," + _GAPS),
    ",": str.maketrans(",", ".", "." + _GAPS),
}
_AS_ASCII = str.maketrans("−０１２３４５６７８９．－", "-0123456789.-")
_NOT_PLAIN = re.compile(r"[^-+0-9eE.\n]")
_PADDED_CODE = re.compile(r"\n0\d+(?![^\n])")  # such as the well 007, which is a name
_MEASURED = re.compile(r"[-+]?\d+[.,]\d+ ?(?:%|°|px|[nuµμmc]?[ms][²³]?)")  # such as 0.25 mm
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def as_text(cell: str) -> str:
    """A cell that no spreadsheet takes for a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def values_of(cells: Sequence[str], mark: str) -> list[float]:
    """The numbers in cells with this decimal mark; NaN for what is none."""
    fits = _NUMBERS[mark].fullmatch
    return [float(cell.translate(_PLAIN[mark])) if fits(cell) else np.nan for cell in cells]


def frame_of(
    rows: Sequence[Sequence[str]],
    *,
    ours: bool = False,
    usual_mark: str | None = None,
    floats: frozenset[str] = frozenset(),
) -> pd.DataFrame:
    """Typed columns under the first row.

    ``usual_mark`` settles 1,234 where no other cell does. In our own files only what we write for
    a number is one. ``floats`` are cells that were stored as numbers, whose point is a decimal one.
    """
    header, *body = rows
    for index, row in enumerate(body):
        if len(row) > len(header):
            raise GraticuleError(
                f"row {index + 1} under the header has {len(row)} cells for {len(header)} "
                "columns; name every column, and quote cells that hold the separator."
            )
    mark = _decimal_mark(body[:SAMPLED_ROWS]) or usual_mark
    columns = [column[1:] for column in zip_longest(header, *body, fillvalue="")]
    typed = (_as_written(column) if ours else _typed(column, mark, floats) for column in columns)
    frame = pd.DataFrame(dict(enumerate(typed)))
    for name, column, dtype in () if ours else zip(header, columns, frame.dtypes, strict=True):
        if dtype.kind not in "biuf":
            _doubt_stray_text(name, column)
    return frame.set_axis([_unescaped(name) for name in header], axis="columns")


def _doubt_stray_text(name: str, cells: Sequence[str]) -> None:
    """Say so if a column is text although it was evidently meant to hold numbers."""
    given = Counter(cell for cell in cells if cell.lower() not in MISSING)
    stray = [cell for cell in given if not is_number(cell.translate(_AS_ASCII))]
    if not stray or _PADDED_CODE.search("\n" + "\n".join(given)):
        return
    count = sum(given[cell] for cell in stray)
    if 2 * count <= given.total() or all(map(_MEASURED.fullmatch, stray)):
        fault = f"and {count - 1} more are not numbers" if count > 1 else "is not a number"
        doubt(
            f"The column {name!r} was read as text, because {stray[0][:40]!r} {fault}; "
            "if it holds measurements, leave only numbers and empty cells in it."
        )


def _decimal_mark(rows: Sequence[Sequence[str]]) -> str | None:
    """The mark that most cells show, among those that can be read in only one way."""
    votes: Counter[str] = Counter()
    for cell in {cell for row in rows for cell in row if "." in cell or "," in cell}:
        fitting = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            votes.update(fitting)
    return max(votes, key=votes.__getitem__, default=None)


def _as_written(cells: Sequence[str]) -> Any:
    """Plain numbers, truth values or text. An empty cell is missing."""
    if (numbers := _plain_numbers(cells)) is not None:
        return numbers
    if all(cell.lower() in _TRUTHS for cell in set(cells) - {""}):
        return pd.Series([_TRUTHS.get(cell.lower()) for cell in cells])
    return pd.Series([_unescaped(cell) if cell else None for cell in cells])


def _plain_numbers(cells: Sequence[str]) -> Any:
    """An array if all cells are numbers as programs write them, which is quick to find out."""
    joined = "\n" + "\n".join(cells)
    if _NOT_PLAIN.search(joined.replace("inf", "")) or _PADDED_CODE.search(joined):
        return None
    for parse, dtype in ((int, np.int64), (int, np.uint64), (float, np.float64)):
        with suppress(OverflowError, ValueError):
            return np.array([parse(cell or "nan") for cell in cells], dtype)
    return None


def _typed(cells: Sequence[str], mark: str | None, floats: frozenset[str]) -> Any:
    """Like :func:`_as_written`, with numbers also as people and spreadsheets write them."""
    if mark != "," and (numbers := _plain_numbers(cells)) is not None:
        return numbers
    known, texts = set(cells) & floats, set(cells) - floats
    filled = {cell: cell.translate(_AS_ASCII) for cell in texts if cell.lower() not in MISSING}
    marks = ",." if mark == "," else ".,"
    fitting = [m for m in marks if all(map(_NUMBERS[m].fullmatch, filled.values()))]
    if not fitting or not (filled or known or texts <= {"", "NaN", "nan", "NA"}):
        return _as_written(cells)
    if mark is None and fitting[0] == "." and (vague := next((c for c in cells if "," in c), None)):
        raise GraticuleError(
            f"{vague!r} may have a decimal comma or a thousands separator; "
            "save the numbers without thousands separators and with decimal points."
        )
    plain = {cell: text.lower().translate(_PLAIN[fitting[0]]) for cell, text in filled.items()}
    plain |= {cell: cell for cell in known}
    return _as_written([plain.get(cell, "").removesuffix("inity") for cell in cells])
