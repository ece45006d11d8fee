"""Controls that pick from a list."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QCheckBox, QComboBox, QGridLayout, QWidget

from napari_graticule.spec.declaration import Parameter
from napari_graticule.viewer.controls.arrays import as_text, from_text, rows_editor
from napari_graticule.viewer.controls.base import Control
from napari_graticule.viewer.qt_parts import let_shrink

_CROSS = "0 1 0\n1 1 1\n0 1 0"
_LONGEST_TITLE_IN_TWO_COLUMNS = 24


def _title(value: Any) -> str:
    text = str(value).replace("_", " ")
    return text[:1].upper() + text[1:]


def _box(parameter: Parameter, entries: list[tuple[str, Any]]) -> ComboBox:
    automatic = [("Automatic", None)] * parameter.optional
    box = ComboBox(choices=automatic + entries)
    let_shrink(box.native)
    return box


def choice(parameter: Parameter) -> ComboBox:
    """One of several values."""
    kind: Any = parameter.kind
    return _box(parameter, [(_title(value), value) for value in kind.choices])


def flag(parameter: Parameter) -> Any:
    """A tick, or yes, no and automatic."""
    if parameter.optional:
        return _box(parameter, [("Yes", True), ("No", False)])
    tick = CheckBox()
    tick.label_changed.connect(lambda: tick.native.setText(""))  # the form has the label
    return tick


class Several(Control):
    """A tick for each option."""

    is_wide = True

    def __init__(self, parameter: Parameter) -> None:
        super().__init__()
        kind: Any = parameter.kind
        titles = kind.options.titles
        self._chosen: list[str] = []
        self.ticks = {name: QCheckBox(title.replace("&", "&&")) for name, title in titles.items()}
        columns = 1 + (max(map(len, titles.values())) <= _LONGEST_TITLE_IN_TWO_COLUMNS)
        holder = QWidget()
        grid = QGridLayout(holder)
        grid.setContentsMargins(8, 0, 0, 0)
        grid.setSpacing(2)
        for index, tick in enumerate(self.ticks.values()):
            grid.addWidget(tick, *divmod(index, columns))
            tick.toggled.connect(self._on_tick)
        self._add(holder)

    def get_value(self) -> list[str]:
        return list(self._chosen)

    def _put(self, value: Any) -> None:
        chosen = [value] if isinstance(value, str) else list(value)
        for name, tick in self.ticks.items():
            tick.setChecked(name in chosen)
        self._chosen = chosen  # in the order given, and with names that have no tick

    def _on_tick(self, *_: Any) -> None:
        self._chosen = [name for name, tick in self.ticks.items() if tick.isChecked()]
        self._announce()


class Footprint(Control):
    """A named shape, or typed rows of 0 and 1."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__("vertical")
        kind: Any = parameter.kind
        self.box = QComboBox()
        for name in kind.choices:
            self.box.addItem(_title(name), name)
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
