"""The Toolbox dock: find any protocol or operation and use it in place."""

from typing import Any

from qtpy.QtCore import QSize, Qt, QTimer, Signal
from qtpy.QtWidgets import (
    QLineEdit,
    QSizePolicy,
    QSplitter,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from napari_graticule.engine.operation import Operation, declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.recipes.protocols import PROTOCOLS, Protocol
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import Message, Tabbing, heading, on_destroyed, tooltip
from napari_graticule.viewer.operation.recent import recent_operations
from napari_graticule.viewer.operation.widget import OperationWidget
from napari_graticule.viewer.toolbox.families import FAMILIES
from napari_graticule.viewer.toolbox.protocol_page import ProtocolPage
from napari_graticule.viewer.toolbox.search import Entry, search

_NAME = Qt.ItemDataRole.UserRole
_FAMILY_ORDER = [Protocol.category, *(name for names in FAMILIES.values() for name in names)]


def _browsing_order(entry: Entry) -> tuple[int, str, str]:
    known = entry.category in _FAMILY_ORDER
    place = _FAMILY_ORDER.index(entry.category) if known else len(_FAMILY_ORDER)
    return place, entry.category, entry.title


def _add_row(parent: QTreeWidget | QTreeWidgetItem, entry: Entry) -> None:
    is_among_operations = isinstance(entry, Protocol) and isinstance(parent, QTreeWidget)
    row = QTreeWidgetItem(parent, [entry.title + " (protocol)" * is_among_operations])
    row.setData(0, _NAME, entry.name)
    row.setToolTip(0, tooltip(f"{entry.category}: {entry.summary}"))


class Toolbox(QWidget):
    """A search box, the protocols, the operations by family, and the widget of the chosen one."""

    _registered = Signal()

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = unwrapped(napari_viewer)
        # Widgets are kept, so that going back to one finds its settings and its result.
        self._widgets: dict[Operation, OperationWidget] = {}
        #: The operation's widget that is shown.
        self.current: OperationWidget | None = None
        self._protocols: dict[str, ProtocolPage] = {}
        self._shown: QWidget | None = None
        self.search_box = QLineEdit()
        self.search_box.setPlaceholderText("Search: blur, threshold, count…")
        self.search_box.setClearButtonEnabled(True)
        self.tree = QTreeWidget()
        self.tree.setHeaderHidden(True)
        self.tree.setExpandsOnDoubleClick(False)
        self.tree.setMinimumHeight(90)
        self._nothing_found = Message()
        #: What is wrong with installed plugins; it is shown until an operation is opened.
        self.faults = Message()
        self._title = heading("Choose a protocol or an operation above.")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 4)
        layout.addWidget(self.search_box)
        layout.addWidget(self._nothing_found)
        layout.addWidget(self.faults)
        lower = QWidget()
        self._holder = QVBoxLayout(lower)
        self._holder.setContentsMargins(0, 0, 0, 0)
        self._holder.addWidget(self._title)
        self._holder.addStretch()
        splitter = QSplitter(Qt.Orientation.Vertical)
        splitter.setChildrenCollapsible(False)
        splitter.addWidget(self.tree)
        splitter.addWidget(lower)
        splitter.setSizes([3000, 5500])  # shares, as both exceed what there is
        layout.addWidget(splitter, 1)
        Tabbing(self)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._fill()
        self.search_box.textChanged.connect(self._fill)
        self.search_box.returnPressed.connect(self._open_best)
        self.tree.currentItemChanged.connect(self._on_current)
        self.tree.itemClicked.connect(lambda row, _: row.setExpanded(not row.isExpanded()))
        # Operations may be registered on any thread, and a package's arrive in a burst.
        refill = QTimer(self)
        refill.setSingleShot(True)
        refill.timeout.connect(self._on_registered)
        self._registered.connect(refill.start)
        on_destroyed(self, registry._subscribe(self._registered.emit))

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(380, 600)

    def open(self, name: str) -> OperationWidget:
        """Show an operation's widget."""
        operation = registry[name]
        if operation not in self._widgets:
            widget = self._widgets[operation] = OperationWidget(operation, self._viewer)
            widget.margins = (0, 0, 0, 0)
            widget.run_bar.cancel_on_closing(self)
            self._holder.insertWidget(1, widget.native, 1)
        self.current = self._widgets[operation]
        self._show(self.current.native, operation.title)
        return self.current

    def open_protocol(self, name: str) -> ProtocolPage:
        """Show the page that asks for a protocol's layers."""
        if name not in self._protocols:
            page = self._protocols[name] = ProtocolPage(self._viewer, PROTOCOLS[name])
            page.run_bar.cancel_on_closing(self)
            self._holder.insertWidget(1, page, 1)
        self.current = None
        self._show(self._protocols[name], PROTOCOLS[name].title)
        return self._protocols[name]

    def _show(self, page: QWidget, title: str) -> None:
        if self._shown is not None:
            self._shown.hide()
        self._shown = page
        page.show()
        self._title.setText(title)
        self.faults.hide()

    def _fill(self, *_: Any) -> None:
        text = self.search_box.text().strip()
        declarations: list[Entry] = [*PROTOCOLS.values(), *map(declaration_of, registry.values())]
        declarations.sort(key=_browsing_order)
        recent = [name for name in recent_operations() if name in registry]
        listed = search(text, declarations, recent) if text else declarations
        self.tree.blockSignals(True)
        self.tree.clear()
        if recent and not text:
            family = QTreeWidgetItem(self.tree, ["Recent"])
            for name in recent:
                _add_row(family, declaration_of(registry[name]))
            family.setExpanded(True)
        families: dict[str, QTreeWidgetItem] = {}
        for entry in listed:
            if not text and entry.category not in families:
                families[entry.category] = QTreeWidgetItem(self.tree, [entry.category])
            _add_row(self.tree if text else families[entry.category], entry)
        self.tree.setRootIsDecorated(not text)
        self.tree.blockSignals(False)
        self._nothing_found.say("" if listed else "Nothing matches; try fewer or other words.")
        if (faults := "\n".join(registry._faults.values())) != self.faults.text():
            self.faults.say(faults, is_error=True)

    def _on_registered(self) -> None:
        self._fill()
        for operation, widget in list(self._widgets.items()):
            if widget is self.current and registry.get(operation.name, operation) is not operation:
                self.open(operation.name)  # it was defined again, as in a notebook

    def _on_current(self, row: QTreeWidgetItem | None, _: Any) -> None:
        if row is not None and (name := row.data(0, _NAME)):
            (self.open_protocol if name in PROTOCOLS else self.open)(name)

    def _open_best(self) -> None:
        if self.tree.topLevelItemCount():
            self.tree.setCurrentItem(self.tree.topLevelItem(0))
