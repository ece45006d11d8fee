"""The tools with which examples are given, besides those of the Annotate dock."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from napari_graticule import kernels
from napari_graticule.engine.label_kinds import is_mask
from napari_graticule.engine.within.frames import box_around
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Labels
from napari_graticule.viewer.annotate.bench import Bench
from napari_graticule.viewer.annotate.canvas import Gesture
from napari_graticule.viewer.annotate.edits import Edit, trail
from napari_graticule.viewer.annotate.tools import Tool
from napari_graticule.viewer.annotate.views import Array, View, full_data, nearest
from napari_graticule.viewer.layers.conversion import calibration_of
from napari_graticule.viewer.layers.world import to_data, unit_factors
from napari_graticule.viewer.train.examples import Examples, boxes_of, make_room

# A stroke is closed if its ends are less than this share of its extent apart.
_WIDEST_GAP = 0.4


def magnification(layer: Any, viewer: Any) -> float:
    """How many pixels of the screen one of a layer's takes."""
    step = abs(layer.scale[-1]) * unit_factors(layer, viewer)[-1]
    return float(step * viewer.scene.camera.zoom)


def box_outline(corner: Array, opposite: Array) -> Array:
    """The way round a box in a plane, back to its start."""
    (top, left), (bottom, right) = corner, opposite
    return np.array([(top, left), (top, right), (bottom, right), (bottom, left), (top, left)])


@dataclass
class ExampleBench(Bench):
    """Edits go to the layer of examples under the pointer."""

    examples_at: Callable[[Array], Examples]
    on_offer: Callable[[], Labels | None]
    """The objects that can be accepted."""
    on_press: Callable[[], object]
    on_release: Callable[[], object]
    """Told of the two ends of a stroke of the brush."""

    def objects(self, position: Array) -> View:
        self.controls["labels"].value = self.examples_at(position).layer
        return super().objects(position)

    def image_and_objects(self, position: Array) -> tuple[View, View]:
        labels, examples = self.objects(position), self.examples_at(position)
        image = self["image"]
        channel = [*View.of(image, self.viewer, position).held.values()]
        key = (*channel[: image.ndim - labels.layer.ndim], *examples.region.values())
        part = SimpleNamespace(data=full_data(image)[key], multiscale=False, rgb=image.rgb)
        return replace(labels, layer=part), labels


class Brush(Tool):
    """napari's own brush. Without a class, each stroke is a new object, and is filled."""

    title = "Brush"
    hint = (
        "Draw around an object, or over it. A stroke that starts on an outlined object adds to "
        "that. Hold Space to pan."
    )
    settings = ("size",)
    bench: ExampleBench

    def __init__(self, bench: ExampleBench, label: int | None = None) -> None:
        """A label of 0 erases."""
        super().__init__(bench)
        self.label = label
        self.layer: Any = None
        #: Whether the selected layer changes by this tool's doing.
        self.is_moving = False
        viewer = bench.viewer
        # napari leaves the backdrop of its brush's circle on the canvas, as a black square.
        viewer.canvas.overlays._brush_circle.box = False
        middle = np.array(viewer.dims.point, float)
        middle[list(viewer.dims.displayed[-2:])] = viewer.scene.camera.center[-2:]
        self._move_to(middle)
        viewer.mouse_drag_callbacks.append(self._on_press)

    def _act(self, gesture: Gesture) -> None:
        """A click comes here only while Space is held."""

    def retune(self, setting: str) -> None:
        self.layer.brush_size = self.bench["size"]

    def leave(self) -> None:
        self.bench.viewer.mouse_drag_callbacks.remove(self._on_press)
        self.layer.mode = "pan_zoom"

    def _move_to(self, position: Array) -> None:
        self.is_moving = True
        try:
            self._paint_on(self.bench.examples_at(position).layer)
        finally:
            self.is_moving = False

    def _paint_on(self, layer: Any) -> None:
        if layer is not self.layer:
            if self.layer is not None:
                self.layer.mode = "pan_zoom"
            self.layer = self.bench.controls["labels"].value = layer
            layer.visible, layer.preserve_labels = True, self.label is None
            self.bench.viewer.layers.selection.active = layer
            layer.mode = "erase" if self.label == 0 else "paint"
            self.retune("size")
        if self.label:
            layer.selected_label = self.label

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        """napari calls this before the layer's own brush, at the press and at the release."""
        if viewer.layers.selection.active is not self.layer or self.layer.mode == "pan_zoom":
            return
        try:
            if self.label is None:
                make_room(viewer, self.bench["image"], np.array(event.position))
            self._move_to(np.array(event.position))
            view = View.of(self.layer, viewer, event.position)
        except GraticuleError as error:
            self.bench.message.fail(error)
            return
        self.bench.message.say("")
        is_outline = self.label is None and self.layer.mode == "paint"
        if is_outline:
            under = view.read(view.around(view.point, 0)).item()
            if under or "Shift" not in event.modifiers:
                self.layer.selected_label = under or int(self.layer.data.max()) + 1
        self.bench.on_press()
        positions = [event.position]
        try:
            yield
            while event.type == "mouse_move":
                positions.append(event.position)
                yield
            if self.layer.mode in ("paint", "erase"):
                _complete(view, view.from_world([*positions, event.position]), is_outline)
        finally:
            self.bench.on_release()


