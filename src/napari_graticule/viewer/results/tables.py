"""Brings a table into the viewer and its dock."""

from typing import Any

from napari_graticule.model.items.table import Table
from napari_graticule.viewer.layers.label_features import describe_labels
from napari_graticule.viewer.layers.shelf import shelf_of

DOCK_NAME = "Results table (Graticule)"


def show_table(viewer: Any, table: Table, instead_of: Table | None = None) -> Table:
    """Put a table on the shelf, and bring up the dock if the viewer has a window."""
    kept = shelf_of(viewer).put(table, instead_of)
    describe_labels(table, viewer)
    if hasattr(viewer, "window"):
        from napari_graticule.viewer.table.dock import ResultsTable

        widgets = viewer.window.dock_widgets.values()
        dock = next((w.parent() for w in widgets if isinstance(w, ResultsTable)), None)
        if dock is None:
            dock = viewer.window.add_dock_widget(
                ResultsTable(viewer), name=DOCK_NAME, area="bottom"
            )
        dock.show()
        dock.raise_()
    return kept
