"""What a user has painted or drawn on an image, found and read without loading all of it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_graticule import GraticuleError, Labels, Shapes, checkpoint
from napari_graticule.catalogue.learning._boosting import Array
from napari_graticule.catalogue.learning._frames import (
    Box,
    Frames,
    Position,
    corner_of,
    shape_of,
    tiles_of,
    volume_of,
    widened,
)

# Marks are located to cells of this side, and read in blocks of that one.
_CELL = 128
_BLOCK = {2: (4096, 4096), 3: (128, 512, 512)}
_MOST_JOINED = 2**21


class Marks:
    """Labels, or shapes with ids from 1, on the frames of an image.

    ``may_repeat`` lets them lack an axis of the image, along which they then hold throughout.
    """

    def __init__(
        self, item: Labels | Shapes, name: str, frames: Frames, *, may_repeat: bool = False
    ) -> None:
        self._frames, self._name, sizes = frames, name, frames.image.sizes
        self._item = (
            item.on_pixels_of(frames.image.calibration) if isinstance(item, Shapes) else item
        )
        own = item.sizes if isinstance(item, Labels) else {a: sizes[a] for a in self._item.axes}
        self._part = _part_covered(item, frames.image) if isinstance(item, Labels) else {}
        own = own | {axis: sizes[axis] for axis in self._part}
        for axis in "tzyx":
            length, wanted = own.get(axis, 1), sizes.get(axis, 1)
            if length != wanted and not (may_repeat and length == 1 and axis in "tz"):
                has = f"{length} steps along {axis}" if axis in own else f"no {axis} axis"
                raise GraticuleError(
                    f"{name} has {has} but the image has {wanted} steps along it; draw on the "
                    "image itself, or crop it to the frame that you drew on."
                )
        #: Whether they hold for several frames.
        self.repeats = any(own.get(axis, 1) < sizes[axis] for axis in frames.looped)

    def read(self, position: Position, box: Box) -> Array:
        """The ids in a box of a frame."""
        cuts = {axis: slice(at, at + 1) for axis, at in position.items()}
        cuts |= dict(zip(self._frames.spatial, box, strict=True))
        item, axes = self._item, self._item.axes
        if isinstance(item, Shapes):
            whole = [cuts.get(a) or slice(0, self._frames.image.sizes[a]) for a in axes]
            ids = _painted(item, tuple(whole))
        elif self._part:
            ids = _cut_from_part(item, self._part, cuts)
        else:
            index = (cuts[a] if a in cuts and item.sizes[a] > 1 else slice(None) for a in axes)
            ids = np.asarray(item.data[tuple(index)])
        others = tuple(at for at, axis in enumerate(axes) if axis not in self._frames.spatial)
        ids = ids.max(axis=others) if others else ids
        if ids.dtype.kind == "i" and ids.min() < 0:
            raise GraticuleError(f"{self._name} holds negative values; give labels or shapes.")
        left = [axis for axis in axes if axis in self._frames.spatial]
        return np.broadcast_to(
            ids.transpose([left.index(a) for a in "zyx" if a in left]), shape_of(box)
        )

    def boxes(self, position: Position) -> list[Box]:
        """Small boxes that hold all marks of a frame, and do not overlap."""
        found = []
        for block in tiles_of(self._frames.box(), _BLOCK[len(self._frames.spatial)]):
            checkpoint()
            if not self._is_near(position, block):
                continue
            marked = self.read(position, block) != 0
            if not marked.any():
                continue
            for cell in tiles_of(
                tuple(map(slice, 0 * corner_of(block), marked.shape)), [_CELL] * len(block)
            ):
                if marked[cell].any():
                    found.append(
                        _moved(box_around(marked[cell]), corner_of(block) + corner_of(cell))
                    )
        return found

    def _is_near(self, position: Position, block: Box) -> bool:
        cuts = {axis: slice(at, at + 1) for axis, at in position.items()}
        cuts |= dict(zip(self._frames.spatial, block, strict=True))
        if isinstance(self._item, Labels):
            spans = self._part.items()
            return all(s.start < cuts[a].stop and cuts[a].start < s.stop for a, s in spans)
        box = tuple(cuts.get(axis, slice(0, 2**31)) for axis in self._item.axes)
        return any(_may_touch(vertices, box) for vertices in self._item.data)


def _part_covered(labels: Labels, image: Any) -> dict[str, slice]:
    """Where on the image some labels lie whose metadata says that they are for a part of it."""
    axes = labels.axes.replace("c", "")
    if not labels.metadata.get("is_part") or set(axes) != set(image.axes) - set("cs"):
        return {}
    own, theirs = labels.calibration.select(axes), image.calibration.select(axes)
    starts = np.linalg.solve(theirs.matrix, own.matrix)[:-1, -1].round().astype(int).tolist()
    return {a: slice(at, at + labels.sizes[a]) for a, at in zip(axes, starts, strict=True)}


def _cut_from_part(labels: Labels, part: dict[str, slice], cuts: dict[str, slice]) -> Array:
    """With zeros beyond the part."""
    index, padding = [], []
    for axis, size in labels.sizes.items():
        start, stop = 0, size
        if axis in part:
            start, stop = cuts[axis].start - part[axis].start, cuts[axis].stop - part[axis].start
        low, high = np.clip([start, stop], 0, size).tolist()
        before = min(max(-start, 0), stop - start)
        index.append(slice(low, high))
        padding.append((before, stop - start - before - (high - low)))
    return np.pad(np.asarray(labels.data[tuple(index)]), padding)


def _may_touch(vertices: Array, box: Box) -> bool:
    # A turned ellipse stays within the corners that stand for it.
    low, high = vertices.min(axis=0) - 0.5, vertices.max(axis=0) + 0.5
    return all(a < cut.stop and b >= cut.start for a, b, cut in zip(low, high, box, strict=True))


def _painted(shapes: Any, box: Box) -> Array:
    near = [at for at, vertices in enumerate(shapes.data) if _may_touch(vertices, box)]
    if not near:
        return np.zeros(shape_of(box), np.int32)
    moved = [shapes.data[at] - corner_of(box) for at in near]
    own = Shapes(moved, shapes.axes, shape_types=[shapes.shape_types[at] for at in near])
    return np.array([0, *(at + 1 for at in near)], np.int32)[own.painted(shape_of(box))]


def box_around(mask: Array) -> Box:
    """The bounding box of a mask that is not empty."""
    others = [tuple(o for o in range(mask.ndim) if o != axis) for axis in range(mask.ndim)]
    used = (np.flatnonzero(mask.any(axis=axes)) for axes in others)
    return tuple(slice(int(own[0]), int(own[-1]) + 1) for own in used)


def _moved(box: Box, by: Array) -> Box:
    return tuple(slice(c.start + at, c.stop + at) for c, at in zip(box, by.tolist(), strict=True))


def gathered(boxes: Sequence[Box], margin: Any, shape: Sequence[int]) -> list[Box]:
    """Boxes joined wherever one with its margin holds fewer pixels than they do with theirs."""
    if len(boxes) < 2:
        return list(boxes)
    starts = np.array([corner_of(box) for box in boxes])
    stops = starts + [shape_of(box) for box in boxes]
    whole = tuple(map(slice, starts.min(axis=0).tolist(), stops.max(axis=0).tolist()))
    axis = int(np.argmax(np.ptp(starts, axis=0)))
    is_low = starts[:, axis] <= (starts[:, axis].min() + starts[:, axis].max()) / 2
    if is_low.all():
        return [whole]
    halves = (
        [box for box, low in zip(boxes, is_low, strict=True) if low == side] for side in (1, 0)
    )
    parts = [part for half in halves for part in gathered(half, margin, shape)]
    cost, *costs = (volume_of(widened(box, margin, shape)) for box in (whole, *parts))
    return [whole] if cost <= sum(costs) and volume_of(whole) <= _MOST_JOINED else parts
