"""Lets a function that finds new objects run in overlapping tiles, with shared estimates."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.engine.arguments import Presenter
from napari_graticule.engine.graphs.tiling import Tile, Work, bulky
from napari_graticule.engine.large.job import Frames, Job
from napari_graticule.engine.large.stitching import ringed
from napari_graticule.engine.tiles import starting_at
from napari_graticule.model import notes
from napari_graticule.model.color import luminance
from napari_graticule.spec.declaration import ESTIMATES
from napari_graticule.spec.parts import Parts

#: A frame up to this size is not cut at all. Of a larger one, estimates see about this much.
SAMPLE_PIXELS = 2**22


def estimates_of(job: Job, frames: Frames) -> list[dict[str, Any]]:
    """For each frame, the estimates from a window about its tile of greatest contrast."""
    task, layout = job.task, frames.layout
    if task.declaration.estimate is None:
        return [{} for _ in layout.positions()]
    tiling = frames.tiling(bulky(frames.chunks), only=[task.main.name])
    spreads = tiling.each(Work(partial(_spread, task.main)))
    sides, found = _sample_sides(layout.frame_shape), []
    for tiles, spread in zip(tiling.by_frame(tiling.tiles), tiling.by_frame(spreads), strict=True):
        tile = tiles[int(np.argmax(spread))]
        middle = np.add(tile.start, tile.stop) // 2
        start = np.clip(middle - sides // 2, 0, layout.frame_shape - sides)
        window = tuple(map(slice, start, start + sides))
        sample = {name: np.asarray(data[window]) for name, data in frames.at(tile.position).items()}
        extras = starting_at(start.tolist(), task, job.extras(tile.position))
        with notes.about(tile.position):
            found.append({ESTIMATES: task.estimates(sample, extras)})
    return found


def _spread(presenter: Presenter, tile: Tile, frames: Mapping[str, Any]) -> float:
    values = presenter(frames[presenter.name])
    has_samples = values.ndim > len(tile.start)
    values = luminance(values[..., ::2, ::2, :]) if has_samples else values[..., ::2, ::2]
    values = values[np.isfinite(values)]
    return float(values.std(dtype=np.float64)) if values.size else 0.0


def _sample_sides(shape: Sequence[int]) -> NDArray[Any]:
    """A box that is as near to a cube as the frame allows."""
    sides, left = np.array(shape), SAMPLE_PIXELS
    for done, axis in enumerate(np.argsort(shape)):
        sides[axis] = min(shape[axis], math.floor(left ** (1 / (len(shape) - done))))
        left //= int(sides[axis])
    return sides


def found_in(job: Job, tile: Tile, frames: Any, **known: Any) -> tuple[Parts, Parts]:
    """The objects that the function finds in a tile, and in the tile with a ring around it."""
    labels = job.results(tile.position, tile.origin, frames, **known)[0]
    return Parts(labels[tile.crop], None), Parts(labels[ringed(tile)], None)


def numbered(job: Job, tile: Tile, frames: Any, ids: NDArray[Any], **known: Any) -> NDArray[Any]:
    """A tile of the result, given the id of each of its pieces."""
    if not len(ids):  # most of a slide is empty, and need not be searched twice
        return np.zeros(np.subtract(tile.stop, tile.start), ids.dtype)
    return found_in(job, tile, frames, **known)[0].painted(ids)
