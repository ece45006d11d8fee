"""The plugin's reader, writers and samples.

The manifest names ``write_<format>`` and ``sample_<name>``, which are made on request.
"""

import traceback
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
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
from napari_graticule.model.provenance import Made
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.layers import channels, provenance
from napari_graticule.viewer.layers.alignment import keep_lined_up
from napari_graticule.viewer.layers.conversion import (
    LayerData,
    record_for,
    to_layer_data,
)
from napari_graticule.viewer.layers.shelf import shelf_of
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
    return _is_called_by("_qt_open")


def _is_called_by(function: str) -> bool:
    return any(frame.f_code.co_name == function for frame, _ in traceback.walk_stack(None))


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
        from napari_graticule.viewer.saving.guard import guard_annotations

        viewer.layers.events.inserted.connect(_adopt)
        guard_annotations(viewer)
        keep_lined_up(viewer)
    layers = []
    for item in items:
        for note in item.notes:
            if note.is_doubt or not isinstance(item.origin, Made):  # a project's reports are old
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

    from napari_graticule.viewer.saving.project import write_layers  # it loads Qt

    target = _with_extension(Path(path), entry)
    if target != Path(path) and target.exists() and not _may_replace(target):
        raise GraticuleError(f"{target.name} was left as it is; save under another name.")
    return [str(write_layers(target, entry.name, layers, unwrapped(napari.current_viewer())))]


def _with_extension(path: Path, entry: formats.Format) -> Path:
    """napari's dialog adds none, and napari cannot open a file without one."""
    own = extensions_of(entry)
    is_named = path.name.lower().endswith((*own, *entry.reads))
    return path if is_named else path.with_name(path.name + own[0])


def _may_replace(path: Path) -> bool:
    """napari's dialog has only asked about the name as it was typed."""
    if not _is_called_by("_save_layers_dialog"):
        return True
    from qtpy.QtWidgets import QApplication, QMessageBox

    text = f"{path.name} already exists. Do you want to replace it?"
    answer = QMessageBox.question(QApplication.activeWindow(), "Save", text)
    return bool(answer == QMessageBox.StandardButton.Yes)


def extensions_of(entry: formats.Format) -> tuple[str, ...]:
    """A dialect, such as ImageJ's TIFF, has the extensions of the format whose module it shares."""
    module = f"{str(entry.writer).partition(':')[0]}:"
    return entry.writes or next(
        f.writes for f in formats.FORMATS if str(f.writer).startswith(module)
    )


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
