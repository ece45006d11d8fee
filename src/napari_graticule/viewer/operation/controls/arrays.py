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
    text = _without_commas(text)
    slices = [
        [_cells(row) for row in re.split(r"[\n;]", block) if row.strip()]
        for block in re.split(r"\n\s*\n", text.strip())
    ]
    return slices if len(slices) > 1 else slices[0]


def _without_commas(text: str) -> str:
    """Commas as decimal points or as spaces, whichever they are. Unclear ones stay."""
    rows = [re.sub(r",(?!\d)|(?<!\d),", " ", row).split() for row in re.split(r"[\n;]", text)]
    words = [word for row in rows for word in row]
    with_comma = [word for word in words if "," in word]
    if "." in text or not with_comma or any(word.count(",") > 1 for word in with_comma):
        return text.replace(",", " ")
    # Only "1,5" alone on each row may be a pair of numbers, unless a zero shows otherwise.
    are_pairs = len(with_comma) == len(words) and max(map(len, rows)) == 1
    telling = r"\b0,\d|,0\d" if len(words) == 1 else r"\b0,\d\d|,0\d"
    if are_pairs and not re.search(telling, text):
        return text
    return re.sub(r"(?<=\d),(?=\d)", ".", text).replace(",", " ")


def _cells(row: str) -> list[Any]:
    words = row.replace("−", "-").split()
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
            self.editor.setToolTip(tooltip("Numbers, with spaces between: 0.5 1.5 or 0,5 1,5."))
        self._add(self.editor, self.editor.textChanged)

    def show_value(self, shown: bool) -> None:
        if not shown:
            self.editor.clear()

    def get_value(self) -> Any:
        rows = from_text(self.editor.text() if self._is_line else self.editor.toPlainText())
        if self._is_line and all(isinstance(row, list) and len(row) == 1 for row in rows):
            return [row[0] for row in rows]  # "0,5; 1,5", as lists go with decimal commas
        is_one_row = len(rows) == 1 and isinstance(rows[0], list)
        return rows[0] if is_one_row and self._takes_list else rows

    def _put(self, value: Any) -> None:
        (self.editor.setText if self._is_line else self.editor.setPlainText)(as_text(value))
