"""Settles what a batch will read and write, before any of that is done."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_graticule.formats.format_table import is_zarr
from napari_graticule.model.errors import GraticuleError
from napari_graticule.recipes.batch import output_names
from napari_graticule.recipes.batch.inputs.files import Found, absolute, classes_wanted, find
from napari_graticule.recipes.batch.inputs.pairs import Case, Inputs, paired, patterns_by_input
from napari_graticule.recipes.batch.record import (
    Entry,
    Makers,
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


def cases_of(recipe: Pipeline, inputs: Inputs, folder: Path) -> list[Case]:
    """The files that the patterns stand for, each with its partners."""
    maker_of, real = Makers(), Path(os.path.realpath(folder))
    found: dict[str, list[Found]] = {}
    common = {}
    for name, patterns in patterns_by_input(inputs, recipe.inputs).items():
        files = find(patterns, classes_wanted(recipe, name), maker_of, real)
        if any(real.is_relative_to(os.path.realpath(f.path)) and is_zarr(f.path) for f in files):
            raise GraticuleError(f"{folder} lies within an input; choose another output folder.")
        is_named = len(patterns) == 1 and files[0].path == Path(patterns[0]).expanduser()
        if found and is_named and len(files) == 1:
            common[name] = files[0].path
        else:
            found[name] = files
    return paired(found, common)


def plan_for(recipe: Pipeline, cases: Sequence[Case], folder: Path, *, overwrite: bool) -> Plan:
    """Give each case its name, in the light of what the folder already holds."""
    record, description = Record.load(folder), description_of(recipe)
    endings = output_names.endings_of(recipe)
    tables = output_names.combined_names(endings)
    mains = [absolute(case.path) for case in cases if case.sources]
    record.settle()
    follow_moves(record, mains)
    known = {Path(entry.path): entry.name for entry in record.entries.values() if entry.name}
    combined = [*tables.values(), *map(output_names.earlier_name, tables.values())]
    names = output_names.names_for(mains, known, endings.values(), combined)
    inputs = {_identity(path) for case in cases for path in (case.path, *case.sources.values())}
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
        jobs[key] = Job(entry, sources, folder, targets, description["method"], claims, overwrite)
        given[key] = case.path
        for place in places:
            if _identity(folder / place) in inputs:
                faults[key] = _in_the_way(folder / place)
        if case.fault:
            faults[key] = case.fault
    return Plan(record, description, jobs, given, faults, tables)


def _in_order(sources: Mapping[str, Path], names: Sequence[str]) -> dict[str, Path]:
    return {name: absolute(sources[name]) for name in names if name in sources}


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for all names of a file, through links and on disks that ignore case."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino or hash(path.resolve())


def _in_the_way(path: Path) -> str:
    return f"{path} is one of the inputs; choose another output folder."
