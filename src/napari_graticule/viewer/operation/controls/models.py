"""What goes with a list of models: buttons to open, save and remove one."""

from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog, QVBoxLayout, QWidget

from napari_graticule import formats
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.model import Model
from napari_graticule.viewer.common.qt_parts import (
    Form,
    Message,
    ask_where_to_save,
    button,
    row_of,
)
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.layers.sources import SourceBox

SUFFIX = ".graticule-model"


def sees_all_channels(model: Any) -> bool:
    """Whether it is a model that was trained on several channels, and so needs their layers."""
    names = model.settings.get("channels") if isinstance(model, Model) else None
    return isinstance(names, list) and len(names) > 1


def ask_and_save(parent: QWidget, model: Model, message: Message) -> None:
    """Ask for a file, write the model and say how that went."""
    if path := ask_where_to_save(parent, model.name, {SUFFIX: "Graticule model"}):
        try:
            message.say(f"Saved {formats.write(path, model)}.")
        except GraticuleError as error:
            message.fail(error)


class ModelButtons(QWidget):
    """Adds itself to a form, under a box of models. With none chosen, it acts on the newest."""

    def __init__(self, viewer: Any, box: SourceBox, form: Form) -> None:
        super().__init__()
        self._shelf, self._box, self.message = shelf_of(viewer), box, Message()
        box.native.setPlaceholderText("Train one, or open one")
        row = QWidget()
        row_of(
            row,
            button("Open…", "Open a model file.", self._ask_and_open),
            button("Save…", "Save the chosen model, or else the newest.", self._save),
            button("Remove", "Forget the chosen model.", self._remove),
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(row)
        layout.addWidget(self.message)
        form.add_row("", "", self)

    def open(self, path: str | Path) -> None:
        """Add a file's model to the viewer's, and choose it."""
        try:
            models = [item for item in formats.read_all(path) if isinstance(item, Model)]
            if not models:
                raise GraticuleError(f"{Path(path).name} holds no model; open a {SUFFIX} file.")
        except GraticuleError as error:
            self.message.fail(error)
            return
        kept = self._shelf.put(models[0])
        self._box.reset_choices()
        self._box.choose(kept)
        self.message.say("")

    def _ask_and_open(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Open a model", "", f"Models (*{SUFFIX})")
        if path:
            self.open(path)

    def _save(self) -> None:
        if (model := self._box.value or self._shelf.current_model) is None:
            self.message.say("There is no model yet; train one first.", is_error=True)
        else:
            ask_and_save(self, model, self.message)

    def _remove(self) -> None:
        if self._box.value is None:
            self.message.say("No model is chosen; choose the one to remove.", is_error=True)
        else:
            self._shelf.remove(self._box.value)
            self.message.say("")
