"""DICOM files and folders. Only pixels and geometry are taken, and nothing about the patient."""

import warnings
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import pixels

from napari_graticule.formats.common.arrays import native, require_room, stacked
from napari_graticule.formats.common.axis_metadata import Findings, number
from napari_graticule.formats.common.failures import decoding
from napari_graticule.formats.common.folders import files_under
from napari_graticule.formats.format_table import BY_NAME, format_of_file, natural_order, stem
from napari_graticule.formats.medical import patient_space
from napari_graticule.formats.medical.dicom_codecs import plugin_for
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image
from napari_graticule.model.notes import note
from napari_graticule.model.progress import checkpoint

_SAME_PLACE = 1e-3  # mm
_EVEN_STEPS = 0.02
_NO_IMAGE = "it holds no image, or is cut short; choose a file with pixel data."
_GROUPS = (
    "PixelMeasuresSequence",
    "PlanePositionSequence",
    "PlaneOrientationSequence",
    "PixelValueTransformationSequence",
    "FrameVOILUTSequence",
)


@dataclass(frozen=True, eq=False)
class _Frame:
    """One plane of a file."""

    path: Path
    header: Any
    index: int | None
    """None in a file of one frame."""

    def get(self, keyword: str) -> Any:
        """The frame's own value, or the one that it shares, or that of the file."""
        own = self.header.get("PerFrameFunctionalGroupsSequence") or []
        shared = self.header.get("SharedFunctionalGroupsSequence") or []
        index = self.index or 0
        for groups in (*own[index : index + 1], *shared):
            for entry in (entry for name in _GROUPS for entry in groups.get(name) or ()):
                if keyword in entry:
                    return entry.get(keyword)
        return self.header.get(keyword)

    def numbers(self, keyword: str, count: int = 1) -> list[float]:
        """The first so many numbers of a field, or none."""
        value = self.get(keyword)
        values = [number(entry) for entry in (value if np.ndim(value) else [value])][:count]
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


