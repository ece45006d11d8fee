"""NRRD, as 3D Slicer and ITK write it.

pynrrd is not used: it cannot read lazily, and it drops the µ of "µm", which leaves metres.
"""

import gzip
import re
from pathlib import Path

import numpy as np

from napari_graticule.formats.common.arrays import is_large
from napari_graticule.formats.common.axis_metadata import known_unit, number
from napari_graticule.formats.format_table import stem
from napari_graticule.formats.medical import voxel_headers
from napari_graticule.formats.medical.voxel_headers import Geometry, listed, numbers
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Raster
from napari_graticule.model.notes import doubt
from napari_graticule.model.units import PIXEL, conversion

_C_TYPES = {"char": "int8", "short": "int16", "int": "int32", "longlong": "int64"}
_FLOATS = {"float": "float32", "double": "float64"}
_ENCODINGS = {"raw": "raw", "gz": "gzip", "gzip": "gzip", "bz2": "bzip2", "bzip2": "bzip2"}
_ENCODINGS |= dict.fromkeys(("ascii", "text", "txt"), "text")
_TO_DICOM = {"ras": (-1, -1, 1), "las": (1, -1, 1), "lps": (1, 1, 1)}
_DOMAINS = ("domain", "space", "time", "???", "none")


def read(path: Path) -> list[Item]:
    """The volume in its place in the patient."""
    fields = {}
    with path.open("rb") as file:
        lines = voxel_headers.header_lines(file)
        if not next(lines).startswith("NRRD"):
            raise ValueError("it does not start with NRRD")
        for line in iter(lambda: next(lines, ""), ""):
            if entry := re.fullmatch(r"([^#].*?):(=?)\s*(.*)", line):
                fields[entry[1] if entry[2] else entry[1].replace(" ", "").lower()] = entry[3]
        source, offset = path, file.tell()
    if "datafile" in fields:
        source, offset = voxel_headers.data_file(path, fields["datafile"]), 0
    with source.open("rb") as file:
        file.seek(offset)
        for _ in zip(
            range(int(fields.get("lineskip", 0))), voxel_headers.header_lines(file), strict=False
        ):
            offset = file.tell()
    if (encoding := _ENCODINGS.get(fields["encoding"].lower())) is None:
        raise GraticuleError(f"its encoding {fields['encoding']} is not read; save it with gzip.")
    sizes = [int(size) for size in fields["sizes"].split()]
    skip = int(fields.get("byteskip", 0))
    data = voxel_headers.voxels(source, offset, sizes[::-1], _dtype(fields), encoding, skip)
    letters = _letters(fields, sizes)
    return [
        voxel_headers.as_raster(data, letters[::-1], _geometry(fields, letters), fields, stem(path))
    ]


def _dtype(fields: dict[str, str]) -> np.dtype:
    word = fields["type"].lower().replace(" ", "").removesuffix("_t").replace("unsigned", "u")
    word = re.sub(r"^signed|(?<=short)int$|(?<=long)int$", "", word)
    bare = word.removeprefix("u")
    name = _FLOATS.get(word) or "u" * (bare != word) + _C_TYPES.get(bare, bare)
    if not re.fullmatch(r"u?int(8|16|32|64)|float(32|64)", name):
        raise GraticuleError(f"its type {fields['type']} is not read; save it as numbers.")
    return np.dtype(name).newbyteorder(">" if fields.get("endian") == "big" else "<")


def _directions(fields: dict[str, str]) -> list[str]:
    return re.findall(r"none|(?<=\()[^)]*", fields.get("spacedirections", ""))


def _letters(fields: dict[str, str], sizes: list[int]) -> str:
    """Ours for each axis, the fastest first."""
    kinds = fields.get("kinds", "").lower().split() or ["???"] * len(sizes)
    letters, spatial = "", iter("xyzt")
    for kind, direction, size in zip(kinds, _directions(fields) or kinds, sizes, strict=True):
        is_domain = direction != "none" if "spacedirections" in fields else kind in _DOMAINS
        if kind == "time" or (kind == "list" and "Segment0_ID" not in fields and not is_domain):
            letters += "t"
        elif is_domain:
            letters += next(spatial, "c")
        else:
            letters += "s" if re.fullmatch("(rgba?|[34])-color", kind) and size in (3, 4) else "c"
    return letters


