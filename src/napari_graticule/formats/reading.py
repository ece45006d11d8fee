"""From a path to items."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from napari_graticule.formats.common.arrays import is_large
from napari_graticule.formats.common.failures import naming, refuse_empty
from napari_graticule.formats.common.libraries import MissingLibraryError
from napari_graticule.formats.format_table import (
    BY_NAME,
    Format,
    decoded,
    extension,
    format_of_file,
    is_geff,
    is_zarr,
    track_list_in,
)
from napari_graticule.formats.pictures.sequences import format_of_folder
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Raster, is_lazy
from napari_graticule.model.notes import collecting, doubt, log_doubts
from napari_graticule.model.provenance import Source

# ImageJ saves tab-separated results under these. Most such files are something else, though, so
# they are read when asked for but never claimed.
_MAYBE_TABLES = (".txt", ".xls")
_PLUGINS = (".plugins.napari_readers:read", "an image")
_ZARR_FILES = ("zarr.json", ".zattrs", ".zgroup")


def read(path: str | os.PathLike[str]) -> Item:
    """The main item of a file or folder: an Image, Labels, Table or other item."""
    items = read_all(path)
    main, count = items[0], len(positions_in(items))
    if count > 1 and "position" in main.metadata:
        with collecting() as said:
            doubt(
                f"The file holds {count} positions, scenes or series, and this is only the first "
                f"({main.metadata['position']}); gr.read_all gives them all."
            )
        log_doubts(Path(path).name, said)
        main.notes += tuple(said)
        if isinstance(main.origin, Source):
            main.origin = replace(main.origin, doubts=tuple(map(str, main.doubts)))
        if not is_zarr(_located(path)):
            (main,) = loaded([main])
    return main


def positions_in(items: Sequence[Item]) -> list[str]:
    """The names of the positions, scenes or wells that some items of one file show."""
    names = (item.metadata["position"] for item in items if "position" in item.metadata)
    return list(dict.fromkeys(map(str, names)))


def loaded(items: Sequence[Item]) -> list[Item]:
    """Positions, which are listed lazily, with their pixels in memory unless they are many."""
    lazy = [item for item in items if isinstance(item, Raster) and is_lazy(item.data)]
    if is_large([sum(item.data.nbytes for item in lazy)], "uint8"):
        return list(items)
    return [
        item._with(data=item.data.compute(scheduler="synchronous"), pyramid=())
        if item in lazy
        else item
        for item in items
    ]


def read_all(path: str | os.PathLike[str]) -> list[Item]:
    """Every item of a file or folder, the main one first."""
    source = _located(path)
    with naming("read", source):
        entry = format_of(source)
        refuse_empty(source)
    if entry is None and extension(source) in _MAYBE_TABLES:
        entry = BY_NAME["tsv"]
    if entry is None:
        return decoded(source, *_PLUGINS)
    try:
        return decoded(source, entry.reader, entry.title)
    except GraticuleError as error:
        if isinstance(error.__cause__, MissingLibraryError):
            with suppress(GraticuleError):
                return decoded(source, *_PLUGINS)
        raise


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
        return BY_NAME["geff" if is_geff(path) else "ome-zarr"]
    if track_list_in(path):
        return BY_NAME["ctc"]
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
