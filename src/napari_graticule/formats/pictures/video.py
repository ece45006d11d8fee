"""AVI, MP4 and QuickTime films."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.formats.common.arrays import require_room
from napari_graticule.formats.common.axis_metadata import Findings
from napari_graticule.formats.common.libraries import library
from napari_graticule.formats.common.planes import OpenFile, Planes, Where
from napari_graticule.formats.format_table import stem
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image
from napari_graticule.model.notes import doubt, note

_CHUNK_BYTES = 2**24


class _Film:
    """The frames of a file by their number, quickest if they are asked for in order."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            head = file.read(8)
        is_avi = head.startswith(b"RIFF")
        if is_avi and (size := int.from_bytes(head[4:], "little")) > path.stat().st_size:
            raise ValueError(f"it should have {size + 8:,} bytes")
        # Left to guess, FFmpeg would also follow playlists to other files and addresses.
        self._open = partial(library("av").open, str(path), format="avi" if is_avi else "mov")
        self._container = self._open()
        if not self._container.streams.video:
            raise GraticuleError("it holds no video; choose another file.")
        stream = self._container.streams.video[0]
        packets = [
            (one.dts if is_avi else one.pts, one.is_keyframe, one.is_discard, one.is_corrupt)
            for one in self._container.demux(stream)
            if one.size
        ]
        if any(packet[3] for packet in packets) or (not is_avi and len(packets) < stream.frames):
            raise ValueError("some of its frames are missing")
        self._ticks = sorted(tick for tick, _, is_hidden, _ in packets if not is_hidden)
        self.times = [float(tick * stream.time_base) for tick in self._ticks]
        self.aspect = stream.sample_aspect_ratio or 1
        # An AVI does not say when reordered frames are shown, so they can only be counted.
        self._can_seek = not (is_avi and stream.codec_context.has_b_frames)
        self._keys = sorted(tick for tick, is_key, *_ in packets if is_key)
        self._frames: Iterator[Any] = iter(())
        self._next = len(self._ticks)

    def close(self) -> None:
        self._container.close()

    def frame(self, index: int) -> Any:
        tick = self._ticks[index]
        keys = self._keys[: bisect_right(self._keys, tick)] if self._can_seek else []
        if index < self._next or (keys and keys[-1] > self._ticks[self._next]):
            self._start_at(keys[-1] if len(keys) > 1 else None)
        for frame in self._frames:
            if self._next < 0:
                self._next = bisect_right(self._ticks, frame.pts) - 1
                if self._next > index:  # it was asked for by when it is shown, not decoded
                    self._start_at(None)
                    return self._counted_to(index)
            self._next += 1
            if self._next > index:
                return frame
        raise ValueError(f"frame {index + 1} cannot be decoded")

    def _counted_to(self, index: int) -> Any:
        self._can_seek = False
        return self.frame(index)

    def _start_at(self, key: int | None) -> None:
        if key is None:
            self._container.close()
            self._container, self._next = self._open(), 0
        else:
            self._container.seek(key, stream=self._container.streams.video[0])
            self._next = -1
        self._frames = self._container.decode(video=0)


def read(path: Path) -> list[Item]:
    """The frames as tyx, upright, in grey if they are stored so and else in RGB."""
    file = OpenFile(partial(_Film, path))
    with file.held() as film:
        first, times, aspect = film.frame(0), film.times, film.aspect
    require_room((first.height, first.width, 3), np.uint16)
    layout, turns = _layout(first), round(first.rotation / 90) % 4
    picture = _picture(first, layout, turns)
    sizes = dict(zip("yxs", picture.shape, strict=False))
    tile = {"t": max(1, _CHUNK_BYTES // picture.nbytes), "y": sizes["y"], "x": sizes["x"]}
    read_frames = partial(_frames, file, layout, turns)
    planes = Planes(sizes | {"t": len(times)}, picture.dtype, read_frames, tile)
    found = Findings()
    found.add_timestamps(times)
    if "t" in found.scale:
        note(
            f"The time step is that of playback, {1 / found.scale['t']:.4g} frames a second; "
            "set the true one if this is a time-lapse."
        )
    if aspect != 1:
        doubt(
            f"The pixels are {float(aspect):.3g} times as wide as high; set the scale of each axis."
        )
    calibration = found.calibration(planes.axes.removesuffix("s"))
    return [Image(planes.array(path), calibration=calibration, name=stem(path))]


def _layout(frame: Any) -> str:
    """FFmpeg's name for the pixel format to convert to."""
    stored = frame.format
    if stored.name == "pal8":  # as ImageJ saves 8 bits; the colours are alpha, red, green, blue
        colors = frame.to_ndarray()[1][:, 1:]
        return "pal8" if (colors == np.arange(256)[:, None]).all() else "rgb24"
    is_deep = stored.components[0].bits > 8
    if stored.name.startswith(("gray", "mono")):
        return stored.name if is_deep else "gray"
    return "rgb48le" if is_deep else "rgb24"


def _picture(frame: Any, layout: str, turns: int) -> NDArray[Any]:
    # PyAV keeps its converter for good. If that has threads, any later fork of the process hangs.
    pixels = (
        frame.to_ndarray()[0] if layout == "pal8" else frame.to_ndarray(format=layout, threads=1)
    )
    return np.rot90(pixels, turns)


def _frames(file: OpenFile, layout: str, turns: int, where: Where) -> NDArray[Any]:
    def cropped(film: _Film, index: int) -> NDArray[Any]:
        return _picture(film.frame(index), layout, turns)[where["y"], where["x"]]

    with file.held() as film:
        if not isinstance(where["t"], slice):
            return cropped(film, 0)
        return np.stack([cropped(film, t) for t in range(where["t"].start, where["t"].stop)])
