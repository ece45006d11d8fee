"""Opens a dock by its name in the manifest, so that docks need not import each other."""

from collections.abc import Iterator
from typing import Any

PLUGIN = "napari-graticule"
_SHOWN_AS = "Graticule"
WORKBENCH = "Workbench"
#: The docks that are also the Workbench's pages, with the word on each one's tab.
PAGES = {
    "Toolbox": "Tools",
    "Annotate": "Annotate",
    "Train": "Train",
    "History": "History",
    "Batch": "Batch",
}


def dock_contributions() -> dict[str, Any]:
    """The manifest's widgets by their titles; ``get_callable()`` gives one's class."""
    from npe2 import PluginManager

    manager = PluginManager.instance()
    if PLUGIN not in manager:  # no viewer has been opened yet
        manager.discover()
    widgets = manager.get_manifest(PLUGIN).contributions.widgets or ()
    return {widget.display_name: widget for widget in widgets}


def _docked(viewer: Any, title: str) -> Any:
    """A dock's widget, or None. napari names the dock in one way from a menu, another by script."""
    widgets = viewer.window.dock_widgets
    names = (f"{title} ({plugin})" for plugin in (_SHOWN_AS, PLUGIN))
    return next((widgets[name] for name in names if name in widgets), None)


def open_dock(viewer: Any, title: str) -> Any:
    """Bring a dock to the front, made anew only if it is not open, and give its widget.

    One that is a page opens in the Workbench, unless the user has opened it by itself.
    """
    if (widget := _docked(viewer, title)) is None:
        if title in PAGES:
            return open_dock(viewer, WORKBENCH).open(title)
        widget = dock_contributions()[title].get_callable()(viewer)
        # Under the name that the menus look for, so that they toggle this very dock.
        viewer.window.add_dock_widget(widget, name=f"{title} ({_SHOWN_AS})")
    dock = getattr(widget, "native", widget).parent()
    dock.show()
    dock.raise_()
    return widget


def open_widgets(viewer: Any) -> Iterator[Any]:
    """The widget of each dock, and then the pages that the Workbench has made so far."""
    yield from viewer.window.dock_widgets.values()
    if (workbench := _docked(viewer, WORKBENCH)) is not None:
        yield from workbench.pages.values()
