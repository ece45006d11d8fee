"""Shows that work is going on, whichever dock has started it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication, QHBoxLayout, QLabel, QProgressBar, QWidget

_PATIENCE_SECONDS = 0.4
_POLL_MILLISECONDS = 100

# When each piece of background work began, and what tells that nobody waits for it any more.
_under_way: list[tuple[float, Callable[[], bool]]] = []


def note_work(is_over: Callable[[], bool]) -> None:
    """Tell of work that begins now."""
    _forget_what_is_over()
    _under_way.append((time.monotonic(), is_over))


def _forget_what_is_over() -> None:
    _under_way[:] = [entry for entry in _under_way if not entry[1]()]


@contextmanager
def waiting() -> Iterator[None]:
    """For work that holds up the window, where only the pointer can show it."""
    QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
    try:
        yield
    finally:
        QApplication.restoreOverrideCursor()


class BusySign(QWidget):
    """Appears once background work has gone on for long enough to be noticed."""

    def __init__(self) -> None:
        super().__init__()
        bar = QProgressBar()
        bar.setRange(0, 0)
        bar.setFixedSize(70, 10)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 4, 0)
        row.addWidget(QLabel("Working…"))
        row.addWidget(bar)
        policy = self.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.setSizePolicy(policy)
        timer = QTimer(self)
        timer.timeout.connect(self._poll)
        timer.start(_POLL_MILLISECONDS)

    def _poll(self) -> None:
        _forget_what_is_over()
        oldest = _under_way[0][0] if _under_way else float("inf")
        self.setVisible(time.monotonic() - oldest > _PATIENCE_SECONDS)


def add_busy_sign(window: Any) -> None:
    """Put one in a main window's status bar, unless it has one."""
    if window.findChild(BusySign) is None:
        window.statusBar().addPermanentWidget(sign := BusySign())
        sign.hide()
