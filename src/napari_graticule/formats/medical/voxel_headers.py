"""What NRRD and MetaImage share: a header of text, and voxels after it or in another file."""

import base64
import json
import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.formats.common import own_metadata
from napari_graticule.formats.common.arrays import arranged, native, pieces
from napari_graticule.formats.common.axis_metadata import Findings, doubt_missing_lengths, steps_in
from napari_graticule.formats.common.lazy import raw_array
from napari_graticule.formats.common.streams import unpacked
from napari_graticule.formats.common.text import header_text
from napari_graticule.formats.medical import patient_space
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.model.memory import require_memory
from napari_graticule.model.notes import doubt
from napari_graticule.model.units import PIXEL, conversion

_LONGEST_HEADER = 2**24
_LONGEST_VALUE = 200  # MetaIO cuts longer ones short
_STAND_INS = {"bool": "uint8", "float16": "float32"}


@dataclass
class Geometry:
    """Where voxels lie in DICOM's patient coordinates, with x first as both formats have it."""

    steps: NDArray[np.float64] | None = None
    """A row for each spatial axis of the array."""
    origin: NDArray[np.float64] = field(default_factory=lambda: np.zeros(3))
    unit: str = "mm"
    time_step: float | None = None
    time_unit: str | None = None

    def fingerprint(self) -> list[str]:
        """What changes if another program moves the voxels."""
        placed = [] if self.steps is None else [*self.steps.ravel(), *self.origin]
        return [f"{value + 0.0:.5g}" for value in np.round([*placed, self.time_step or 1], 12)]

    def calibration(self, axes: str) -> Calibration:
        """In the world that DICOM and NIfTI volumes have."""
        found = Findings()
        if "t" in axes and self.time_step and (self.time_unit or self.time_step != 1):
            found.add_step("t", self.time_step, self.time_unit or "s")
            if not self.time_unit:
                doubt("The file gives its time step no unit, so it was taken as seconds; check it.")
        if self.steps is None:
            return found.calibration(axes)
        lengths = np.linalg.norm(self.steps, axis=1)
        for axis, length in zip("xyz", lengths, strict=False):
            found.add_step(axis, length, self.unit)
        plain, count = found.calibration(axes), len(self.steps)
        if self.steps.shape == (2, 3) and (normal := np.cross(*self.steps)).any():  # one slice
            steps = np.column_stack([normal / np.linalg.norm(normal), *self.steps[::-1]])
            return patient_space.placed(plain, steps, self.origin)
        if self.steps.shape != (count, count):
            return plain
        if not np.linalg.det(self.steps):
            raise ValueError("its axes have no length, or point the same way")
        if count == 3:
            return patient_space.placed(plain, self.steps[::-1].T, self.origin)
        where = [axes.index(axis) for axis in "xy"]
        affine = np.eye(len(axes) + 1)
        affine[np.ix_(where, where)] = (self.steps.T / lengths).round(9)
        affine[where, -1] = self.origin[:2]
        keywords: Any = dict(plain.placement)
        is_upright = np.array_equal(affine[:-1, :-1], np.eye(len(axes)))
        keywords |= {"translate": affine[:-1, -1]} if is_upright else {"affine": affine}
        return Calibration.of(axes, **keywords)


def header_lines(file: IO[bytes]) -> Iterator[str]:
    """The lines of a file for as long as they are asked for."""
    while line := file.readline(_LONGEST_HEADER):
        if file.tell() >= _LONGEST_HEADER:
            raise ValueError("its header does not end")
        yield header_text(line).strip()


def numbers(text: str) -> NDArray[np.float64]:
    """The numbers in a field."""
    return np.array(text.replace(",", " ").split(), dtype=float)


def data_file(header: Path, name: str) -> Path:
    """The file with the voxels, which a header names."""
    if name.startswith("LIST") or ("%" in name and len(name.split()) > 3):
        raise GraticuleError("its voxels are in a file for each slice; save it as one file.")
    for candidate in (header.parent / name, header.parent / PureWindowsPath(name).name):
        if candidate.is_file():
            return candidate
    raise GraticuleError(f"its voxels are in {name}, which is missing; keep the two together.")


def voxels(
    path: Path, offset: int, shape: list[int], dtype: np.dtype[Any], encoding: str, skip: int = 0
) -> Any:
    """The array, from "raw", "text", "gzip" or "bzip2". A ``skip`` of -1 finds it at the end."""
    if min(shape) < 1:
        raise ValueError(f"it declares the sizes {shape[::-1]}")
    count = math.prod(shape)
    nbytes, size = count * dtype.itemsize, path.stat().st_size
    if encoding == "raw":
        return raw_array(
            path, dtype, offset + skip if skip >= 0 else max(offset, size - nbytes), shape
        )
    if encoding == "text":
        require_memory(30 * size, "the volume", "save it in binary")
        words = path.read_bytes()[offset + max(0, skip) :].replace(b",", b" ").split()
        return np.array(words[:count]).astype(dtype.newbyteorder("=")).reshape(shape)
    content = unpacked(path, offset, max(0, skip) + nbytes, encoding)
    return native(np.frombuffer(content, dtype, offset=max(0, skip)).reshape(shape))


