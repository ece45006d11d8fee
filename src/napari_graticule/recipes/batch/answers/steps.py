"""Runs a recipe's combined steps on the rows of all files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_graticule import formats
from napari_graticule.model.errors import CancelledError, GraticuleError
from napari_graticule.model.items.table import FRAMES, Table
from napari_graticule.model.notes import Note, doubts_in, showing_doubts
from napari_graticule.recipes.batch.answers.facts import Facts
from napari_graticule.recipes.batch.combined_tables import as_cell, beside, combine
from napari_graticule.recipes.batch.record import Entry
from napari_graticule.recipes.combined_steps import (
    PLACES,
    grouping_of,
    regrouped,
    run_as_far_as_possible,
)
from napari_graticule.recipes.document import Document


@dataclass
class Answers:
    """What the combined steps gave."""

    tables: dict[str, Table] = field(default_factory=dict)
    error: str | None = None
    warnings: list[str] = field(default_factory=list)


def images_table(facts: Facts, keys: Sequence[str]) -> Table:
    """A row for each of some images, with its file and its facts, as numbers where they are."""
    from napari_graticule.formats.tables import cells, columns

    names = facts.columns
    rows = [["file", *map(as_cell, facts.cells(key, names)[1:])] for key in keys]
    frame = cells.frame_of([["file", *map(cells.as_text, names)], *rows], ours=True)
    return columns.as_table(frame.assign(file=[facts.labels[key] for key in keys]), "images")


def answers_from(
    part: Document,
    files: Mapping[str, Mapping[str, Path]],
    entries: Mapping[str, Entry],
    facts: Facts,
    scratch: Path,
) -> Answers:
    """``files`` has, for each table that the steps take, its file under each entry's path."""
    answers, notes = Answers(), list[Note]()
    keys = list(dict.fromkeys(key for own in files.values() for key in own))
    images = images_table(facts, keys)
    images.data.index = keys
    if any("well" in grouping_of(step) for step in part.steps):
        wells = images.data.reindex(columns=["well"])["well"].astype(object)
        if wells.isna().any():
            whose = "some images" if wells.notna().any() else "the images"
            answers.warnings.append(
                f"The names of {whose} show no well, so each counts as one; "
                "if they have wells, give a pattern for the names."
            )
            images.data["well"] = wells.fillna(images.data["file"])
    if "plate" in images.data:
        part = regrouped(part, lambda by: ["plate"] * ("well" in by and "plate" not in by) + by)
    try:
        with showing_doubts():
            tables = {
                name: _gathered(name, files[name], entries, images, scratch) for name in part.inputs
            }
            answers.tables, answers.error = run_as_far_as_possible(
                part, tables, notes, lambda table: _with_facts(table, images)
            )
    except CancelledError:
        raise
    except GraticuleError as error:
        answers.error = str(error)
    except Exception as error:  # a third party's step must not cost the batch its report
        answers.error = f"It failed unexpectedly ({type(error).__name__}: {error})."
    answers.warnings += dict.fromkeys(map(str, doubts_in(notes)))
    return answers


def _gathered(
    name: str, files: Mapping[str, Path], entries: Mapping[str, Entry], images: Table, scratch: Path
) -> Table:
    """The rows with their facts. It knows of every file and frame, also of those without rows."""
    import pandas as pd

    combine(scratch, [([str(number)], path) for number, path in enumerate(files.values())])
    read: Any = formats.read(scratch)
    rows, known = read.data.iloc[:, 1:], images.data.loc[list(files)].reset_index(drop=True)
    names = dict(zip(known, beside(list(known), list(rows)), strict=True))
    known = known.rename(columns=names)
    own = known.take(read.data["file"].to_numpy(int)).reset_index(drop=True)
    units = read.units | {names[column]: unit for column, unit in images.units.items()}
    frames = [
        fact | dict(zip(measured, frame, strict=True))
        for key, fact in zip(files, known.to_dict("records"), strict=True)
        for measured in [entries[key].frames.get(name, {})]
        for frame in list(zip(*measured.values(), strict=True)) or [(None,) * len(measured)]
    ]
    listed = pd.DataFrame(frames).astype(object)
    metadata = {FRAMES: listed.where(listed.notna(), None).to_dict("list")}
    return Table(pd.concat([own, rows], axis="columns"), units, name=name, metadata=metadata)


def _with_facts(table: Table, images: Table) -> Table:
    """A table of wells or files, with all that holds for the whole of each."""
    rows, known = table.data, images.data
    keys = [name for name in PLACES if name in rows and name in known]
    if not {"well", "file"} & set(keys):
        return table
    is_constant = known.groupby(keys, dropna=False).nunique(dropna=False).max() <= 1
    # A well's only site says nothing of the well.
    unwanted = {*rows, *(() if "file" in keys else set(PLACES) - {"plate"})}
    added = [name for name in known if name not in unwanted and is_constant.get(name)]
    if not added:
        return table
    as_objects = dict.fromkeys(keys, object)
    found = (
        rows[keys]
        .astype(as_objects)
        .merge(known[keys + added].astype(as_objects).drop_duplicates(keys), how="left", on=keys)
    )
    data, after = rows.copy(), max(map(rows.columns.get_loc, keys)) + 1
    for offset, name in enumerate(added):
        data.insert(after + offset, name, found[name].to_numpy())
    data.attrs["units"] = table.units | {n: u for n, u in images.units.items() if n in added}
    return table._with(data=data)
