"""From the viewer's layers and tables to a file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from napari_graticule import formats
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import SpatialItem
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.freshness.holders import Holders
from napari_graticule.viewer.layers import appearance, channels, provenance
from napari_graticule.viewer.layers.conversion import LayerData, from_layer_data, layer_type
from napari_graticule.viewer.layers.label_features import forget_outdated_measurements
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.layers.temporary import is_temporary
from napari_graticule.viewer.saving.unsaved import mark_saved


def save_project(viewer: Any, path: str | Path | None = None) -> Path | None:
    """Save all layers and tables, and tell the user. Gives None if it was cancelled or failed.

    Without a path, it asks for one.
    """
    from napari.utils.notifications import show_error, show_info

    from napari_graticule.viewer.common.busy import waiting
    from napari_graticule.viewer.common.qt_parts import ask_where_to_save

    viewer = unwrapped(viewer)
    layers = [layer for layer in viewer.layers if layer_type(layer) and not is_temporary(layer)]
    if not layers and not _shelved(viewer):
        show_error("There is nothing to save; open an image first.")
        return None
    name, kinds = layers[0].name if layers else "project", {".graticule": "Project"}
    if (path := path or ask_where_to_save(viewer.window._qt_window, name, kinds)) is None:
        return None
    try:
        data = [layer.as_layer_data_tuple() for layer in layers]
        with waiting():
            written = write_layers(path, "project", data, viewer)
    except GraticuleError as error:
        show_error(str(error))
        return None
    show_info(f"Saved {written}.")
    return written


def write_layers(path: str | Path, kind: str, layers: Sequence[LayerData], viewer: Any) -> Path:
    """Write layers in the format of a name; a project gets the viewer's tables too."""
    from napari.utils.notifications import show_warning

    lasting = [each for each in layers if not is_temporary(each[1]["metadata"])]
    if layers and not lasting:
        raise GraticuleError("A preview cannot be saved; press Apply, and save the result.")
    saved = [provenance.layer_with_metadata(state["metadata"]) for _, state, _ in lasting]
    holders = None if viewer is None else Holders(viewer)
    for layer, (_, state, _) in zip(saved, lasting, strict=True):
        if holders and layer is not None and forget_outdated_measurements(layer, holders):
            state["features"] = layer.features
    items: list[Any] = [saved_item(*each) for each in lasting]
    tables = _shelved(viewer) if kind == "project" and holders else []
    if kind == "project" and holders:
        items = holders.for_saving(items + tables)
    elif kind != "project" and channels.are_channels(items):
        looks = {
            key: tuple(value for item in items for value in getattr(item, key))
            for key in ("channel_names", "channel_colors")
        }
        items = [channels.joined(items, "c")._with(display={}, **looks)]
    written = formats.write(path, items, format=kind)
    for layer in saved:
        if layer is not None:
            mark_saved(layer, provenance.record_of(layer, quick=True).origin)
    if holders and (warning := holders.warning_about([*saved, *tables])):
        show_warning(f"{warning} Press Update in the History or the table, and save again.")
    return written


def _shelved(viewer: Any) -> list[Any]:
    return [*shelf_of(viewer).tables, *shelf_of(viewer).models]


def saved_item(data: Any, state: dict[str, Any], kind: str) -> SpatialItem:
    """An item with its history and its look, for what napari tells a writer of a layer."""
    layer = provenance.layer_with_metadata(state["metadata"])
    in_transit = state["metadata"].get(provenance.IN_TRANSIT)
    record = in_transit if layer is None else provenance.record_of(layer)
    item = from_layer_data(data, state, kind, record=record)
    return item._with(display=appearance.display_of(state))
