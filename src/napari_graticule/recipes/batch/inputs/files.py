"""From the paths, folders and globs that a user gives to the files that suit a recipe."""

import glob
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.formats.format_table import extension, is_geff, is_zarr, natural_order, stem
from napari_graticule.formats.plugins import napari_readers
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Points, Shapes
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels
from napari_graticule.model.items.table import Table
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.recipes.batch.inputs.dicom_series import (
    inputs_under,
    likely_format,
    listing,
    may_be_slice,
)
from napari_graticule.recipes.batch.inputs.sources import Piece, Source, absolute
from napari_graticule.recipes.pipeline import Pipeline

Classes = tuple[type[Item], ...]

_HOLDS: dict[str, Classes] = {
    **dict.fromkeys(("csv", "tsv"), (Table, Points, Tracks)),
    "xlsx": (Table, Points),
    "ctc": (Tracks,),
    **dict.fromkeys(("roi", "roi-zip", "geojson"), (Shapes, Points)),
}
# Taken even if no plugin reads them, so that the user is told to install one.
_MICROSCOPES = (".czi", ".nd2", ".lif", ".oib", ".oif", ".oir", ".vsi", ".ims", ".dv", ".ndpi")
# Some plugins claim these, but beside images they are notes.
_DOCUMENTS = (".txt", ".md", ".log", ".json", ".xml", ".yaml", ".yml", ".html", ".pdf", ".zip")
_WILDCARD = re.compile(r"(\*\*[/\\]|\*+|\?|\[!?\]?[^\]]*\])")


@dataclass(frozen=True)
class Found:
    """A file, a folder that is one image, a position in a file, or several files put together."""

    path: Path
    """As the user wrote it. For the last two it is a name that no file has."""
    plain_name: str
    """Without its extension, under the folders that a glob went through."""
    matched_name: str
    """What the glob's wildcards stood for, or else the plain name."""
    source: Source
    fields: Mapping[str, str] = field(default_factory=dict)
    """What its name says."""
    fault: str | None = None


def classes_wanted(recipe: Pipeline, name: str) -> Classes:
    """What every step that uses one of the recipe's inputs accepts, the most natural first."""
    uses = [
        entry.accepts
        for step in recipe.steps
        for entry in declaration_of(registry[step.op]).inputs
        if step.inputs.get(entry.name) == name
    ] or [(Image, Labels)]
    return tuple(kind for kind in uses[0] if all(kind in use for use in uses)) or uses[0]


def find(
    patterns: Sequence[str], wanted: Classes, maker_of: Callable[[Path], Path | None], output: Path
) -> list[Found]:
    """Each file once. ``maker_of`` gives the output folder of the batch that wrote a file.

    Results of batches are left out unless there is nothing else, which shows that they are meant.
    """
    found: dict[str, Found] = {}
    for pattern in patterns:
        try:
            matches = _matches(pattern, wanted)
        except OSError as error:
            raise GraticuleError(
                f"{error.filename} cannot be listed ({error.strerror}); check its permissions."
            ) from None
        if not matches:
            kind = "image" if {Image, Labels} & set(wanted) else wanted[0].__name__.lower()
            raise GraticuleError(f"{pattern!r} holds no {kind} files; check the path.")
        for match in [one for one in matches if not maker_of(one.path)] or matches:
            found.setdefault(os.path.realpath(match.path), match)
    # A shell turns *.tif into names, and among them are the last run's results.
    every = list(found.values())
    return [one for one in every if maker_of(one.path) != output] or every


def _matches(pattern: str, wanted: Classes) -> list[Found]:
    path = Path(os.path.expanduser(pattern))  # noqa: PTH111 (this form never raises)
    if os.path.isdir(path):  # noqa: PTH112
        return [_found(file, path) for file in _in_folder(path, wanted)]
    if os.path.lexists(path) or not _WILDCARD.search(pattern):
        return [_found(path, path.parent)]  # a missing file is reported like any bad one
    matches = sorted(map(Path, glob.glob(str(path), recursive=True)), key=_order)  # noqa: PTH207
    files: list[Path] = []
    for match in matches:
        files += _in_folder(match, wanted) if match.is_dir() else [match] * _suits(match, wanted)
    base = Path(*takewhile(lambda part: not _WILDCARD.search(part), path.parts))
    files = files or [match for match in matches if match.is_file()]
    return [_found(file, base, path) for file in files]


def _order(path: Path) -> tuple[object, str]:
    return natural_order(path), str(path)


def _found(path: Path, base: Path, pattern: Path | None = None) -> Found:
    folders = path.parent.relative_to(base) if path != base else Path()
    plain = (folders / stem(absolute(path))).as_posix()
    source = Source((Piece(path),))
    if pattern is None:
        return Found(path, plain, plain, source)
    pieces = _WILDCARD.split(pattern.as_posix())
    expression = "".join(
        _group_for(piece) if index % 2 else re.escape(piece) for index, piece in enumerate(pieces)
    )
    # A last * stands for the extension too, which is no part of a name.
    text = (path.parent / stem(path) if pieces[-2:] == ["*", ""] else path).as_posix()
    match = re.fullmatch(expression.removesuffix(r"\.([^/]*)"), text, re.DOTALL | re.IGNORECASE)
    matched = "/".join(filter(None, match.groups())) if match else plain
    return Found(path, plain, matched, source)


def _group_for(wildcard: str) -> str:
    if wildcard.startswith("*"):
        return "([^/]*)" if wildcard.endswith("*") else "(?:(.*)/)?"
    return "([^/])"


def _in_folder(folder: Path, wanted: Classes) -> list[Path]:
    """The files directly in it, with its Zarr folders and DICOM series."""
    if is_zarr(folder):
        return [folder]
    files, folders = listing(folder)
    found = [file for file in files if _suits(file, wanted) and not may_be_slice(file)]
    if Image in wanted:
        found += [*(f for f in folders if is_zarr(f) and not is_geff(f)), *inputs_under(folder)]
    if Tracks in wanted:
        found += filter(is_geff, folders)
    return sorted(found, key=_order)


def _suits(file: Path, wanted: Classes) -> bool:
    if entry := likely_format(file):
        holds = _HOLDS.get(entry.name) or entry.items or (Image, Labels)
        return any(kind in wanted for kind in holds)
    ending = extension(file)
    if Image not in wanted or ending in ("", *_DOCUMENTS):
        return False
    return ending in _MICROSCOPES or any(
        pattern.lower().endswith(ending)  # one that claims every file says nothing of this one
        for reader in napari_readers.readers_for(file)
        for pattern in reader.filename_patterns
    )
