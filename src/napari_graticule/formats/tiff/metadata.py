"""The calibration and channels of a TIFF, from OME-XML, ImageJ's description or its tags."""

import re
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from napari_graticule.formats.common.axis_metadata import Findings, known_unit, number
from napari_graticule.formats.common.colors import colormap, hex_color
from napari_graticule.formats.common.text import read_text
from napari_graticule.model.units import PIXEL, conversion

XML_LIMIT = 256 * 2**20
_TAG_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
_FINEST_PRINT, _FINEST_SCANNER = 1300, 9600  # dots per inch


def master_xml(path: Path, xml: str | None) -> str | None:
    """The OME-XML of a set of files, if this file only points at it and it is at hand."""
    if xml is None or "BinaryOnly" not in xml:
        return None
    pointer = ElementTree.fromstring(xml).find("{*}BinaryOnly")
    name = "" if pointer is None else PureWindowsPath(pointer.get("MetadataFile", "")).name
    master = path.parent / name
    if not master.is_file():
        return None
    if master.suffix.lower() in (".ome", ".xml"):
        return read_text(master, XML_LIMIT)
    with tifffile.TiffFile(master) as file:
        return file.ome_metadata


def of_series(file: Any, index: int, sizes: dict[str, int]) -> Findings:
    """What the file says about one of its series."""
    series = file.series[index]
    if series.kind == "ome":
        return _from_ome(file, index, sizes)
    if file.is_imagej:
        return _from_imagej(file.imagej_metadata or {}, series.keyframe, sizes)
    found = Findings()
    if file.is_lsm:
        for axis in "zyx":
            found.add_step(axis, file.lsm_metadata[f"VoxelSize{axis.upper()}"] * 1e6, "um")
        found.add_step("t", file.lsm_metadata.get("TimeIntervall"), "s")
    elif aperio := re.search(r"\|MPP = ([\d.]+)", series.keyframe.description):
        for axis in "yx":
            found.add_step(axis, aperio[1], "um")
    elif unit := _TAG_UNITS.get(series.keyframe.tags.valueof("ResolutionUnit", 2)):
        steps = _tag_steps(series.keyframe)
        if steps and not _is_for_print(steps["x"], unit):
            for axis, step in steps.items():
                found.add_step(axis, step * (conversion(unit, "um") or 1), "um")
    return found


def _tag_steps(page: Any) -> dict[str, float]:
    """The width and height of a pixel, if the resolution tags hold both."""
    ratios = {axis: page.tags.valueof(f"{axis.upper()}Resolution") for axis in "yx"}
    if not all(isinstance(ratio, tuple) and all(ratio) for ratio in ratios.values()):
        return {}
    return {axis: ratio[1] / ratio[0] for axis, ratio in ratios.items()}


def _is_for_print(step: float, unit: str) -> bool:
    """Whether a resolution is one that printers and scanners have, and microscopes do not."""
    dpi = (conversion("inch", unit) or 1) / step
    return dpi <= _FINEST_PRINT or (round(dpi) <= _FINEST_SCANNER and round(dpi) % 400 == 0)


def _from_imagej(header: dict[str, Any], page: Any, sizes: dict[str, int]) -> Findings:
    found = Findings()
    unit = _unescaped(header.get("unit", PIXEL))
    steps = _tag_steps(page) or {"y": 1.0, "x": 1.0}
    if not (unit == "inch" and _is_for_print(steps["x"], unit)):
        for axis, step in (steps | {"z": abs(number(header.get("spacing")) or 1)}).items():
            found.add_step(axis, step, _unescaped(header.get(f"{axis}unit", unit)))
            found.translate[axis] = 0.0 - (number(header.get(f"{axis}origin")) or 0) * step
    found.add_step("t", header.get("finterval"), _unescaped(header.get("tunit", "s")))
    function = [header.get(key) for key in ("cf", "c0", "c1")]
    found.signed = function == [0, -32768, 1] and page.dtype == np.uint16

    channels = sizes.get("c", 1)
    luts = [np.transpose(lut) for lut in np.reshape(header.get("LUTs", []), (-1, 3, 256))]
    if channels > 1:
        if len(luts) == channels and header.get("mode") != "grayscale":
            found.channel_colors = [hex_color(lut[-1]) for lut in luts]
        labels = header.get("Labels")
        if isinstance(labels, list):
            names = [label.partition("\n")[0] for label in labels]
            if len(set(names)) == len(set(names[:channels])) == channels:
                found.channel_names = names[:channels]
    elif "s" not in sizes:
        found.display = colormap(luts[0]) if luts else {}
        low, high = number(header.get("min")), number(header.get("max"))
        if low is not None and high is not None and low < high:
            found.display["contrast_limits"] = [x - 32768 * found.signed for x in (low, high)]
    return found


def _unescaped(text: object) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), str(text))


def _from_ome(file: Any, index: int, sizes: dict[str, int]) -> Findings:
    images = ElementTree.fromstring(file.ome_metadata).findall("{*}Image")
    if len(images) == len(file.series):
        image = images[index]
    else:  # some of the images have no pixels here
        named = (image for image in images if image.get("Name") == file.series[index].name)
        image = next(named, images[0])
    pixels = image.findall("{*}Pixels")[0]
    planes = pixels.findall("{*}Plane")
    found = Findings()
    for axis in "zyx":
        size = f"PhysicalSize{axis.upper()}"
        found.add_step(axis, pixels.get(size), pixels.get(f"{size}Unit", "um"))
        # Stage positions set several fields of view apart; a single one stays at the origin.
        if planes and len(images) > 1 and axis in found.units:
            position = f"Position{axis.upper()}"
            unit = planes[0].get(f"{position}Unit", "reference frame")
            if unit != "reference frame":
                factor = conversion(known_unit(unit), found.units[axis]) or 0
                found.translate[axis] = (number(planes[0].get(position)) or 0) * factor
    found.add_step("t", pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    firsts = [plane for plane in planes if plane.get("TheZ") == plane.get("TheC") == "0"]
    firsts.sort(key=lambda plane: number(plane.get("TheT")) or 0)
    times = [plane.get("DeltaT") for plane in firsts if "DeltaT" in plane.attrib]
    if len(times) > 1:
        found.add_timestamps(times, firsts[0].get("DeltaTUnit", "s"))

    channels = pixels.findall("{*}Channel")
    if len(channels) == sizes.get("c", 1) and "s" not in sizes:
        if any(channel.get("Name") for channel in channels):
            found.channel_names = [
                channel.get("Name") or f"channel {n}" for n, channel in enumerate(channels)
            ]
        if any("Color" in channel.attrib for channel in channels):
            packed = (int(channel.get("Color", -1)) % 2**32 for channel in channels)
            found.channel_colors = [f"#{rgba >> 8:06x}" for rgba in packed]
    return found
