"""The Toolbox dock: find any protocol or operation and use it in place."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import Any

from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer, Signal
from qtpy.QtWidgets import (
    QApplication,
    QHBoxLayout,
    QLineEdit,
    QSizePolicy,
    QStyledItemDelegate,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from napari_graticule.engine.operation import Operation, declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.recipes.protocols import PROTOCOLS, Protocol
from napari_graticule.viewer.common.busy import waiting
from napari_graticule.viewer.common.docks import PAGES
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import (
    Message,
    Tabbing,
    button,
    heading,
    on_destroyed,
    tooltip,
)
from napari_graticule.viewer.operation.estimates import CALIBRATING
from napari_graticule.viewer.operation.recent import recent_operations
from napari_graticule.viewer.operation.widget import OperationWidget
from napari_graticule.viewer.toolbox.families import FAMILIES
from napari_graticule.viewer.toolbox.layer_card import LayerCard
from napari_graticule.viewer.toolbox.places import Place, places
from napari_graticule.viewer.toolbox.protocol_page import ProtocolPage
from napari_graticule.viewer.toolbox.search import Entry, search
from napari_graticule.viewer.toolbox.suggestions import (
    suggested_operations,
    suggested_protocols,
    works_on,
)

_NAME = Qt.ItemDataRole.UserRole
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
_SUITED = "Operations for this layer"
_EVERYTHING = "All protocols and operations"
_FAMILY_ORDER = [Protocol.category, *(name for names in FAMILIES.values() for name in names)]


def _browsing_order(entry: Entry) -> tuple[int, str, str]:
    known = entry.category in _FAMILY_ORDER
    place = _FAMILY_ORDER.index(entry.category) if known else len(_FAMILY_ORDER)
    return place, entry.category, entry.title


def _add_row(parent: QTreeWidget | QTreeWidgetItem, entry: Entry) -> None:
    text = entry.title
    if isinstance(parent, QTreeWidget) and isinstance(entry, Protocol):
        text += " (protocol)"
    elif isinstance(entry, Place):
        text += f" (in {entry.dock})" if entry.dock else " (page)" * (entry.title in PAGES)
    row = QTreeWidgetItem(parent, [text])
    row.setData(0, _NAME, entry.name)
    row.setToolTip(0, tooltip(f"{entry.category}: {entry.summary}"))


def _add_group(
    parent: QTreeWidget | QTreeWidgetItem, title: str, entries: Iterable[Entry] = ()
) -> QTreeWidgetItem:
    group = QTreeWidgetItem(parent, [title])
    font = group.font(0)
    font.setBold(isinstance(parent, QTreeWidget))
    group.setFont(0, font)
    for entry in entries:
        _add_row(group, entry)
    return group


class _RoomyRows(QStyledItemDelegate):
    """Rows that are easy to hit."""

    def sizeHint(self, option: Any, index: Any) -> QSize:  # noqa: N802
        return super().sizeHint(option, index) + QSize(0, 6)


class _SearchBox(QLineEdit):
    """What is typed replaces the last search, and the arrows go through what is found."""

    def __init__(self, tree: QTreeWidget) -> None:
        super().__init__()
        self._tree, self._is_fresh = tree, False
        self.setPlaceholderText("Search: blur, threshold, wand, batch…")
        self.setClearButtonEnabled(True)

    def focusInEvent(self, event: Any) -> None:  # noqa: N802
        super().focusInEvent(event)
        self.selectAll()
        self._is_fresh = event.reason() == Qt.FocusReason.MouseFocusReason

    def mousePressEvent(self, event: Any) -> None:  # noqa: N802
        if self._is_fresh or not self._tree.isVisible():
            self.selectAll()  # the click would put the cursor in the text
        else:
            super().mousePressEvent(event)
        self._is_fresh = False

    def keyPressEvent(self, event: Any) -> None:  # noqa: N802
        if event.key() in (Qt.Key.Key_Down, Qt.Key.Key_Up):
            QApplication.sendEvent(self._tree, event)
        elif event.key() == Qt.Key.Key_Escape:
            self.clear()
        else:
            super().keyPressEvent(event)
        if event.key() in (*_ENTER, Qt.Key.Key_Down, Qt.Key.Key_Up, Qt.Key.Key_Escape):
            event.accept()  # or napari would act on it too


class Toolbox(QWidget):
    """A search box, the selected layer, and either the list of tools or the one that is chosen."""

    _registered = Signal()

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = unwrapped(napari_viewer)
        # Widgets are kept, so that going back to one finds its settings and its result.
        self._widgets: dict[Operation, OperationWidget] = {}
        #: The operation's widget that was opened last.
        self.current: OperationWidget | None = None
        self._protocols: dict[str, ProtocolPage] = {}
        self._places = {place.name: place for place in places()}
        self._shown: QWidget | None = None
        self._listed: object = None
        self.tree = QTreeWidget()
        self.tree.setHeaderHidden(True)
        self.tree.setExpandsOnDoubleClick(False)
        self.tree.setIndentation(14)
        self.tree.setItemDelegate(_RoomyRows(self.tree))
        self.tree.setMinimumHeight(90)
        self.search_box, self.card = _SearchBox(self.tree), LayerCard(self._viewer)
        self._nothing_found = Message()
        #: What is wrong with installed plugins; it is shown until an operation is opened.
        self.faults = Message()
        self._title = heading("")
        self.back_button = button("‹ All tools", "Go back to the list.", self.go_back)
        self._lay_out()
        Tabbing(self)
        self._fill()
        self.search_box.textChanged.connect(self._show_list)
        self.search_box.returnPressed.connect(self._open_best)
        self.tree.itemClicked.connect(self._on_click)
        self.tree.installEventFilter(self)
        self.card.changed.connect(self._fill)
        self.card.calibration_wanted.connect(lambda: self.open(CALIBRATING))
        # Operations may be registered on any thread, and a package's arrive in a burst.
        refill = QTimer(self)
        refill.setSingleShot(True)
        refill.timeout.connect(self._on_registered)
        self._registered.connect(refill.start)
        on_destroyed(self, registry._subscribe(self._registered.emit))

    def _lay_out(self) -> None:
        self._lower = QWidget()
        top = QHBoxLayout()
        top.addWidget(self.back_button)
        top.addWidget(self._title, 1)
        self._holder = QVBoxLayout(self._lower)
        self._holder.setContentsMargins(0, 0, 0, 0)
        self._holder.addLayout(top)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 4)
        layout.setSpacing(4)
        for part in (self.search_box, self.card, self._nothing_found, self.faults):
            layout.addWidget(part)
        layout.addWidget(self.tree, 1)
        layout.addWidget(self._lower, 1)
        self._lower.hide()
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._unshield = QTimer(self, singleShot=True)
        self._unshield.timeout.connect(self._take_clicks)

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

    def go_back(self) -> None:
        """Show the list as it is with nothing typed."""
        self.search_box.clear()
        self._show_list()

    def _show(self, page: QWidget, title: str) -> None:
        if self._shown is not None:
            self._shown.hide()
        self._shown = page
        for part in (self.tree, self.faults, self._nothing_found):
            part.hide()
        page.show()
        self._lower.show()
        self._title.setText(title)
        self.search_box.selectAll()

    def _show_list(self, *_: Any) -> None:
        self._lower.hide()
        self.tree.show()
        self._fill()

    def _fill(self) -> None:
        if self.tree.isHidden() and self._shown is not None:
            return
        text, layer = self.search_box.text().strip(), self.card.selected()
        entries: list[Entry] = [*PROTOCOLS.values(), *map(declaration_of, registry.values())]
        entries.sort(key=_browsing_order)
        recent = [name for name in recent_operations() if name in registry]
        groups: dict[str, Sequence[Entry]]
        if text:
            is_suited = partial(works_on, layer=layer, viewer=self._viewer)
            groups = {"": search(text, [*entries, *self._places.values()], recent, is_suited)}
        else:
            groups = {
                "Protocols for this layer": suggested_protocols(layer, self._viewer),
                _SUITED: suggested_operations(layer),
                "Recent": [declaration_of(registry[name]) for name in recent],
                _EVERYTHING: entries,
            }
        # Filling it anew would close the families that the user has opened.
        if (listed := {title: [*map(id, each)] for title, each in groups.items()}) != self._listed:
            self._listed = listed
            self._list(groups)
        is_empty = not any(groups.values())
        self._nothing_found.say("Nothing matches; try fewer or other words." * is_empty)
        if (faults := "\n".join(registry._faults.values())) != self.faults.text():
            self.faults.say(faults, is_error=True)

    def _list(self, groups: Mapping[str, Sequence[Entry]]) -> None:
        self.tree.clear()
        self.tree.setRootIsDecorated("" not in groups)
        for title, entries in groups.items():
            if not title:
                for entry in entries:
                    _add_row(self.tree, entry)
                self.tree.setCurrentItem(self.tree.topLevelItem(0))
            elif title == _EVERYTHING:
                everything = _add_group(self.tree, title)
                for family, members in groupby(entries, lambda entry: entry.category):
                    _add_group(everything, family, members)
                everything.setExpanded(not groups[_SUITED])
            elif entries:
                _add_group(self.tree, title, entries).setExpanded(True)

    def _on_registered(self) -> None:
        self._fill()
        for operation, widget in list(self._widgets.items()):
            if widget is self.current and registry.get(operation.name, operation) is not operation:
                self.open(operation.name)  # it was defined again, as in a notebook

    def _on_click(self, row: QTreeWidgetItem, _: int) -> None:
        self._choose(row)
        # The second half of a double click would land on whatever has opened under the pointer.
        self._lower.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._unshield.start(QApplication.doubleClickInterval())

    def _take_clicks(self) -> None:
        self._lower.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents, False)

    def _choose(self, row: QTreeWidgetItem | None) -> None:
        if row is None:
            return
        if not (name := row.data(0, _NAME)):
            row.setExpanded(not row.isExpanded())
            return
        with waiting():
            if name in self._places:
                self._places[name].open(self._viewer)
            else:
                (self.open_protocol if name in PROTOCOLS else self.open)(name)

    def _open_best(self) -> None:
        if self.search_box.text().strip() or not self.tree.isHidden():
            self._choose(self.tree.currentItem())

    def eventFilter(self, watched: QObject, event: Any) -> bool:  # noqa: N802
        is_enter = event.type() == QEvent.Type.KeyPress and event.key() in _ENTER
        if is_enter:
            self._choose(self.tree.currentItem())
        return bool(is_enter)
