"""Finds the header and the data among the rows that people and programs put around them."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from napari_graticule.formats.tables.cells import MISSING, SAMPLED_ROWS, is_number, values_of
from napari_graticule.formats.tables.columns import split_header
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.notes import doubt, note

Rows = list[list[str]]

_MOST_HEADER_ROWS = 5
_SUMMARY = re.compile(
    r"(?i)((grand )?totals?|totale|gesamt(ergebnis)?|sum(me|a)?|somme|mean|average|avg|mittelwert"
    r"|moyenne|median|sd|std|stdev|sem|min|max|count):?"
)


def tidied(rows: Sequence[Sequence[str]]) -> Rows:
    """One header and the data under it, without titles, empty rows, padding and totals."""
    filled, places = [], []
    for place, row in enumerate(rows):
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            filled.append(cells)
            places.append(place)
    if not filled:
        raise GraticuleError("it has no rows; copy or export it again.")
    widths = Counter(map(len, filled[:SAMPLED_ROWS]))
    usual = max(widths, key=lambda width: (widths[width], width))
    least = max(usual, min(2, max(widths)))
    start = next(index for index, row in enumerate(filled) if len(row) >= least)
    indent = min(next(n for n, cell in enumerate(row) if cell) for row in filled[start:])
    table = [row[indent:] for row in filled[start:]]
    above = filled[start - 1][indent:] if start else []
    touches = bool(start) and places[start] - places[start - 1] == 1
    if sum(map(bool, above)) > 1:
        is_padded = len(rows[places[start - 1]]) >= len(filled[start])
        table = _under(above, table, touches=touches, is_padded=is_padded)
    if all(map(is_number, table[0])):
        return [[f"column {index + 1}" for index in range(usual - indent)], *table]
    return _without_totals(_with_one_header(table))


def _under(above: list[str], table: Rows, *, touches: bool, is_padded: bool) -> Rows:
    """The table, with the shorter row above it if that is a header and not a title."""
    first = table[0]
    numbers = [is_number(cell) for cell in first]
    lacks_one = len(above) == len(first) - 1
    if all(numbers) or (any(numbers) and lacks_one):
        if not is_padded:  # R gives the column of row names no header, which shifts the others
            raise GraticuleError("its rows are longer than its header; name every column.")
    elif touches and len(set(first)) < len(first) and _number_columns(table[1:]):
        return [above, *table]  # the names of groups of columns, in merged cells
    elif touches and lacks_one and not _number_columns(table[1:]):
        role = "the header" if is_padded else "a title"
        doubt(f"The row that starts {above[0]!r} was taken for {role}; name every column.")
        if not is_padded:
            return table
    else:
        return table
    return [above + [f"column {n + 1}" for n in range(len(above), len(first))], *table]


def _number_columns(body: Rows) -> list[int]:
    """The columns that hold numbers and nothing else."""
    columns = zip_longest(*body[:SAMPLED_ROWS], fillvalue="")
    given = ({cell for cell in column if cell.lower() not in MISSING} for column in columns)
    return [index for index, cells in enumerate(given) if cells and all(map(is_number, cells))]


def _with_one_header(table: Rows) -> Rows:
    """Join the rows of words that stand above the numbers: names, groups and units."""
    first_rows = enumerate(table[1 : _MOST_HEADER_ROWS + 1], 1)
    count = next((index for index, row in first_rows if any(map(is_number, row))), 1)
    numeric = _number_columns(table[count:]) if count > 1 else []
    names, used = [table[0]], 1
    units: list[str] = []
    for row in table[1:count] if numeric else ():
        if _are_units(row, numeric) and not units:
            blanks = MISSING | {"unit", "units"}
            units = ["" if cell.lower() in blanks else cell.strip("()[]") for cell in row]
        elif _are_names(row, numeric):
            names.append(row)
        else:
            break
        used += 1
    header = names[0]
    if len(set(header)) < max(map(len, names)):
        header = _joined(names) if len(names) > 1 else header
    elif len(names) > 1 and units:
        note(f"Of the {len(names)} rows of names, the first was used.")
    elif len(names) > 1:
        doubt(
            f"The row that starts {names[1][0]!r} has words where the others have numbers, and was "
            "left out as a second header; if it is data, empty those cells."
        )
    header = [
        f"{name} ({unit})" if unit and not _says(name, unit) else name
        for name, unit in zip_longest(header, units, fillvalue="")
    ]
    return [header, *table[used:]]


def _says(name: str, unit: str) -> bool:
    """Whether a name is that unit, or ends with it already."""
    name, unit = name.lower(), unit.lower()
    return name == unit or name.endswith((f"({unit})", f"[{unit}]"))


def _are_names(row: list[str], numeric: list[int]) -> bool:
    """Whether each column of numbers has a word, and not just one such as "failed"."""
    words = {row[n].lower() if n < len(row) else "" for n in numeric}
    return len(words) > 1 and not words & MISSING


def _are_units(row: list[str], numeric: list[int]) -> bool:
    cells = [(n, cell) for n, cell in enumerate(row) if cell.lower() not in MISSING]
    if not cells:
        return all(cell == "-" for cell in row if cell)  # none of the columns has one
    if all(cell[0] + cell[-1] in ("()", "[]") for _, cell in cells):
        return True
    if cells[0][1].lower() in ("unit", "units"):
        return True
    is_known = (split_header(f"a ({cell.strip('()[]')})")[1] for _, cell in cells)
    return any(is_known) and all(n in numeric for n, _ in cells)


def _joined(names: Rows) -> list[str]:
    """Such as "DAPI mean". A merged cell has its text in the first of its columns."""
    header, groups = [], [""] * (len(names) - 1)
    for *upper, own in zip_longest(*names, fillvalue=""):
        groups = [cell or earlier for cell, earlier in zip(upper, groups, strict=True)]
        header.append(" ".join(dict.fromkeys(filter(None, [*groups, own]))))
    return header


def _label(row: list[str]) -> str:
    return next((cell for cell in row if cell and not is_number(cell)), "")


def _without_totals(table: Rows) -> Rows:
    """Without the last rows if they are named as summaries and hold a sum or mean of the others."""
    end = len(table)
    while end > 1 and _SUMMARY.fullmatch(_label(table[end - 1])):
        end -= 1
    if end in (1, len(table)):
        return table
    body, summaries = table[1:end], table[end:]
    words = ", ".join(repr(_label(row)) for row in summaries)
    is_blank = not any(is_number(cell) for row in summaries for cell in row)
    columns = _number_columns(body)
    if columns and (is_blank or any(_sums_up(summaries, body, index) for index in columns)):
        note(f"The last rows ({words}) sum up the others, and were left out.")
        return table[:end]
    if any(word in words.lower() for word in ("total", "gesamt")):
        doubt(f"The last rows ({words}) are not the sum of the others, and were kept; check them.")
    return table


def _sums_up(summaries: Rows, body: Rows, column: int) -> bool:
    """Whether a summary has a column's sum or mean, to the digits shown, with either mark."""
    cells = [row[column] for row in body if column < len(row) and is_number(row[column])]
    for cell in (row[column] for row in summaries if column < len(row) and is_number(row[column])):
        for mark in ".,":
            stated, *values = values_of([cell, *cells], mark)
            total, last_digit = sum(values), 10.0 ** -len(cell.partition(mark)[2])
            slack = last_digit * math.sqrt(len(values)) / 2 if mark in cell else 0
            if any(
                math.isclose(stated, right, rel_tol=1e-6, abs_tol=slack)
                for right in (total, total / len(values))
            ):
                return True
    return False
