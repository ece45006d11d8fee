"""Runs jobs on dask.distributed: a task for each file, and tiles for those too large for that."""

import queue
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from napari_graticule.engine.graphs.passes import active_client
from napari_graticule.formats.common.failures import cause
from napari_graticule.model import progress
from napari_graticule.model.errors import GraticuleError
from napari_graticule.recipes.batch.work import Job, Outcome, State, packed, perform, unpacked
from napari_graticule.recipes.pipeline import Pipeline

_POLL_SECONDS = 0.2
_FETCH_SECONDS = 15
# Enough to keep every thread busy, and to let a cluster that scales itself see a need.
_TASKS_PER_THREAD = 4
_LEAST_TASKS = 32


@contextmanager
def client_for(address: str | None) -> Iterator[Any]:
    """A Client for the address, or else the active one, or None. No cluster is ever started."""
    if address is None:
        yield active_client()
        return
    try:
        from distributed import Client
    except ImportError:
        raise GraticuleError(
            "A scheduler needs dask.distributed; run 'pip install napari-graticule[cluster]'."
        ) from None
    if not isinstance(address, str) or not address.strip():
        raise GraticuleError("The scheduler has no address; give one such as tcp://host:8786.")
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise GraticuleError(
            f"No scheduler answers at {address} ({cause(error)}); check the address."
        ) from None
    with client:
        yield client


def on_cluster(
    recipe: Pipeline, jobs: Sequence[Job], client: Any
) -> Generator[Outcome, None, None]:
    """The outcomes as they come. Closing the generator withdraws the tasks."""
    from distributed import KilledWorker

    parcel = packed(recipe)
    suspects, large = [], []

    def settled(batch: Sequence[Job], *, alone: bool) -> Iterator[Outcome]:
        for job, outcome in _submitted(client, parcel, batch, alone=alone):
            if isinstance(outcome, KilledWorker) and not alone:
                suspects.append(job)  # it may only have shared a worker with the culprit
            elif isinstance(outcome, KilledWorker):
                yield job.failure("It killed its dask workers; give them more memory, or crop it.")
            elif isinstance(outcome, BaseException):
                raise GraticuleError(
                    f"The cluster failed ({type(outcome).__name__}: {cause(outcome)}); check that "
                    "it runs with the same packages as this computer, and run the batch again."
                )
            elif outcome.state is State.NEEDS_TILES:
                large.append(job)
            elif not all(_is_visible(path) for path, _ in outcome.drafts.values()):
                raise GraticuleError(
                    f"What the workers wrote is not in {job.folder}; choose a shared folder."
                )
            else:
                yield outcome

    yield from settled(jobs, alone=False)
    yield from settled(suspects, alone=True)
    for job in large:
        yield perform(recipe, job)


def _is_visible(path: Path) -> bool:
    """Listing the folders makes a network drive forget that the file was missing."""
    return path.exists() or (_is_visible(path.parent) and path in path.parent.iterdir())


def _submitted(
    client: Any, parcel: bytes, jobs: Sequence[Job], *, alone: bool
) -> Iterator[tuple[Job, Any]]:
    """Each job with its outcome, or with the exception that the cluster gave instead."""
    waiting = deque(jobs)
    running: dict[str, tuple[Job, Any]] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while waiting or running:
            progress.checkpoint()
            threads = _threads_of(client)
            if not threads:
                progress.status("Waiting for the cluster's workers.")
            room = 1 if alone else max(_LEAST_TASKS, _TASKS_PER_THREAD * threads)
            while waiting and len(running) < room:
                job = waiting.popleft()
                future = client.submit(_file_task, parcel, _Opaque(job), pure=False)
                running[future.key] = job, future
                future.add_done_callback(finished.put)
            for future in _drained(finished):
                job, _ = running.pop(future.key)
                try:
                    outcome = future.result(timeout=_FETCH_SECONDS)
                except TimeoutError:  # its worker died before the outcome was fetched
                    waiting.append(job)
                    continue
                except Exception as error:
                    outcome = error
                finally:
                    future.release()
                yield job, outcome
    finally:
        if running and client.status == "running":
            client.cancel([future for _, future in running.values()])


def _threads_of(client: Any) -> int:
    with suppress(OSError, RuntimeError):
        if client.status == "running":
            return int(sum(client.nthreads().values()))
    raise GraticuleError("The scheduler was lost; start it, and run the batch again.")


def _drained(finished: "queue.SimpleQueue[Any]") -> list[Any]:
    try:
        first = finished.get(timeout=_POLL_SECONDS)
    except queue.Empty:
        return []
    return [first, *(finished.get() for _ in range(finished.qsize()))]


class _Opaque:
    """Keeps dask from searching a job for tasks and collections."""

    def __init__(self, job: Job) -> None:
        self.job = job


def _file_task(parcel: bytes, wrapped: _Opaque) -> Outcome:
    return perform(unpacked(parcel), wrapped.job, tiles=False)