def _complete(view: View, stroke: Array, is_outline: bool) -> None:
    """Paint on to where the button was let go, as moves can be lost. Close and fill an outline."""
    from scipy.ndimage import binary_fill_holes

    layer, span = view.layer, np.ptp(stroke, axis=0).max()
    label = layer.selected_label if layer.mode == "paint" else 0
    is_loop = is_outline and np.linalg.norm(stroke[-1] - stroke[0]) < _WIDEST_GAP * span
    points = trail(np.concatenate([stroke[-2:], stroke[:1]]) if is_loop else stroke[-2:])
    for point in np.unique(nearest(points[:: max(int(layer.brush_size) // 2, 1)]), axis=0):
        place = nearest(view.pointer)
        place[list(view.free)] = point
        layer.paint(place, label, refresh=False)
    if is_outline and (painted := view.read() == label).any():
        box = box_around(painted)
        inside = binary_fill_holes(painted[box]) & (view.read(box) == 0)
        layer.data_setitem(view.index(box, inside), label, refresh=False)
    layer.refresh(extent=False)


class _BoxTool(Tool):
    """A drag spans a box."""

    draws = True
    bench: ExampleBench

    def drawn(self, positions: Array) -> Array:
        return box_outline(positions[0], positions[-1])


class Complete(_BoxTool):
    """Boxes in which all else is background."""

    title = "All outlined"
    hint = (
        "Drag a box in which every object is outlined, or one that holds none. "
        "A click in a box removes it."
    )

    def _act(self, gesture: Gesture) -> None:
        bench, position = self.bench, gesture.positions[0]
        layer = boxes_of(bench.viewer, bench["image"], make=len(gesture.positions) > 1)
        if len(gesture.positions) == 1:
            place = None if layer is None else to_data(layer, bench.viewer, position)
            found = None if layer is None else (layer.get_value(place) or [None])[0]
            if found is None:
                raise GraticuleError("There is no box there; drag to draw one.")
            layer.remove([found])
            bench.message.say("")
            return
        bench.objects(position)  # a box that holds no objects is an example too
        view = View.of(bench["image"], bench.viewer, position)
        ends = np.sort(view.clipped(view.from_world(gesture.positions[[0, -1]])), axis=0)
        if (ends[0] == ends[1]).any():
            raise GraticuleError("That box holds no pixels; drag from one corner to the opposite.")
        corners = np.tile(nearest(view.pointer).astype(float), (4, 1))
        corners[:, list(view.free)] = self.drawn(ends + np.array([[-0.5], [0.5]]))[:4]
        layer.visible = True
        width = max(bench.in_pixels(view, 2), 0.5)
        layer.add_rectangles(
            corners[:, -layer.ndim :], edge_width=width, edge_color="lime", face_color="transparent"
        )
        bench.message.say("")


class Accept(_BoxTool):
    """Copies found objects into the examples."""

    title = "Accept"
    hint = "Click on a found object that is right, or drag a box around several."
    settings = ("offer",)

    def _act(self, gesture: Gesture) -> None:
        bench = self.bench
        labels = bench.objects(gesture.positions[0])
        offer, volume = bench.on_offer(), labels.volume()
        if offer is None:
            raise GraticuleError("No objects are on offer yet; wait for them, or choose others.")
        box = labels.around(labels.from_world(gesture.positions[[0, -1]]), 0)
        at = labels.held | dict(zip(labels.free, box, strict=True))

        def work() -> Edit:
            ids, taken = _laid_on(volume, offer), volume.read() > 0
            # What is mostly an example already would only leave a rim.
            sizes = np.bincount(ids.ravel())
            is_new = 2 * np.bincount(ids[taken], minlength=len(sizes)) < sizes
            under = ids[tuple(at[axis] for axis in volume.free)]
            if len(gesture.positions) > 1:  # a box takes what is mostly inside it
                plane = ids[tuple(labels.held.get(axis, slice(None)) for axis in volume.free)]
                inside, whole = (
                    np.bincount(a.ravel(), minlength=len(sizes)) for a in (under, plane)
                )
                is_new &= 2 * inside > whole
            chosen = np.unique(under[(under > 0) & is_new[under]])
            if not len(chosen):
                raise GraticuleError("No new object is there; outline it with another tool.")
            mask = np.isin(ids, chosen) & ~taken
            new = np.searchsorted(chosen, ids[mask]) + int(labels.layer.data.max()) + 1
            index = volume.index(tuple(slice(0, side) for side in mask.shape), mask)
            count = f"{len(chosen):,} objects" if len(chosen) > 1 else "an object"
            return Edit(volume, [(index, new)], f"Accepted {count}.")

        bench.edit(labels, work)


def _laid_on(volume: View, offer: Labels) -> Array:
    """Another item's objects on a view's pixels, numbered from 1; none if its pixels differ."""
    own, theirs = calibration_of(volume.layer), offer.calibration
    ids = np.zeros(volume.shape, np.intp)
    shared = "".join(axis for axis in theirs.axes if axis in own.axes)
    matrix = np.linalg.solve(own.select(shared).matrix, theirs.select(shared).matrix)
    if not np.allclose(matrix[:-1, :-1], np.eye(len(shared)), atol=1e-6):
        return ids
    starts = dict(zip(shared, nearest(matrix[:-1, -1]).tolist(), strict=True))
    source: dict[str, Any] = {}
    target = dict.fromkeys((own.axes[axis] for axis in volume.free), slice(None))
    for axis, start in starts.items():
        at = volume.held.get(own.axes.index(axis))
        low, high = (
            (0, volume.layer.data.shape[own.axes.index(axis)]) if at is None else (at, at + 1)
        )
        low, high = max(low, start), min(high, start + offer.sizes[axis])
        if low >= high:
            return ids
        source[axis] = slice(low - start, high - start) if at is None else at - start
        if at is None:
            target[axis] = slice(low, high)
    values = np.asarray(offer.data[tuple(source.get(axis, 0) for axis in theirs.axes)])
    if is_mask(offer._with(data=values)):
        values = kernels.label(values > 0)[0]
    numbers = np.unique(values, return_inverse=True)[1].reshape(values.shape)
    ids[tuple(target.values())] = numbers + bool(values.min())
    return ids
