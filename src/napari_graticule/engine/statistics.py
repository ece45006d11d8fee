"""The whole-frame histogram that an operation may ask for before it works pixel by pixel."""

import functools
import operator
from collections.abc import Mapping
from typing import Any

from napari_graticule import kernels
from napari_graticule.engine.task import Task
from napari_graticule.model.rasters import is_lazy
from napari_graticule.spec.declaration import WITHIN


def histograms_of(task: Task, frames: Mapping[str, Any]) -> dict[int | None, Any]:
    """A histogram for each sample that the task works on; delayed ones for a dask frame."""
    if not task.needs_histogram:
        return {}
    frame = frames[task.main.name]
    region = frames[WITHIN.name] if task.declaration.takes_within else None
    if not is_lazy(frame):
        return {s: kernels.histogram(_values(task, frame, region, s)) for s in task.samples}
    import dask.array as da
    from dask import delayed

    if task.main.has_samples:
        frame = frame.rechunk({frame.ndim - 1: -1})
    blocks = frame.to_delayed(optimize_graph=False).ravel()
    regions: Any = [None] * len(blocks)
    if region is not None:
        chunks = frame.chunks[: region.ndim]
        tiled = (
            region.rechunk(chunks) if is_lazy(region) else da.from_array(region, chunks, name=False)
        )
        regions = tiled.to_delayed(optimize_graph=False).ravel()
    tiles = list(zip(blocks, regions, strict=True))
    histograms = {}
    for sample in task.samples:
        ranges = [delayed(_range_of)(task, *tile, sample) for tile in tiles]
        span = delayed(_joined)(ranges)
        parts = [delayed(_counted)(task, *tile, sample, span) for tile in tiles]
        while len(parts) > 1:  # added up in a tree, so that few are held at a time
            parts = [delayed(_added)(parts[at : at + 8]) for at in range(0, len(parts), 8)]
        histograms[sample] = parts[0]
    return histograms


def _values(task: Task, tile: Any, region: Any, sample: int | None) -> Any:
    values = task.main(tile, sample)
    return values if region is None else values[task.presenters[WITHIN.name](region)]


def _range_of(task: Task, tile: Any, region: Any, sample: int | None) -> Any:
    return kernels.value_range(_values(task, tile, region, sample))


def _joined(ranges: list[Any]) -> Any:
    known = [span for span in ranges if span is not None]
    return (min(low for low, _ in known), max(high for _, high in known)) if known else None


def _counted(task: Task, tile: Any, region: Any, sample: int | None, span: Any) -> Any:
    return kernels.histogram(_values(task, tile, region, sample), span)


def _added(histograms: list[Any]) -> Any:
    return functools.reduce(operator.add, histograms)
