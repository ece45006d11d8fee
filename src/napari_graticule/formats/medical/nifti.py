"""NIfTI-1 and NIfTI-2, in one file or as a pair, and the Analyze pairs that they grew from."""

import gzip
import json
import math
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from napari_graticule.formats.common import own_metadata
from napari_graticule.formats.common.arrays import arranged, native, pieces
from napari_graticule.formats.common.axis_metadata import Findings, steps_in
from napari_graticule.formats.common.lazy import raw_array
from napari_graticule.formats.format_table import GZIP, nifti_pair, stem
from napari_graticule.formats.medical import patient_space
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.model.memory import require_memory
from napari_graticule.model.notes import doubt
from napari_graticule.model.units import PIXEL

_LENGTHS = {"mm": "mm", "um": "micron", "m": "meter"}
_TIMES = {"s": "sec", "ms": "msec", "us": "usec"}
_OUR_UNIT = {theirs: ours for ours, theirs in (_LENGTHS | _TIMES).items()}
_STAND_INS = {"bool": "uint8", "float16": "float32"}
_TO_DICOM = np.diag([-1.0, -1.0, 1.0])  # NIfTI's x and y run right and forward; its own inverse
_LABEL_INTENT = 1002
_NIFTI_1_SIDE = 32767
_MARK = b'{"graticule":'


def read(path: Path) -> list[Item]:
    """The volume as (c)(t)zyx, in real values and in its place in the patient."""
    described, voxels = nifti_pair(path) or (path, path)
    name = stem(path) if described == voxels else Path(path.name.removesuffix(".gz")).stem
    with _opened(described) as stream:
        is_second = stream.read(8)[4:7] in (b"n+2", b"ni2")
        stream.seek(0)
        kind: Any = nibabel.Nifti2Header if is_second else nibabel.Nifti1Header
        if described == voxels:
            header = kind.from_fileobj(stream, check=False)
        else:
            header = _pair_header(kind, stream.read(kind.sizeof_hdr))
    if not voxels.is_file():
        raise GraticuleError(
            f"its voxels are in {voxels.name}, which is missing; keep both together."
        )
    with _opened(voxels) as stream:
        offset = max(header.get_data_offset(), header.single_vox_offset * (described == voxels))
        data = _stored(
            voxels, header, offset, stream if isinstance(stream, gzip.GzipFile) else None
        )
    slope, intercept = header.get_slope_inter()
    if slope is not None and (slope, intercept) != (1, 0) and not header.get_data_dtype().names:
        data = data.astype(np.result_type(data.dtype, np.float32)) * slope + intercept
    elif item := own_metadata.restore(_annotation(header), [data], name):
        return [item]

    dimensions = len(header.get_data_shape())
    if not 2 <= dimensions <= 5:
        raise GraticuleError(f"it is {dimensions}-dimensional; export it with 2 to 5 dimensions.")
    stored = "ctzyxs"[5 - dimensions :][: data.ndim]
    axes = "".join(a for a, size in zip(stored, data.shape, strict=True) if size > 1 or a in "zyx")
    data = arranged(data, stored, axes)
    is_labels = header["intent_code"] == _LABEL_INTENT and data.dtype.kind in "iu"
    calibration = _calibration(header, axes.removesuffix("s"))
    return [(Labels if is_labels else Image)(data, calibration=calibration, name=name)]


def _opened(path: Path) -> Any:
    with path.open("rb") as file:
        zipped = file.read(2) == GZIP and path.suffix.lower() != ".img"  # which begins with voxels
    return gzip.open(path) if zipped else path.open("rb")


def _pair_header(kind: Any, block: bytes) -> Any:
    header = kind(block, check=False)
    if header["magic"].item() not in (b"ni1", b"ni2"):  # Analyze has other fields in these places
        header["qform_code"] = header["sform_code"] = header["intent_code"] = 0
        header.set_xyzt_units("mm", "msec")
        doubt("An Analyze file does not say which side is the patient's left; check that.")
    return header


def _stored(path: Path, header: Any, offset: int, unzipping: Any) -> Any:
    dtype, shape = header.get_data_dtype(), header.get_data_shape()[::-1]
    if samples := dtype.names:
        dtype, shape = np.dtype(np.uint8), (*shape, len(samples))
    if unzipping is None:
        return raw_array(path, dtype, offset, shape)
    size = math.prod(shape) * dtype.itemsize
    require_memory(2 * size, "the volume", "unpack it to .nii, which opens lazily")
    unzipping.seek(offset)
    data = np.frombuffer(bytearray(unzipping.read(size)), dtype).reshape(shape)
    unzipping.read(1)  # gzip checks its sum at the end
    return native(data)


