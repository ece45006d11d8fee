"""What each tool makes of clicks and drags."""

from typing import Any

import numpy as np

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.outlines import boundary
from napari_graticule.viewer.annotate import classes, edits, outlines
from napari_graticule.viewer.annotate.bench import Bench
from napari_graticule.viewer.annotate.canvas import Gesture
from napari_graticule.viewer.annotate.edits import Edit
from napari_graticule.viewer.annotate.views import Array, View
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.layers.temporary import is_temporary
from napari_graticule.viewer.layers.world import to_data, to_world

_NEAR = 6  # screen pixels
_ON_THE_BORDER = 2  # screen pixels
_FOOTHOLD_RADII = (3, 12)  # the least and the most, in the image's pixels


class Tool:
    """Does nothing. Each tool overrides what it has a use for."""

    title: str
    hint: str
    #: The controls that it reads, besides the labels layer.
    settings: tuple[str, ...] = ()
    draws = False

    def __init__(self, bench: Bench) -> None:
        self.bench = bench

    def act(self, gesture: Gesture) -> None:
        """Take a click or a stroke."""
        try:
            self._act(gesture)
        except GraticuleError as error:
            self.bench.message.fail(error)

    def _act(self, gesture: Gesture) -> None:
        raise NotImplementedError

    def drawn(self, positions: Array) -> Array:
        """The line to show for a drag that is under way."""
        return positions

    def hover(self, position: Array) -> None:
        """Follow the pointer."""

    def finish(self) -> None:
        """Complete what was begun."""

    def step_back(self) -> None:
        """Take back the last click of what was begun."""
        self.reset()

    def retune(self, setting: str) -> None:
        """Follow a change of a setting."""

    def reset(self) -> None:
        """Forget what was begun."""
        self.bench.trace.clear()

    def leave(self) -> None:
        """Make way for another tool."""
        self.reset()

    def _extended(self, labels: View, gesture: Gesture) -> int:
        """The object that Shift adds to, or 0."""
        return int(labels.layer.selected_label) if gesture.shift else 0


class Wand(Tool):
    """Region growing. A change of the settings redoes the last click."""

    title = "Wand"
    hint = "Click inside an object, then adjust the tolerance. Shift adds to the last object."
    settings = ("image", "tolerance", "blur", "solid", "in_3d", "class")
    _last: tuple[View, View, int] | None = None
    _made: Edit | None = None

    def _act(self, gesture: Gesture) -> None:
        image, labels = self.bench.image_and_objects(gesture.positions[0])
        self.reset()
        self._last = image, labels, self._extended(labels, gesture)
        self._grow(*self._last)

    def retune(self, setting: str) -> None:
        if self._last is not None and setting in ("tolerance", "blur", "solid", "in_3d"):
            self.bench.queue.add(lambda: None, self._again, passing=True)

    def reset(self) -> None:
        self._last = None
        self._on_paint()

    def _again(self, _: None) -> None:
        made = self._made
        if made is not None and self._last is not None:
            ((index, label),) = made.changes
            if (made.labels.layer.data[index] == label).all():  # or the user has undone it
                made.labels.layer.undo()
                self._grow(*self._last, label)

    def _grow(self, image: View, labels: View, extended: int, label: int = 0) -> None:
        bench = self.bench
        if bench["in_3d"] and labels.volume().shape == image.volume().shape:
            image, labels = image.volume(), labels.volume()
        tolerance, sigma, solid, name = (bench[k] for k in ("tolerance", "blur", "solid", "class"))

        def work() -> Edit:
            patch = outlines.grown(image, tolerance, sigma, solid=solid)
            return edits.added(labels, patch, name, extended, label)

        bench.edit(labels, work, self._keep)

    def _keep(self, edit: Edit) -> None:
        self._made = edit
        edit.labels.layer.events.paint.connect(self._on_paint)

    def _on_paint(self) -> None:
        """After any other edit, undo would take back that one."""
        if self._made is not None:
            self._made.labels.layer.events.paint.disconnect(self._on_paint)
            self._made = None


class _Tracing:
    """An outline that is under way. Only the work queue's thread changes its legs."""

    def __init__(self, image: View, labels: View, wire: outlines.Wire, extended: int) -> None:
        self.image, self.labels, self.wire, self.extended = image, labels, wire, extended
        self.legs: list[Array] = []
        self.clicks: list[Array] = []

    def leading_to(self, point: Array, radius: float) -> Array:
        """The route from the last click."""
        end = self.wire.foothold(point, radius)
        return self.wire.between(self.legs[-1][-1], end) if self.legs else end[None]

    def closed(self) -> Array:
        """The whole way round."""
        last = self.wire.between(self.legs[-1][-1], self.legs[0][0])
        return outlines.without_spurs(np.concatenate([*self.legs, last]))


