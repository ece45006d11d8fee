"""The formats, and how a file is recognised as one of them."""

import importlib
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_graticule.engine.registry import OWN_PACKAGE, registry
from napari_graticule.formats.common.failures import decoding
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Points, Shapes, Surface, Vectors
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Image, Labels
from napari_graticule.model.items.table import Table
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.model.notes import collecting, doubts_in, log_doubts
from napari_graticule.model.provenance import Source

GZIP = b"\x1f\x8b"
_HEAD_BYTES = 512


@dataclass(frozen=True)
class Format:
    """One kind of file."""

    name: str
    title: str
    reads: tuple[str, ...] = ()
    """The extensions that it reads, in lower case and with their dot."""
    writes: tuple[str, ...] = ()
    """The extensions that it writes, the usual one first."""
    folders: bool = False
    """Whether it reads folders."""
    items: tuple[type[Item], ...] = ()
    """The classes that it writes; for an added reader, those that it gives."""
    several: bool = False
    """Whether it writes several items at once."""
    reader: str | Callable[..., Any] = ""
    """ "module:function", from a path to a list of items."""
    writer: str | Callable[..., Any] = ""
    """ "module:function", which takes a path that does not exist yet and a list of items."""
    signature: bytes = b""
    """A regular expression for the first bytes of a file."""
    module: str = OWN_PACKAGE
    """The module that added it."""


_RASTERS = (Image, Labels)
_REGIONS = (Shapes, Points, Labels)
_OME_TIFF = (".ome.tif", ".ome.tiff", ".ome.btf", ".ome.tf2", ".ome.tf8")
_TRACK_LISTS = ("res_track.txt", "man_track.txt")
_JPEG = (".jpg", ".jpeg")

