"""TIFF files that only together hold an image: OME-TIFF sets and Micro-Manager stacks."""

import glob
import math
import re
import struct
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree

import tifffile

from napari_graticule.formats.common.text import read_text
from napari_graticule.formats.format_table import natural_order
from napari_graticule.model.errors import GraticuleError

XML_LIMIT = 256 * 2**20
# An aborted recording lacks planes, and tifffile makes an entry for each that is declared.
_MOST_MISSING_PLANES = 100_000
_LEAST_BYTES_PER_PLANE = 16
_DAMAGE = (ValueError, LookupError, struct.error, ElementTree.ParseError)
_STACK_MARK = "_MMStack"


def files_of_set(path: Path) -> list[Path]:
    """The TIFF files that open together with this one, itself included, in natural order.

    Only headers are read. A file that stands alone, is no TIFF or is damaged gives just itself.
    """
    try:
        with tifffile.TiffFile(path) as file:
            if _STACK_MARK in path.name and file.is_micromanager:
                prefix = glob.escape(path.name.partition(_STACK_MARK)[0])
                others = set(path.parent.glob(f"{prefix}{_STACK_MARK}*.tif"))
            else:
                others = _listed(path, file.ome_metadata)
    except (GraticuleError, OSError, tifffile.TiffFileError, *_DAMAGE):
        others = set()
    return sorted({path, *filter(Path.is_file, others)}, key=natural_order)


def _listed(path: Path, xml: str | None) -> set[Path]:
    holder = metadata_file(path, xml)
    if holder is not None and is_companion(holder):
        xml, holder = read_text(holder, XML_LIMIT), None
    elif holder is not None:
        with tifffile.TiffFile(holder) as file:
            xml = file.ome_metadata
    if xml is None or "FileName" not in xml:
        return set()
    root = ElementTree.fromstring(xml)
    # A file that was renamed or copied still lists itself under its first name.
    entries = (entry for entry in root.iterfind(".//{*}UUID") if entry.text != root.get("UUID"))
    return {holder or path, *(_beside(path, entry.get("FileName", "")) for entry in entries)}


def metadata_file(path: Path, xml: str | None) -> Path | None:
    """The file with the OME-XML of the set, if this one only points at it and it is at hand."""
    if xml is None or not re.search(r"<(\w+:)?BinaryOnly", xml):
        return None
    pointer = ElementTree.fromstring(xml).find("{*}BinaryOnly")
    holder = _beside(path, "" if pointer is None else pointer.get("MetadataFile", ""))
    return holder if holder.is_file() else None


def is_companion(path: Path) -> bool:
    """Whether a file is bare OME-XML."""
    return path.suffix.lower() in (".ome", ".xml")


def _beside(path: Path, name: str) -> Path:
    return path.parent / PureWindowsPath(name).name


def refuse_absurd_header(file: Any, path: Path) -> None:
    """Refuse far more planes than the files of a set have room for, before they are listed."""
    declared = sum(
        math.prod(map(int, re.findall(r"""\bSize[ZCT]\s*=\s*["'](\d{1,30})""", element)))
        for element in re.findall(r"<(?:\w+:)?Pixels\s[^>]*", file.ome_metadata or "")
    )
    counts = re.findall(r"""\bPlaneCount\s*=\s*["'](\d{1,30})""", file.ome_metadata or "")
    declared = max(declared, sum(map(int, counts)))
    if declared > _MOST_MISSING_PLANES:
        size = max(file.filehandle.size, sum(one.stat().st_size for one in files_of_set(path)))
        _require_bytes(declared, size)
    for series in file.series:
        if not series.is_multifile:
            planes = series.size // max(series.keyframe.size, 1)
            _require_bytes(planes, series.keyframe.parent.filehandle.size)


def _require_bytes(planes: int, size: int) -> None:
    if planes > _MOST_MISSING_PLANES + size // _LEAST_BYTES_PER_PLANE:
        raise ValueError(f"it declares {planes:,} planes in {size:,} bytes")


def open_set(path: Path, **options: Any) -> tifffile.TiffFile:
    """The file, or the one of its set from which all planes are found."""
    file = tifffile.TiffFile(path, **options)
    try:
        holder = metadata_file(path, file.ome_metadata)
    except BaseException:
        file.close()
        raise
    if holder is None:
        return file
    file.close()
    if is_companion(holder):
        return tifffile.TiffFile(path, omexml=read_text(holder, XML_LIMIT), **options)
    return tifffile.TiffFile(holder, **options)
