"""Settles what a batch will read and write, before any of that is done."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_graticule.model.errors import GraticuleError
from napari_graticule.recipes.batch import output_names
from napari_graticule.recipes.batch.answers.facts import Facts
from napari_graticule.recipes.batch.inputs.pairs import Case
from napari_graticule.recipes.batch.inputs.sources import Source, absolute
from napari_graticule.recipes.batch.record import (
    Entry,
    Record,
    description_of,
    follow_moves,
)
from napari_graticule.recipes.batch.work import Job
from napari_graticule.recipes.pipeline import Pipeline


@dataclass(frozen=True)
class Plan:
    """Jobs, the paths that were given and faults are all under their entries' paths."""

    record: Record
    description: dict[str, Any]
    jobs: dict[str, Job]
    given: dict[str, Path]
    faults: dict[str, str]
    """Why a job cannot be started."""
    tables: dict[str, str]
    """The combined file for each output that has rows."""
    answers: dict[str, str]
    """The file for each output of the combined steps."""
    facts: Facts


def plan_for(
    recipe: Pipeline, cases: Sequence[Case], facts: Facts, folder: Path, *, overwrite: bool
) -> Plan:
    """Give each case its name, in the light of what the folder already holds."""
    record, description = Record.load(folder), description_of(recipe, facts.origin)
    run = secrets.token_hex(8)
    endings = output_names.endings_of(recipe)
    tables = output_names.combined_names(endings)
    answers = output_names.answer_names(recipe, tables.values())
    mains = {absolute(c.path): c.sources[recipe.inputs[0]].anywhere() for c in cases if c.sources}
    record.settle()
    follow_moves(record, mains, run)
    known = {Path(entry.path): entry.name for entry in record.entries.values() if entry.name}
    combined = [*tables.values(), *answers.values(), *[output_names.COUNTS] * bool(facts.columns)]
    combined += list(map(output_names.earlier_name, combined))
    names = output_names.names_for(list(mains), known, endings.values(), combined)
    pieces = {id(p): p for case in cases for one in case.sources.values() for p in one.pieces}
    files = {file for piece in pieces.values() for file in (piece.path, *piece.companions)}
    inputs = set(map(_identity, {*files, *(case.path for case in cases if not case.sources)}))
    inputs.add(_identity(facts.plate_map) if facts.plate_map else None)
    inputs.discard(None)
    for place in (output_names.RECORD, output_names.RECIPE, output_names.REPORT, *combined):
        if _identity(folder / place) in inputs:
            raise GraticuleError(_in_the_way(folder / place))
    jobs, given, faults = {}, {}, {}
    for case in cases:
        key = str(path := absolute(case.path))
        if key in jobs:  # it is also left over as a partner
            continue
        name = names[path] if case.sources else known.get(path, "")
        entry = record.entries.get(key)
        if entry is None or entry.name != name:
            entry = record.entries[key] = Entry(key, name)
        targets = {output: name + end for output, end in endings.items() if case.sources}
        sources = _in_order(case.sources, recipe.inputs)
        places = (*targets.values(), output_names.thumbnail_name(name))
        claims = {place: record.claims[place] for place in places if place in record.claims}
        method = description["method"]
        jobs[key] = Job(entry, sources, folder, targets, method, claims, overwrite, run)
        given[key] = case.path
        for place in places:
            if _identity(folder / place) in inputs:
                faults[key] = _in_the_way(folder / place)
        if case.fault:
            faults[key] = case.fault
    return Plan(record, description, jobs, given, faults, tables, answers, facts)


def _in_order(sources: Mapping[str, Source], names: Sequence[str]) -> dict[str, Source]:
    return {name: sources[name].anywhere() for name in names if name in sources}


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for all names of a file, through links and on disks that ignore case."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino or hash(path.resolve())


def _in_the_way(path: Path) -> str:
    return f"{path} is one of the inputs; choose another output folder."
