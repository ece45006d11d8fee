"""Dask arrays over files. Each gives the pixels that were there when it was opened, or an error."""

import itertools
import math
import os
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.formats.common.arrays import is_large, native, require_room
from napari_graticule.formats.common.failures import decoding, naming
from napari_graticule.formats.common.stamps import (
    WatchedFile,
    WatchedFolder,
    between_checks,
)

_CHUNK_SIDE = 2048
_MOST_CHUNKS = 200_000  # dask lists every chunk, which for many more takes too long
_CHEAPER_THAN_A_SEEK = 2**14  # bytes
_ZARR_METADATA = ("zarr.json", ".zarray")


class HeldFile:
    """An open file, which stays readable if it is renamed or replaced.

    It is not mapped into memory, as a process that touches a map of a shortened file is killed.
    Another process opens it anew.
    """

    def __init__(self, path: Path) -> None:
        self._watched, self._lock = WatchedFile(path), threading.Lock()
        self._file: Any = None
        self.check()

    def __getstate__(self) -> WatchedFile:
        return self._watched

    def __setstate__(self, watched: WatchedFile) -> None:
        self._watched, self._lock, self._file = watched, threading.Lock(), None

    def close(self) -> None:
        """It is not read after this."""
        self._file.close()

    def check(self) -> None:
        """Raise if it has changed."""
        with self._lock:
            if self._file is None:
                self._watched.check()
                self._file = self._watched.path.open("rb", buffering=0)
                weakref.finalize(self, self._file.close)
        self._watched.check(self._file.fileno())

    def runs(self, offsets: Sequence[int], length: int) -> NDArray[np.uint8]:
        """A row of so many bytes from each offset."""
        with between_checks(self.check):
            if (end := max(offsets) + length) > os.fstat(self._file.fileno()).st_size:
                raise ValueError(f"it should have {end:,} bytes")
            rows = np.empty((len(offsets), length), np.uint8)
            for row, offset in zip(rows, offsets, strict=True):
                done = 0
                while done < length:
                    if not (count := self._read_into(row[done:].data, offset + done)):
                        raise EOFError
                    done += count
        return rows

    def _read_into(self, buffer: memoryview, offset: int) -> int:
        if hasattr(os, "preadv"):  # it shares no position with other threads or forks
            return os.preadv(self._file.fileno(), [buffer], offset)
        with self._lock:
            self._file.seek(offset)
            return int(self._file.readinto(buffer))


