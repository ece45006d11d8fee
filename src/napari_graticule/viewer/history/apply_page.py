"""Runs a recipe on the layers that the user names."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QComboBox, QFileDialog, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.model import Model
from napari_graticule.model.notes import as_doubt
from napari_graticule.model.provenance import doubts_behind
from napari_graticule.recipes.library import built_in_names
from napari_graticule.recipes.recipe import Recipe
from napari_graticule.spec.declaration import Declaration, Input
from napari_graticule.viewer.common.qt_parts import (
    Form,
    Message,
    button,
    connect_while_alive,
    let_shrink,
)
from napari_graticule.viewer.common.run_bar import RunBar
from napari_graticule.viewer.layers import provenance, sources
from napari_graticule.viewer.layers.channels import with_sister_channels
from napari_graticule.viewer.layers.default_inputs import best_source
from napari_graticule.viewer.operation.controls.models import ModelButtons, sees_all_channels
from napari_graticule.viewer.results.placement import OwnResults, Prepared, is_present, prepare

_MOST_STEPS_LISTED = 12


def steps_of(recipe: Recipe) -> str:
    """The steps' titles in a row, cut short for a long recipe."""
    titles = [registry[step.op].title for step in recipe.steps]
    if len(titles) > _MOST_STEPS_LISTED:
        titles = [*titles[:_MOST_STEPS_LISTED], f"{len(titles) - _MOST_STEPS_LISTED} more"]
    return " → ".join(titles)


def uses_of(recipe: Recipe, name: str) -> list[tuple[Input, Declaration]]:
    """Where the steps take one of the recipe's inputs."""
    return [
        (entry, declaration)
        for step in recipe.steps
        for declaration in [declaration_of(registry[step.op])]
        for entry in declaration.inputs
        if step.inputs.get(entry.name) == name
    ]


def items_for(recipe: Recipe, chosen: dict[str, Any], viewer: Any) -> dict[str, Any]:
    """The data of the chosen layers, with all channels where a step needs them."""
    for name in (name for name, source in chosen.items() if source is None):
        raise GraticuleError(f"No layer is chosen for {name}; open one and choose it.")
    whole = {
        step.inputs["image"]
        for step in recipe.steps
        if (step.op == "select" and step.params["axis"] == "c")
        or (step.params.get("channels") == "columns" and "image" in step.inputs)
        or ("image" in step.inputs and sees_all_channels(chosen.get(step.inputs.get("model", ""))))
    }
    return {
        name: with_sister_channels(source, viewer) if name in whole else sources.item_of(source)
        for name, source in chosen.items()
    }


def report_on(results: list[Prepared], placed: str, message: Message) -> None:
    """Say what was made, after the doubts of every step on the way."""
    behind = (text for result in results for _, text in doubts_behind(result.item.origin))
    message.report(map(as_doubt, behind), placed)


def open_recipe_button(parent: QWidget, load: Callable[[str], object]) -> QPushButton:
    """A button that asks for a recipe file and hands on its path."""

    def ask() -> None:
        path, _ = QFileDialog.getOpenFileName(parent, "Open a recipe", "", "Recipes (*.yaml *.yml)")
        if path:
            load(path)

    return button("Open…", "Open a recipe file.", ask)


