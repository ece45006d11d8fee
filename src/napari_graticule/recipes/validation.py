"""Finds the mistakes in a recipe before any work is done."""

import itertools
from collections.abc import Container
from typing import Any

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.items.geometry import Points
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image
from napari_graticule.model.items.table import Table
from napari_graticule.recipes.document import (
    COMBINED_VERSION,
    FORMAT_VERSION,
    Combined,
    Document,
    Step,
)
from napari_graticule.spec.declaration import Declaration
from napari_graticule.spec.roles import Role

# What each name stands for; None for the recipe's inputs, which may be anything.
_Known = dict[str, type[Item] | None]


def result_name(step_id: str, output: int) -> str:
    """How a recipe refers to one of a step's results."""
    return step_id if output == 0 else f"{step_id}.{output + 1}"


def classes_made(step: Step) -> dict[str, type[Item]]:
    """The class of each of a step's results, by its name. Image stands for labels too."""
    return {
        result_name(step.id, output): Image if isinstance(role, Role) else role
        for output, role in enumerate(declaration_of(registry[step.op]).outputs)
    }


def unused_name(name: str, taken: Container[str]) -> str:
    """The name, with a number after it if it is taken."""
    numbered = (f"{name}_{number}" for number in itertools.count(2))
    return next(option for option in itertools.chain([name], numbered) if option not in taken)


def checked(document: Document) -> Document:
    """The recipe with every parameter spelled out."""
    for part in ("inputs", "steps", "outputs"):
        if not getattr(document, part):
            raise GraticuleError(f"the recipe has no {part}; give at least one.")
    known: _Known = dict.fromkeys(document.inputs)
    if len(known) < len(document.inputs):
        raise GraticuleError("two inputs have the same name; rename one.")
    steps = []
    for number, step in enumerate(document.steps, start=1):
        try:
            steps.append(_checked_step(step, known))
        except GraticuleError as error:
            raise error.within(f"step {number} ({step.id})") from None
    for name in document.outputs:
        if name not in known:
            raise GraticuleError(f"the output {name!r} is made by no step; {suggest(name, known)}")
    combined = document.combined and _checked_combined(document.combined, known, document.outputs)
    version = COMBINED_VERSION if combined else FORMAT_VERSION
    return document.model_copy(
        update={"graticule": version, "steps": tuple(steps), "combined": combined}
    )


def _checked_combined(combined: Combined, earlier: _Known, outputs: Container[str]) -> Combined:
    if not combined.steps or not combined.outputs:
        raise GraticuleError("combined needs steps and outputs; give both, or leave it out.")
    known: _Known = {
        name: Table for name, made in earlier.items() if name in outputs and made in (Table, Points)
    }
    steps = []
    for number, step in enumerate(combined.steps, start=1):
        try:
            if step.id in earlier:
                raise GraticuleError("its id is already in use; give it another.")
            for source in step.inputs.values():
                if source in earlier and source not in known:
                    raise GraticuleError(
                        f"{source!r} is not combined; take a table that is among the outputs."
                    )
            steps.append(_checked_step(step, known))
        except GraticuleError as error:
            raise error.within(f"combined step {number} ({step.id})") from None
    tables = [name for name, made in known.items() if made is Table and name not in earlier]
    for name in combined.outputs:
        if name not in tables:
            raise GraticuleError(
                f"the combined output {name!r} is no table of a combined step; "
                f"{suggest(name, tables)}"
            )
    return combined.model_copy(update={"steps": tuple(steps)})


def _checked_step(step: Step, known: _Known) -> Step:
    if step.id in known:
        raise GraticuleError("its id is already in use; give it another.")
    declaration = declaration_of(registry[step.op])
    entries = {entry.name: entry for entry in declaration.inputs}
    for name, source in step.inputs.items():
        if name not in entries:
            raise GraticuleError(f"{step.op} has no input {name!r}; {suggest(name, entries)}")
        if source not in known:
            raise GraticuleError(
                f"{source!r} is neither an input nor an earlier step; {suggest(source, known)}"
            )
        if (made := known[source]) and not issubclass(made, entries[name].accepts):
            raise GraticuleError(f"{name} cannot be {made.__name__}; take it from another step.")
    for entry in declaration.inputs:
        if not entry.optional and entry.name not in step.inputs:
            raise GraticuleError(f"the input {entry.name} is missing; add it under inputs.")
    params = declaration.stored(_as_it_was_saved(step.params, declaration))
    known.update(classes_made(step))
    return step.model_copy(update={"params": params})


def _as_it_was_saved(params: dict[str, Any], declaration: Declaration) -> dict[str, Any]:
    """A saved step spells out every parameter, so those that it lacks were added since."""
    former = {p.name: p.formerly.value for p in declaration.parameters if p.formerly}
    is_saved = all(p.name in params or p.name in former for p in declaration.parameters)
    return former | params if is_saved else params
