"""The segments of a CZI file: its directory, its XML, its timestamps and its blocks of pixels.

The czifile for Python 3.11 lacks zstd, with which ZEN compresses, and later ones have another
interface; Zeiss's own library is under the LGPL.
"""

import math
import struct
from collections.abc import Iterator
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from napari_graticule.formats.common.arrays import require_room
from napari_graticule.model.errors import GraticuleError

_SEGMENT = struct.Struct("<16sqq")
_ENTRY = struct.Struct("<2siqiiB5xi")
_DIMENSION = struct.Struct("<4sii4xi")
_ATTACHMENT = struct.Struct("<12xq20x8s80x")
_FIXED_PART = 256  # bytes between a segment's header and its content
# The type of a sample and their number, by pixel type.
_PIXELS = {0: ("u1", 1), 1: ("<u2", 1), 2: ("<f4", 1), 3: ("u1", 3), 4: ("<u2", 3), 8: ("<f4", 3)}
_PIXELS |= {9: ("u1", 4), 10: ("<c8", 1), 12: ("<i4", 1), 13: ("<f8", 1)}
_RAW, _JPEG, _LZW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 0, 1, 2, 4, 5, 6
_BEST_COMPRESSION = 100_000
_MOST_LINES = 2**21  # of a line scan, in one block


class Block(NamedTuple):
    """A tile, a plane or a few lines, as the directory lists it."""

    position: int
    dtype: str
    samples: int
    compression: int
    start: dict[str, int]
    size: dict[str, int]
    """What it covers, by dimension."""
    stored: dict[str, int]
    """What it holds, the slowest dimension first."""

    @property
    def nbytes(self) -> int:
        """The size of its pixels when they are decoded."""
        return math.prod(self.stored.values()) * self.samples * np.dtype(self.dtype).itemsize

    @property
    def zoom(self) -> float:
        """How many pixels of the image one of its own is wide; above 1 in a pyramid."""
        longer = max("XY", key=self.size.__getitem__)
        return self.size[longer] / self.stored[longer]


