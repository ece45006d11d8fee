"""Computes dask graphs with progress and Cancel, on the active cluster if there is one."""

import sys
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextvars import copy_context
from functools import partial
from typing import Any

import numpy as np

from napari_graticule.kernels.runtime.threads import thread_count
from napari_graticule.model import progress

_POLL_SECONDS = 0.2
_TILES_PER_THREAD = 8


def active_client() -> Any:
    """The dask.distributed Client that dask would use, or None. It never starts one."""
    if "distributed" not in sys.modules:
        return None
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)
    return owner if isinstance(owner, sys.modules["distributed"].Client) else None


def computed(
    graph: Mapping[Any, Any], keys: Sequence[Hashable], route: Sequence[Hashable] = ()
) -> list[Any]:
    """The values of some keys. Threads read the data in the order that the ``route`` needs it."""
    from dask import threaded
    from dask.base import get_scheduler
    from dask.optimization import cull

    needed, sources = cull(graph, list(keys))
    if client := active_client():
        return _on_cluster(client, needed, keys)
    context = copy_context()

    def follow_route(graph: Any, state: Any) -> None:
        # dask's own order wanders among overlapping tiles, and holds three times as many.
        turns = _turns(sources, [*route, *keys])
        state["ready"].sort(key=turns.__getitem__, reverse=True)

    def report(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
        context.run(progress.checkpoint, len(state["finished"]) / len(needed))

    get: Callable[..., Any] = get_scheduler() or threaded.get
    return list(get(needed, list(keys), callbacks=[(None, follow_route, None, report, None)]))


def _turns(sources: Mapping[Any, Any], route: Sequence[Hashable]) -> dict[Any, int]:
    """For each task, the first stop of the route that needs it."""
    turns: dict[Any, int] = {}
    for turn, stop in enumerate(route):
        waiting = [stop]
        while waiting:
            if (key := waiting.pop()) not in turns and key in sources:
                turns[key] = turn
                waiting += sources[key]
    return turns


def narrowest_route(keys: Sequence[Any], chunks: Sequence[Sequence[int]]) -> list[Any]:
    """The keys of blocks, frame by frame and along the longest axis, so that few wait at a time."""
    axes = sorted(range(len(chunks)), key=lambda a: (max(chunks[a]) > 1, -len(chunks[a])))
    return sorted(keys, key=lambda key: [key[1 + axis] for axis in axes])


def _on_cluster(client: Any, graph: Mapping[Any, Any], keys: Sequence[Hashable]) -> list[Any]:
    from distributed import wait

    futures = client.get(graph, list(keys), sync=False)
    try:
        while waiting := [future for future in futures if not future.done()]:
            progress.checkpoint(1 - len(waiting) / len(futures))
            try:
                wait(waiting[-1], timeout=_POLL_SECONDS)
            except TimeoutError:
                continue
        return list(client.gather(futures))
    finally:
        for future in futures:
            future.release()


def streamed(graph: Mapping[Any, Any], keys: Sequence[Hashable]) -> Iterator[Any]:
    """The values of keys that are too many to hold at once, in order."""
    client = active_client()
    step = _TILES_PER_THREAD * max(sum(client.nthreads().values()) if client else thread_count(), 1)
    batches = [keys[at : at + step] for at in range(0, len(keys), step)]
    for index, batch in enumerate(batches):
        with progress.part(index, len(batches)):
            values = computed(graph, batch)
        yield from values


def store(data: Any, target: Any) -> None:
    """Compute a dask array into another. Only this process writes, so workers need no access."""
    from dask.array.core import slices_from_chunks

    graph = dict(data.__dask_graph__())
    keys = [(data.name, *index) for index in np.ndindex(data.numblocks)]
    places = slices_from_chunks(data.chunks)
    if active_client():
        for where, block in zip(places, streamed(graph, keys), strict=True):
            target[where] = block
        return
    writes = {
        (f"store-{data.name}", at): (partial(target.__setitem__, where), key)
        for at, (where, key) in enumerate(zip(places, keys, strict=True))
    }
    computed(graph | writes, list(writes), narrowest_route(keys, data.chunks))
