"""MetaImage, ITK's own format: .mha, or .mhd beside its voxels."""

from pathlib import Path

import numpy as np

from napari_graticule.formats.format_table import stem
from napari_graticule.formats.medical import voxel_headers
from napari_graticule.formats.medical.voxel_headers import Geometry, listed, numbers
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Raster

_TYPES = {"CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4"}
_TYPES |= {"LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4", "DOUBLE": "f8"}
_SYNONYMS = {"LONG": "i4", "ULONG": "u4"}
_LAST = "ElementDataFile"


def read(path: Path) -> list[Item]:
    """The volume in its place in the patient, in millimetres as ITK has it."""
    fields = {}
    with path.open("rb") as file:
        for line in voxel_headers.header_lines(file):
            key, _, value = map(str.strip, line.partition("="))
            fields[key] = value
            if key == _LAST:
                break
        source, offset = path, file.tell()
    if fields[_LAST].upper() != "LOCAL":
        source, offset = voxel_headers.data_file(path, fields[_LAST]), 0

    def given(*keys: str) -> str:
        return next((fields[key] for key in keys if key in fields), "")

    def is_true(*keys: str) -> bool:
        return given(*keys)[:1] in ("T", "t", "1")

    word = fields["ElementType"].removeprefix("MET_").removesuffix("_ARRAY")
    if (kind := (_TYPES | _SYNONYMS).get(word)) is None:
        raise GraticuleError(f"its type {fields['ElementType']} is not read; save it as numbers.")
    is_big_endian = is_true("BinaryDataByteOrderMSB", "ElementByteOrderMSB")
    dtype = np.dtype((">" if is_big_endian else "<") + kind)
    sizes = [int(size) for size in fields["DimSize"].split()]
    count, channels = len(sizes), int(given("ElementNumberOfChannels") or 1)
    is_text = "BinaryData" in fields and not is_true("BinaryData")
    encoding = "gzip" if is_true("CompressedData") else "text" if is_text else "raw"
    skip = int(given("HeaderSize") or 0)
    offset, skip = (skip, 0) if skip > 0 else (offset, skip)
    data = voxel_headers.voxels(source, offset, [*sizes[::-1], channels], dtype, encoding, skip)

    geometry = Geometry()
    if spacing := given("ElementSpacing", "ElementSize"):
        turn = given("TransformMatrix", "Rotation", "Orientation")
        directions = numbers(turn).reshape(count, count) if turn else np.eye(count)
        steps = directions * numbers(spacing)[:count, None]
        origin = numbers(given("Offset", "Origin", "Position") or "0 0 0")[: min(3, count)]
        geometry = Geometry(steps[:3, :3], origin, time_step=steps[3, 3] if count > 3 else None)
    is_rgb = channels in (3, 4) and kind == "u1"
    stored = "tzyx"[-count:].rjust(count, "t") + ("s" if is_rgb else "c")
    return [voxel_headers.as_raster(data, stored, geometry, fields, stem(path))]


def write(path: Path, items: list[Raster]) -> None:
    """One volume with its header, uncompressed."""
    out = voxel_headers.Outgoing(items[0], "MetaImage")
    count = len(out.domain)
    word = next(word for word, kind in _TYPES.items() if kind == out.dtype.str[1:])
    fields = {"ObjectType": "Image", "NDims": str(count), "BinaryData": "True"}
    fields |= {"BinaryDataByteOrderMSB": "False", "CompressedData": "False"}
    if grid := out.grid():
        steps, origin = grid
        spacing = np.linalg.norm(steps, axis=1)
        fields["TransformMatrix"] = listed(steps / spacing[:, None])
        fields |= {"Offset": listed(origin), "ElementSpacing": listed(spacing)}
    fields |= out.annotation(f"MET_{word}")
    fields["DimSize"] = listed(out.data.shape[:count][::-1])
    if out.data.ndim > count:
        fields["ElementNumberOfChannels"] = str(out.data.shape[-1])
    fields |= {"ElementType": f"MET_{word}", _LAST: "LOCAL"}
    with path.open("wb") as file:
        file.write("".join(f"{key} = {value}\n" for key, value in fields.items()).encode())
        out.write_to(file)
