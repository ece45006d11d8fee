"""Reads a plate map or sample sheet, laid out as a list or as grids."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile, zip_longest
from pathlib import Path
from typing import Any

from napari_graticule.formats.common.failures import decoding
from napari_graticule.formats.common.text import read_text
from napari_graticule.formats.format_table import extension
from napari_graticule.model.errors import GraticuleError
from napari_graticule.recipes.batch.inputs.wells import ROWS, well_at, well_named
from napari_graticule.recipes.validation import unused_name

Rows = list[list[str]]

_MOST_BYTES = 16 * 2**20
_SAMPLE = 2**16
_USUAL = {
    "well": r"(metadata)?well(s|id|name|position)?",
    "file": r"(file|image)s?(name)?",
    "plate": r"(metadata)?plate(id|name)?",
    "row": r"(well)?row",
    "column": r"(well)?col(umn)?",
}


def read_plate_map(path: Path) -> list[dict[str, str]]:
    """Its entries, each with the same columns. Numbers are written as programs write them."""
    from napari_graticule.formats.tables import cells

    with decoding(path, "a plate map"):
        sheets, mark = _sheets(path)
        grids = [grid for title, rows in sheets.items() for grid in _grids(rows, title)]
        header, *body = _listed(grids) if grids else _list(next(iter(sheets.values()), []))
        frame = cells.frame_of([header, *body], usual_mark=mark)
    names: list[str] = []
    for name in frame.columns:
        plain = re.sub(r"[\W_]", "", name.casefold())
        usual = next((key for key, way in _USUAL.items() if re.fullmatch(way, plain)), name)
        names.append(unused_name(usual or "note", names))
    entries = [
        {name: _text(value) for name, value in zip(names, row, strict=True)}
        for row in frame.astype(object).where(frame.notna(), "").itertuples(index=False)
    ]
    return _with_wells(entries, names)


def _text(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _sheets(path: Path) -> tuple[dict[str, Rows], str | None]:
    """The cells of each sheet that has any, and the likely decimal mark."""
    import csv
    import io

    from napari_graticule.formats.tables import delimited

    if extension(path) in (".xlsx", ".xlsm"):
        import openpyxl

        from napari_graticule.formats.common import archives

        with archives.opened(path), path.open("rb") as file:
            book = openpyxl.load_workbook(file, data_only=True)
            sheets = {sheet.title: _cells(sheet) for sheet in book.worksheets}
        return {title: rows for title, rows in sheets.items() if any(map(any, rows))}, "."
    text = read_text(path, _MOST_BYTES)
    separator = delimited.separator_of(text[:_SAMPLE])
    rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return {"": [[cell.strip() for cell in row] for row in rows]}, "," if separator == ";" else None


def _cells(sheet: Any) -> Rows:
    """A merged cell stands for all the wells that it covers."""
    rows = [["" if value is None else str(value).strip() for value in row] for row in sheet.values]
    for merged in sheet.merged_cells.ranges:
        top, left = merged.min_row - 1, merged.min_col - 1
        for row in rows[top : merged.max_row]:
            row[left : merged.max_col] = [rows[top][left]] * len(row[left : merged.max_col])
    return rows


def _list(rows: Rows) -> Rows:
    """From the row that names a well or file column, as many rows may lack their last cells."""
    from napari_graticule.formats.tables.layout import tidied

    for index, row in enumerate(rows):
        words = [re.sub(r"[\W_]", "", cell.casefold()) for cell in row if cell]
        if len(set(words)) > 1 and any(re.fullmatch("|".join(_USUAL.values()), w) for w in words):
            body = [own for own in rows[index:] if any(own)]
            columns = [own for own in zip_longest(*body, fillvalue="") if any(own)]
            return [list(own) for own in zip(*columns, strict=True)]
    return tidied(rows)


def _grids(rows: Rows, title: str) -> Iterator[tuple[str, dict[str, str]]]:
    """Each block with column numbers along its top and row letters down its side."""
    for top, row in enumerate(rows[:-1]):
        for left, letter in enumerate(rows[top + 1][: len(row)]):
            numbers = list(takewhile(lambda cell: well_at("A", cell), row[left + 1 :]))
            is_counted = all(int(b) == int(a) + 1 for a, b in pairwise(numbers))
            is_inner = row[left].upper() in ROWS  # a row of a grid whose values happen to count up
            if letter.upper() not in ROWS or len(numbers) < 2 or not is_counted or is_inner:
                continue
            if row[left].isdecimal():
                continue
            lines = (own[left:] for own in rows[top + 1 :])
            values = {
                well: value
                for line in takewhile(lambda own: own and own[0].upper() in ROWS, lines)
                for number, value in zip(numbers, line[1:], strict=False)
                if value and (well := well_at(line[0], number))
            }
            above = set(filter(None, rows[top - 1][left : left + len(numbers) + 1])) if top else ()
            corner = "" if re.fullmatch(r"\W*|rows?|wells?", row[left], re.I) else row[left]
            sheet = "" if re.fullmatch(r"\D+1|Sheet\d*", title) else title
            yield corner or (min(above) if len(above) == 1 else sheet) or "condition", values


def _listed(grids: Sequence[tuple[str, dict[str, str]]]) -> Rows:
    wells = dict.fromkeys(well for _, values in grids for well in values)
    body = [[well, *(values.get(well, "") for _, values in grids)] for well in wells]
    return [["well", *(name for name, _ in grids)], *body]


def _with_wells(entries: list[dict[str, str]], names: Sequence[str]) -> list[dict[str, str]]:
    """With a column "well" in the usual spelling, if any columns name wells."""
    if not entries:
        raise GraticuleError("The plate map has no entries; fill it in.")
    if "well" not in names and {"row", "column"} <= set(names):
        for entry in entries:
            entry["well"] = well_at(entry.pop("row"), entry.pop("column")) or ""
    elif not {"well", "file"} & set(names) and all(well_named(e[names[0]]) for e in entries):
        for entry in entries:
            entry["well"] = entry[names[0]]
    for entry in (entry for entry in entries if "well" in entry):
        entry["well"] = well_named(entry["well"]) or entry["well"]
    return entries
