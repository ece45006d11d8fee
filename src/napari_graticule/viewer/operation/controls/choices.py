"""Controls that pick from a list."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QComboBox

from napari_graticule.spec.declaration import Parameter
from napari_graticule.viewer.common.qt_parts import let_shrink
from napari_graticule.viewer.common.wording import choice_title
from napari_graticule.viewer.operation.controls.arrays import as_text, from_text, rows_editor
from napari_graticule.viewer.operation.controls.base import Control

_CROSS = "0 1 0\n1 1 1\n0 1 0"


def _box(parameter: Parameter, entries: list[tuple[str, Any]]) -> ComboBox:
    automatic = [("Automatic", None)] * parameter.optional
    box = ComboBox(choices=automatic + entries)
    let_shrink(box.native)
    return box


def choice(parameter: Parameter) -> ComboBox:
    """One of several values."""
    kind: Any = parameter.kind
    return _box(parameter, [(choice_title(value), value) for value in kind.choices])


def flag(parameter: Parameter) -> Any:
    """A tick, or yes, no and automatic."""
    if parameter.optional:
        return _box(parameter, [("Yes", True), ("No", False)])
    tick = CheckBox()
    tick.label_changed.connect(lambda: tick.native.setText(""))  # the form has the label
    return tick


class Footprint(Control):
    """A named shape, or typed rows of 0 and 1."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__("vertical")
        kind: Any = parameter.kind
        self.box = QComboBox()
        for name in kind.choices:
            self.box.addItem(choice_title(name), name)
        self.box.addItem("Typed…")
        let_shrink(self.box)
        self.rows = rows_editor()
        self.rows.setPlainText(_CROSS)
        self.box.currentIndexChanged.connect(
            lambda *_: self.rows.setVisible(self.box.currentData() is None)
        )
        self._add(self.box, self.box.currentIndexChanged)
        self._add(self.rows, self.rows.textChanged)
        self.rows.hide()

    def get_value(self) -> Any:
        if (name := self.box.currentData()) is not None:
            return name
        return from_text(self.rows.toPlainText())

    def _put(self, value: Any) -> None:
        if isinstance(value, str):
            if self.box.findData(value) < 0:
                raise ValueError(f"{value!r} is not among the shapes")
            self.box.setCurrentIndex(self.box.findData(value))
            return
        self.rows.setPlainText(as_text(np.asarray(value, int)))
        self.box.setCurrentIndex(self.box.count() - 1)
