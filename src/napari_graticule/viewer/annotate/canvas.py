"""Listens to the mouse on the canvas, and draws the line that follows it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from napari_graticule.viewer.annotate.views import Array
from napari_graticule.viewer.common.canvas import Marks

_LEFT, _RIGHT = 1, 2
_LONGEST_CLICK = 4  # screen pixels; a hand that clicks is not still


@dataclass(frozen=True)
class Gesture:
    """A click, or a drag with the button held."""

    positions: Array
    """Rows of the viewer's coordinates. A click has one."""
    shift: bool


class Listener(Protocol):
    """What a tool hears of."""

    #: Whether a drag draws, as against moving the view.
    draws: bool

    def act(self, gesture: Gesture) -> None: ...
    def drawn(self, positions: Array) -> Array: ...
    def hover(self, position: Array) -> None: ...
    def finish(self) -> None: ...
    def step_back(self) -> None: ...


class Trace:
    """A line over the layers. As a layer, it would be slow and appear in every list."""

    def __init__(self, viewer: Any) -> None:
        self._viewer, self._marks = viewer, Marks(viewer, "#ffff00")
        #: Rows of the viewer's coordinates along the shown axes, in rising order of those.
        self.points: Array = np.empty((0, 2))

    def show(self, points: Array) -> None:
        """Replace the line."""
        self.points = points
        shown = points[:, np.argsort(self._viewer.dims.displayed[-2:])]
        self._marks.show(np.stack([shown[:-1], shown[1:]], axis=1))

    def show_edges(self, edges: Array) -> None:
        """Replace the line by separate edges, given in the order of the shown axes."""
        self._marks.show(edges)

    def clear(self) -> None:
        """Take the line away."""
        self.points = np.empty((0, 2))
        self._marks.hide()


class Mouse:
    """Hands gestures to a tool from now until it is released."""

    def __init__(self, viewer: Any, tool: Listener, trace: Trace) -> None:
        self._viewer, self._tool, self._trace = viewer, tool, trace
        self._set_aside = list(viewer.mouse_double_click_callbacks)  # a double click would zoom
        viewer.mouse_double_click_callbacks[:] = [self._on_double_click]
        viewer.mouse_drag_callbacks.append(self._on_press)
        viewer.mouse_move_callbacks.append(self._on_move)

    def release(self) -> None:
        """Give the mouse back to napari."""
        viewer = self._viewer
        viewer.mouse_drag_callbacks.remove(self._on_press)
        viewer.mouse_move_callbacks.remove(self._on_move)
        viewer.mouse_double_click_callbacks.remove(self._on_double_click)
        viewer.mouse_double_click_callbacks[:0] = self._set_aside

    def _is_ours(self, event: Any) -> bool:
        """napari's own brushes and its Alt-drag to zoom come first."""
        active = self._viewer.layers.selection.active
        return (active is None or active.mode == "pan_zoom") and "Alt" not in event.modifiers

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        if not self._is_ours(event) or event.button not in (_LEFT, _RIGHT):
            return
        camera, button, start = viewer.scene.camera, event.button, np.array(event.pos)
        draws = self._tool.draws and button == _LEFT and viewer.dims.ndisplay == 2
        positions, shift, dragged = [event.position], "Shift" in event.modifiers, False
        could_pan, camera.mouse_pan = camera.mouse_pan, camera.mouse_pan and not draws
        try:
            yield
            while event.type == "mouse_move":
                dragged = dragged or np.hypot(*(event.pos - start)) > _LONGEST_CLICK
                positions.append(event.position)
                if draws and dragged:
                    shown = np.array(positions)[:, sorted(viewer.dims.displayed)]
                    self._trace.show(self._tool.drawn(shown))
                yield
        finally:
            camera.mouse_pan = could_pan
        dragged = dragged or np.hypot(*(event.pos - start)) > _LONGEST_CLICK  # moves can be lost
        if self._on_press not in viewer.mouse_drag_callbacks:  # released in the meantime
            self._trace.clear()
        elif not dragged and button == _RIGHT:
            self._tool.step_back()
        elif not dragged:
            self._tool.act(Gesture(np.array(positions[:1]), shift))
        elif draws:
            self._trace.clear()
            self._tool.act(Gesture(np.array([*positions, event.position]), shift))

    def _on_move(self, _: Any, event: Any) -> None:
        if self._is_ours(event):
            self._tool.hover(np.array(event.position))

    def _on_double_click(self, _: Any, event: Any) -> None:
        if self._is_ours(event) and event.button == _LEFT:
            self._tool.finish()