def _annotation(header: Any) -> Any:
    """Ours, unless a program that copied the header has since moved or converted the data."""
    for extension in header.extensions:
        if extension.content.startswith(_MARK):
            saved = json.loads(extension.content.rstrip(b"\0"))
            if saved.get("header") == _fingerprint(header):
                return saved[own_metadata.KEY]
    return None


def _fingerprint(header: Any) -> list[Any]:
    return [int(header["datatype"]), header.get_sform().tolist(), header["pixdim"][1:5].tolist()]


def _calibration(header: Any, axes: str) -> Calibration:
    found = Findings()
    length, time = (_OUR_UNIT.get(unit, PIXEL) for unit in header.get_xyzt_units())
    matrix = header.get_best_affine()[:3]
    if length == PIXEL and not np.allclose(np.linalg.norm(matrix[:, :3], axis=0), 1, atol=1e-4):
        length = "mm"
        doubt("The file gives its voxel size no unit, so that was taken as mm; check it.")
    for axis, step in zip("xyzt", header["pixdim"][1:], strict=False):
        found.add_step(axis, abs(step), time if axis == "t" else length)
    steps, origin = _TO_DICOM @ matrix[:, 2::-1], _TO_DICOM @ matrix[:, 3]
    is_placed = (header["sform_code"] or header["qform_code"]) and np.linalg.det(steps)
    if not is_placed:
        return found.calibration(axes)
    if (
        header["qform_code"]
        and np.linalg.det(header.get_qform()) * np.linalg.det(matrix[:, :3]) < 0
    ):
        doubt(
            "The file's two orientations mirror each other, and its sform was used; "
            "check which side is the patient's left."
        )
    for axis, step in zip("zyx", np.linalg.norm(steps, axis=0), strict=True):
        if not math.isclose(step, found.scale.get(axis, 0), rel_tol=1e-4):
            found.add_step(axis, step, length)
    return patient_space.placed(found.calibration(axes), steps, origin)


def write(path: Path, items: list[Raster]) -> None:
    """One volume, zipped if the name ends in .gz."""
    (item,) = items
    rgb = "s" in item.axes
    if rgb and item.dtype != np.uint8:
        raise GraticuleError("NIfTI has colour only with 8 bits; save as .ome.tif.")
    # ITK drops the third coordinate of a file that has two dimensions.
    needed = item.calibration.axes + "z" * bool(item.calibration.patient_plane)
    axes = "ctzyx"[min(map("ctzyx".index, needed)) :] + "s" * rgb
    data = arranged(item.data, item.axes, axes)
    dtype = np.dtype(_STAND_INS.get(item.dtype.name, item.dtype.name))
    header = _header(item, data.shape[: data.ndim - rgb][::-1], dtype)
    saved = {own_metadata.KEY: own_metadata.describe(item, axes), "header": _fingerprint(header)}
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", json.dumps(saved).encode()))
    with path.open("wb") as file:
        zipped = path.name.lower().endswith(".gz")
        with gzip.GzipFile("", "wb", 1, file, mtime=0) if zipped else file as stream:
            header.write_to(stream)
            for piece in pieces(data):
                stream.write(np.asarray(piece, dtype).tobytes())


def _header(item: Raster, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
    header: Any = nibabel.Nifti1Header() if max(shape) <= _NIFTI_1_SIDE else nibabel.Nifti2Header()
    header.set_data_shape(shape)
    header.set_data_dtype({3: "RGB", 4: "RGBA"}[item.sizes["s"]] if "s" in item.axes else dtype)
    length = steps_in(item.calibration, _LENGTHS).get("x", (1, "unknown"))[1]
    step, time = steps_in(item.calibration, _TIMES).get("t", (1, "unknown"))
    affine = np.eye(4)
    patient = patient_space.in_patient(item.calibration, _OUR_UNIT.get(length, PIXEL))
    affine[:3] = (_TO_DICOM @ patient)[:, [2, 1, 0, 3]]
    header.set_sform(affine, code="scanner")
    header.set_qform(affine, code="scanner")
    header["pixdim"][4] = step
    header.set_xyzt_units(length, time)
    header.set_slope_inter(1, 0)
    header["intent_code"] = _LABEL_INTENT if isinstance(item, Labels) else 0
    return header
