"""The plugin's reader, writers and samples.

The manifest names ``write_<format>`` and ``sample_<name>``, which are made on request.
"""

import traceback
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from napari_graticule import formats
from napari_graticule.formats.format_table import added
from napari_graticule.formats.pictures.samples import SAMPLES, sample
from napari_graticule.formats.reading import loaded, positions_in
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.classes import LAYER_CLASSES
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Raster
from napari_graticule.model.items.table import Table
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.layers import appearance, channels, provenance
from napari_graticule.viewer.layers.conversion import (
    LayerData,
    from_layer_data,
    record_for,
    to_layer_data,
)
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.layers.temporary import is_temporary
from napari_graticule.viewer.results.show import laid_on_image
from napari_graticule.viewer.results.tables import show_table


def get_reader(path: str | list[str]) -> Callable[..., list[Any]] | None:
    """The reader for a file, or for several that make a stack; None if they are not ours."""
    paths = path if isinstance(path, list) else [path]
    return _read if paths and all(map(formats.can_read, paths)) else None


def _read(path: str | list[str]) -> list[Any]:
    import napari

    paths = path if isinstance(path, list) else [path]
    items = formats.read_all(paths[0]) if len(paths) == 1 else [_stacked(paths)]
    if _is_asked_by_hand() and (viewer := napari.current_viewer()) is not None:
        items = first_position(items, unwrapped(viewer))
    return as_layer_data(items) or [(None,)]  # npe2's sign for success without layers


def _is_asked_by_hand() -> bool:
    """Whether a file was dropped or picked from a menu. A script's viewer.open gets all of it."""
    # napari tells its readers nothing of this, but only its window calls that method.
    return any(frame.f_code.co_name == "_qt_open" for frame, _ in traceback.walk_stack(None))


def first_position(items: Sequence[Item], viewer: Any) -> list[Item]:
    """What to open of a file at once. Any other positions are offered in a dialog."""
    if len(names := positions_in(items)) < 2:
        return list(items)
    from napari_graticule.viewer.positions import offer

    later: list[Any] = [i for i in items if str(i.metadata.get("position", names[0])) != names[0]]
    offer(viewer.window._qt_window, later, partial(_add, weakref.ref(viewer)))
    return loaded([item for item in items if item not in later])


def _add(viewer: Callable[[], Any], items: Sequence[Item]) -> None:
    from napari.layers import Layer
    from napari.utils.notifications import show_error

    try:
        for layer_data in as_layer_data(loaded(items)):
            viewer().add_layer(Layer.create(*layer_data))
    except GraticuleError as error:
        show_error(str(error))
    viewer().reset_view()  # positions may lie far apart


def as_layer_data(items: Sequence[Item]) -> list[LayerData]:
    """What napari makes layers from. Tables go straight to the current viewer's results dock."""
    import napari
    from napari.utils.notifications import show_info, show_warning

    viewer = unwrapped(napari.current_viewer())
    if viewer is not None:
        viewer.layers.events.inserted.connect(_adopt)
    layers = []
    for item in items:
        for note in item.notes:
            (show_warning if note.is_doubt else show_info)(f"{item.name}: {note}")
        if isinstance(item, SpatialItem):
            for part in channels.apart(laid_on_image(item, viewer)):
                data, state, kind = to_layer_data(part)
                state["metadata"][provenance.IN_TRANSIT] = record_for(part)
                layers.append((data, state, kind))
        elif isinstance(item, Table) and viewer is not None:
            show_table(viewer, item)
        elif isinstance(item, Model) and viewer is not None:
            show_info(f"“{shelf_of(viewer).put(item).name}” is now in the lists of models.")
    return layers


def _adopt(event: Any) -> None:
    provenance.adopt(event.value)


def _sampling(item: Raster) -> tuple[Any, ...]:
    return item.sizes, item.units, [f"{step:.4g}" for step in item.scale]


def _stacked(paths: Sequence[str]) -> Raster:
    """Planes become the slices of a volume, and volumes the frames of a time series."""
    items = [formats.read(path) for path in paths]
    first = items[0]
    axis = next((a for a in "zt" if isinstance(first, Raster) and a not in first.axes), None)
    if not isinstance(first, Raster) or axis is None:
        raise GraticuleError(f"{paths[0]} cannot be stacked; open the files one by one.")
    for path, item in zip(paths, items, strict=True):
        if not isinstance(item, Raster) or _sampling(item) != _sampling(first):
            raise GraticuleError(
                f"{path} differs in shape or pixel size from {paths[0]}; open the files one by one."
            )
    return channels.joined(items, axis)


def _write(entry: formats.Format, path: str, layers: Sequence[LayerData]) -> list[str]:
    import napari

    items: list[Any] = [
        _saved_item(*each) for each in layers if not is_temporary(each[1]["metadata"])
    ]
    if layers and not items:
        raise GraticuleError("A preview cannot be saved; press Apply, and save the result.")
    is_project = entry.name == "project"
    if is_project and (viewer := napari.current_viewer()) is not None:
        items += [*shelf_of(viewer).tables, *shelf_of(viewer).models]
    elif not is_project and channels.are_channels(items):
        looks = {
            key: tuple(value for item in items for value in getattr(item, key))
            for key in ("channel_names", "channel_colors")
        }
        items = [channels.joined(items, "c")._with(display={}, **looks)]
    return [str(formats.write(path, items, format=entry.name))]


def _saved_item(data: Any, state: dict[str, Any], kind: str) -> SpatialItem:
    layer = provenance.layer_with_metadata(state["metadata"])
    in_transit = state["metadata"].get(provenance.IN_TRANSIT)
    record = in_transit if layer is None else provenance.record_of(layer)
    item = from_layer_data(data, state, kind, record=record)
    return item._with(display=appearance.display_of(state))


def identifier(name: str) -> str:
    """A format's or sample's name as it appears in the name of its function."""
    return name.replace("-", "_").replace(".", "__")


def layer_types(entry: formats.Format) -> list[str]:
    """The types of layer that a format can hold."""
    return [kind for kind, cls in LAYER_CLASSES.items() if cls in entry.items]


def _writer(entry: formats.Format) -> Callable[..., list[str]]:
    def write(path: str, *layers: Any) -> list[str]:
        # A writer for just one type of layer gets its data and state, and any other a list.
        alone = len(layers) == 2
        listed: Any = [(*layers, layer_types(entry)[0])] if alone else layers[0]
        return _write(entry, path, listed)

    return write


def __getattr__(name: str) -> Callable[..., Any]:
    for entry in added() if "__" in name.strip("_") else formats.FORMATS:
        if name == f"write_{identifier(entry.name)}":
            return _writer(entry)
    for key in SAMPLES:
        if name == f"sample_{identifier(key)}":
            return lambda: as_layer_data([sample(key)])
    raise AttributeError(name)