# fmt: off
FORMATS: tuple[Format, ...] = (
    Format("tiff", "TIFF", (".tif", ".tiff", ".btf", ".lsm", ".stk", ".svs", ".qptiff"),
           (".tif", ".tiff"), items=_RASTERS, several=True, reader=".tiff.reader:read",
           writer=".tiff.writer:write", signature=rb"II[*+]\0|MM\0[*+]"),
    Format("ome-tiff", "OME-TIFF", _OME_TIFF, _OME_TIFF[:2], items=_RASTERS, several=True,
           reader=".tiff.reader:read", writer=".tiff.writer:write_ome"),
    Format("imagej-tiff", "ImageJ TIFF", items=_RASTERS, writer=".tiff.writer:write_imagej"),
    Format("tiff-zip", "zipped TIFF", reader=".tiff.reader:read_zip"),
    Format("png", "PNG", (".png",), (".png",), items=_RASTERS,
           reader=".pictures.bitmaps:read_png", writer=".pictures.bitmaps:write_png",
           signature=rb"\x89PNG"),
    Format("jpeg", "JPEG", _JPEG, _JPEG, items=(Image,),
           reader=".pictures.bitmaps:read", writer=".pictures.bitmaps:write_jpeg",
           signature=rb"\xff\xd8\xff"),
    Format("bmp", "BMP", (".bmp",), reader=".pictures.bitmaps:read", signature=rb"BM.{4}\0{4}"),
    Format("gif", "GIF", (".gif",), reader=".pictures.bitmaps:read", signature=rb"GIF8[79]a"),
    Format("pnm", "PNM", (".pbm", ".pgm", ".ppm", ".pnm"), reader=".pictures.pnm:read",
           signature=rb"P[1-6]\s+[#\d]"),
    Format("csv", "CSV", (".csv",), (".csv",), items=(Table, Points, Tracks),
           reader=".tables.delimited:read", writer=".tables.delimited:write_csv"),
    Format("tsv", "TSV", (".tsv",), (".tsv",), items=(Table, Points, Tracks),
           reader=".tables.delimited:read", writer=".tables.delimited:write_tsv"),
    Format("ome-zarr", "OME-Zarr", (".ome.zarr", ".zarr"), (".ome.zarr", ".zarr"), folders=True,
           items=_RASTERS, several=True, reader=".zarr.reader:read", writer=".zarr.writer:write"),
    Format("dicom", "DICOM", (".dcm", ".dicom", ".ima"), folders=True, reader=".medical.dicom:read",
           signature=rb".{128}DICM|\x08\0[\0\x05\x08]\0(UL|CS|.\0\0\0)"),
    Format("nifti", "NIfTI", (".nii", ".nii.gz", ".hdr"), (".nii.gz", ".nii"), items=_RASTERS,
           reader=".medical.nifti:read", writer=".medical.nifti:write",
           signature=rb".{344}n\+1\0|.{4}n\+2\0"),
    Format("nrrd", "NRRD", (".nrrd", ".nhdr"), (".nrrd",), items=_RASTERS,
           reader=".medical.nrrd:read", writer=".medical.nrrd:write", signature=rb"NRRD000\d"),
    Format("metaimage", "MetaImage", (".mha", ".mhd"), (".mha",), items=_RASTERS,
           reader=".medical.metaimage:read", writer=".medical.metaimage:write",
           signature=rb"ObjectType *= *Image\s|NDims *= *\d"),
    Format("czi", "Zeiss CZI", (".czi",), reader=".instruments.czi:read", signature=rb"ZISRAWFILE"),
    Format("nd2", "Nikon ND2", (".nd2",), reader=".instruments.nd2:read",
           signature=rb"\xda\xce\xbe\x0a"),
    Format("lif", "Leica LIF", (".lif",), reader=".instruments.lif:read",
           signature=rb"p\0\0\0.{4}\*.{4}<\0L\0M\0S\0"),
    Format("ims", "Imaris IMS", (".ims",), reader=".instruments.imaris:read"),
    Format("olympus", "Olympus OIB or OIF", (".oib", ".oif"), reader=".instruments.olympus:read"),
    Format("mrc", "MRC", (".mrc", ".mrcs", ".map", ".ccp4", ".rec", ".st", ".ali",
                          ".mrc.gz", ".map.gz"),
           reader=".instruments.mrc:read", signature=rb".{208}MAP [\0\x11DA]"),
    Format("gatan", "Gatan DM3 or DM4", (".dm3", ".dm4"), reader=".instruments.gatan:read",
           signature=rb"\0\0\0(\x03.{4}|\x04.{8})\0\0\0\x01[\0\x01]{2}\0\0"),
    Format("ndpi", "Hamamatsu NDPI", (".ndpi",), reader=".instruments.ndpi:read"),
    Format("video", "AVI or MP4 video", (".avi", ".mp4", ".m4v", ".mov"),
           reader=".pictures.video:read",
           signature=rb"RIFF.{4}AVI |.{4}ftyp(iso|mp4|avc1|qt  |M4V)"),
    Format("npy", "NumPy array", (".npy",), (".npy",), items=_RASTERS,
           reader=".pictures.npy:read", writer=".pictures.npy:write", signature=rb"\x93NUMPY"),
    Format("stack", "folder of images", folders=True, reader=".pictures.sequences:read"),
    Format("roi", "ImageJ ROI", (".roi",), (".roi",), items=_REGIONS,
           reader=".regions.roi_reader:read", writer=".regions.roi_writer:write",
           signature=rb"Iout\0"),
    Format("roi-zip", "ImageJ ROI set", (".zip",), (".zip",), items=_REGIONS, several=True,
           reader=".regions.roi_reader:read_zip", writer=".regions.roi_writer:write_zip"),
    Format("geojson", "GeoJSON", (".geojson",), (".geojson",), items=_REGIONS, several=True,
           reader=".regions.geojson:read", writer=".regions.geojson:write",
           signature=rb'(\xef\xbb\xbf)?\s*[\[{].*"type"\s*:\s*"Feature(Collection)?"'),
    Format("xlsx", "Excel workbook", (".xlsx",), (".xlsx",), items=(Table, Points), several=True,
           reader=".tables.xlsx:read", writer=".tables.xlsx:write"),
    Format("ply", "PLY mesh", (), (".ply",), items=(Surface,), writer=".regions.meshes:write_ply"),
    Format("stl", "STL mesh", (), (".stl",), items=(Surface,), writer=".regions.meshes:write_stl"),
    Format("geff", "GEFF tracks", (".geff",), (".geff",), folders=True, items=(Tracks,),
           reader=".tracks.geff:read", writer=".tracks.geff:write"),
    Format("ctc", "Cell Tracking Challenge folder", (".ctc", *_TRACK_LISTS), (".ctc",),
           folders=True, items=(Labels, Tracks), several=True, reader=".tracks.ctc:read",
           writer=".tracks.ctc:write"),
    Format("project", "Graticule project", (".graticule",), (".graticule",),
           items=(Image, Labels, Points, Shapes, Vectors, Surface, Tracks, Table, Model),
           several=True, reader=".project.archive:read", writer=".project.archive:write"),
    Format("model", "Graticule model", (".graticule-model",), (".graticule-model",), items=(Model,),
           reader=".project.archive:read_model", writer=".project.archive:write"),
)
# fmt: on
BY_NAME = {entry.name: entry for entry in FORMATS}
READ_BY = {extension: entry for entry in FORMATS for extension in entry.reads}
WRITTEN_BY = {extension: entry for entry in FORMATS for extension in entry.writes}
#: The readers and writers of plugins and notebooks, by name.
ADDED: dict[str, Format] = {}


