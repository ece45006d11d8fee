"""The one place where bytes become text."""

import codecs
import os
from pathlib import Path

from napari_graticule.formats.common.failures import naming
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.notes import note

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}


def read_text(path: str | os.PathLike[str], limit: int) -> str:
    """The text of a file of at most ``limit`` bytes, with every line ending in a line feed."""
    return with_line_feeds(read_verbatim(path, limit))


def with_line_feeds(text: str) -> str:
    """The text with the line endings of Windows and old Macs replaced."""
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_verbatim(path: str | os.PathLike[str], limit: int) -> str:
    """The text of a file of at most ``limit`` bytes, with its own line endings."""
    source = Path(path)
    with naming("read", source):
        size = source.stat().st_size
        if size > limit:
            raise GraticuleError(
                f"it has {size:,} bytes and the limit is {limit:,}; split it into smaller files."
            )
        with source.open("rb") as file:
            text = _decoded(file.read(size or limit))
    return text.lstrip("\ufeff").rstrip("\x1a")


def header_text(raw: bytes) -> str:
    """A field of a binary file: UTF-8, or else Windows-1252."""
    return raw.decode("utf-8-sig", "surrogateescape").translate(_STRAY_BYTES)


def _decoded(raw: bytes) -> str:
    marked = next((codec for mark, codec in _MARKS.items() if raw.startswith(mark)), None)
    if marked is None and raw[:2].count(0) == 1:
        marked = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        text = raw.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked:
            raise GraticuleError(f"it is not valid {marked.upper()}; save it as UTF-8.") from None
        text = header_text(raw)
        note("The file is not UTF-8, so it was read as Windows-1252; check its accented letters.")
    if "\0" in text:
        raise GraticuleError("it is not text; save it as UTF-8 text.")
    return text