class LiveWire(Tool):
    """Cheapest routes between clicks."""

    title = "Live wire"
    hint = (
        "Click along the boundary. The first point, a double click or Enter closes the outline. "
        "A right click takes a point back, and Esc gives up."
    )
    settings = ("image", "follow", "smoothing", "class")
    _tracing: _Tracing | None = None

    def _act(self, gesture: Gesture) -> None:
        bench, position = self.bench, gesture.positions[0]
        if self._tracing is None:
            image, labels = bench.image_and_objects(position)
            wire = outlines.Wire(image, bench["follow"], bench["smoothing"])
            self._tracing = _Tracing(image, labels, wire, self._extended(labels, gesture))
            bench.message.say("")
        tracing = self._tracing
        point, radius = tracing.image.from_world(position)[0], self._radius(tracing)
        near = bench.in_pixels(tracing.image, _NEAR)
        if len(tracing.clicks) > 1 and np.linalg.norm(point - tracing.clicks[0]) <= near:
            self.finish()
            return
        tracing.clicks.append(point)
        self._then_show(tracing, lambda: tracing.legs.append(tracing.leading_to(point, radius)))

    def hover(self, position: Array) -> None:
        if tracing := self._tracing:
            point, radius = tracing.image.from_world(position)[0], self._radius(tracing)
            self._then_show(tracing, lambda: tracing.leading_to(point, radius), passing=True)

    def step_back(self) -> None:
        tracing = self._tracing
        if tracing is None or len(tracing.clicks) < 2:
            self.reset()
            return
        tracing.clicks.pop()
        kept = slice(len(tracing.clicks), None)
        self._then_show(tracing, lambda: tracing.legs.__delitem__(kept))

    def finish(self) -> None:
        tracing, name = self._tracing, self.bench["class"]
        if tracing is None or len(tracing.clicks) < 2:
            return
        self.reset()

        def work() -> Edit:
            patch = outlines.enclosed(tracing.image, tracing.closed())
            return edits.added(tracing.labels, patch, name, tracing.extended)

        self.bench.edit(tracing.labels, work)

    def retune(self, setting: str) -> None:
        if (tracing := self._tracing) and setting in ("follow", "smoothing"):
            bench = self.bench
            tracing.wire = outlines.Wire(tracing.image, bench["follow"], bench["smoothing"])

    def reset(self) -> None:
        super().reset()
        self._tracing = None

    def _radius(self, tracing: _Tracing) -> float:
        return float(np.clip(self.bench.in_pixels(tracing.image, _NEAR), *_FOOTHOLD_RADII))

    def _then_show(self, tracing: _Tracing, work: Any, *, passing: bool = False) -> None:
        """The work may give a last leg that is only shown."""

        def route() -> Array:
            loose = work()
            return np.concatenate(tracing.legs if loose is None else [*tracing.legs, loose])

        def show(points: Array) -> None:
            if tracing is self._tracing:
                self.bench.trace.show(tracing.image.to_world(points))

        self.bench.queue.add(route, show, passing=passing)


class Snap(Tool):
    """An active contour from a stroke, a drawn shape or an object's outline."""

    title = "Snap"
    hint = "Drag roughly around an object. Or click on a drawn shape or an object to snap that."
    settings = ("image", "follow", "smoothing", "reach", "class")
    draws = True

    def _act(self, gesture: Gesture) -> None:
        bench, position = self.bench, gesture.positions[0]
        image, labels = bench.image_and_objects(position)
        rough = gesture.positions if len(gesture.positions) > 1 else self._shape_at(position)
        how = bench["follow"], bench["smoothing"], bench["reach"]
        name, extended = bench["class"], self._extended(labels, gesture)

        def work() -> Edit:
            is_click_on_object = len(gesture.positions) == 1 and edits.objects_at(
                labels, labels.point[None]
            )
            if rough is not None and not is_click_on_object:
                patch = outlines.snapped(image, image.from_world(rough), *how)
                return edits.added(labels, patch, name, extended)
            label = edits.clicked_object(labels)
            patch = outlines.snapped(image, edits.outline_of(labels, label), *how)
            return edits.reshaped(labels, label, patch)

        bench.edit(labels, work)

    def _shape_at(self, position: Array) -> Array | None:
        """The outline of the topmost shape there, in the viewer's coordinates."""
        viewer = self.bench.viewer
        for layer in reversed(viewer.layers):
            if layer_type(layer) == "shapes" and layer.visible and not is_temporary(layer):
                found, _ = layer.get_value(to_data(layer, viewer, position)) or (None, None)
                if found is not None:
                    ring = boundary(layer.shape_type[found], layer.data[found])[0]
                    return to_world(layer, viewer, ring)
        return None


