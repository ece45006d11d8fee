"""Colours objects by a column, and takes that back."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from qtpy.QtCore import QTimer

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Image
from napari_graticule.viewer.common.ranges import with_width
from napari_graticule.viewer.layers.conversion import PLACEMENT, layer_type, to_layer
from napari_graticule.viewer.layers.opengl import guard_layer_removal
from napari_graticule.viewer.layers.temporary import mark_temporary
from napari_graticule.viewer.table.objects import Array, LabelObjects, Objects
from napari_graticule.viewer.table.rows import TableModel

_COLORMAP = "viridis"
_UNMEASURED = (0.5, 0.5, 0.5, 1.0)
_MOST_KINDS_NAMED = 8
_COLORED_PARTS = {"points": ("face",), "shapes": ("face", "edge")}


@dataclass(frozen=True)
class _Coloring:
    header: str
    undo: Callable[[Any, Any], None]
    """Takes the layer and the viewer."""


# Kept beside the layers, so that the way back outlives the dock.
_colorings: weakref.WeakKeyDictionary[Any, _Coloring] = weakref.WeakKeyDictionary()


def colored_by(layer: Any) -> str | None:
    """The header of the column that colours a layer's objects."""
    return _colorings[layer].header if layer in _colorings else None


def restore(layer: Any, viewer: Any) -> None:
    """Give the objects their own colours again."""
    if layer in _colorings:
        _colorings.pop(layer).undo(layer, viewer)


class Colors:
    """The colours for the rows that are shown. An object with several rows takes the first."""

    def __init__(self, objects: Objects, model: TableModel, column: int) -> None:
        self._objects, self._header = objects, model.headers[column]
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

        def paint(ids: Array, rows: Array) -> Array:
            dense, present = kernels.compact_labels(ids)
            return np.append(np.nan, self._per_id(present, rows)).astype(np.float32)[dense]

        item = objects.painted(paint, np.float32)
        return to_layer(
            Image(
                item.data,
                item.axes,
                pyramid=item.pyramid,
                calibration=item.calibration,
                name=f"{objects.layer.name} by {self._header}",
                display={"colormap": _COLORMAP, "contrast_limits": self._limits},
            )
        )

    def apply(self, prepared: Any, viewer: Any) -> None:
        """Put the colours on, in place of any earlier."""
        layer = self._objects.layer
        restore(layer, viewer)
        undo = self._recolor(layer) if prepared is None else _lay_over(prepared, layer, viewer)
        _colorings[layer] = _Coloring(self._header, undo)

    def _per_id(self, wanted: Array, rows: Array) -> Array:
        rows = rows[~np.isnan(self._values[rows]) & (self._objects.ids[rows] >= 0)]
        ids, first = np.unique(self._objects.ids[rows].astype(wanted.dtype), return_index=True)
        values = np.append(self._values[rows[first]], np.nan)
        return values[np.where(np.isin(wanted, ids), np.searchsorted(ids, wanted), -1)]

    def _recolor(self, layer: Any) -> Callable[[Any, Any], None]:
        from napari.utils.colormaps import ensure_colormap

        values = self._per_id(np.arange(len(layer.data)), np.arange(len(self._values)))
        shares = np.interp(values, self._limits, (0, 1))
        colors = ensure_colormap(_COLORMAP).map(np.nan_to_num(shares))
        colors[np.isnan(values)] = _UNMEASURED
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


def _lay_over(values: Any, layer: Any, viewer: Any) -> Callable[[Any, Any], None]:
    """Show values over labels until either goes or the labels change. Gives the way back."""
    selection, reference = viewer.layers.selection, weakref.ref(values)
    selected = list(selection)
    mark_temporary(values)
    guard_layer_removal(viewer)
    viewer.layers.insert(viewer.layers.index(layer) + 1, values)
    values.colorbar.visible = True
    selection.clear()
    selection.update(selected)

    labels, window = weakref.ref(layer), weakref.ref(viewer)

    def on_change(event: Any) -> None:
        if event.type != "removed" or event.value in (labels(), reference()):
            QTimer.singleShot(0, outdate)  # napari may be in the midst of removing layers

    def outdate() -> None:
        layer, viewer = labels(), window()
        if viewer is not None and layer in _colorings and _colorings[layer].undo is undo:
            restore(layer, viewer)

    def signals(layer: Any, viewer: Any) -> list[Any]:
        own = {"data", "paint", *PLACEMENT} & set(layer.events.emitters)
        return [viewer.layers.events.removed, *(layer.events[name] for name in own)]

    for signal in signals(layer, viewer):
        signal.connect(on_change)

    def undo(layer: Any, viewer: Any) -> None:
        for signal in signals(layer, viewer):
            signal.disconnect(on_change)
        if (alive := reference()) is not None and alive in viewer.layers:
            viewer.layers.remove(alive)

    return undo
