"""Controls that name a table's columns, or hold a formula over them."""

import re
from typing import Any

from qtpy.QtCore import QStringListModel, Qt
from qtpy.QtWidgets import QComboBox, QCompleter, QLineEdit, QMenu, QToolButton

from napari_graticule.catalogue.tables._columns import entries
from napari_graticule.catalogue.tables._formula import FUNCTIONS
from napari_graticule.catalogue.tables._formula_syntax import written
from napari_graticule.spec.columns import ColumnsKind, listed
from napari_graticule.spec.declaration import Parameter
from napari_graticule.viewer.common.qt_parts import let_shrink, tooltip
from napari_graticule.viewer.operation.controls.base import Control, Subject

# Whole quotes are passed over, so that the last match is what the cursor stands in.
_WORD = re.compile(r"""`[^`]*`?|"[^"]*"?|'[^']*'?|[0-9.]+\w*|\w+""")
_PLACE = re.compile(r", at character (\d+) \(“")


class Column(Control):
    """One column, from a list. A name that the table lacks can be typed, for a recipe's sake."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__()
        self.box = QComboBox()
        self.box.setEditable(True)
        self.box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        let_shrink(self.box)
        self._add(self.box, self.box.editTextChanged)

    def follow(self, subject: Subject) -> None:
        text = self.box.currentText()
        self.box.blockSignals(True)
        self.box.clear()
        self.box.addItems(subject.columns)
        self._put(text)
        self.box.blockSignals(False)

    def get_value(self) -> str:
        return str(self.box.currentText())

    def _put(self, value: Any) -> None:
        self.box.setCurrentIndex(self.box.findText(value))
        self.box.setEditText(value)


class _WithMenu(Control):
    """A line of text, and a menu of the columns that is filled when it opens."""

    def __init__(self, tip: str) -> None:
        super().__init__()
        self._columns: tuple[str, ...] = ()
        self.edit, self.button = QLineEdit(), QToolButton()
        self.menu = QMenu(self.button)
        self.menu.setStyleSheet("QMenu { menu-scrollable: 1; }")
        self.menu.aboutToShow.connect(self._fill_menu)
        self.menu.triggered.connect(lambda action: self._pick(action.data()))
        self.button.setText("▾")
        self.button.setToolTip(tooltip(tip))
        self.button.setMenu(self.menu)
        self.button.setStyleSheet("QToolButton::menu-indicator { image: none; }")
        self.button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._add(self.edit, self.edit.textChanged, stretch=1)
        self._add(self.button)

    def follow(self, subject: Subject) -> None:
        self._columns = subject.columns

    def get_value(self) -> str:
        return str(self.edit.text())

    def _put(self, value: Any) -> None:
        self.edit.setText(ColumnsKind().stored(value))

    def _fill_menu(self) -> None:
        self.menu.clear()
        for name in self._columns:
            self.menu.addAction(name.replace("&", "&&")).setData(name)

    def _pick(self, name: str) -> None:
        raise NotImplementedError


class Columns(_WithMenu):
    """Several columns, in the order in which they are ticked."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__("Tick the columns.")

    def _fill_menu(self) -> None:
        super()._fill_menu()
        for action in self.menu.actions():
            action.setCheckable(True)
            action.setChecked(action.data() in entries(self.get_value()))

    def _pick(self, name: str) -> None:
        chosen = list(filter(None, entries(self.get_value())))
        self.value = listed([n for n in chosen if n != name] if name in chosen else [*chosen, name])


class Formula(_WithMenu):
    """Completes the names of columns and functions as they are typed."""

    is_wide = True

    def __init__(self, parameter: Parameter) -> None:
        super().__init__("Insert a column or a function.")
        self._offers = QStringListModel(self.edit)
        self.completer = QCompleter(self._offers, self.edit)
        self.completer.setWidget(self.edit)
        self.completer.setCompletionMode(QCompleter.CompletionMode.UnfilteredPopupCompletion)
        self.completer.activated[str].connect(self._complete)
        self.edit.textEdited.connect(self._offer)

    def point_at(self, error: BaseException) -> None:
        """Put the cursor where an error about the formula says that the fault is."""
        if place := _PLACE.search(str(error)):
            self.edit.setFocus(Qt.FocusReason.OtherFocusReason)
            self.edit.setCursorPosition(int(place[1]) - 1)

    def _begun(self) -> str:
        """The part of a name that stands just before the cursor."""
        before = self.edit.text()[: self.edit.cursorPosition()]
        word = ["", *_WORD.findall(before)][-1]
        is_name = word.isidentifier() or (word.startswith("`") and word.count("`") == 1)
        return word if is_name and before.endswith(word) else ""

    def _offer(self, *_: Any) -> None:
        begun = self._begun()
        typed = begun.lstrip("`").lower()
        names = [name for name in self._columns if typed in name.lower()]
        names.sort(key=lambda name: not name.lower().startswith(typed))
        offers = [*map(written, names), *(f"{f}(" for f in FUNCTIONS if f.startswith(begun))]
        self._offers.setStringList(offers if begun and offers != [begun] else [])
        if self._offers.rowCount():
            self.completer.complete()
            self.completer.popup().setCurrentIndex(self.completer.completionModel().index(0, 0))
        else:
            self.completer.popup().hide()

    def _complete(self, text: str) -> None:
        begun = self._begun()
        self.edit.setSelection(self.edit.cursorPosition() - len(begun), len(begun))
        self._pick(text)

    def _fill_menu(self) -> None:
        super()._fill_menu()
        for action in self.menu.actions():
            action.setData(written(action.data()))
        functions = self.menu.addMenu("Functions")
        for name in FUNCTIONS:
            functions.addAction(name).setData(f"{name}(")

    def _pick(self, name: str) -> None:
        self.edit.insert(name)
        self.completer.popup().hide()
        self.edit.setFocus(Qt.FocusReason.OtherFocusReason)
