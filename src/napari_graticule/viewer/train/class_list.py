"""The named classes, each with a button that takes up its brush."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QLineEdit, QPushButton, QWidget

from napari_graticule.viewer.annotate import classes
from napari_graticule.viewer.common.qt_parts import Form, button, row_of, tooltip

MOST_CLASSES = 32


def color_of(label: int) -> str:
    """A class's colour as "#rrggbb", by its id."""
    return classes.color_of("", [" "] * (label - 1))


def class_colors() -> dict[str, Any]:
    """The colormap of a layer of classes, as an item's display has it."""
    colors = [[label, color_of(label)] for label in range(1, MOST_CLASSES + 1)]
    return {"labels": [[0, "transparent"], *colors]}


def colormap() -> Any:
    """The same, as a layer has it."""
    from napari.utils.colormaps import DirectLabelColormap

    return DirectLabelColormap(color_dict={None: "white", **dict(class_colors()["labels"])})


def names_on(layer: Any, *, any_id: bool = False) -> dict[int, str]:
    """The name of each class of a layer of scribbles, or with any id the class of each object."""
    rows = layer.features
    if "index" not in rows or classes.COLUMN not in rows:
        return {}
    pairs = zip(rows["index"].tolist(), rows[classes.COLUMN], strict=True)
    named = {label: name for label, name in pairs if isinstance(name, str)}
    return {n: name for n, name in named.items() if any_id or 0 < n <= MOST_CLASSES}


class ClassList(Form):
    """Classes have the ids 1, 2, … in the order of their rows."""

    picked = Signal(int)
    renamed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.buttons: dict[int, QPushButton] = {}
        self.edits: dict[int, QLineEdit] = {}

    @property
    def names(self) -> dict[int, str]:
        """By id. One that is empty or taken gets its number."""
        names: dict[int, str] = {}
        for label, edit in self.edits.items():
            name = edit.text().strip()
            is_free = name and name not in names.values()
            names[label] = name if is_free else f"{name or 'class'} {label}"
        return names

    def show_names(self, names: dict[int, str]) -> None:
        """Make the rows anew."""
        self.clear()
        self.buttons, self.edits = {}, {}
        for label in range(1, max(names) + 1):
            self.add(names.get(label, ""))

    def add(self, name: str = "") -> int:
        """Add a class, and give its id."""
        label, row, swatch = len(self.edits) + 1, QWidget(), QPixmap(14, 14)
        swatch.fill(QColor(color_of(label)))
        paint = button("Paint", "Paint examples of this class.", partial(self.picked.emit, label))
        paint.setIcon(QIcon(swatch))
        paint.setCheckable(True)
        edit = QLineEdit(name or f"class {label}")
        edit.setToolTip(tooltip("The class's name. It goes into results and tables."))
        edit.editingFinished.connect(self.renamed)
        self.buttons[label], self.edits[label] = paint, edit
        row_of(row, paint, edit)
        self.add_row("", "", row)
        return label

    def add_missing(self, names: Iterable[str]) -> None:
        """Add those that are not listed, as far as there is room."""
        for name in names:
            if name not in self.names.values() and len(self.edits) < MOST_CLASSES:
                self.add(name)

    def name_classes_of(self, layer: Any) -> bool:
        """Write the names into a layer's features, and say whether that changed them."""
        if differs := names_on(layer) != (names := self.names):
            layer.features = {"index": [*names], classes.COLUMN: [*names.values()]}
        return differs
