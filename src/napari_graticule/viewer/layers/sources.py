"""Which layers and tables suit an input, and the box in which one is chosen."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox

from napari_graticule.model.items.classes import LAYER_CLASSES
from napari_graticule.model.items.table import Table
from napari_graticule.spec.declaration import Declaration, Input
from napari_graticule.spec.roles import Role
from napari_graticule.viewer.common.qt_parts import connect_while_alive, let_shrink
from napari_graticule.viewer.layers.alignment import keep_lined_up
from napari_graticule.viewer.layers.conversion import from_layer, layer_type
from napari_graticule.viewer.layers.opengl import guard_layer_removal
from napari_graticule.viewer.layers.shelf import Shelved, shelf_of
from napari_graticule.viewer.layers.temporary import is_temporary


def all_sources(viewer: Any) -> list[Any]:
    """The layers, topmost first, and then the tables and the models, newest first."""
    layers = [layer for layer in reversed(viewer.layers) if layer_type(layer)]
    shelved = [*shelf_of(viewer).models, *shelf_of(viewer).tables]
    return [layer for layer in layers if not is_temporary(layer)] + shelved[::-1]


def item_of(source: Any) -> Any:
    """The item for a layer or a table; a model or None as it is."""
    if isinstance(source, Table):
        return source._with()  # the shelf may give its own new rows while a run reads them
    return source if source is None or isinstance(source, Shelved) else from_layer(source)


def _class_of(source: Any) -> Any:
    is_shelved = isinstance(source, Shelved)
    return type(source) if is_shelved else LAYER_CLASSES.get(str(layer_type(source)))


def is_accepted(source: Any, entry: Input) -> bool:
    """Whether a layer or table can be given at all."""
    return _class_of(source) in entry.accepts and not is_temporary(source)


def fits(source: Any, entry: Input, declaration: Declaration) -> bool:
    """Whether it is a likely choice: labels can be blurred, but nobody means to."""
    if not is_accepted(source, entry):
        return False
    if entry.role is Role.COLOR:
        return bool(source.rgb)
    is_main = entry is declaration.inputs[0]
    if layer_type(source) == "labels":
        whole = not declaration.by_frame and declaration.dtype is None
        keeps_labels = declaration.dtype == "same" or whole
        return _class_of(source) is entry.accepts[0] or (is_main and keeps_labels)
    return _class_of(source) is entry.accepts[0] or layer_type(source) == "points"


class SourceBox(ComboBox):
    """A choice among the viewer's layers and tables that keeps up with them."""

    def __init__(
        self,
        viewer: Any,
        accepts: Callable[[Any], bool],
        *,
        optional: bool = False,
        nothing: str = "None",
        **kwargs: Any,
    ) -> None:
        def choices(_: Any) -> list[tuple[str, Any]]:
            return [(source.name, source) for source in all_sources(viewer) if accepts(source)]

        self.null_string = nothing
        super().__init__(choices=choices, nullable=optional, **kwargs)
        let_shrink(self.native)
        self.native.setPlaceholderText("No layer fits")

    def choose(self, source: Any) -> None:
        """Select a source if it is on offer, or None if that is allowed."""
        if any(source is choice for choice in self.choices):
            self.value = source

    def choose_or_clear(self, source: Any) -> None:
        """Select a source, or for None nothing at all, although an input must be chosen."""
        self.choose(source)
        if source is None and self.value is not None:
            self.native.setCurrentIndex(-1)


def watch_sources(viewer: Any, on_change: Callable[..., None], owner: Any) -> None:
    """Call a method whenever layers or tables come, go or are renamed, while a QObject lives."""
    guard_layer_removal(viewer)  # every dock that offers layers comes by here
    keep_lined_up(viewer)
    events = viewer.layers.events
    signals = [events.inserted, events.removed, events.reordered, events.renamed]
    for signal in (*signals, shelf_of(viewer).changed):
        connect_while_alive(signal, on_change, owner)
