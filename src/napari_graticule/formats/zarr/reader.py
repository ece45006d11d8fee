"""Reads OME-Zarr, always lazily."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_graticule.formats.common import own_metadata
from napari_graticule.formats.common.arrays import arranged, named_axes
from napari_graticule.formats.common.axis_metadata import Findings
from napari_graticule.formats.common.lazy import zarr_array
from napari_graticule.formats.format_table import is_zarr, natural_order, stem
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels, Raster

_DEEPEST = 5  # a plate has rows, wells, fields, a folder of labels and the labels


def read(path: Path) -> list[Item]:
    """Each image, followed by its labels. A plate or a series has several images."""
    if not is_zarr(path):
        raise ValueError("it is not a folder with Zarr metadata")
    items: list[Item] = list(_rasters(path, stem(path), 0))
    if not items:
        raise GraticuleError("it holds no OME-Zarr image; open one of the arrays inside it.")
    return items


def _rasters(folder: Path, name: str, depth: int) -> Iterator[Raster]:
    node = zarr.open(folder, mode="r")
    if isinstance(node, zarr.Array):
        yield Image(_array(folder), name=name)
        return
    attributes: Any = dict(node.attrs)
    ome = attributes.get("ome", attributes)  # 0.5 nests what 0.4 has at the top
    if "multiscales" in ome:
        is_labels = "image-label" in ome or folder.parent.name == "labels"
        yield _raster(folder, ome, attributes.get(own_metadata.KEY), name, is_labels)
        children = [folder / "labels"]
    else:
        listed = [name for name in ome.get("labels", ()) if ".." not in name]
        children = [folder / name.lstrip("/") for name in listed]
        children = children or sorted(folder.iterdir(), key=natural_order)
    for child in children if depth < _DEEPEST else ():
        if is_zarr(child):
            is_holder = child.name == "labels"
            yield from _rasters(child, name if is_holder else f"{name} {child.name}", depth + 1)


def _array(folder: Path, inner: str = "") -> Any:
    return zarr_array(folder / inner)


def _raster(folder: Path, ome: Any, described: Any, name: str, is_labels: bool) -> Raster:
    multiscale = ome["multiscales"][0]
    levels = [_array(folder, dataset["path"]) for dataset in multiscale["datasets"]]
    declared = multiscale.get("axes") or list("tczyx"[-levels[0].ndim :])
    entries = [{"name": entry} if isinstance(entry, str) else entry for entry in declared]
    by_type = {"time": "t", "channel": "c"}
    stored = named_axes([by_type.get(entry.get("type", ""), entry["name"]) for entry in entries])
    found = Findings()
    scale, translation = _transform(multiscale, len(stored))
    for axis, entry, step, origin in zip(stored, entries, scale, translation, strict=True):
        found.add_step(axis, step, entry.get("unit"))
        found.translate[axis] = origin
    if item := own_metadata.restore(described, levels, name, found):
        return item

    # Labels with one channel are for all channels of their image.
    is_labels = is_labels and levels[0].dtype.kind in "biu"
    sizes = dict(zip(stored, levels[0].shape, strict=True))
    axes = stored.replace("c", "") if is_labels and sizes.get("c") == 1 else stored
    data, *pyramid = (arranged(level, stored, axes) for level in levels)
    keywords: Any = {"name": name, "pyramid": pyramid, "calibration": found.calibration(axes)}
    if is_labels:
        return Labels(data, features=_features(ome.get("image-label", {})), **keywords)
    return Image(data, **_channels(ome.get("omero", {}), sizes.get("c", 1)), **keywords)


def _transform(multiscale: Any, ndim: int) -> tuple[Any, Any]:
    """The scale and translation of the finest level, followed by those of the whole image."""
    scale, translation = np.ones(ndim), np.zeros(ndim)
    for owner in (multiscale["datasets"][0], multiscale):
        for step in owner.get("coordinateTransformations") or ():
            scale = scale * step.get("scale", 1)
            translation = translation * step.get("scale", 1) + step.get("translation", 0)
    return scale, translation


def _features(described: Any) -> Any:
    import pandas as pd

    rows = described.get("properties")
    return pd.DataFrame(rows).rename(columns={"label-value": "label"}) if rows else None


def _channels(omero: Any, count: int) -> dict[str, Any]:
    channels = omero.get("channels") or []
    keywords: dict[str, Any] = {}
    if len(channels) != count:
        return keywords
    if all(channel.get("label") for channel in channels):
        keywords["channel_names"] = [str(channel["label"]) for channel in channels]
    if all(channel.get("color") for channel in channels):
        keywords["channel_colors"] = [f"#{c['color'].lstrip('#').lower()}" for c in channels]
    windows = {tuple(map((c.get("window") or {}).get, ("start", "end"))) for c in channels}
    low, high = windows.pop()
    if not windows and low is not None and high is not None and low < high:
        keywords["display"] = {"contrast_limits": [low, high]}
    return keywords
