"""How items look as layers, and a layer's look as plain values for a project file."""

import inspect
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np

from napari_graticule.model.items.geometry import Points, Shapes, Vectors
from napari_graticule.model.items.item import SpatialItem
from napari_graticule.model.items.rasters import Image, is_lazy
from napari_graticule.viewer.common.ranges import with_width

#: The colours in which plots draw the samples of a colour image.
SAMPLE_COLORS = {"red": "#e5534b", "green": "#2fae7c", "blue": "#3d9be9"}

_SAVED = """visible opacity blending contrast_limits gamma interpolation2d interpolation3d rendering
    iso_threshold attenuation depiction projection_mode size symbol shown face_color border_color
    border_width border_width_is_relative edge_color edge_width z_index length vector_style
    shading tail_width tail_length head_length hide_completed_tracks"""
_NAMED_COLORS = {
    "#ff0000": "red",
    "#00ff00": "green",
    "#0000ff": "blue",
    "#00ffff": "cyan",
    "#ff00ff": "magenta",
    "#ffff00": "yellow",
    "#ffffff": "gray",
}
_POINTS_ACROSS = 70
_OUTLINES_ACROSS = 500


def keywords_for(item: SpatialItem, kind: str) -> dict[str, Any]:
    """Our defaults, overridden by those of the item's display settings that the layer takes."""
    from napari import layers

    taken = inspect.signature(getattr(layers, kind.capitalize()).__init__).parameters
    chosen = {key: value for key, value in item.display.items() if key in taken}
    if kind == "labels" and isinstance(colors := chosen.pop("colormap", None), Mapping):
        chosen["colormap"] = _label_colormap(colors)
    return _defaults(item) | chosen


def display_of(state: Mapping[str, Any]) -> dict[str, Any]:
    """A layer's display settings as numbers, text and lists."""
    display = {key: _plain(state[key]) for key in _SAVED.split() if key in state}
    display = {key: value for key, value in display.items() if value != []}
    if (colormap := state.get("colormap")) is not None:
        display["colormap"] = _plain_colormap(colormap)
    return display


def colormap_for(color: str) -> Any:
    """A ramp from black to a colour given as "#rrggbb"."""
    return _NAMED_COLORS.get(color.lower()) or {"name": color, "colors": ["#000000", color]}


def _defaults(item: SpatialItem) -> dict[str, Any]:
    if isinstance(item, Image):
        if item.axes.endswith("s"):
            return {} if item.dtype == np.uint8 else {"contrast_limits": _color_limits(item)}
        guessed = is_lazy(item.data) and item.dtype != np.uint8
        look = {"contrast_limits": _lazy_limits(item)} if guessed else {}
        if len(item.channel_colors) == 1:
            return {**look, "colormap": colormap_for(item.channel_colors[0])}
        return look
    if isinstance(item, Points):
        size = max(3.0, round(_span(item, item.data) / _POINTS_ACROSS))
        return {"size": size, "face_color": "yellow", "border_color": "black"}
    if isinstance(item, Shapes):
        span = _span(item, np.concatenate(item.data)) if item.data else 0
        width = float(np.clip(span / _OUTLINES_ACROSS, 0.5, 2))
        return {"edge_width": width, "edge_color": "yellow", "face_color": "#ffff0020"}
    if isinstance(item, Vectors):
        return {"edge_color": "yellow", "vector_style": "arrow"}
    return {}


def _span(item: SpatialItem, coordinates: Any) -> float:
    """Coordinates count from the image's corner, so the greatest tells about how large that is."""
    in_plane = coordinates[:, [item.axes.index(axis) for axis in "yx"]]
    return float(np.abs(in_plane).max(initial=0))


def _sample(image: Image) -> Any:
    """The finite values of the coarsest level or, if that is lazy, of its middle tile."""
    data = image.pyramid[-1] if image.pyramid else image.data
    if is_lazy(data):
        data = data.blocks[
            tuple(count // 2 for count in data.numblocks[: len(image.calibration.axes)])
        ]
    values = np.asarray(data[..., :3] if image.axes.endswith("s") else data)
    return values[np.isfinite(values)] if values.dtype.kind == "f" else values


def _lazy_limits(image: Image) -> tuple[float, float]:
    """napari would compute several planes for floats, and take the whole type for integers."""
    values = _sample(image)
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    return with_width(low, high)


def _color_limits(image: Image) -> tuple[float, float]:
    """napari takes float RGB for 0 to 1, but values keep their scale here and may be negative."""
    values = _sample(image)
    low, high = float(values.min(initial=0)), float(values.max(initial=0))
    if low >= 0 and 128 <= high <= 255:  # shown as the 8-bit picture that it was made from
        high = 255.0
    return with_width(low, high)


def _plain(value: Any) -> Any:
    if isinstance(value, Enum):
        return str(value.value)
    if isinstance(value, np.ndarray | list | tuple):
        return [_plain(entry) for entry in value]
    return value.item() if isinstance(value, np.generic) else value


def _plain_colormap(colormap: Any) -> Any:
    from napari.utils.colormaps import AVAILABLE_COLORMAPS

    if isinstance(colormap, str):
        return colormap
    fields = colormap if isinstance(colormap, Mapping) else dict(colormap)
    if "color_dict" in fields:
        pairs = fields["color_dict"].items()
        return {"labels": [[_plain(label), _plain(color)] for label, color in pairs]}
    if "seed" in fields:
        return {"colors": _plain(fields["colors"]), "seed": fields["seed"]}
    # A colormap that this session has registered is unknown to the next, so colours go along.
    if fields["name"] in _NAMED_COLORS.values() and fields["name"] in AVAILABLE_COLORMAPS:
        return fields["name"]
    return {key: _plain(fields[key]) for key in ("name", "colors", "controls", "interpolation")}


def _label_colormap(plain: Mapping[str, Any]) -> Any:
    from napari.utils.colormaps import CyclicLabelColormap, DirectLabelColormap

    if "labels" in plain:
        return DirectLabelColormap(color_dict={None: "transparent"} | dict(plain["labels"]))
    return CyclicLabelColormap(colors=plain["colors"], seed=plain.get("seed", 0.5))
