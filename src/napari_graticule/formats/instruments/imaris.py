"""Imaris IMS, from version 5.5, which is HDF5."""

import math
import re
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.formats.common.axis_metadata import Findings, number
from napari_graticule.formats.common.colors import hex_color
from napari_graticule.formats.common.libraries import library
from napari_graticule.formats.common.planes import OpenFile, Planes, Where
from napari_graticule.formats.common.text import header_text
from napari_graticule.formats.instruments.positions import Position, images, name_channels
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item

_LZ4 = 32004
_SPARE_CHUNKS, _BYTES_PER_CHUNK = 100_000, 16
_FIRST = "ResolutionLevel 0/TimePoint 0/Channel 0"


def read(path: Path) -> list[Item]:
    """An image for each data set, with its pyramid. Surfaces and spots are not read."""
    file = OpenFile(partial(_opened, path))
    with file.held() as root:
        if f"DataSet/{_FIRST}/Data" not in root:
            raise GraticuleError("it holds no Imaris image; save it with its image from Imaris.")
        return images(path, _data_sets(file, root))


def _opened(path: Path) -> Any:
    # Locks fail on many network drives, and would keep Imaris from saving.
    root = library("h5py").File(path, "r", locking=False)
    first = root.get(f"DataSet/{_FIRST}/Data")
    if first is not None and first.id.get_create_plist().get_filter_by_id(_LZ4):
        library("hdf5plugin")
    return root


def _text(group: Any, key: str) -> str:
    """An attribute, which Imaris stores as an array of single characters."""
    value: Any = b"" if group is None else group.attrs.get(key, b"")
    if isinstance(value, np.ndarray):
        value = value.tobytes() if value.dtype.kind == "S" else "".join(map(str, value.ravel()))
    if isinstance(value, bytes):
        value = header_text(value)
    return str(value).strip("\0 ")


def _count(group: Any, word: str) -> int:
    return sum(bool(re.fullmatch(rf"{word} \d+", key)) for key in group)


def _data_sets(file: OpenFile, root: Any) -> Iterator[Position]:
    suffixes = [match[1] for key in root if (match := re.fullmatch(r"DataSet(\d*)", key))]
    for index, suffix in enumerate(sorted(suffixes, key=lambda digits: int(digits or 0))):
        group, info = root[f"DataSet{suffix}"], root.get(f"DataSetInfo{suffix}", {})
        depths = range(_count(group, "ResolutionLevel"))
        finest, *coarser = (_level(file, group[f"ResolutionLevel {n}"]) for n in depths)
        found, stage = _findings(info, finest.sizes)
        pyramid = [level for level in coarser if level.axes == finest.axes]
        yield Position(f"Image {index + 1}", finest, found, pyramid, stage)


def _level(file: OpenFile, level: Any) -> Planes:
    first = level["TimePoint 0/Channel 0"]
    data = first["Data"]
    sizes = {"t": _count(level, "TimePoint"), "c": _count(level["TimePoint 0"], "Channel")}
    for axis, stored in zip("zyx", data.shape, strict=True):  # padded to whole chunks
        sizes[axis] = int(_text(first, f"ImageSize{axis.upper()}") or stored)
        if sizes[axis] > stored:
            raise ValueError("its header claims more pixels than it holds")
    tile = dict(zip("zyx", data.chunks or (1, *data.shape[1:]), strict=True))
    chunks = math.prod(-(-sizes[axis] // side) for axis, side in tile.items())
    if chunks > _SPARE_CHUNKS + level.file.id.get_filesize() // _BYTES_PER_CHUNK:
        raise ValueError(f"it declares {chunks:,} chunks, far more than it holds")
    return Planes(sizes, data.dtype.newbyteorder("="), partial(_tile, file, level.name), tile)


def _tile(file: OpenFile, level: str, where: Where) -> NDArray[Any]:
    with file.held() as root:
        data = root[f"{level}/TimePoint {where['t']}/Channel {where['c']}/Data"]
        return data[where["z"], where["y"], where["x"]]


def _findings(info: Any, sizes: dict[str, int]) -> tuple[Findings, dict[str, float]]:
    found, stage, image = Findings(), {}, info.get("Image")
    for index, axis in enumerate("xyz"):
        low, high = (number(_text(image, f"Ext{end}{index}")) or 0 for end in ("Min", "Max"))
        found.add_step(axis, (high - low) / sizes[axis], _text(image, "Unit") or "um")
        stage[axis] = low + (high - low) / sizes[axis] / 2
    if set(found.scale.values()) == {1.0}:  # what Imaris gives an image that came without a size
        found = Findings()
    stamps = (_text(info.get("TimeInfo"), f"TimePoint{t + 1}") for t in range(sizes["t"]))
    try:
        moments = [datetime.fromisoformat(stamp) for stamp in stamps]
    except ValueError:
        moments = []
    found.add_timestamps((moment - moments[0]).total_seconds() for moment in moments)
    channels = [info.get(f"Channel {index}") for index in range(sizes["c"])]
    names = [_text(channel, "Name").replace("(name not specified)", "") for channel in channels]
    name_channels(found, names, [_color(_text(channel, "Color")) for channel in channels])
    return found, stage


def _color(text: str) -> str | None:
    shares = [number(word) or 0 for word in text.split()]
    return hex_color(np.clip(shares, 0, 1) * 255 + 0.5) if len(shares) == 3 else None
