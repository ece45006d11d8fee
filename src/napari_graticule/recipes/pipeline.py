"""Checked steps and how they run: all that a batch needs of a recipe."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from napari_graticule.engine.inputs import as_item, is_plain
from napari_graticule.engine.operation import run_to_items
from napari_graticule.engine.registry import registry
from napari_graticule.engine.results import as_plain
from napari_graticule.model import progress
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.notes import Note
from napari_graticule.recipes.document import (
    Document,
    Step,
)
from napari_graticule.recipes.validation import checked, result_name


class Pipeline:
    """A checked chain of operations."""

    def __init__(self, document: Document) -> None:
        self._document = checked(document)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the data that it needs."""
        return self._document.inputs

    @property
    def steps(self) -> tuple[Step, ...]:
        """Each has an ``id``, an ``op``, its ``inputs`` and all its ``params``."""
        return self._document.steps

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the results that it gives."""
        return self._document.outputs

    def _run(
        self,
        values: dict[str, Any],
        notes: list[Note],
        revise: Callable[[str, Item], Item] = lambda name, result: result,
    ) -> dict[str, Any]:
        """What every step has to say is added to the notes. ``revise`` may replace a result."""
        plain = all(map(is_plain, values.values()))
        last_use = {
            source: index
            for index, step in enumerate(self.steps)
            for source in step.inputs.values()
        }
        for index, step in enumerate(self.steps):
            arguments = {name: values[source] for name, source in step.inputs.items()}
            try:
                with progress.part(index, len(self.steps)):
                    results = run_to_items(registry[step.op], arguments | step.params)
            except GraticuleError as error:
                raise error if step.id == step.op else error.within(f"step {step.id}") from None
            for at, result in enumerate(results):
                name = result_name(step.id, at)
                values[name] = revise(name, result)
                notes += values[name].notes
            values = {
                name: value
                for name, value in values.items()
                if name in self.outputs or last_use.get(name, -1) > index
            }
        items = {name: as_item(values[name]) for name in self.outputs}
        return {name: as_plain(item) for name, item in items.items()} if plain else items
