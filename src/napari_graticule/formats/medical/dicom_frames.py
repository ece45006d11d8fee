"""The planes of a DICOM file, and where and when each was taken."""

import math
import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.formats.common.axis_metadata import Findings, number
from napari_graticule.model.notes import doubt, note

_GROUPS = (
    "PixelMeasuresSequence",
    "PlanePositionSequence",
    "PlaneOrientationSequence",
    "PixelValueTransformationSequence",
    "FrameVOILUTSequence",
    "FrameContentSequence",
    "FramePixelDataPropertiesSequence",
    "MREchoSequence",
    "MRImageFrameTypeSequence",
    "CardiacSynchronizationSequence",
)
_SPACINGS = (
    "PixelSpacing",
    "ImagerPixelSpacing",
    "ImagePlanePixelSpacing",
    "NominalScannedPixelSpacing",
)
_FLAT_REGION, _CENTIMETRES = 1, 3  # of an ultrasound region
_SLICES_IN_MOSAIC = (0x0019, 0x100A)


@dataclass(frozen=True, eq=False)
class Mosaic:
    """How Siemens lays the slices of a volume side by side in one picture."""

    picture: "Frame"
    count: int
    normal: tuple[float, ...] | None
    """The direction in which they follow one another."""

    @property
    def side(self) -> int:
        """Slices in a row."""
        return math.ceil(math.sqrt(self.count))


@dataclass(frozen=True, eq=False)
class Frame:
    """One plane of a file."""

    path: Path
    header: Any
    index: int | None
    """None in a file of one frame."""
    mosaic: Mosaic | None = None

    @cached_property
    def _groups(self) -> list[Any]:
        own = self.header.get("PerFrameFunctionalGroupsSequence") or []
        shared = self.header.get("SharedFunctionalGroupsSequence") or []
        index = self.index or 0
        holders = (*own[index : index + 1], *shared)
        return [entry for one in holders for name in _GROUPS for entry in one.get(name) or ()]

    def get(self, keyword: str) -> Any:
        """The frame's own value, or the one that it shares, or that of the file."""
        detectors = self.header.get("DetectorInformationSequence") or []  # of nuclear medicine
        for holder in (*self._groups, self.header, *detectors[:1]):
            if keyword in holder:
                return holder.get(keyword)
        return None

    def numbers(self, keyword: str, count: int = 1) -> list[float]:
        """The first so many numbers of a field, or none."""
        value = self.get(keyword)
        values = [number(entry) for entry in (value if np.ndim(value) else [value])[:count]]
        found = [entry for entry in values if entry is not None]
        return found if len(found) == count else []

    def number(self, keyword: str, default: float = 0.0) -> float:
        """The first number of a field."""
        return next(iter(self.numbers(keyword)), default)

    @property
    def rescale(self) -> tuple[float, float]:
        """The slope and intercept from stored to real values."""
        if self.get("SamplesPerPixel") != 1:
            return 1.0, 0.0
        slope = self.number("RescaleSlope") or self.number("DoseGridScaling") or 1.0
        return slope, self.number("RescaleIntercept")

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        side = self.mosaic.side if self.mosaic else 1
        return self.header.Rows // side, self.header.Columns // side

    @property
    def shares_header(self) -> bool:
        """Whether it is one of several frames that have no attributes of their own."""
        is_plain = "PerFrameFunctionalGroupsSequence" not in self.header
        return self.index is not None and not self.mosaic and is_plain

    @cached_property
    def spacing(self) -> list[float]:
        """Between rows and between columns, in mm; or none."""
        stated = (self.numbers(keyword, 2) for keyword in _SPACINGS)
        return next((np.abs(pair).tolist() for pair in stated if any(pair)), [])

    @cached_property
    def directions(self) -> NDArray[np.float64] | None:
        """Unit vectors along z, y and x."""
        cosines = self.numbers("ImageOrientationPatient", 6)
        if not any(cosines):
            return None
        across, down = np.reshape(cosines, (2, 3))
        return np.array([np.cross(across, down), down, across])

    @cached_property
    def position(self) -> NDArray[np.float64] | None:
        """Of the first pixel."""
        stated = self.numbers("ImagePositionPatient", 3)
        if not stated or self.directions is None:
            return None
        corner, index = np.array(stated), self.index or 0
        normal, in_plane = self.directions[0], self.directions[1:]
        gap = self.number("SpacingBetweenSlices")
        if self.mosaic:  # its corner is that of one slice of the whole picture's size
            margins = np.subtract((self.header.Rows, self.header.Columns), self.shape) / 2
            step = (gap or self.number("SliceThickness")) * np.array(self.mosaic.normal or normal)
            return np.array(corner + (margins * (self.spacing or 1)) @ in_plane + index * step)
        if not self.shares_header:
            return corner
        offsets = np.ravel(self.header.get("GridFrameOffsetVector") or [])
        if len(offsets) > max(1, index) and offsets[1] > offsets[0]:
            return np.array(corner + normal * (offsets[index] - offsets[0]))
        is_volume = "SliceVector" in self.header and "TimeSlotVector" not in self.header
        return np.array(corner + normal * gap * index) if is_volume and gap > 0 else None

    @property
    def clock(self) -> float | None:
        """When it was taken, in ms since midnight."""
        text = str(self.get("FrameAcquisitionDateTime") or "")[8:] or self.get("AcquisitionTime")
        parts = re.match(r"(\d\d):?(\d\d):?(\d\d(?:\.\d+)?)", str(text or ""))
        return parts and 1000 * (3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3]))


