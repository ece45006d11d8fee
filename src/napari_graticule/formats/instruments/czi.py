"""Zeiss CZI."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from napari_graticule.formats.common.axis_metadata import Findings, number
from napari_graticule.formats.common.planes import OpenFile, Planes, Where
from napari_graticule.formats.instruments.czi_segments import Block, Segments, decoded
from napari_graticule.formats.instruments.positions import Position, images, name_channels
from napari_graticule.model.items.item import Item
from napari_graticule.model.notes import doubt, note

_OTHER_AXES = {"S": "Scene", "B": "Block", "V": "View", "I": "Illumination"}
_OTHER_AXES |= {"R": "Rotation", "H": "Phase"}
_DIMENSIONS = "Information/Image/Dimensions"
_ACQUIRED = re.compile(rb"<AcquisitionTime>([^<]+)<")
_TILE = 2048

Plane = tuple[int, ...]
"""The file's own numbers for T, C and Z."""


def read(path: Path) -> list[Item]:
    """An image for each scene, with its tiles put together."""
    file = OpenFile(partial(_opened, path))
    with file.held() as segments:
        return images(path, _scenes(file, segments))


def _opened(path: Path) -> Segments:
    return Segments(path.open("rb"))


def _scenes(file: OpenFile, segments: Segments) -> Iterator[Position]:
    blocks, xml, times = segments.blocks(), segments.metadata(), segments.timestamps()
    # Localisation microscopy stores a picture finer than the pixels that it covers.
    finest = max(1.0, min(block.zoom for block in blocks))
    groups, coarser = defaultdict(list), defaultdict(list)
    for block in blocks:
        key: tuple[Any, ...] = (
            *(block.start.get(letter, 0) for letter in _OTHER_AXES),
            block.samples > 1,
        )
        if block.zoom <= finest:
            groups[*key, block.zoom].append(block)
        else:
            coarser[*key, finest].append(block)
    varies = [len(set(values)) > 1 for values in zip(*groups, strict=True)]
    scene_names = _scene_names(xml)
    for key, own in sorted(groups.items(), key=lambda group: group[0]):
        words = [f"{word} {n + 1}" for word, n in zip(_OTHER_AXES.values(), key, strict=False)]
        words[0] = scene_names.get(key[0]) or words[0]
        words += ["colour" if key[-2] else "grey", f"zoom {1 / key[-1]:.3g}"]
        name = " ".join(word for word, shown in zip(words, varies, strict=True) if shown)
        canvas = _Canvas(own)
        found = _findings(xml, canvas)
        if len(frames := canvas.numbers["T"]) > 1:
            listed = 0 <= frames[0] <= frames[-1] < len(times)
            found.add_timestamps([times[t] for t in frames] if listed else canvas.times(segments))
        pyramid = [canvas.planes(file, *level) for level in canvas.levels(coarser[key])]
        corner = {"y": canvas.top, "x": canvas.left}
        stage = {axis: at / canvas.zoom * found.scale.get(axis, 0) for axis, at in corner.items()}
        yield Position(name, canvas.planes(file, canvas.zoom, canvas.tiles), found, pyramid, stage)


def _by_plane(blocks: list[Block]) -> dict[Plane, list[Block]]:
    """The tiles of each plane, in the order in which they cover one another."""
    tiles = defaultdict(list)
    for block in sorted(blocks, key=lambda block: block.start.get("M", 0)):
        spans = ((block.start.get(a, 0), block.stored.get(a, 1)) for a in "TCZ")
        for plane in product(*(range(first, first + count) for first, count in spans)):
            tiles[plane].append(block)
    return dict(tiles)