class Segments:
    """An open CZI file."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.close = file, file.close
        self.size = file.seek(0, 2)

    def _bytes(self, start: int, count: int) -> bytes:
        if min(start, count) < 0 or start + count > self.size:
            raise ValueError(f"it should have {start + count:,} bytes")
        self.file.seek(start)
        return self.file.read(count)

    def _segment(self, position: int, kind: bytes) -> tuple[int, int]:
        """The start and length of what a segment holds."""
        name, allocated, used = _SEGMENT.unpack(self._bytes(position, _SEGMENT.size))
        if name.rstrip(b"\0") != b"ZISRAW" + kind:
            raise ValueError(f"its {kind.decode().lower()} segment is missing")
        return position + _SEGMENT.size, used or allocated

    def _header(self) -> tuple[int, int, int, int]:
        """Which part of a set this is, and where directory, metadata and attachments lie."""
        return struct.unpack("<48xiqq4xq", self._bytes(self._segment(0, b"FILE")[0], 80))

    def blocks(self) -> list[Block]:
        """Every block, after checking that the file can hold it."""
        part, position, _, _ = self._header()
        directory = self._bytes(*self._segment(position, b"DIRECTORY")) if not part else b""
        blocks = list(self._listed(directory)) if not part else []
        if part or not blocks:
            raise GraticuleError(
                "it holds no pixels, or is one part of a set; save it as one file in ZEN."
            )
        self._parts(max(blocks, key=lambda block: block.position))
        return blocks

    def _listed(self, directory: bytes) -> Iterator[Block]:
        at = 128
        for _ in range(int.from_bytes(directory[:4], "little")):
            _, pixel, position, part, compression, _, count = _ENTRY.unpack_from(directory, at)
            at += _ENTRY.size
            fields = _DIMENSION.iter_unpack(directory[at : (at := at + count * _DIMENSION.size)])
            start, size, stored = {}, {}, {}
            for name, first, length, held in reversed(list(fields)):
                letter = chr(name[0])
                start[letter], size[letter], stored[letter] = first, length, held or length
            if "M" in size:  # only numbers the tiles
                size["M"] = stored["M"] = 1
            if part:
                raise GraticuleError("its pixels are in other files; save it as one file in ZEN.")
            if pixel not in _PIXELS or compression not in (0, 1, 2, 4, 5, 6):
                raise GraticuleError(
                    f"its pixel type {pixel} with compression {compression} is not read; "
                    "save it uncompressed in ZEN, or export it as OME-TIFF."
                )
            block = Block(position, *_PIXELS[pixel], compression, start, size, stored)
            room = (self.size - position) * (_BEST_COMPRESSION if compression else 1)
            planes = math.prod(count for letter, count in stored.items() if letter not in "XY")
            if (
                min(*size.values(), *stored.values()) < 1
                or block.nbytes > room
                or planes > _MOST_LINES
            ):
                raise ValueError("its directory claims more pixels than it holds")
            yield block

    def metadata(self) -> ElementTree.Element:
        """The XML's element Metadata, which is empty if the file has none."""
        root = None
        if position := self._header()[2]:
            start, _ = self._segment(position, b"METADATA")
            length = int.from_bytes(self._bytes(start, 4), "little")
            xml = self._bytes(start + _FIXED_PART, length).rstrip(b"\0")
            root = ElementTree.fromstring(xml).find("Metadata") if xml else None
        return ElementTree.Element("Metadata") if root is None else root

    def timestamps(self) -> list[float]:
        """The seconds at which the frames were taken, if an attachment lists them."""
        if not (position := self._header()[3]):
            return []
        start, _ = self._segment(position, b"ATTDIR")
        count = int.from_bytes(self._bytes(start, 4), "little")
        entries = self._bytes(start + _FIXED_PART, count * _ATTACHMENT.size)
        for position, kind in _ATTACHMENT.iter_unpack(entries):
            if kind.startswith(b"CZTIMS"):
                start = self._segment(position, b"ATTACH")[0] + _FIXED_PART
                count = int.from_bytes(self._bytes(start + 4, 4), "little")
                return np.frombuffer(self._bytes(start + 8, 8 * count), "<f8").tolist()
        return []

    def _parts(self, block: Block) -> tuple[int, int, int]:
        """Where a block's XML starts, its length, and that of the pixels after it."""
        start, _ = self._segment(block.position, b"SUBBLOCK")
        xml, pixels, dimensions = struct.unpack("<i4xq28xi", self._bytes(start, 48))
        start += max(_FIXED_PART, 48 + dimensions * _DIMENSION.size)
        self._bytes(start + xml + pixels, 0)
        return start, xml, pixels

    def xml_of(self, block: Block) -> bytes:
        """What was recorded with a block."""
        return self._bytes(*self._parts(block)[:2])

    def encoded(self, block: Block) -> bytes:
        """A block's pixels as they are stored."""
        start, xml, pixels = self._parts(block)
        return self._bytes(start + xml, pixels)


def decoded(block: Block, encoded: bytes) -> NDArray[Any]:
    """A block's pixels, with an axis for each stored dimension and one for red, green and blue."""
    shape = (*block.stored.values(), block.samples)
    require_room(shape, block.dtype)
    if block.compression in (_JPEG, _JPEG_XR):
        decode: Any = imagecodecs.jpeg8_decode
        if block.compression == _JPEG_XR:
            decode = imagecodecs.jpegxr_decode
        return _fitted(np.atleast_3d(decode(encoded)), block).reshape(*shape[:-1], -1)[..., :3]
    raw: Any = encoded
    if block.compression == _LZW:
        raw = imagecodecs.lzw_decode(encoded, out=block.nbytes)
    elif block.compression != _RAW:
        header = encoded[: encoded[0]] if block.compression == _ZSTD_WITH_HEADER else b""
        raw = imagecodecs.zstd_decode(encoded[len(header) :], out=block.nbytes)
        if header[1:2] == b"\x01" and header[2] & 1 and block.dtype == "<u2":
            raw = np.frombuffer(raw, np.uint8).reshape(2, -1).T.tobytes()  # low bytes, then high
    return np.frombuffer(raw, block.dtype, math.prod(shape)).reshape(shape)[..., :3][..., ::-1]


def _fitted(picture: NDArray[Any], block: Block) -> NDArray[Any]:
    """Slide scanners write some tiles a pixel larger or smaller than the directory says."""
    height, width = math.prod(block.stored.values()) // block.stored["X"], block.stored["X"]
    kept = picture[:height, :width]
    return np.pad(kept, [(0, height - kept.shape[0]), (0, width - kept.shape[1]), (0, 0)])
