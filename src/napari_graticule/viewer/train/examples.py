"""The layers that hold a user's examples, and which image each belongs to.

They are ordinary layers with a mark in their metadata, so a project keeps them. On a large image,
one covers only the part around its first stroke.
"""

import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from napari_graticule.engine.preview import Region, pixels_in
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Shapes
from napari_graticule.model.items.rasters import Labels
from napari_graticule.viewer.annotate.views import Array, full_data, nearest
from napari_graticule.viewer.layers import channels, provenance
from napari_graticule.viewer.layers.conversion import calibration_of, layer_type, to_layer
from napari_graticule.viewer.layers.temporary import is_temporary
from napari_graticule.viewer.layers.world import to_data

#: In a layer's metadata: its "role", the names of its "image" and "objects", its "start" pixel,
#: and the name of the "model" that they are added to.
KEY = "training examples"
#: The role of the boxes in which every object is outlined.
COMPLETE = "complete"

MOST_PIXELS = 2**24
_PART_SIDES = {"t": 1, "c": 2**31, "z": 64}
_PART_PIXELS = 2**22
# What an outline can count on around its first pixel.
_ROOM = 128

_links: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Examples:
    """A labels layer of examples."""

    layer: Any
    image: Any
    region: Region
    """Of the image's pixels, along the layer's axes."""

    def checksum(self) -> int:
        """It tells a change from napari's many other reasons to draw a layer anew."""
        return zlib.crc32(np.ascontiguousarray(self.layer.data).data)


def sisters_of(image: Any, viewer: Any) -> list[Any]:
    """The layers of all channels of an image."""
    if (own := channels.channel_of(image)) is None:
        return [image]
    return [each for each in viewer.layers if (c := channels.channel_of(each)) and c.of is own.of]


def name_of(image: Any) -> str:
    """That of the file, for one of its channels."""
    own = channels.channel_of(image)
    return str(image.name if own is None else own.of.name)


def role_of(layer: Any) -> str | None:
    """What kind of examples a layer holds, if any. A result made from one has none."""
    mark = layer.metadata.get(KEY)
    is_marked = isinstance(mark, Mapping) and not is_temporary(layer)
    return str(mark.get("role")) if is_marked and not provenance.was_made(layer) else None


def link(layer: Any, key: str, other: Any) -> None:
    """Tie a layer of examples to its "image" or "objects", whatever those are renamed to."""
    own, target = ref(layer), ref(other)
    if _links.get(layer, {}).get(key) == target:
        return

    def write_name() -> None:
        marked, named = own(), target()
        if marked is not None and named is not None and _links[marked][key] is target:
            marked.metadata[KEY] = {**marked.metadata.get(KEY, {}), key: named.name}

    _links.setdefault(layer, {})[key] = target
    other.events.name.connect(write_name)
    write_name()


def linked(layer: Any, key: str, viewer: Any) -> Any:
    """The layer that is tied to one of examples, or None. In a project, only its name was kept."""
    known = _links.get(layer, {}).get(key, lambda: None)()
    if known is not None and known in viewer.layers:
        return known
    # napari numbers a name that is taken, so the nearest of those is the one that came with it.
    stem = re.sub(r" \[\d+\]$", "", name := str(layer.metadata[KEY].get(key)))
    kind, at = "image" if key == "image" else "labels", viewer.layers.index(layer)
    found = [
        each
        for each in (*viewer.layers[:at][::-1], *viewer.layers[at:])
        if layer_type(each) == kind and re.fullmatch(rf"{re.escape(stem)}( \[\d+\])?", each.name)
    ]
    if layer.name == re.sub(r" \[\d+\]$", "", layer.name):
        found.sort(key=lambda each: each.name != name)
    if found:
        link(layer, key, found[0])
    return next(iter(found), None)


def all_examples(viewer: Any, role: str) -> list[Examples]:
    """Those whose image is open, lowest first."""
    found = []
    for layer in viewer.layers:
        is_editable = layer_type(layer) == "labels" and isinstance(layer.data, np.ndarray)
        if is_editable and role_of(layer) == role:
            image = linked(layer, "image", viewer)
            if image is not None and (region := _region_of(layer, image)) is not None:
                found.append(Examples(layer, image, region))
    return found


def examples_at(viewer: Any, image: Any, role: str, position: Array) -> Examples:
    """The image's examples at a place in the viewer. Their layer is made if there is none."""
    calibration, sisters = _calibration_for(image), sisters_of(image, viewer)
    pixel, sizes = _pixel_at(viewer, image, position)
    region = _part_around(pixel, sizes)
    for each in (each for each in all_examples(viewer, role) if each.image in sisters):
        beside = [a for a, span in each.region.items() if not span.start <= pixel[a] < span.stop]
        if not beside:
            return each
        if _overlap(region, each.region):  # an outline in one would be background in the other
            own, other = region[axis := beside[0]], each.region[axis]
            is_before = pixel[axis] < other.start
            region[axis] = (
                slice(own.start, other.start) if is_before else slice(other.stop, own.stop)
            )
    shape = [span.stop - span.start for span in region.values()]
    blank = Labels(
        np.zeros(shape, np.uint16),
        calibration=calibration.shifted({axis: span.start for axis, span in region.items()}),
        name=f"{name_of(image)} {role}",
        kind="objects" if role == "outlines" else "classes",
        display={"opacity": 0.5 if role == "outlines" else 1.0},
        metadata={"is_part": any(side < sizes[a] for a, side in zip(region, shape, strict=True))},
    )
    starts = [span.start for span in region.values()]
    return Examples(_add(viewer, blank, image, role, start=starts), image, region)


