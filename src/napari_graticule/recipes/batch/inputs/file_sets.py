"""From files to images: a set of files may be one, and one file may hold many."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from napari_graticule.formats.common.libraries import library
from napari_graticule.formats.format_table import ADDED, extension, is_zarr, nifti_pair, stem
from napari_graticule.formats.reading import positions_in
from napari_graticule.model.errors import CancelledError
from napari_graticule.model.notes import showing_doubts
from napari_graticule.recipes.batch.inputs.dicom_series import likely_format, slices_of
from napari_graticule.recipes.batch.inputs.files import Found
from napari_graticule.recipes.batch.inputs.loading import items_in
from napari_graticule.recipes.batch.inputs.sources import Piece, Source, absolute

_WITH_POSITIONS = ("lif", "ims", "olympus", "gatan", "ndpi")
_DATA_FILE = re.compile(rb"^(?:ElementDataFile *=|data ?file:) *(.+?)\s*$", re.I | re.M)
_LONGEST_HEADER = 2**20
_LONGEST_POSITION = 80


def images_among(files: Sequence[Found]) -> list[Found]:
    """Each set of files once, under its first; and each position of a file by itself."""
    data = {file.path: _data_of(file.path) for file in files}
    # Either file of a NIfTI pair opens both, and the header stands for them.
    taken = {
        absolute(path) for paths in data.values() for path in paths if not _is_nifti_header(path)
    }
    images = []
    for file in files:
        whole = absolute(file.path)
        if whole in taken or whole.parent in taken:
            continue
        others, positions = _contents(file.path)
        taken.update(map(absolute, others))
        piece = Piece(file.path, (*data[file.path], *others))
        pieces = [replace(piece, position=name) for name in positions] or [piece]
        images += [_at(file, one) for one in pieces]
    return images


def _is_nifti_header(path: Path) -> bool:
    return path.name.lower().endswith((".hdr", ".hdr.gz"))


def ending_for(position: str | None) -> str:
    """What a position adds to the name of its file."""
    if position is None:
        return ""
    return " - " + re.sub(r'[\x00-\x1f/\\:*?"<>|.]', "_", position)[-_LONGEST_POSITION:].strip()


def _at(file: Found, piece: Piece) -> Found:
    if piece.position is None:
        return replace(file, source=Source((piece,)))
    ending, whole = ending_for(piece.position), absolute(file.path)
    path = file.path.parent / (stem(whole) + ending + whole.name[len(stem(whole)) :])
    names = file.plain_name + ending, file.matched_name + ending
    return Found(path, *names, Source((piece,)), {"position": piece.position})


@contextmanager
def _leaving_damage_for_later() -> Iterator[None]:
    """A file that cannot be looked into is one input, which fails when its turn comes."""
    try:
        with showing_doubts():
            yield
    except CancelledError:
        raise
    except Exception:
        return


def _data_of(header: Path) -> list[Path]:
    """The file or folder with a header's pixels, or the other file of a NIfTI pair."""
    from napari_graticule.formats.medical.voxel_headers import data_file

    ending, beside = extension(header), []
    if ending == ".oif":
        beside = [Path(f"{header}.files")]
    elif pair := nifti_pair(header):
        beside = list(pair)
    elif ending in (".mhd", ".nhdr") and os.path.isfile(header):  # noqa: PTH113
        with _leaving_damage_for_later(), header.open("rb") as file:
            if named := _DATA_FILE.search(file.read(_LONGEST_HEADER)):
                beside = [data_file(header, os.fsdecode(named[1]))]
    return [path for path in beside if os.path.exists(path) and path != header]  # noqa: PTH110


def _contents(path: Path) -> tuple[list[Path], list[str]]:
    """The other files of its set, and its positions if it has several."""
    others: list[Path] = []
    with _leaving_damage_for_later():
        entry = likely_format(path)
        name = entry.name if entry else ""
        slices = slices_of(path)
        if slices or name == "dicom":
            may_have_several = _has_several_series(path, slices)
        elif path.is_dir():
            may_have_several = is_zarr(path)
        elif name in ("tiff", "ome-tiff") and path.is_file():
            others, may_have_several = _in_tiff(path)
        elif name in ("czi", "nd2") and path.is_file():
            may_have_several = _has_scenes(path) if name == "czi" else _has_loops(path)
        else:
            may_have_several = name in (*_WITH_POSITIONS, *ADDED) and path.is_file()
        if may_have_several and len(positions := positions_in(items_in(path))) > 1:
            return others, positions
    return others, []


def _has_several_series(path: Path, slices: list[Path]) -> bool:
    """Such as the echoes of one scan. Only headers are read."""
    from napari_graticule.formats.medical import dicom, dicom_series

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")
        return len(dicom_series.grouped(dicom.frames_in(path, slices))) > 1


def _has_scenes(path: Path) -> bool:
    """Whether the blocks of a CZI file differ in more than their tile and plane."""
    from napari_graticule.formats.instruments.czi_segments import Segments

    with path.open("rb") as file:
        blocks = Segments(file).blocks()
    kinds = {
        (block.samples, block.zoom, *(at for at in block.start.items() if at[0] not in "TCZYXM"))
        for block in blocks
    }
    return len(kinds) > 1


def _has_loops(path: Path) -> bool:
    """Whether an ND2 file has an axis that an image cannot have."""
    with warnings.catch_warnings(action="ignore"), library("nd2").ND2File(path) as file:
        return bool(set(file.sizes) - set("TCZYXS"))


def _in_tiff(path: Path) -> tuple[list[Path], bool]:
    """From its headers alone, as most files are plain and there may be thousands."""
    import tifffile

    from napari_graticule.formats.tiff.file_sets import files_of_set, open_set, refuse_absurd_header
    from napari_graticule.formats.tiff.metadata import is_side_picture
    from napari_graticule.formats.tiff.pages import parts_of

    with tifffile.TiffFile(path) as file:
        names_others = re.search("FileName|MetadataFile", file.ome_metadata or "")
        may_be_set = names_others or file.is_micromanager
        if not may_be_set and not file.pages.is_multipage:
            return [], False
    others = [other for other in files_of_set(path) if other != path] if may_be_set else []
    with _leaving_damage_for_later(), open_set(path) as file:
        refuse_absurd_header(file, path)
        return others, sum(not is_side_picture(part) for part in parts_of(file)) > 1
    return others, False
