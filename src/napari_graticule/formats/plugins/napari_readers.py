"""Falls back on the readers of other napari plugins."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_graticule.formats.common.axis_metadata import Findings
from napari_graticule.formats.common.failures import cause
from napari_graticule.formats.format_table import extension, stem
from napari_graticule.model.axes import axes_from_labels
from napari_graticule.model.calibration import Placement
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.classes import LAYER_CLASSES
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.rasters import Image, as_array

# napari's own reader runs the Python scripts that it is given.
_NEVER = ("napari", "napari-graticule")


def readers_for(path: Path) -> list[Any]:
    """The reader contributions of other plugins whose patterns fit the name."""
    from npe2 import PluginManager

    manager = PluginManager.instance()
    if not any(True for _ in manager.iter_manifests()):
        manager.discover()
    readers = manager.iter_compatible_readers([str(path)])
    return [reader for reader in readers if reader.plugin_name not in _NEVER]


def read(path: Path) -> list[Item]:
    """What the first willing plugin makes of the file."""
    failure = None
    for reader in readers_for(path):
        try:
            function = reader.exec(kwargs={"path": [str(path)], "stack": False})
            layers = function([str(path)], stack=False) if function else None
        except Exception as error:  # another plugin may yet succeed
            failure = f"the plugin {reader.plugin_name} failed on it ({cause(error)})"
            continue
        if items := [item for layer in layers or () if (item := _as_item(path, *layer))]:
            return [_with_units_only(item) for item in items]
    kind = f"{extension(path)} files" if extension(path) else "it"
    raise GraticuleError(
        f"{failure or 'its format is not known'}; install a napari plugin that reads {kind}, "
        "or export it as OME-TIFF."
    )


def _with_units_only(item: SpatialItem) -> Item:
    """Many plugins give a pixel size and not its unit."""
    old, found = item.calibration, Findings()
    for axis, step, unit, start in zip(old.axes, old.scale, old.units, old.translate, strict=True):
        found.add_step(axis, step, unit)
        found.translate[axis] = start
    new = found.calibration(old.axes)
    return item._with(calibration=replace(old, scale=new.scale, translate=new.translate))


def _as_item(path: Path, data: Any, options: Any = None, kind: str = "image") -> SpatialItem | None:
    if data is None or kind not in LAYER_CLASSES:
        return None
    options = options or {}
    keywords = {key: options.get(key) for key in Placement.__annotations__}
    keywords["affine"] = getattr(keywords["affine"], "affine_matrix", keywords["affine"])
    name = options.get("name")
    name = name if isinstance(name, str) and name not in ("", path.name) else stem(path)
    keywords["name"] = name if stem(path) in name else f"{stem(path)} {name}"
    keywords["axes"] = axes_from_labels(keywords["axis_labels"] or ())
    if kind == "shapes":
        keywords["shape_types"] = options.get("shape_type", "polygon")
    if kind not in ("image", "surface"):
        keywords["features"] = options.get("features")
    if kind in ("image", "labels"):
        data, *keywords["pyramid"] = map(
            as_array, data if isinstance(data, list | tuple) else [data]
        )
    if kind == "image":
        return _image(data, options, keywords)
    item: SpatialItem = LAYER_CLASSES[kind](data, **keywords)
    return item


def _image(data: Any, options: Any, keywords: dict[str, Any]) -> Image:
    axis = options.get("channel_axis")
    if axis is None:
        if keywords["axes"] and len(keywords["axes"]) == data.ndim - 1:
            keywords["axes"] += "s"
        return Image(data, rgb=options.get("rgb"), **keywords)
    # The keywords describe one channel, or are a list with an entry for each.
    for key in ("scale", "translate", "units", "axis_labels"):
        if np.ndim(keywords[key]) == 2:
            keywords[key] = keywords[key][0]
    pyramid = keywords.pop("pyramid")
    channel = Image(np.moveaxis(data, axis, 0)[0], rgb=False, **keywords)
    axis %= data.ndim
    names = options.get("name")
    return Image(
        data,
        calibration=channel.calibration.select(f"{channel.axes[:axis]}c{channel.axes[axis:]}"),
        name=channel.name,
        pyramid=pyramid,
        channel_names=names if isinstance(names, list | tuple) else (),
    )
