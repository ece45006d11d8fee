"""Folders of numbered images."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from napari_graticule.formats.common.arrays import named_axes, stacked
from napari_graticule.formats.common.failures import naming, refuse_empty
from napari_graticule.formats.common.folders import files_under
from napari_graticule.formats.format_table import (
    ADDED,
    BY_NAME,
    Format,
    decoded,
    extension,
    format_of_file,
    natural_order,
    read_by,
    stem,
)
from napari_graticule.model.axes import default_axes
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.model.notes import note

_PICTURES = ("tiff", "ome-tiff", "png", "jpeg", "bmp", "gif", "pnm", "npy")
_FILES_SNIFFED = 32
_NUMBERED = re.compile(r"([^\W\d_]*)[ _-]?(\d+)")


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
            groups[re.sub(r"\d+", "0", path.name.casefold())].append(path)
    found = [sorted(paths, key=natural_order) for paths in groups.values() if len(paths) > 1]
    return sorted(found, key=lambda paths: (-len(paths), natural_order(paths[0])))


def read(folder: Path) -> list[Item]:
    """A stack for each sequence of names."""
    sequences = _sequences(folder)
    if len(sequences) == 1:
        return [_stack(sequences[0], stem(folder))]
    return [_stack(paths, f"{stem(folder)} {stem(paths[0])}") for paths in sequences]


def _stack(paths: list[Path], name: str) -> Raster:
    first = _raster(paths[0])
    if first.metadata.get("files", 1) > 1:  # each file of an OME set opens all of it
        return first
    labels, lengths = _layout(paths, first.axes)
    loaders = [partial(_pixels, path, first) for path in paths]
    data = stacked(loaders, first.shape, first.dtype, paths)
    axes = named_axes([*labels, *first.axes]).removesuffix("s")
    guessed = labels == [""] and axes == default_axes(len(axes))
    calibration = replace(first.calibration.select(axes), guessed_axes=guessed)
    kind = Labels if isinstance(first, Labels) else Image
    item = kind(
        data.reshape((*lengths, *first.shape)),
        calibration=calibration,
        name=name,
        display=first.display,
    )
    if isinstance(first, Image):
        item = item._with(channel_names=first.channel_names, channel_colors=first.channel_colors)
    elif isinstance(first, Labels):
        item = item._with(_kind=first._kind)
    return item


def _layout(paths: list[Path], taken: str) -> tuple[list[str], list[int]]:
    """The axes that names such as "cell_t3_z12" spell out, or else one without a name."""
    fields = list(zip(*(_NUMBERED.findall(stem(path).lower()) for path in paths), strict=True))
    counted = [(field[0][0], {int(number) for _, number in field}) for field in fields]
    varying = [(word, numbers) for word, numbers in counted if len(numbers) > 1]
    if len(varying) == 1 and len(set(np.diff(sorted(varying[0][1])))) > 1:
        note("The numbers in the file names have gaps, so some planes may be missing.")
    letters = [_letter(word) for word, _ in varying]
    lengths = [len(numbers) for _, numbers in varying]
    are_free = len(set(letters) - {"", *taken}) == len(letters)
    return (
        (letters, lengths)
        if are_free and math.prod(lengths) == len(paths)
        else ([""], [len(paths)])
    )


def _letter(word: str) -> str:
    names = {"t": "t", "time": "t", "z": "z", "slice": "z", "c": "c", "ch": "c", "channel": "c"}
    return names.get(word, "")


def _raster(path: Path) -> Raster:
    with naming("read", path):
        refuse_empty(path)
        entry = format_of_file(path)
    item = decoded(path, entry.reader, entry.title)[0] if entry else None
    if not isinstance(item, Raster):
        raise GraticuleError(f"{path.name} is not an image; move it out of the folder.")
    return item


def _pixels(path: Path, first: Raster) -> Any:
    item = _raster(path)
    if item.shape != first.shape or not np.can_cast(item.dtype, first.dtype):
        raise GraticuleError(
            f"{path.name} is {item.shape} {item.dtype} but {first.name} is {first.shape} "
            f"{first.dtype}; open the files one by one."
        )
    return np.asarray(item.data, first.dtype)
