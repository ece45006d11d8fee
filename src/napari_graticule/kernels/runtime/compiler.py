"""Compiles loops with numba: on first use, cached on disk, and free of the GIL."""

import itertools
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event

from napari_graticule.kernels.runtime.code_cache import CodeCache
from napari_graticule.model.progress import status

_KERNELS = "napari_graticule.kernels."


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate a loop. It may call only compiled functions of its own file.

    numba's cache watches one file per function, so a change in another file would go unseen.
    """
    if function is None:
        return lambda function: compiled(function, **options)
    loop = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
    # numba turns to the user's cache folder when the install folder is read-only.
    with suppress(RuntimeError):  # no folder at all is writable
        loop._cache = CodeCache(function)
    return loop


class _Announcer(event.Listener):
    """Explains the wait, once for each outermost function that is not in the cache."""

    def __init__(self) -> None:
        self._thread, self._count = threading.local(), itertools.count(1)

    def on_start(self, started: event.Event) -> None:
        depth = getattr(self._thread, "depth", 0)
        self._thread.depth = depth + 1
        module = started.data["dispatcher"].py_func.__module__ or ""
        if depth == 0 and module.startswith(_KERNELS):
            job = module.rpartition(".")[2].replace("_", " ")
            status("Compiling kernels; this happens only once.", f"{next(self._count)}: {job}")

    def on_end(self, ended: event.Event) -> None:
        self._thread.depth = max(getattr(self._thread, "depth", 0) - 1, 0)


event.register("numba:compile", _Announcer())
