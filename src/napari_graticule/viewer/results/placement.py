"""Puts a widget's results into the viewer, in place of those of its last run where it may."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_graticule.engine.registry import registry
from napari_graticule.model.items.geometry import has_point_sizes
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Image
from napari_graticule.model.items.table import Table
from napari_graticule.model.notes import Note
from napari_graticule.model.progress import checkpoint, status
from napari_graticule.model.provenance import Origin, first_source
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.alignment import line_up
from napari_graticule.viewer.layers.ancestry import picked_channel, steps_back
from napari_graticule.viewer.layers.conversion import PLACEMENT, layer_type, record_for, to_layer
from napari_graticule.viewer.layers.shelf import Shelved, shelf_of
from napari_graticule.viewer.layers.spanning import LAYOUT
from napari_graticule.viewer.results.composite import is_channel_like, join_composite
from napari_graticule.viewer.results.names import name_for
from napari_graticule.viewer.results.show import bring_into_view, inherit_colormap
from napari_graticule.viewer.results.tables import measured_before, name_with_subject, show_table

# napari cuts shapes into triangles whenever a layer's data is set, on the thread that sets it.
_MOST_SHAPES_SET_IN_PLACE = 200


@dataclass(frozen=True)
class Prepared:
    """A result, and its layer unless it is a table."""

    item: Item
    layer: Any


def prepare(items: Sequence[Item]) -> list[Prepared]:
    """Build the layers. This is the slow part of showing, so it belongs on the worker's thread."""
    prepared = []
    for item in items:
        checkpoint()
        status("Drawing the result…")
        prepared.append(Prepared(item, to_layer(item) if isinstance(item, SpatialItem) else None))
    return prepared


def layer_by_layer(items: Sequence[Item], *, always: bool = False) -> list[Item]:
    """The results, with channels apart where asked for. A step picks each, so recipes replay."""
    apart: list[Item] = []
    for item in items:
        is_asked_for = item.display.get("layer_per_channel")
        if not (isinstance(item, Image) and "c" in item.axes and (is_asked_for or always)):
            apart.append(item)
            continue
        source = first_source(item.origin).name
        step = "" if is_asked_for else item.name.removeprefix(source)
        # The first channel ends on top. Colours add up over the lowest; opacity is no colour.
        is_lowest = True
        for index in reversed(range(item.sizes["c"])):
            channel = registry["select"](item, axis="c", indices=[index])
            title = item.channel_names[index] if item.channel_names else f"C{index + 1}"
            channel.name, channel.notes = f"{source} {title}{step}", item.notes
            if title == "alpha":
                channel.display = {"visible": False}
            elif item.channel_colors:
                channel.display, is_lowest = {} if is_lowest else {"blending": "additive"}, False
            apart.append(channel)
    return apart


def shows_through(source: Any, result: Any) -> bool:
    """Whether what an operation has removed would still be seen, in the layer underneath."""
    is_added = is_channel_like(result, source) and result.blending == "additive"
    return is_added or layer_type(source) == layer_type(result) == "labels"


def is_present(source: Any, viewer: Any) -> bool:
    """Whether a layer or table is still in the viewer."""
    return source in (shelf_of(viewer) if isinstance(source, Shelved) else viewer.layers)


def notes_of(results: Sequence[Prepared]) -> list[Note]:
    """What the operations said."""
    return [note for result in results for note in result.item.notes]


@dataclass(frozen=True)
class _Placed:
    inputs: tuple[Any, ...]
    """Weak references; None for an input that was left out."""
    output: int
    shown: Any
    """A weak reference to the layer or table."""
    origin: Origin


