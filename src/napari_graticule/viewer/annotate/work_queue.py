"""Does a tool's work off the GUI thread, one piece after another, so that no click is lost."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qtpy.QtCore import QObject, QTimer

from napari_graticule.viewer.common.qt_parts import Message
from napari_graticule.viewer.common.run_bar import Job

_POLL_MILLISECONDS = 3  # the live wire waits for this


@dataclass(frozen=True)
class _Piece:
    work: Callable[[], Any]
    on_done: Callable[[Any], object]
    is_passing: bool


class WorkQueue(QObject):
    """Each piece begins once the result of the one before it has been dealt with."""

    def __init__(self, owner: QObject, message: Message) -> None:
        super().__init__(owner)
        self._message = message
        self._waiting: deque[_Piece] = deque()
        self._running: tuple[_Piece, Job] | None = None
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)

    @property
    def is_busy(self) -> bool:
        """Whether anything is under way or waiting."""
        return bool(self._running or self._waiting)

    def add(
        self, work: Callable[[], Any], on_done: Callable[[Any], object], *, passing: bool = False
    ) -> None:
        """A passing piece, such as a preview, is dropped if another comes before it has begun."""
        if self._waiting and self._waiting[-1].is_passing:
            self._waiting.pop()
        self._waiting.append(_Piece(work, on_done, passing))
        if not self._timer.isActive():
            self._timer.start()
            self._begin()

    def cancel(self) -> None:
        """Forget everything. It may be called when the owner is gone."""
        self._waiting.clear()
        if self._running:
            self._running[1].monitor.cancelled.set()
            self._running = None

    def _begin(self) -> None:
        if self._waiting:
            piece = self._waiting.popleft()
            self._running = piece, Job(piece.work)
        else:
            self._timer.stop()

    def _poll(self) -> None:
        if self._running:
            piece, job = self._running
            if not job.finished.is_set():
                if job.status:
                    self._message.say(job.status)
                return
            self._running = None
            if job.status:
                self._message.say("")
            try:
                if job.error is None:
                    piece.on_done(job.result)
                else:
                    self._message.fail(job.error)
            except Exception as error:
                self._message.fail(error)
        self._begin()