def as_raster(
    data: Any, stored: str, geometry: Geometry, fields: Mapping[str, str], name: str
) -> Raster:
    """The item for voxels with the stored axes. Slicer's segmentations become labels."""
    if len(set(stored)) < len(stored) or not set(stored) >= set("yx"):
        raise GraticuleError(
            f"its {len(stored)} axes do not fit t, c, z, y and x; export it as an image or volume."
        )
    if item := own_metadata.restore(_annotation(fields, geometry), [data], name):
        return item
    sizes = dict(zip(stored, data.shape, strict=True))
    axes = "".join(a for a in "tczyxs" if a in sizes and (sizes[a] > 1 or a in "zyx"))
    steps = geometry.steps
    if steps is None:
        doubt(
            "The file gives no voxel size, so voxels are counted; set the scale before measuring."
        )
    elif np.array_equal(steps, np.eye(*steps.shape)) and not geometry.origin.any():
        doubt(
            f"The voxels are 1 {geometry.unit} wide and start at 0, which programs also write when "
            "they know neither; check the voxel size."
        )
    is_labels = data.dtype.kind in "iu" and "s" not in axes and "Segment0_ID" in fields
    calibration = geometry.calibration(axes.removesuffix("s"))
    doubt_missing_lengths(calibration)
    data = arranged(data, stored, axes)
    return (Labels if is_labels else Image)(data, calibration=calibration, name=name)


def _annotation(fields: Mapping[str, str], geometry: Geometry) -> Any:
    """Ours, unless a program that copied the header has since moved the data."""
    parts: list[str] = []
    while part := fields.get(f"{own_metadata.KEY}{len(parts)}"):
        parts.append(part)
    with suppress(KeyError, TypeError, ValueError, zlib.error):
        packed = base64.b64decode("".join(parts))
        saved = json.loads(zlib.decompressobj().decompress(packed, _LONGEST_HEADER))
        if saved["geometry"] == geometry.fingerprint() and saved["type"] == _type_in(fields):
            return saved[own_metadata.KEY]
    return None


def _type_in(fields: Mapping[str, str]) -> str | None:
    return fields.get("type") or fields.get("ElementType")


class Outgoing:
    """An item as both formats store it: (t)(z)yx, with channels or samples as the fastest axis."""

    def __init__(self, item: Raster, title: str) -> None:
        self.dtype = np.dtype(_STAND_INS.get(item.dtype.name, item.dtype.name)).newbyteorder("<")
        if self.dtype.kind == "c" or {"c", "s"} <= set(item.axes):
            raise GraticuleError(
                f"{title} has neither complex values nor several RGB channels; save as .ome.tif."
            )
        self.item = item
        # ITK keeps a slice's place in the patient only if it is a volume of one slice.
        spatial = "zyx" if item.calibration.patient_plane else item.calibration.spatial_axes
        self.domain = "tzyx" if "t" in item.axes else spatial
        self.axes = self.domain + "".join(axis for axis in "cs" if axis in item.axes)
        self.data = arranged(item.data, item.axes, self.axes)
        self.geometry = _geometry(item.calibration, self.domain)

    def grid(self) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
        """The steps as rows and the origin, over x, y, z and t; None if nothing is known."""
        geometry, count = self.geometry, len(self.domain)
        if geometry.steps is None:
            return None
        steps, origin, spatial = np.eye(count), np.zeros(count), len(geometry.steps)
        steps[:spatial, :spatial], origin[:spatial] = geometry.steps, geometry.origin
        steps[3:, 3:] = geometry.time_step or 1
        return steps + 0.0, origin + 0.0

    def annotation(self, voxel_type: str) -> dict[str, str]:
        """Fields for what the standard ones cannot hold."""
        saved = {
            own_metadata.KEY: own_metadata.describe(self.item, self.axes),
            "geometry": self.geometry.fingerprint(),
            "type": voxel_type,
        }
        text = base64.b64encode(zlib.compress(json.dumps(saved).encode())).decode()
        starts = range(0, len(text), _LONGEST_VALUE)
        return {
            f"{own_metadata.KEY}{index}": text[start : start + _LONGEST_VALUE]
            for index, start in enumerate(starts)
        }

    def write_to(self, stream: Any) -> None:
        """The voxels, in little-endian order."""
        for piece in pieces(self.data):
            stream.write(np.asarray(piece, self.dtype).tobytes())


def _geometry(calibration: Calibration, domain: str) -> Geometry:
    """In millimetres and seconds, which ITK and its viewers take for granted."""
    units = calibration.select("yx").units
    if PIXEL in units or not conversion(units[-1], "mm"):
        return Geometry()
    if "z" in domain:
        patient = patient_space.in_patient(calibration, "mm")
        step = steps_in(calibration, {"s": "s"}).get("t", (None,))[0]
        return Geometry(patient[:, 2::-1].T, patient[:, 3], time_step=step)
    plane = calibration.select("xy")
    matrix = np.diag([conversion(unit, "mm") or 1.0 for unit in plane.units]) @ plane.matrix[:-1]
    return Geometry(matrix[:, :2].T, matrix[:, 2])


def listed(values: Any, separator: str = " ") -> str:
    """Numbers as a field holds them, with every digit."""
    return separator.join(map(repr, np.ravel(values).tolist()))
