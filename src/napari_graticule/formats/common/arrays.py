"""Moves pixels between files and arrays without holding more of them than is needed."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from napari_graticule.formats.common.stamps import WatchedFile
from napari_graticule.model.axes import axes_from_labels
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import is_lazy
from napari_graticule.model.memory import require_memory
from napari_graticule.model.progress import checkpoint

LAZY_ABOVE = 256 * 2**20
"""Bytes of pixels above which a file is opened lazily."""
SLAB_BYTES = 64 * 2**20
"""How much of a lazy array is computed at once while it is written."""
_SMALLEST_LEVEL = 512


def is_large(shape: Sequence[int], dtype: DTypeLike) -> bool:
    """Whether such an array is better opened lazily."""
    return math.prod(shape) * np.dtype(dtype).itemsize > LAZY_ABOVE


def require_room(shape: Sequence[int], dtype: DTypeLike) -> None:
    """Refuse pixels that must be decoded at once and do not fit in memory."""
    require_memory(
        2 * math.prod(shape) * np.dtype(dtype).itemsize,
        f"a picture of {' × '.join(map(str, shape))}",
        "convert it to OME-Zarr or tiled TIFF",
    )


def native(data: Any) -> Any:
    """The array in this machine's byte order."""
    return data if data.dtype.isnative else data.astype(data.dtype.newbyteorder("="))


def named_axes(labels: Sequence[object]) -> str:
    """Our letters for a file's names of its axes."""
    axes = axes_from_labels(labels)
    if axes is None:
        raise GraticuleError(
            f"its axes ({', '.join(map(str, labels))}) do not fit t, c, z, y and x; "
            "export it with fewer dimensions."
        )
    return axes


def arranged(data: Any, axes: str, wanted: str) -> Any:
    """A view with the wanted axes. Those that are added or dropped have length 1."""
    kept = [axis for axis in axes if axis in wanted]
    if len(kept) < len(axes):
        data = data[(*(slice(None) if axis in wanted else 0 for axis in axes), ...)]
    data = data.transpose([kept.index(axis) for axis in wanted if axis in kept])
    return data[tuple(slice(None) if axis in kept else None for axis in wanted)]


def exactly(values: NDArray[Any], dtype: DTypeLike, title: str) -> NDArray[Any]:
    """The same values in a type that the format has."""
    with np.errstate(invalid="ignore", over="ignore"):
        stored = np.asarray(values, dtype=dtype)
    if stored.dtype != values.dtype and not np.array_equal(stored, values, equal_nan=True):
        low, high = values.min(), values.max()
        needs_64_bits = values.dtype.kind in "iu" and not -(2**31) <= low <= high < 2**31
        raise GraticuleError(
            f"{title} would store these {values.dtype} values ({low} to {high}) as {stored.dtype} "
            f"and change them; save as {'.ome.zarr' if needs_64_bits else '.ome.tif'}."
        )
    return stored


def slabs(data: Any, multiple: int = 1) -> Iterator[Any]:
    """Consecutive parts along the first axis, computed unless even one is too large."""
    step = SLAB_BYTES * len(data) // max(1, data.nbytes)
    if is_lazy(data) and step > (chunk := data.chunksize[0]):
        step -= step % chunk
    step = max(multiple, step - step % multiple)
    for start in range(0, len(data), step):
        checkpoint()
        slab = data[start : start + step]
        yield np.asarray(slab) if slab.nbytes <= SLAB_BYTES else slab


def parts(data: Any, ndim: int) -> Iterator[Any]:
    """Each subarray over the last ``ndim`` axes, in order."""
    if data.ndim <= ndim:
        yield data
        return
    for slab in slabs(data):
        for part in slab:
            yield from parts(part, ndim)


def pieces(data: Any) -> Iterator[NDArray[Any]]:
    """Arrays of bounded size whose values, one after another, are those of the data."""
    for slab in slabs(data):
        if slab.nbytes <= SLAB_BYTES:
            yield slab
        else:
            yield from pieces(slab[0])


def stacked(
    loaders: Sequence[Callable[[], Any]],
    shape: tuple[int, ...],
    dtype: DTypeLike,
    paths: Sequence[Path] = (),
) -> Any:
    """The arrays that the functions return, along a new first axis; lazy if they are large.

    ``paths`` has the file that each reads, if it does, which must then stay as it is.
    """
    if is_large((len(loaders), *shape), dtype):
        import dask
        import dask.array

        watched = {path: WatchedFile(path) for path in set(paths)}
        if paths:
            loaders = [partial(watched[p].read, one) for one, p in zip(loaders, paths, strict=True)]
        delayed = (dask.delayed(loader, pure=False)() for loader in loaders)
        return dask.array.stack([dask.array.from_delayed(one, shape, dtype) for one in delayed])
    data = np.empty((len(loaders), *shape), dtype)
    for index, loader in enumerate(loaders):
        checkpoint(index / len(loaders))
        data[index] = loader()
    return data


def level_count(height: int, width: int) -> int:
    """How many levels, each half the size of the last, bring a plane down to a screenful."""
    return 1 + max(0, math.ceil(math.log2(max(height, width) / _SMALLEST_LEVEL)))
