"""DICOM files and folders. Only pixels and geometry are taken, and nothing about the patient."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import pixels

from napari_graticule.formats.common.arrays import is_large, native, require_room
from napari_graticule.formats.common.axis_metadata import Findings, number
from napari_graticule.formats.common.failures import decoding
from napari_graticule.formats.common.folders import files_under
from napari_graticule.formats.common.lazy import lazy_array
from napari_graticule.formats.common.planes import Planes, Where
from napari_graticule.formats.common.stamps import Stamp
from napari_graticule.formats.format_table import BY_NAME, format_of_file, natural_order, stem
from napari_graticule.formats.medical import patient_space
from napari_graticule.formats.medical.dicom_codecs import plugin_for
from napari_graticule.formats.medical.dicom_frames import (
    Frame,
    Mosaic,
    add_pixel_size,
    add_times,
    frames_of,
)
from napari_graticule.formats.medical.dicom_series import by_position, grouped
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image
from napari_graticule.model.notes import collecting, doubt
from napari_graticule.model.progress import checkpoint

_EVEN_STEPS = 0.02
_NO_IMAGE = "it holds no image, or is cut short; choose a file with pixel data."


def read(path: Path, files: list[Path] | None = None) -> list[Item]:
    """An image for each series, the one with the most frames first; if given, of these files."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")  # about fields that we do not use
        if not files and path.is_file() and _is_index(path):
            path = path.parent
        every = grouped(frames_in(path, files))
        if not every:
            raise GraticuleError(_NO_IMAGE)
        if len(every) == 1:
            return [_image(path, every[0][1], None)]
        images: list[Item] = []
        for name, frames in every:  # a study's doubts each concern one of its series
            with collecting() as notes:
                images.append(_image(path, frames, name))
            images[-1].notes = tuple(notes)
        return images


def _is_index(path: Path) -> bool:
    """Whether it is a disc's DICOMDIR, which stands for the files around it."""
    header = pydicom.dcmread(path, force=True, specific_tags=["FileSetID"])
    kind = header.file_meta.get("MediaStorageSOPClassUID")
    return bool(kind == pydicom.uid.MediaStorageDirectoryStorage)


def frames_in(path: Path, files: list[Path] | None) -> Iterator[Frame]:
    """Those of the given files, or else of the file or folder."""
    found = (file for file in files_under(path) if format_of_file(file) is BY_NAME["dicom"])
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
            frames = frames_of(file, header, count)
        yield from frames


