"""Arrays over files that give their pixels a plane or a tile at a time."""

import math
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.formats.common.arrays import is_large
from napari_graticule.formats.common.lazy import HeldFile, lazy_array
from napari_graticule.model.progress import checkpoint

Where = dict[str, Any]
"""By axis letter, a slice along the axes of a tile and an index along the others."""


class OpenFile:
    """A file that all its arrays share, one thread at a time. Another process opens it anew."""

    def __init__(self, opener: Callable[[], Any]) -> None:
        self._opener, self._lock = opener, threading.RLock()
        self._file: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return OpenFile, (self._opener,)

    @contextmanager
    def held(self) -> Iterator[Any]:
        """What the opener gave, which is closed when nothing refers to this any more."""
        with self._lock:
            if self._file is None:
                self._file = self._opener()
                self._close = weakref.finalize(self, getattr(self._file, "close", lambda: None))
            try:
                yield self._file
            except Exception:  # its traceback would keep the file open, and locked on Windows
                self._file = None
                self._close()
                raise


def mapped(path: Path) -> OpenFile:
    """The bytes of a file, for :func:`strided`."""
    return OpenFile(partial(HeldFile, path))


@dataclass
class Planes:
    """An array with the axes of ``sizes`` in the order tczyxs, less those of length 1."""

    sizes: dict[str, int]
    dtype: np.dtype[Any]
    read: Callable[[Where], NDArray[Any]]
    """Gives the pixels of a tile with all their samples. It must pickle."""
    tile: dict[str, int] | None = None
    """How much is best read at once along y and x and the axes just before; by default a plane."""

    def __post_init__(self) -> None:
        if min(self.sizes.values()) < 1:
            raise ValueError(f"it declares the sizes {self.sizes}")
        self.axes = "".join(a for a in "tczyxs" if a in "yx" or self.sizes.get(a, 1) > 1)
        self.shape = tuple(self.sizes.get(axis, 1) for axis in self.axes)
        self.ndim = len(self.shape)
        self._whole = (self.tile or {a: self.sizes.get(a, 1) for a in "yx"}) | {"s": 4}
        self.chunks = tuple(self._whole.get(axis, 1) for axis in self.axes)

    def __getitem__(self, key: Any) -> NDArray[Any]:
        given = key if isinstance(key, tuple) else (key,)
        given += (slice(None),) * (self.ndim - len(given))
        where: Where = dict.fromkeys("tcz", 0)
        outer: dict[str, range] = {}
        shape, within = [], []
        for axis, size, entry in zip(self.axes, self.shape, given, strict=True):
            picked: Any = range(size)[entry]
            if isinstance(picked, range):
                shape.append(len(picked))
            else:
                picked = range(picked, picked + 1)
            if axis not in self._whole:
                outer[axis] = picked
            elif axis == "s":
                within.append(entry)
            elif picked:
                low, high = sorted((picked[0], picked[-1]))
                where[axis] = slice(low, high + 1)
                within.append(slice(None, None, picked.step))
        result = np.empty(shape, self.dtype)
        if result.size:
            tiles = result.reshape(math.prod(map(len, outer.values())), -1)
            for count, index in enumerate(product(*outer.values())):
                checkpoint()
                pixels = self.read(where | dict(zip(outer, index, strict=True)))[tuple(within)]
                tiles[count].reshape(pixels.shape)[...] = pixels
        return result

    def array(self, path: Path, *, lazy: bool = False) -> Any:
        """The pixels, as a dask array if that is asked for or they are many."""
        if not lazy and not is_large(self.shape, self.dtype):
            return self[()]
        return lazy_array(path, self._itself)

    def _itself(self) -> "Planes":
        return self


def strided(
    file: OpenFile, offset: int, strides: dict[str, int], dtype: np.dtype[Any], where: Where
) -> NDArray[Any]:
    """A tile of a file, given the bytes from one pixel to the next along each axis."""
    for axis, index in where.items():
        offset += strides.get(axis, 0) * (index.start if isinstance(index, slice) else index)
    shape = [where[axis].stop - where[axis].start for axis in "yx"]
    steps = [strides.get(axis, 0) for axis in "yx"]
    if "s" in strides:
        shape, steps = [*shape, 3], [*steps, strides["s"]]
    slow = int(abs(steps[1]) > abs(steps[0]))  # a run is read for each step along it
    ends = [
        (size - 1) * step
        for axis, (size, step) in enumerate(zip(shape, steps, strict=True))
        if axis != slow
    ]
    first, length = sum(min(end, 0) for end in ends), sum(map(abs, ends)) + dtype.itemsize
    starts = [offset + first + index * steps[slow] for index in range(shape[slow])]
    with file.held() as content:
        runs = content.runs(starts, length)
    steps[slow] = length
    return np.ndarray(shape, dtype, runs, -first, steps).copy()
