"""What a model makes of the part of an image that is in view, and where it is least sure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule.engine.layout import cropped
from napari_graticule.engine.preview import Region, preview
from napari_graticule.engine.registry import registry
from napari_graticule.engine.within.frames import box_around
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Image, Labels
from napari_graticule.viewer.annotate.views import Array
from napari_graticule.viewer.train.class_list import class_colors
from napari_graticule.viewer.train.lessons import Lesson

_BOX_SIDE, _LINE_WIDTH, _BOX_MARGIN = 48, 1.2, 6  # screen pixels
# A place is worth a stroke if its pixels are, on average, this far from certain.
_LEAST_DOUBT = 0.05


@dataclass(frozen=True)
class Sight:
    """What is in view."""

    image: Image
    region: Region
    """Along all axes but the channels."""
    zoom: float
    """Screen pixels for one of the image's."""
    lessons: Sequence[Lesson]

    def taught(self) -> Array:
        """Where in the region there are examples."""
        spans = self.region
        found = np.zeros([span.stop - span.start for span in spans.values()], bool)
        for lesson in (lesson for lesson in self.lessons if lesson.image is self.image):
            shared = {
                axis: (max(span.start, own.start), min(span.stop, own.stop))
                for axis, span in spans.items()
                for own in [lesson.region[axis]]
            }
            if all(start < stop for start, stop in shared.values()):
                here, there = (
                    tuple(slice(*np.subtract(shared[axis], region[axis].start)) for axis in spans)
                    for region in (spans, lesson.region)
                )
                found[here] |= lesson.marks().data[there] > 0
        return found

    def item(self, data: Array, name: str, **display: Any) -> Labels:
        """Labels for the region, which lie on the image in the viewer."""
        own = self.image.calibration
        axes = own.axes.removeprefix("c")
        if "c" in axes:
            at = axes.index("c")
            data = np.repeat(np.expand_dims(data, at), self.image.sizes["c"], at)
        starts = {axis: span.start for axis, span in self.region.items()}
        calibration = own.select(axes).shifted(starts)
        return Labels(data, calibration=calibration, name=name, kind="classes", display=display)

    def corners(self, low: Any, high: Any) -> Array:
        """The ends of a box of the region's pixels, along the axes of :meth:`item`."""
        ends = np.array([low, high], float) + np.array([[-0.5], [0.5]])
        if (at := self.image.calibration.axes.find("c")) > 0:
            ends = np.insert(ends, at, (-0.5, self.image.sizes["c"] - 0.5), axis=1)
        return ends

    def in_plane(self, on_screen: float) -> Array:
        """A length along y and x in the image's pixels, and 0 along the other axes."""
        return np.array([round(on_screen / self.zoom) * (axis in "yx") for axis in self.region])


@dataclass(frozen=True)
class Prediction:
    """For a part of an image."""

    shown: Labels
    doubts: Sequence[Any] = ()
    unsure: Array | None = None
    """The ends of a box where an example would help most, in the pixels of what is shown."""
    objects: Labels | None = None
    """Those that can be accepted."""


