"""Reads OME-Zarr, always lazily."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_graticule.formats.common import own_metadata
from napari_graticule.formats.common.arrays import arranged, named_axes
from napari_graticule.formats.common.axis_metadata import Findings, doubt_missing_lengths
from napari_graticule.formats.common.lazy import zarr_array
from napari_graticule.formats.format_table import is_zarr, natural_order, stem
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.model.notes import doubt
from napari_graticule.model.units import PIXEL

_DEEPEST = 5  # a plate has rows, wells, fields, a folder of labels and the labels
_SIDE_PICTURES = ("label image", "macro image", "thumbnail")


def read(path: Path) -> list[Item]:
    """Each image, followed by its labels. A plate or a series has several images."""
    if not is_zarr(path):
        raise ValueError("it is not a folder with Zarr metadata")
    found = list(_rasters(path, stem(path), 0, {}))
    if not found:
        raise GraticuleError("it holds no OME-Zarr image; open one of the arrays inside it.")
    fields = [(folder.relative_to(path).parts, item) for folder, item in found if folder]
    if len(fields) > 1:
        names = _position_names(
            [parts for parts, _ in fields], "plate" in _ome(zarr.open(path, mode="r"))
        )
        for name, (_, item) in zip(names, fields, strict=True):
            item.metadata["position"] = name
    return [item for _, item in found]


def _ome(node: Any) -> Any:
    attributes: Any = dict(node.attrs)
    return attributes.get("ome", attributes)  # from 0.5 on, what 0.4 has at the top is nested


def _position_names(paths: list[tuple[str, ...]], is_plate: bool) -> list[str]:
    """Wells as on the plate, such as "B03", with the field if they have several."""
    if not is_plate or any(len(parts) != 3 for parts in paths):
        return [" ".join(parts) for parts in paths]
    wells = [re.sub(r"^([A-Za-z]+) (\d+)$", _well, " ".join(parts[:2])) for parts in paths]
    if max(Counter(wells).values()) == 1:
        return wells
    return [f"{well} field {parts[2]}" for well, parts in zip(wells, paths, strict=True)]


def _well(found: re.Match[str]) -> str:
    return found[1] + found[2].zfill(2)


def _rasters(
    folder: Path, name: str, depth: int, units: Mapping[str, str]
) -> Iterator[tuple[Path | None, Raster]]:
    """Each item, with its folder if it is a field of view. ``units`` are those of its image."""
    node = zarr.open(folder, mode="r")
    if isinstance(node, zarr.Array):
        yield None, Image(_array(folder), name=name)
        return
    ome = _ome(node)
    if "multiscales" in ome:
        is_labels = "image-label" in ome or folder.parent.name == "labels"
        item = _raster(folder, ome, node.attrs.get(own_metadata.KEY), name, is_labels, units)
        is_field = not is_labels and ome["multiscales"][0].get("name") not in _SIDE_PICTURES
        yield folder if is_field else None, item
        units = dict(zip(item.axes, item.units, strict=True))
        children = [folder / "labels"]
    else:
        listed = [name for name in ome.get("labels", ()) if ".." not in name]
        children = [folder / name.lstrip("/") for name in listed]
        children = children or sorted(folder.iterdir(), key=natural_order)
    for child in children if depth < _DEEPEST else ():
        if is_zarr(child):
            own = name if child.name == "labels" else f"{name} {child.name}"
            yield from _rasters(child, own, depth + 1, units)


def _array(folder: Path, inner: str = "") -> Any:
    return zarr_array(folder / inner)


def _raster(
    folder: Path, ome: Any, described: Any, name: str, is_labels: bool, units: Mapping[str, str]
) -> Raster:
    multiscale = ome["multiscales"][0]
    levels = [_array(folder, dataset["path"]) for dataset in multiscale["datasets"]]
    steps, system = _transforms(multiscale)
    declared = system.get("axes") or list("tczyx"[-levels[0].ndim :])
    entries = [{"name": entry} if isinstance(entry, str) else entry for entry in declared]
    by_type = {"time": "t", "channel": "c"}
    stored = named_axes([by_type.get(entry.get("type", ""), entry["name"]) for entry in entries])
    found = Findings()
    scale, translation = _composed(steps, len(stored))
    for axis, entry, step, origin in zip(stored, entries, scale, translation, strict=True):
        found.add_step(axis, step, entry.get("unit") or units.get(axis, PIXEL))
        found.translate[axis] = origin
    if item := own_metadata.restore(described, levels, name, found):
        return item

    # Labels with one channel are for all channels of their image.
    is_labels = is_labels and levels[0].dtype.kind in "biu"
    sizes = dict(zip(stored, levels[0].shape, strict=True))
    axes = stored.replace("c", "") if is_labels and sizes.get("c") == 1 else stored
    data, *pyramid = (arranged(level, stored, axes) for level in levels)
    keywords: Any = {"name": name, "pyramid": pyramid, "calibration": found.calibration(axes)}
    doubt_missing_lengths(keywords["calibration"])
    if is_labels:
        return Labels(data, features=_features(ome.get("image-label", {})), **keywords)
    return Image(data, **_channels(ome.get("omero", {}), sizes.get("c", 1)), **keywords)


def _transforms(multiscale: Any) -> tuple[list[Any], Any]:
    """The transforms of the finest level and then of the whole image, and what has their axes."""
    own = multiscale["datasets"][0].get("coordinateTransformations") or []
    shared = multiscale.get("coordinateTransformations") or []
    systems = {system["name"]: system for system in multiscale.get("coordinateSystems", ())}
    if not systems:
        return [*own, *shared], multiscale
    # From 0.6 on, the shared ones lead to further coordinate systems, such as an atlas.
    if shared:
        doubt(
            "The file's transforms into other coordinate systems were not applied; "
            "positions are in the image's own."
        )
    target = own[0].get("output") if own else None
    target = target.get("name") if isinstance(target, dict) else target
    return own[:1], systems.get(target) or next(iter(systems.values()))


def _composed(steps: list[Any], ndim: int) -> tuple[Any, Any]:
    """The scale and translation that some transforms amount to."""
    scale, translation = np.ones(ndim), np.zeros(ndim)
    for step in steps:
        kind = step.get("type")
        factor, offset = step.get("scale", 1), step.get("translation", 0)
        if kind == "sequence":
            factor, offset = _composed(step["transformations"], ndim)
        elif kind != "identity" and not {"scale", "translation"} & set(step):
            doubt(f"The file's {kind} transform was not applied; check the calibration.")
        scale, translation = scale * factor, translation * factor + offset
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
