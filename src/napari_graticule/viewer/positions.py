"""The choice among the positions, scenes or wells of a file."""

from collections.abc import Callable, Sequence
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QAbstractItemView,
    QDialog,
    QDialogButtonBox,
    QLabel,
    QListWidget,
    QPushButton,
    QVBoxLayout,
)

from napari_graticule.model.items.rasters import Raster

_MOST_ROWS_SHOWN = 14


class PositionChooser(QDialog):
    """Lists what is not open yet. It is not modal, so nothing waits for the answer."""

    def __init__(self, parent: Any, open_items: Callable[[list[Raster]], None]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Open more positions")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._open_items = open_items
        self._waiting: list[Raster] = []
        self.positions = QListWidget()
        self.positions.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.open_selected, self.open_all = QPushButton("Open selected"), QPushButton("Open all")
        self.open_selected.setEnabled(False)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        for button in (self.open_selected, self.open_all):
            buttons.addButton(button, QDialogButtonBox.ButtonRole.ActionRole)
        self.open_selected.setDefault(True)
        layout = QVBoxLayout(self)
        layout.addWidget(QLabel("The first position, scene or well is open. These are the others:"))
        layout.addWidget(self.positions)
        layout.addWidget(buttons)
        self.positions.itemSelectionChanged.connect(self._enable)
        self.positions.itemDoubleClicked.connect(self._open_selected)
        self.open_selected.clicked.connect(self._open_selected)
        self.open_all.clicked.connect(self._open_all)
        buttons.rejected.connect(self.close)

    def add(self, items: Sequence[Raster]) -> None:
        """List some more, as when several files are dropped at once."""
        self._waiting += items
        for item in items:
            shape = " × ".join(map(str, item.shape))
            self.positions.addItem(f"{item.name}   ({item.axes}, {shape})")
        rows = min(len(self._waiting), _MOST_ROWS_SHOWN) + 1
        self.positions.setMinimumHeight(rows * self.positions.sizeHintForRow(0))

    def _enable(self) -> None:
        self.open_selected.setEnabled(bool(self.positions.selectedItems()))

    def _open_all(self) -> None:
        self.positions.selectAll()
        self._open_selected()

    def _open_selected(self) -> None:
        rows = sorted(index.row() for index in self.positions.selectedIndexes())
        self._open_items([self._waiting[row] for row in rows])
        for row in reversed(rows):
            self.positions.takeItem(row)
            del self._waiting[row]
        if not self._waiting:
            self.close()


def offer(window: Any, items: Sequence[Raster], open_items: Callable[[list[Raster]], None]) -> None:
    """Show the items in the window's chooser."""
    shown = (one for one in window.findChildren(PositionChooser) if one.isVisible())
    chooser = next(shown, None) or PositionChooser(window, open_items)
    chooser.add(items)
    chooser.show()
