"""Compressed streams, which are unpacked no further than their header says."""

import bz2
import zlib
from pathlib import Path
from typing import Any

from napari_graticule.model.memory import require_memory
from napari_graticule.model.progress import checkpoint

_PIECE = 2**20
_BEST_DEFLATION = 1032
_EITHER_HEADER = 47  # zlib's or gzip's


def unpacked(path: Path, offset: int, count: int, codec: str, *, whole: bool = True) -> Any:
    """The first bytes of a "gzip" (or zlib) or "bzip2" stream. If ``whole``, check its sum."""
    if codec == "gzip" and count > _BEST_DEFLATION * path.stat().st_size:
        raise ValueError("its header claims more pixels than it holds")
    require_memory(2 * count, "the volume", "save it uncompressed, which opens lazily")
    content = bytearray()
    stream: Any = None
    with path.open("rb") as file:
        file.seek(offset)
        packed = b""
        while len(content) < count + (whole and not getattr(stream, "eof", False)):
            checkpoint()
            if stream is None or stream.eof:  # parallel packers write several, one after another
                gzip = codec == "gzip"
                stream = zlib.decompressobj(_EITHER_HEADER) if gzip else bz2.BZ2Decompressor()
            if not (packed := packed or file.read(_PIECE)):
                raise ValueError("its compressed pixels end early")
            content += stream.decompress(packed, count + 1 - len(content))
            packed = stream.unused_data
    del content[count:]
    return content
