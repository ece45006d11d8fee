"""CSV and TSV."""

import csv
import io
import re
from collections import Counter
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import pandas as pd

from napari_graticule.formats.common.text import read_verbatim, with_line_feeds
from napari_graticule.formats.format_table import stem
from napari_graticule.formats.tables import cells, columns, layout
from napari_graticule.formats.tracks.in_tables import with_tracks
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.table import Table
from napari_graticule.model.memory import require_memory

SIZE_LIMIT = 512 * 2**20
_MEMORY_PER_BYTE = 20
_SEPARATORS = "\t;,|"  # on a tie the earlier wins, as commas are also decimal marks
_SAMPLE = 2**16
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^\s()\[\]]+[)\]])?')
# Our tables quote their first header and, unless they must, no other. Every program reads that as
# usual, and we can tell a table of x and y from somebody's list of points.
_OUR_TABLE = re.compile(r'"(?:[^",;\t]|"")*"(?:([,\t])[^"\s]|[\r\n])')


def read(path: Path) -> list[Item]:
    """A table, or points if the columns are coordinates; and tracks if the rows form some."""
    frame, is_our_table = _frame_in(path)
    if is_our_table:
        return [columns.as_table(frame, stem(path), ours=True)]
    item = columns.as_item(frame, stem(path))
    if frame.columns[0] == columns.POINT:
        return [item]
    table = item if isinstance(item, Table) else columns.as_table(frame, item.name)
    return with_tracks(item, table, path, lambda other: columns.as_table(_frame_in(other)[0], ""))


def _frame_in(path: Path) -> tuple[pd.DataFrame, bool]:
    """The typed columns under their headers, and whether they are a table that we wrote."""
    if (size := path.stat().st_size) <= SIZE_LIMIT:
        require_memory(size * _MEMORY_PER_BYTE, "the table", "split it into smaller files")
    text = read_verbatim(path, SIZE_LIMIT)
    # A cell that we write, such as a chain code, may be longer than the module allows by default.
    csv.field_size_limit(max(csv.field_size_limit(), SIZE_LIMIT))
    if re.match(r"\s*<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise GraticuleError("it is a web page or XML, not a table; export it as CSV.")
    if not text.lower().startswith('"sep=') and (ours := _OUR_TABLE.match(text)):
        lines = io.StringIO(text, newline="")  # a carriage return in a cell is part of its text
        rows = [row for row in csv.reader(lines, delimiter=ours[1] or ",") if row]
        if len({len(row) for row in rows}) == 1:
            return cells.frame_of(rows, ours=True), True
    text = with_line_feeds(text)
    if declared := re.match(r'"?sep=(.)"?.*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = separator_of(text[:_SAMPLE])
    lines = io.StringIO(text)
    rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    if not declared and _has_spaces_between(text[:_SAMPLE]):
        rows = _spaced_rows(text.split("\n"))
    if rows and rows[-1] and "\n" in rows[-1][-1] and text.count('"') % 2:
        raise ValueError("a quotation mark is never closed")
    # Spreadsheets separate with semicolons where the comma is the decimal mark.
    mark = "," if separator == ";" and re.search(r"\d,\d", text) else None
    return cells.frame_of(layout.tidied(rows), usual_mark=mark), False


def separator_of(sample: str) -> str:
    """The separator that gives the most rows the same number of cells."""

    def agreeing(separator: str) -> int:
        reader = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
        rows = [row for row in islice(reader, 200) if row]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        is_one_column = separator == "," and len(rows) > 1 and len(rows[0]) == 1
        if is_one_column and all(cells.is_number(",".join(row)) for row in rows[1:]):
            return 0  # of numbers with decimal commas
        return max(widths.values(), default=0)

    return max(_SEPARATORS, key=agreeing)


def _words(line: str) -> list[str]:
    """What spaces separate, with a unit in brackets kept by its name, and without NumPy's #."""
    return [word.strip('"') for word in _WORD.findall(line.removeprefix("#"))]


def _spaced_rows(lines: list[str]) -> list[list[str]]:
    """Of the comments, the last before a first row of numbers may name their columns."""
    comments = [_words(line) for line in takewhile(lambda line: line.startswith("#"), lines)]
    rows = [_words(line) for line in lines if line.strip() and not line.startswith("#")]
    is_named = comments and len(comments[-1]) == len(rows[0]) and any(map(_is_value, rows[0]))
    return [comments[-1], *rows] if is_named else rows


def _has_spaces_between(sample: str) -> bool:
    """Whether every row has as many words, two or more of them numbers but for the header's."""
    lines = [line for line in sample[: sample.rfind("\n") + 1 or None].split("\n") if line.strip()]
    lines = [line for line in lines if not line.startswith("#")][:200]
    rows = [_words(line) for line in lines]
    if not rows or any(re.search(r"[;|]|,\s|\s,|\t", line) for line in lines):
        return False
    body = rows[1:] or rows
    return len(set(map(len, rows))) == 1 and all(sum(map(_is_value, row)) > 1 for row in body)


def _is_value(word: str) -> bool:
    return cells.is_number(word) or word.lower() in ("nan", "na")


def write_csv(path: Path, items: list[Item]) -> None:
    """Comma-separated values."""
    _write(path, items[0], ",")


def write_tsv(path: Path, items: list[Item]) -> None:
    """Tab-separated values."""
    _write(path, items[0], "\t")


def _write(path: Path, item: Item, separator: str) -> None:
    frame = columns.headed(item)
    if not len(frame.columns):
        raise GraticuleError("the table has no columns; give one that has.")
    headers = [_quoted(cells.as_text(header), separator) for header in frame.columns]
    if isinstance(item, Table) and not headers[0].startswith('"'):
        headers[0] = f'"{headers[0]}"'
    for index, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            frame.isetitem(index, frame.iloc[:, index].astype(object).map(_cell))
    # Excel needs the byte-order mark to show µ.
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        file.write(separator.join(headers) + "\r\n")
        frame.to_csv(file, sep=separator, header=False, index=False, lineterminator="\r\n")


def _quoted(cell: str, separator: str) -> str:
    needs_quotes = any(sign in cell for sign in f'{separator}"\r\n')
    return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell


def _cell(value: Any) -> Any:
    return cells.as_text(value) if isinstance(value, str) else value