class _Source:
    """What dask slices."""

    stored_chunks: Sequence[int] | None = None

    def __init__(self, path: Path, shape: Sequence[int], dtype: np.dtype[Any]) -> None:
        self.path, self.shape, self.ndim = path, tuple(shape), len(shape)
        self.dtype = dtype.newbyteorder("=")

    def __deepcopy__(self, memo: object) -> "_Source":
        return self  # a copy would have to open the file anew

    def __getitem__(self, key: Any) -> Any:
        given = key if isinstance(key, tuple) else (key,)
        given += (slice(None),) * (self.ndim - len(given))
        picked = [range(size)[entry] for size, entry in zip(self.shape, given, strict=True)]
        spans = [one if isinstance(one, range) else range(one, one + 1) for one in picked]
        shape = [len(one) for one in picked if isinstance(one, range)]
        if not all(spans):
            return np.empty(shape, self.dtype)
        with naming("read", self.path):
            return np.asarray(self._read(given, spans), self.dtype).reshape(shape)

    def _read(self, key: tuple[Any, ...], spans: list[range]) -> Any:
        raise NotImplementedError

    def as_dask(self) -> Any:
        """In whole multiples of its stored chunks."""
        import dask.array

        shape = self.shape
        chunks = list(self.stored_chunks or [1] * len(shape))
        samples = len(shape) > 2 and shape[-1] <= 4
        for axis in range(max(0, len(shape) - 2 - samples), len(shape)):
            chunks[axis] *= max(1, _CHUNK_SIDE // chunks[axis])
        while math.prod(map(math.ceil, np.divide(shape, chunks))) > _MOST_CHUNKS:
            chunks[int(np.argmax(np.divide(shape, chunks)))] *= 2
        require_room(np.minimum(chunks, shape).tolist(), self.dtype)
        meta = np.empty((0,) * len(shape), self.dtype)
        return dask.array.from_array(self, tuple(chunks), name=False, meta=meta, fancy=False)


class _Raw(_Source):
    """Values that lie in a file one after another."""

    def __init__(self, path: Path, dtype: np.dtype[Any], offset: int, shape: Sequence[int]) -> None:
        super().__init__(path, shape, dtype)
        self._file, self._stored, self._offset = HeldFile(path), dtype, offset

    def _read(self, key: tuple[Any, ...], spans: list[range]) -> Any:
        strides = [
            math.prod(self.shape[axis + 1 :]) * self._stored.itemsize for axis in range(self.ndim)
        ]
        # One run covers a stretch of this axis, and the whole of those after it.
        axis = self.ndim - 1
        while axis:
            before, stride = spans[axis - 1], strides[axis - 1]
            is_unbroken = abs(before.step) == 1 and all(
                len(spans[a]) == self.shape[a] for a in range(axis, self.ndim)
            )
            if not is_unbroken and abs(before.step) * stride > _CHEAPER_THAN_A_SEEK:
                break
            axis -= 1
        low, high = sorted((spans[axis][0], spans[axis][-1]))
        outer = np.ix_(*(np.array(spans[a], np.int64) * strides[a] for a in range(axis)))
        offsets = np.ravel(self._offset + low * strides[axis] + sum(outer))
        with decoding(self.path, "an image"):
            rows = self._file.runs(offsets.tolist(), (high + 1 - low) * strides[axis])
        box = rows.view(self._stored).reshape(*map(len, spans[:axis]), -1, *self.shape[axis + 1 :])
        within: Any = (..., slice(None, None, spans[axis].step), *key[axis + 1 :])
        return np.ascontiguousarray(box[within])


class _Opened(_Source):
    """An array that a library reads, which is opened anew when it is sent to another process."""

    def __init__(
        self, path: Path, opener: Callable[[], Any], is_held: bool, files: Sequence[Path | None]
    ) -> None:
        self._watched, self._opener = WatchedFile(path), opener
        self._held = HeldFile(path) if is_held else None
        self._array = opener()
        super().__init__(path, self._array.shape, self._array.dtype)
        self.stored_chunks = getattr(self._array, "chunks", None)
        watched = {file: WatchedFile(file) for file in set(files) if file}
        self._files = np.array([file and watched[file] for file in files], object)
        leading = (self.shape[:count] for count in range(self.ndim + 1))
        self._planes = next((one for one in leading if math.prod(one) == len(files)), None)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_array": None, "_held": None}

    def _read(self, key: tuple[Any, ...], spans: list[range]) -> Any:
        files = self._files
        if self._planes:
            files = files.reshape(self._planes)[np.ix_(*spans[: len(self._planes)])]
        checks = [
            (self._held or self._watched).check,
            *(one.check for one in set(files.flat) if one),
        ]
        with between_checks(partial(_run_all, checks)), decoding(self.path, "an image"):
            if self._array is None:
                self._array = self._opener()
            return np.array(self._array[key])


def _run_all(checks: Sequence[Callable[[], None]]) -> None:
    for check in checks:
        check()


class _Zarr(_Source):
    """A Zarr array, whose library takes a chunk that is gone for one that is empty."""

    def __init__(self, folder: Path) -> None:
        self._folder = WatchedFolder(folder)
        self._arrays: dict[Path, Any] = {}
        array = self._at(self._folder.path)
        super().__init__(folder, array.shape, array.dtype)
        self.stored_chunks, self._metadata = array.chunks, array.metadata
        self._grid = array.shards or array.chunks

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_arrays": {}}

    def _at(self, path: Path) -> Any:
        import zarr

        if path not in self._arrays:
            self._arrays[path] = zarr.open_array(path, mode="r")
        return self._arrays[path]

    def _read(self, key: tuple[Any, ...], spans: list[range]) -> Any:
        def read(path: Path) -> Any:
            with decoding(self.path, "an image"):
                return self._at(path)[key]

        return self._folder.read(read, self._names(spans))

    def _names(self, spans: list[range]) -> Iterator[str]:
        yield _ZARR_METADATA[self._metadata.zarr_format == 2]
        places = (
            range(min(span[0], span[-1]) // side, max(span[0], span[-1]) // side + 1)
            for span, side in zip(spans, self._grid, strict=True)
        )
        yield from map(self._metadata.encode_chunk_key, itertools.product(*places))


def lazy_array(
    path: Path,
    opener: Callable[[], Any],
    *,
    is_held: bool = False,
    files: Sequence[Path | None] = (),
) -> Any:
    """A dask array over what the function opens.

    ``is_held`` says that this keeps the file open, so that the path may then lead elsewhere.
    ``files`` are others that it reads by path; given one for each plane, fewer are checked.
    """
    return _Opened(path, opener, is_held, files).as_dask()


def zarr_array(folder: Path) -> Any:
    """A dask array over the Zarr array in a folder."""
    return _Zarr(folder).as_dask()


def raw_array(path: Path, dtype: np.dtype[Any], offset: int, shape: Sequence[int]) -> Any:
    """Values that lie in a file one after another; lazy if they are many."""
    if dtype.hasobject:
        raise ValueError("it holds Python objects")
    count = math.prod(shape)
    if (end := offset + count * dtype.itemsize) > path.stat().st_size:
        raise ValueError(f"it should have {end:,} bytes")
    if is_large(shape, dtype):
        return _Raw(path, dtype, offset, shape).as_dask()
    return native(np.fromfile(path, dtype, count, offset=offset).reshape(shape))
