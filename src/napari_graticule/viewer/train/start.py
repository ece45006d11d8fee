"""The earlier model to which a task's examples are added."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QFileDialog, QSizePolicy, QWidget

from napari_graticule import formats
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.model import Model
from napari_graticule.viewer.common.qt_parts import button, row_of
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.layers.sources import SourceBox
from napari_graticule.viewer.operation.controls.models import SUFFIX
from napari_graticule.viewer.train.examples import KEY


class Start(QWidget):
    """A ``box`` of the viewer's models of one kind, and a button that opens another."""

    failed = Signal(object)

    def __init__(self, viewer: Any, kind: str, learned: Callable[[], Model | None]) -> None:
        """``learned`` gives the model of the present examples, which holds those already."""
        super().__init__()
        self._shelf, self._kind = shelf_of(viewer), kind
        self.box = SourceBox(
            viewer,
            lambda each: self._suits(each) and each is not learned(),
            optional=True,
            nothing="No model",
        )
        opener = button("Open…", "Go on from a model file.", self._ask_and_open)
        opener.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        row_of(self, self.box.native, opener)

    def open(self, path: str | Path) -> None:
        """Add a file's model to the viewer's, and choose it."""
        try:
            model: Any = next(filter(self._suits, formats.read_all(path)), None)
            if model is None:
                raise GraticuleError(
                    f"{Path(path).name} holds no {self._kind}; open another file, or choose what "
                    "it was trained for above."
                )
        except GraticuleError as error:
            self.failed.emit(error)
            return
        self._choose(self._shelf.put(model))

    def note_on(self, layers: list[Any]) -> None:
        """Write the choice into layers of examples, so that a project keeps it."""
        for layer in layers:
            name = self.box.value and self.box.value.name
            layer.metadata[KEY] = {**layer.metadata[KEY], "model": name}

    def recall_from(self, layers: list[Any]) -> None:
        """Choose the model to which these examples were added."""
        for name in filter(None, (layer.metadata[KEY].get("model") for layer in layers)):
            if model := next((each for each in self._shelf.models if each.name == name), None):
                self._choose(model)
            else:
                text = f"These examples were added to “{name}”, which is missing; open its file."
                self.failed.emit(GraticuleError(text))

    def _suits(self, item: Any) -> bool:
        return isinstance(item, Model) and item.kind == self._kind

    def _choose(self, model: Model) -> None:
        self.box.reset_choices()
        self.box.choose(model)

    def _ask_and_open(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Start from", "", f"Models (*{SUFFIX})")[0]:
            self.open(path)