class Split(Tool):
    """At the waist, or along a stroke."""

    title = "Split"
    hint = "Click on a clump to split it at its waist, or drag a line right across it."
    draws = True

    def _act(self, gesture: Gesture) -> None:
        labels = self.bench.objects(gesture.positions[0])
        stroke = labels.from_world(gesture.positions)
        is_click = len(stroke) == 1
        self.bench.edit(
            labels, lambda: edits.split_at_waist(labels) if is_click else edits.cut(labels, stroke)
        )


class Merge(Tool):
    """The objects at a border, under a stroke, or of two clicks."""

    title = "Merge"
    hint = "Click on the border between two objects, drag across them, or click on each in turn."
    draws = True
    _first = 0

    def _act(self, gesture: Gesture) -> None:
        bench = self.bench
        labels = bench.objects(gesture.positions[0])
        points = labels.from_world(gesture.positions)
        if is_click := len(points) == 1:
            steps = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])
            points = points + steps * max(1, bench.in_pixels(labels, _ON_THE_BORDER))

        def work() -> Edit | None:
            ids = edits.objects_at(labels, edits.trail(points))
            if is_click and self._first:
                ids = list(dict.fromkeys([self._first, edits.clicked_object(labels)]))
            if not ids:
                raise GraticuleError("There is no object there; click on one.")
            self._first = ids[0] if len(ids) == 1 else 0
            return None if self._first else edits.merged(labels, ids)

        def outline() -> Array | None:
            return edits.outline_of(labels, self._first) if self._first else None

        def mark(ring: Array | None) -> None:
            if ring is None:
                self.reset()
            elif self._first:
                bench.trace.show(labels.to_world(np.vstack([ring, ring[:1]])))
                bench.message.say(f"Click on the object to merge with object {self._first}.")

        bench.edit(labels, work)
        bench.queue.add(outline, mark)

    def reset(self) -> None:
        super().reset()
        self._first = 0


class Delete(Tool):
    """Through all slices of the frame."""

    title = "Delete"
    hint = "Click on an object to delete it."

    def _act(self, gesture: Gesture) -> None:
        labels = self.bench.objects(gesture.positions[0])
        self.bench.edit(labels, lambda: edits.deleted(labels))


class Classify(Tool):
    """While it is in use, objects have the colour of their class."""

    title = "Classify"
    hint = "Type a class and click on objects. A second click takes the class away."
    settings = ("class",)
    _recolored: tuple[Any, Any] | None = None

    def _act(self, gesture: Gesture) -> None:
        labels, name = self.bench.objects(gesture.positions[0]), self.bench["class"]

        def work() -> Edit:
            label = edits.clicked_object(labels)
            old = classes.names_in(labels).get(label, "")
            if not name and not old:
                raise GraticuleError("There is no class to give; type its name first.")
            new = "" if name == old else name
            report = f"Object {label} is “{new}”." if new else f"Object {label} has no class."
            return Edit(labels, [], report, class_names={label: new})

        self.bench.edit(labels, work, lambda _: self.reset())

    def reset(self) -> None:
        bench, layer = self.bench, self.bench["labels"]
        if self._recolored and self._recolored[0] is not layer:
            self.leave()
        if layer is None:
            return
        try:
            labels = View.of(layer, bench.viewer, bench.viewer.dims.point)
        except GraticuleError:  # a click says what is wrong
            return
        self._recolored = self._recolored or (layer, layer.colormap)
        layer.colormap = classes.colormap(labels, bench.controls["class"].names)

    def leave(self) -> None:
        if self._recolored:
            (layer, colormap), self._recolored = self._recolored, None
            layer.colormap = colormap


#: In the dock's rows.
TOOLS = ((Wand, LiveWire, Snap), (Split, Merge, Delete, Classify))
