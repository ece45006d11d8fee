"""A call's frames as arrays to be tiled, and its function as it travels to a tile."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.engine import tiles
from napari_graticule.engine.graphs.tiling import Chunks, Tile, Tiling
from napari_graticule.engine.layout import TILE_SIDE, Layout, Position
from napari_graticule.engine.statistics import histograms_of
from napari_graticule.engine.task import Task
from napari_graticule.model import notes
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Raster, is_lazy


@dataclass(frozen=True)
class Job:
    """The task, and the source of each frame's grid and annotations. It holds no pixels."""

    task: Task
    extras: Callable[[Position], Mapping[str, Any]]

    def results(
        self,
        position: Position,
        origin: Sequence[int],
        frames: Mapping[str, Any],
        histograms: Mapping[Any, Any] | None = None,
        **known: Any,
    ) -> tuple[Any, ...]:
        """For a box of a frame. Without histograms, the box is taken for the whole frame."""
        if histograms is None:
            histograms = histograms_of(self.task, frames)
        extras = tiles.starting_at(origin, self.task, self.extras(position))
        return self.task(frames, {**extras, **known}, histograms)

    def noted(self, tile: Tile, frames: Mapping[str, Any]) -> tuple[Any, list[notes.Note]]:
        """The results for a tile, and what the function said of them."""
        with notes.collecting() as said:
            return self.results(tile.position, tile.origin, frames), said

    def pixels(
        self, dtype: np.dtype[Any], tile: Tile, frames: Mapping[str, Any], **known: Any
    ) -> NDArray[Any]:
        """A tile of a lazy result, which has announced its type."""
        try:
            result = self.results(tile.position, tile.origin, frames, **known)[0][tile.crop]
            typed: NDArray[Any] = result.astype(dtype, copy=False)
            if result.dtype != dtype and not np.array_equal(typed, result, equal_nan=True):
                raise GraticuleError(f"a part gave {result.dtype}, not {dtype}; give it in memory.")
        except GraticuleError as error:  # raised long after the call, so it must say from where
            raise error.within(self.task.declaration.name) from None
        return typed


@dataclass(frozen=True)
class Frames:
    """All frames of the raster inputs."""

    layout: Layout
    rasters: Mapping[str, Raster]

    @cached_property
    def arrays(self) -> dict[str, Any]:
        """Each input with the looped axes, the spatial ones and any samples, in that order."""
        order, arrays = self.layout.looped + self.layout.spatial, {}
        for name, item in self.rasters.items():
            data = item.data.transpose([item.axes.index(a) for a in order + "s" if a in item.axes])
            arrays[name] = data[tuple(slice(None) if a in item.axes else None for a in order)]
        return arrays

    @property
    def pixels(self) -> int:
        """In one frame."""
        return math.prod(self.layout.frame_shape)

    @property
    def whole(self) -> Chunks:
        """The chunks that make each frame one tile."""
        return tuple((length,) for length in self.layout.frame_shape)

    @property
    def chunks(self) -> Chunks:
        """Along each spatial axis, those of the first lazy input that has it."""
        lazy = [array for array in self.arrays.values() if is_lazy(array)]
        return tuple(
            next((a.chunks[axis] for a in lazy if a.shape[axis] == length), _even(length))
            for axis, length in enumerate(self.layout.frame_shape, len(self.layout.looped))
        )

    def tiling(
        self,
        chunks: Chunks,
        reach: Sequence[int] | None = None,
        *,
        wraps: bool = False,
        only: Sequence[str] = (),
    ) -> Tiling:
        """Of all inputs, or only of some."""
        looped = dict(zip(self.layout.looped, self.layout.looped_shape, strict=True))
        arrays = {name: self.arrays[name] for name in only or self.arrays}
        return Tiling(arrays, looped, chunks, reach, wraps=wraps)

    def at(self, position: Position) -> dict[str, Any]:
        """One frame of each input."""
        return {name: self.layout.frame_of(item, position) for name, item in self.rasters.items()}


def _even(length: int) -> tuple[int, ...]:
    return tuple(min(TILE_SIDE, length - start) for start in range(0, length, TILE_SIDE))
