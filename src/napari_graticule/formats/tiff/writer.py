"""Writes ImageJ TIFF and OME-TIFF."""

import json
import math
import re
import struct
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_graticule.formats.common import own_metadata
from napari_graticule.formats.common.arrays import arranged, exactly, level_count, parts, slabs
from napari_graticule.formats.common.axis_metadata import steps_in
from napari_graticule.formats.common.colors import rgb_of
from napari_graticule.formats.format_table import extension
from napari_graticule.formats.tiff.imagej import SIGNED_OFFSET
from napari_graticule.formats.tiff.pages import DESCRIPTION_TAG
from napari_graticule.formats.tiff.reader import ANNOTATION_TAG
from napari_graticule.model.calibration import frame_times
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Image, Labels, Raster, is_lazy
from napari_graticule.model.units import PIXEL, conversion, unit_symbol

_CLASSIC_LIMIT = 2**32 - 2**28  # bytes of pixels that leave room for the rest in 4 GiB
_LARGEST_UNTILED = 8192**2
_TILE = 512
_IMAGEJ_TYPES = ("bool", "uint8", "uint16", "int16", "float32")
_OME_STAND_INS = {"bool": "uint8", "int64": "int32", "uint64": "uint32", "float16": "float32"}
_OME_LENGTHS = {unit: unit_symbol(unit) for unit in ("um", "nm", "pm", "mm", "cm", "m", "km")}
_TIMES = {unit: unit_symbol(unit) for unit in ("s", "ms", "us", "ns", "min", "h", "d")}
_IMAGEJ_LENGTHS = {unit: unit for unit in ("um", "nm", "mm", "cm", "m", "km", PIXEL)}
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


def write(path: Path, items: list[Raster]) -> None:
    """ImageJ TIFF where that holds the data as it is, and otherwise OME-TIFF."""
    item = items[0]
    suits = len(items) == 1 and item.dtype.name in _IMAGEJ_TYPES and not item.pyramid
    if suits and not _imagej_fault(item) and not extension(path).startswith(".ome"):
        write_imagej(path, items)
    else:
        write_ome(path, items)


def _imagej_fault(item: Raster) -> str | None:
    sizes = item.sizes
    if "s" in sizes and (item.dtype != np.uint8 or sizes["s"] != 3 or "c" in sizes):
        return "has colour only as 8-bit RGB"
    if item.dtype.kind == "c":
        return "has no complex numbers"
    if item.data.nbytes > _CLASSIC_LIMIT or sizes["y"] * sizes["x"] > _LARGEST_UNTILED:
        return "is not for images this large"
    return None


def write_imagej(path: Path, items: list[Raster]) -> None:
    """A hyperstack that ImageJ opens by itself."""
    (item,) = items
    if fault := _imagej_fault(item):
        raise GraticuleError(f"ImageJ TIFF {fault}; save as .ome.tif.")
    axes = "".join(axis for axis in "tzcyxs" if axis in item.axes)
    if item.dtype.name in _IMAGEJ_TYPES:
        dtype = item.dtype.name.replace("bool", "uint8")
    else:
        dtype = "uint16" if isinstance(item, Labels) else "float32"
    data = arranged(item.data, item.axes, axes)
    resolution, header = _imagej_calibration(item)
    # With fewer than all six axes, tifffile takes a width of 1 for the samples.
    shape = tuple(item.sizes.get(axis, 1) for axis in "tzcyxs")
    layout: dict[str, Any] = _layout(item, data, axes, dtype) | {"shape": shape}
    if (palette := _palette(item)) is not None:
        layout |= {"colormap": palette, "photometric": None}
    with tifffile.TiffWriter(path, imagej=True) as file:
        file.write(
            _planes(data, axes, dtype, "ImageJ TIFF"),
            resolution=resolution,
            metadata={"axes": "TZCYXS", **header, **_imagej_display(item, dtype)},
            **layout,
        )


