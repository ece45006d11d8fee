"""Work off the GUI thread, with its progress, Cancel and outcome shown in place."""

import threading
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QSizePolicy, QVBoxLayout, QWidget

from napari_graticule.model.errors import CancelledError
from napari_graticule.model.progress import Monitor, checkpoint, watching
from napari_graticule.viewer.common.busy import note_work, waiting
from napari_graticule.viewer.common.qt_parts import Message, button, is_closing, on_destroyed

_POLL_MILLISECONDS = 25
_STEPS = 1000


class Job:
    """One call on a thread of its own. It never touches Qt, so its watcher may vanish."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self.fraction, self.status = 0.0, ""
        self.result: Any = None
        self.error: BaseException | None = None
        self.finished = threading.Event()
        self.monitor = Monitor(
            on_progress=lambda fraction: setattr(self, "fraction", fraction),
            on_status=lambda text: setattr(self, "status", text),
        )
        finished, cancelled = self.finished, self.monitor.cancelled
        note_work(lambda: finished.is_set() or cancelled.is_set())
        threading.Thread(target=self._run, args=(work,), name="graticule", daemon=True).start()

    def _run(self, work: Callable[[], Any]) -> None:
        try:
            with watching(self.monitor):
                self.result = work()
                checkpoint()
        except BaseException as error:  # compiled code may raise a bare BaseException
            self.error = error
        finally:
            self.finished.set()


class RunBar(QWidget):
    """A Run button, which gives way to progress and Cancel while a job runs, and a message."""

    def __init__(
        self, run_button: QWidget, *, at_foot: bool = False, keeps_cancel: bool = False
    ) -> None:
        """At the foot of a page, the message lies above the buttons, and Cancel is always there.

        So it is with ``keeps_cancel``: a second click on a button must not land on Cancel.
        """
        super().__init__()
        self._keeps_cancel = at_foot or keeps_cancel
        # A list, as it must still be at hand when this widget has been destroyed.
        self._jobs: list[Job] = []
        self._on_done: Callable[[Any], object] = id
        self._on_error: Callable[[BaseException], object] = id
        self._run_button = run_button
        self.progress = QProgressBar()
        # It takes the button's room, so that nothing around it moves.
        self.progress.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.progress.setMaximumHeight(self.progress.fontMetrics().height())
        self.cancel_button = button("Cancel", "Stop, and leave the layers alone.", self.cancel)
        self.message = Message()
        row = QHBoxLayout()
        row.addWidget(run_button, 1)
        row.addWidget(self.progress, 1)
        row.addWidget(self.cancel_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(row)
        layout.insertWidget(0 if at_foot else 1, self.message)
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)
        jobs = self._jobs
        on_destroyed(self, lambda: _abandon(jobs))
        self._show_state()

    @property
    def is_running(self) -> bool:
        """Whether a job is under way."""
        return bool(self._jobs)

    def start(
        self,
        work: Callable[[], Any],
        on_done: Callable[[Any], object],
        on_error: Callable[[BaseException], object] | None = None,
    ) -> None:
        """Do the work on a thread, in place of any earlier job. The others are called here."""
        _abandon(self._jobs)
        self._on_done, self._on_error = on_done, on_error or self.message.fail
        self._jobs.append(Job(work))
        self.message.say("")
        self._show_state()

    def cancel(self, reason: str = "Cancelled.") -> None:
        """Stop waiting at once. The thread ends at its next checkpoint, and its result is lost."""
        if self._jobs:
            _abandon(self._jobs)
            self.message.say(reason)
            self._show_state()

    def cancel_on_closing(self, owner: QWidget) -> None:
        """Cancel when a widget is closed, or taken out of its dock."""
        owner.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        if is_closing(watched, event):
            self.cancel()
        return False

    def _poll(self) -> None:
        job = self._jobs[0]
        if not job.finished.is_set():
            self.progress.setMaximum(_STEPS if job.fraction else 0)
            self.progress.setValue(round(job.fraction * _STEPS))
            if job.status != self.message.text():
                self.message.say(job.status)
            return
        self._jobs.clear()
        self.message.say("")
        self._show_state()
        try:
            if job.error is None:
                with waiting():
                    self._on_done(job.result)
            elif isinstance(job.error, CancelledError):
                self.message.say("Cancelled.")
            else:
                self._on_error(job.error)
        except Exception as error:
            self._on_error(error)

    def _show_state(self) -> None:
        running = self.is_running
        self._run_button.setEnabled(not running)
        self._run_button.setVisible(not running)
        self.progress.setRange(0, 0 if running else _STEPS)
        self.progress.setVisible(running)
        self.cancel_button.setVisible(running or self._keeps_cancel)
        self.cancel_button.setEnabled(running)
        if running:
            self._timer.start()
        else:
            self._timer.stop()


def _abandon(jobs: list[Job]) -> None:
    while jobs:
        jobs.pop().monitor.cancelled.set()
