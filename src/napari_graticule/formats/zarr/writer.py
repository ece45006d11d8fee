"""Writes OME-Zarr 0.5 with a pyramid."""

import json
import math
import re
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import zarr

from napari_graticule.engine.graphs.passes import store
from napari_graticule.formats.common import own_metadata
from napari_graticule.formats.common.arrays import arranged, level_count
from napari_graticule.formats.common.axis_metadata import steps_in
from napari_graticule.formats.common.colors import hex_color, rgb_of
from napari_graticule.model.dtypes import saturate
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.model.progress import checkpoint
from napari_graticule.model.units import PIXEL, conversion

_VERSION = "0.5"
_CHUNK_SIDE = 1024
_TYPES = {"t": "time", "c": "channel", "s": "channel", "z": "space", "y": "space", "x": "space"}
UNIT_NAMES = {"um": "micrometer", "nm": "nanometer", "mm": "millimeter", "cm": "centimeter"}
UNIT_NAMES |= {"m": "meter", "angstrom": "angstrom", "s": "second", "ms": "millisecond"}
UNIT_NAMES |= {"us": "microsecond", "min": "minute", "h": "hour", "d": "day", PIXEL: PIXEL}
_OUR_UNIT = {theirs: ours for ours, theirs in UNIT_NAMES.items()}


def is_ours(folder: Path) -> bool:
    """Whether we wrote this folder, and nothing has been added to it since."""
    try:
        saved = json.loads((folder / "zarr.json").read_bytes())["attributes"]
    except (KeyError, OSError, TypeError, ValueError):
        return False
    children = [child for child in folder.iterdir() if child.name not in ("zarr.json", ".DS_Store")]
    if own_metadata.KEY not in saved:
        return folder.name == "labels" and all(map(is_ours, children))
    return all(
        is_ours(child) if child.name == "labels" else child.name.isdigit() and child.is_dir()
        for child in children
    )


def write(path: Path, items: list[Raster]) -> None:
    """One image or label image, and any further labels inside it."""
    main, *labels = sorted(items, key=lambda item: isinstance(item, Labels))
    if not all(isinstance(item, Labels) for item in labels):
        raise GraticuleError(
            "OME-Zarr holds one image with its labels; save several as .ome.tif or .graticule."
        )
    count = level_count(main.sizes["y"], main.sizes["x"])
    root = zarr.create_group(path, zarr_format=3)
    _write_raster(root, main, count)
    names: list[str] = []
    for index, item in enumerate(labels):
        name = re.sub(r"[^\w-]+", "_", item.name).strip("_")[:64]
        is_free = name and name.lower() not in map(str.lower, names)
        names.append(name if is_free else f"{name}_{index}".lstrip("_"))
    if labels:
        holder = root.create_group(
            "labels", attributes={"ome": {"version": _VERSION, "labels": names}}
        )
        for name, item in zip(names, labels, strict=True):
            _write_raster(holder.create_group(name), item, count)


def _write_raster(group: Any, item: Raster, count: int) -> None:
    if {"c", "s"} <= set(item.axes):
        raise GraticuleError("OME-Zarr cannot hold channels that are each RGB; save as .ome.tif.")
    axes = "".join(axis for axis in "tcszyx" if axis in item.axes)
    names = list(axes.replace("s", "c"))
    data = arranged(item.data, item.axes, axes)
    for depth in range(count):
        array = group.create_array(
            str(depth),
            shape=data.shape,
            dtype=item.dtype.name,
            chunks=_chunks(data.shape, axes),
            dimension_names=names,
        )
        _store(data, array)
        data = _halved(array, average=isinstance(item, Image) and item.dtype != bool)
    ome: dict[str, Any] = {"version": _VERSION, "multiscales": [_multiscale(item, axes, count)]}
    if isinstance(item, Labels):
        ome["image-label"] = {}
    elif isinstance(item, Image) and (channels := _channels(item, array)):
        ome["omero"] = {"channels": channels}
    group.attrs.update({"ome": ome, own_metadata.KEY: own_metadata.describe(item, axes)})


def _chunks(shape: tuple[int, ...], axes: str) -> tuple[int, ...]:
    plane = [min(size, _CHUNK_SIDE) for size in shape[-2:]]
    depth = _CHUNK_SIDE**2 // math.prod(plane)
    leading = (
        min(size, depth) if axis == "z" else 1 for axis, size in zip(axes, shape[:-2], strict=False)
    )
    return (*leading, *plane)


