"""What names and a plate map say of each image."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath, PureWindowsPath
from typing import Any

from napari_graticule.formats.format_table import stem
from napari_graticule.model.errors import GraticuleError
from napari_graticule.recipes.batch.answers.plate_maps import read_plate_map
from napari_graticule.recipes.batch.inputs.checksums import checksum
from napari_graticule.recipes.batch.inputs.grouping import same_key
from napari_graticule.recipes.batch.inputs.pairs import Case
from napari_graticule.recipes.batch.inputs.sources import absolute
from napari_graticule.recipes.batch.inputs.wells import well_at, well_named, wells_in
from napari_graticule.recipes.batch.output_names import places_of
from napari_graticule.recipes.pipeline import Pipeline

_MOST_LISTED = 12


@dataclass
class Facts:
    """Texts by column, under each entry's path."""

    rows: dict[str, dict[str, str]]
    labels: dict[str, str]
    """What the column "file" says."""
    is_asked_for: bool
    """If not, the combined tables keep the columns that their readers count on."""
    origin: dict[str, Any] = field(default_factory=dict)
    """What the record keeps of the pattern and the plate map."""
    plate_map: Path | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        """In the order in which they were found."""
        return list(dict.fromkeys(name for row in self.rows.values() for name in row))

    def cells(self, key: str, columns: Iterable[str]) -> list[str]:
        """The label, and then the facts."""
        return [self.labels[key], *(self.rows[key].get(name, "") for name in columns)]


def facts_of(
    recipe: Pipeline, cases: Sequence[Case], names: str | None, plate_map: Path | None
) -> Facts:
    """A plate map that fits no image is refused."""
    by_key = {str(absolute(case.path)): case for case in sorted(cases, key=_is_main)}
    keys = list(dict.fromkeys(str(absolute(case.path)) for case in cases))
    places = places_of([Path(key) for key in keys])
    labels = {key: place.as_posix() for key, place in zip(keys, places, strict=True)}
    is_asked_for = bool(names or plate_map or recipe._document.combined)
    facts = Facts({key: dict(by_key[key].fields) for key in keys}, labels, is_asked_for)
    files = {
        k: absolute(next(iter(c.sources.values())).path) for k, c in by_key.items() if c.sources
    }
    _add_wells(facts, files)
    if names:
        facts.origin["names"] = names
    if plate_map:
        _join(facts, read_plate_map(plate_map), files, plate_map.name)
        facts.plate_map = plate_map
        facts.origin["plate_map"] = {"path": str(plate_map), "sha256": checksum(plate_map)}
    return facts


def _is_main(case: Case) -> bool:
    return bool(case.sources)


def _add_wells(facts: Facts, files: Mapping[str, Path]) -> None:
    rows, columns = [facts.rows[key] for key in files], facts.columns
    if "well" in columns:
        wells = [well_named(row.get("well", "")) or row.get("well") for row in rows]
    elif "row" in columns and "column" in columns:
        wells = [well_at(row.get("row", ""), row.get("column", "")) for row in rows]
    else:
        names = [
            (row.get("position", ""), stem(file), file.parent.name, file.parent.parent.name)
            for row, file in zip(rows, files.values(), strict=True)
        ]
        # A folder that all files share says nothing of any one of them.
        varies = [len(set(level)) > 1 for level in zip(*names, strict=True)]
        wells = wells_in(
            [[n * (at < 2 or varies[at]) for at, n in enumerate(own)] for own in names]
        )
    folders: dict[str, set[Path]] = {}
    for row, well, key in zip(rows, wells, files, strict=True):
        if well:
            row["well"] = well
            folders.setdefault(well, set()).add(Path(key).parent)
    spread = [well for well, own in folders.items() if len(own) > 1]
    if spread and facts.is_asked_for and "plate" not in columns:
        facts.warnings.append(
            f"Images in several folders count as the same well ({listing(spread)}); if those are "
            "plates, begin the pattern for names with {plate}/."
        )


def _join(
    facts: Facts, entries: list[dict[str, str]], files: Mapping[str, Path], name: str
) -> None:
    known = {column.casefold(): column for column in ("file", *facts.columns)}
    entries = [{known.get(k.casefold(), k): v for k, v in entry.items()} for entry in entries]
    shared = [column for column in entries[0] if column in known.values()]
    if not shared:
        raise GraticuleError(
            f"{name} has none of the columns {', '.join(known.values())}, so it fits no image; "
            "add one, or give a pattern for the names, such as '{well}_s{site}'."
        )
    by = ["file"] if "file" in shared else shared
    table: dict[tuple[str, ...], dict[str, str]] = {}
    for entry in (entry for entry in entries if all(entry[column] for column in by)):
        key = tuple(same_key(PureWindowsPath(entry[c]).as_posix()) for c in by)
        if table.setdefault(key, entry) != entry:
            raise GraticuleError(
                f"{name} has two different entries for {_named(entry, by)}; keep one, or give a "
                "pattern for the names with the field that tells them apart."
            )
    used, unmatched = set(), []
    for path, file in files.items():
        row = facts.rows[path]
        options = (
            [(one,) for one in _spellings(Path(path), file)]
            if by == ["file"]
            else [tuple(same_key(row.get(column, "")) for column in by)]
        )
        if found := next((option for option in options if option in table), None):
            used.add(found)
            row |= {k: v for k, v in table[found].items() if k not in by and (v or k not in row)}
        else:
            is_placed = all(column in row for column in by)
            unmatched.append(_named(row, by) if is_placed else facts.labels[path])
    unused = [_named(entry, by) for key, entry in table.items() if key not in used]
    if not used:
        raise GraticuleError(
            f"{name} fits no image: it has {listing(unused) or 'no entry'}, and they are "
            f"{listing(unmatched)}; check its column {by[0]}."
        )
    if unmatched:
        facts.warnings.append(f"{name} has no entry for {listing(unmatched)}.")
    if unused:
        facts.warnings.append(f"{name} has entries without an image: {listing(unused)}.")


def _spellings(*paths: Path) -> Iterable[str]:
    """The ways in which a sheet may name a file, the most exact first."""
    for path in paths:
        for start in range(len(path.parts)):
            tail = PurePath(*path.parts[start:])
            yield same_key(tail.as_posix())
            yield same_key((tail.parent / stem(path)).as_posix())


def _named(row: Mapping[str, str], columns: Sequence[str]) -> str:
    return " ".join(row[column] for column in columns)


def listing(names: Collection[str]) -> str:
    """Each once, and cut short if they are many."""
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - _MOST_LISTED
    return ", ".join(distinct[:_MOST_LISTED]) + f" and {more:,} more" * (more > 0)