class Applying(QWidget):
    """The recipe is the History's own, a built-in one or a file."""

    def __init__(self, viewer: Any, own_recipe: Callable[[], Recipe]) -> None:
        super().__init__()
        self._viewer, self._own_recipe = viewer, own_recipe
        #: The recipe, unless it is the History's own.
        self.opened: Recipe | None = None
        self._asking: object = None
        self._own = OwnResults(viewer)
        self._running_on: list[Any] = []
        #: The box for each input of the recipe.
        self.inputs: dict[str, sources.SourceBox] = {}
        self.recipes = QComboBox()
        let_shrink(self.recipes)
        self.recipes.addItem("The steps of the History", None)
        for name in built_in_names():
            self.recipes.addItem(name, name)
        self._steps, self._form = Message(), Form()
        self.call_button = button("Apply", "Run the steps on the chosen layers.", self._run)
        self.run_bar = RunBar(self.call_button, keeps_cancel=True)
        row = QHBoxLayout()
        row.addWidget(self.recipes, 1)
        row.addWidget(open_recipe_button(self, self.load))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 6, 0, 0)
        layout.addLayout(row)
        for part in (self._steps, self._form, self.run_bar):
            layout.addWidget(part)
        layout.addStretch()
        self.recipes.activated.connect(lambda index: self.load(self.recipes.itemData(index)))
        sources.watch_sources(viewer, self._on_sources, self)
        connect_while_alive(viewer.layers.selection.events.active, self._on_selection, self)

    def recipe(self) -> Recipe:
        """The one that is chosen."""
        return self.opened or self._own_recipe()

    def load(self, source: str | Path | None) -> None:
        """Open a recipe file or a built-in recipe, or go back to the History's steps."""
        self.run_bar.cancel()
        self.run_bar.message.say("")
        self._own = OwnResults(self._viewer)
        try:
            self.opened = None if source is None else Recipe.load(source)
        except GraticuleError as error:
            self.opened = source = None
            self.run_bar.message.fail(error)
        if source is not None and self.recipes.findData(str(source)) < 0:
            self.recipes.addItem(Path(source).name, str(source))
        self.recipes.setCurrentIndex(0 if source is None else self.recipes.findData(str(source)))
        self.refresh()

    def refresh(self) -> None:
        """Ask which layer each input is, unless those are the questions already asked."""
        recipe = None
        try:
            recipe = self.recipe()
            self._steps.say(steps_of(recipe))
        except GraticuleError as error:
            self._steps.say(str(error))
        asking = recipe and (self.opened, [(step.op, step.inputs) for step in recipe.steps])
        if asking != self._asking:
            self._asking, self.inputs, self._own = asking, {}, OwnResults(self._viewer)
            self._form.clear()
            for name in recipe.inputs if recipe else ():
                self._add_input(self.recipe(), name)

    def _add_input(self, recipe: Recipe, name: str) -> None:
        uses = uses_of(recipe, name)
        box = sources.SourceBox(
            self._viewer, lambda source: all(sources.is_accepted(source, e) for e, _ in uses)
        )
        title = name.replace("_", " ").capitalize()
        if uses:
            taken = [other.value for other in self.inputs.values()]
            best = best_source(self._viewer, *uses[0], taken)
            # The steps start from a raw layer, not from one of their own results.
            earlier = provenance.ancestors(
                provenance.origins_of(best) if best else (), self._viewer.layers
            )
            for source in (best, *earlier):
                if source is not None and sources.fits(source, *uses[0]) and source not in taken:
                    box.choose(source)
            title = title.replace(uses[0][0].name.replace("_", " ").capitalize(), uses[0][0].title)
        self.inputs[name] = box
        self._form.add_row(title, f"The layer that the recipe calls {name}.", box.native)
        if any(Model in entry.accepts for entry, _ in uses):
            ModelButtons(self._viewer, box, self._form)

    def _on_sources(self) -> None:
        if any(not is_present(source, self._viewer) for source in self._running_on):
            self.run_bar.cancel("The run was stopped, as its input was removed.")
        for box in self.inputs.values():
            box.reset_choices()

    def _on_selection(self) -> None:
        """An image that is opened or selected is the next to run on."""
        layer = self._viewer.layers.selection.active
        if layer is not None and not self._own.includes(layer) and not provenance.was_made(layer):
            self._on_sources()
            boxes = list(self.inputs.values())
            if boxes and type(layer) is type(boxes[0].value or layer):
                boxes[0].choose(layer)

    def _run(self) -> None:
        try:
            self.refresh()
            recipe, chosen = self.recipe(), {name: box.value for name, box in self.inputs.items()}
            items = items_for(recipe, chosen, self._viewer)
        except GraticuleError as error:
            self.run_bar.message.fail(error)
            return
        self._running_on = list(chosen.values())
        self.run_bar.start(lambda: prepare(list(recipe.run(items).values())), self._finish)

    def _finish(self, results: list[Prepared]) -> None:
        inputs, self._running_on = self._running_on, []
        report_on(results, self._own.place(results, inputs), self.run_bar.message)
