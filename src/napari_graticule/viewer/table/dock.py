"""The results dock: a tab for each table, linked with the canvas and with a plot."""

from collections import deque
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from qtpy.QtCore import QObject, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QApplication,
    QBoxLayout,
    QLayout,
    QSizePolicy,
    QSplitter,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from napari_graticule import formats
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.table import Table
from napari_graticule.viewer.common.asking import ask
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import (
    DOUBT_SIGN,
    Sentence,
    ask_where_to_save,
    button,
    connect_while_alive,
    row_of,
    tooltip,
)
from napari_graticule.viewer.freshness.follower import follower_of
from napari_graticule.viewer.freshness.holders import Holders
from napari_graticule.viewer.layers.provenance import doubt_lines
from napari_graticule.viewer.layers.shelf import curve_of, has_fit, shelf_of
from napari_graticule.viewer.saving.guard import guard_annotations
from napari_graticule.viewer.table.arrangement import arrangement_of
from napari_graticule.viewer.table.bars import Choice, FilterBar, ObjectBar
from napari_graticule.viewer.table.canvas import CanvasLink
from napari_graticule.viewer.table.measured_layer import features_table, has_features
from napari_graticule.viewer.table.rows import RowView, TableModel
from napari_graticule.viewer.table.status import OutdatedBar, ShortMessage
from napari_graticule.viewer.tracks.traces import track_column

_WIDE = 1000  # pixels from which the controls share a line
_SMALLEST = 390, 190
_WIDEST_TAB = 210
_MOST_REMOVED = 10

# With their places among the tabs. They outlive the dock, as the shelf does.
_removed: WeakKeyDictionary[Any, deque[tuple[Table, int]]] = WeakKeyDictionary()


