"""Colours objects by a column, and takes that back."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from qtpy.QtCore import QTimer

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Image, Labels
from napari_graticule.model.items.table import Table
from napari_graticule.viewer.common.ranges import with_width
from napari_graticule.viewer.freshness.holders import Holders, origin_of
from napari_graticule.viewer.layers.conversion import PLACEMENT, from_layer, layer_type, to_layer
from napari_graticule.viewer.layers.opengl import guard_layer_removal
from napari_graticule.viewer.layers.temporary import mark_temporary
from napari_graticule.viewer.results.placement import can_take, take
from napari_graticule.viewer.table.arrangement import arrangement_of
from napari_graticule.viewer.table.measured_layer import is_features_table
from napari_graticule.viewer.table.objects import Array, LabelObjects, Objects
from napari_graticule.viewer.table.rows import TableModel
from napari_graticule.viewer.tracks.table_rows import TrackObjects

_COLORMAP = "viridis"
_SHADES = 255
_UNMEASURED = (0.5, 0.5, 0.5, 1.0)
_MOST_KINDS_NAMED = 8
_COLORED_PARTS = {"points": ("face",), "shapes": ("face", "edge")}


@dataclass
class _Coloring:
    header: str
    key: object
    """Tells the table, and all that take its place."""
    table: Callable[[], Any]
    """Gives the table, while it exists."""
    state: tuple[Any, ...]
    undo: Callable[[Any, Any], None] | None
    """Takes the layer and the viewer. None while the colours are off, though still wanted."""
    overlay: Callable[[], Any] = lambda: None
    is_touched: bool = False


# Kept beside the layers, so that the way back outlives the dock.
_colorings: weakref.WeakKeyDictionary[Any, _Coloring] = weakref.WeakKeyDictionary()


def colored_by(layer: Any) -> str | None:
    """The header of the column that colours a layer's objects."""
    return _colorings[layer].header if layer in _colorings else None


def key_of(objects: Objects | None, table: Table) -> object:
    """What tells a table from all but those that take its place."""
    return arrangement_of(objects.layer if objects and is_features_table(table) else table)


def outdated(viewer: Any) -> list[tuple[Any, str, object]]:
    """Each layer whose colours do not match it or its table, with their header and their key."""
    found = []
    colored = [(layer, _colorings[layer]) for layer in viewer.layers if layer in _colorings]
    holders = Holders(viewer, quick=True) if colored else None
    for layer, known in colored:
        table = (holders and holders.heir_of(known.state[0])) or known.table()
        has_changed = known.is_touched or known.state != _state(layer, table, viewer)
        if has_changed or known.undo is None or (holders and holders.why_outdated(table)):
            found.append((layer, known.header, known.key))
            if (overlay := known.overlay()) is not None:
                overlay.visible, known.is_touched = False, True
    return found


def suspend(layer: Any, viewer: Any) -> None:
    """Take the colours off until they can be made anew."""
    known = _colorings[layer]
    undo, known.undo, known.overlay = known.undo, None, lambda: None
    if undo is not None:
        undo(layer, viewer)


def restore(layer: Any, viewer: Any) -> None:
    """Give the objects their own colours again."""
    if layer in _colorings:
        suspend(layer, viewer)
        del _colorings[layer]


def _state(layer: Any, table: Any, viewer: Any) -> tuple[Any, ...]:
    is_raster = layer_type(layer) in ("labels", "image")
    is_volume = is_raster and viewer.dims.ndisplay == 3 and layer.ndim > 2
    origin = None if table is None or is_features_table(table) else table.origin
    return origin, origin_of(layer, quick=True), is_volume