def frames_of(path: Path, header: Any, count: int) -> list[Frame]:
    """The planes of a file that has so many frames."""
    if count > 1:
        return [Frame(path, header, index) for index in range(count)]
    if "MOSAIC" in (header.get("ImageType") or ()):
        if mosaic := _mosaic(Frame(path, header, None)):
            return [Frame(path, header, index, mosaic) for index in range(mosaic.count)]
        doubt(
            "The picture is a mosaic of slices but does not say of how many, so it stays flat; "
            "export it with its private attributes."
        )
    return [Frame(path, header, None)]


def _mosaic(picture: Frame) -> Mosaic | None:
    header = picture.header
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The DICOM readers")
        from nibabel.nicom import csareader
    reader: Any = csareader
    try:
        private = reader.get_csa_header(header)
    except reader.CSAError:
        private = None
    count, normal = getattr(header.get(_SLICES_IN_MOSAIC), "value", None), None
    if isinstance(count, bytes):
        count = int.from_bytes(count, "little")
    if private:
        count, normal = reader.get_n_mosaic(private) or count, reader.get_slice_normal(private)
    if not count or count > min(header.Rows, header.Columns) ** 2:
        return None
    return Mosaic(picture, int(count), None if normal is None else tuple(normal))


def add_pixel_size(found: Findings, frame: Frame) -> None:
    """Record the size of a pixel in the patient, from whichever attribute has it."""
    spacing = frame.spacing or _ultrasound_spacing(frame)
    if spacing and spacing == frame.numbers("ImagerPixelSpacing", 2):
        if factor := frame.number("EstimatedRadiographicMagnificationFactor"):
            spacing = [step / factor for step in spacing]
            note(f"The detector's pixel size was divided by the magnification of {factor:g}.")
        else:
            note("The pixel size is the detector's, on which the body is somewhat magnified.")
    for axis, step in zip("yx", spacing, strict=False):
        found.add_step(axis, step, "mm")
    if not spacing and len(set(ratio := frame.numbers("PixelAspectRatio", 2))) > 1:
        doubt(
            f"The pixels are {ratio[0]:g} high to {ratio[1]:g} wide but have no size, so shapes "
            "are distorted; set the calibration."
        )


def _ultrasound_spacing(frame: Frame) -> list[float]:
    """That of the largest region that shows tissue, as against a spectrum or a trace."""
    regions = [
        region
        for region in frame.header.get("SequenceOfUltrasoundRegions") or ()
        if region.get("RegionSpatialFormat", _FLAT_REGION) == _FLAT_REGION
        and {region.get(f"PhysicalUnits{axis}Direction") for axis in "YX"} == {_CENTIMETRES}
    ]
    regions.sort(key=_area, reverse=True)
    sizes = [
        [round(abs(10 * one.get(f"PhysicalDelta{a}", 0)), 12) for a in "YX"] for one in regions
    ]
    if sizes and not np.allclose(sizes, sizes[0], rtol=1e-3):
        doubt(
            "The regions of this ultrasound picture differ in scale, and the largest one's was "
            "used; measure only there."
        )
    return sizes[0] if sizes else []


def _area(region: Any) -> float:
    ends = (("MaxX1", "MinX0"), ("MaxY1", "MinY0"))
    sides = ([region.get(f"RegionLocation{end}", 0) for end in pair] for pair in ends)
    return float(math.prod(high - low for high, low in sides))


def add_times(found: Findings, frames: list[Frame]) -> None:
    """Record the time step of some frames that show one place."""
    first = frames[0]
    rate = first.number("CineRate") or first.number("RecommendedDisplayFrameRate")
    step = first.number("FrameTime") or first.number("TemporalResolution")
    found.add_step("t", step or (1000 / rate if rate and first.shares_header else 0), "ms")
    if first.shares_header:
        found.add_timestamps(np.cumsum(first.numbers("FrameTimeVector", len(frames))), "ms")
        return
    for keyword in ("NominalCardiacTriggerDelayTime", "TriggerTime", "FrameReferenceTime"):
        if not found.is_timed:
            found.add_timestamps([frame.get(keyword) for frame in frames], "ms")
    if not found.is_timed:
        found.add_timestamps([frame.clock for frame in frames], "ms")