def added() -> list[Format]:
    """The formats of all plugins, the latest first."""
    registry._load_plugins()
    return list(ADDED.values())[::-1]


def read_by(ending: str) -> Format | None:
    """The format, ours or an added one, that reads an extension."""
    return READ_BY.get(ending) or next((one for one in added() if ending in one.reads), None)


def written_by(ending: str) -> Format | None:
    """The format, ours or an added one, that writes an extension."""
    return WRITTEN_BY.get(ending) or next((one for one in added() if ending in one.writes), None)


def load(target: str | Callable[..., Any]) -> Callable[..., Any]:
    """A format's reader or writer."""
    if callable(target):
        return target
    module, _, function = target.partition(":")
    found: Callable[..., Any] = getattr(importlib.import_module(module, __package__), function)
    return found


def extension(path: Path) -> str:
    """The extension in lower case, such as ".ome.tif"; digits after a dot are not one."""
    name = path.name.lower()
    known = [ending for ending in READ_BY | WRITTEN_BY if name.endswith(ending)]
    if not known:
        known = [end for one in added() for end in one.reads + one.writes if name.endswith(end)]
    other = path.suffix.lower() if re.fullmatch(r"\.[A-Za-z]\w{0,7}", path.suffix) else ""
    return max(known, key=len, default=other)


def stem(path: Path) -> str:
    """The name without its extensions."""
    return path.name[: len(path.name) - len(extension(path))] or path.name


