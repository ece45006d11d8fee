"""The Recipes dock: keep the steps behind a result, and run them on other layers."""

from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QComboBox, QFileDialog, QHBoxLayout, QVBoxLayout, QWidget

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.provenance import Made
from napari_graticule.recipes.recipe import Recipe, built_in_names
from napari_graticule.viewer import history, sources
from napari_graticule.viewer.qt_parts import (
    Form,
    Message,
    Tabbing,
    ask_where_to_save,
    button,
    connect_while_alive,
    heading,
    let_shrink,
)
from napari_graticule.viewer.results import OwnResults, Prepared, is_present, prepare
from napari_graticule.viewer.running import RunBar
from napari_graticule.viewer.tables import shelf_of

_MOST_STEPS_LISTED = 12


def _steps_of(recipe: Recipe) -> str:
    titles = [registry[step.op].title for step in recipe.steps]
    if len(titles) > _MOST_STEPS_LISTED:
        titles = [*titles[:_MOST_STEPS_LISTED], f"{len(titles) - _MOST_STEPS_LISTED} more"]
    return " → ".join(titles)


def _was_made(source: Any) -> bool:
    origins = [source.origin] if hasattr(source, "origin") else history.origins_of(source)
    return any(isinstance(origin, Made) for origin in origins)


class RecipeWidget(QWidget):
    """Saves the recipe of a layer or table, and runs a recipe on the layers that the user names."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer = history.unwrapped(napari_viewer)
        self._recipe: Recipe | None = None
        self._own = OwnResults(viewer)
        self._running_on: list[Any] = []
        #: The box for each input of the open recipe.
        self.inputs: dict[str, sources.SourceBox] = {}
        self.result = sources.SourceBox(viewer, _was_made)
        self.result.native.setPlaceholderText("No results yet")
        self.save_button = button("Save…", "Save the steps as a recipe file.", self._ask_and_save)
        self.save_message = Message()
        self.recipes = QComboBox()
        self.recipes.setPlaceholderText("Built-in recipes")
        let_shrink(self.recipes)
        for name in built_in_names():
            self.recipes.addItem(name, name)
        self._steps, self._form = Message(), Form()
        self.call_button = button("Run", "Run the recipe on the chosen layers.", self._run)
        self.run_bar = RunBar(self.call_button)
        self.run_bar.cancel_on_closing(self)
        Tabbing(self)
        self._lay_out()
        self.recipes.activated.connect(lambda index: self.load(self.recipes.itemData(index)))
        self.result.changed.connect(self._describe)
        sources.watch_sources(viewer, self._on_sources, self)
        connect_while_alive(viewer.layers.selection.events.active, self._on_selection, self)
        connect_while_alive(shelf_of(viewer).changed, self._on_table, self)
        self._on_selection()
        self._on_table()
        self._describe()

    def _lay_out(self) -> None:
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 6)
        open_button = button("Open…", "Open a recipe file.", self._ask_and_load)
        sections = {
            "Save the steps behind": (self.result.native, self.save_button, self.save_message),
            "Run a recipe": (self.recipes, open_button, self._steps),
        }
        for title, (box, beside, under) in sections.items():
            row = QHBoxLayout()
            row.addWidget(box, 1)
            row.addWidget(beside)
            layout.addWidget(heading(title))
            layout.addLayout(row)
            layout.addWidget(under)
        layout.addWidget(self._form)
        layout.addWidget(self.run_bar)
        layout.addStretch()

    def save(self, path: Path) -> None:
        """Write the recipe of the chosen result."""
        try:
            self._recipe_of_result().save(path)
        except GraticuleError as error:
            self.save_message.fail(error)
        else:
            self.save_message.say(f"Saved {path}.")

    def load(self, source: str | Path) -> None:
        """Open a recipe file or a built-in recipe, and ask which layer each input is."""
        self.run_bar.cancel()
        self._form.clear()
        self._recipe, self.inputs, self._own = None, {}, OwnResults(self._viewer)
        self._steps.say("")
        try:
            self._recipe = recipe = Recipe.load(source)
        except GraticuleError as error:
            self.recipes.setCurrentIndex(-1)
            self.run_bar.message.fail(error)
            return
        if self.recipes.findData(str(source)) < 0:
            self.recipes.addItem(Path(source).name, str(source))
        self.recipes.setCurrentIndex(self.recipes.findData(str(source)))
        self._steps.say(_steps_of(recipe))
        self.run_bar.message.say("")
        for name in recipe.inputs:
            self._add_input(recipe, name)

    def _add_input(self, recipe: Recipe, name: str) -> None:
        uses = [
            (entry, declaration)
            for step in recipe.steps
            for declaration in [declaration_of(registry[step.op])]
            for entry in declaration.inputs
            if step.inputs.get(entry.name) == name
        ]
        box = sources.SourceBox(
            self._viewer, lambda source: all(sources.is_accepted(source, e) for e, _ in uses)
        )
        if uses:
            taken = [other.value for other in self.inputs.values()]
            box.choose(sources.best_source(self._viewer, *uses[0], taken))
        self.inputs[name] = box
        title = name.replace("_", " ").capitalize()
        self._form.add_row(title, f"The layer that the recipe calls {name}.", box.native)

    def _recipe_of_result(self) -> Recipe:
        item = sources.item_of(self.result.value)
        if item is None:
            raise GraticuleError("There is no result yet; run an operation first.")
        if not isinstance(item.origin, Made):
            raise GraticuleError(
                "This layer was edited by hand, which no recipe can repeat; choose another."
            )
        return Recipe.of(item)

    def _describe(self) -> None:
        self.save_button.setEnabled(self.result.value is not None)
        try:
            self.save_message.say(_steps_of(self._recipe_of_result()))
        except GraticuleError as error:
            self.save_message.say(str(error))

    def _ask_and_save(self) -> None:
        if path := ask_where_to_save(self, self.result.value.name, {".yaml": "Recipe"}):
            self.save(path)

    def _ask_and_load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Open a recipe", "", "Recipes (*.yaml *.yml)")
        if path:
            self.load(path)

    def _on_sources(self) -> None:
        if any(not is_present(source, self._viewer) for source in self._running_on):
            self.run_bar.cancel("The run was stopped, as its input was removed.")
        for box in (self.result, *self.inputs.values()):
            box.reset_choices()

    def _on_selection(self) -> None:
        self.result.reset_choices()
        self.result.choose(self._viewer.layers.selection.active)

    def _on_table(self) -> None:
        self.result.choose(shelf_of(self._viewer).current)

    def _run(self) -> None:
        recipe, chosen = self._recipe, {name: box.value for name, box in self.inputs.items()}
        try:
            if recipe is None:
                raise GraticuleError("No recipe is open; choose a built-in one or open a file.")
            for name in (name for name, source in chosen.items() if source is None):
                raise GraticuleError(f"No layer is chosen for {name}; open one and choose it.")
            items = {name: sources.item_of(source) for name, source in chosen.items()}
        except GraticuleError as error:
            self.run_bar.message.fail(error)
            return
        self._running_on = list(chosen.values())
        self.run_bar.start(lambda: prepare(list(recipe.run(items).values())), self._finish)

    def _finish(self, results: list[Prepared]) -> None:
        inputs, self._running_on = self._running_on, []
        self.run_bar.message.say(self._own.place(results, inputs))
