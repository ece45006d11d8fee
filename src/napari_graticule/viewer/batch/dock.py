"""The Batch dock: run the History's recipe, or a saved one, on folders of files."""

from pathlib import Path
from typing import Any

from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLineEdit,
    QPlainTextEdit,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from napari_graticule.kernels.runtime.threads import thread_count
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Image
from napari_graticule.model.progress import status
from napari_graticule.recipes.batch import Summary, run_batch
from napari_graticule.recipes.batch.inputs.files import classes_wanted
from napari_graticule.recipes.library import built_in_names
from napari_graticule.recipes.recipe import Recipe
from napari_graticule.viewer.batch.models import as_files, likeliest_model
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import (
    Form,
    Message,
    Tabbing,
    button,
    let_shrink,
    tooltip,
)
from napari_graticule.viewer.common.run_bar import RunBar
from napari_graticule.viewer.history.apply_page import open_recipe_button, steps_of
from napari_graticule.viewer.history.dock import current_caveats, current_recipe
from napari_graticule.viewer.layers.sources import SourceBox, watch_sources
from napari_graticule.viewer.operation.controls.models import ModelButtons

_FROM_HISTORY = "From the History"
_FILES_HELP = (
    "A folder, a file or a pattern with *. Several inputs are paired by name. One that is left "
    "empty takes a channel of the first one's files."
)
_CHANNEL_HELP = "As {channel} in the names has it, or its name or number (from 0) in the file."
_NAMES_HELP = (
    "What the parts of the files' names mean. Each field becomes a column, and * skips text. "
    "Files that differ only in {channel}, {z} or {t} are put together as one image."
)
_MODEL_HELP = "It serves every file. A copy is saved with the results."
_PLATE_MAP_HELP = "What is in each well or file: a CSV or Excel file, as a list or a grid."


class _PathBox(QWidget):
    """A path that is typed, or chosen in a dialog."""

    def __init__(self, hint: str, text: str = "", *, files: str = "") -> None:
        """``files`` is the dialog's filter if it is for a file, and not a folder."""
        super().__init__()
        self._files = files
        self.edit = QLineEdit(text)
        self.edit.setPlaceholderText(hint)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.edit, 1)
        row.addWidget(button("Choose…", f"Choose a {'file' if files else 'folder'}.", self._ask))

    @property
    def text(self) -> str:
        """Without the quotes that a file manager puts around a copied path."""
        return str(self.edit.text()).strip().strip('"')

    def _ask(self) -> None:
        if self._files:
            path, _ = QFileDialog.getOpenFileName(self, "Choose a file", self.text, self._files)
        else:
            path = QFileDialog.getExistingDirectory(self, "Choose a folder", self.text)
        if path:
            self.edit.setText(path)


def _line(hint: str, text: str) -> QLineEdit:
    edit = QLineEdit(text)
    edit.setPlaceholderText(hint)
    return edit


