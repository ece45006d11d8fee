"""Compiles loops with numba: on first use, cached on disk, and free of the GIL."""

import threading
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from napari_graticule.model.progress import status


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate a loop. It may call only compiled functions of its own file.

    numba's cache watches one file per function, so a change in another file would go unseen.
    """
    if function is None:
        return lambda function: compiled(function, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        # numba turns to the user's cache folder when the install folder is read-only.
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder at all is writable
        return numba.njit(**options)(function)


class _Announcer(event.Listener):
    """Explains the wait, once for each outermost function that is not in the cache."""

    def __init__(self) -> None:
        self._thread = threading.local()

    def on_start(self, started: event.Event) -> None:
        depth = getattr(self._thread, "depth", 0)
        self._thread.depth = depth + 1
        module = started.data["dispatcher"].py_func.__module__ or ""
        if depth == 0 and module.startswith(__package__):
            job = module.rpartition(".")[2].strip("_").replace("_", " ")
            status(f"Compiling a kernel ({job}); this happens only once.")

    def on_end(self, ended: event.Event) -> None:
        self._thread.depth = max(getattr(self._thread, "depth", 0) - 1, 0)


event.register("numba:compile", _Announcer())
