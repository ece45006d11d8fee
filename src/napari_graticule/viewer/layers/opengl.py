"""Keeps napari from crashing after a layer is removed."""

import weakref
from typing import Any

from napari_graticule.viewer.common.proxies import unwrapped


def guard_layer_removal(viewer: Any) -> None:
    """Let a removed layer's OpenGL objects be freed in the canvas's own context.

    napari frees them in whichever context is current. After Qt has painted a window that is Qt's,
    and a later draw then crashes.
    """
    try:
        canvas = unwrapped(viewer).window._qt_viewer.canvas._scene_canvas
    except AttributeError:  # no window, or a napari that is built otherwise
        return
    context, widget = canvas.context, weakref.ref(canvas.native)
    if "finish" in vars(context):
        return
    finish = context.finish

    def finish_in_own_context() -> None:
        if (alive := widget()) is not None:
            alive.makeCurrent()
        finish()

    context.finish = finish_in_own_context