def _key(inputs: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(None if source is None else weakref.ref(source) for source in inputs)


class OwnResults:
    """One widget's results. They are told by identity, never by name."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._placed: list[_Placed] = []
        self._is_placing = False

    def includes(self, layer: Any) -> bool:
        """Whether a layer is one of these results, or was made from one."""
        own = [placed.shown() for placed in self._placed]
        chain = [layer, *provenance.ancestors(provenance.origins_of(layer), self._viewer.layers)]
        return self._is_placing or any(link in own for link in chain)

    def layers_for(self, inputs: Sequence[Any]) -> list[Any]:
        """The layers that earlier runs on these inputs have left."""
        held = [placed.shown() for placed in self._placed if placed.inputs == _key(inputs)]
        return [each for each in held if layer_type(each) and each in self._viewer.layers]

    def place(self, results: Sequence[Prepared], inputs: Sequence[Any]) -> str:
        """Show the results of a run on these layers or tables, and give a report for the user."""
        from napari_graticule.viewer.saving.guard import guard_annotations  # it loads Qt

        guard_annotations(self._viewer)
        self._placed = [placed for placed in self._placed if placed.shown() is not None]
        key = _key(inputs)
        shown = []
        self._is_placing = True
        try:
            for output, result in enumerate(results):
                old = self._replaceable(key, output)
                if old is None and len(results) == 1:
                    old = measured_before(result.item, self._viewer)
                holder = self.show(result, old)
                self._placed.append(_Placed(key, output, weakref.ref(holder), result.item.origin))
                shown.append(holder)
                if not isinstance(holder, Shelved):
                    bring_into_view(holder, self._viewer)
        finally:
            self._is_placing = False
        names = ", ".join(f"“{holder.name}”" for holder in shown)
        return f"Made {names}."

    def _replaceable(self, inputs: tuple[Any, ...], output: int) -> Any:
        for placed in reversed(self._placed):
            holder = placed.shown()
            if (placed.inputs, placed.output) != (inputs, output) or holder is None:
                continue
            if is_present(holder, self._viewer) and (
                isinstance(holder, Shelved) or provenance.record_of(holder).origin == placed.origin
            ):
                self._placed.remove(placed)
                return holder
        return None

    def show(self, result: Prepared, old: Any, *, in_place: bool = True) -> Any:
        """Show a result instead of a layer or table, or of None, and give what holds it."""
        viewer, item, fresh = self._viewer, result.item, result.layer
        if isinstance(item, Table):
            name = name_with_subject(item, viewer) or self._name(item)
            return show_table(viewer, item._with(name=name), old)
        if isinstance(item, Model):
            return shelf_of(viewer).put(item._with(name=self._name(item)), old)
        line_up(fresh, viewer.layers)
        if old is None or isinstance(old, Shelved):
            fresh.name = name_for(item, viewer.layers)
            inherit_colormap(fresh, item, viewer)
            join_composite(fresh, item.origin, viewer)
            return viewer.add_layer(fresh)
        if in_place and isinstance(item, SpatialItem) and can_take(old, fresh):
            take(old, fresh, item)
            provenance.remember(old, replace(record_for(item), earlier=provenance.origins_of(old)))
            return old
        fresh.name, fresh.opacity, fresh.blending = old.name, old.opacity, old.blending
        inherit_colormap(fresh, item, viewer)
        provenance.succeed(fresh, old)
        index = viewer.layers.index(old)
        viewer.layers.remove(old)
        viewer.layers.insert(index, fresh)
        return fresh

    def _name(self, item: Item) -> str:
        """The result's name, under the name that its source has by now."""
        source = first_source(item.origin)
        if any(picked_channel(step) is not None for step in steps_back(item.origin)):
            return name_for(item, self._viewer.layers)  # the source's name lacks the channel
        for layer in self._viewer.layers:
            if source in provenance.origins_of(layer) and item.name.startswith(source.name):
                return str(layer.name) + item.name.removeprefix(source.name)
        return item.name


def can_take(old: Any, fresh: Any) -> bool:
    """Whether a layer can be given another's content."""

    def form(layer: Any) -> tuple[Any, ...]:
        return layer_type(layer), layer.ndim, getattr(layer, "rgb", None), layer.multiscale

    too_slow = layer_type(fresh) == "shapes" and len(fresh.data) > _MOST_SHAPES_SET_IN_PLACE
    return form(old) == form(fresh) and not too_slow


def take(old: Any, fresh: Any, item: Item) -> None:
    """Give a layer the content of an item's layer, and leave it the look that the user gave it."""
    kind = layer_type(old)
    if kind == "shapes" and fresh.data:
        old.data = list(zip(fresh.data, fresh.shape_type, strict=True))
    else:
        old.data = fresh.data
    if hasattr(old, "_reset_history"):  # Redo would paint undone strokes on the new data
        old._reset_history()
    for key in PLACEMENT:
        if key != "affine" and not np.array_equal(getattr(old, key), getattr(fresh, key)):
            setattr(old, key, getattr(fresh, key))
    old.affine = fresh.affine.affine_matrix
    if kind in ("image", "surface"):
        old.contrast_limits_range = fresh.contrast_limits_range
        old.contrast_limits = fresh.contrast_limits
    else:
        old.features = fresh.features
    old.metadata.pop(LAYOUT, None)
    old.metadata.update(fresh.metadata)
    old.visible = True
    if has_point_sizes(item):
        old.size = fresh.size
