"""Shares jobs among new processes, which talk to us through pipes alone.

multiprocessing would import the user's script, or napari, again in each of them, and its pools do
not tell which job a dead worker had.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from contextlib import suppress
from typing import IO, Any

from napari_graticule.kernels.runtime.threads import thread_count
from napari_graticule.model import progress
from napari_graticule.model.errors import GraticuleError
from napari_graticule.recipes.batch.work import Job, Outcome, packed, perform, unpacked
from napari_graticule.recipes.pipeline import Pipeline

_THREAD_LIMITS = (
    "GRATICULE_THREADS",
    "DASK_NUM_WORKERS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
)
# Ctrl-C reaches every process of a terminal; ours are ended by their parent instead.
_START = (
    "import os, signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "answers = os.fdopen(os.dup(1), 'wb'); os.dup2(2, 1); "
    f"from {__name__} import serve; serve(answers)"
)
_POLL_SECONDS = 0.1
_BROKEN = (EOFError, OSError, pickle.UnpicklingError)


def serve(answers: IO[bytes]) -> None:
    """In a worker: take the recipe, and then answer each job."""
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pipe = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def listen() -> None:
        try:
            while True:
                orders.put(pickle.load(pipe))
        finally:
            os._exit(0)  # the parent is gone, so nothing more may be written

    threading.Thread(target=listen, daemon=True).start()
    recipe = unpacked(orders.get())
    with suppress(BrokenPipeError):
        _send(answers, None)
        while True:
            _send(answers, perform(recipe, orders.get()))
    os._exit(0)


def _send(pipe: Any, message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


class _Worker:
    """A process that is started when it is needed, and again after it has died."""

    def __init__(self, parcel: bytes, threads: int) -> None:
        self._parcel = parcel
        self._environment = os.environ | dict.fromkeys(_THREAD_LIMITS, str(threads))
        self._environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._stopped = threading.Lock(), False

    def perform(self, job: Job) -> Outcome:
        """A second try tells a file that kills its worker from a worker killed by chance."""
        for _ in range(2):
            ready = self._process is not None
            try:
                if not ready:
                    self._start()
                    ready = True
                outcome: Outcome = self._ask(job)
                return outcome
            except _BROKEN:
                ending = self.end()
        if not ready:
            raise GraticuleError(f"A worker process could not start ({ending}); use one job.")
        return job.failure(
            f"Its worker process died twice ({ending}); if the memory ran out, use fewer jobs."
        )

    def _start(self) -> None:
        with self._lock:
            if self._stopped:
                raise EOFError
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=self._environment,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        self._ask(self._parcel)

    def _ask(self, message: Any) -> Any:
        process: Any = self._process
        _send(process.stdin, message)
        return pickle.load(process.stdout)

    def stop(self) -> None:
        """Kill it for good, from any thread."""
        with self._lock:
            self._stopped = True
            if self._process:
                self._process.kill()

    def end(self) -> str:
        """Clear the process away, and say how it ended."""
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return "it was not started"
        with suppress(OSError), process:
            process.kill()
        code = process.wait()
        return f"{signal.strsignal(-code)}".lower() if code < 0 else f"exit status {code}"


def in_processes(
    recipe: Pipeline, jobs: Sequence[Job], count: int
) -> Generator[Outcome, None, None]:
    """The outcomes as they come. Closing the generator ends the processes."""
    parcel, count = packed(recipe), min(count, len(jobs))
    share, spare = divmod(thread_count(), count)
    workers = [_Worker(parcel, max(1, share + (index < spare))) for index in range(count)]
    waiting = list(reversed(jobs))
    outcomes: queue.SimpleQueue[Outcome | BaseException] = queue.SimpleQueue()

    def feed(worker: _Worker) -> None:
        try:
            while True:
                try:
                    job = waiting.pop()
                except IndexError:
                    return
                outcomes.put(worker.perform(job))
        except BaseException as error:
            outcomes.put(error)
        finally:
            worker.end()

    threads = [threading.Thread(target=feed, args=(worker,), daemon=True) for worker in workers]
    for thread in threads:
        thread.start()
    try:
        left = len(jobs)
        while left:
            progress.checkpoint()
            try:
                outcome = outcomes.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if isinstance(outcome, BaseException):
                raise outcome
            left -= 1
            yield outcome
    finally:
        waiting.clear()
        for worker in workers:
            worker.stop()
        for thread in threads:
            thread.join()