def of_pixels(sight: Sight, model: Model, ids: Mapping[str, int]) -> Prediction:
    """Each class in its colour. ``ids`` has the place of each name in the list of classes."""
    from scipy.ndimage import maximum_filter, uniform_filter

    result = _run("classify_pixels", sight, model=model, output="probabilities")
    shares = np.moveaxis(result.data, result.axes.index("c"), 0)
    colors = np.array([ids.get(name, 0) for name in result.channel_names], np.uint8)
    shown = _as_classes(sight, colors[shares.argmax(axis=0)])
    sides = np.clip(sight.in_plane(_BOX_SIDE), 1, shares.shape[1:])
    doubt = uniform_filter(1 - shares.max(axis=0), sides)
    doubt[maximum_filter(sight.taught(), sides)] = 0
    middle = np.array(np.unravel_index(doubt.argmax(), doubt.shape))
    low = np.clip(middle - sides // 2, 0, doubt.shape - sides)
    is_unsure = doubt.max() > _LEAST_DOUBT
    return Prediction(
        shown, result.doubts, sight.corners(low, low + sides - 1) if is_unsure else None
    )


def of_objects(sight: Sight, model: Model) -> Prediction:
    """Their outlines."""
    found = _run("segment_by_model", sight, model=model)
    whole = _without_cut_objects(sight, found.data)
    confidence = dict(zip(found.features["label"], found.features["confidence"], strict=True))
    taught = sight.taught()
    for lesson in sight.lessons:
        if lesson.image is sight.image and lesson.complete is not None:
            boxes = lesson.complete.on_pixels_of(found.calibration)
            taught |= boxes.painted(taught.shape) > 0
    return Prediction(
        _as_outlines(sight, found.data, "prediction", "cyan"),
        found.doubts,
        _least_sure(sight, whole, confidence, taught),
        found._with(data=whole),
    )


def guessed(sight: Sight, channel: Image, at: Region) -> Prediction:
    """What Segment objects finds in a channel, at its own region that holds the sight's."""
    found = preview(registry["segment_objects"], {"image": channel}, at, {}).item
    starts = channel.calibration.select(found.axes)
    corner = found.calibration.to_pixels_of(starts, [0] * len(found.axes))[0].round().astype(int)
    region = {
        axis: slice(int(start), int(start) + found.sizes[axis])
        for axis, start in zip(found.axes, corner, strict=True)
        if axis != "c"
    }
    sight = Sight(sight.image, region, sight.zoom, ())
    ids = found.data.max(axis=found.axes.index("c")) if "c" in found.axes else found.data
    whole = sight.item(_without_cut_objects(sight, ids), "objects")._with(_kind="objects")
    return Prediction(_as_outlines(sight, ids, "first guess", "yellow"), objects=whole)


def of_object_classes(
    sight: Sight, objects: Labels, table: Any, ids: Mapping[str, int]
) -> Prediction:
    """Each object in the colour of its class, given the table of classify_objects."""
    rows, shape = table.data, sight.taught().shape
    labels = np.broadcast_to(np.asarray(cropped(objects, sight.region).data), shape)
    if "t" in rows:
        rows = rows[rows["t"] == sight.region["t"].start]
    known, places = np.unique(labels, return_inverse=True)
    colors = rows.set_index("label")["class"].map(ids).reindex(known).fillna(0).to_numpy(np.uint8)
    confidence = dict(zip(rows["label"], rows["confidence"], strict=True))
    return Prediction(
        _as_classes(sight, colors[places.reshape(shape)], opacity=0.5),
        table.doubts,
        _least_sure(sight, labels, confidence, sight.taught()),
    )


def _run(name: str, sight: Sight, **arguments: Any) -> Any:
    region = {
        a: sight.region.get(a, slice(0, sight.image.sizes[a])) for a in sight.image.calibration.axes
    }
    return preview(registry[name], {"image": sight.image, **arguments}, region, {}).item


def _as_classes(sight: Sight, classes: Array, opacity: float = 0.35) -> Labels:
    return sight.item(classes, "prediction", colormap=class_colors(), opacity=opacity)


def _as_outlines(sight: Sight, ids: Array, name: str, color: str) -> Labels:
    """napari's own contours would be worked out on the window's thread."""
    rim = np.zeros(ids.shape, bool)
    for axis, width in enumerate(sight.in_plane(_LINE_WIDTH)):
        if [*sight.region][axis] in "yx":
            own, marked = np.moveaxis(ids, axis, 0), np.moveaxis(rim, axis, 0)
            step = max(int(width), 1)
            differs = own[step:] != own[:-step]
            marked[step:] |= differs
            marked[:-step] |= differs
    colors = {"labels": [[0, "transparent"], [1, color]]}
    return sight.item((rim & (ids > 0)).view(np.uint8), name, colormap=colors, opacity=0.9)


def _without_cut_objects(sight: Sight, ids: Array) -> Array:
    """The edge of the view cuts objects that the image holds whole."""
    cut = [np.zeros(1, ids.dtype)]
    for at, (axis, span) in enumerate(sight.region.items()):
        if axis in "yx" or (axis == "z" and ids.shape[at] > 1):
            ends = [0] * (span.start > 0) + [-1] * (span.stop < sight.image.sizes[axis])
            cut += [ids.take(end, at).ravel() for end in ends]
    return np.where(np.isin(ids, np.concatenate(cut)), 0, ids)


def _least_sure(
    sight: Sight, ids: Array, confidence: Mapping[int, float], taught: Array
) -> Array | None:
    """The box of the object with the least confidence that is no example yet."""
    unknown = np.setdiff1d(ids[ids > 0], ids[taught]).tolist()
    if not (rated := [label for label in unknown if confidence.get(label, np.nan) <= 1]):
        return None
    box = box_around(ids == min(rated, key=confidence.__getitem__))
    low, high, margin = (
        [s.start for s in box],
        [s.stop - 1 for s in box],
        sight.in_plane(_BOX_MARGIN),
    )
    return sight.corners(low - margin, high + margin)
