"""Dask arrays over files."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_graticule.formats.common.arrays import is_large, native, require_room
from napari_graticule.formats.common.failures import decoding

_CHUNK_SIDE = 2048
_MOST_CHUNKS = 200_000  # dask lists every chunk, which for many more takes too long


class _Reopening:
    """An array in a file, which opens that file anew when it is sent to another process."""

    def __init__(self, path: Path, opener: Callable[[], Any]) -> None:
        self.path, self.opener = path, opener
        # Opening it now keeps these pixels readable if the file is later saved over.
        self.array = opener()
        self.shape, self.ndim = self.array.shape, self.array.ndim
        self.dtype = self.array.dtype.newbyteorder("=")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"array": None}

    def __getitem__(self, key: Any) -> Any:
        with decoding(self.path, "an image"):
            if self.array is None:
                self.array = self.opener()
            return np.array(self.array[key], dtype=self.dtype)


def lazy_array(path: Path, opener: Callable[[], Any]) -> Any:
    """A dask array over what the function opens, in whole multiples of its stored chunks."""
    import dask.array

    source = _Reopening(path, opener)
    shape = source.shape
    chunks = list(getattr(source.array, "chunks", [1] * len(shape)))
    samples = len(shape) > 2 and shape[-1] <= 4
    for axis in range(max(0, len(shape) - 2 - samples), len(shape)):
        chunks[axis] *= max(1, _CHUNK_SIDE // chunks[axis])
    while math.prod(map(math.ceil, np.divide(shape, chunks))) > _MOST_CHUNKS:
        chunks[int(np.argmax(np.divide(shape, chunks)))] *= 2
    require_room(np.minimum(chunks, shape).tolist(), source.dtype)
    meta = np.empty((0,) * len(shape), source.dtype)
    return dask.array.from_array(source, tuple(chunks), name=False, meta=meta, fancy=False)


def raw_array(path: Path, dtype: np.dtype[Any], offset: int, shape: Sequence[int]) -> Any:
    """Values that lie in a file one after another; lazy if they are many."""
    if dtype.hasobject:
        raise ValueError("it holds Python objects")
    count = math.prod(shape)
    if (end := offset + count * dtype.itemsize) > path.stat().st_size:
        raise ValueError(f"it should have {end:,} bytes")
    if is_large(shape, dtype):
        return lazy_array(path, partial(np.memmap, path, dtype, "r", offset, tuple(shape)))
    return native(np.fromfile(path, dtype, count, offset=offset).reshape(shape))