class _Canvas:
    """The rectangle that the blocks of one scene cover, and the planes that they belong to."""

    def __init__(self, blocks: list[Block]) -> None:
        self.tiles, self.zoom = _by_plane(blocks), blocks[0].zoom
        taken = (sorted(set(values)) for values in zip(*self.tiles, strict=True))
        self.numbers = dict(zip("TCZ", taken, strict=True))
        self.top, self.left = (min(block.start[a] for block in blocks) for a in "YX")
        self.bottom, self.right = (max(b.start[a] + b.size[a] for b in blocks) for a in "YX")
        self.dtype = np.result_type(*{block.dtype for block in blocks})
        self.samples = min(3, blocks[0].samples)
        self.is_mosaic = (most := max(map(len, self.tiles.values()))) > 1
        if self.is_mosaic:
            note(f"{most} tiles were put together where the file places them, without blending.")
        if absent := math.prod(map(len, self.numbers.values())) - len(self.tiles):
            doubt(
                f"{absent} planes were not acquired and are zero; leave them out of measurements."
            )
        if len(set(np.diff(self.numbers["Z"]))) > 1:
            doubt("Some slices are missing, so z is not evenly spaced; measure slice by slice.")
        if self.zoom != 1:
            doubt("The pixels are stored at another size than they were scanned; check their size.")

    def planes(self, file: OpenFile, zoom: float, tiles: dict[Plane, list[Block]]) -> Planes:
        sizes = {letter.lower(): len(taken) for letter, taken in self.numbers.items()}
        spans = {"y": self.bottom - self.top, "x": self.right - self.left}
        sizes |= {axis: max(1, round(span / zoom)) for axis, span in spans.items()}
        corner = (self.top, self.left)
        read = partial(_window, file, tiles, self.numbers, corner, zoom, self.samples, self.dtype)
        tile = dict.fromkeys("yx", _TILE) if self.is_mosaic else None
        return Planes(sizes | {"s": self.samples}, self.dtype, read, tile)

    def levels(self, blocks: list[Block]) -> Iterator[tuple[float, dict[Plane, list[Block]]]]:
        """The zoom and tiles of each level of the pyramid that has every plane."""
        base = max(2, round(min((block.zoom for block in blocks), default=2)))
        by_zoom = defaultdict(list)
        for block in blocks:
            by_zoom[base ** round(math.log(block.zoom, base))].append(block)
        for zoom in sorted(by_zoom.keys() - {1}):
            if (tiles := _by_plane(by_zoom[zoom])).keys() >= self.tiles.keys():
                yield zoom, tiles

    def times(self, segments: Segments) -> list[float | None]:
        """When the first block of each frame was acquired."""
        firsts = {plane[0]: self.tiles[plane][0] for plane in sorted(self.tiles, reverse=True)}
        found = (_ACQUIRED.search(segments.xml_of(firsts[t])) for t in self.numbers["T"])
        try:
            moments = [datetime.fromisoformat(one[1].decode() if one else "") for one in found]
            return [(moment - moments[0]).total_seconds() for moment in moments]
        except (TypeError, ValueError):
            return []


def _window(
    file: OpenFile,
    tiles: dict[Plane, list[Block]],
    numbers: dict[str, list[int]],
    corner: tuple[int, int],
    zoom: float,
    samples: int,
    dtype: np.dtype[Any],
    where: Where,
) -> NDArray[Any]:
    """A rectangle of one plane, which is zero where there is no tile."""
    plane = {letter: taken[where[letter.lower()]] for letter, taken in numbers.items()}
    window = np.zeros([*(where[a].stop - where[a].start for a in "yx"), samples], dtype)
    for block in tiles.get(tuple(plane.values()), ()):
        source: Where = {a: plane[a] - block.start[a] for a in plane if a in block.start}
        target = []
        for axis, origin in zip("YX", corner, strict=True):
            first, wanted = round((block.start[axis] - origin) / zoom), where[axis.lower()]
            low, high = max(first, wanted.start), min(first + block.stored[axis], wanted.stop)
            source[axis] = slice(low - first, high - first)
            target.append(slice(low - wanted.start, high - wanted.start))
        if all(part.start < part.stop for part in target):
            with file.held() as segments:
                encoded = segments.encoded(block)
            pixels = decoded(block, encoded)[tuple(source.get(a, 0) for a in block.stored)]
            is_turned = [axis for axis in block.stored if axis in "YX"] == ["X", "Y"]
            window[tuple(target)] = pixels.swapaxes(0, 1) if is_turned else pixels
    return window if samples > 1 else window[..., 0]


def _scene_names(xml: Element) -> dict[int, str]:
    """Such as "B3 P2" for the second position in the well B3."""
    names = {}
    for scene in xml.iterfind(f"{_DIMENSIONS}/S/Scenes/Scene[@Index]"):
        shape = scene.find("Shape")
        well = scene.findtext("ArrayName") or (None if shape is None else shape.get("Name"))
        words = dict.fromkeys(filter(None, (well, scene.get("Name"))))
        names[int(scene.attrib["Index"])] = " ".join(words)
    return names


def _findings(xml: Element, canvas: _Canvas) -> Findings:
    found, zs = Findings(), canvas.numbers["Z"]
    factors = {"Z": zs[1] - zs[0] if len(zs) > 1 else 1, "Y": canvas.zoom, "X": canvas.zoom}
    for letter, factor in factors.items():
        metres = number(xml.findtext(f"Scaling/Items/Distance[@Id='{letter}']/Value")) or 0
        if metres < 1:  # a camera without a calibration is given 1 m
            found.add_step(letter.lower(), f"{metres * 1e6 * factor:.15g}", "um")
    interval = "Positions/Interval/Increment"
    if "z" not in found.scale:
        found.add_step("z", xml.findtext(f"{_DIMENSIONS}/Z/{interval}"), "um")
    found.add_step("t", xml.findtext(f"{_DIMENSIONS}/T/{interval}"), "s")
    lists = [xml.findall(f"{at}/Channels/Channel") for at in ("DisplaySetting", _DIMENSIONS)]
    names, colors = [], []
    for index in canvas.numbers["C"]:
        entries = [listed[index] for listed in lists if 0 <= index < len(listed)]
        names.append(next(filter(None, (entry.get("Name") for entry in entries[::-1])), None))
        given = (re.search(r"[0-9a-fA-F]{6}$", entry.findtext("Color", "")) for entry in entries)
        colors.append(next((f"#{color[0].lower()}" for color in given if color), None))
    name_channels(found, names, colors)
    return found
