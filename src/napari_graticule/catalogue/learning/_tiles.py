"""Works through frames in tiles with a margin: at once, or lazily if the image is lazy."""

import itertools
import math
import uuid
from collections.abc import Callable, Sequence
from contextvars import Context
from functools import partial
from typing import Any

import numpy as np

from napari_graticule import checkpoint, require_memory
from napari_graticule.catalogue.learning._boosting import Array
from napari_graticule.catalogue.learning._frames import (
    Box,
    Frames,
    Region,
    cuts_of,
    inside,
    shape_of,
    widened,
)

#: Is given the frame's number, the pixels (channels, ...) of a box, that box, and the tile in it.
Work = Callable[[int, Array, Box, Box], Any]

_LONGEST_SIDE = 2048


class Tiles:
    """The tiles of all frames, or of a region.

    The work holds ``planes`` arrays of floats, which are to fit in a ``budget`` of bytes.
    """

    def __init__(
        self, frames: Frames, region: Region | None, reach: Array, planes: float, budget: int
    ) -> None:
        self._frames, self._region, self._reach = frames, region, reach
        self.positions, self._box = frames.positions(region), frames.box(region)
        sides = np.minimum(shape_of(self._box), _LONGEST_SIDE)

        def needed() -> float:
            return 4 * planes * math.prod(np.minimum(sides + 2 * reach, frames.shape).tolist())

        # A tile that is mostly margin would save little memory, and cost much time.
        while needed() > budget and (sides > 2 * reach).any():
            axis = np.argmax(sides / reach)
            sides[axis] = sides[axis] * 3 // 4
        require_memory(needed(), "a tile for this model", "downsample the image")
        self._cuts = cuts_of(self._box, sides.tolist())
        self.boxes: list[Box] = list(itertools.product(*self._cuts))
        self.is_lazy = frames.is_lazy and region is None

    def each(self, work: Work) -> Any:
        """The frame's number, the tile and the work's result, for one tile after the other."""
        jobs = list(itertools.product(enumerate(self.positions), self.boxes))
        for done, ((number, position), box) in enumerate(jobs):
            checkpoint(done / len(jobs))
            outer = widened(box, self._reach, self._frames.shape)
            yield (
                number,
                box,
                work(number, np.asarray(self._frames.view(position, outer)), outer, box),
            )

    def joined(self, work: Work, dtype: Any, leading: Sequence[int] = ()) -> Any:
        """(*looped, *leading, *frame), from work that gives (*leading, *tile)."""
        if not self.is_lazy:
            return self.filled(self.each(work), dtype, leading)
        import dask.array as da
        from dask.array.overlap import ensure_minimum_chunksize, overlap

        frames = self._frames
        sides = [
            ensure_minimum_chunksize(min(by, length), shape_of(tuple(cuts)))
            for cuts, by, length in zip(self._cuts, self._reach.tolist(), frames.shape, strict=True)
        ]
        depths = [by * (len(own) > 1) for by, own in zip(self._reach.tolist(), sides, strict=True)]
        ones = [(1,) * length for length in frames.sizes()[: len(frames.looped)]]
        source = frames.whole().rechunk((*ones, -1, *sides), method="tasks")
        source = overlap(
            source, (0,) * (len(ones) + 1) + tuple(depths), "none", allow_rechunk=False
        )
        block = partial(_block, work, frames.sizes()[: len(ones)], sides, depths)
        chunks = (*ones, (math.prod(leading),), *sides)
        meta = np.empty((0,) * len(chunks), dtype)
        data = da.map_blocks(block, source, chunks=chunks, meta=meta, name=_unique("classes"))
        return data if leading else data[(slice(None),) * len(ones) + (0,)]

    def filled(self, results: Any, dtype: Any, leading: Sequence[int] = ()) -> Array:
        """One array in memory, from what ``each`` gives."""
        sizes, looped = self._frames.sizes(self._region), len(self._frames.looped)
        shape = (len(self.positions), *leading, *sizes[looped:])
        needed = math.prod(shape) * np.dtype(dtype).itemsize
        require_memory(needed, "the result", "crop the image, or give a dask array")
        out = np.empty(shape, dtype)
        for number, box, values in results:
            out[number, ..., *inside(box, self._box)] = values
        return out.reshape(*sizes[:looped], *shape[1:])

    def deferred(self, makers: Sequence[Callable[[], Array]], dtype: Any) -> Any:
        """A lazy array (*looped, *frame), from a function for each tile, in their order."""
        import dask.array as da

        looped = self._frames.sizes()[: len(self._frames.looped)]
        chunks = (*((1,) * length for length in looped), *(shape_of(tuple(c)) for c in self._cuts))
        name, places = _unique("objects"), np.ndindex(*map(len, chunks))
        graph = {
            (name, *place): (partial(_with_axes, make, len(looped)),)
            for place, make in zip(places, makers, strict=True)
        }
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _unique(title: str) -> str:
    return f"{title}-{uuid.uuid4().hex}"


def _with_axes(make: Callable[[], Array], count: int) -> Array:
    return make()[(None,) * count]


def _block(
    work: Work,
    looped: Sequence[int],
    sides: Sequence[Sequence[int]],
    depths: Sequence[int],
    pixels: Array,
    block_id: Any = None,
) -> Array:
    first = (0,) * len(looped)
    number = int(np.ravel_multi_index(block_id[: len(looped)], looped)) if looped else 0
    places = zip(sides, block_id[len(looped) + 1 :], strict=True)
    box = tuple(slice(sum(own[:at]), sum(own[: at + 1])) for own, at in places)
    outer = widened(box, depths, [sum(own) for own in sides])
    # In a context of its own, a tile adds nothing to the progress of whoever waits for it.
    values: Array = Context().run(work, number, np.asarray(pixels)[first], outer, box)
    return values.reshape(*(1,) * len(looped), -1, *shape_of(box))