class BatchWidget(QWidget):
    """Asks for a recipe, the files for each of its inputs and a folder for the results."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = unwrapped(napari_viewer)
        self._recipe: Recipe | None = None
        self._report: Path | None = None
        self.recipes = QComboBox()
        self.recipes.setToolTip(tooltip("The steps to run on each file."))
        let_shrink(self.recipes)
        self.recipes.addItem(_FROM_HISTORY, None)
        for name in built_in_names():
            self.recipes.addItem(name, name)
        self.steps, self.caveats, self._form = Message(), Message(), Form()
        self._follows_history = False
        #: The box for each input of the recipe.
        self.inputs: dict[str, _PathBox] = {}
        self.channels: dict[str, QLineEdit] = {}
        #: The box for each input that is a model.
        self.models: dict[str, SourceBox] = {}
        self.names, self.plate_map = QLineEdit(), _PathBox("")
        self.output, self.jobs = _PathBox(""), QSpinBox()
        self.overwrite = QCheckBox("Overwrite corrections")
        self.overwrite.setToolTip(
            tooltip("For the next run only: discard edits to its results, and make them anew.")
        )
        self.call_button = button("Run", "Process what is new or has changed.", self._run)
        self.check_button = button(
            "Check", "Say what would be done, and write nothing.", lambda: self._run(dry_run=True)
        )
        self.report_button = button("Open report", "Show it in a browser.", self._open_report)
        self.failures = QPlainTextEdit()
        self.failures.setReadOnly(True)
        self._lay_out()
        self.run_bar.cancel_on_closing(self)
        self.run_bar.cancel_button.setToolTip(tooltip("Stop. Run goes on from here."))
        Tabbing(self)
        self.recipes.activated.connect(lambda index: self.load(self.recipes.itemData(index)))
        watch_sources(self._viewer, self._on_sources, self)
        self.load(None)
        if self._recipe is None:
            self.load(built_in_names()[0])

    def _lay_out(self) -> None:
        top, buttons = QHBoxLayout(), QWidget()
        top.addWidget(self.recipes, 1)
        top.addWidget(open_recipe_button(self, self.load))
        row = QHBoxLayout(buttons)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.call_button, 1)
        row.addWidget(self.check_button)
        self.run_bar = RunBar(buttons, keeps_cancel=True)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 6)
        layout.addLayout(top)
        # What comes and goes lies below the buttons, so that it does not move them.
        outcome = (self.run_bar, self.caveats, self.report_button, self.failures)
        for widget in (self.steps, self._form, self.overwrite, *outcome):
            layout.addWidget(widget)
        layout.addStretch()
        self._show_outcome(None)

    def offer(self, recipe: Recipe, model: Model | None = None) -> None:
        """Take a recipe from the History, or one with its model from the Train dock."""
        self.recipes.setCurrentIndex(0 if model is None else -1)
        self.recipes.setPlaceholderText("" if model is None else "From the Train dock")
        self._show_recipe(recipe)
        for box in self.models.values():
            box.choose(model)
        self._follows_history = model is None and recipe == self._history_recipe()
        self._catch_up()

    def showEvent(self, event: Any) -> None:  # noqa: N802
        self._catch_up()

    def _history_recipe(self) -> Recipe | None:
        try:
            return current_recipe(self._viewer)
        except GraticuleError:
            return None

    def _catch_up(self) -> bool:
        """Take the History's present steps, and say what they lack. Whether they had changed."""
        if not self._follows_history or self.run_bar.is_running:
            return False
        caveats, latest = current_caveats(self._viewer), self._history_recipe()
        has_changed = latest is not None and latest != self._recipe
        if latest is not None and has_changed:
            self.offer(latest)
        self.caveats.warn(caveats)
        return has_changed

    def load(self, source: str | Path | None) -> None:
        """Take a recipe file, a built-in recipe or, with None, the History's."""
        try:
            if source is None:
                self.offer(current_recipe(self._viewer))
                return
            self._show_recipe(Recipe.load(source))
        except GraticuleError as error:
            self._recipe, self._follows_history = None, False
            self.recipes.setPlaceholderText("")
            self.recipes.setCurrentIndex(-1)
            self.steps.fail(error)
            return
        if self.recipes.findData(str(source)) < 0:
            self.recipes.addItem(Path(source).name, str(source))
        self.recipes.setCurrentIndex(self.recipes.findData(str(source)))

    def _show_recipe(self, recipe: Recipe) -> None:
        """Make the rows anew, with what was typed into them."""
        self._recipe, self._follows_history = recipe, False
        self.caveats.say("")
        lines = [steps_of(recipe), f"Saves: {', '.join(recipe.outputs)}"]
        if combined := recipe._document.combined:
            lines.append(f"From all files together: {', '.join(combined.outputs)}")
        self.steps.say("\n".join(lines))
        channels = {name: edit.text() for name, edit in self.channels.items()}
        names, plate_map = self.names.text(), self.plate_map.text
        typed = {name: box.text for name, box in self.inputs.items()}
        typed.setdefault(recipe.inputs[0], next(iter(typed.values()), ""))
        output, jobs = self.output.text, self.jobs.value()
        self._form.clear()
        self.inputs, self.channels, self.models = {}, {}, {}
        for name in recipe.inputs:
            title = name.replace("_", " ").capitalize()
            if name != recipe.inputs[0] and classes_wanted(recipe, name) == (Model,):
                box = self.models[name] = SourceBox(self._viewer, lambda s: isinstance(s, Model))
                box.choose(likeliest_model(recipe, name, self._viewer))
                self._form.add_row(title, _MODEL_HELP, box.native)
                ModelButtons(self._viewer, box, self._form)
                continue
            hint = "Folder or *.tif" if name == recipe.inputs[0] else "Same as above"
            self.inputs[name] = _PathBox(hint, typed.get(name, ""))
            self._form.add_row(f"{title} files", _FILES_HELP, self.inputs[name])
            if Image in classes_wanted(recipe, name):
                self.channels[name] = _line("All", channels.get(name, ""))
                self._form.add_row(f"{title} channel", _CHANNEL_HELP, self.channels[name])
        self.names = _line("Such as {well}_s{site}_{channel}", names)
        self.plate_map = _PathBox("None", plate_map, files="Tables (*.csv *.tsv *.txt *.xlsx)")
        self._form.add_row("Names", _NAMES_HELP, self.names)
        self._form.add_row("Plate map", _PLATE_MAP_HELP, self.plate_map)
        self.output, self.jobs = _PathBox("Folder", output), QSpinBox()
        self.jobs.setRange(1, thread_count())
        self.jobs.setValue(jobs)
        self._form.add_row("Save in", "It is made if it does not exist.", self.output)
        self._form.add_row("Files at once", "More are faster, and need more memory.", self.jobs)

    def _on_sources(self) -> None:
        """A model that is trained further keeps its name, and stays chosen."""
        for box in self.models.values():
            name = getattr(box.value, "name", None)
            box.reset_choices()
            box.choose(next((model for model in box.choices if model.name == name), None))

    def _lack(self) -> str | None:
        if self._recipe is None:
            return "There is no recipe; choose or open one."
        for name, box in self.inputs.items():
            may_share = name != self._recipe.inputs[0] and name in self.channels
            is_dealt = may_share and (self.channels[name].text() + self.names.text()).strip()
            if not box.text and not is_dealt:
                channel = ", or name their channel" * may_share
                return f"There are no {name.replace('_', ' ')} files; choose their folder{channel}."
        if any(box.value is None for box in self.models.values()):
            return "There is no model; train one, or open one."
        return None if self.output.text else "There is no folder to save in; choose one."

    def _run(self, *, dry_run: bool = False) -> None:
        self._show_outcome(None)
        if self._catch_up():
            text = "The History's steps have changed; look them over, and press the button again."
            self.run_bar.message.say(text, is_doubt=True)
            return
        if lack := self._lack():
            self.run_bar.message.say(lack, is_error=True)
            return
        inputs = {name: box.text for name, box in self.inputs.items() if box.text}
        models = {name: box.value for name, box in self.models.items()}
        recipe: Any = self._recipe
        output = Path(self.output.text).expanduser()
        overwrite = self.overwrite.isChecked()
        options: dict[str, Any] = {
            "jobs": self.jobs.value(),
            "names": self.names.text().strip() or None,
            "channels": {n: e.text() for n, e in self.channels.items() if e.text().strip()},
            "plate_map": self.plate_map.text or None,
        }
        self.overwrite.setChecked(overwrite and dry_run)  # later corrections must not meet it
        options |= {"dry_run": dry_run, "overwrite": overwrite}

        def work() -> Summary:
            with as_files(models, output, keep=not dry_run) as paths:
                return run_batch(recipe, inputs | paths, output, _tell, **options)

        self.run_bar.start(work, self._show_outcome)

    def _show_outcome(self, summary: Summary | None) -> None:
        failed = summary.failed if summary else {}
        self._report = summary.report if summary else None
        said = [f"{summary}.", *summary.warnings] if summary else []
        is_error = bool(failed or (summary and summary.combined_error))
        self.run_bar.message.say("\n".join(said), is_error=is_error, is_doubt=len(said) > 1)
        lines = (f"{path.name}: {cause}" for path, cause in failed.items())
        self.failures.setPlainText("\n\n".join(lines))
        self.failures.setVisible(bool(failed))
        self.report_button.setVisible(self._report is not None)

    def _open_report(self) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._report))):
            self.run_bar.message.say(f"No browser opened; open {self._report}.", is_error=True)


def _tell(path: Path, outcome: object, tally: object) -> None:
    status(str(tally))
