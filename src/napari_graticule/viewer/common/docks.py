"""Opens a dock by its name in the manifest, so that docks need not import each other."""

from typing import Any

PLUGIN = "napari-graticule"


def open_dock(viewer: Any, title: str) -> Any:
    """Bring a dock to the front, made anew only if it is not open, and give its widget."""
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, title)
    dock.show()
    dock.raise_()
    return widget
