"""Leica LIF."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from napari_graticule.formats.common.axis_metadata import Findings, number
from napari_graticule.formats.common.colors import hex_color, rgb_of
from napari_graticule.formats.common.libraries import library
from napari_graticule.formats.common.planes import OpenFile, Planes, Where, mapped, strided
from napari_graticule.formats.instruments.positions import Position, each_of, images, name_channels
from napari_graticule.model.items.item import Item
from napari_graticule.model.notes import doubt

_AXES = {1: "x", 2: "y", 3: "z", 4: "t", 5: "Emission", 6: "Rotation", 7: "Page", 8: "Part"}
_AXES |= {9: "Excitation", 10: "Tile", 11: "Loop"}
_OURS = ("t", "c", "z", "y", "x")
_DESCRIPTION = "Data/Image/ImageDescription"


@dataclass
class _Axis:
    size: int
    stride: int
    step: float
    origin: float
    unit: str


def read(path: Path) -> list[Item]:
    """An image for each series, and for each tile of a tile scan."""
    liffile, file = library("liffile"), mapped(path)
    with liffile.LifFile(path) as lif:
        series, skipped = [], []
        # The library's own list drops an image that has the name of another.
        for name, element in _named(lif.xml_element.findall("Element/Children/Element"), ""):
            memory = element.find("Memory")
            if element.find(_DESCRIPTION) is None or memory is None or memory.get("Size") == "0":
                skipped.append(name)
                continue
            block = lif.memory_blocks[memory.get("MemoryBlockID")]
            if (end := block.offset + block.size) > path.stat().st_size:
                raise ValueError(f"it should have {end:,} bytes")
            times = liffile.LifImage(lif, element, name).timestamps
            series.append(_positions(file, name, element, block, [] if times is None else times))
        if skipped:
            doubt(
                f"{len(skipped)} series such as {skipped[0]!r} hold photon records or no pixels, "
                "and were left out; export them as images from LAS X."
            )
        return images(path, (position for one in series for position in one))


def _named(elements: list[Element], folder: str) -> Iterator[tuple[str, Element]]:
    for element in elements:
        name = f"{folder} {element.get('Name', '')}".strip()
        kinds = ("Data/Image", "Data/SingleMoleculeDetection[@IsImage='true']")
        if any(element.find(kind) is not None for kind in kinds):
            yield name, element
        yield from _named(element.findall("Children/Element"), name)


def _positions(
    file: OpenFile, name: str, element: Element, block: Any, times: Any
) -> Iterator[Position]:
    channels = element.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    layers = [(int(channel.attrib["BytesInc"]), _dtype(channel)) for channel in channels]
    axes = _axes(element, block.size - max(start + kind.itemsize for start, kind in layers))
    is_rgb = sorted(channel.get("ChannelTag", "") for channel in channels) == ["1", "2", "3"]
    spectral = next((word for word in ("Emission", "Excitation") if word in axes), None)
    strides = {word: axis.stride for word, axis in axes.items() if word in _OURS}
    names, colors = _dyes(element, channels), [_color(channel) for channel in channels]
    if is_rgb:
        by_tag = sorted(zip((c.attrib["ChannelTag"] for c in channels), layers, strict=True))
        red, green, _ = (layer for _, layer in by_tag)
        layers, strides["s"], names, colors = [red], green[0] - red[0], [], []
    elif spectral and len(layers) == 1:
        band, (start, kind) = axes.pop(spectral), layers[0]
        layers = [(start + n * band.stride, kind) for n in range(band.size)]
        names = [f"{(band.origin + n * band.step) * 1e9:.4g} nm" for n in range(band.size)]
        colors = []
    sizes = {word: axis.size for word, axis in axes.items() if word in _OURS}
    sizes |= {"c": len(layers), "s": 3 if is_rgb else 1}
    dtype = np.result_type(*(kind for _, kind in layers))
    places = _tile_places(element)
    for at, words in each_of({word: a.size for word, a in axes.items() if word not in _OURS}):
        found, start = Findings(), sum(axes[word].stride * n for word, n in at.items())
        for word, axis in axes.items():
            if word in _OURS and axis.unit:
                factor, unit = (1e6, "um") if axis.unit == "m" else (1, axis.unit)
                found.add_step(word, f"{axis.step * factor:.15g}", unit)
        if "t" in axes and len(times):
            found.add_timestamps(_frame_times(times, block.size, start, axes["t"]))
        name_channels(found, names, colors)
        readers = [
            partial(strided, file, block.offset + start + offset, strides, kind)
            for offset, kind in layers
        ]
        planes = Planes(sizes, dtype, partial(_of_channel, readers))
        yield Position(f"{name} {words}", planes, found, stage=places.get(at.get("Tile", -1)))


def _of_channel(readers: Sequence[Callable[[Where], NDArray[Any]]], where: Where) -> NDArray[Any]:
    return readers[where["c"]](where)


def _dtype(channel: Element) -> np.dtype[Any]:
    size = 2 ** max(0, math.ceil(math.log2(int(channel.attrib["Resolution"]) / 8)))
    return np.dtype(f"<{'f' if channel.get('DataType') == '1' else 'u'}{size}")


def _axes(element: Element, room: int) -> dict[str, _Axis]:
    """The axes longer than 1, the slowest first, as far as they end within so many bytes."""
    axes = {}
    described = element.findall(f"{_DESCRIPTION}/Dimensions/DimensionDescription")
    for entry in sorted(described, key=lambda entry: -int(entry.attrib["BytesInc"])):
        kind, size, stride = (
            int(entry.attrib[k]) for k in ("DimID", "NumberOfElements", "BytesInc")
        )
        if size < 1 or (size > 1 and stride < 1):
            raise ValueError(f"an axis has {size} planes of {stride} bytes")
        if size > 1:
            length, origin = (number(entry.get(key)) or 0 for key in ("Length", "Origin"))
            axis = _Axis(size, stride, length / (size - 1), origin, entry.get("Unit", ""))
            axes[_AXES.get(kind, f"Axis {kind}")] = axis
    if (excess := sum((axis.size - 1) * axis.stride for axis in axes.values()) - room) > 0:
        word, slowest = next(iter(axes.items()))
        whole = slowest.size - math.ceil(excess / slowest.stride)
        if whole < 1 or word in ("y", "x"):
            raise ValueError("its header claims more pixels than it holds")
        doubt(f"The acquisition stopped after {whole} of {slowest.size} steps; check the last.")
        slowest.size = whole
    return axes


def _frame_times(times: NDArray[Any], nbytes: int, start: int, axis: _Axis) -> list[float]:
    """There is a timestamp for each plane, in the order in which the planes are stored."""
    plane, rest = divmod(nbytes, len(times))
    if rest or axis.stride % plane:
        return []
    own = times[(start + axis.stride * np.arange(axis.size)) // plane]
    return ((own - own[0]) / np.timedelta64(1, "s")).tolist()


def _color(channel: Element) -> str:
    word = channel.get("LUTName", "").lower()
    return hex_color(rgb_of({"green": "lime", "gray": "white", "grey": "white"}.get(word, word)))


def _dyes(element: Element, channels: list[Element]) -> list[str | None]:
    """The channels' names, from the first of three places that has one for each."""
    own = [channel.findtext("ChannelProperty[Key='DyeName']/Value") for channel in channels]
    settings = "Data/Image/Attachment[@Name='HardwareSetting']"
    cameras = element.findall(f"{settings}/ATLCameraSettingDefinition//WideFieldChannelInfo")
    wide_field = [entry.get("UserDefName") or entry.get("FluoCubeName") for entry in cameras]
    scans = element.findall(f"{settings}//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    confocal = []
    for scan in scans or element.findall(f"{settings}/ATLConfocalSettingDefinition"):
        dyes = {band.get("Channel"): band.get("DyeName") for band in scan.iter("MultiBand")}
        for detector in scan.iterfind(".//Detector[@IsActive='1']"):
            confocal.append(dyes.get(detector.get("Channel")) or detector.get("Name"))
    fitting = (n for n in (own, wide_field, confocal) if len(n) == len(channels) and any(n))
    return [name and name.removeprefix("Leica/") for name in next(fitting, [])]


def _tile_places(element: Element) -> dict[int, dict[str, float]]:
    """Where each tile lies, in µm along the image's own axes."""
    places = {}
    for scan in element.iterfind("Data/Image/Attachment[@Name='TileScanInfo']"):
        keys = ("PosY", "PosX") if scan.get("SwapXY") == "1" else ("PosX", "PosY")
        signs = [-1e6 if scan.get(flip) == "1" else 1e6 for flip in ("FlipX", "FlipY")]
        for index, tile in enumerate(scan.iterfind("Tile")):
            parts = zip("xy", keys, signs, strict=True)
            places[index] = {a: sign * (number(tile.get(key)) or 0) for a, key, sign in parts}
    return places
