"""What docks share of the canvas: lines over the layers, clicks, and where a row has led."""

import itertools
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from psygnal import Signal

from napari_graticule.viewer.common.qt_parts import ACCENT, on_destroyed

Array = NDArray[Any]

_CLICK_SLACK = 3  # screen pixels
_MODES_THAT_ONLY_LOOK = ("pan_zoom", "pick")


class _Visits:
    made = Signal(object, object)


#: Gives the viewer, and the place in it of the object to which a table's row has led.
visits = _Visits()

_lines: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


class Marks:
    """Boxes on the canvas. They are no layer, so they are never saved or taken for an input."""

    def __init__(self, viewer: Any, color: str = ACCENT) -> None:
        self._viewer, self._color = weakref.ref(viewer), color
        #: The ends of each edge, in the viewer's displayed coordinates.
        self.edges = np.empty((0, 2, 2))

    def show(self, edges: Array) -> None:
        """Draw these edges in place of the last."""
        self.hide()
        self.edges, viewer = edges, self._viewer()
        if len(edges) and hasattr(viewer, "window"):
            line = _line_in(viewer, self._color)
            ends = edges.reshape(-1, edges.shape[-1])[:, ::-1].astype(np.float32)
            line.set_data(np.pad(ends, ((0, 0), (0, 3 - ends.shape[1]))))
            line.visible = True

    def hide(self) -> None:
        """Draw nothing."""
        if len(self.edges) and (viewer := self._viewer()) is not None and viewer in _lines:
            with suppress(RuntimeError, AttributeError):  # the canvas went first, with its window
                _lines[viewer][self._color]().visible = False
        self.edges = np.empty((0, 2, 2))


def _line_in(viewer: Any, color: str) -> Any:
    """A line of each colour stays: freeing its buffers between two draws can crash OpenGL."""
    from vispy.scene.visuals import Line

    if color not in _lines.setdefault(viewer, {}):
        scene = viewer.window._qt_viewer.canvas.view.scene  # napari has no public way there
        line = Line(color=color, width=2, connect="segments", parent=scene)
        line.order = 10**6
        line.set_gl_state("translucent", depth_test=False)
        _lines[viewer][color] = weakref.ref(line)
    return _lines[viewer][color]()


def box_edges(boxes: Array, dims: list[int]) -> Array:
    """Both ends of each edge that the boxes have along some dimensions."""
    ndim = boxes.shape[-1]
    corners = itertools.product(*((0, 1) if dim in dims else (0,) for dim in range(ndim)))
    pairs = [pair for pair in itertools.combinations(corners, 2) if np.not_equal(*pair).sum() == 1]
    return boxes[:, np.array(pairs, int).reshape(-1, 2, ndim), np.arange(ndim)].reshape(-1, 2, ndim)


def watch_clicks(viewer: Any, method: Callable[[Any], None], owner: Any) -> None:
    """Hand a method each left click that neither drags nor paints, while a QObject lives."""
    reference, callbacks = weakref.WeakMethod(method), viewer.mouse_drag_callbacks

    def on_press(viewer: Any, event: Any) -> Iterator[None]:
        start, moved = np.array(event.pos), 0.0
        is_left = event.button == 1
        yield
        while event.type == "mouse_move":
            moved = max(moved, np.abs(event.pos - start).max())
            yield
        active = viewer.layers.selection.active
        only_looks = active is None or active.mode in _MODES_THAT_ONLY_LOOK
        if is_left and only_looks and moved <= _CLICK_SLACK and (alive := reference()) is not None:
            alive(event)

    callbacks.append(on_press)
    on_destroyed(owner, lambda: callbacks.remove(on_press))
