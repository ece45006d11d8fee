"""Brings a table into the viewer and its dock."""

from typing import Any

import numpy as np

from napari_graticule.engine.registry import registry
from napari_graticule.model.items.table import Table
from napari_graticule.model.provenance import Made, first_source
from napari_graticule.viewer.common.docks import dock_contributions
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.ancestry import signal_of
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.layers.label_features import describe_labels
from napari_graticule.viewer.layers.shelf import shelf_of

_LAYOUT_MILLISECONDS = 200  # until the dock has its size
_TITLE = "Results table"
DOCK_NAME = f"{_TITLE} (Graticule)"


def show_table(viewer: Any, table: Table, instead_of: Table | None = None) -> Table:
    """Put a table on the shelf, and bring up the dock if the viewer has a window."""
    kept = shelf_of(viewer).put(table, instead_of)
    describe_labels(table, viewer)
    if hasattr(viewer, "window"):
        from napari_graticule.viewer.freshness.holders import Holders

        Holders(viewer, quick=True).outdated_runs(kept)  # notes the state of a file's channels
        cls = dock_contributions()[_TITLE].get_callable()
        widgets = viewer.window.dock_widgets.values()
        dock = next((widget.parent() for widget in widgets if isinstance(widget, cls)), None)
        if dock is None or dock.isHidden():
            _keep_all_in_view(viewer)
        if dock is None:
            dock = viewer.window.add_dock_widget(cls(viewer), name=DOCK_NAME, area="bottom")
        dock.show()
        dock.raise_()
    return kept


def _keep_all_in_view(viewer: Any) -> None:
    """The dock is about to take room from the canvas. What was seen whole stays so."""
    from qtpy.QtCore import QTimer

    camera, shown = viewer.scene.camera, list(viewer.dims.displayed)
    if len(shown) != 2 or not viewer.layers:
        return
    before = camera.center, camera.zoom
    reach = np.abs(viewer.layers.extent.world[:, shown] - camera.center[-2:]).max(axis=0)

    def fit() -> None:
        zoom = float(np.min(np.divide(viewer.canvas.size, 2 * reach)))
        if np.allclose(camera.center, before[0]) and 0 < zoom < camera.zoom:
            camera.zoom = zoom

    if reach.all() and np.all(2 * reach * before[1] <= viewer.canvas.size):
        timer = QTimer(viewer.window._qt_window, singleShot=True)
        timer.timeout.connect(fit)
        timer.timeout.connect(timer.deleteLater)
        timer.start(_LAYOUT_MILLISECONDS)


def measured_before(table: Any, viewer: Any) -> Table | None:
    """The table that the same operation made of the same layers, which a new one replaces.

    Of other tables, it must have had the same settings too: two filters give two tables.
    """
    from napari_graticule.viewer.freshness.holders import Holders

    if not isinstance(table, Table) or not isinstance(new := table.origin, Made):
        return None
    holders = Holders(viewer, quick=True)
    is_of_layer = layer_type(holders.of(next(iter(new.run.inputs.values())))) is not None
    for old in reversed(shelf_of(viewer).tables):
        if isinstance(old.origin, Made) and old.origin.output == new.output:
            run = old.origin.run
            is_alike = (
                run.operation == new.run.operation and holders.inputs_of(run) == new.run.inputs
            )
            if is_alike and (is_of_layer or run.params == new.run.params):
                return old
    return None


def name_with_subject(table: Table, viewer: Any) -> str:
    """A name that has the image too, if that is not what the main input was made from."""
    if not isinstance(table.origin, Made):
        return ""
    run, source = table.origin.run, first_source(table.origin)
    layers = {origin: layer for layer in viewer.layers for origin in provenance.origins_of(layer)}
    main, *others = run.inputs.values()
    foreign = [layers[o] for o in others if o in layers and signal_of(o) != signal_of(main)]
    images = [layer.name for layer in foreign if layer_type(layer) == "image"]
    if not images or main not in layers or not table.name.startswith(source.name):
        return ""
    step = "" if run.operation == "measure" else f" {registry[run.operation].title.lower()}"
    if layer_type(layers[main]) == "image":
        return " and ".join([layers[main].name, *images]) + step
    return f"{' and '.join(images)} in {layers[main].name}{step}"
