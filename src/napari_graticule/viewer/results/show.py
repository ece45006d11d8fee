"""Puts items into a viewer."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.engine.inputs import as_item, is_plain
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Raster
from napari_graticule.model.items.table import Table
from napari_graticule.model.provenance import Source
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.alignment import keep_lined_up, line_up
from napari_graticule.viewer.layers.conversion import layer_type, own_calibration, to_layer
from napari_graticule.viewer.layers.opengl import guard_layer_removal
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.layers.temporary import is_temporary
from napari_graticule.viewer.layers.world import unit_factors
from napari_graticule.viewer.results.tables import show_table

_MOST_OVERHANG = 0.25  # of the source's size
_FILLED = 0.95  # of the canvas, as napari fills it


def show(*items: Any, viewer: Any = None) -> list[Any]:
    """Show items, arrays or the results of a recipe, and give the new layers.

    Each becomes one layer; a table goes to the results dock, and a model to the widgets' lists.
    Without a viewer, the current one is used, or a new one opened.
    """
    import napari

    found = list(_items_in(items))
    if viewer is None:
        viewer = napari.current_viewer() or napari.Viewer()
    viewer = unwrapped(viewer)
    guard_layer_removal(viewer)
    keep_lined_up(viewer)
    layers = []
    for item in found:
        if isinstance(item, Table):
            show_table(viewer, item)
        elif isinstance(item, Model):
            shelf_of(viewer).put(item)
        elif isinstance(item, SpatialItem):
            layer = to_layer(laid_on_image(item, viewer))
            inherit_colormap(layer, item, viewer)
            line_up(layer, viewer.layers)
            layers.append(viewer.add_layer(layer))
            bring_into_view(layer, viewer)
    return layers


def laid_on_image(item: SpatialItem, viewer: Any) -> SpatialItem:
    """Bare coordinates, such as ImageJ's ROIs, count the pixels of the selected or top image."""
    if isinstance(item, Raster) or item.calibration.placed or viewer is None:
        return item
    for layer in (viewer.layers.selection.active, *reversed(viewer.layers)):
        if layer_type(layer) in ("image", "labels") and not is_temporary(layer):
            under = own_calibration(layer)
            axes = under.axes[-len(item.axes) :] if item.calibration.guessed_axes else item.axes
            return (
                item._with(calibration=under.select(axes)) if len(axes) == len(item.axes) else item
            )
    return item


def bring_into_view(layer: Any, viewer: Any) -> None:
    """Zoom to an image that does not lie on its source, such as a spectrum or a montage."""
    source = next(provenance.ancestors(provenance.origins_of(layer), viewer.layers), layer)
    if layer_type(layer) != "image" or source is layer:
        return
    box, under = _shown_box(layer, viewer), _shown_box(source, viewer)
    slack = _MOST_OVERHANG * np.ptp(under, axis=0)
    overhangs = np.any((box[0] < under[0] - slack) | (box[1] > under[1] + slack))
    if overhangs or layer.units[-2:] != source.units[-2:]:
        # napari's fit_to_view fails for a layer with fewer dimensions than the viewer.
        camera, size = viewer.scene.camera, np.ptp(box, axis=0)[-2:]
        camera.center = tuple(box.mean(axis=0))
        camera.zoom = _FILLED * float(np.min(np.divide(viewer.canvas.size, size)))


def _shown_box(layer: Any, viewer: Any) -> NDArray[Any]:
    """A layer's least and greatest coordinates along the viewer's displayed dimensions."""
    box = np.add(viewer.dims.point, [[-0.5], [0.5]])
    margins = np.outer([-0.5, 0.5], np.abs(layer.extent.step))
    box[:, -layer.ndim :] = (layer.extent.world + margins) * unit_factors(layer, viewer)
    return box[:, list(viewer.dims.displayed)]


def inherit_colormap(layer: Any, item: Item, viewer: Any) -> None:
    """Let a new grey image look like the image that it was made from."""
    if layer_type(layer) != "image" or layer.rgb or "colormap" in item.display:
        return
    for source in provenance.ancestors([item.origin], viewer.layers):
        if layer_type(source) == "image" and not source.rgb:
            layer.colormap = source.colormap
            return


def _items_in(values: Iterable[Any]) -> Iterator[Item]:
    for value in values:
        if isinstance(value, Mapping):
            for name, entry in value.items():
                item = as_item(entry)
                plain = is_plain(entry)
                yield item._with(name=str(name), origin=Source(str(name))) if plain else item
        elif isinstance(value, list | tuple) and all(isinstance(entry, Item) for entry in value):
            yield from value
        else:
            yield as_item(value)