class Colors:
    """The colours for the rows that are shown. An object with several rows takes the first."""

    def __init__(self, objects: Objects, model: TableModel, column: int, viewer: Any) -> None:
        self._objects, self._header = objects, model.headers[column]
        self._state = _state(objects.layer, model.table, viewer)
        values, kinds = np.full(len(model.table), np.nan), []
        if column in model.numeric:
            values[model.order] = model.numbers(column)[model.order]
        else:
            shown = model.table.data.iloc[model.order, column]
            codes, kinds = shown.astype("string").factorize(sort=True)
            values[model.order] = np.where(codes < 0, np.nan, codes)
        finite = values[np.isfinite(values)]
        if not len(finite):
            raise GraticuleError(f"No row has a value of {self._header}; choose another column.")
        low, high = float(finite.min()), float(finite.max())
        self._values, self._limits = values, with_width(low, high)
        scale = f"{low:.6g} is purple and {high:.6g} yellow" if high > low else f"all are {low:.6g}"
        if len(kinds):
            names = [*kinds[:_MOST_KINDS_NAMED], *["…"] * (len(kinds) > _MOST_KINDS_NAMED)]
            scale = f"from purple to yellow, {', '.join(names)}"
        self.legend = f"Coloured by {self._header}: {scale}."

    def prepare(self) -> Any:
        """The slow part, for any thread. Labels get a layer of values over them.

        Their own colormap could not tell a mask's blobs apart, nor one id in two frames.
        """
        objects = self._objects
        if not isinstance(objects, LabelObjects):
            return None

        is_volume = self._state[-1]

        def paint(ids: Array, rows: Array) -> Array:
            dense, present = kernels.compact_labels(ids)
            values = np.append(np.nan, self._per_id(present, rows))
            if not is_volume:
                return values.astype(np.float32)[dense]
            shades = np.rint(np.interp(values, self._limits, (1, _SHADES)))
            return np.nan_to_num(shades).astype(np.uint8)[dense]

        item = objects.painted(paint, np.uint8 if is_volume else np.float32)
        name = f"{objects.layer.name} by {self._header}"
        keywords = {"pyramid": item.pyramid, "calibration": item.calibration, "name": name}
        if not is_volume:
            display: Any = {"colormap": _COLORMAP, "contrast_limits": self._limits}
            return to_layer(Image(item.data, item.axes, display=display, **keywords))
        # An image's rendering would mix the values along each ray, and with the background.
        display = {"opacity": 1.0, "blending": "translucent_no_depth"}
        layer = to_layer(Labels(item.data, item.axes, display=display, **keywords))
        layer.colormap, layer.editable = _shades(), False
        return layer

    def apply(self, prepared: Any, viewer: Any) -> None:
        """Put the colours on, in place of any earlier."""
        layer, table = self._objects.layer, self._objects.table
        known = _colorings.get(layer)
        overlay: Any = known and known.overlay()
        if known and overlay is not None and prepared is not None and can_take(overlay, prepared):
            # Adding a layer would take the brush from the user's hand.
            overlay.name, undo = prepared.name, known.undo
            take(overlay, prepared, from_layer(prepared))
        else:
            restore(layer, viewer)
            overlay = prepared
            undo = self._recolor(layer) if prepared is None else _lay_over(prepared, layer, viewer)
        _colorings[layer] = _Coloring(
            self._header, key_of(self._objects, table), weakref.ref(table), self._state, undo
        )
        if overlay is not None:
            _colorings[layer].overlay = weakref.ref(overlay)

    def _per_id(self, wanted: Array, rows: Array) -> Array:
        rows = rows[~np.isnan(self._values[rows]) & (self._objects.ids[rows] >= 0)]
        ids, first = np.unique(self._objects.ids[rows].astype(wanted.dtype), return_index=True)
        values = np.append(self._values[rows[first]], np.nan)
        return values[np.where(np.isin(wanted, ids), np.searchsorted(ids, wanted), -1)]

    def _recolor(self, layer: Any) -> Callable[[Any, Any], None]:
        from napari.utils.colormaps import ensure_colormap

        if isinstance(objects := self._objects, TrackObjects):
            values = objects.per_vertex(self._values)
        else:
            values = self._per_id(np.arange(len(layer.data)), np.arange(len(self._values)))
        shares = np.interp(values, self._limits, (0, 1))
        colors = ensure_colormap(_COLORMAP).map(np.nan_to_num(shares))
        colors[np.isnan(values)] = _UNMEASURED
        if isinstance(objects, TrackObjects):
            layer.track_colors = colors
            return lambda layer, _: setattr(layer, "color_by", layer.color_by)
        before = {}
        for part in _COLORED_PARTS[str(layer_type(layer))]:
            name = f"{part}_color"
            before[name] = (getattr(layer, name).copy(), getattr(layer, f"{name}_mode"))
            setattr(layer, name, colors)

        def undo(layer: Any, viewer: Any) -> None:
            for name, (own, mode) in before.items():
                # Once objects have come or gone, nothing tells which had which colour.
                setattr(layer, name, own if len(own) == len(layer.data) else own[0])
                if mode != "direct":
                    setattr(layer, f"{name}_mode", mode)

        return undo


def _shades() -> Any:
    from napari.utils.colormaps import CyclicLabelColormap, ensure_colormap

    # Not napari's direct colormap, whose first use compiles for many seconds.
    colors = ensure_colormap(_COLORMAP).map(np.linspace(0, 1, _SHADES))
    return CyclicLabelColormap(colors=np.vstack([np.zeros(4), colors]))


def _lay_over(values: Any, layer: Any, viewer: Any) -> Callable[[Any, Any], None]:
    """Show values over labels until either goes, but not while those change. Gives the way back."""
    selection, reference = viewer.layers.selection, weakref.ref(values)
    selected = list(selection)
    mark_temporary(values)
    guard_layer_removal(viewer)
    viewer.layers.insert(viewer.layers.index(layer) + 1, values)
    if layer_type(values) == "image":
        values.colorbar.visible = True
    selection.clear()
    selection.update(selected)

    labels, window = weakref.ref(layer), weakref.ref(viewer)

    def on_change(event: Any) -> None:
        if event.type != "removed":
            if (overlay := reference()) is not None and (own := labels()) in _colorings:
                overlay.visible, _colorings[own].is_touched = False, True
        elif event.value in (labels(), reference()):
            QTimer.singleShot(0, outdate)  # napari may be in the midst of removing layers

    def outdate() -> None:
        layer, viewer = labels(), window()
        if viewer is not None and layer in _colorings and _colorings[layer].undo is undo:
            restore(layer, viewer)

    def signals(layer: Any, viewer: Any) -> list[Any]:
        own = {"data", "paint", "labels_update", "features", *PLACEMENT} & set(
            layer.events.emitters
        )
        return [viewer.layers.events.removed, *(layer.events[name] for name in own)]

    for signal in signals(layer, viewer):
        signal.connect(on_change)

    def undo(layer: Any, viewer: Any) -> None:
        for signal in signals(layer, viewer):
            signal.disconnect(on_change)
        if (alive := reference()) is not None and alive in viewer.layers:
            viewer.layers.remove(alive)

    return undo
