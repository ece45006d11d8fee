"""Opens napari with the Workbench docked."""

import os
from collections.abc import Iterable
from typing import Any

import napari
from napari.layers import Layer
from napari.utils.notifications import show_error
from qtpy.QtCore import QTimer

from napari_graticule import formats
from napari_graticule.model.errors import GraticuleError
from napari_graticule.viewer.common.docks import open_dock
from napari_graticule.viewer.files import as_layer_data, first_position
from napari_graticule.viewer.results.show import show

_WIDE_SCREEN = 1700
_SETTLING_MILLISECONDS = 200  # until the window manager has given the canvas its size


def launch(paths: Iterable[str | os.PathLike[str]] = (), items: Iterable[Any] = ()) -> None:
    """Open the files, show the items, and run until the window is closed."""
    viewer = napari.Viewer(title="Graticule")
    window = viewer.window._qt_window
    if window.screen().availableGeometry().width() < _WIDE_SCREEN:
        window.showMaximized()  # napari's usual share of it would leave no room for the image
    furnish(viewer, paths, items)
    QTimer.singleShot(_SETTLING_MILLISECONDS, viewer.reset_view)
    napari.run()


def furnish(viewer: Any, paths: Iterable[str | os.PathLike[str]], items: Iterable[Any]) -> None:
    """Dock the Workbench and load the data. A file that cannot be read does not stop the rest."""
    open_dock(viewer, "Toolbox").search_box.setFocus()
    for path in paths:
        try:
            # Not through viewer.open, which goes by the file's name and not by its content.
            for layer_data in as_layer_data(first_position(formats.read_all(path), viewer)):
                viewer.add_layer(Layer.create(*layer_data))
        except GraticuleError as error:
            show_error(str(error))
    show(*items, viewer=viewer)
