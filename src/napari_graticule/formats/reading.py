"""From a path to items."""

import os
from pathlib import Path

from napari_graticule.formats.common.failures import naming, refuse_empty
from napari_graticule.formats.format_table import (
    BY_NAME,
    Format,
    decoded,
    extension,
    format_of_file,
    is_zarr,
)
from napari_graticule.formats.pictures.sequences import format_of_folder
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item

# ImageJ saves tab-separated results under these. Most such files are something else, though, so
# they are read when asked for but never claimed.
_MAYBE_TABLES = (".txt", ".xls")
_ZARR_FILES = ("zarr.json", ".zattrs", ".zgroup")


def read(path: str | os.PathLike[str]) -> Item:
    """The main item of a file or folder: an Image, Labels, Points, Shapes or Table."""
    return read_all(path)[0]


def read_all(path: str | os.PathLike[str]) -> list[Item]:
    """Every item of a file or folder, the main one first."""
    source = _located(path)
    with naming("read", source):
        entry = format_of(source)
        refuse_empty(source)
    if entry is None and extension(source) in _MAYBE_TABLES:
        entry = BY_NAME["tsv"]
    reader, title = (
        (entry.reader, entry.title) if entry else (".plugins.napari_readers:read", "an image")
    )
    return decoded(source, reader, title)


def read_slices(path: Path, files: list[Path]) -> list[Item]:
    """The images that some DICOM files form, named after the path."""
    return decoded(path, BY_NAME["dicom"].reader, "DICOM", files)


def can_read(path: str | os.PathLike[str]) -> bool:
    """Whether a file or folder is in one of our formats, judged by its name and first bytes."""
    try:
        return format_of(_located(path)) is not None
    except (GraticuleError, OSError, RuntimeError, TypeError, ValueError):
        return False


def format_of(path: Path) -> Format | None:
    """The format of a file or folder, or None if it is not one of ours."""
    if path.is_file():
        return format_of_file(path)
    if not path.is_dir():
        path.stat()
        raise GraticuleError("it is not an ordinary file; give a file or a folder.")
    if is_zarr(path):
        return BY_NAME["ome-zarr"]
    return format_of_folder(path)


def _located(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise GraticuleError(f"A {type(path).__name__} is not a path; give the name of one file.")
    if "://" in str(path):
        raise GraticuleError(f"Cannot read {path}: it is a web address; download it first.")
    source = Path(path).expanduser().absolute()
    if source.name in _ZARR_FILES:  # what a file dialog lets one pick of a Zarr folder
        return source.parent
    return source.resolve() if source.name == ".." else source
