"""From rows of text, as people and spreadsheets lay them out, to typed columns."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from napari_graticule.model.errors import GraticuleError

_SAMPLED_ROWS = 2000
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "#div/0!", "#num!"}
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
_PADDED_CODE = re.compile(r"0\d+")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def as_text(cell: str) -> str:
    """A cell that no spreadsheet takes for a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def tidied(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """The header and the rows under it, without titles, empty rows and padding."""
    filled = []
    for row in rows:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            filled.append(cells)
    if not filled:
        raise GraticuleError("it has no rows; copy or export it again.")
    widths = Counter(map(len, filled[:_SAMPLED_ROWS]))
    usual = max(widths, key=lambda width: (widths[width], width))
    least = max(usual, min(2, max(widths)))
    start = next(index for index, row in enumerate(filled) if len(row) >= least)
    if all(is_number(cell) for cell in filled[start]):
        if start and len(filled[start - 1]) > 1:
            raise GraticuleError("its rows are longer than its header; name every column.")
        return [[f"column {index + 1}" for index in range(usual)], *filled[start:]]
    return filled[start:]


def frame_of(rows: Sequence[Sequence[str]], decimal_hint: str | None) -> pd.DataFrame:
    """Typed columns under the first row. The hint settles numbers such as 1,234."""
    header, *body = rows
    for index, row in enumerate(body):
        if len(row) > len(header):
            raise GraticuleError(
                f"row {index + 1} under the header has {len(row)} cells for {len(header)} "
                "columns; name every column, and quote cells that hold the separator."
            )
    mark = _decimal_mark(body[:_SAMPLED_ROWS]) or decimal_hint
    columns = [column[1:] for column in zip_longest(header, *body, fillvalue="")]
    frame = pd.DataFrame({index: _typed(column, mark) for index, column in enumerate(columns)})
    return frame.set_axis([_unescaped(name) for name in header], axis="columns")


def _decimal_mark(rows: Sequence[Sequence[str]]) -> str | None:
    """The mark that most cells show, among those that can be read in only one way."""
    votes: Counter[str] = Counter()
    for cell in {cell for row in rows for cell in row if "." in cell or "," in cell}:
        fitting = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            votes.update(fitting)
    return max(votes, key=votes.__getitem__, default=None)


def _typed(cells: Sequence[str], mark: str | None) -> Any:
    cleaned = {cell: cell.replace("−", "-") for cell in set(cells) if cell.lower() not in _MISSING}
    if cleaned and not any(map(_PADDED_CODE.fullmatch, cleaned)):
        if all(cell.lower() in _TRUTHS for cell in cleaned):
            return pd.Series([_TRUTHS.get(cell.lower()) for cell in cells])
        for candidate in (mark or ".", *_NUMBERS):
            if all(map(_NUMBERS[candidate].fullmatch, cleaned.values())):
                return _numbers(cells, cleaned, candidate, is_sure=mark is not None)
    if not cleaned and all(cell.lower() in ("", "nan") for cell in cells):
        return np.full(len(cells), np.nan)
    return pd.Series([_unescaped(cell) if cell else None for cell in cells])


def _numbers(cells: Sequence[str], cleaned: dict[str, str], mark: str, *, is_sure: bool) -> Any:
    if not is_sure and mark == "." and (doubt := next((c for c in cells if "," in c), None)):
        raise GraticuleError(
            f"{doubt!r} may have a decimal comma or a thousands separator; "
            "save the numbers without thousands separators and with decimal points."
        )
    plain = {cell: text.translate(_PLAIN[mark]) for cell, text in cleaned.items()}
    texts = [plain.get(cell, "nan") for cell in cells]
    for dtype in (np.int64, np.uint64):
        try:
            return np.array(list(map(int, texts)), dtype)
        except (OverflowError, ValueError):
            continue
    return np.array(list(map(float, texts)))
