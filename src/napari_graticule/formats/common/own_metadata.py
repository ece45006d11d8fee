"""What a standard format has no field for, as JSON that other programs pass over."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from napari_graticule.formats.common.arrays import arranged
from napari_graticule.formats.common.axis_metadata import Findings
from napari_graticule.model.calibration import Calibration, with_timestamps
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Image, Labels, Raster, stated_kind
from napari_graticule.model.notes import doubt

KEY = "graticule"
VERSION = 1


def plain(value: Any, *, finite: bool = True) -> Any:
    """A value in the types of JSON. Unless ``finite`` is False, NaN and infinity become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(entry, finite=finite) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry, finite=finite) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) or not finite else None
    return value if value is None or isinstance(value, str | int) else str(value)


def describe_calibration(calibration: Calibration) -> dict[str, Any]:
    """Everything about a calibration."""
    flags = {"guessed_axes": calibration.guessed_axes, "placed": calibration.placed}
    rare = {key: getattr(calibration, key) for key in ("timestamps", "patient_plane")}
    keywords = {**calibration.placement, **{key: value for key, value in rare.items() if value}}
    return {"axes": calibration.axes, **flags, **plain(keywords)}


def restore_calibration(described: Mapping[str, Any]) -> Calibration:
    """The reverse of :func:`describe_calibration`."""
    keywords = dict(described)
    placed, stamps = bool(keywords.pop("placed")), keywords.pop("timestamps", ())
    rows = np.reshape(keywords.pop("patient_plane", None) or (), (-1, 4)).tolist()
    plane = tuple(map(tuple, rows)) or None
    calibration = replace(Calibration.of(**keywords), placed=placed, patient_plane=plane)
    return with_timestamps(calibration, stamps)


def describe(item: Raster, stored_axes: str) -> dict[str, Any]:
    """The annotation of an image or labels whose pixels are stored in the given order."""
    described = {
        "version": VERSION,
        "labels": isinstance(item, Labels),
        "axes": item.axes,
        "dtype": item.dtype.name,
        "stored_axes": stored_axes,
        "stored_shape": [item.sizes.get(axis, 1) for axis in stored_axes],
        "calibration": describe_calibration(item.calibration),
        "display": plain(item.display),
    }
    if isinstance(item, Labels):
        described["kind"] = stated_kind(item)
    if isinstance(item, Image):
        described["channel_names"] = plain(item.channel_names)
        described["channel_colors"] = plain(item.channel_colors)
    return described


def restore(
    described: Any, levels: list[Any], name: str, standard: Findings | None = None
) -> Raster | None:
    """The item for stored pixels and their annotation, or None if that is absent or out of date.

    ``standard`` is what the format's own fields say, which other programs may have corrected.
    """
    if not described:
        return None
    with suppress(GraticuleError, KeyError, TypeError, ValueError):
        is_text = isinstance(described, str | bytes)
        item = _restored(json.loads(described) if is_text else described, levels, name)
        if standard is None or standard.agree_with(item.calibration):
            return item
    doubt(
        "The file was changed by another program or saved by a newer version, "
        "so only its standard calibration was read; check its axes and pixel size."
    )
    return None


def _restored(described: Mapping[str, Any], levels: list[Any], name: str) -> Raster:
    shape, stored = described["stored_shape"], described["stored_axes"]
    if described["version"] > VERSION or _long_sides(shape) != _long_sides(levels[0].shape):
        raise ValueError
    # Readers drop axes of length 1, and coarser levels have other lengths.
    long = "".join(axis for axis, size in zip(stored, shape, strict=True) if size > 1)
    data, *pyramid = (
        arranged(_reshaped(level, levels[0].shape, long), long, described["axes"]).astype(
            described["dtype"], copy=False
        )
        for level in levels
    )
    keywords: dict[str, Any] = {
        "name": name,
        "pyramid": pyramid,
        "calibration": restore_calibration(described["calibration"]),
        "display": described["display"],
    }
    if described["labels"]:
        return Labels(data, kind=described.get("kind"), **keywords)
    channels = {key: described[key] for key in ("channel_names", "channel_colors")}
    return Image(data, **channels, **keywords)


def _long_sides(shape: Any) -> list[int]:
    return [size for size in shape if size != 1]


def _reshaped(level: Any, finest: tuple[int, ...], axes: str) -> Any:
    """A level without the axes along which the finest level has length 1."""
    if level.ndim == len(axes):
        return level
    return level[(*(0 if size == 1 else slice(None) for size in finest), ...)]
