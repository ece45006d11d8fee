"""From napari's layers to items, and back."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from napari_graticule.engine.inputs import is_layer
from napari_graticule.model.axes import axes_from_labels, default_axes
from napari_graticule.model.calibration import Calibration, carried_over
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.classes import LAYER_CLASSES
from napari_graticule.model.items.geometry import Shapes, Surface
from napari_graticule.model.items.item import SpatialItem
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.model.provenance import Source
from napari_graticule.model.units import canonical_unit, conversion
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.layers import appearance, provenance, spanning

PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")

_DEFAULT_LABEL = re.compile(r"(axis )?-?\d+")
_KEPT_ATTRIBUTES = ("channel_names", "channel_colors", "notes", "_kind")
_OUR_METADATA = (provenance.IN_TRANSIT, spanning.LAYOUT)

LayerData = tuple[Any, dict[str, Any], str]


def layer_type(value: Any) -> str | None:
    """napari's word, such as "labels", for a layer or an item."""
    names = (cls.__name__.lower() for cls in type(unwrapped(value)).__mro__)
    return next((name for name in names if name in LAYER_CLASSES), None)


def from_layer(layer: Any) -> SpatialItem:
    """A layer as an item, at full resolution, with its calibration and its history."""
    layer = unwrapped(layer)
    if not is_layer(layer):
        raise GraticuleError(f"This {type(layer).__name__} is no layer; give a napari layer.")
    record = provenance.record_of(layer)
    return from_layer_data(*layer.as_layer_data_tuple(), record=record)


def as_laid_out(layer: Any) -> SpatialItem:
    """A layer as an item that is indexed as the layer is, with the axes that it only spans."""
    layer = unwrapped(layer)
    record = provenance.record_of(layer)
    return from_layer_data(*layer.as_layer_data_tuple(), record=record, keep_spanned=True)


def from_layer_data(
    data: Any,
    state: Mapping[str, Any],
    kind: str,
    *,
    record: provenance.Record | None,
    keep_spanned: bool = False,
) -> SpatialItem:
    """An item for the three parts in which napari describes a layer."""
    if kind not in LAYER_CLASSES:
        raise GraticuleError(f"A {kind} layer cannot be used; give {', '.join(LAYER_CLASSES)}.")
    record = record or provenance.Record(Source(state["name"]), None)
    layout = spanning.layout_of(state["metadata"], len(state["scale"]))
    calibration = _calibration(state, record.calibration, layout)
    if layout and not keep_spanned and spanning.is_thin(data, kind, layout):
        data = spanning.without_spanned(data, kind, layout)
        calibration = _as_known(calibration.select(spanning.own_axes(layout)), record.calibration)
    keywords: dict[str, Any] = {
        "name": state["name"],
        "metadata": {k: v for k, v in state["metadata"].items() if k not in _OUR_METADATA},
        "calibration": calibration,
    }
    if state.get("multiscale"):
        data, *keywords["pyramid"] = list(data)
    if kind == "shapes":
        keywords["shape_types"] = state["shape_type"]
    if kind == "tracks":
        keywords |= {"graph": state["graph"], "calibration": _over_time(keywords["calibration"])}
    if kind not in ("image", "surface"):
        keywords["features"] = _item_features(state["features"], kind, record.feature_units)
    item: SpatialItem = LAYER_CLASSES[kind](data, **keywords)
    return item._with(origin=record.origin, **record.attributes)


def calibration_of(layer: Any) -> Calibration:
    """A layer's axes and place, without touching its data."""
    state = {key: getattr(layer, key) for key in PLACEMENT}
    state["affine"] = layer.affine.affine_matrix
    return _calibration(state, provenance.known_calibration(layer), spanning_layout(layer))


def own_calibration(layer: Any) -> Calibration:
    """That of a layer's item, which lacks the axes that the layer only spans."""
    whole = calibration_of(layer)
    return whole.select(spanning.own_axes(spanning_layout(layer)) or whole.axes)


def spanning_layout(layer: Any) -> str:
    """A layer's axes with those that it only spans in capitals; nothing if there are none."""
    layout = spanning.layout_of(layer.metadata, layer.ndim)
    return layout if layout and spanning.is_thin(layer.data, str(layer_type(layer)), layout) else ""


