"""Reads TIFF: plain, ImageJ, OME, Micro-Manager and the dialects of instruments."""

import io
import logging
import math
import re
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from napari_graticule.formats.common import archives, own_metadata
from napari_graticule.formats.common.arrays import is_large, named_axes, native, require_room
from napari_graticule.formats.common.axis_metadata import doubt_missing_lengths
from napari_graticule.formats.common.colors import colormap
from napari_graticule.formats.common.lazy import lazy_array, raw_array
from napari_graticule.formats.format_table import stem, zipped_tiffs
from napari_graticule.formats.tiff import imagej
from napari_graticule.formats.tiff.file_sets import open_set, refuse_absurd_header
from napari_graticule.formats.tiff.metadata import Headers, is_side_picture
from napari_graticule.formats.tiff.pages import Part, parts_of
from napari_graticule.model.axes import default_axes
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Raster, is_lazy
from napari_graticule.model.notes import collecting, doubt, repeat

ANNOTATION_TAG = 65417
"""From TIFF's range for private use. Programs that edit the pixels drop it, as they should."""
_COLOR_SPACES = (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, PHOTOMETRIC.SEPARATED)
_JPEG = (6, 7, 33005, 33007, 34892)  # compressions whose decoders give RGB
_FROM_YCBCR = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)
# tifffile only logs these, and carries on with fewer planes or with zeros.
_DAMAGE = ("invalid page offset", "invalid offset to", "corrupted tag list", "bytes, got")
_GAPS = re.compile(r"(series|MMStack).*(is missing|or corrupted file|index out of range)")
_UNNAMED = "QI"
_MOST_HELD = 16  # each takes a file descriptor, and a plate has hundreds of series


class _Source:
    """A file that its lazy images share, and that another process opens anew."""

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        self.path, self.content = path, content
        self.options: dict[str, bool] = {}
        self._file: tifffile.TiffFile | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_file": None}

    @property
    def file(self) -> Any:
        if self._file is None:
            if self.content is None:
                self._file = open_set(self.path, **self.options)
            else:
                self._file = tifffile.TiffFile(io.BytesIO(self.content), **self.options)  # type: ignore[arg-type]
            weakref.finalize(self, self._file.close)
        return self._file

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file = None

    def others(self, series: Any) -> list[Path | None]:
        """For each page, the file that has it, unless that is this one."""
        if self.content is not None:
            return []
        pages, own = series if series.is_multifile else [series.keyframe], self.path.resolve()
        paths = (page and Path(page.parent.filehandle.path) for page in pages)
        return [None if path == own else path for path in paths]

    def array(self, index: int, depth: int) -> Any:
        import zarr

        return zarr.open_array(self.file.series[index].aszarr(level=depth), mode="r")


def read(path: Path) -> list[Item]:
    """An item for each series and stage position."""
    return _read(_Source(path), stem(path))


def read_zip(path: Path) -> list[Item]:
    """The TIFF in an archive, as ImageJ saves it."""
    with archives.opened(path) as archive:
        (member,) = zipped_tiffs(archive.namelist())
        return _read(_Source(path, archive.read(member)), stem(path))


def _read(source: _Source, name: str) -> list[Item]:
    images: list[Raster] = []
    try:
        with _complaints():
            refuse_absurd_header(source.file, source.path)
            if _is_appended_stack(source.file.series):
                source.close()
                source.options["is_shaped"] = False
            images = _images(source, name)
            return [*images, *_overlays(source.file.imagej_metadata or {}, name, images[0])]
    finally:
        if not any(is_lazy(image.data) for image in images):
            source.close()


def _images(source: _Source, name: str) -> list[Raster]:
    file = source.file
    headers, parts = Headers(file), list(parts_of(file))
    several = sum(not is_side_picture(part) for part in parts) > 1
    names = headers.names(parts) if len(parts) > 1 else [""]
    images: list[Raster] = []
    levels: list[Any] = []
    for part, own_name in zip(parts, names, strict=True):
        if part.number == 0:
            _check_whole(part.series)
            # Listing the positions of a file should not cost their pixels.
            is_listed = several and ANNOTATION_TAG not in part.series.keyframe.tags
            levels = _levels(source, part, is_listed=is_listed and not is_side_picture(part))
        picked = [level[part.key] for level in levels] if part.is_one_of_several else levels
        with collecting() as said:
            image = _item(file, headers, part, picked, f"{name} {own_name}" if own_name else name)
        if len(parts) > 1:  # it concerns this one alone
            image.notes += tuple(said)
        else:
            repeat(said)
        images.append(image)
    positions = [
        (image, own_name)
        for image, part, own_name in zip(images, parts, names, strict=True)
        if isinstance(image, Image) and not is_side_picture(part)
    ]
    for image, own_name in positions if len(positions) > 1 else ():
        image.metadata["position"] = own_name
    return images