def _imagej_calibration(item: Raster) -> tuple[tuple[float, float], dict[str, Any]]:
    steps = steps_in(item.calibration, _IMAGEJ_LENGTHS)
    sizes = {axis: steps.get(axis, (1.0, PIXEL)) for axis in item.calibration.spatial_axes}
    unit = sizes["x"][1]
    header: dict[str, Any] = {} if unit == PIXEL else {"unit": unit}
    for axis, (size, own) in sizes.items():
        index = item.axes.index(axis)
        if own != unit:
            header[f"{axis}unit"] = own
        if offset := item.translate[index] * (conversion(item.units[index], own) or 0):
            header[f"{axis}origin"] = -offset / size
    if "z" in sizes:
        header["spacing"] = sizes["z"][0]
    if time := steps_in(item.calibration, {"s": "sec", "ms": "ms", "min": "min"}).get("t"):
        header["finterval"], header["tunit"] = time
    # The tags are ratios of 32-bit integers.
    x, y = (min(max(1 / sizes[axis][0], 2**-31), 2**31) for axis in "xy")
    return (x, y), header


def _imagej_display(item: Raster, dtype: str) -> dict[str, Any]:
    header: dict[str, Any] = {}
    channels = item.sizes.get("c", 1)
    if isinstance(item, Image) and channels > 1:
        header["mode"] = "composite"
        if len(item.channel_names) == channels:
            repeats = item.sizes.get("t", 1) * item.sizes.get("z", 1)
            header["Labels"] = list(item.channel_names) * repeats
        if len(item.channel_colors) == channels:
            ramps = (np.outer(rgb_of(color), np.arange(256)) for color in item.channel_colors)
            header["LUTs"] = [(ramp // 255).astype(np.uint8) for ramp in ramps]
    elif limits := _display_range(item):
        header["min"], header["max"] = (end + SIGNED_OFFSET * (dtype == "int16") for end in limits)
    return header


def _display_range(item: Raster) -> list[float] | None:
    """ImageJ would show a mask of 0 and 1 as black, and scale labels to their first slice."""
    if (isinstance(item, Labels) or item.dtype == bool) and not is_lazy(item.data):
        return [0, max(1, int(item.data.max()))]
    limits = own_metadata.plain(item.display.get("contrast_limits"))
    return limits if limits and None not in limits else None


def _is_inverted(item: Raster) -> bool:
    shown = item.display.get("colormap")
    name = shown.get("name") if isinstance(shown, Mapping) else shown
    return isinstance(item, Image) and "s" not in item.axes and name == "gray_r"


def _palette(item: Raster) -> Any:
    """The lookup table of one channel, as TIFF's three rows of 16 bits."""
    shown = item.display.get("colormap")
    if not isinstance(item, Image) or set(item.axes) & set("cs") or not isinstance(shown, Mapping):
        return None
    if _is_inverted(item) or np.shape(shown.get("colors", ())) != (256, 4):
        return None
    return (np.array(shown["colors"])[:, :3].T * 255).round().astype(np.uint16) * np.uint16(257)


def _imagej_description(item: Raster, dtype: str, *, alone: bool) -> str:
    """A second description, as Micro-Manager writes one, since ImageJ does not read OME-XML."""
    fields = {"ImageJ": "1.11a"}
    counts = {"channels": "c", "slices": "z", "frames": "t"}
    if alone:  # of several images, ImageJ makes one stack
        fields |= {key: str(item.sizes[axis]) for key, axis in counts.items() if axis in item.axes}
        fields |= {"hyperstack": "true"} if len(fields) > 2 or "c" in item.axes else {}
    header = _imagej_calibration(item)[1] | _imagej_display(item, dtype)
    fields |= {key: str(value) for key, value in header.items() if not isinstance(value, list)}
    return "".join(f"{key}={value}\n" for key, value in fields.items())


def write_ome(path: Path, items: list[Raster]) -> None:
    """An OME image for each item. Large planes are tiled and get a pyramid."""
    big = 2 * sum(item.data.nbytes for item in items) > _CLASSIC_LIMIT
    with tifffile.TiffWriter(path, ome=True, bigtiff=big) as file:
        for item in items:
            _write_ome_image(file, item, is_first=item is items[0], alone=len(items) == 1)
    # tifffile refuses a second description, so that was written under the next tag's number.
    with tifffile.TiffFile(path) as written:
        offset = written.pages.first.tags[DESCRIPTION_TAG + 1].offset
        code = struct.pack(f"{written.byteorder}H", DESCRIPTION_TAG)
    with path.open("r+b") as raw:
        raw.seek(offset)
        raw.write(code)


def _write_ome_image(
    file: tifffile.TiffWriter, item: Raster, *, is_first: bool, alone: bool
) -> None:
    axes = "".join(axis for axis in "tzcyxs" if axis in item.axes)  # the only order of ImageJ
    dtype = _OME_STAND_INS.get(item.dtype.name, item.dtype.name)
    data = arranged(item.data, item.axes, axes)
    height, width = item.sizes["y"], item.sizes["x"]
    tiled = bool(item.pyramid) or height * width > _LARGEST_UNTILED
    coarser = [arranged(level, item.axes, axes) for level in item.pyramid]
    leading = axes.index("y")
    # OME-TIFF shrinks only y and x.
    if tiled and not (coarser and all(x.shape[:leading] == data.shape[:leading] for x in coarser)):
        strides = (slice(None, None, 2**depth) for depth in range(1, level_count(height, width)))
        coarser = [data[(slice(None),) * leading + (stride, stride)] for stride in strides]
    for level in (data, *coarser):
        options = _layout(item, level, axes, dtype)
        if level is data:
            options |= {"metadata": _ome_header(item, axes), "subifds": len(coarser) or None}
            options |= {"resolution": _imagej_calibration(item)[0], "resolutionunit": "NONE"}
            if is_first:
                text = _imagej_description(item, dtype, alone=alone)
                options["extratags"].append((DESCRIPTION_TAG + 1, "s", 0, text, True))
        else:
            options |= {"metadata": None, "subfiletype": 1, "extratags": None}
        if isinstance(item, Labels) or tiled:
            options |= {"compression": "zlib", "compressionargs": {"level": 1}}
        if tiled:
            file.write(_tiles(level, axes, dtype), tile=(_TILE, _TILE), **options)
        else:
            file.write(_planes(level, axes, dtype, "OME-TIFF"), **options)


def _ome_header(item: Raster, axes: str) -> dict[str, Any]:
    header: dict[str, Any] = {"axes": axes.upper(), "Name": _xml(item.name)}
    # The default comes from the clock and the network card, so equal saves would differ.
    header["UUID"] = str(uuid.uuid5(uuid.NAMESPACE_OID, ascii((item.name, item.shape, axes))))
    for axis, (size, unit) in steps_in(item.calibration, _OME_LENGTHS).items():
        if axis in "zyx":
            header[f"PhysicalSize{axis.upper()}"] = size
            header[f"PhysicalSize{axis.upper()}Unit"] = unit
    if time := steps_in(item.calibration, _TIMES).get("t"):
        header["TimeIncrement"], header["TimeIncrementUnit"] = time
        if item.calibration.timestamps:
            factor = conversion(item.units[item.axes.index("t")], "s") or 1
            planes = item.sizes.get("z", 1) * item.sizes.get("c", 1)
            times = frame_times(item.calibration, range(item.sizes["t"])) * factor
            header["Plane"] = {"DeltaT": np.repeat(times, planes).tolist()}
    if isinstance(item, Image) and "s" not in axes:
        packed = (bytes([*rgb_of(color), 255]) for color in item.channel_colors)
        channel: dict[str, list[Any]] = {
            "Name": [_xml(name) for name in item.channel_names],
            "Color": [int.from_bytes(rgba, signed=True) for rgba in packed],
        }
        count = item.sizes.get("c", 1)
        header["Channel"] = {key: each for key, each in channel.items() if len(each) == count}
    return header


def _xml(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)


def _layout(item: Raster, data: Any, axes: str, dtype: str) -> dict[str, Any]:
    described = json.dumps(own_metadata.describe(item, axes))
    grey = "miniswhite" if _is_inverted(item) else "minisblack"
    return {
        "shape": data.shape,
        "dtype": dtype,
        "photometric": "rgb" if "s" in axes else grey,
        "planarconfig": "contig" if "s" in axes else None,
        "extratags": [(ANNOTATION_TAG, "s", 0, described, True)],
    }


def _planes(data: Any, axes: str, dtype: str, title: str) -> Iterator[Any]:
    for plane in parts(data, 2 + ("s" in axes)):
        yield exactly(np.asarray(plane), dtype, title)


def _tiles(data: Any, axes: str, dtype: str) -> Iterator[Any]:
    for plane in parts(data, 2 + ("s" in axes)):
        for slab in slabs(plane, _TILE):
            band = exactly(np.asarray(slab), dtype, "OME-TIFF")
            for row, column in np.ndindex(*(math.ceil(size / _TILE) for size in band.shape[:2])):
                yield band[row * _TILE :, column * _TILE :][:_TILE, :_TILE]
