"""The whole-frame histogram that an operation may ask for before it works pixel by pixel."""

import functools
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.engine.graphs.tiling import Tile, Tiling, Work, blank, bounded
from napari_graticule.engine.task import Task
from napari_graticule.kernels.intensity import outliers
from napari_graticule.kernels.intensity.histogram_type import Histogram
from napari_graticule.kernels.intensity.outliers import Piece
from napari_graticule.model import progress
from napari_graticule.model.items.rasters import is_lazy
from napari_graticule.spec.declaration import WITHIN

#: One for each sample that the task works on.
Histograms = dict[int | None, Histogram]


@dataclass(frozen=True)
class _Summary:
    """What the first pass finds of one sample in some tiles."""

    ends: Sequence[float]
    corners: NDArray[Any]
    counted: Histogram | None
    """Every value of an 8-bit or 16-bit type, which makes a second pass needless."""
    supported: outliers.Span | None
    """Of the values that are not lone, as far as a tile without a margin shows."""


def counted_inputs(task: Task) -> list[str]:
    """The names of the inputs that a histogram depends on."""
    return [task.main.name] + [WITHIN.name] * task.declaration.takes_within


def histograms_of(task: Task, frames: Mapping[str, Any]) -> Histograms:
    """Those of one frame. A lazy one is read tile by tile."""
    if not task.needs_histogram:
        return {}
    main = frames[task.main.name]
    shape = main.shape[: main.ndim - task.main.has_samples]
    if is_lazy(main):
        arrays = {name: frames[name] for name in counted_inputs(task)}
        return histograms_over(task, Tiling(arrays, {}, bounded(main.chunks[: len(shape)])))[0]
    corners = _corners(task, frames, (0,) * len(shape), shape)
    return {sample: _in_memory(task, frames, corners, sample) for sample in task.samples}


def _in_memory(
    task: Task, frames: Mapping[str, Any], corners: Mapping[str, Any], sample: int | None
) -> Histogram:
    picture, values = _picture(task, frames, sample)
    whole = replace(kernels.histogram(values), corners=_finite(_values(task, corners, sample)))
    return outliers.with_outliers_of(whole, picture)


def histograms_over(task: Task, tiling: Tiling) -> list[Histograms]:
    """Those of every frame. Each pass is computed on its own, so that no tile is held for long."""
    dtype = _values(
        task, blank(tiling.arrays, len(tiling.looped), len(tiling.shape)), task.samples[0]
    ).dtype
    in_one_pass = dtype.kind in "iu" and dtype.itemsize <= 2
    with progress.part(0, 1 if in_one_pass else 2):
        work = Work(partial(_summarized, task, tiling.shape, in_one_pass))
        summaries = tiling.joined(work, _joined_summaries)
    if in_one_pass:
        counted = [[_trimmed(summary) for summary in frame] for frame in summaries]
    else:
        spans = [{"spans": [summary.ends or None for summary in frame]} for frame in summaries]
        with progress.part(1, 2):
            counted = tiling.joined(Work(partial(_counted, task), spans), _added)
    return [
        {
            sample: outliers.with_outliers(
                replace(histogram, corners=_finite(summary.corners)),
                tiling.shape,
                partial(_pieces, task, tiling, at, sample),
                summary.supported,
            )
            for sample, histogram, summary in zip(task.samples, *frame, strict=True)
        }
        for at, *frame in zip(np.ndindex(*tiling.looped.values()), counted, summaries, strict=True)
    ]


def _values(task: Task, frames: Mapping[str, Any], sample: int | None) -> NDArray[Any]:
    main = frames[task.main.name]
    if not main.size:
        return np.empty(0, np.uint8)
    values = task.main(main, sample)
    if not task.declaration.takes_within:
        return values
    inside: NDArray[Any] = values[task.presenters[WITHIN.name](frames[WITHIN.name])]
    return inside


def _picture(
    task: Task, frames: Mapping[str, Any], sample: int | None
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The frame with NaN outside the region, and the values inside it."""
    picture = task.main(frames[task.main.name], sample)
    if not task.declaration.takes_within:
        return picture, picture
    inside = task.presenters[WITHIN.name](frames[WITHIN.name])
    return np.where(inside, picture, np.nan), picture[inside]


def _pieces(task: Task, tiling: Tiling, at: Sequence[int], sample: int | None) -> Iterator[Piece]:
    """One frame's tiles with their surroundings. Few frames need this, so it builds no graph."""

    def read(part: tuple[slice, ...]) -> NDArray[Any]:
        frames = {
            name: np.asarray(array[(*map(operator.mod, at, array.shape), *part)])
            for name, array in tiling.arrays.items()
        }
        return _picture(task, frames, sample)[0]

    return outliers.pieces_of(read, tiling.chunks)


def _corners(
    task: Task, frames: Mapping[str, Any], start: Sequence[int], shape: Sequence[int]
) -> dict[str, Any]:
    """Those of the frame's corner pixels that lie in a part of it."""
    lengths = frames[task.main.name].shape
    picks = [
        np.array([end - at for end in {0, length - 1} if 0 <= end - at < own], np.intp)
        for at, length, own in zip(start, shape, lengths, strict=False)
    ]
    return {name: np.asarray(frames[name])[np.ix_(*picks)] for name in counted_inputs(task)}


def _finite(values: NDArray[Any]) -> NDArray[Any]:
    return np.sort(values[np.isfinite(values)], axis=None)


def _summarized(
    task: Task, shape: Sequence[int], counts: bool, tile: Tile, frames: Mapping[str, Any]
) -> list[_Summary]:
    summaries, corners = [], _corners(task, frames, tile.start, shape)
    for sample in task.samples:
        (picture, values), counted = _picture(task, frames, sample), None
        if counts:
            limits = np.iinfo(values.dtype)
            counted = kernels.histogram(values, (limits.min, limits.max))
        own = _values(task, corners, sample).ravel().astype(values.dtype)
        supported = outliers.supported_range(Piece.whole(picture, outliers.HALO))
        summaries.append(_Summary(kernels.value_range(values) or (), own, counted, supported))
    return summaries


def _joined_summaries(*tiles: Sequence[_Summary]) -> list[_Summary]:
    joined = []
    for parts in zip(*tiles, strict=True):
        ends = outliers.joined(part.ends for part in parts)
        supported = outliers.joined(part.supported for part in parts)
        corners = np.concatenate([part.corners for part in parts])
        counted = parts[0].counted and _added(*([part.counted] for part in parts))[0]
        joined.append(_Summary(ends or (), corners, counted, supported))
    return joined


def _trimmed(summary: Any) -> Histogram:
    """The counts from the least to the greatest value."""
    if not summary.ends:
        return kernels.histogram(summary.corners)
    (low, high), whole = summary.ends, summary.counted
    used = slice(low - whole.low, high - whole.low + 1)
    values = whole.values[used].copy()
    return Histogram(whole.counts[used].copy(), values, values, low, high, exact=True)


def _counted(task: Task, tile: Tile, frames: Mapping[str, Any], spans: Sequence[Any]) -> list[Any]:
    samples = zip(task.samples, spans, strict=True)
    return [kernels.histogram(_values(task, frames, sample), span) for sample, span in samples]


def _added(*tiles: Sequence[Any]) -> list[Histogram]:
    return [functools.reduce(operator.add, parts) for parts in zip(*tiles, strict=True)]
