"""The examples as items, which a thread can learn from while the user paints on."""

from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from napari_graticule.engine.preview import Region
from napari_graticule.model.items.geometry import Shapes
from napari_graticule.model.items.rasters import Image, Labels
from napari_graticule.viewer.layers import channels, provenance
from napari_graticule.viewer.layers.conversion import calibration_of, from_layer
from napari_graticule.viewer.train.class_list import names_on
from napari_graticule.viewer.train.examples import (
    all_examples,
    boxes_of,
    linked,
    name_of,
    sisters_of,
)


@dataclass(frozen=True)
class Lesson:
    """One layer of examples. Two are equal if the same is to be learned from them."""

    state: tuple[Any, ...]
    name: str = field(compare=False)
    """That of the image, without a channel's."""
    image: Image = field(compare=False)
    examples: Labels = field(compare=False)
    region: Region = field(compare=False)
    ids: tuple[int, ...] = field(compare=False)
    """Those that are painted."""
    complete: Shapes | None = field(compare=False, default=None)
    objects: Labels | None = field(compare=False, default=None)

    class_names: frozenset[str] = field(compare=False, default=frozenset())
    """Those that are painted, or that the objects have."""

    def marks(self) -> Labels:
        """A copy of the examples without channels, on the image as it is calibrated by now."""
        axes, data = "".join(self.region), self.examples.data
        data = data.max(axis=axes.index("c")) if "c" in axes else data.copy()
        starts = {axis: span.start for axis, span in self.region.items()}
        calibration = self.image.calibration.select(axes.replace("c", "")).shifted(starts)
        return self.examples._with(data=data, calibration=calibration)


def state_of(layer: Any) -> tuple[Any, ...]:
    """It changes with a layer's data and place."""
    return provenance.record_of(layer, quick=True).origin, calibration_of(layer)


class Lessons:
    """Reads a viewer's examples. It keeps what is slow to make: joined channels and counts."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._images: WeakKeyDictionary[Any, tuple[Any, Image]] = WeakKeyDictionary()
        self._ids: WeakKeyDictionary[Any, tuple[int, tuple[int, ...]]] = WeakKeyDictionary()

    def image_of(self, layer: Any) -> Image:
        """With all its channels. It is the same item for as long as they stay as they are."""
        sisters = sisters_of(layer, self._viewer)
        first = min(sisters, key=lambda each: getattr(channels.channel_of(each), "index", 0))
        state = set(map(state_of, sisters))
        if first not in self._images or self._images[first][0] != state:
            self._images[first] = state, channels.with_sister_channels(first, self._viewer)
        return self._images[first][1]

    def read(self, role: str) -> list[Lesson]:
        """One for each layer of examples that says anything."""
        lessons = []
        for each in all_examples(self._viewer, role):
            layer, checksum, image = each.layer, each.checksum(), self.image_of(each.image)
            if self._ids.get(layer, (None,))[0] != checksum:
                self._ids[layer] = checksum, tuple(np.unique(layer.data[layer.data > 0]).tolist())
            state: tuple[Any, ...] = (id(layer), checksum, image, each.region, names_on(layer))
            examples: Any = from_layer(layer)
            region = {axis: each.region[axis] for axis in examples.axes}  # none that it only spans
            lesson = Lesson(
                state, name_of(each.image), image, examples, region, self._ids[layer][1]
            )
            if role == "outlines" and (boxes := self._boxes(each.image, lesson)) is not None:
                corners = [box.tolist() for box in boxes.data]
                lesson = replace(lesson, state=(*state, corners), complete=boxes)
            if role == "marks":
                if (objects := linked(layer, "objects", self._viewer)) is None:
                    continue
                item: Any = from_layer(objects)
                known = names_on(objects, any_id=True)
                painted = (name for n, name in names_on(layer).items() if n in lesson.ids)
                names, state = frozenset([*known.values(), *painted]), (*state, state_of(objects))
                lesson = replace(lesson, state=state, objects=item, class_names=names)
            if lesson.ids or lesson.complete is not None or lesson.class_names:
                lessons.append(lesson)
        return lessons

    def _boxes(self, image: Any, lesson: Lesson) -> Shapes | None:
        """Their parts in the lesson's region, on the image as it is calibrated by now."""
        if (layer := boxes_of(self._viewer, image)) is None:
            return None
        boxes: Any = from_layer(layer)
        spans = np.array([(span.start, span.stop) for span in lesson.region.values()]).T - 0.5
        kept = [
            at
            for at, box in enumerate(boxes.data)
            if ((box.max(axis=0) > spans[0]) & (box.min(axis=0) < spans[1])).all()
        ]
        if not kept:
            return None
        axes = "".join(lesson.region)
        columns = [at for at, axis in enumerate(axes) if axis != "c"]
        return Shapes(
            [boxes.data[at].clip(*spans)[:, columns] for at in kept],
            shape_types=[boxes.shape_types[at] for at in kept],
            calibration=lesson.image.calibration.select(axes.replace("c", "")).shifted({}),
        )._with(origin=boxes.origin)
