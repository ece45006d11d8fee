"""Sorts the DICOM files of a folder into inputs.

A folder of one series stands for that series. Where it holds more, each series gets a path that
does not exist, such as "scans/series 3", and files that are no slices stand for themselves.
"""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from pathlib import Path

from napari_graticule.formats.format_table import (
    BY_NAME,
    READ_BY,
    Format,
    extension,
    format_of_file,
    is_zarr,
    natural_order,
)
from napari_graticule.model.progress import checkpoint

_TAGS = ("SeriesInstanceUID", "Rows", "Columns", "SeriesNumber", "SOPInstanceUID", "NumberOfFrames")
_SERIES_NAME = re.compile(r"series \d+(-\d+)?")


def likely_format(file: Path) -> Format | None:
    """By content. A file that cannot be opened goes by its name, so that it gets reported."""
    checkpoint()
    with suppress(OSError):
        if file.is_file():
            return format_of_file(file)
    return READ_BY.get(extension(file))


def listing(folder: Path) -> tuple[list[Path], list[Path]]:
    """The files and the folders directly in it, except for hidden ones."""
    children = sorted(child for child in folder.iterdir() if not child.name.startswith("."))
    folders = set(filter(Path.is_dir, children))
    return [child for child in children if child not in folders], sorted(folders)


def inputs_under(folder: Path) -> list[Path]:
    """The DICOM inputs at any depth."""
    found = list(_inputs_in(folder))
    for child in listing(folder)[1]:
        with suppress(PermissionError):  # such as lost+found
            if not child.is_symlink() and not is_zarr(child):
                found += inputs_under(child)
    return found


def may_be_slice(file: Path) -> bool:
    """Whether it is DICOM by both name and content. Other data is not opened file by file."""
    return extension(file) in ("", *BY_NAME["dicom"].reads) and (
        likely_format(file) is BY_NAME["dicom"]
    )


def slices_of(path: Path) -> list[Path]:
    """The files of the series that a path stands for; none for any other path."""
    if os.path.isdir(path):  # noqa: PTH112 (this form never raises)
        return [] if is_zarr(path) else _inputs_in(path).get(path, [])
    if _SERIES_NAME.fullmatch(path.name) and not path.exists() and path.parent.is_dir():
        return _inputs_in(path.parent).get(path, [])
    return []


def _inputs_in(folder: Path) -> dict[Path, list[Path]]:
    groups: dict[Hashable, list[tuple[Path, dict[str, str]]]] = defaultdict(list)
    damaged = []
    for file in sorted(filter(may_be_slice, listing(folder)[0]), key=natural_order):
        if (tags := _tags_of(file)) is None:
            damaged.append(file)
        elif tags:
            is_slice = tags["SeriesInstanceUID"] and tags["NumberOfFrames"] in ("", "1")
            groups[tuple(tags[tag] for tag in _TAGS[:3]) if is_slice else file].append((file, tags))
    inputs: dict[Path, list[Path]] = {}
    for group in groups.values():
        files = [file for file, _ in group]
        if not _is_series([tags["SOPInstanceUID"] for _, tags in group]):
            inputs |= {file: [] for file in files}
        elif len(groups) == 1:
            return {folder: files + damaged}  # a lost slice must fail its series
        else:
            name = f"series {re.sub(r'[^0-9]', '', group[0][1]['SeriesNumber']) or 0}"
            names = (name, *(f"{name}-{n}" for n in range(2, len(groups) + 3)))
            paths = (folder / one for one in names)
            inputs[next(p for p in paths if p not in inputs and not p.exists())] = files
    return inputs | {file: [] for file in damaged}


def _is_series(instances: Sequence[str]) -> bool:
    """Copies of one picture are not."""
    return len(instances) > 1 and (len(set(instances)) > 1 or not instances[0])


def _tags_of(file: Path) -> dict[str, str] | None:
    """None if it is damaged, and nothing for a report or an index."""
    import pydicom

    with suppress(Exception), warnings.catch_warnings():  # damage is reported when it is read
        warnings.simplefilter("ignore")
        header = pydicom.dcmread(file, stop_before_pixels=True, force=True, specific_tags=[*_TAGS])
        if header.get("Rows"):
            return {tag: str(header.get(tag) or "") for tag in _TAGS}
        if "Image Storage" not in header.file_meta.MediaStorageSOPClassUID.name:
            return {}
    return None
