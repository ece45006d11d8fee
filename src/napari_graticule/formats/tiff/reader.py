"""Reads TIFF: plain, ImageJ and OME."""

import logging
import math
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

from napari_graticule.formats.common import own_metadata
from napari_graticule.formats.common.arrays import is_large, named_axes, native, require_room
from napari_graticule.formats.common.colors import colormap
from napari_graticule.formats.common.lazy import lazy_array, raw_array
from napari_graticule.formats.format_table import stem
from napari_graticule.formats.tiff import metadata
from napari_graticule.model.axes import default_axes
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Raster
from napari_graticule.model.notes import note

ANNOTATION_TAG = 65417
"""From TIFF's range for private use. Programs that edit the pixels drop it, as they should."""
_COLOR_SPACES = (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, PHOTOMETRIC.SEPARATED)
_JPEG = (6, 7, 33005, 33007, 34892)  # compressions whose decoders give RGB
_FROM_YCBCR = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)
# tifffile only logs these, and carries on with fewer planes or with zeros.
_DAMAGE = ("invalid page offset", "invalid offset to", "corrupted tag list", "bytes, got")
_GAPS = ("is missing", "or corrupted file")


def read(path: Path) -> list[Item]:
    """An item for each series."""
    with _complaints(), _opened(path) as file:
        every: Any = file.series
        if _is_appended_stack(every):
            with tifffile.TiffFile(path, is_shaped=False) as pages:
                return [_item(path, pages, 0, stem(path), {"is_shaped": False})]
        names = [series.name or str(index + 1) for index, series in enumerate(every)]
        if len(set(names)) < len(names):
            names = [f"{name} {index + 1}" for index, name in enumerate(names)]
        names = [f"{stem(path)} {name}" for name in names] if len(names) > 1 else [stem(path)]
        images = [_item(path, file, index, name, {}) for index, name in enumerate(names)]
        return [*images, *_overlays(file.imagej_metadata or {}, stem(path))]


def _overlays(header: dict[str, Any], name: str) -> list[Item]:
    """The selection and the overlay that ImageJ saved with the image."""
    saved = [header.get(key, []) for key in ("ROI", "Overlays")]
    encoded = [roi for entry in saved for roi in (entry if isinstance(entry, list) else [entry])]
    if not encoded:
        return []
    from napari_graticule.formats.regions.roi_reader import decoded

    return decoded([("", roi) for roi in encoded], f"{name} overlay")


def _opened(path: Path, **options: Any) -> tifffile.TiffFile:
    """The file, with the OME-XML of its whole set if another file holds that."""
    file = tifffile.TiffFile(path, **options)
    try:
        master = metadata.master_xml(path, file.ome_metadata)
    except BaseException:
        file.close()
        raise
    if master is None:
        return file
    file.close()
    return tifffile.TiffFile(path, omexml=master, **options)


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
    if any(sign in message and "series" in message for message in messages for sign in _GAPS):
        note("The file has fewer planes than its header lists; the others are left out or zero.")


def _is_appended_stack(every: list[Any]) -> bool:
    """Whether a script wrote a stack plane by plane, which makes each a series of its own."""
    kinds = {(series.kind, series.shape, series.dtype, len(series.pages)) for series in every}
    return len(every) > 1 and kinds == {("shaped", every[0].shape, every[0].dtype, 1)}


def _item(path: Path, file: Any, index: int, name: str, options: dict[str, Any]) -> Raster:
    series = file.series[index]
    page = series.keyframe
    _check_whole(series)
    lazy = is_large(series.shape, series.dtype)
    levels = [
        _lazy(path, options, index, depth, level) if lazy else native(level.asarray())
        for depth, level in enumerate(series.levels)
    ]
    if described := page.tags.valueof(ANNOTATION_TAG):
        standard = metadata.of_series(file, index, {})
        if item := own_metadata.restore(described, levels, name, standard):
            return item

    labels = list(series.axes)
    if "S" in labels:
        where = labels.index("S")
        if page.photometric in _COLOR_SPACES and series.shape[where] in (3, 4):
            levels = [_as_rgb(np.moveaxis(level, where, -1), page) for level in levels]
            labels.append(labels.pop(where))
        else:
            labels[where] = "Q" if "C" in labels else "C"
    axes = named_axes(labels)
    found = metadata.of_series(file, index, dict(zip(axes, levels[0].shape, strict=True)))
    if found.signed:
        levels = [(level ^ np.uint16(0x8000)).view(np.int16) for level in levels]
    calibration = found.calibration(axes.removesuffix("s"))
    if set(labels) - set("TCZYXS") and calibration.axes == default_axes(len(calibration.axes)):
        calibration = replace(calibration, guessed_axes=True)
    return Image(
        levels[0],
        name=name,
        pyramid=levels[1:],
        calibration=calibration,
        metadata={"files": len({p.parent for p in series if p})} if series.is_multifile else None,
        channel_names=found.channel_names,
        channel_colors=found.channel_colors,
        display=({} if found.channel_colors else _display(page)) | found.display,
    )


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


def _lazy(path: Path, options: dict[str, Any], index: int, depth: int, level: Any) -> Any:
    if level.dataoffset is None:
        return lazy_array(path, partial(_zarr_view, path, options, index, depth))
    dtype = level.dtype.newbyteorder(level.parent.byteorder)
    return raw_array(
        Path(level.keyframe.parent.filehandle.path), dtype, level.dataoffset, level.shape
    )


def _zarr_view(path: Path, options: dict[str, Any], index: int, depth: int) -> Any:
    import zarr

    file = _opened(path, **options)
    array = zarr.open_array(file.series[index].aszarr(level=depth), mode="r")
    weakref.finalize(array, file.close)
    return array
