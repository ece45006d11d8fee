"""A table's rows on screen: their order, their filters and their selection."""

import csv
import io
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from qtpy.QtCore import QAbstractTableModel, Qt, Signal
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QStyle, QStyledItemDelegate, QTableView, QWidget

from napari_graticule.formats.tables.cells import as_text
from napari_graticule.model.items.table import Table
from napari_graticule.viewer.common.qt_parts import ACCENT
from napari_graticule.viewer.table.arrangement import Arrangement
from napari_graticule.viewer.table.subject import intensity_columns, measured_channel, with_channel

Rows = NDArray[np.intp]

_ROWS_THAT_SET_WIDTHS = 30
_IDENTITIES = ("t", "time", "c", "z", "label", "child", "shape", "point", "track")
_DESCENDING = Qt.SortOrder.DescendingOrder
_KEYS = QKeySequence.StandardKey


class TableModel(QAbstractTableModel):
    """Cells are read when they are drawn. Sorting and filtering only change ``order``.

    The selection is kept here as a mask, since Qt's own crawls with thousands of separate rows.
    """

    #: Another table is held, or other rows of it pass the filters.
    filtered = Signal()
    selection_changed = Signal()
    passes: Any
    _selected: Any

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._arrangement = Arrangement()
        self.show(None)

    def show(self, table: Table | None, arrangement: Arrangement | None = None) -> None:
        """Hold another table, or none. Under the same arrangement, objects stay selected."""
        is_renewed = arrangement is not None and arrangement is self._arrangement
        chosen = self._keys()[self._selected] if is_renewed and self._selected.any() else None
        self.beginResetModel()
        self.table = table = Table({}) if table is None else table
        #: The rows that are shown, as the table may be given new ones.
        self.frame = table.data
        self._arrangement = arrangement = arrangement or Arrangement()
        self.headers: list[str] = table.headers
        self._columns = [column.to_numpy() for _, column in table.data.items()]
        self.numeric = [at for at, kind in enumerate(table.data.dtypes) if kind.kind in "biuf"]
        places = {header: at for at, header in enumerate(self.headers)}
        #: The least and the greatest value that is shown, for some columns.
        self.limits = {
            places[header]: pair
            for header, pair in arrangement.limits.items()
            if places.get(header) in self.numeric
        }
        order = _DESCENDING if arrangement.is_descending else Qt.SortOrder.AscendingOrder
        self.sorting: tuple[int, Any] = (places.get(arrangement.sorted_by or "", -1), order)
        channel, self._titles = measured_channel(table), list(self.headers)
        for at in intensity_columns(table) if channel else ():
            self._titles[at] += f" · {channel}"
        names = table.data.columns
        #: The numeric columns, with those that only say which object it is last.
        self.measured = sorted(self.numeric, key=lambda at: names[at] in _IDENTITIES) or [-1]
        self._ranked = self._ranking()
        self._arrange()
        self._selected = np.zeros(len(table), bool)
        if chosen is not None and list(chosen.names) == list((keys := self._keys()).names):
            self._selected = keys.isin(chosen) & self.passes
        self.endResetModel()
        self.filtered.emit()
        self.selection_changed.emit()

    def _keys(self) -> Any:
        """What tells each row's object. Without ids, nothing does once the rows have changed."""
        frame = self.frame
        if "label" not in frame or not frame.columns.is_unique:
            return pd.Index(np.arange(len(frame)), name=len(frame))
        return pd.MultiIndex.from_frame(frame[[name for name in _IDENTITIES if name in frame]])

    def rowCount(self, parent: Any = None) -> int:  # noqa: N802
        return len(self.order)

    def columnCount(self, parent: Any = None) -> int:  # noqa: N802
        return len(self._columns)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            value = self._columns[index.column()][self.order[index.row()]]
            if value is pd.NA or (index.column() not in self.numeric and pd.isna(value) is True):
                return ""  # such as an object without a class
            return f"{value:.6g}" if isinstance(value, float | np.floating) else str(value)
        if role == Qt.ItemDataRole.TextAlignmentRole and index.column() in self.numeric:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return None

    def headerData(  # noqa: N802
        self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        if role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal:
            return self._titles[section]
        return None

    def numbers(self, column: int) -> NDArray[np.float64]:
        """A numeric column's values, in the table's own order."""
        return self.table.data.iloc[:, column].to_numpy(float, na_value=np.nan)

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        """Missing values come last either way."""
        self.beginResetModel()
        self.sorting = (column, order)
        self._arrangement.sorted_by = dict(enumerate(self.headers)).get(column)
        self._arrangement.is_descending = order == _DESCENDING
        self._ranked = self._ranking()
        self._arrange()
        self.endResetModel()

    def set_limits(self, limits: dict[int, tuple[float, float]]) -> None:
        """Show only the rows within these limits. A hidden row is no longer selected."""
        self.beginResetModel()
        self.limits = limits
        self._arrangement.limits = {self.headers[at]: pair for at, pair in limits.items()}
        self._arrange()
        self.endResetModel()
        self.filtered.emit()
        self.select(self.selected)

    @property
    def selected(self) -> Rows:
        """The table's rows that are selected, in the order that is shown."""
        return self.order[self._selected[self.order]]

    def is_selected(self, place: int) -> bool:
        """Whether the row at a place on screen is selected."""
        return bool(self._selected[self.order[place]])

    def select(self, rows: Any, *, toggle: bool = False) -> None:
        """Select these of the table's rows, or add them unless they are all selected already."""
        chosen = self._selected.copy() if toggle else np.zeros_like(self._selected)
        rows = np.asarray(rows, np.intp)
        rows = rows[self.passes[rows]]
        chosen[rows] = not chosen[rows].all()
        if not np.array_equal(chosen, self._selected):
            self._selected = chosen
            self.selection_changed.emit()

    def as_shown(self) -> Table:
        """The rows that are shown, in their order."""
        return with_channel(
            self.table._with(data=self.frame.iloc[self.order].reset_index(drop=True))
        )

    def as_text(self, rows: Rows) -> str:
        """Rows at full precision under their headers, as a spreadsheet pastes them."""
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        channel = measured_channel(self.table)
        writer.writerow(map(_inert, self.headers + ["channel"] * bool(channel)))
        cells = [
            column[rows].tolist() if at in self.numeric else map(_inert, column[rows])
            for at, column in enumerate(self._columns)
        ]
        cells += [[_inert(channel)] * len(rows)] * bool(channel)
        writer.writerows(zip(*cells, strict=True))
        return text.getvalue()

    def _ranking(self) -> Rows:
        column, order = self.sorting
        if not 0 <= column < len(self._columns):
            return np.arange(len(self.table))
        values = self.table.data.iloc[:, column].reset_index(drop=True)
        how: Any = {"ascending": order == Qt.SortOrder.AscendingOrder, "kind": "stable"}
        try:
            return values.sort_values(**how).index.to_numpy()
        except TypeError:  # numbers among text
            return values.astype(str).sort_values(**how).index.to_numpy()

    def _arrange(self) -> None:
        #: For each of the table's rows, whether it is within all limits.
        self.passes = np.ones(len(self.table), bool)
        for column, (low, high) in self.limits.items():
            values = self.numbers(column)
            # 100 pixels of 0.1 × 0.1 are shown as 1, and must count as 1.
            slack = 1e-7 if self._columns[column].dtype == np.float32 else 1e-12
            self.passes &= (values >= low - abs(low) * slack) & (values <= high + abs(high) * slack)
        #: The table's row for each row that is shown.
        self.order: Rows = self._ranked[self.passes[self._ranked]]


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula stays text."""
    return as_text(cell) if isinstance(cell, str) else cell


def is_adding(modifiers: Any) -> bool:
    """Whether Shift or Ctrl is held."""
    keys = Qt.KeyboardModifier
    return bool(modifiers & (keys.ShiftModifier | keys.ControlModifier))


class _Highlighter(QStyledItemDelegate):
    def initStyleOption(self, option: Any, index: Any) -> None:  # noqa: N802
        super().initStyleOption(option, index)
        if index.model().is_selected(index.row()):
            option.state |= QStyle.StateFlag.State_Selected


class RowView(QTableView):
    """Selects whole rows of its model by the usual clicks, drags and keys."""

    #: The user has gone to this row of the table.
    visited = Signal(int)
    copy_requested = Signal()

    def __init__(self, model: TableModel) -> None:
        super().__init__()
        self.setModel(model)
        self.setItemDelegate(_Highlighter(self))
        self.setSelectionMode(QTableView.SelectionMode.NoSelection)
        self.setStyleSheet(f"QTableView::item:selected {{ background: #70{ACCENT[1:]}; }}")
        self.setTabKeyNavigation(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setResizeContentsPrecision(_ROWS_THAT_SET_WIDTHS)
        self.horizontalHeader().setSortIndicator(*model.sorting)
        self.setSortingEnabled(True)
        self._start_anew()
        model.modelReset.connect(self._start_anew)
        model.selection_changed.connect(self._repaint_rows)

    def scroll_to_selection(self, rows: Rows) -> None:
        """Bring the first of these selected rows of the table into view, and go on from there."""
        model = self.model()
        for place in np.flatnonzero(np.isin(model.order, rows))[:1].tolist():
            index = model.index(place, max(self.columnAt(0), 0))
            self.setCurrentIndex(index)
            self.scrollTo(index, QTableView.ScrollHint.PositionAtCenter)
            self._anchor, self._earlier = place, model.selected

    def event(self, event: Any) -> bool:
        if event.type() == event.Type.ShortcutOverride and (
            event.matches(_KEYS.Copy) or event.matches(_KEYS.SelectAll)
        ):
            event.accept()  # or napari's own shortcut would take it
            return True
        return bool(super().event(event))

    def keyPressEvent(self, event: Any) -> None:  # noqa: N802
        before = self.currentIndex().row()
        if event.matches(_KEYS.Copy):
            self.copy_requested.emit()
        elif event.matches(_KEYS.SelectAll):
            self.model().select(self.model().order)
        elif event.matches(_KEYS.Cancel):
            self.model().select([])
        else:
            super().keyPressEvent(event)
            if self.currentIndex().row() != before:
                self._go_to(self.currentIndex().row(), event.modifiers())

    def mousePressEvent(self, event: Any) -> None:  # noqa: N802
        super().mousePressEvent(event)
        place = self.rowAt(int(event.position().y()))
        if event.button() == Qt.MouseButton.LeftButton and place >= 0:
            self._go_to(place, event.modifiers())

    def mouseMoveEvent(self, event: Any) -> None:  # noqa: N802
        before = self.currentIndex().row()
        super().mouseMoveEvent(event)
        if event.buttons() & Qt.MouseButton.LeftButton and self.currentIndex().row() != before:
            self._extend_to(self.currentIndex().row())

    def _go_to(self, place: int, modifiers: Any) -> None:
        model = self.model()
        if modifiers & Qt.KeyboardModifier.ShiftModifier:
            self._extend_to(place)
            return
        model.select(model.order[[place]], toggle=is_adding(modifiers))
        self._anchor, self._earlier = place, model.selected
        if model.is_selected(place):
            self.visited.emit(int(model.order[place]))

    def _extend_to(self, place: int) -> None:
        first, last = sorted((self._anchor, place))
        self.model().select(np.append(self._earlier, self.model().order[first : last + 1]))

    def _start_anew(self) -> None:
        self._anchor, self._earlier = 0, np.empty(0, np.intp)

    def _repaint_rows(self) -> None:
        self.viewport().update()
