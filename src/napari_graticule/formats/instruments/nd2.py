"""Nikon ND2."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.formats.common.axis_metadata import Findings, number
from napari_graticule.formats.common.libraries import library
from napari_graticule.formats.common.planes import OpenFile, Planes, Where
from napari_graticule.formats.instruments.positions import Position, each_of, images, name_channels
from napari_graticule.model.items.item import Item
from napari_graticule.model.notes import doubt

_LOOPS = {"T": "t", "Z": "z", "P": "Position", "U": "Loop"}
_MOST_FRAMES = 20_000_000
_MOST_UNTAKEN = 200_000  # the library lists every planned frame to give the timestamps


def read(path: Path) -> list[Item]:
    """An image for each stage position."""
    file = OpenFile(partial(library("nd2").ND2File, path))
    with file.held() as nd2, warnings.catch_warnings(action="ignore"):  # about unread metadata
        frame, loops = nd2.attributes, {_LOOPS[a]: n for a, n in nd2.sizes.items() if a in _LOOPS}
        planned, taken = math.prod(loops.values()), frame.sequenceCount
        needed = taken * frame.heightPx * frame.widthPx * frame.componentCount * nd2.dtype.itemsize
        is_compressed = nd2.is_legacy or frame.compressionType in ("lossless", "lossy")
        room = path.stat().st_size * (1000 if is_compressed else 1)
        if needed > room or planned > _MOST_FRAMES:
            raise ValueError("its header claims more pixels than it holds")
        if nd2.is_legacy:  # these count their frames in another way
            taken = planned
        if taken > 1 and not loops:
            doubt(f"The file does not say what its {taken} frames are; check that they are time.")
            loops = {"t": taken}
        elif taken > planned:
            doubt(f"Only {planned} of {taken} frames fit its axes; export it from NIS-Elements.")
        elif taken < planned:
            doubt(
                f"The acquisition stopped after {taken} of {planned} frames; "
                "check the last stack, in which missing planes are zero."
            )
        return images(path, _positions(file, nd2, loops, taken))


def _positions(file: OpenFile, nd2: Any, loops: dict[str, int], taken: int) -> Iterator[Position]:
    frame = nd2.attributes
    strides = {axis: math.prod(list(loops.values())[n + 1 :]) for n, axis in enumerate(loops)}
    stored = (frame.channelCount or 1, frame.heightPx, frame.widthPx, nd2.components_per_channel)
    samples = 3 if stored[-1] == 3 else 1
    sizes = {"c": frame.componentCount // samples, "y": stored[1], "x": stored[2], "s": samples}
    settings = {loop.type: loop.parameters for loop in nd2.experiment}
    points = getattr(settings.get("XYPosLoop"), "points", [])
    times = _times(nd2, math.prod(loops.values()) - taken) if "t" in loops else {}
    for at, name in each_of({axis: n for axis, n in loops.items() if axis not in "tz"}):
        first = sum(strides[axis] * index for axis, index in at.items())
        if first >= taken:
            break
        begun = {a: len(range(first, taken, strides[a])[: loops[a]]) for a in "tz" if a in loops}
        found, stage = _findings(nd2, settings, sizes["c"]), None
        if "t" in loops:
            found.add_timestamps(times.get(first + t * strides["t"]) for t in range(begun["t"]))
        if (index := at.get("Position", len(points))) < len(points):
            name = name.replace(f"Position {index + 1}", points[index].name or name, 1)
            stage = dict(zip("xy", points[index].stagePositionUm, strict=False))
        read = partial(_plane, file, first, strides, stored)
        yield Position(name, Planes(sizes | begun, nd2.dtype, read), found, stage=stage)


def _times(nd2: Any, untaken: int) -> dict[Any, Any]:
    """The seconds at which the frames were taken, by their index."""
    events = None
    if untaken <= _MOST_UNTAKEN:
        with suppress(IndexError, KeyError, TypeError, ValueError):  # about any other quantity
            events = nd2.events(orient="list") or {}
    if events is None:
        doubt("The timestamps cannot be read, so the planned interval is used; check the times.")
        return {}
    return dict(zip(events.get("Index", ()), events.get("Time [s]", ()), strict=False))


def _findings(nd2: Any, settings: dict[str, Any], count: int) -> Findings:
    found, channels = Findings(), nd2.metadata.channels or []
    if channels:
        volume = channels[0].volume
        for index, axis in enumerate("xy"):  # the rows of a line scan are times
            if volume.axesCalibrated[index] and volume.axesInterpretation[index] == "distance":
                found.add_step(axis, volume.axesCalibration[index], "um")
    found.add_step("z", getattr(settings.get("ZStackLoop"), "stepUm", None), "um")
    phases = getattr(settings.get("NETimeLoop"), "periods", [settings.get("TimeLoop")])
    if len(periods := {number(getattr(phase, "periodMs", None)) or 0 for phase in phases}) == 1:
        found.add_step("t", periods.pop() / 1000, "s")
    if len(channels) == count:
        described = [entry.channel for entry in channels]
        name_channels(found, [c.name for c in described], [c.color.as_hex() for c in described])
    return found


def _plane(
    file: OpenFile, first: int, strides: dict[str, int], stored: tuple[int, ...], where: Where
) -> NDArray[Any]:
    index = first + sum(where[axis] * strides.get(axis, 0) for axis in "tz")
    with file.held() as nd2:
        frame = nd2.read_frame(index).reshape(stored)[:, where["y"], where["x"]]
        if stored[-1] == 3:
            return np.array(frame[where["c"], ..., ::-1])  # stored as blue, green, red
        channel, component = divmod(where["c"], stored[-1])
        return np.array(frame[channel, ..., component])
