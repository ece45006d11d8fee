"""What Micro-Manager says in a file's summary and in the JSON of each plane."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_graticule.formats.common.axis_metadata import Findings, number
from napari_graticule.formats.tiff.pages import Part, tag_value

_PLANE_TAG = 51123


def summary_of(file: Any) -> dict[str, Any] | None:
    """The settings of the acquisition; None if Micro-Manager did not write the file."""
    if file.is_micromanager:
        plane = file.pages.first.tags.valueof(_PLANE_TAG)
        inner = plane.get("Summary") if isinstance(plane, dict) else None
        return dict((file.micromanager_metadata or {}).get("Summary") or inner or {})
    return None


def _plane(page: Any) -> dict[str, Any]:
    tag = tag_value(page, _PLANE_TAG)
    with suppress(TypeError, ValueError):
        tag = json.loads(tag)
    return tag if isinstance(tag, dict) else {}


def _plane_in(path: Path | None) -> dict[str, Any]:
    if path is None or path.suffix.lower() != ".tif":
        return {}
    with suppress(tifffile.TiffFileError), tifffile.TiffFile(path) as file:
        return _plane(file.pages.first)
    return {}


def add_steps_between(
    found: Findings, frames: list[Path | None], slices: list[Path | None]
) -> None:
    """Record the times and depths of a recording that was saved as a file for each plane."""
    if frames and _plane_in(frames[0]):
        times = [number(_plane_in(path).get("ElapsedTime-ms")) for path in frames]
        found.add_timestamps(np.array(times, dtype=float) / 1000, "s")
    if slices and _plane_in(slices[0]):
        found.add_slice_positions([_plane_in(path).get("ZPositionUm") for path in slices], "um")


def position_name(summary: dict[str, Any], part: Part) -> str:
    """The label from the position list, if the file has it."""
    first = _plane(next(filter(None, part.pages.flat), None))
    listed = summary.get("StagePositions") or summary.get("InitialPositionList") or []
    index = int(number(first.get("PositionIndex")) or part.number)
    label = listed[index].get("Label") if index < len(listed) else None
    return str(first.get("PositionName") or label or "")


def complete(found: Findings, summary: dict[str, Any], part: Part, sizes: dict[str, int]) -> None:
    """Add what the OME-XML lacks, as it does after a crash and in files of one plane."""
    first = _plane(next(filter(None, part.pages.flat), None))
    size = first.get("PixelSizeUm") or summary.get("PixelSize_um")
    for axis in {"y", "x"} - set(found.scale):
        found.add_step(axis, size, "um")
    if "z" not in found.scale:
        found.add_step("z", abs(number(summary.get("z-step_um")) or 0), "um")
    if "z" not in found.scale and "z" in sizes:
        found.add_slice_positions([_plane(p).get("ZPositionUm") for p in part.along("Z")], "um")
    if "t" not in found.scale:
        found.add_step("t", (number(summary.get("Interval_ms")) or 0) / 1000, "s")
    if found.units.get("t") == "ms":
        found.scale["t"], found.units["t"] = found.scale["t"] / 1000, "s"
        found.timestamps = [time / 1000 for time in found.timestamps]
    if "t" in sizes and not found.is_timed and "ElapsedTime-ms" in first:
        times = [number(_plane(page).get("ElapsedTime-ms")) for page in part.along("T")]
        found.add_timestamps(np.array(times, dtype=float) / 1000, "s")
    for axis in "yx" if part.is_one_of_several else "":
        place = number(first.get(f"{axis.upper()}PositionUm"))
        if place is not None and found.units.get(axis) == "um":
            found.translate[axis] = place

    count = sizes.get("c", 1)
    names, colors = summary.get("ChNames") or [], summary.get("ChColors") or []
    if count == 1 and isinstance(first.get("Channel"), str):
        names = [first["Channel"]]
    if not found.channel_names and len(names) == count and "s" not in sizes:
        found.channel_names = [str(name) for name in names]
    if not found.channel_colors and len(colors) == count > 1:
        found.channel_colors = [f"#{int(color) % 2**24:06x}" for color in colors]