def _levels(source: _Source, part: Part, *, is_listed: bool) -> list[Any]:
    series = part.series
    if not (is_listed or is_large(series.shape, series.dtype)):
        return [native(level.asarray()) for level in series.levels]
    levels = []
    for depth, level in enumerate(series.levels):
        if is_listed or level.dataoffset is None or source.content is not None:
            opener, files = partial(source.array, part.index, depth), source.others(level)
            is_held = len(source.file.series) <= _MOST_HELD
            levels.append(lazy_array(source.path, opener, is_held=is_held, files=files))
        else:
            dtype = level.dtype.newbyteorder(level.parent.byteorder)
            holder = Path(level.keyframe.parent.filehandle.path)
            levels.append(raw_array(holder, dtype, level.dataoffset, level.shape))
    return levels


def _overlays(header: dict[str, Any], name: str, image: Raster) -> list[Item]:
    """The selection and the overlay that ImageJ saved with the image."""
    saved = [header.get(key, []) for key in ("ROI", "Overlays")]
    encoded = [roi for entry in saved for roi in (entry if isinstance(entry, list) else [entry])]
    if not encoded:
        return []
    from napari_graticule.formats.regions.roi_reader import decoded

    return decoded([("", roi) for roi in encoded], f"{name} overlay", image.sizes)


@contextmanager
def _complaints() -> Iterator[None]:
    """Raise for the damage that tifffile logs, and keep its other remarks off the console."""
    thread, messages = threading.get_ident(), []

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            messages.append(record.getMessage().rpartition("> ")[2])
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield
    finally:
        logger.removeFilter(collect)
    for message in messages:
        if "OME series failed to read" in message:
            raise GraticuleError(f"a file of its set is missing ({message}); keep them together.")
        if any(sign in message for sign in _DAMAGE):
            raise ValueError(message)
    if any(map(_GAPS.search, messages)):
        doubt(
            "The file has fewer planes than its header lists, so the others are left out or zero; "
            "if the recording was stopped early, select the frames that it has."
        )


def _is_appended_stack(every: list[Any]) -> bool:
    """Whether a script wrote a stack plane by plane, which makes each a series of its own."""
    kinds = {(series.kind, series.shape, series.dtype, len(series.pages)) for series in every}
    return len(every) > 1 and kinds == {("shaped", every[0].shape, every[0].dtype, 1)}


def _item(file: Any, headers: Headers, part: Part, levels: list[Any], name: str) -> Raster:
    series, labels = part.series, list(part.labels)
    page = series.keyframe
    if described := page.tags.valueof(ANNOTATION_TAG):
        standard = headers.findings(part, {})
        if item := own_metadata.restore(described, levels, name, standard):
            return item

    if "S" in labels:
        where = labels.index("S")
        if _is_color(series, np.moveaxis(levels[0], where, -1)):
            levels = [_as_rgb(np.moveaxis(level, where, -1), page) for level in levels]
            labels.append(labels.pop(where))
        else:
            labels[where] = "Q" if "C" in labels else "C"
    if "E" in labels and "C" not in labels:  # wavelengths
        labels[labels.index("E")] = "C"
    axes = named_axes(labels)
    found = headers.findings(part, dict(zip(axes, levels[0].shape, strict=True)))
    for label, axis in zip(list(labels), axes, strict=True):
        is_open = label in _UNNAMED or (label == "Z" and series.kind == "scanimage")
        if is_open and axis == "z" and "t" not in axes and found.scale.keys() & {"t", "z"} == {"t"}:
            labels[labels.index(label)] = "T"
        elif is_open and axis == "z" and "z" in found.scale and not file.is_imagej:
            labels[labels.index(label)] = "Z"
        elif label not in "TCZYXS" + _UNNAMED:
            doubt(
                f"The file's axis {tifffile.TIFF.AXES_NAMES.get(label, label)!r} was taken for "
                f"{axis}; select along it, or name the axes, before you measure."
            )
    axes = named_axes(labels)
    display = ({} if found.channel_colors else _display(page)) | found.display
    if series.kind != "ome" and file.is_imagej and "s" not in axes:
        header = file.imagej_metadata or {}
        if (table := imagej.value_table(header, page)) is not None:
            levels = [_calibrated(level, table) for level in levels]
            display.pop("contrast_limits", None)
        if "c" not in axes:
            display |= imagej.contrast_limits(header, page, table)
    calibration = found.calibration(axes.removesuffix("s"))
    doubt_missing_lengths(calibration)
    if set(labels) - set("TCZYXS") and calibration.axes == default_axes(len(calibration.axes)):
        calibration = replace(calibration, guessed_axes=True)
    files = len({page.parent for page in part.pages.flat if page}) if series.is_multifile else 0
    return Image(
        levels[0],
        name=name,
        pyramid=levels[1:],
        calibration=calibration,
        metadata={"files": files} if files else None,
        channel_names=found.channel_names,
        channel_colors=found.channel_colors,
        display=display,
    )


