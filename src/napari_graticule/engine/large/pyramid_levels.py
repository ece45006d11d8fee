"""The coarser levels of a result whose input has a pyramid. They are for display only."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_graticule.engine.large.job import Frames, Job
from napari_graticule.engine.layout import Position
from napari_graticule.model import notes
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Raster, is_lazy
from napari_graticule.spec.kinds import LengthKind, SizeKind

#: How many pixels one of a level stands for, by axis.
Factors = Mapping[str, int]

_MOST_MINIATURE_PIXELS = 2**23


def factors_of(items: Iterable[Item], axes: str) -> list[Factors]:
    """Those of the first item that has a pyramid, finest first."""
    item: Any = next((item for item in items if getattr(item, "pyramid", ())), None)
    found: list[Factors] = []
    for level in item.pyramid if item else ():
        own = _factors(item, level)
        factors = {axis: own.get(axis, 1) for axis in axes}
        if factors not in found and max(factors.values()) > 1:
            found.append(factors)
    return found


def _factors(item: Any, level: Any) -> dict[str, int]:
    lengths = zip(item.axes, item.shape, level.shape, strict=True)
    # Of the whole factors that give this length, pyramids mostly use a power of two.
    return {
        axis: power
        if abs(full / (power := 2 ** round(math.log2(full / part))) - part) < 1
        else max(round(full / part), 1)
        for axis, full, part in lengths
    }


def _length(full: int, factor: int) -> int:
    return max(full // factor, 1)


def thinned(data: Any, axes: str, factors: Factors) -> Any:
    """Every so many pixels."""
    steps = [(length, factors.get(axis, 1)) for axis, length in zip(axes, data.shape, strict=False)]
    return data[tuple(slice(0, _length(length, step) * step, step) for length, step in steps)]


def _level_of(item: Raster, factors: Factors) -> Raster:
    """The item's own level where it has one, and otherwise its data thinned."""
    shape = [_length(length, factors.get(axis, 1)) for axis, length in item.sizes.items()]
    for level in item.pyramid:
        if all(0 <= has - wanted <= 1 for has, wanted in zip(level.shape, shape, strict=True)):
            return item._with(data=level[tuple(map(slice, shape))], pyramid=())
    return item._with(data=thinned(item.data, item.axes, factors), pyramid=())


def with_levels(
    run: Callable[[Mapping[str, Item]], tuple[Item, ...]],
    inputs: Mapping[str, Item],
    *,
    always_thinned: bool = False,
) -> tuple[Item, ...]:
    """The results of a function of whole items, with levels for those that are lazy.

    ``always_thinned`` is for a function that would make something else of a coarser input.
    """
    results = run(inputs)
    main: Any = next(iter(inputs.values()))
    if not all(isinstance(item, Raster) and is_lazy(item.data) for item in (main, *results)):
        return results
    rasters: Any = results
    planes = [(item.sizes["y"], item.sizes["x"]) for item in (main, *rasters)]
    pyramids: list[list[Any]] = [[] for _ in results]
    for factors in factors_of([main], "yx"):
        # With planes of one size, no parameter counts pixels, as a crop's do.
        if len(set(planes)) == 1 and not always_thinned:
            own = {n: _level_of(i, factors) for n, i in inputs.items() if isinstance(i, Raster)}
            with notes.collecting():
                coarse = [item.data for item in run({**inputs, **own})]
        else:
            coarse = [thinned(item.data, item.axes, factors) for item in rasters]
        for pyramid, level in zip(pyramids, coarse, strict=True):
            if min(planes[1]) >= max(factors.values()):
                pyramid.append(level)
    pairs = zip(rasters, pyramids, strict=True)
    return tuple(item._with(pyramid=item.pyramid or tuple(levels)) for item, levels in pairs)


def coarse_frames(frames: Frames, factors: Factors) -> Frames:
    """The inputs at a level."""
    sizes = {axis: _length(length, factors[axis]) for axis, length in frames.layout.sizes.items()}
    rasters = {name: _level_of(item, factors) for name, item in frames.rasters.items()}
    return Frames(replace(frames.layout, sizes=sizes), rasters)


def coarse_job(job: Job, coarse: Frames, factors: Factors) -> Job:
    """The job with its lengths, sizes and grid in the pixels of a level."""
    steps = np.array([factors[axis] for axis in coarse.layout.spatial])
    declaration, params = job.task.declaration, dict(job.task.params)
    for entry in declaration.parameters:
        if params.get(entry.name) is not None and isinstance(entry.kind, LengthKind | SizeKind):
            shrink = steps if isinstance(entry.kind, LengthKind) else steps.prod()
            params[entry.name] = params[entry.name] / shrink
    extras = partial(_extras, job.extras, declaration.grid_argument, steps, coarse.layout.sizes)
    return Job(replace(job.task, params=params), extras)


def _extras(
    full: Callable[[Position], Any], name: str | None, steps: Any, sizes: Any, position: Position
) -> Any:
    extras = full(position)
    if name is None:
        return extras
    return {**extras, name: replace(extras[name], matrix=extras[name].matrix * steps, sizes=sizes)}


def miniature_steps(frames: Frames, levels: Sequence[Factors]) -> tuple[int, ...] | None:
    """The spatial factors of the finest level that is small enough to keep in memory."""
    layout = frames.layout
    for factors in levels:
        steps = tuple(factors[axis] for axis in layout.spatial)
        if frames.pixels * layout.frame_count / math.prod(steps) <= _MOST_MINIATURE_PIXELS:
            return steps
    return None


def from_miniature(data: Any, miniature: Any, steps: Factors, axes: str, factors: Factors) -> Any:
    """A level from a miniature with some steps, or from the data if the level is finer."""
    if any(factors[axis] < step for axis, step in steps.items()):
        return thinned(data, axes, factors)
    picks = [
        np.arange(_length(length, factors[axis])) * factors[axis] // steps.get(axis, 1)
        for axis, length in zip(axes, data.shape, strict=False)
    ]
    return miniature[np.ix_(*picks)]
