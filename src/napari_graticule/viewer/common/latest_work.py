"""Background work of which only the newest request matters."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qtpy.QtCore import QObject, Qt, QTimer

from napari_graticule.viewer.common.qt_parts import on_destroyed
from napari_graticule.viewer.common.run_bar import Job

_POLL_MILLISECONDS = 4
_MOST_THREADS = 2


@dataclass
class _Request:
    work: Callable[[], Any]
    on_done: Callable[[Any], object]
    patience: float
    started: float = 0


class Latest(QObject):
    """Runs one request at a time. Those that are overtaken while they wait are dropped."""

    def __init__(self, owner: QObject, on_error: Callable[[BaseException], object]) -> None:
        super().__init__(owner)
        self._on_error = on_error
        self._waiting: _Request | None = None
        self._running: _Request | None = None
        # The last is the running request's; the others were cancelled and have yet to end.
        self._jobs: list[Job] = []
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)
        jobs = self._jobs
        on_destroyed(self, lambda: _cancel(jobs))

    @property
    def is_busy(self) -> bool:
        """Whether a result is still to come."""
        return self._waiting is not None or self._running is not None

    def submit(
        self, work: Callable[[], Any], on_done: Callable[[Any], object], patience: float = 0
    ) -> None:
        """Do the work on a thread, and call back here.

        For ``patience`` seconds it is let finish although a newer request waits; without that,
        nothing would show for as long as a slider moves.
        """
        self._waiting = _Request(work, on_done, patience)
        self._timer.start()
        self._advance()

    def cancel(self) -> None:
        """Drop everything."""
        self._waiting = self._running = None
        _cancel(self._jobs)

    def _poll(self) -> None:
        if (request := self._running) is not None and (job := self._jobs[-1]).finished.is_set():
            self._running = None
            self._advance()
            if job.error is None:
                request.on_done(job.result)
            else:
                self._on_error(job.error)
        self._advance()

    def _advance(self) -> None:
        running, waiting = self._running, self._waiting
        if running is not None:
            if waiting is None or time.monotonic() - running.started < running.patience:
                return
            self._running = None
            _cancel(self._jobs)
        self._jobs[:] = [job for job in self._jobs if not job.finished.is_set()]
        if waiting is not None and len(self._jobs) < _MOST_THREADS:
            self._running, self._waiting, waiting.started = waiting, None, time.monotonic()
            self._jobs.append(Job(waiting.work))
        elif not self._jobs:
            self._timer.stop()


def _cancel(jobs: list[Job]) -> None:
    for job in jobs:
        job.monitor.cancelled.set()
