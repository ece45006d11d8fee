"""The History dock, and the recipe that it stands for."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QHBoxLayout, QLabel, QTabWidget, QVBoxLayout, QWidget

from napari_graticule.formats.common.atomic import replacing
from napari_graticule.model.errors import GraticuleError
from napari_graticule.recipes.recipe import Recipe
from napari_graticule.viewer.common.docks import open_dock, open_widgets
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import (
    Message,
    Tabbing,
    ask_where_to_save,
    button,
    connect_while_alive,
    is_closing,
)
from napari_graticule.viewer.freshness.holders import Holders
from napari_graticule.viewer.history.apply_page import Applying
from napari_graticule.viewer.history.recipes import (
    caveats,
    has_steps,
    likeliest_result,
    recipe_behind,
)
from napari_graticule.viewer.history.steps import Steps
from napari_graticule.viewer.layers import provenance, sources
from napari_graticule.viewer.layers.shelf import shelf_of


def current_recipe(viewer: Any) -> Recipe:
    """The History's recipe or, while that is closed, the recipe of the newest result."""
    viewer = unwrapped(viewer)
    panel = _panel_in(viewer)
    return panel.recipe() if panel else recipe_behind(likeliest_result(viewer), viewer)


def current_caveats(viewer: Any) -> list[str]:
    """Where that recipe differs from the screen."""
    viewer = unwrapped(viewer)
    panel = _panel_in(viewer)
    return panel.caveats() if panel else caveats(likeliest_result(viewer), Holders(viewer))


def _panel_in(viewer: Any) -> "HistoryPanel | None":
    return next((each for each in open_widgets(viewer) if isinstance(each, HistoryPanel)), None)


class HistoryPanel(QWidget):
    """Follows the selected layer and the newest table, as far as operations made them."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer = unwrapped(napari_viewer)
        self.result = sources.SourceBox(viewer, has_steps)
        self.result.native.setPlaceholderText("No results yet")
        self.steps, self.message = Steps(viewer, self.result), Message()
        self.applying = Applying(viewer, lambda: self._own_recipe(from_files=False))
        self.save_button = button(
            "Save recipe…",
            "Save the steps as a recipe file.",
            lambda: self._ask(self.save, {".yaml": "Recipe"}),
        )
        self.script_button = button(
            "Export script…",
            "Save the steps as a Python script.",
            lambda: self._ask(self.export_script, {".py": "Python script"}),
        )
        self.batch_button = button("Batch…", "Run the steps on many files.", self._open_batch)
        self._lay_out()
        Tabbing(self)
        self.installEventFilter(self)
        # Many events come at once, and some before napari has finished with a layer.
        self._soon = QTimer(self, singleShot=True)
        self._soon.timeout.connect(self.steps.refresh)
        self._table = shelf_of(viewer).current
        self.result.changed.connect(self._on_result)
        self.steps.refreshed.connect(self._on_refreshed)
        sources.watch_sources(viewer, self._on_sources, self)
        connect_while_alive(viewer.layers.selection.events.active, self._on_selection, self)
        connect_while_alive(provenance.edits.happened, self._on_edit, self)
        self.result.choose(likeliest_result(viewer))
        self.steps.refresh()

    def _lay_out(self) -> None:
        self.tabs = QTabWidget()
        self.tabs.addTab(self.steps, "Steps")
        self.tabs.addTab(self.applying, "Apply to another layer")
        top, bottom = QHBoxLayout(), QHBoxLayout()
        top.addWidget(QLabel("History of"))
        top.addWidget(self.result.native, 1)
        for each in (self.save_button, self.script_button, self.batch_button):
            bottom.addWidget(each)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 6)
        layout.addLayout(top)
        layout.addLayout(bottom)
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.message)
        self.tabs.currentChanged.connect(self._on_refreshed)

    def recipe(self) -> Recipe:
        """The recipe in view: the listed steps, or the one that is chosen to be applied."""
        return self._opened() or self._own_recipe()

    def caveats(self) -> list[str]:
        """Where the recipe in view differs from the screen."""
        if self._opened():
            return []
        is_ticked = self.steps.without_edits.isChecked()
        return caveats(self.result.value, Holders(self._viewer), without_edits=is_ticked)

    def showEvent(self, event: Any) -> None:  # noqa: N802
        self._soon.start()

    def _opened(self) -> Recipe | None:
        return self.applying.opened if self.tabs.currentWidget() is self.applying else None

    def _own_recipe(self, *, from_files: bool = True) -> Recipe:
        result, is_ticked = self.result.value, self.steps.without_edits.isChecked()
        return recipe_behind(result, self._viewer, from_files=from_files, without_edits=is_ticked)

    def save(self, path: Path) -> None:
        """Write the recipe."""
        self._with_recipe(lambda recipe: recipe.save(path), f"Saved {path}.")

    def export_script(self, path: Path) -> None:
        """Write the recipe as a Python script."""

        def write(recipe: Recipe) -> None:
            with replacing(path) as draft:
                draft.write_text(recipe.to_script(), encoding="utf-8")

        self._with_recipe(write, f"Saved {path}.")

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        if is_closing(watched, event):
            self.steps.stop()
            self.applying.run_bar.cancel()
        return False

    def _open_batch(self) -> None:
        self._with_recipe(lambda recipe: open_dock(self._viewer, "Batch").offer(recipe), "")

    def _with_recipe(self, action: Callable[[Recipe], object], report: str) -> None:
        try:
            differs = self.caveats()  # it looks closely, so it comes first
            action(self.recipe())
        except GraticuleError as error:
            self.message.fail(error)
        else:
            warning = " It differs from the screen, as the note under Steps says."
            self.steps.refresh()
            is_doubt = bool(report and differs)
            self.message.say(report + warning * is_doubt, is_doubt=is_doubt)

    def _ask(self, write: Callable[[Path], None], kinds: dict[str, str]) -> None:
        if path := ask_where_to_save(self, getattr(self.result.value, "name", "steps"), kinds):
            write(path)

    def _on_sources(self) -> None:
        table, before = shelf_of(self._viewer).current, self._table
        self._table = table
        if not self.steps.is_placing:
            self.result.reset_choices()
            if table is not before:
                self.result.choose(table)
            self._soon.start()

    def _on_selection(self) -> None:
        layer = self._viewer.layers.selection.active
        if not self.steps.is_placing:
            self._on_sources()
            # The table goes with its layer, or the recipe would lack the measurement.
            is_result = layer is not None and has_steps(layer)
            self.result.choose(likeliest_result(self._viewer) if is_result else None)

    def _on_result(self) -> None:
        self.message.say("")
        self._soon.start()

    def _on_edit(self) -> None:
        self._soon.start()

    def _on_refreshed(self, *_: Any) -> None:
        self.applying.refresh()
        try:
            self.recipe()
        except GraticuleError:
            has_recipe = False
        else:
            has_recipe = True
        for each in (self.save_button, self.script_button, self.batch_button):
            each.setEnabled(has_recipe)
