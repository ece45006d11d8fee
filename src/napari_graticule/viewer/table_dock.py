"""The results dock: a tab for each table."""

import csv
import io
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QItemSelectionModel, QSize, Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QApplication, QHBoxLayout, QTabBar, QTableView, QVBoxLayout, QWidget

from napari_graticule import formats
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.table import Table
from napari_graticule.viewer.qt_parts import (
    Message,
    Sentence,
    ask_where_to_save,
    button,
    connect_while_alive,
)
from napari_graticule.viewer.tables import shelf_of

_ROWS_THAT_SET_WIDTHS = 30


class TableModel(QAbstractTableModel):
    """Cells are read when they are drawn, and sorting only changes ``order``."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.show(None)

    def show(self, table: Table | None) -> None:
        """Hold another table, or none."""
        self.beginResetModel()
        self.table = table = Table({}) if table is None else table
        #: The table's row for each row that is shown.
        self.order = np.arange(len(table))
        self._headers = table.headers
        self._columns = [column.to_numpy() for _, column in table.data.items()]
        self.endResetModel()

    def rowCount(self, parent: Any = None) -> int:  # noqa: N802
        return len(self.order)

    def columnCount(self, parent: Any = None) -> int:  # noqa: N802
        return len(self._columns)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        column = self._columns[index.column()]
        if role == Qt.ItemDataRole.DisplayRole:
            value = column[self.order[index.row()]]
            return f"{value:.6g}" if isinstance(value, float | np.floating) else str(value)
        if role == Qt.ItemDataRole.TextAlignmentRole and column.dtype.kind in "iuf":
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return None

    def headerData(  # noqa: N802
        self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        if role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal:
            return self._headers[section]
        return None

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        """Missing values come last either way."""
        if not 0 <= column < len(self._columns):
            return
        values = self.table.data.iloc[:, column].reset_index(drop=True)
        how: Any = {"ascending": order == Qt.SortOrder.AscendingOrder, "kind": "stable"}
        try:
            ranked = values.sort_values(**how)
        except TypeError:  # numbers among text
            ranked = values.astype(str).sort_values(**how)
        self.beginResetModel()
        self.order = ranked.index.to_numpy()
        self.endResetModel()

    def as_shown(self) -> Table:
        """The table with its rows in the order that is shown."""
        return self.table._with(data=self.table.data.iloc[self.order].reset_index(drop=True))

    def as_text(self, rows: Any, columns: Any) -> str:
        """Cells at full precision under their headers, as a spreadsheet pastes them."""
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        cells = [
            [self._headers[at], *self._columns[at][self.order[rows]].tolist()] for at in columns
        ]
        writer.writerows(zip(*([_inert(cell) for cell in column] for column in cells), strict=True))
        return text.getvalue()


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula stays text."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@")) else cell


class ResultsTable(QWidget):
    """Shows the viewer's tables, to be sorted, copied and exported."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._shelf = shelf_of(napari_viewer)
        self.model = TableModel(self)
        self.tabs = QTabBar()
        self.tabs.setExpanding(False)
        self.tabs.setDrawBase(False)
        self.view = QTableView()
        self.view.setModel(self.model)
        self.view.verticalHeader().hide()
        self.view.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.view.horizontalHeader().setResizeContentsPrecision(_ROWS_THAT_SET_WIDTHS)
        # Given the real selection, the header asks each row if it is selected at every repaint.
        self.view.horizontalHeader().setSelectionModel(QItemSelectionModel(self.model, self))
        self.view.setSortingEnabled(True)
        self.view.installEventFilter(self)
        self.message = Message()
        self._count = Sentence()
        self._buttons = [
            button("Copy", "Copy the selected cells, or all, with their headers.", self.copy),
            button("Export…", "Save the table as CSV or for Excel.", self._ask_and_export),
            button("Remove", "Forget this table.", lambda: self._shelf.remove(self.model.table)),
        ]
        bar = QHBoxLayout()
        bar.addWidget(self._count, 1)
        for each in self._buttons:
            bar.addWidget(each)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 2, 6, 4)
        layout.setSpacing(3)
        layout.addWidget(self.tabs)
        layout.addWidget(self.view, 1)
        layout.addLayout(bar)
        layout.addWidget(self.message)
        self.tabs.currentChanged.connect(self._choose)
        connect_while_alive(self._shelf.changed, self._refresh, self)
        self._refresh()

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(400, 230)

    def eventFilter(self, watched: Any, event: Any) -> bool:  # noqa: N802
        keys = (event.Type.ShortcutOverride, event.Type.KeyPress)
        if event.type() in keys and event.matches(QKeySequence.StandardKey.Copy):
            event.accept()  # or napari's own shortcut would take it
            if event.type() == event.Type.KeyPress:
                self.copy()
            return True
        return False

    def copy(self) -> None:
        """Put the selected rows and columns, or all, on the clipboard."""
        rows = np.zeros(self.model.rowCount(), bool)
        columns = np.zeros(self.model.columnCount(), bool)
        for block in self.view.selectionModel().selection():
            rows[block.top() : block.bottom() + 1] = True
            columns[block.left() : block.right() + 1] = True
        if not rows.any():
            rows[:], columns[:] = True, True
        QApplication.clipboard().setText(self.model.as_text(rows, np.flatnonzero(columns)))
        self.message.say(f"Copied {rows.sum():,} of {len(rows):,} rows.")

    def export(self, path: Path) -> None:
        """Write the table as it is sorted."""
        try:
            formats.write(path, self.model.as_shown())
        except GraticuleError as error:
            self.message.fail(error)
        else:
            self.message.say(f"Saved {path}.")

    def _ask_and_export(self) -> None:
        kinds = {".csv": "CSV", ".xlsx": "Excel workbook"}
        if path := ask_where_to_save(self, self.model.table.name, kinds):
            self.export(path)

    def _refresh(self) -> None:
        tables, current = self._shelf.tables, self._shelf.current
        self.tabs.blockSignals(True)
        while self.tabs.count():
            self.tabs.removeTab(0)
        for table in tables:
            self.tabs.addTab(table.name.replace("&", "&&"))
        index = -1 if current is None else tables.index(current)
        self.tabs.setCurrentIndex(index)
        self.tabs.blockSignals(False)
        self._choose(index)

    def _choose(self, index: int) -> None:
        table = self._shelf.current = self._shelf.tables[index] if index >= 0 else None
        self.view.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.model.show(table)
        self.view.resizeColumnsToContents()
        rows = f"{len(self.model.table):,} row{'' if len(self.model.table) == 1 else 's'}"
        self._count.setText("Measurements appear here." if table is None else rows)
        self.message.say("")
        for each in self._buttons:
            each.setEnabled(table is not None)
