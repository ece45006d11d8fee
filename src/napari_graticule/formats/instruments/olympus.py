"""Olympus FluoView: OIB, and OIF with its folder. Both hold a TIFF for each plane."""

import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from napari_graticule.formats.common.arrays import require_room
from napari_graticule.formats.common.axis_metadata import Findings, number
from napari_graticule.formats.common.colors import hex_color
from napari_graticule.formats.common.libraries import library
from napari_graticule.formats.common.planes import OpenFile, Planes, Where
from napari_graticule.formats.common.stamps import WatchedFile
from napari_graticule.formats.instruments.compound_files import refuse_loops
from napari_graticule.formats.instruments.positions import Position, each_of, images, name_channels
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.notes import doubt
from napari_graticule.model.units import canonical_unit, conversion

# Such as s_C001Z012T003.tif. Reference images of a scanned region end in -R001.
_PLANE = re.compile(r"(?:.*[/\\])?[^/\\]*_((?:[A-Z]\d+)+)\.tif")
_AXES = {"C": "c", "Z": "z", "T": "t", "L": "Wavelength"}
_OURS = ("t", "c", "z")


def read(path: Path) -> list[Item]:
    """The image; several if it has an axis besides time, channels and z."""
    oiffile = library("oiffile")
    if path.suffix.lower() == ".oif" and not Path(f"{path}.files").is_dir():
        raise GraticuleError(f"its folder {path.name}.files is missing; keep them together.")
    refuse_loops(path)
    file = OpenFile(partial(oiffile.OifFile, path))
    with file.held() as oif:
        return images(path, _positions(path, file, oif))


def _positions(path: Path, file: OpenFile, oif: Any) -> Iterator[Position]:
    numbered = {
        name: {_AXES.get(a, f"Axis {a}"): int(n) for a, n in re.findall(r"(\D)(\d+)", match[1])}
        for name in sorted(oif.glob())
        if (match := _PLANE.fullmatch(name))
    }
    if not numbered:
        raise ValueError("it has no planes")
    words = list(sorted(numbered.values(), key=len)[-1])
    numbered = {name: at for name, at in numbered.items() if list(at) == words}
    taken = {word: sorted({at[word] for at in numbered.values()}) for word in words}
    is_full = len(numbered) == math.prod(map(len, taken.values()))
    order = {word: {n: index for index, n in enumerate(taken[word])} for word in words}
    with oif.open_file(next(iter(numbered))) as stream, tifffile.TiffFile(stream) as tiff:
        shape, dtype = tiff.series[0].shape, tiff.series[0].dtype
    require_room(shape, dtype)
    sizes = {word: len(taken[word]) for word in words if word in _OURS}
    sizes |= dict(zip("yx", (1, *shape)[-2:], strict=True))
    for others, name in each_of({w: len(taken[w]) for w in words if w not in _OURS}):
        names = {
            tuple(order[axis][at[axis]] if axis in at else 0 for axis in _OURS): plane
            for plane, at in numbered.items()
            if all(order[word][at[word]] == index for word, index in others.items())
        }
        if not is_full or _lacks_planes(oif.mainfile, taken):
            doubt("Some planes are missing, and are zero or left out; check the stack.")
        found = _findings(oif, taken.get("c", [1]))
        if "t" in sizes:
            found.add_timestamps(_time(oif, names.get((t, 0, 0))) for t in range(sizes["t"]))
        # The planes of an .oib lie within it, so no file is there to watch.
        watched = {plane: WatchedFile(path.parent / plane) for plane in names.values()}
        yield Position(name, Planes(sizes, dtype, partial(_plane, file, names, watched)), found)


def _lacks_planes(main: Any, taken: dict[str, list[int]]) -> bool:
    planned = {a: number(_axis(main, a).get("MaxSize")) or 0 for a in "zt" if a in taken}
    return any(len(taken[axis]) < max(count, taken[axis][-1]) for axis, count in planned.items())


def _plane(
    file: OpenFile, names: dict[tuple[int, ...], str], watched: dict[str, WatchedFile], where: Where
) -> NDArray[Any]:
    if (name := names.get(tuple(where[axis] for axis in _OURS))) is None:
        return np.zeros([where[axis].stop - where[axis].start for axis in "yx"])
    with file.held() as oif:
        return np.atleast_2d(watched[name].read(partial(oif.asarray, name)))[where["y"], where["x"]]


def _axis(main: Any, letter: str) -> dict[str, Any]:
    sections = (main.get(f"Axis {index} Parameters Common", {}) for index in range(8))
    return next((one for one in sections if one.get("AxisCode") == letter.upper()), {})


def _settings(oif: Any, name: str) -> dict[str, Any]:
    """One of the files that go with the planes; empty if it is absent."""
    try:
        return library("oiffile").SettingsFile(oif.open_file(name), name)
    except (OSError, ValueError):
        return {}


def _time(oif: Any, plane: str | None) -> float | None:
    settings = _settings(oif, plane.removesuffix(".tif") + ".pty") if plane else {}
    milliseconds = number(settings.get("Axis 4 Parameters", {}).get("AbsPositionValue"))
    return None if milliseconds is None else milliseconds / 1000


def _findings(oif: Any, channels: list[int]) -> Findings:
    found, main = Findings(), oif.mainfile
    picture = main.get("Reference Image Parameter", {})
    for axis, side in (("x", "Width"), ("y", "Height")):  # the rows of a line scan are in ms
        found.add_step(axis, picture.get(f"{side}ConvertValue"), picture.get(f"{side}Unit", "um"))
    for axis, usual, unit in (("z", "nm", "um"), ("t", "ms", "s")):
        entry = _axis(main, axis)
        keys = ("StartPosition", "EndPosition", "MaxSize", "Interval")
        start, end, count, interval = (number(entry.get(key)) or 0 for key in keys)
        spanned = (end - start) / (count - 1) if count > 1 else 0
        # A series that runs as fast as it can has no true interval.
        step = (interval or spanned) if axis == "z" else (spanned or interval)
        factor = conversion(canonical_unit(entry.get("PixUnit") or usual), unit) or 0
        found.add_step(axis, step * factor, unit)
    names, colors = [], []
    tables = {n[1]: name for name in oif.glob() if (n := re.search(r"LUT(\d+)\.lut$", name))}
    for channel in channels:
        entry = main.get(f"Channel {channel} Parameters", {})
        given = (str(entry.get(key, "")) for key in ("DyeName", "CH Name"))
        names.append(next((n for n in given if n.lower() not in ("", "(null)", "none")), None))
        table = _settings(oif, tables.get(str(channel), "")).get("ColorLUTData")
        colors.append(None if table is None else hex_color(table[-1, 2::-1]))
    name_channels(found, names, colors)
    return found