def to_layer_data(item: SpatialItem) -> LayerData:
    """The data, keywords and type from which napari makes a layer that lies where the item does."""
    kind, calibration = str(layer_type(item)), item.calibration
    state: dict[str, Any] = {"name": item.name, "metadata": dict(item.metadata)}
    for key, value in calibration.placement.items():
        if value is not None:
            state[key] = np.array(value) if key in ("rotate", "shear", "affine") else value
    if calibration.guessed_axes and calibration.axis_labels == tuple(calibration.axes):
        del state["axis_labels"]
    data = item.data
    if isinstance(item, Raster):
        levels = [_displayable(level) for level in (data, *item.pyramid)]
        data, state["multiscale"] = (levels if item.pyramid else levels[0]), bool(item.pyramid)
    elif isinstance(item, Tracks):
        if not len(data):  # napari's layer fails on none
            raise GraticuleError("There are no tracks to show; check the objects and the limits.")
        state["graph"] = {child: list(parents) for child, parents in item.graph.items()}
    elif not isinstance(item, Surface):
        state["ndim"] = len(calibration.axes)
    if isinstance(item, Image):
        state["rgb"] = item.axes.endswith("s")
    if isinstance(item, Shapes) and item.data:
        state["shape_type"] = item.shape_types
    features = getattr(item, "features", None)
    if features is not None and len(features.columns):
        state["features"] = features.copy()
        if isinstance(item, Labels) and "label" in features:
            state["features"] = features.rename(columns={"label": "index"})
    return data, state | appearance.keywords_for(item, kind), kind


def to_layer(item: SpatialItem) -> Any:
    """A new layer that remembers the item's history. It may be built on any thread."""
    from napari.layers import Layer

    layer = Layer.create(*to_layer_data(item))
    provenance.remember(layer, record_for(item))
    return layer


def record_for(item: SpatialItem) -> provenance.Record:
    """What an item has that its layer cannot hold."""
    features = getattr(item, "features", None)
    return provenance.Record(
        item.origin,
        None,
        calibration=item.calibration,
        attributes={key: getattr(item, key) for key in _KEPT_ATTRIBUTES if hasattr(item, key)},
        feature_units={} if features is None else dict(features.attrs.get("units", {})),
    )


def _displayable(data: Any) -> Any:
    if data.dtype.kind == "c":
        raise GraticuleError("Complex numbers cannot be shown; take their magnitude first.")
    return data if data.dtype.isnative else data.astype(data.dtype.newbyteorder("="))


def _calibration(state: Mapping[str, Any], known: Calibration | None, layout: str) -> Calibration:
    placement: Any = {key: state[key] for key in PLACEMENT}
    placement["units"] = units = [canonical_unit(unit) for unit in state["units"]]
    labels = tuple(state["axis_labels"])
    if all(_DEFAULT_LABEL.fullmatch(label) for label in labels):
        placement["axis_labels"] = None
    if layout:
        axes, guessed = layout.lower(), False
    elif known is not None and labels == known.axis_labels:
        axes, guessed = known.axes, known.guessed_axes
    else:
        timed = [
            "t" if conversion(unit, "s") else label
            for unit, label in zip(units, labels, strict=True)
        ]
        named = axes_from_labels(labels) or axes_from_labels(timed)
        axes, guessed = named or default_axes(len(labels)), named is None
    return _as_known(Calibration.of(axes, guessed_axes=guessed, **placement), known)


def _as_known(found: Calibration, known: Calibration | None) -> Calibration:
    """With what a layer cannot hold of it."""
    if known is None:
        return found
    found = carried_over(found, known)
    return replace(found, placed=known.placed) if found == known else found


def _over_time(calibration: Calibration) -> Calibration:
    """The first axis of a Tracks layer is time, whatever it is called."""
    axes = "t" + "zyx"[1 - len(calibration.axes) :]
    return (
        calibration
        if calibration.axes == axes
        else Calibration.of(axes, **calibration.placement | {"axis_labels": None})
    )


def _item_features(frame: Any, kind: str, units: Mapping[str, str]) -> Any:
    if kind == "labels":
        if not len(frame.columns):
            return None
        # Without an index column, napari takes a row's position for its label.
        ids = frame["index"] if "index" in frame else np.arange(len(frame))
        frame = frame.drop(columns=["index", "label"], errors="ignore")
        frame.insert(0, "label", ids)
    else:
        # napari repeats a track's id among its features.
        frame = frame.drop(columns=["track_id"] * (kind == "tracks"), errors="ignore")
    frame.attrs = {"units": {**units, **frame.attrs.get("units", {})}}
    return frame
