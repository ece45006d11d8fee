"""Chooses how a call runs on dask arrays, and builds its lazy result."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.engine.graphs.tiling import Tiling, Work, at_least, blank, bounded, bulky
from napari_graticule.engine.large import new_objects, pyramid_levels
from napari_graticule.engine.large.by_object import run_by_object
from napari_graticule.engine.large.job import Frames, Job
from napari_graticule.engine.large.stitching import InputParts, Whole, survey
from napari_graticule.engine.statistics import counted_inputs, histograms_over
from napari_graticule.engine.tiles import BYTES_PER_RESULT_PIXEL, Margin, margin_of
from napari_graticule.kernels.runtime.threads import thread_count
from napari_graticule.model import notes, progress
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.memory import WHOLE_REMEDY, fits_in_memory, require_memory
from napari_graticule.spec.parts import Parts
from napari_graticule.spec.roles import Role

# More frames than this, if they are small, are each worked whole and only when they are needed.
_MOST_FRAMES_AHEAD = 64
_SMALL_FRAME_PIXELS = 2**24
_LEAST_TILE_IN_REACHES = 2


@dataclass(frozen=True)
class LazyResult:
    """A dask array and its coarser levels, with the axes of the inputs."""

    data: Any
    pyramid: tuple[Any, ...]


class LazyRunner:
    """One call that has a lazy input. With ``renumber``, slices must not share ids."""

    def __init__(self, job: Job, frames: Frames, margin: Margin | None, renumber: bool) -> None:
        self._job, self._frames, self._margin = job, frames, margin
        self._declaration, self._layout = job.task.declaration, frames.layout
        self._renumber = renumber and "z" in self._layout.looped
        self._small = frames.pixels <= _SMALL_FRAME_PIXELS
        self._series = self._small and self._layout.frame_count > _MOST_FRAMES_AHEAD
        self._levels = pyramid_levels.factors_of(
            frames.rasters.values(), self._layout.calibration.axes
        )

    def result(self) -> LazyResult | None:
        """The lazy result, or None if the operation cannot give one."""
        declaration, frames = self._declaration, self._frames
        if len(declaration.outputs) > 1 or not isinstance(declaration.outputs[0], Role):
            return None
        # A region changes what is connected, in a way that only the whole frame shows.
        stitches = not declaration.takes_within
        if stitches and declaration.parts_argument and (self._renumber or not self._series):
            return self._stitched(*declaration.parts_argument)
        if stitches and declaration.overlap and frames.pixels > new_objects.SAMPLE_PIXELS:
            return self._segmented() or self._in_whole_frames()
        if self._margin is not None and not (self._series and self._job.task.needs_histogram):
            return self._local(self._margin)
        return self._in_whole_frames()

    def _in_whole_frames(self) -> LazyResult | None:
        frames, count = self._frames, self._layout.frame_count
        fits = fits_in_memory(frames.pixels * count * BYTES_PER_RESULT_PIXEL)
        if count == 1 or self._renumber or (fits and not self._series):
            return None
        return self._frame_by_frame()

    @property
    def is_tiled_by_object(self) -> bool:
        """Whether no frame has to fit in memory although the result is not lazy."""
        return self._declaration.by_object and not self._series

    def each_frame(self) -> Iterator[tuple[Any, ...]] | None:
        """The results of each frame in memory, or None if frames are best read one by one."""
        if self.is_tiled_by_object:
            return run_by_object(self._job, self._frames)
        return self._side_by_side() if self._small and self._layout.frame_count > 1 else None

    def _side_by_side(self) -> Iterator[tuple[Any, ...]]:
        waiting = self._frames.tiling(self._frames.whole).each(Work(self._job.noted))[::-1]
        for position in self._layout.positions():
            results, said = waiting.pop()
            with notes.about(position):
                notes.repeat(said)
            yield results

    def _frame_by_frame(self) -> LazyResult:
        frames, job, first = self._frames, self._job, next(self._layout.positions())
        needed = frames.pixels * self._declaration.memory * thread_count()
        require_memory(needed, "working on whole frames, as it must,", WHOLE_REMEDY)
        with notes.collecting() as said, notes.about(first):
            arrays = {name: np.asarray(frame) for name, frame in frames.at(first).items()}
            like = job.results(first, (0,) * len(frames.whole), arrays)[0]
        notes.repeat(said)
        if said:
            notes.note("The other frames are worked out in the same way when they are needed.")
        work = Work(partial(job.pixels, like.dtype))
        data = self._lazy(frames.tiling(frames.whole), work, like)
        return LazyResult(data, tuple(self._thinned(data, factors) for factors in self._levels))

    def _local(self, margin: Margin) -> LazyResult:
        known = self._histograms()
        like = self._probed(self._job, known)
        data = self._tiled(self._job, self._frames, margin, known, like)
        pyramid = (self._coarse(data, factors, known, like) for factors in self._levels)
        return LazyResult(data, tuple(pyramid))

    def _tiled(self, job: Job, frames: Frames, margin: Margin, known: Any, like: Any) -> Any:
        # Cutting the frames of a long series would only make its graph larger.
        chunks = bounded(frames.whole if self._series else at_least(frames.chunks, margin.reach))
        tiling = frames.tiling(chunks, margin.reach, wraps=margin.wraps)
        return self._lazy(tiling, Work(partial(job.pixels, like.dtype), known), like)

    def _coarse(self, data: Any, factors: pyramid_levels.Factors, known: Any, like: Any) -> Any:
        """The operation on a level of the inputs, with its lengths shrunk to match."""
        layout = self._layout
        frames = pyramid_levels.coarse_frames(self._frames, factors)
        job = pyramid_levels.coarse_job(self._job, frames, factors)
        if known:
            numbers = np.arange(layout.frame_count).reshape(layout.looped_shape)
            known = [
                known[at]
                for at in np.ravel(pyramid_levels.thinned(numbers, layout.looped, factors))
            ]
        try:
            with notes.collecting():
                self._probed(job, known[:1])
            asked = self._declaration.values(job.task.params, job.task.presenters)
            margin = margin_of(self._declaration.reach, asked, len(layout.spatial))
        except GraticuleError:  # a length has become too short for the operation
            margin = None
        if margin is None:
            return self._thinned(data, factors)
        return self._tiled(job, frames, margin, known, like)

    def _histograms(self) -> list[dict[str, Any]]:
        task, frames = self._job.task, self._frames
        if not task.needs_histogram:
            return []
        tiling = frames.tiling(bounded(frames.chunks), only=counted_inputs(task))
        return [{"histograms": found} for found in histograms_over(task, tiling)]

    def _probed(self, job: Job, known: Sequence[Mapping[str, Any]]) -> NDArray[Any]:
        """Run on blank pixels, for the type, early errors, and the notes on what is known."""
        origin = (0,) * len(self._layout.spatial)
        pixels = blank(self._frames.arrays, len(self._layout.looped), len(origin))
        for position, own in zip(self._layout.positions(), known or [{}], strict=False):
            with notes.about(position if known else {}):
                like: NDArray[Any] = job.results(position, origin, pixels, **own)[0]
        return like

    def _stitched(self, name: str, kind: type[Parts]) -> LazyResult:
        job, frames = self._job, self._frames
        steps = pyramid_levels.miniature_steps(frames, self._levels)
        source = InputParts(job.task.main, kind, job.task.params.get("connectivity"))
        wholes, known = source.survey(frames, steps), self._histograms()
        known = known or [{} for _ in wholes]
        nothing = np.zeros((2,) * len(frames.whole), np.int32)
        with_facts = [
            {**own, name: {**whole.facts, "_numbers": nothing}}
            for own, whole in zip(known, wholes, strict=True)
        ]
        like, offsets = self._probed(job, with_facts), self._offsets(wholes)
        tiling = frames.tiling(bulky(frames.chunks))
        seen = [{name: whole.seen_from(at)} for whole in wholes for at in range(tiling.per_frame)]
        known = [{**own, "offset": offset} for own, offset in zip(known, offsets, strict=True)]
        paint = partial(_shifted, partial(job.pixels, like.dtype))
        data = self._lazy(tiling, Work(paint, known, seen), like)

        def miniature(frame: int, arrays: Any, numbers: NDArray[Any]) -> Any:
            facts = {**known[frame], name: {**wholes[frame].facts, "_numbers": numbers}}
            tile = tiling.tiles[frame * tiling.per_frame]
            return _shifted(_first, job, tile.position, tile.start, arrays, **facts)

        return self._with_miniature(data, tiling, wholes, steps, miniature)

    def _segmented(self) -> LazyResult | None:
        """New objects from overlapping tiles, or None if a tile would be most of the frame."""
        job, frames, declaration = self._job, self._frames, self._declaration
        with progress.part(0, 8), notes.collecting() as said:
            known = new_objects.estimates_of(job, frames)
        margins = [
            margin_of(declaration.overlap, {**job.task.params, **own}, len(frames.whole))
            for own in known
        ]
        reach = np.max([margin.reach for margin in margins if margin], axis=0).clip(1)
        chunks = at_least(bulky(frames.chunks), (_LEAST_TILE_IN_REACHES * reach).tolist())
        sides = np.minimum([max(sizes) for sizes in chunks] + 2 * reach, self._layout.frame_shape)
        if 2 * math.prod(sides.tolist()) > frames.pixels:
            return None
        notes.repeat(said)
        needed = math.prod(sides.tolist()) * declaration.memory * thread_count()
        require_memory(needed, "a tile for objects of this size", "downsample the image")
        if histograms := self._histograms():
            known = [own | more for own, more in zip(known, histograms, strict=True)]
        tiling = frames.tiling(chunks, reach.tolist())
        steps = pyramid_levels.miniature_steps(frames, self._levels)
        find = partial(new_objects.found_in, job)
        wholes = survey(tiling, find, steps, known=known, by_majority=True)
        for position, whole in zip(self._layout.positions(), wholes, strict=True):
            with notes.about(position):
                count, margin = len(whole.low), int(reach.max())
                text = f"Found {count:,} objects, in tiles with a margin of {margin} pixels."
                notes.note(text, count=count, margin=margin)
        ids = [w.facts["ids"] + by for w, by in zip(wholes, self._offsets(wholes), strict=True)]
        seen = [{"ids": own[rows]} for own, w in zip(ids, wholes, strict=True) for rows in w.rows]
        data = self._lazy(tiling, Work(partial(new_objects.numbered, job), known, seen), ids[0])
        return self._with_miniature(
            data, tiling, wholes, steps, lambda at, _, numbers: np.insert(ids[at], 0, 0)[numbers]
        )

    def _offsets(self, wholes: Sequence[Whole]) -> list[int]:
        """How many ids the earlier slices of each frame's volume have used."""
        counts = np.array([len(whole.low) for whole in wholes]) * self._renumber
        volumes = counts.reshape(-1, self._layout.sizes["z"] if self._renumber else 1)
        return list((volumes.cumsum(axis=1) - volumes).ravel().tolist())

    def _with_miniature(
        self,
        data: Any,
        tiling: Tiling,
        wholes: Sequence[Whole],
        steps: Sequence[int] | None,
        paint: Callable[[int, Any, NDArray[Any]], NDArray[Any]],
    ) -> LazyResult:
        """Levels with the very ids of the result, the coarse ones from what the survey kept."""
        layout = self._layout
        if steps is None:
            return LazyResult(data, tuple(self._thinned(data, factors) for factors in self._levels))
        with notes.collecting():
            pictures = [paint(at, *_miniature(whole, tiling)) for at, whole in enumerate(wholes)]
        small = layout.in_own_order(np.reshape(pictures, layout.looped_shape + pictures[0].shape))
        by_axis, axes = dict(zip(layout.spatial, steps, strict=True)), layout.calibration.axes
        pyramid = (
            pyramid_levels.from_miniature(data, small, by_axis, axes, f) for f in self._levels
        )
        return LazyResult(data, tuple(pyramid))

    def _lazy(self, tiling: Tiling, work: Work, like: NDArray[Any]) -> Any:
        return self._layout.in_own_order(tiling.lazy(work, self._declaration.name, like))

    def _thinned(self, data: Any, factors: pyramid_levels.Factors) -> Any:
        return pyramid_levels.thinned(data, self._layout.calibration.axes, factors)


def _first(job: Job, *arguments: Any, **known: Any) -> Any:
    return job.results(*arguments, **known)[0]


def _shifted(function: Callable[..., Any], *arguments: Any, offset: int, **known: Any) -> Any:
    labels = function(*arguments, **known)
    return np.where(labels > 0, labels + offset, 0) if offset else labels


def _miniature(whole: Whole, tiling: Tiling) -> tuple[dict[str, Any], NDArray[Any]]:
    """The tiles' miniatures put together: those of the inputs, and each pixel's part from 1."""

    def joined(blocks: list[Any]) -> Any:
        for axis, sizes in reversed(list(enumerate(tiling.chunks))):
            rows = range(0, len(blocks), len(sizes))
            blocks = [np.concatenate(blocks[at : at + len(sizes)], axis) for at in rows]
        return blocks[0]

    tiles = zip(whole.rows, whole.miniatures, strict=True)
    numbers = [np.insert(rows + 1, 0, 0).astype(np.int32)[own[None]] for rows, own in tiles]
    names = [name for name in whole.miniatures[0] if name is not None]
    inputs = {name: joined([own[name] for own in whole.miniatures]) for name in names}
    return inputs, joined(numbers)