def make_room(viewer: Any, image: Any, position: Array) -> None:
    """Widen a part's layer of outlines whose edge would cut one that starts at a place."""
    sisters, (pixel, sizes) = sisters_of(image, viewer), _pixel_at(viewer, image, position)
    parts = [each for each in all_examples(viewer, "outlines") if each.image in sisters]

    def around(reach: int) -> dict[str, slice]:
        far = {axis: reach * (axis in "yx") for axis in pixel}
        return {
            a: slice(max(at - far[a], 0), min(at + far[a] + 1, sizes[a])) for a, at in pixel.items()
        }

    for part in (each for each in parts if _overlap(each.region, around(_ROOM))):
        own, layer = part.region, part.layer
        wider = _spanning(own, around(2 * _ROOM))
        is_free = not any(_overlap(wider, other.region) for other in parts if other is not part)
        if _spanning(own, around(_ROOM)) != own and is_free and pixels_in(wider) <= MOST_PIXELS:
            added = [(own[a].start - s.start, s.stop - own[a].stop) for a, s in wider.items()]
            layer.data = np.pad(layer.data, added)
            layer.metadata[KEY] = {
                **layer.metadata[KEY],
                "start": [s.start for s in wider.values()],
            }
            if any(before for before, _ in added):
                layer._reset_history()  # its steps are kept by index
            keep_on_their_images(viewer)
            return


def boxes_of(viewer: Any, image: Any, *, make: bool = False) -> Any:
    """The shapes layer that says where all of an image's objects are outlined, or None."""
    sisters = sisters_of(image, viewer)
    for layer in viewer.layers:
        is_boxes = layer_type(layer) == "shapes" and role_of(layer) == COMPLETE
        if is_boxes and linked(layer, "image", viewer) in sisters:
            return layer
    if not make:
        return None
    blank = Shapes(
        [],
        calibration=_calibration_for(image).shifted({}),
        name=f"{name_of(image)} all outlined",
        display={"edge_color": "lime", "face_color": "transparent", "opacity": 1.0},
    )
    return _add(viewer, blank, image, COMPLETE)


def keep_on_their_images(viewer: Any) -> None:
    """Let examples follow an image that was calibrated or moved."""
    for layer in filter(role_of, viewer.layers):
        if (image := linked(layer, "image", viewer)) is None:
            continue
        with suppress(GraticuleError, ValueError):  # such examples are not used either
            own = _calibration_for(image)
            wanted = own.shifted(dict(zip(own.axes, _starts_of(layer), strict=True)))
            now = calibration_of(layer)
            if now.units != wanted.units or not np.allclose(now.matrix, wanted.matrix, 1e-9, 0):
                for key, value in wanted.placement.items():
                    plain = np.eye(layer.ndim + (key == "affine"))
                    setattr(layer, key, plain if value is None else value)


def _add(viewer: Any, blank: Any, image: Any, role: str, **mark: Any) -> Any:
    layer = to_layer(blank)
    layer.metadata[KEY] = {"role": role, **mark}
    link(layer, "image", image)
    return viewer.add_layer(layer)


def _calibration_for(image: Any) -> Calibration:
    """Without channels, unless an axis before them needs their place: napari aligns from x."""
    calibration = calibration_of(image)
    return calibration.select(calibration.axes.removeprefix("c"))


def _pixel_at(viewer: Any, image: Any, position: Array) -> tuple[dict[str, int], dict[str, int]]:
    """The image's pixel that is nearest to a place in the viewer, and the image's sizes."""
    axes = calibration_of(image).axes
    sizes = dict(zip(axes, full_data(image).shape, strict=False))
    pointer = dict(zip(axes, nearest(to_data(image, viewer, position)).tolist(), strict=True))
    return {a: min(max(pointer[a], 0), sizes[a] - 1) for a in _calibration_for(image).axes}, sizes


def _spanning(one: Region, other: Region) -> dict[str, slice]:
    return {
        a: slice(min(s.start, other[a].start), max(s.stop, other[a].stop)) for a, s in one.items()
    }


def _part_around(pixel: Mapping[str, int], sizes: Mapping[str, int]) -> dict[str, slice]:
    whole = {axis: slice(0, sizes[axis]) for axis in pixel}
    if pixels_in(whole) <= MOST_PIXELS:
        return whole
    sides = {axis: min(most, sizes[axis]) for axis, most in _PART_SIDES.items() if axis in pixel}
    side = max(int((_PART_PIXELS / np.prod([*sides.values()])) ** 0.5), 512)
    sides |= {axis: min(side, sizes[axis]) for axis in "yx"}
    starts = {a: min(max(at - sides[a] // 2, 0), sizes[a] - sides[a]) for a, at in pixel.items()}
    return {axis: slice(start, start + sides[axis]) for axis, start in starts.items()}


def _overlap(one: Region, other: Region) -> bool:
    return all(span.start < other[a].stop and other[a].start < span.stop for a, span in one.items())


def _region_of(layer: Any, image: Any) -> Region | None:
    """None if it does not fit on the image's pixels."""
    try:
        axes = _calibration_for(image).axes
    except GraticuleError:
        return None
    starts, shape = _starts_of(layer), layer.data.shape
    if not len(axes) == len(shape) == len(starts):
        return None
    sizes = full_data(image).shape[: image.ndim][-len(axes) :]
    if not all(0 <= at <= size - side for at, side, size in zip(starts, shape, sizes, strict=True)):
        return None
    return {axis: slice(at, at + side) for axis, at, side in zip(axes, starts, shape, strict=True)}


def _starts_of(layer: Any) -> list[int]:
    starts = layer.metadata[KEY].get("start")
    is_valid = isinstance(starts, list) and all(isinstance(at, int) for at in starts)
    return starts if is_valid else [0] * layer.ndim
