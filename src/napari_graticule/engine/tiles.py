"""Runs a local operation on parts of a frame, with the result that the whole frame would give.

A part is read with a margin of the operation's reach. At the frame's edge the margin is left off,
so that the function applies its own border there; only a wrapping border needs pixels from afar.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.engine.statistics import histograms_of
from napari_graticule.engine.task import Task
from napari_graticule.model.memory import require_memory
from napari_graticule.spec.markers import call_with

BYTES_PER_RESULT_PIXEL = 4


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
        histograms.update(histograms_of(task, frames))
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
    extras = starting_at(starts, task, extras)
    given = histograms if task.needs_histogram else {}
    result: NDArray[Any] = task(frames, extras, given)[0][tuple(crop)]
    return result


def starting_at(start: Sequence[int], task: Task, extras: Mapping[str, Any]) -> Mapping[str, Any]:
    """The extras for a part whose first pixel has this index in the frame."""
    if not (name := task.declaration.grid_argument):
        return extras
    grid = extras[name]
    return {**extras, name: replace(grid, start=tuple(start), offset=grid.to_world(start))}


def margin_of(reach: Any, params: Mapping[str, Any], ndim: int) -> Margin | None:
    """What a declared reach comes to with these parameters."""
    if callable(reach):
        reach = call_with(reach, params)
    if reach is None:
        return None
    if np.ndim(reach):  # a typed kernel may have other axes than the frame
        reach = (0, *reach)[-ndim:]
    pixels = np.ceil(np.broadcast_to(np.asarray(reach, dtype=float), ndim))
    padding = math.prod(2 * float(side) + 1 for side in pixels) * BYTES_PER_RESULT_PIXEL
    require_memory(padding, "a neighbourhood of this size", "choose a smaller one")
    return Margin(tuple(map(int, pixels)), params.get("border") == "wrap")
