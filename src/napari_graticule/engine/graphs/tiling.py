"""Cuts all frames of the inputs into the same tiles, and builds dask graphs over those."""

import itertools
import math
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import Context
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from napari_graticule.engine.graphs import passes
from napari_graticule.model.items.rasters import is_lazy

Chunks = tuple[tuple[int, ...], ...]

_FAN_IN = 8
_MOST_TILE_PIXELS = 2**23
# Below this a frame is cheap however it is cut. Above, thin tiles would be all seam.
_LEAST_PIXELS_TO_THICKEN = 2**20
_LEAST_THICKNESS = 32


@dataclass(frozen=True)
class Tile:
    """A block of one frame."""

    index: tuple[int, ...]
    """Along the looped axes, and then among the frame's blocks."""
    frame: int
    position: Mapping[str, int]
    start: tuple[int, ...]
    crop: tuple[slice, ...]
    """Where it lies in what is read, which includes a margin."""

    @property
    def origin(self) -> tuple[int, ...]:
        """The frame's index of the first pixel that is read."""
        return tuple(at - part.start for at, part in zip(self.start, self.crop, strict=True))

    @property
    def stop(self) -> tuple[int, ...]:
        return tuple(at + part.stop for at, part in zip(self.origin, self.crop, strict=True))


@dataclass(frozen=True)
class Known:
    """Keywords that an earlier pass found. Dask would search a bare dict for keys."""

    keywords: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Work:
    """``function(tile, frames, **known)``, with what is known of each frame and of each tile."""

    function: Callable[..., Any]
    of_frames: Sequence[Mapping[str, Any]] = ()
    of_tiles: Sequence[Mapping[str, Any]] = ()


class Tiling:
    """The arrays have the looped axes, then ``ndim`` spatial ones, then any RGB samples.

    An axis of length 1 applies all along the others'. The margin is left off at the frame's edge,
    unless it ``wraps``.
    """

    def __init__(
        self,
        arrays: Mapping[str, Any],
        looped: Mapping[str, int],
        chunks: Chunks,
        reach: Sequence[int] | None = None,
        *,
        wraps: bool = False,
    ) -> None:
        reach = reach or (0,) * len(chunks)
        self.looped, self.chunks, self._wraps = looped, at_least(chunks, reach), wraps
        self.shape = tuple(map(sum, self.chunks))
        self._depths = [r * (len(c) > 1) for r, c in zip(reach, self.chunks, strict=True)]
        self.arrays = {name: self._cut(array) for name, array in arrays.items()}
        self.per_frame = math.prod(map(len, self.chunks))

    def _cut(self, array: Any) -> Any:
        import dask.array as da
        from dask.array.overlap import overlap

        first, last = len(self.looped), len(self.looped) + len(self.shape)
        outer, inner, samples = array.shape[:first], array.shape[first:last], array.shape[last:]
        own = [c if sum(c) == n else 1 for c, n in zip(self.chunks, inner, strict=True)]
        chunks = ((1,) * first, own, samples)
        if is_lazy(array):
            array = array.rechunk(tuple(itertools.chain(*chunks)), method="tasks")
        else:
            array = _over(array, tuple(itertools.chain(*chunks)))
        if inner != self.shape:
            chunks_of_all = (*array.chunks[:first], *self.chunks, *array.chunks[last:])
            array = da.broadcast_to(array, outer + self.shape + samples, chunks_of_all)
        if not any(self._depths):
            return array
        depths = (0,) * first + tuple(self._depths) + (0,) * len(samples)
        return overlap(array, depths, "periodic" if self._wraps else "none", allow_rechunk=False)

    @cached_property
    def tiles(self) -> list[Tile]:
        """Frame after frame, each in raster order."""
        spans = []
        for sizes, depth in zip(self.chunks, self._depths, strict=True):
            before = [depth if at or self._wraps else 0 for at in range(len(sizes))]
            crops = [slice(skip, skip + size) for skip, size in zip(before, sizes, strict=True)]
            starts = itertools.accumulate(sizes, initial=0)
            spans.append(list(zip(itertools.count(), starts, crops)))
        blocks = [tuple(zip(*block, strict=True)) for block in itertools.product(*spans)]
        return [
            Tile(at + index, frame, dict(zip(self.looped, at, strict=True)), start, crop)
            for frame, at in enumerate(np.ndindex(*self.looped.values()))
            for index, start, crop in blocks
        ]

    def by_frame(self, entries: Sequence[Any]) -> Iterator[Sequence[Any]]:
        """One entry per tile, dealt out to the frames."""
        return (entries[at : at + self.per_frame] for at in range(0, len(entries), self.per_frame))

    def graph(self, work: Work) -> tuple[dict[Any, Any], list[Any]]:
        """All the tasks that it takes to do the work, and the key of each tile's result."""
        name = unique_name("tile")
        graph = self._layer(name, work)
        for array in self.arrays.values():
            graph.update(array.__dask_graph__())
        return graph, [(name, *tile.index) for tile in self.tiles]

    def computed(self, graph: Any, keys: Sequence[Any], wanted: Sequence[Any]) -> list[Any]:
        """The values that are wanted of a graph, given the keys of its tiles."""
        return passes.computed(graph, wanted, passes.narrowest_route(keys, self._all_chunks))

    @property
    def _all_chunks(self) -> Chunks:
        return (*((1,) * length for length in self.looped.values()), *self.chunks)

    def each(self, work: Work) -> list[Any]:
        """The work's result for each tile."""
        graph, keys = self.graph(work)
        return self.computed(graph, keys, keys)

    def joined(self, work: Work, join: Callable[..., Any]) -> list[Any]:
        """For each frame, its tiles' results joined a few at a time, so that few are held."""
        graph, keys = self.graph(work)
        name, roots = unique_name("join"), []
        for level in self.by_frame(keys):
            while len(level) > 1:
                groups = [level[at : at + _FAN_IN] for at in range(0, len(level), _FAN_IN)]
                level = [(name, len(graph) + at) for at in range(len(groups))]
                graph |= {key: (join, *group) for key, group in zip(level, groups, strict=True)}
            roots.append(level[0])
        return self.computed(graph, keys, roots)

    def lazy(self, work: Work, title: str, like: Any) -> Any:
        """The work's results as one dask array, of the type and samples of a frame ``like``."""
        import dask.array as da
        from dask.highlevelgraph import HighLevelGraph

        name, samples = unique_name(title), like.shape[len(self.shape) :]
        as_block = partial(_as_block, work.function, len(self.looped))
        layer = self._layer(name, Work(as_block, work.of_frames, work.of_tiles), len(samples))
        graph = HighLevelGraph.from_collections(name, layer, list(self.arrays.values()))
        chunks = (*self._all_chunks, *((length,) for length in samples))
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), like.dtype))

    def _layer(self, name: str, work: Work, sample_axes: int = 0) -> dict[Any, Any]:
        # What tiles share has a key of its own, so that it travels to each worker only once.
        shared = f"shared-{name}"
        run = partial(_run, work.function, tuple(self.arrays), len(self.looped))
        layer: dict[Any, Any] = {shared: run}
        layer |= {(shared, frame): Known(known) for frame, known in enumerate(work.of_frames)}
        forms = [(array.name, array.numblocks) for array in self.arrays.values()]
        for at, tile in enumerate(self.tiles):
            blocks = [
                (source, *(i % count for i, count in zip((*tile.index, 0), counts, strict=False)))
                for source, counts in forms
            ]
            start = partial(_start, tile, work.of_tiles[at] if work.of_tiles else {})
            known = (shared, tile.frame) if work.of_frames else Known()
            layer[name, *tile.index, *(0,) * sample_axes] = (start, shared, known, *blocks)
        return layer


