"""Folders of numbered images."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from napari_graticule.formats.common.arrays import named_axes, stacked
from napari_graticule.formats.common.axis_metadata import Findings
from napari_graticule.formats.common.failures import decoding, naming, refuse_empty
from napari_graticule.formats.common.folders import files_under
from napari_graticule.formats.common.lazy import lazy_array
from napari_graticule.formats.format_table import (
    ADDED,
    BY_NAME,
    Format,
    extension,
    format_of_file,
    load,
    natural_order,
    read_by,
    stem,
)
from napari_graticule.formats.pictures.numbered_names import Run, pattern_of, runs_of
from napari_graticule.model.axes import default_axes
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.model.notes import collecting, doubt
from napari_graticule.model.provenance import Source
from napari_graticule.model.units import PIXEL, conversion

_PICTURES = ("tiff", "ome-tiff", "png", "jpeg", "bmp", "gif", "pnm", "npy")
_FILES_SNIFFED = 32


def format_of_folder(folder: Path) -> Format:
    """DICOM or a stack, whichever the folder holds."""
    if _sequences(folder):
        return BY_NAME["stack"]
    for path in islice(files_under(folder), _FILES_SNIFFED):
        if format_of_file(path) is BY_NAME["dicom"]:
            return BY_NAME["dicom"]
    raise GraticuleError("it holds no DICOM series or numbered images; open its files one by one.")


def _sequences(folder: Path) -> list[list[Path]]:
    """The images whose names differ only in their numbers, the longest sequence first."""
    groups = defaultdict(list)
    for path in folder.iterdir():
        entry = read_by(extension(path))
        is_added = entry and entry.name in ADDED and issubclass(entry.items[0], Raster)
        if entry and (is_added or entry.name in _PICTURES) and not path.name.startswith("."):
            groups[pattern_of(path)].append(path)
    found = [sorted(paths, key=natural_order) for paths in groups.values() if len(paths) > 1]
    return sorted(found, key=lambda paths: (-len(paths), natural_order(paths[0])))


def read(folder: Path) -> list[Item]:
    """A stack for each sequence of names and each position, and the images of each set of files."""
    from napari_graticule.formats.tiff.file_sets import files_of_set

    found: list[tuple[str, str, Item]] = []  # with the first file's name, and the position
    in_sets: set[Path] = set()
    sequences = _sequences(folder)
    for paths in sequences:
        if paths[0] in in_sets or len(files_of_set(paths[0])) > 1:
            for path in (path for path in paths if path not in in_sets):
                in_sets.update(files_of_set(path))
                items = _items(path)
                found += [(stem(path), item.metadata.get("position", ""), item) for item in items]
            continue
        with collecting() as said:  # of these files, and not of the whole folder
            runs = runs_of(paths, _raster(paths[0]).axes)
            stacks = [(run.position, _stack(run, lazy=len(runs) > 1)) for run in runs]
        notes = tuple(dict.fromkeys(said))
        found += [(stem(paths[0]), position, one._with(notes=notes)) for position, one in stacks]
    are_mixed = len({first for first, _, _ in found}) > 1
    for first, position, item in found:
        own = f"{first} {position}".strip() if are_mixed else position
        item.name = f"{stem(folder)} {own}".strip()
        item.origin = Source(item.name)
        if position:
            item.metadata["position"] = own
    return [item for _, _, item in found]


def _stack(run: Run, *, lazy: bool) -> Raster:
    paths: list[Path | None] = run.paths.ravel().tolist()
    present = [path for path in paths if path]
    first, *others = _rasters(present[0])
    if any("position" in other.metadata for other in others):
        doubt(
            "Each file has several images, and only the first were stacked; open them one by one."
        )
    if lazy:
        data = lazy_array(present[0], partial(_Files, paths, first), files=paths)
    else:
        loaders = [partial(_pixels, path, first) for path in paths]
        data = stacked(loaders, first.shape, first.dtype, [path or present[0] for path in paths])
    axes = named_axes([*run.labels, *first.axes]).removesuffix("s")
    guessed = run.labels == [""] and axes == default_axes(len(axes))
    calibration = _with_steps(first.calibration.select(axes), run)
    kind = Labels if isinstance(first, Labels) else Image
    item = kind(
        data.reshape((*run.paths.shape, *first.shape)),
        calibration=replace(calibration, guessed_axes=guessed),
        display=first.display,
    )
    if isinstance(first, Labels):
        return item._with(_kind=first._kind)
    channels = [_raster(path) for path in run.along("c") if path] or [first]
    for key in ("channel_names", "channel_colors"):
        each = tuple(entry for channel in channels for entry in getattr(channel, key))
        is_whole = len(each) == item.sizes.get("c", 1) and (
            len(set(each)) > 1 or len(channels) == 1
        )
        item = item._with(**{key: each if is_whole else ()})
    return item


class _Files:
    """Files as an array, along its first axis."""

    def __init__(self, paths: list[Path | None], first: Raster) -> None:
        self._paths, self._first = np.array(paths, dtype=object), first
        self.shape, self.chunks = (len(paths), *first.shape), (1, *first.shape)
        self.dtype = first.dtype

    def __getitem__(self, key: tuple[Any, ...]) -> Any:
        paths = np.atleast_1d(self._paths[key[0]])
        return np.stack([_pixels(path, self._first)[key[1:]] for path in paths])


def _with_steps(calibration: Calibration, run: Run) -> Calibration:
    """Add the steps between files, where each file says where and when it was taken."""
    from napari_graticule.formats.tiff.micro_manager import add_steps_between

    found = Findings()
    add_steps_between(found, frames=run.along("t"), slices=run.along("z"))
    if not found.scale:
        return calibration
    own = "".join(axis for axis in calibration.axes if axis not in found.scale)
    return calibration.select(own).extended(found.calibration(calibration.axes), calibration.axes)


def _items(path: Path) -> list[Item]:
    with naming("read", path):
        refuse_empty(path)
        entry = format_of_file(path)
    if entry is None:
        return []
    with decoding(path, entry.title):
        return list(load(entry.reader)(path))


def _rasters(path: Path) -> list[Raster]:
    items = _items(path)
    if not items or not isinstance(items[0], Raster):
        raise GraticuleError(f"{path.name} is not an image; move it out of the folder.")
    return [item for item in items if isinstance(item, Raster)]


def _raster(path: Path) -> Raster:
    """The image in a file, without what is said about it: that would repeat for each."""
    with collecting():
        return _rasters(path)[0]


def _pixels(path: Path | None, first: Raster) -> Any:
    if path is None:
        return np.zeros(first.shape, first.dtype)
    item = _raster(path)
    if item.shape != first.shape or not np.can_cast(item.dtype, first.dtype):
        raise GraticuleError(
            f"{path.name} is {item.shape} {item.dtype} but {first.name} is {first.shape} "
            f"{first.dtype}; open the files one by one."
        )
    own, usual = (one.calibration.grid("yx") for one in (item, first))
    if PIXEL not in (own.unit, usual.unit) and not np.allclose(
        own.spacing * (conversion(own.unit, usual.unit) or 0), usual.spacing, rtol=1e-3, atol=0
    ):
        raise GraticuleError(
            f"{path.name} has pixels of {own.spacing[-1]:.4g} {own.symbol} but {first.name} of "
            f"{usual.spacing[-1]:.4g} {usual.symbol}; open the files one by one."
        )
    return np.asarray(item.data, first.dtype)