def _calibrated(stored: Any, table: Any) -> Any:
    if is_lazy(stored):
        return stored.map_blocks(partial(imagej.calibrated, table=table), dtype=table.dtype)
    values = imagej.calibrated(stored, table)
    fits = values.dtype == np.int32 and -(2**15) <= values.min() <= values.max() < 2**15
    return values.astype(np.int16) if fits else values


def _is_color(series: Any, samples: Any) -> bool:
    """Whether samples are a colour with its opacity, and not channels that were saved as such."""
    page, count = series.keyframe, samples.shape[-1]
    if page.photometric not in _COLOR_SPACES or count not in (3, 4):
        return False
    if page.photometric != PHOTOMETRIC.RGB:
        return True
    is_planar, is_deep = page.planarconfig == 2, page.bitspersample > 8
    if count == 3:
        if is_planar and is_deep and series.kind == "shaped":
            doubt(
                "The three planes are marked as red, green and blue, as tifffile does unasked; "
                "name the axes if they are slices or frames."
            )
        return True
    opaque = 1 if page.dtype.kind == "f" else 2**page.bitspersample - 1
    fourth = None if is_lazy(samples) else samples[..., 3]
    if fourth is not None and (fourth == opaque).all():
        return True
    if page.extrasamples == (0,):  # stated to be no opacity
        return False
    never_opaque = fourth is not None and not (fourth == opaque).any()
    if is_planar or (is_deep and never_opaque):
        doubt(
            "The four planes are marked as colour with opacity but do not look it, so they are "
            "channels; name the axes if they are something else."
        )
        return False
    if never_opaque:
        doubt("The fourth sample was taken for opacity; name its axis c if it is a channel.")
    return True


def _check_whole(series: Any) -> None:
    """Refuse a file that ends before its pixels do, without decoding them."""
    if series.dataoffset is not None:
        page, end = series.keyframe, series.dataoffset + series.nbytes
    else:
        page = series.pages[len(series.pages) - 1] or series.keyframe
        end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)), default=0)
    if end > page.parent.filehandle.size:
        raise ValueError(f"it should have {end:,} bytes")
    if len(series.keyframe.dataoffsets) < math.prod(series.keyframe.chunked):
        raise ValueError("its header claims more pixels than it holds")
    if series.dataoffset is None:
        require_room(series.keyframe.chunks, series.dtype)


def _as_rgb(samples: Any, page: Any) -> Any:
    if page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _JPEG:
        rgb = (samples[..., :3] - np.array([0, 128, 128], np.float32)) @ _FROM_YCBCR
        return rgb.round().clip(0, 255).astype(np.uint8)
    if page.photometric != PHOTOMETRIC.SEPARATED or samples.shape[-1] != 4:
        return samples
    white = 2**page.bitspersample - 1
    light = white - samples.astype(np.float32)
    return (light[..., :3] * light[..., 3:] / white).round().astype(samples.dtype)


def _display(page: Any) -> dict[str, Any]:
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        return {"colormap": "gray_r"}
    if page.photometric in _COLOR_SPACES:
        deep = page.dtype.kind == "u" and page.bitspersample not in (8, 16)
        return {"contrast_limits": [0, 2**page.bitspersample - 1]} if deep else {}
    if page.colormap is None or np.ndim(page.colormap) != 2:
        return {}
    palette = page.colormap.T
    return colormap(palette >> 8 if palette.max() > 255 else palette)