class ResultsTable(QWidget):
    """Shows the viewer's tables, and the features of the selected layer."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer = unwrapped(napari_viewer)
        self._shelf = shelf_of(viewer)
        #: The last selected layer that has features. They are the last tab.
        self._featured: Any = None
        self._shows_features = False
        self._current = self._shelf.current
        self._watcher = QObject(self)
        self.model = TableModel(self)
        self.view = RowView(self.model)
        self.link = CanvasLink(viewer, self.model, self)
        self.plots: Any = None
        self.tabs = QTabBar()
        self.tabs.setExpanding(False)
        self.tabs.setDrawBase(False)
        self.message, self.doubts = ShortMessage(keeps_its_place=True), ShortMessage()
        self.outdated = OutdatedBar(viewer, self.message)
        self.count = Sentence()
        self.count.setWordWrap(False)
        self.filter_bar = FilterBar(self.model, self.message)
        self.object_bar = ObjectBar(viewer, self.model, self.link, self.message)
        self.plot_box = Choice("Plot the rows that are shown. A click or a drag in it selects.")
        self.copy_button = button(
            "Copy", "Copy the selected rows, or all that are shown.", self.copy
        )
        self.export_button = button(
            "Export…", "Save the rows that are shown, as CSV or XLSX.", self._ask_and_export
        )
        self.remove_button = button("Remove", "Take this table away.", self._remove)
        self.restore_button = button("Restore", "Bring back the last removed table.", self._restore)
        #: The dialog that was last shown.
        self.question: Any = None
        self._is_outdated = False
        self._removed = _removed.setdefault(self._shelf, deque(maxlen=_MOST_REMOVED))
        self.outdated.run_bar.cancel_on_closing(self)
        guard_annotations(viewer)
        follower_of(viewer).checked.connect(self._on_checked)
        self.object_bar.run_bar.cancel_on_closing(self)
        self._lay_out()
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._follow_layers)
        self.tabs.currentChanged.connect(self._choose)
        self.plot_box.activated.connect(self._plot)
        self.view.copy_requested.connect(self.copy)
        self.view.visited.connect(self.link.go_to)
        self.link.found.connect(self.view.scroll_to_selection)
        self.link.remarked.connect(self.message.say)
        self.model.filtered.connect(self._offer_plots)
        self.model.filtered.connect(self._count_rows)
        self.model.selection_changed.connect(self._count_rows)
        connect_while_alive(self._shelf.changed, self._follow_shelf, self)
        layers = viewer.layers
        for signal in (
            layers.selection.events.active,
            layers.events.removed,
            layers.events.renamed,
        ):
            connect_while_alive(signal, self._follow_layers_soon, self)
        self._follow_shelf()
        self._follow_layers()

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(400, 270)

    def minimumSizeHint(self) -> QSize:  # noqa: N802
        """Whatever it shows, it never stretches the window. Export is at the top, so it stays."""
        return QSize(*_SMALLEST)

    def resizeEvent(self, event: Any) -> None:  # noqa: N802
        wide, way = self.width() >= _WIDE, QBoxLayout.Direction
        self._bars.setDirection(way.LeftToRight if wide else way.TopToBottom)
        beside = self.width() > self.height()
        self._splitter.setOrientation(
            Qt.Orientation.Horizontal if beside else Qt.Orientation.Vertical
        )

    def copy(self) -> None:
        """Put the selected rows, or all that are shown, on the clipboard."""
        model = self.model
        rows = model.selected if len(model.selected) else model.order
        QApplication.clipboard().setText(model.as_text(rows))
        self._report(f"Copied {len(rows):,} of {len(model.table):,} rows.")

    def export(self, path: Path) -> None:
        """Write the rows that are shown, in their order."""
        shown, total = self.model.as_shown(), len(self.model.table)
        try:
            formats.write(path, shown)
        except GraticuleError as error:
            self.message.fail(error)
        else:
            rows = f"the {len(shown):,} of {total:,} rows that pass the filter"
            self._report(f"Saved {rows if len(shown) < total else 'all rows'} as {path}.")

    def _why_outdated(self) -> str:
        """Looks closely, as numbers are about to leave the viewer."""
        holders = Holders(self._viewer)
        return holders.why_outdated(self._featured if self._shows_features else self.model.table)

    def _report(self, done: str) -> None:
        why = self._why_outdated()
        warning = f"{DOUBT_SIGN} These numbers are out of date: {why} " * bool(why)
        self.message.say(warning + done, is_doubt=bool(why))

    def _lay_out(self) -> None:
        self._splitter = QSplitter()
        self._splitter.setChildrenCollapsible(False)
        self._splitter.addWidget(self.view)
        self._splitter.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._bars = QBoxLayout(QBoxLayout.Direction.TopToBottom)
        self._bars.addWidget(self._filter_line(), 1)
        self._bars.addWidget(self.object_bar, 1)
        first_line, last_line = QWidget(), QWidget()
        self.tabs.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        buttons = (self.copy_button, self.export_button, self.remove_button, self.restore_button)
        row_of(first_line, self.tabs, *buttons).setStretch(0, 1)
        line = row_of(last_line, self.count, self.message)
        line.setStretch(1, 1)
        line.setSpacing(12)
        layout = QVBoxLayout(self)
        layout.setSizeConstraint(QLayout.SizeConstraint.SetNoConstraint)
        layout.setContentsMargins(6, 2, 6, 2)
        layout.setSpacing(3)
        for part in (first_line, self.outdated, self.doubts):
            layout.addWidget(part)
        layout.addWidget(self._splitter, 1)
        layout.addLayout(self._bars)
        layout.addWidget(last_line)

    def _filter_line(self) -> QWidget:
        line = QWidget()
        self.plot_box.setFixedWidth(100)
        row_of(line, self.filter_bar, self.plot_box).setStretch(0, 1)
        return line

    def _ask_and_export(self) -> None:
        kinds = {".csv": "CSV", ".xlsx": "Excel workbook"}
        if not (path := ask_where_to_save(self, self.model.table.name, kinds)):
            return
        if not (why := self._why_outdated()):
            self.export(path)
            return
        write, answers = partial(self.export, path), {}
        if not self._shows_features and Holders(self._viewer).outdated_runs(self.model.table):
            answers["Update and export"] = partial(self.outdated.update_table, write)
        answers["Export as it is"] = write
        self.question = ask(self, "Out of date", f"These numbers are out of date: {why}", answers)

    def _remove(self) -> None:
        table = self.model.table
        self._removed.append((table, self._shelf.tables.index(table)))
        self._shelf.remove(table)
        self.message.say(f"Removed “{table.name}”. Restore brings it back.")

    def _restore(self) -> None:
        self._shelf.restore(*self._removed.pop())

    def _on_checked(self) -> None:
        self._is_outdated = bool(self.outdated.follow(self.model.table))
        self._count_rows()
        self.object_bar.relink()

    def _follow_shelf(self) -> None:
        # A table that follows an edit does not push the features aside.
        self._shows_features &= self._shelf.current is self._current
        self._current = self._shelf.current
        self._choose(self._make_tabs())

    def _follow_layers_soon(self) -> None:
        self._soon.start()

    def _follow_layers(self) -> None:
        layers = self._viewer.layers
        active = layers.selection.active
        if has_features(active):
            self._featured = active
        elif self._featured not in layers or not has_features(self._featured):
            self._featured = None
        self._watcher.deleteLater()
        self._watcher = QObject(self)
        for layer in {active, self._featured}:
            if hasattr(layer, "features") and hasattr(layer.events, "features"):
                for signal in (layer.events.features, layer.events.data):
                    connect_while_alive(signal, self._follow_layers_soon, self._watcher)
        index = self._make_tabs()
        if self._shows_features or self._shelf.current is None:
            self._choose(index)

    def _make_tabs(self) -> int:
        """Give the index of the tab that is to be shown."""
        tables, current = self._shelf.tables, self._shelf.current
        names = [table.name for table in tables]
        if self._featured is not None:
            names.append(f"{self._featured.name} features")
        self.tabs.blockSignals(True)
        while self.tabs.count():
            self.tabs.removeTab(0)
        for name in names:
            title = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, _WIDEST_TAB)
            self.tabs.setTabToolTip(self.tabs.addTab(title.replace("&", "&&")), tooltip(name))
        is_last = self._shows_features and self._featured is not None
        index = len(names) - 1 if current is None or is_last else tables.index(current)
        self.tabs.setCurrentIndex(index)
        self.tabs.blockSignals(False)
        return index

    def _choose(self, index: int) -> None:
        tables, before = self._shelf.tables, self.model.table
        self._shows_features = index == len(tables)
        table: Table | None = None
        if self._shows_features:
            table = features_table(self._featured)
            is_linked = self.link.objects and self.link.objects.layer is self._featured
            if is_linked and table.name == before.name and table.data.equals(before.data):
                return
        elif index >= 0:
            table = self._current = self._shelf.current = tables[index]
        for each in (self.copy_button, self.export_button, self.plot_box):
            each.setEnabled(table is not None)
        self.remove_button.setEnabled(table is not None and not self._shows_features)
        self.restore_button.setEnabled(bool(self._removed))
        if table is before and before.data is self.model.frame:
            return  # another table has changed
        is_renewed = table is not None and table.name == before.name
        is_alike = is_renewed and table is not None and table.headers == self.model.headers
        bars = (self.view.horizontalScrollBar(), self.view.verticalScrollBar())
        scrolled = [bar.value() for bar in bars]
        self.link.attach(None)
        self.message.say("")
        self.doubts.warn(() if table is None else doubt_lines(table.origin))
        owner = self._featured if self._shows_features else table
        self.model.show(table, None if owner is None else arrangement_of(owner))
        header = self.view.horizontalHeader()
        header.blockSignals(True)
        header.setSortIndicator(*self.model.sorting)
        header.blockSignals(False)
        if not is_alike:
            self.view.resizeColumnsToContents()
        for bar, value in zip(bars, scrolled, strict=True) if is_alike else ():
            bar.setValue(value)
        self._on_checked()

    def _count_rows(self) -> None:
        shown, total, selected = len(self.model.order), len(self.model.table), self.model.selected
        text = f"{shown:,} of " * (shown < total) + f"{total:,} row{'' if total == 1 else 's'}"
        text += f", {len(selected):,} selected" * bool(len(selected))
        text += ", updating…" * (self._is_outdated and self.outdated.isHidden())
        self.count.setText(text if self.tabs.count() else "Measurements appear here.")

    def _offer_plots(self) -> None:
        """A curve is plotted unasked, unless the user has turned that off for a curve."""
        entries: list[tuple[str, Any]] = [("No plot", None)]
        chosen = self.plot_box.value
        if curve_of(self.model.table) or has_fit(self.model.table):
            entries.append(("Curve", "curve"))
            chosen = chosen if self.plot_box.findText("Curve") >= 0 else "curve"
        elif track_column(self.model.table, self._viewer):
            entries.append(("Traces", "traces"))
            chosen = chosen if self.plot_box.findText("Traces") >= 0 else "traces"
        if self.model.numeric:
            entries += [("Histogram", "histogram"), ("Scatter", "scatter")]
        self.plot_box.offer(entries, chosen)
        self._plot()

    def _plot(self, *_: Any) -> None:
        if self.plots is None and self.plot_box.value:
            from napari_graticule.viewer.table.plot_panel import PlotPanel

            self.plots = PlotPanel(self._viewer, self.model, self.message)
            self.plots.plot.saved.connect(lambda path: self._report(f"Saved {path}."))
            self.plots.plot.picked.connect(self._select)
            self._splitter.addWidget(self.plots)
            self._splitter.setSizes([10**4, 10**4])
        if self.plots is not None:
            self.plots.show_kind(self.plot_box.value)

    def _select(self, rows: Any, toggle: bool) -> None:
        self.model.select(rows, toggle=toggle)
        self.view.scroll_to_selection(rows)
        if len(rows) == 1:
            self.link.go_to(int(rows[0]))
