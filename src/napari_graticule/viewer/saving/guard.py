"""Keeps copies of a window's unsaved annotations, and asks before the window is closed on them."""

import itertools
import threading
import time
import traceback
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from qtpy.QtCore import QEvent, QObject, Qt, QTimer

from napari_graticule.model.items.rasters import Raster
from napari_graticule.model.provenance import Origin
from napari_graticule.viewer.common.asking import ask
from napari_graticule.viewer.common.latest_work import Latest
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import connect_while_alive, on_destroyed
from napari_graticule.viewer.freshness.holders import quoted
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.label_features import own_features
from napari_graticule.viewer.saving.project import save_project, saved_item
from napari_graticule.viewer.saving.recovery import Copies
from napari_graticule.viewer.saving.unsaved import can_be_annotated, unsaved_layers

_LEAST_PAUSE_SECONDS = 5
_PAUSE_PER_WORK = 20  # so that copying takes a twentieth of the time at most
# napari's File menu closes the window by the same call as a script does.
_MENU_ENTRIES = {"_close_window", "_close_app"}


def guard_annotations(viewer: Any) -> "Guard | None":
    """A window's guard, made on the first call. None if the viewer has no window."""
    window = getattr(getattr(unwrapped(viewer), "window", None), "_qt_window", None)
    if window is None:
        return None
    return window.findChild(Guard) or Guard(unwrapped(viewer), window)


class _Store:
    """The copies, for any thread, until the window's end."""

    def __init__(self) -> None:
        self._copies, self._lock, self._is_ended = Copies(), threading.Lock(), False

    def update(self, items: dict[int, Any], gone: list[int]) -> None:
        with self._lock:
            for key, item in {} if self._is_ended else items.items():
                # The brush may go on meanwhile, and a checksum must match what is written.
                own = item._with(data=item.data.copy()) if isinstance(item, Raster) else item
                self._copies.write(key, own)
            for key in gone:
                self._copies.remove(key)

    def end(self) -> None:
        with self._lock:
            self._is_ended = True
            self._copies.clear()


class Guard(QObject):
    """Lives as long as the window. A script that closes it is never asked."""

    def __init__(self, viewer: Any, window: Any) -> None:
        super().__init__(window)
        self._viewer, self._store = viewer, _Store()
        self._keys: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
        self._count = itertools.count()
        self._copied: dict[int, Origin] = {}
        self._has_warned = False
        self._latest = Latest(self, self._on_failure)
        #: The dialog that was last shown.
        self.question: Any = None
        self._timer = QTimer(self, interval=_LEAST_PAUSE_SECONDS * 1000)
        self._timer.timeout.connect(self.copy_soon)
        self._timer.start()
        window.installEventFilter(self)
        on_destroyed(self, self._store.end)
        connect_while_alive(viewer.layers.events.inserted, self._meet_layers, self)
        self._meet_layers()

    @property
    def is_busy(self) -> bool:
        """Whether copies are being written."""
        return self._latest.is_busy

    def copy_soon(self) -> None:
        """Bring the copies up to date, in the background."""
        if self.is_busy:
            return
        items, gone, state = self._changes()
        started, store = time.monotonic(), self._store

        def finish(_: None) -> None:
            self._copied = state
            pause = max(_LEAST_PAUSE_SECONDS, _PAUSE_PER_WORK * (time.monotonic() - started))
            self._timer.setInterval(round(pause * 1000))

        if items or gone:
            self._latest.submit(lambda: store.update(items, gone), finish)

    def copy_now(self) -> None:
        """Bring the copies up to date, or raise an error."""
        items, gone, state = self._changes()
        self._store.update(items, gone)
        self._copied = state

    def eventFilter(self, window: Any, event: QEvent) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.ChildPolished:
            # Not event.child(): PyQt may wrap the event in the class of an earlier one.
            for child in window.children():
                self._skip_naparis_question(child)
        if event.type() != QEvent.Type.Close or not (event.spontaneous() or _is_from_menu()):
            return False
        if not (layers := unsaved_layers(self._viewer)):
            return False
        event.ignore()
        quits, window._quit_app = getattr(window, "_quit_app", False), False

        def close() -> None:
            self._store.update({}, list(self._copied))  # napari may quit before this is destroyed
            self._copied = {}
            QTimer.singleShot(0, lambda: window.close(quit_app=quits))

        def save_and_close() -> None:
            if save_project(self._viewer):
                close()

        self.question = ask(
            window,
            "Unsaved annotations",
            f"Your edits to {quoted(layer.name for layer in layers)} are not saved.",
            {
                "Save project…": save_and_close,
                "Close without saving": close,
            },
        )
        return True

    def _skip_naparis_question(self, dialog: Any) -> None:
        """Exit asks whether to close. Once is enough, and ours offers to save."""
        if type(dialog).__name__ != "ConfirmCloseDialog" or dialog.property("seen"):
            return
        dialog.setProperty("seen", True)
        if unsaved_layers(self._viewer):
            dialog.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
            QTimer.singleShot(0, dialog.accept)

    def _meet_layers(self) -> None:
        """Edits are only reported of layers that are known."""
        for layer in filter(can_be_annotated, self._viewer.layers):
            if not provenance.origins_of(layer):
                provenance.record_of(layer)
                if getattr(layer, "_undo_history", None):
                    provenance.mark_edited(layer)

    def _changes(self) -> tuple[dict[int, Any], list[int], dict[int, Origin]]:
        """The items to write, the keys to drop, and the origins that are then copied."""
        items, state = {}, {}
        for layer, origin in unsaved_layers(self._viewer).items():
            if not isinstance(layer.data, np.ndarray | list):
                continue  # painting on lazy labels writes to their own file
            if layer not in self._keys:
                self._keys[layer] = next(self._count)
            state[key := self._keys[layer]] = origin
            if self._copied.get(key) is not origin:
                items[key] = _copy_of(layer)
        return items, [key for key in self._copied if key not in state], state

    def _on_failure(self, error: BaseException) -> None:
        from napari.utils.notifications import show_warning

        self._timer.setInterval(_PAUSE_PER_WORK * _LEAST_PAUSE_SECONDS * 1000)
        if not self._has_warned:
            self._has_warned = True
            show_warning(f"Your edits cannot be kept for recovery, so save them often. {error}")


def _copy_of(layer: Any) -> Any:
    """Without what will not last: a table's measurements, and the colours of a tool."""
    data, state, kind = layer.as_layer_data_tuple()
    item = saved_item(data, state | {"features": own_features(layer)}, kind)
    return item._with(display={}) if kind == "labels" else item


def _is_from_menu() -> bool:
    return any(frame.f_code.co_name in _MENU_ENTRIES for frame, _ in traceback.walk_stack(None))
