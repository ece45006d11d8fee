"""One thread pool for all kernels.

numba's own ``parallel=True`` picks a threading layer per machine, and some of those abort under
concurrent calls or after a fork.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache, partial
from typing import TypeVar

from napari_graticule.model.progress import checkpoint

T = TypeVar("T")

# Below this many pixel visits, handing work to another thread costs more than it saves.
_LEAST_SHARED_WORK = 100_000
# Pieces are kept this small so that Cancel, which acts between them, is prompt.
_MOST_WORK_PER_PIECE = 100_000_000


def thread_count() -> int:
    """The cores that this process may use, or ``GRATICULE_THREADS`` if that is set."""
    asked = os.environ.get("GRATICULE_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(thread_count() - 1, 1), thread_name_prefix="graticule")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def in_pieces(
    work: Callable[[int, int], T], length: int, cost: float, *, pieces: int | None = None
) -> list[T]:
    """Call ``work(start, stop)`` on consecutive ranges that cover ``length``, on all cores.

    ``cost`` is the whole job in pixel visits. The results come back in order. The caller works
    too, so nested and concurrent calls cannot wait on each other.
    """
    threads = thread_count() if cost >= _LEAST_SHARED_WORK else 1
    if pieces is None:
        pieces = threads * (1 + int(cost / threads // _MOST_WORK_PER_PIECE))
    pieces = max(1, min(pieces, length))
    # Only this list refers to the work, so an idle thread cannot keep its arrays alive.
    waiting = [
        (index, partial(work, length * index // pieces, length * (index + 1) // pieces))
        for index in reversed(range(pieces))
    ]
    lock = threading.Lock()
    results: dict[int, T] = {}

    def drain() -> None:
        try:
            while True:
                with lock:
                    if not waiting:
                        return
                    index, piece = waiting.pop()
                checkpoint()
                results[index] = piece()
        finally:
            with lock:
                waiting.clear()

    others = [_pool().submit(copy_context().run, drain) for _ in range(min(threads, pieces) - 1)]
    try:
        drain()
    finally:
        started = [other for other in others if not other.cancel()]
        wait(started)
    for other in started:
        other.result()
    return [results.pop(index) for index in range(pieces)]
