"""Recomputes a viewer's outdated tables by itself, where that is quick and changes no layer."""

import time
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from qtpy.QtCore import QObject, Qt, QTimer, Signal
from qtpy.QtWidgets import QApplication

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Raster, is_lazy
from napari_graticule.model.items.table import Table
from napari_graticule.viewer.common.latest_work import Latest
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import connect_while_alive
from napari_graticule.viewer.freshness.holders import Holders
from napari_graticule.viewer.freshness.revision import Revision
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.label_features import (
    describe_bare_labels,
    describe_labels,
    forget_outdated_measurements,
)
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.layers.temporary import is_temporary

_SETTLING_MILLISECONDS = 150
_MOST_PIXELS = 2**24
_MOST_SECONDS = 2


def follower_of(viewer: Any) -> "Follower":
    """That of a viewer with a window, made on the first call."""
    window = unwrapped(viewer).window._qt_window
    return window.findChild(Follower) or Follower(unwrapped(viewer), window)


def renew(table: Table, fresh: Any, viewer: Any) -> None:
    """Give a table on the shelf new rows, and its labels the new measurements."""
    shelf_of(viewer).renew(table, fresh)
    describe_labels(table, viewer)


class Follower(QObject):
    """Lives as long as the window, so that tables follow also while their dock is closed."""

    #: It has looked at all tables again.
    checked = Signal()
    _stirred = Signal()  # carries an edit on any thread to this one

    def __init__(self, viewer: Any, window: QObject) -> None:
        super().__init__(window)
        self._viewer, self._shelf = viewer, shelf_of(viewer)
        #: The outdated tables that wait for the user.
        self.waiting: WeakSet[Table] = WeakSet()
        self._slow: WeakSet[Table] = WeakSet()
        self._failed: WeakKeyDictionary[Table, list[Any]] = WeakKeyDictionary()
        self._redrawn: WeakSet[Any] = WeakSet()
        self._views: WeakKeyDictionary[Any, object] = WeakKeyDictionary()
        self._running: tuple[Table, list[Any]] | None = None
        self._latest = Latest(self, self._on_failure)
        self._soon = QTimer(self, singleShot=True, interval=_SETTLING_MILLISECONDS)
        self._soon.timeout.connect(self._check)
        self._stirred.connect(self._soon.start)
        for signal in (provenance.edits.happened, self._shelf.changed):
            connect_while_alive(signal, self._stir, self)
        for name in ("inserted", "removed"):
            connect_while_alive(viewer.layers.events[name], self._on_layers, self)
        self._on_layers()

    @property
    def is_busy(self) -> bool:
        """Whether a table may yet follow."""
        return self._soon.isActive() or self._latest.is_busy

    def _stir(self) -> None:
        self._stirred.emit()

    def _on_layers(self) -> None:
        for layer in self._viewer.layers:
            if layer not in self._views and not is_temporary(layer):
                self._views[layer] = self._view()
                layer.events.set_data.connect(self._on_redraw)
        self._stir()

    def _view(self) -> object:
        dims = self._viewer.dims
        return dims.point, dims.order, dims.ndisplay

    def _on_redraw(self, event: Any) -> None:
        """All that napari tells of a write into the array. A slider's move is none."""
        layer, view = event.source, self._view()
        before, self._views[layer] = self._views.get(layer), view
        if before == view and self._shelf.tables:
            self._redrawn.add(layer)
            self._stir()

    def _check(self) -> None:
        if QApplication.mouseButtons() != Qt.MouseButton.NoButton:  # a stroke may be under way
            self._soon.start()
            return
        if self._latest.is_busy:
            return
        while self._redrawn:
            provenance.record_of(self._redrawn.pop())
        holders = Holders(self._viewer, quick=True)
        self.waiting.clear()
        for table in filter(holders.why_outdated, self._shelf.tables):
            if (revision := self._quick_revision(table, holders)) is None:
                self.waiting.add(table)
            elif not self._latest.is_busy:
                self._start(table, revision)
        if not self._latest.is_busy:
            for layer in self._viewer.layers:
                forget_outdated_measurements(layer, holders)
            for table in reversed(self._shelf.tables):
                describe_bare_labels(table, holders, self._viewer)
        self.checked.emit()

    def _quick_revision(self, table: Table, holders: Holders) -> Revision | None:
        behind = holders.leading_to(table.origin)
        if any(_is_large(layer.data) for node in behind for layer in holders.channels_of(node)):
            return None  # planning would join the channels
        try:
            revision = Revision.updating(holders, table)
        except GraticuleError:  # Update says why
            return None
        rasters = [item for item in revision.inputs if isinstance(item, Raster)]
        is_quick = (
            table in revision.targets
            and all(isinstance(each, Table) and each not in self._slow for each in revision.targets)
            and not any(_is_large(item.data) for item in rasters)
        )
        has_failed = self._failed.get(table) == _state_of(revision)
        return revision if is_quick and not has_failed else None

    def _start(self, table: Table, revision: Revision) -> None:
        self._running = table, _state_of(revision)

        def work() -> tuple[list[Any], float]:
            wall, processor = time.monotonic(), time.process_time()
            items = revision.compute()
            # Neither other programs nor many threads are to make it seem slow.
            return items, min(time.monotonic() - wall, time.process_time() - processor)

        def finish(outcome: tuple[list[Any], float]) -> None:
            items, seconds = outcome
            self._running = None
            if seconds > _MOST_SECONDS:
                self._slow.add(table)
            for (old, origin), fresh in zip(revision.targets.items(), items, strict=True):
                if old in self._shelf.tables and old.origin == origin:
                    renew(old, fresh, self._viewer)
            self._stir()

        self._latest.submit(work, finish)

    def _on_failure(self, _: BaseException) -> None:
        """The table waits for the user then, and Update gives the reason."""
        if self._running is not None:
            table, self._failed[table] = self._running
        self._running = None
        self._stir()


def _is_large(data: Any) -> bool:
    return bool(is_lazy(data) or data.size > _MOST_PIXELS)


def _state_of(revision: Revision) -> list[Any]:
    return [item.origin for item in revision.inputs]
