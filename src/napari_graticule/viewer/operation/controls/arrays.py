"""Lists and rows of numbers, typed or pasted."""

import json
import re
from typing import Any

import numpy as np
from qtpy.QtGui import QFontDatabase
from qtpy.QtWidgets import QLineEdit, QTextEdit

from napari_graticule.spec.declaration import Parameter
from napari_graticule.viewer.common.qt_parts import tooltip
from napari_graticule.viewer.operation.controls.base import Control


def rows_editor() -> QTextEdit:
    """A box for rows of numbers."""
    editor = QTextEdit()
    editor.setAcceptRichText(False)
    editor.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
    editor.setPlaceholderText("A row of numbers per line")
    editor.setTabChangesFocus(True)
    editor.setLineWrapMode(QTextEdit.LineWrapMode.NoWrap)
    editor.setFixedHeight(6 * editor.fontMetrics().height())
    editor.setToolTip(tooltip("A row of numbers per line. An empty line begins the next slice."))
    return editor


def as_text(value: Any) -> str:
    """A line for each row, with the columns lined up, and an empty line between slices."""
    cells = np.array(value, dtype=object, ndmin=1).astype(str)
    if cells.ndim == 1:
        return " ".join(cells)
    if cells.ndim > 2:
        return "\n\n".join(map(as_text, value))
    widths = np.char.str_len(cells).max(axis=0)
    return "\n".join(" ".join(map(str.rjust, row, widths)) for row in cells)


def from_text(text: str) -> Any:
    """Rows, or slices of rows. What is no number is passed on, for the kind to refuse."""
    if text.lstrip().startswith("["):  # as scripts, recipes and error messages write them
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            return text
    slices = [
        [_cells(row) for row in re.split(r"[\n;]", block) if row.strip()]
        for block in re.split(r"\n\s*\n", text.strip())
    ]
    return slices if len(slices) > 1 else slices[0]


def _cells(row: str) -> list[Any]:
    words = row.replace(",", " ").replace("−", "-").split()
    try:
        return [_number(*word.split("/", 1)) for word in words]
    except (ValueError, ZeroDivisionError):
        return words


def _number(numerator: str, denominator: str = "1") -> float:
    return float(numerator) / float(denominator)


class Array(Control):
    """A line for a list, and a box for rows."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__()
        kind: Any = parameter.kind
        self._takes_list = 1 in kind.ndims
        self._is_line = kind.ndims == (1,)
        self.editor = QLineEdit() if self._is_line else rows_editor()
        if self._is_line:
            self.editor.setPlaceholderText("Numbers, with spaces between")
        self._add(self.editor, self.editor.textChanged)

    def get_value(self) -> Any:
        rows = from_text(self.editor.text() if self._is_line else self.editor.toPlainText())
        is_one_row = len(rows) == 1 and isinstance(rows[0], list)
        return rows[0] if is_one_row and self._takes_list else rows

    def _put(self, value: Any) -> None:
        (self.editor.setText if self._is_line else self.editor.setPlainText)(as_text(value))