def read(path: Path, files: list[Path] | None = None) -> list[Item]:
    """An image for each series, the one with the most frames first; if given, of these files."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")  # about fields that we do not use
        every = sorted(_series(path, files), key=len, reverse=True)
        if not every:
            raise GraticuleError(_NO_IMAGE)
        names = [f"{stem(path)} series {frames[0].number('SeriesNumber'):.0f}" for frames in every]
        if len(set(names)) < len(names):
            names = [f"{name} ({index + 1})" for index, name in enumerate(names)]
        return list(map(_image, every, names if len(every) > 1 else [stem(path)]))


def _series(path: Path, files: list[Path] | None) -> list[list[_Frame]]:
    found = (file for file in files_under(path) if format_of_file(file) is BY_NAME["dicom"])
    series: dict[Any, list[_Frame]] = defaultdict(list)
    for file in files or (sorted(found, key=natural_order) if path.is_dir() else [path]):
        checkpoint()
        with decoding(file, "DICOM"):
            header = pydicom.dcmread(file, stop_before_pixels=True, force=True)
            if not header.get("Rows"):
                kind = header.file_meta.get("MediaStorageSOPClassUID")
                if not len(header) or "Image Storage" in getattr(kind, "name", ""):
                    raise GraticuleError(_NO_IMAGE)
                continue  # a report or an index
            count = int(number(header.get("NumberOfFrames")) or 1)
            if count > file.stat().st_size:
                raise ValueError(f"it claims {count:,} frames")
            require_room((header.Rows, header.Columns, 4), np.uint16)
        for index in range(count) if count > 1 else [None]:
            frame = _Frame(file, header, index)
            facing = tuple(np.round(frame.numbers("ImageOrientationPatient", 6), 2))
            layout = ("SeriesInstanceUID", "Rows", "Columns", "PhotometricInterpretation")
            series[(*map(header.get, layout), facing, count > 1 and file)].append(frame)
    return list(series.values())


def _image(frames: list[_Frame], name: str) -> Image:
    frames = sorted(
        frames, key=lambda f: (f.number("TemporalPositionIdentifier"), f.number("InstanceNumber"))
    )
    first, found = frames[0], Findings()
    spacing = first.numbers("PixelSpacing", 2) or first.numbers("ImagerPixelSpacing", 2)
    for axis, step in zip("yx", spacing, strict=False):
        found.add_step(axis, abs(step), "mm")
    found.add_step("t", first.get("FrameTime") or first.get("TemporalResolution"), "ms")
    if slices := _by_position(frames):
        frames = [frame for moment in zip(*slices, strict=True) for frame in moment]
        sizes = {"t": len(slices[0]), "z": len(slices)}
    else:
        sizes = {"t" if "t" in found.scale else "z": len(frames)}
        offsets = first.numbers("GridFrameOffsetVector", 2)
        gap = offsets[1] - offsets[0] if offsets else first.number("SpacingBetweenSlices")
        found.add_step("z", abs(gap or first.number("SliceThickness")) * bool(spacing), "mm")
    sizes = {axis: size for axis, size in sizes.items() if size > 1}
    axes = "".join(sizes) + "yx"
    if len(slices) > 1:
        calibration = _placed([place[0] for place in slices], found, axes)
    else:
        calibration = replace(found.calibration(axes), guessed_axes=axes == "zyx" and not spacing)
    data = _values(frames)
    return Image(
        data.reshape((*sizes.values(), *data.shape[1:])),
        calibration=calibration,
        name=name,
        display=_display(frames[len(frames) // 2]),
    )


def _directions(frame: _Frame) -> NDArray[np.float64]:
    """Unit vectors along z, y and x."""
    across, down = np.reshape(frame.numbers("ImageOrientationPatient", 6), (2, 3))
    return np.array([np.cross(across, down), down, across])


def _position(frame: _Frame) -> NDArray[np.float64]:
    return np.array(frame.numbers("ImagePositionPatient", 3))


def _by_position(frames: list[_Frame]) -> list[list[_Frame]]:
    """The frames at each place along the normal, or nothing if they make no regular grid."""
    first = frames[0]
    shares_place = (
        first.index is not None and "PerFrameFunctionalGroupsSequence" not in first.header
    )
    if shares_place or not any(first.numbers("ImageOrientationPatient", 6)):
        return []
    positions = [_position(frame) for frame in frames]
    if not all(map(len, positions)):
        return []
    depths = np.array(positions) @ _directions(first)[0]
    order = np.argsort(depths, kind="stable")
    places = np.split(order, np.flatnonzero(np.diff(depths[order]) > _SAME_PLACE) + 1)
    if len({len(place) for place in places}) > 1:
        note("Some slices are repeated or missing, so all are in the order of their numbers.")
        return []
    return [[frames[index] for index in sorted(place)] for place in places]


def _placed(slices: list[_Frame], found: Findings, axes: str) -> Any:
    normal, down, across = _directions(slices[0])
    positions = np.array([_position(frame) for frame in slices])
    gaps = np.diff(positions @ normal)
    step = (positions[-1] - positions[0]) / len(gaps)
    if np.ptp(gaps) > _EVEN_STEPS * gaps.mean():
        note(
            f"The slices are {gaps.min():.3g} to {gaps.max():.3g} mm apart, so some may be "
            "missing; their mean distance was used."
        )
    found.add_step("z", round(gaps.mean(), 9), "mm")
    if "x" not in found.scale or "y" not in found.scale:
        return found.calibration(axes)
    steps = np.column_stack([step, down * found.scale["y"], across * found.scale["x"]])
    return patient_space.placed(found.calibration(axes), steps, positions[0])


def _values(frames: list[_Frame]) -> Any:
    """The real values of all frames, in the smallest type that is sure to hold them."""
    sample = _stored(frames[0])
    rescales = np.array([frame.rescale for frame in frames])
    dtype = sample.dtype
    if (rescales != (1, 0)).any():
        is_whole = dtype.kind in "iu" and dtype.itemsize <= 2 and not (rescales % 1).any()
        is_whole = is_whole and np.abs(rescales).max() < 2**14
        dtype = np.dtype(np.int32) if is_whole else np.result_type(dtype, np.float32)
    loaders = [partial(_real, frame, dtype) for frame in frames]
    data = stacked(loaders, sample.shape, dtype, [frame.path for frame in frames])
    if isinstance(data, np.ndarray) and dtype == np.int32 != sample.dtype:
        return data.astype(np.int16) if -(2**15) <= data.min() <= data.max() < 2**15 else data
    return data


def _real(frame: _Frame, dtype: np.dtype[Any]) -> NDArray[Any]:
    slope, intercept = frame.rescale
    stored = _stored(frame)
    real = stored if (slope, intercept) == (1, 0) else stored * np.float64(slope) + intercept
    return real.astype(dtype, copy=False)


def _stored(frame: _Frame) -> NDArray[Any]:
    with decoding(frame.path, "DICOM"):
        syntax = frame.header.file_meta.get("TransferSyntaxUID")
        source: Any = frame.path
        if frame.index is None or syntax in (None, pydicom.uid.DeflatedExplicitVRLittleEndian):
            source = pydicom.dcmread(frame.path, force=True)
            source.file_meta.TransferSyntaxUID = syntax or pydicom.uid.ImplicitVRLittleEndian
        try:
            values = pixels.pixel_array(
                source, index=frame.index, decoding_plugin=plugin_for(syntax)
            )
        except NotImplementedError:
            raise GraticuleError(
                f"its compression ({syntax.name}) is not read; export it uncompressed."
            ) from None
        if frame.get("PhotometricInterpretation") == "PALETTE COLOR":
            values = pixels.apply_color_lut(values, frame.header)
        elif frame.get("ModalityLUTSequence"):
            values = pixels.apply_modality_lut(values, frame.header)
    return np.asarray(native(values))


def _display(frame: _Frame) -> dict[str, Any]:
    shown = str(frame.get("PhotometricInterpretation"))
    display: dict[str, Any] = {"colormap": "gray_r"} if shown == "MONOCHROME1" else {}
    centre, width = frame.number("WindowCenter"), frame.number("WindowWidth")
    if shown.startswith("MONOCHROME") and width > 0:
        display["contrast_limits"] = [centre - width / 2, centre + width / 2]
    return display
