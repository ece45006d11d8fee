"""One value for each line of pixels along an axis. NaN is passed over, and dask stays lazy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from napari_graticule import checkpoint, float_dtype
from napari_graticule.catalogue.common.items.frames import require_real
from napari_graticule.catalogue.common.items.placement import Array
from napari_graticule.catalogue.common.objects.majority import commonest

_PIECE = 2**21


def reduced(data: Any, axis: int, method: str, *, ids: bool = False) -> Any:
    """The data with one step left along the axis. Of ``ids``, min, max and mode give one."""
    require_real(data.dtype)
    keeps_type = method in ("min", "max") or (ids and method == "mode")
    dtype = data.dtype.newbyteorder("=") if keeps_type else float_dtype(data.dtype)
    reducer = partial(_prevailing, method=method) if ids else _REDUCERS[method]
    if isinstance(data, np.ndarray):
        return _in_pieces(reducer, data, axis, dtype)
    if method in ("min", "max") and not ids:
        import dask.array

        return dask.array.reduction(data, reducer, reducer, axis, keepdims=True, dtype=dtype)
    if ids or method in ("median", "mode"):  # these need all values of a line at once
        lines = data.rechunk({k: -1 if k == axis else "auto" for k in range(data.ndim)})
        chunks = [(1,) if k == axis else sizes for k, sizes in enumerate(lines.chunks)]
        each = partial(_in_pieces, reducer, axis=axis, dtype=dtype)
        return lines.map_blocks(each, chunks=chunks, meta=np.empty((0,) * data.ndim, dtype))
    return reducer(data, axis).astype(dtype)


def _in_pieces(reducer: Callable[..., Array], data: Array, axis: int, dtype: Any) -> Array:
    """Piece by piece, so that the working copies stay small."""
    result = np.empty([1 if k == axis else n for k, n in enumerate(data.shape)], dtype)
    across = int(np.argmax([0 if k == axis else n for k, n in enumerate(data.shape)]))
    length = data.shape[across]
    step = max(1, _PIECE * length // max(data.size, 1))
    for start in range(0, length, step):
        checkpoint(start / length)
        piece = (slice(None),) * across + (slice(start, start + step),)
        result[piece] = reducer(data[piece], axis)
    return result


def _sum(data: Any, axis: int) -> Any:
    known = np.where(np.isnan(data), 0, data) if data.dtype.kind == "f" else data
    return known.sum(axis, dtype=np.float64, keepdims=True)


def _mean(data: Any, axis: int) -> Any:
    if data.dtype.kind != "f":
        return _sum(data, axis) / data.shape[axis]
    count = (~np.isnan(data)).sum(axis, keepdims=True)
    return _sum(data, axis) / np.where(count > 0, count, np.nan)


def _deviation(data: Any, axis: int) -> Any:
    # Counted from an early value, so that one pass is exact enough on a large offset.
    values = data.astype(np.float64)
    first = reduced(values[(slice(None),) * axis + (slice(8),)], axis, "max")
    values = values - np.where(np.isfinite(first), first, 0)
    return np.sqrt(np.maximum(_mean(values**2, axis) - _mean(values, axis) ** 2, 0))


def _median(data: Array, axis: int) -> Array:
    ordered = np.sort(data, axis)  # NaN goes last
    count = (ordered == ordered).sum(axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, axis) for at in ((count - 1) // 2, count // 2))
    return (low.astype(np.float64) + high) / 2


def _mode(data: Array, axis: int) -> Array:
    ordered = np.sort(np.moveaxis(data, axis, -1))
    places = np.arange(ordered.shape[-1], dtype=np.int32)
    starts = np.zeros(ordered.shape, np.int32)
    starts[..., 1:] = (ordered[..., 1:] != ordered[..., :-1]) * places[1:]
    repeats = places - np.maximum.accumulate(starts, axis=-1)
    most = repeats == repeats.max(axis=-1, keepdims=True)
    return np.moveaxis(_mean(np.where(most, ordered, np.nan), data.ndim - 1), -1, axis)


def _prevailing(data: Array, axis: int, method: str) -> Array:
    """The commonest id. For the mode it must equal the background, and for min fill the line."""
    lines = np.moveaxis(data, axis, 0)
    ids = lines.reshape(len(lines), -1)
    winners, votes = commonest(ids)
    if method != "max":
        winners[votes < (len(ids) if method == "min" else (ids == 0).sum(axis=0))] = 0
    return np.expand_dims(winners.reshape(lines.shape[1:]), axis)


def _least(data: Array, axis: Any, keepdims: Any = True) -> Any:
    return np.fmin.reduce(data, axis, keepdims=keepdims)


def _greatest(data: Array, axis: Any, keepdims: Any = True) -> Any:
    return np.fmax.reduce(data, axis, keepdims=keepdims)


_REDUCERS: dict[str, Callable[..., Any]] = {
    "sum": _sum,
    "mean": _mean,
    "std": _deviation,
    "median": _median,
    "mode": _mode,
    "min": _least,
    "max": _greatest,
}