def _store(data: Any, array: Any) -> None:
    """Write in blocks that are whole stored chunks, so that no two threads share one."""
    own = getattr(data, "chunksize", array.chunks)
    blocks = tuple(
        max(1, size // step) * step for size, step in zip(own, array.chunks, strict=True)
    )
    if isinstance(data, np.ndarray):
        for corner in np.ndindex(*np.ceil(np.divide(data.shape, blocks)).astype(int)[:-2]):
            checkpoint()
            where = tuple(
                slice(n * step, (n + 1) * step) for n, step in zip(corner, blocks, strict=False)
            )
            array[where] = data[where]
        return
    store(data.rechunk(blocks, method="tasks"), array)


def _halved(array: Any, *, average: bool) -> Any:
    """The next level, from the one just written, so that lazy data is computed only once."""
    blocks = (*array.chunks[:-2], 2 * _CHUNK_SIDE, 2 * _CHUNK_SIDE)
    source = dask.array.from_array(array, blocks, name=False)
    if not average:
        return source[..., ::2, ::2]
    planes = (tuple(math.ceil(size / 2) for size in sizes) for sizes in source.chunks[-2:])
    return source.map_blocks(_means, chunks=(*source.chunks[:-2], *planes), meta=source._meta)


def _means(block: Any) -> Any:
    edges = [(0, 0)] * (block.ndim - 2) + [(0, size % 2) for size in block.shape[-2:]]
    padded = np.pad(block, edges, mode="edge").astype(np.result_type(block.dtype, np.float32)) / 4
    with np.errstate(invalid="ignore"):
        rows = padded[..., ::2, :] + padded[..., 1::2, :]
        means = rows[..., ::2] + rows[..., 1::2]
    return saturate(means, block.dtype)


def _multiscale(item: Raster, axes: str, count: int) -> dict[str, Any]:
    steps = steps_in(item.calibration, UNIT_NAMES)
    origins = dict(zip(item.axes, item.calibration.matrix[:-1, -1], strict=False))
    declared, scale, origin = [], [], []
    for axis in axes:
        step, unit = steps.get(axis, (1.0, PIXEL))
        entry = {"name": axis.replace("s", "c"), "type": _TYPES[axis]}
        declared.append(entry if unit == PIXEL else entry | {"unit": unit})
        scale.append(step)
        factor = conversion(item.units[item.axes.index(axis)], _OUR_UNIT[unit])
        origin.append(origins.get(axis, 0.0) * (factor or 0))
    datasets = []
    for depth in range(count):
        factors = np.array([2**depth if axis in "yx" else 1 for axis in axes])
        # A mean lies at the middle of its pixels, and a label at the first of them.
        shift = (factors - 1) / 2 * scale * isinstance(item, Image)
        transforms = [
            {"type": "scale", "scale": (factors * scale).tolist()},
            {"type": "translation", "translation": (shift + origin).tolist()},
        ]
        datasets.append({"path": str(depth), "coordinateTransformations": transforms})
    return {"name": item.name, "axes": declared, "datasets": datasets}


def _channels(item: Image, coarsest: Any) -> list[dict[str, Any]]:
    count = item.sizes.get("s") or item.sizes.get("c", 1)
    names, colors = item.channel_names, item.channel_colors
    if "s" in item.axes:
        names, colors = (
            ("red", "green", "blue", "alpha")[:count],
            ("red", "lime", "blue", "black")[:count],
        )
    if item.dtype.kind == "c" or count not in (len(names), len(colors)):
        return []
    middle = (
        slice(None) if name in "cyx" else size // 2
        for name, size in zip(coarsest.metadata.dimension_names, coarsest.shape, strict=True)
    )
    channels = []
    for index, values in enumerate(coarsest[tuple(middle)].reshape(count, -1).astype(float)):
        finite = values[np.isfinite(values)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
        color = rgb_of(colors[index] if len(colors) == count else "white")
        channels.append(
            {
                "label": names[index] if len(names) == count else f"channel {index}",
                "color": hex_color(color)[1:].upper(),
                "window": {"min": low, "max": high, "start": low, "end": high},
                "active": True,
            }
        )
    return channels