def _image(path: Path, frames: list[Frame], position: str | None) -> Image:
    found = Findings()
    add_pixel_size(found, frames[0])
    if slices := by_position(frames):
        frames = [frame for moment in zip(*slices, strict=True) for frame in moment]
        sizes = {"t": len(slices[0]), "z": len(slices)}
        add_times(found, slices[0])
    else:
        sizes = {_add_unplaced(found, frames): len(frames)}
    sizes = {axis: size for axis, size in sizes.items() if size > 1}
    axes = "".join(sizes) + "yx"
    if slices:
        calibration = _placed([place[0] for place in slices], found, axes)
    else:
        guessed = axes == "zyx" and "x" not in found.scale
        calibration = replace(found.calibration(axes), guessed_axes=guessed)
    return Image(
        _values(frames, sizes, lazy=position is not None),
        calibration=calibration,
        name=f"{stem(path)} {position}" if position else stem(path),
        display=_display(frames[len(frames) // 2]),
        metadata={"position": position} if position else None,
    )


def _add_unplaced(found: Findings, frames: list[Frame]) -> str:
    """Record the step between frames that have no place in the patient, and give their axis."""
    first = frames[0]
    if not first.shares_header:
        found.add_slice_positions([frame.get("SliceLocation") for frame in frames], "mm")
    # Slices, too, are taken one after another, so their clock times alone make no film.
    add_times(found, frames if first.shares_header else frames[:1])
    if "t" in found.scale and "z" not in found.scale:
        return "t"
    offsets = first.numbers("GridFrameOffsetVector", 2)
    gap = offsets[1] - offsets[0] if offsets else first.number("SpacingBetweenSlices")
    if "x" not in found.scale:
        found.scale.pop("z", None)
        found.units.pop("z", None)
    elif "z" not in found.scale:
        found.add_step("z", abs(gap or first.number("SliceThickness")), "mm")
        if not gap and "z" in found.scale and len(frames) > 1:
            doubt(
                "The slices have no positions, so their thickness was taken for their spacing; "
                "set the calibration if they overlap or have gaps."
            )
    return "z"


def _placed(slices: list[Frame], found: Findings, axes: str) -> Calibration:
    first = slices[0]
    assert first.directions is not None
    normal, down, across = first.directions
    positions = np.array([frame.position for frame in slices])
    if len(slices) == 1:
        depth = first.number("SpacingBetweenSlices") or first.number("SliceThickness")
        step = normal * (abs(depth) or 1)
    else:
        gaps = np.diff(positions @ normal)
        step = (positions[-1] - positions[0]) / len(gaps)
        found.add_step("z", round(gaps.mean(), 9), "mm")
        aside = (positions - positions[0] - np.outer(range(len(slices)), step)) @ first.directions.T
        if np.ptp(gaps) > _EVEN_STEPS * gaps.mean():
            doubt(
                f"The slices are {gaps.min():.3g} to {gaps.max():.3g} mm apart, and their mean "
                "distance was used; check that none is missing."
            )
        elif np.abs(aside[:, 1:]).max() > found.scale.get("x", np.inf):
            doubt(
                "The slices are shifted against one another but were stacked straight; "
                "open each station of the scan by itself."
            )
    if "x" not in found.scale or "y" not in found.scale:
        return found.calibration(axes)
    steps = np.column_stack([step, down * found.scale["y"], across * found.scale["x"]])
    return patient_space.placed(found.calibration(axes), steps, positions[0])


def _values(frames: list[Frame], sizes: dict[str, int], *, lazy: bool) -> Any:
    """The real values of all frames, in the smallest type that is sure to hold them."""
    sample = _stored(frames[0])
    rescales = np.array([frame.rescale for frame in frames])
    dtype = sample.dtype
    if (rescales != (1, 0)).any():
        is_whole = dtype.kind in "iu" and dtype.itemsize <= 2 and not (rescales % 1).any()
        is_whole = is_whole and np.abs(rescales).max() < 2**14
        dtype = np.dtype(np.int32) if is_whole else np.result_type(dtype, np.float32)
    grid = np.array(frames, dtype=object).reshape(sizes.get("t", 1), sizes.get("z", 1))
    sizes = sizes | dict(zip("yxs", sample.shape, strict=False))
    is_widened = dtype == np.int32 != sample.dtype
    if lazy or is_large([*sizes.values()], dtype):
        dtype = np.dtype(np.int16) if is_widened and _fits_16_bits(frames) else dtype
        opener = partial(Planes, sizes, dtype, partial(_tile, grid, dtype))
        return lazy_array(frames[0].path, opener, files=[frame.path for frame in frames])
    data = Planes(sizes, dtype, partial(_tile, grid, dtype))[()]
    _dataset.cache_clear()
    if is_widened:
        return data.astype(np.int16) if -(2**15) <= data.min() <= data.max() < 2**15 else data
    return data


def _fits_16_bits(frames: list[Frame]) -> bool:
    """Whether every real value that the stored bits allow does."""
    for frame in frames:
        span = 2 ** frame.number("BitsStored", 16)
        ends = np.array([0, span - 1]) - span / 2 * frame.number("PixelRepresentation")
        slope, intercept = frame.rescale
        if np.abs(ends * slope + intercept).max() >= 2**15 or frame.get("ModalityLUTSequence"):
            return False
    return True


def _tile(grid: Any, dtype: np.dtype[Any], where: Where) -> NDArray[Any]:
    return _real(grid[where["t"], where["z"]], dtype)[where["y"], where["x"]]


def _real(frame: Frame, dtype: np.dtype[Any]) -> NDArray[Any]:
    slope, intercept = frame.rescale
    stored = _stored(frame)
    real = stored if (slope, intercept) == (1, 0) else stored * np.float64(slope) + intercept
    return real.astype(dtype, copy=False)


def _stored(frame: Frame) -> NDArray[Any]:
    if frame.mosaic is None:
        return _decoded(frame)
    row, column = divmod(frame.index or 0, frame.mosaic.side)
    height, width = frame.shape
    return _whole_mosaic(frame.mosaic)[row * height :, column * width :][:height, :width]


@lru_cache(maxsize=2)
def _whole_mosaic(mosaic: Mosaic) -> NDArray[Any]:
    return _decoded(mosaic.picture)


@lru_cache(maxsize=1)
def _dataset(path: Path, stamp: Stamp) -> Any:
    """pydicom would parse the header again for each frame, which takes long if it is enhanced."""
    return pydicom.dcmread(path, force=True)


def _decoded(frame: Frame) -> NDArray[Any]:
    with decoding(frame.path, "DICOM"):
        syntax = frame.header.file_meta.get("TransferSyntaxUID")
        source: Any = frame.path
        if frame.index is None or syntax in (None, pydicom.uid.DeflatedExplicitVRLittleEndian):
            source = pydicom.dcmread(frame.path, force=True)
            source.file_meta.TransferSyntaxUID = syntax or pydicom.uid.ImplicitVRLittleEndian
        elif (stamp := Stamp.of(frame.path)) and not is_large([stamp.size], np.uint8):
            source = _dataset(frame.path, stamp)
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


def _display(frame: Frame) -> dict[str, Any]:
    shown = str(frame.get("PhotometricInterpretation"))
    display: dict[str, Any] = {"colormap": "gray_r"} if shown == "MONOCHROME1" else {}
    centre, width = frame.number("WindowCenter"), frame.number("WindowWidth")
    if shown.startswith("MONOCHROME") and width > 0:
        display["contrast_limits"] = [centre - width / 2, centre + width / 2]
    return display
