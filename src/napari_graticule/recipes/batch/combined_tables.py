"""Joins the tables of all files, a row at a time and without touching a digit."""

import csv
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from napari_graticule.formats.common.failures import naming
from napari_graticule.model.progress import checkpoint
from napari_graticule.recipes.validation import unused_name

_LONGEST_CELL = 2**31 - 1


def combine(
    target: Path, tables: Sequence[tuple[Sequence[str], Path]], facts: Sequence[str] = ()
) -> list[str]:
    """Write the rows of each CSV file after its cells for "file" and the facts; give any warnings.

    Columns are matched by header, unit included, so unlike values never share one.
    """
    from napari_graticule.formats.tables.cells import as_text
    from napari_graticule.formats.tables.columns import split_header

    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    uses = Counter(key for _, path in tables for key in _keys(next(_rows(path))))
    headers = [header for header, _ in uses]
    position = {key: index for index, key in enumerate(uses)}
    with target.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        # The quotes mark it as a table of ours, which is read back without any guessing.
        file.write('"file",' if headers or facts else '"file"')
        own = unused_name("file", {"file", *headers})
        added = beside(
            facts, {*headers, *(split_header(header, ours=True)[0] for header in headers)}
        )
        writer.writerow([*map(as_text, added), *(own if h == "file" else h for h in headers)])
        for (label, *known), path in tables:
            checkpoint()
            start = [as_text(label), *map(as_cell, known)]
            rows = _rows(path)
            places = [position[key] for key in _keys(next(rows))]
            for row in rows:
                cells = [""] * len(headers)
                for place, cell in zip(places, row, strict=True):
                    cells[place] = cell
                writer.writerow([*start, *cells])
    if partial := [header for (header, _), count in uses.items() if count < len(tables)]:
        listed = ", ".join(partial[:6]) + (" and others" if len(partial) > 6 else "")
        return [
            f"The files differ in their columns or units, so in {target.name} some columns are "
            f"empty for some files: {listed}."
        ]
    return []


def beside(facts: Sequence[str], columns: Collection[str]) -> list[str]:
    """The names of facts in a table, whose own columns keep theirs."""
    return [unused_name(name, {*columns, *facts}) if name in columns else name for name in facts]


def as_cell(fact: str) -> str:
    """A number stays one, and no other text becomes a formula."""
    from napari_graticule.formats.tables.cells import as_text, is_number

    return fact if is_number(fact) else as_text(fact)


def _rows(path: Path) -> Iterator[list[str]]:
    with naming("read", path), path.open(encoding="utf-8-sig", newline="") as file:
        yield from filter(None, csv.reader(file))


def _keys(headers: Sequence[str]) -> list[tuple[str, int]]:
    """Each header with the number of equal ones before it."""
    seen: Counter[str] = Counter()
    keys = []
    for header in headers:
        keys.append((header, seen[header]))
        seen[header] += 1
    return keys