def natural_order(path: Path) -> list[Any]:
    """A key that sorts "slice 2" before "slice 10"."""
    pieces = re.split(r"(\d+)", str(path).casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def is_zarr(folder: Path) -> bool:
    """Whether a folder is a Zarr group or array."""
    return any((folder / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def is_geff(folder: Path) -> bool:
    """Whether a Zarr group holds a graph."""
    return folder.suffix == ".geff" or all(is_zarr(folder / part) for part in ("nodes", "edges"))


def track_list_in(folder: Path) -> Path | None:
    """The Cell Tracking Challenge's list of tracks. Its ground truth has that in a folder TRA."""
    paths = (home / name for home in (folder, folder / "TRA") for name in _TRACK_LISTS)
    return next(filter(Path.is_file, paths), None)


def format_of_file(path: Path) -> Format | None:
    """The format that the content shows, or else the one that the name claims."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    claimed = read_by(extension(path))
    if claimed and claimed.name in ADDED:  # it may be a dialect of TIFF, or a zip archive
        return claimed
    if claimed is BY_NAME["ndpi"] and re.match(BY_NAME["tiff"].signature, head):
        return claimed
    if nifti_pair(path):
        return BY_NAME["nifti"]
    if extension(path) == ".hdr":  # many other formats end so
        claimed = None
    # A DICOM file may begin with a TIFF header.
    for entry in (BY_NAME["dicom"], *FORMATS):
        if entry.signature and re.match(entry.signature, head, re.DOTALL):
            return entry
    if head.startswith(b"PK"):
        return _format_of_archive(path)
    if head.startswith(GZIP) and _is_zipped_nifti(path):
        return BY_NAME["nifti"]
    return claimed


def nifti_pair(path: Path) -> tuple[Path, Path] | None:
    """The header and the voxels, if this is either file of a NIfTI or Analyze pair."""
    import gzip

    named = re.fullmatch(r"(.+)\.(hdr|img)(\.gz)?", path.name, re.IGNORECASE)
    if not named:
        return None
    pair = []
    for ending in ("HDR", "IMG") if named[2].isupper() else ("hdr", "img"):
        plain = path.with_name(f"{named[1]}.{ending}")
        zipped = plain.with_name(f"{plain.name}.gz")
        pair.append(zipped if path == zipped or (zipped.exists() and not plain.exists()) else plain)
    try:
        with gzip.open(pair[0]) if pair[0].suffix == ".gz" else pair[0].open("rb") as file:
            size = file.read(4)
    except (OSError, EOFError):
        return None
    is_header = {int.from_bytes(size, "little"), int.from_bytes(size, "big")} & {348, 540}
    return (pair[0], pair[1]) if is_header else None


def _format_of_archive(path: Path) -> Format | None:
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except zipfile.BadZipFile:
        return READ_BY.get(extension(path))
    ours = "model" if extension(path) in BY_NAME["model"].reads else "project"
    for marker, name in (("project.json", ours), ("xl/workbook.xml", "xlsx")):
        if marker in names:
            return BY_NAME[name]
    has_rois = any(name.lower().endswith(".roi") for name in names)
    if not has_rois and len(zipped_tiffs(names)) == 1:
        return BY_NAME["tiff-zip"]
    return BY_NAME["roi-zip"] if has_rois or (not names and extension(path) == ".zip") else None


def zipped_tiffs(members: list[str]) -> list[str]:
    """The TIFF files among the names in an archive, without macOS's litter."""
    return [name for name in members if re.search(r"(?i)(^|/)(?!\._)[^/]*\.tiff?$", name)]


def _is_zipped_nifti(path: Path) -> bool:
    import gzip
    import zlib

    try:
        with gzip.open(path) as file:
            return bool(re.match(BY_NAME["nifti"].signature, file.read(_HEAD_BYTES), re.DOTALL))
    except (OSError, EOFError, zlib.error):
        return False


def decoded(source: Path, reader: Any, title: str, *more: object) -> list[Item]:
    """What a reader makes of a file, with its notes on the first item."""
    with decoding(source, title), collecting() as notes:
        items: list[Item] = load(reader)(source, *more)
        if not items:
            raise GraticuleError("it holds nothing to open; choose another file.")
    items[0].notes += tuple(notes)
    log_doubts(source.name, (said for item in items for said in item.notes))
    for item in items:  # what is doubted of a file may concern any of its items
        if (doubts := doubts_in((*notes, *item.notes))) and isinstance(item.origin, Source):
            item.notes = tuple(dict.fromkeys((*item.notes, *doubts)))
            item.origin = replace(item.origin, doubts=tuple(map(str, item.doubts)))
    return items