def _over(array: Any, chunks: Any) -> Any:
    """A dask array of views. ``from_array`` would copy all pixels first."""
    import dask.array as da

    name, chunks = unique_name("array"), da.core.normalize_chunks(chunks, array.shape)
    places = zip(np.ndindex(*map(len, chunks)), da.core.slices_from_chunks(chunks), strict=True)
    views = {(name, *index): array[where] for index, where in places}
    return da.Array(views, name, chunks, array.dtype)


def _start(
    tile: Tile, own: Mapping[str, Any], run: Callable[..., Any], known: Known, *blocks: Any
) -> Any:
    # In a context of its own, a tile adds nothing to the notes and progress of whoever waits.
    return Context().run(run, tile, blocks, {**known.keywords, **own})


def _run(
    function: Callable[..., Any],
    names: Sequence[str],
    looped: int,
    tile: Tile,
    blocks: Sequence[Any],
    known: Mapping[str, Any],
) -> Any:
    frames = {
        name: np.asarray(block)[(0,) * looped] for name, block in zip(names, blocks, strict=True)
    }
    return function(tile, frames, **known)


def _as_block(function: Callable[..., Any], looped: int, *arguments: Any, **known: Any) -> Any:
    return function(*arguments, **known)[(None,) * looped]


def unique_name(title: str) -> str:
    """The name of a layer of tasks."""
    return f"{title}-{uuid.uuid4().hex}"


def at_least(chunks: Chunks, least: Sequence[int]) -> Chunks:
    """Chunks joined until they have some length, as far as the frame allows."""
    from dask.array.overlap import ensure_minimum_chunksize

    return tuple(
        tuple(ensure_minimum_chunksize(side, tuple(filter(None, sizes))))
        if side < sum(sizes)
        else (sum(sizes),)
        for sizes, side in zip(chunks, least, strict=True)
    )


def bulky(chunks: Chunks) -> Chunks:
    """Chunks that are neither thin slices, which would be all seam, nor too large."""
    if math.prod(map(sum, chunks)) < _LEAST_PIXELS_TO_THICKEN:
        return chunks
    return bounded(at_least(chunks, [_LEAST_THICKNESS] * len(chunks)))


def bounded(chunks: Chunks) -> Chunks:
    """Chunks halved along their longest axis until they are of a handy size."""
    cut = list(chunks)
    while math.prod(sides := [max(sizes) for sizes in cut]) > _MOST_TILE_PIXELS:
        axis = int(np.argmax(sides))
        halves = [(n // 2, n - n // 2) if 2 * n > sides[axis] else (n,) for n in cut[axis]]
        cut[axis] = tuple(itertools.chain(*halves))
    return tuple(cut)


def blank(arrays: Mapping[str, Any], looped: int, ndim: int) -> dict[str, Any]:
    """A few pixels of 1 like those of each array, on which a function shows its type."""
    return {
        name: np.ones((2,) * ndim + array.shape[looped + ndim :], array.dtype)
        for name, array in arrays.items()
    }
