"""Excel workbooks, with a sheet for each table."""

import math
import re
from datetime import date, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font

from napari_graticule.formats.common import archives
from napari_graticule.formats.format_table import stem
from napari_graticule.formats.tables import cells, columns, layout
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.table import Table
from napari_graticule.model.progress import checkpoint

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT, _LONGEST_TITLE = 1_048_575, 16_384, 32_767, 31
_MOST_CELLS = 100_000_000
_EXACT_INTEGERS = 10**15
_CREATOR = "napari-graticule"


def read(path: Path) -> list[Item]:
    """A table or points for each sheet that has rows. Formulas give their last result."""
    with archives.opened(path), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: _contents(sheet) for sheet in book.worksheets}
    sheets = {title: found for title, found in sheets.items() if any(map(any, found[0]))}
    items: list[Item] = []
    for title, (rows, floats) in sheets.items():
        name = f"{stem(path)} {title}" if len(sheets) > 1 else stem(path)
        is_ours = book.properties.creator == _CREATOR and len(rows[0]) == max(map(len, rows))
        frame = cells.frame_of(
            rows if is_ours else layout.tidied(rows), ours=is_ours, floats=floats
        )
        is_table = is_ours and rows[0][0] != columns.POINT
        items.append(
            columns.as_table(frame, name, ours=True) if is_table else columns.as_item(frame, name)
        )
    return items if book.properties.creator == _CREATOR else sorted(items, key=_is_cover)


def _is_cover(item: Item) -> bool:
    """Whether a sheet only has lines of text, as exports put before their data."""
    return isinstance(item, Table) and [dtype.kind for dtype in item.data.dtypes] == ["O"]


def _contents(sheet: Any) -> tuple[list[list[str]], frozenset[str]]:
    """The rows as text, and those of their cells that were floats."""
    sheet.reset_dimensions()  # some programs declare a wrong extent
    values = list(islice(sheet.values, _MOST_ROWS + 2))
    if len(values) > _MOST_ROWS + 1:
        raise ValueError("it has more rows than a sheet can")
    used = ((y, x) for y, row in enumerate(values, 1) for x, cell in enumerate(row, 1) if cell)
    is_vast = len(values) * max(map(len, values), default=0) > _MOST_CELLS
    # Cells that are only formatted do not count.
    if is_vast and (extent := math.prod(map(max, zip(*used, strict=True)))) > _MOST_CELLS:
        raise GraticuleError(
            f"a sheet spans {extent:,} cells and the limit is {_MOST_CELLS:,}; delete stray "
            "cells, or save it as .csv."
        )
    rows = [list(map(_as_in_csv, row)) for row in values]
    pairs = zip(chain.from_iterable(values), chain.from_iterable(rows), strict=True)
    return rows, frozenset(text for value, text in pairs if isinstance(value, float))


def _as_in_csv(value: Any) -> str:
    if isinstance(value, str) and value.startswith("'"):
        return cells.as_text(value)
    return "" if value is None else str(value)


def write(path: Path, items: list[Item]) -> None:
    """A sheet for each table or set of points."""
    frames = [columns.headed(item) for item in items]
    if any(len(frame) > _MOST_ROWS or len(frame.columns) > _MOST_COLUMNS for frame in frames):
        raise GraticuleError(
            f"a sheet ends at {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns; save as .csv."
        )
    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = _CREATOR
    try:
        for item, frame in zip(items, frames, strict=True):
            _fill(book.create_sheet(_title(item.name)), frame)
    finally:
        book.save(path)  # only this clears away openpyxl's temporary files


def _title(name: str) -> str:
    # openpyxl adds a number to a title that is taken.
    return re.sub(r"[\\/*?:\[\]'\x00-\x1f]", " ", name)[: _LONGEST_TITLE - 3].strip() or "table"


def _fill(sheet: Any, frame: pd.DataFrame) -> None:
    sheet.freeze_panes = "A2"
    headers = [_cell(sheet, header) for header in frame.columns]
    for index, header in enumerate(headers):
        header.font = Font(bold=True)
        letter = openpyxl.utils.get_column_letter(index + 1)
        sheet.column_dimensions[letter].width = min(40, max(10, len(header.value) + 2))
    sheet.append(headers)
    for row in frame.itertuples(index=False, name=None):
        checkpoint()
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    value = value.item() if getattr(value, "shape", None) == () else value
    is_number = isinstance(value, float) and math.isfinite(value)
    is_moment = isinstance(value, date | time | timedelta) and not getattr(value, "tzinfo", None)
    if is_number or is_moment or (isinstance(value, int) and abs(value) < _EXACT_INTEGERS):
        return value
    if len(text := ILLEGAL_CHARACTERS_RE.sub(" ", str(value))) > _LONGEST_TEXT:
        raise GraticuleError(f"a cell ends at {_LONGEST_TEXT:,} characters; save as .csv.")
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # also when it starts with "="
    return cell