def _geometry(fields: dict[str, str], letters: str) -> Geometry:
    spacings = dict(zip(letters, map(number, fields.get("spacings", "").split()), strict=False))
    units = dict(zip(letters, re.findall(r'"([^"]*)"', fields.get("units", "")), strict=False))
    spatial = [axis for axis in "xyz" if axis in letters]
    geometry = Geometry(time_step=spacings.get("t"), time_unit=known_unit(units.get("t")))
    space = fields.get("space", "").lower()
    space = "".join(word[:1] for word in space.split("-")) if "-" in space else space
    if directions := _directions(fields):
        vectors = {a: numbers(d) for a, d in zip(letters, directions, strict=True) if d != "none"}
        steps = np.array([vectors[axis][:3] for axis in spatial])
        origin = numbers(fields.get("spaceorigin", "").strip("()") or "0 0 0")[: steps.shape[1]]
        signs = np.array(_TO_DICOM.get(space[:3], (1, 1, 1)))[: steps.shape[1]]
        geometry.steps, geometry.origin = steps * signs, np.nan_to_num(origin) * signs
        given = re.findall(r'"([^"]*)"', fields.get("spaceunits", ""))
        units = dict(zip("xyzt", given, strict=False))
        if "t" in vectors:
            geometry.time_step, geometry.time_unit = vectors["t"][-1], known_unit(units.get("t"))
    elif spacings.get("x") and spacings.get("y"):
        lengths = [abs(step) for axis in spatial if (step := spacings.get(axis))]
        geometry.steps, geometry.origin = np.diag(lengths), np.zeros(len(lengths))
    if geometry.time_unit == PIXEL:
        geometry.time_unit = None
    if geometry.steps is not None and units.get("x"):
        geometry.unit = known_unit(units["x"])
        columns = "xyz"[: geometry.steps.shape[1]]
        factors = [conversion(known_unit(units.get(a)), geometry.unit) or 1 for a in columns]
        geometry.steps, geometry.origin = geometry.steps * factors, geometry.origin * factors
        if geometry.unit == PIXEL:
            geometry.steps = None
    elif geometry.steps is not None and space[:3] not in _TO_DICOM and not directions:
        doubt("The file gives its voxel size no unit, so it was taken as mm; check the scale.")
    return geometry


def write(path: Path, items: list[Raster]) -> None:
    """One volume with its header. It is compressed unless it is large enough to open lazily."""
    out = voxel_headers.Outgoing(items[0], "NRRD")
    count, sizes = len(out.domain), out.data.shape[::-1]
    vector = {"c": ["vector"], "s": [f"{'RGBA'[: sizes[0]]}-color"]}.get(out.axes[-1], [])
    zipped = not is_large(sizes, out.dtype)
    fields = {
        "type": {ours: theirs for theirs, ours in _FLOATS.items()}.get(
            out.dtype.name, out.dtype.name
        ),
        "dimension": str(len(sizes)),
        "sizes": listed(sizes),
        "kinds": " ".join(vector + ["domain"] * count),
        "endian": "little",
        "encoding": "gzip" if zipped else "raw",
    }
    if grid := out.grid():
        steps, origin = grid
        fields |= (
            {"space": "left-posterior-superior"} if count == 3 else {"space dimension": str(count)}
        )
        rows = [f"({listed(step, ',')})" for step in steps]
        units = ['"mm"'] * 3 + ['"s"' if out.geometry.time_step else '""']
        fields["space directions"] = " ".join(["none"] * len(vector) + rows)
        fields["space units"] = " ".join(units[:count])
        fields["space origin"] = f"({listed(origin, ',')})"
    lines = ["NRRD0004", *(f"{key}: {value}" for key, value in fields.items())]
    lines += [f"{key}:={value}" for key, value in out.annotation(fields["type"]).items()]
    with path.open("wb") as file:
        file.write("\n".join([*lines, "", ""]).encode())
        with gzip.GzipFile("", "wb", 1, file, mtime=0) if zipped else file as stream:
            out.write_to(stream)
