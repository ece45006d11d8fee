"""Gatan DigitalMicrograph, DM3 and DM4: a tree of tags, some of which hold pixels.

The libraries that read these are under the GPL.
"""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from napari_graticule.formats.common.axis_metadata import Findings, known_unit
from napari_graticule.formats.common.planes import Planes, mapped, strided
from napari_graticule.formats.instruments.positions import Position, images
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.notes import doubt, note
from napari_graticule.model.units import PIXEL, conversion

_GROUP, _STRUCT, _STRING, _ARRAY = 20, 15, 18, 20
_NUMBERS = {2: "i2", 3: "i4", 4: "u2", 5: "u4", 6: "f4", 7: "f8", 8: "u1", 9: "u1", 10: "i1"}
_NUMBERS |= {11: "i8", 12: "u8"}
_PIXELS = {1: "i2", 2: "f4", 3: "c8", 6: "u1", 7: "i4", 9: "i1", 10: "u2", 11: "u4", 12: "f8"}
_PIXELS |= {13: "c16", 14: "u1", 39: "i8", 40: "u8"}
_COLOR = (8, 23)  # blue, green, red and a spare byte
_LONGEST_TEXT = 512


class _Array(NamedTuple):
    offset: int
    nbytes: int
    text: str


class _Tags:
    """Reads the tree. A group is a dict, in which tags without a label have their number."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self.file, self.size = file, size
        version = self._integer(4)
        if version not in (3, 4):
            raise ValueError(f"its version is {version}")
        self.width = 8 if version == 4 else 4
        self._integer(self.width)
        self.order = "<" if self._integer(4) else ">"

    def _skip(self, count: int) -> int:
        """Pass over so many bytes, and give where they start."""
        if (end := self.file.tell() + count) > self.size:
            raise ValueError(f"it should have {end:,} bytes")
        return self.file.seek(end) - count

    def _bytes(self, count: int) -> bytes:
        self.file.seek(self._skip(count))
        return self.file.read(count)

    def _integer(self, width: int) -> int:
        return int.from_bytes(self._bytes(width), "big")

    def group(self) -> dict[Any, Any]:
        self._skip(2)
        tags = {}
        for index in range(self._integer(self.width)):
            kind, label = self._integer(1), self._bytes(self._integer(2)).decode("latin-1")
            self._skip(8 if self.width == 8 else 0)
            tags[label or index] = self.group() if kind == _GROUP else self._value()
        return tags

    def _value(self) -> Any:
        if self._bytes(4) != b"%%%%":
            raise ValueError("a tag is damaged")
        described = self._bytes(self.width * self._integer(self.width))
        kind, *rest = np.frombuffer(described, f">u{self.width}").tolist()
        if kind in _NUMBERS:
            dtype = np.dtype(self.order + _NUMBERS[kind])
            return np.frombuffer(self._bytes(dtype.itemsize), dtype)[0].item()
        nbytes = _size_of([kind, *rest])
        if kind == _ARRAY and rest[0] == 4 and nbytes <= _LONGEST_TEXT:
            offset, codec = self.file.tell(), "utf-16-le" if self.order == "<" else "utf-16-be"
            return _Array(offset, nbytes, self._bytes(nbytes).decode(codec, "replace"))
        return _Array(self._skip(nbytes), nbytes, "")


def _size_of(kinds: list[int]) -> int:
    if kinds[0] == _ARRAY:
        return _size_of(kinds[1:-1]) * kinds[-1]
    if kinds[0] == _STRUCT:
        return sum(_size_of([kind]) for kind in kinds[4::2])
    return kinds[1] if kinds[0] == _STRING else int(_NUMBERS[kinds[0]][1:])


def read(path: Path) -> list[Item]:
    """Each image but the thumbnail."""
    with path.open("rb") as file:
        tags = _Tags(file, path.stat().st_size)
        root = tags.group()
    thumbnails = {entry.get("ImageIndex") for entry in root.get("Thumbnails", {}).values()}
    listed = [entry for index, entry in root["ImageList"].items() if index not in thumbnails]
    return images(path, _positions(path, listed, tags.order))


def _positions(path: Path, listed: list[dict[str, Any]], order: str) -> Iterator[Position]:
    file = mapped(path)
    for entry in listed:
        image = entry["ImageData"]
        kind, data, shape = image["DataType"], image["Data"], list(image["Dimensions"].values())
        if (kind not in _PIXELS and kind not in _COLOR) or len(shape) > 4:
            raise GraticuleError(
                f"its data type {kind} in {len(shape)} dimensions, such as a packed Fourier "
                "transform, is not read; convert it to a real image in DigitalMicrograph."
            )
        dtype = np.dtype(order + _PIXELS.get(kind, "u1"))
        pixel = 4 if kind in _COLOR else dtype.itemsize
        if math.prod(shape) * pixel > data.nbytes:
            raise ValueError("its header claims more pixels than it holds")
        calibrations = image.get("Calibrations", {})
        axes, found = _findings(list(calibrations.get("Dimension", {}).values()), len(shape))
        sizes = dict(zip(axes, shape, strict=True))
        strides = {axis: pixel * math.prod(shape[:index]) for index, axis in enumerate(axes)}
        offset = data.offset
        if kind in _COLOR:
            offset, sizes["s"], strides["s"] = offset + 2, 3, -1
        brightness = calibrations.get("Brightness", {})
        if brightness.get("Scale", 1) != 1:
            unit = _text(brightness, "Units") or "of the file's unit"
            note(f"Values are as stored; one count is {brightness['Scale']:.4g} {unit}.")
        read = partial(strided, file, offset, strides, dtype)
        yield Position(_text(entry, "Name"), Planes(sizes, dtype.newbyteorder("="), read), found)


def _text(group: dict[str, Any], label: str) -> str:
    return getattr(group.get(label), "text", "").strip("\0 ")


def _findings(dimensions: list[dict[str, Any]], count: int) -> tuple[str, Findings]:
    """The letters of the axes, the fastest first, and their steps."""
    spelled = [_text(entry, "Units") for entry in dimensions[:count]]
    units = [known_unit({"A": "Å", "1/A": "1/Å"}.get(text, text)) for text in spelled]
    third = units[2] if len(units) > 2 else PIXEL
    is_volume = count == 4 or third == PIXEL or conversion(third, "nm")
    axes = ("xyzt" if is_volume else "xyt")[:count]
    if count == 4:
        doubt("The file has four axes, and the slower two became z and t; check what they mean.")
    elif not is_volume and not conversion(third, "s"):
        note(f"The third axis is in {spelled[2]}; it is t, so that each plane is processed apart.")
    found = Findings()
    for axis, entry, unit in zip(axes, dimensions, units, strict=False):
        if unit != PIXEL:
            factor = conversion(unit, units[0])  # napari wants one unit for all lengths
            step = float(str(np.float32(entry.get("Scale", 0)))) * (factor or 1)
            found.add_step(axis, step, units[0] if factor else unit)
            found.translate[axis] = 0.0 - entry.get("Origin", 0) * abs(step)
    return axes, found
