"""Runs a local operation on parts of a frame, with the result that the whole frame would give.

A part is read with a margin of the operation's reach. At the frame's edge the margin is left off,
so that the function applies its own border there; only a wrapping border needs pixels from afar.
"""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.engine.statistics import histograms_of
from napari_graticule.engine.task import Task
from napari_graticule.model import notes
from napari_graticule.model.rasters import is_lazy

_PROBE_SIDE = 2


@dataclass(frozen=True)
class Margin:
    """How much to read around a part."""

    reach: tuple[int, ...]
    wraps: bool


def run_window(
    task: Task,
    frames: Mapping[str, Any],
    extras: Mapping[str, Any],
    margin: Margin,
    window: Sequence[range],
    histograms: dict[int | None, Any],
) -> NDArray[Any]:
    """The result within a window of the frame. Histograms that are missing are filled in."""
    main = frames[task.main.name]
    if not histograms:
        counted = histograms_of(task, frames)
        if is_lazy(main):
            import dask

            (counted,) = dask.compute(counted)
        histograms.update(counted)
    crop, starts = [], []
    for axis, (span, reach) in enumerate(zip(window, margin.reach, strict=True)):
        length = main.shape[axis]
        start, stop = span.start - reach, span.stop + reach
        index: Any
        if margin.wraps and (start < 0 or stop > length):
            index = np.arange(start, stop) % length
        else:
            start = max(start, 0)
            index = slice(start, stop)
        frames = {name: frame[(slice(None),) * axis + (index,)] for name, frame in frames.items()}
        crop.append(slice(span.start - start, span.stop - start))
        starts.append(start)
    extras = _starting_at(starts, task, extras)
    given = histograms if task.needs_histogram else {}
    result: NDArray[Any] = task(frames, extras, given)[0][tuple(crop)]
    return result


def _starting_at(start: Sequence[int], task: Task, extras: Mapping[str, Any]) -> Mapping[str, Any]:
    """The extras for a part whose first pixel has this index in the frame."""
    if not (name := task.declaration.grid_argument):
        return extras
    grid = extras[name]
    return {**extras, name: replace(grid, start=tuple(start), offset=grid.to_world(start))}


def probe(task: Task, frames: Mapping[str, Any], extras: Mapping[str, Any], ndim: int) -> Any:
    """The result for a few blank pixels, which tells its type and shows bad parameters early."""
    blank = {
        name: np.zeros((_PROBE_SIDE,) * ndim + frame.shape[ndim:], frame.dtype)
        for name, frame in frames.items()
    }
    with notes.collecting():
        return task(blank, extras, histograms_of(task, blank))[0]


def run_lazily(
    task: Task,
    frames: Mapping[str, Any],
    extras: Mapping[str, Any],
    margin: Margin,
    probed: NDArray[Any],
) -> Any:
    """The result for a frame as a dask array, of the type that ``probe`` found."""
    import dask.array as da
    from dask.array.overlap import ensure_minimum_chunksize, overlap

    ndim = len(margin.reach)
    guide = next(frame for frame in frames.values() if is_lazy(frame))
    chunks, depths = [], []
    for sizes, reach in zip(guide.chunks, margin.reach, strict=False):
        sizes = tuple(size for size in sizes if size)
        sizes = ensure_minimum_chunksize(reach, sizes) if reach < sum(sizes) else (sum(sizes),)
        chunks.append(sizes)
        depths.append(reach if len(sizes) > 1 else 0)
    padded = []
    for frame in frames.values():
        # Every array gets a last axis of samples, so that grey and colour tiles line up.
        samples = frame.shape[ndim:] or (1,)
        frame = frame if frame.ndim > ndim else frame[..., None]
        if is_lazy(frame):
            tiled = frame.rechunk((*chunks, samples))
        else:
            tiled = da.from_array(frame, (*chunks, samples), name=False)
        boundary = "periodic" if margin.wraps else "none"
        padded.append(overlap(tiled, (*depths, 0), boundary) if any(depths) else tiled)
    result = da.map_blocks(
        _Tile(task, extras, chunks, depths, margin.wraps),
        *padded,
        histograms=histograms_of(task, frames),
        chunks=(*chunks, probed.shape[ndim:] or (1,)),
        meta=np.empty((0,) * (ndim + 1), probed.dtype),
    )
    return result if probed.ndim > ndim else result[..., 0]


class _Tile:
    """Runs the task on one padded block and trims the margin off."""

    def __init__(
        self,
        task: Task,
        extras: Mapping[str, Any],
        chunks: Sequence[Sequence[int]],
        depths: Sequence[int],
        wraps: bool,
    ) -> None:
        self._task, self._extras = task, extras
        self._chunks, self._depths, self._wraps = chunks, depths, wraps
        self.__name__ = task.declaration.name
        self._token = uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self._token

    def __call__(self, *blocks: Any, histograms: Any, block_id: Any = None) -> NDArray[Any]:
        frames = {
            name: block if presenter.has_samples else block[..., 0]
            for (name, presenter), block in zip(self._task.presenters.items(), blocks, strict=True)
        }
        crop, starts = [], []
        for index, sizes, depth in zip(block_id, self._chunks, self._depths, strict=False):
            start = depth if index or self._wraps else 0
            crop.append(slice(start, start + sizes[index]))
            starts.append(sum(sizes[:index]) - start)
        extras = _starting_at(starts, self._task, self._extras)
        result: NDArray[Any] = self._task(frames, extras, histograms)[0][tuple(crop)]
        return result if result.ndim > len(crop) else result[..., None]
