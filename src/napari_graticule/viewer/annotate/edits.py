"""Works out changes to a labels layer. Only :func:`apply` touches the layer."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_graticule import kernels
from napari_graticule.catalogue.segmentation.watersheds import split_touching
from napari_graticule.engine.label_kinds import is_mask
from napari_graticule.engine.within.frames import box_around
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Shapes
from napari_graticule.model.items.rasters import Labels
from napari_graticule.viewer.annotate import classes
from napari_graticule.viewer.annotate.outlines import Patch
from napari_graticule.viewer.annotate.views import Array, Box, Index, View, corner, nearest, sides
from napari_graticule.viewer.layers.conversion import from_layer
from napari_graticule.viewer.layers.label_features import forget_measurements

_WAIST_DEPTHS = (8, 4, 2, 1, 0.5, 0.25)  # in pixels; the most marked waist is cut
_SMALLEST_SHARE = 0.02  # less of an object than this is a crumb, not a part


@dataclass(frozen=True)
class Edit:
    """One step of napari's undo."""

    labels: View
    changes: Sequence[tuple[Index, Any]]
    """Pixels with their new id, or with an id for each."""
    report: str
    chosen: int = 0
    """The object to select afterwards."""
    class_names: dict[int, str] = field(default_factory=dict)


def apply(edit: Edit) -> None:
    """Make the changes, in a type that holds the new ids."""
    layer = edit.labels.layer
    top = max((int(np.max(ids, initial=0)) for _, ids in edit.changes), default=0)
    if top > (1 if layer.data.dtype == bool else np.iinfo(layer.data.dtype).max):
        layer.data = layer.data.astype(np.int32 if top < 2**31 else np.int64)
    with layer.block_history():
        for index, ids in edit.changes:
            layer.data_setitem(index, ids)
        classes.assign(edit.labels, edit.class_names)
    if edit.changes:
        forget_measurements(layer)
    if edit.chosen:
        layer.selected_label = edit.chosen


def numbering(labels: View) -> Edit | None:
    """Gives each blob of a mask an id. Beside a new id, they would all count as one object."""
    volume, data = labels.volume(), labels.layer.data
    item: Any = from_layer(labels.layer)
    if not is_mask(item):
        return None
    changes = []
    names: dict[int, str] = {}
    outer = [axis for axis in range(data.ndim) if axis not in volume.free]
    for place in np.ndindex(*(data.shape[axis] for axis in outer)):
        frame = volume.moved(dict(zip(outer, place, strict=True)))
        ids, count = kernels.label(frame.read())
        if count > 1:
            changes.append((frame.index(_all_of(frame), ids > 0), ids[ids > 0]))
            if name := classes.names_in(volume).get(int(data.max())):
                names |= dict.fromkeys(range(1, count + 1), name)
    report = "The mask's blobs were numbered."
    return Edit(labels, changes, report, class_names=names) if changes else None


def objects_at(labels: View, points: Array) -> list[int]:
    """The ids under some points, each once and in their order."""
    pixels = nearest(points)
    pixels = pixels[((pixels >= 0) & (pixels < labels.shape)).all(axis=1)]
    return [found for found in dict.fromkeys(labels.read()[tuple(pixels.T)].tolist()) if found]


def clicked_object(labels: View) -> int:
    """The id under the pointer."""
    for found in objects_at(labels, labels.point[None]):
        return int(found)
    raise GraticuleError("There is no object there; click on one.")


def trail(points: Array) -> Array:
    """Points along a stroke that leave no pixel out."""
    along = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    places = np.linspace(0, along[-1], int(2 * along[-1]) + 2)
    return np.column_stack([np.interp(places, along, part) for part in points.T])


def outline_of(labels: View, label: int) -> Array:
    """The widest ring around an object in a plane."""
    patch = _patch_of(labels, [label])
    rings = kernels.contours(patch.mask.view(np.uint8))[0]
    ring: Array = max(rings, key=lambda ring: np.ptp(ring, axis=0).sum()) + corner(patch.box)
    return ring


def added(labels: View, patch: Patch, class_name: str, label: int = 0, new_id: int = 0) -> Edit:
    """A new object, or more of one with this label, on those of the pixels that are still free."""
    free = patch.mask & (labels.read(patch.box) == 0)
    if not free.any():
        raise GraticuleError(
            "Other objects cover that already; delete them first."
            if patch.mask.any()
            else "That encloses no pixels; draw around the object."
        )
    target, size = label or new_id or _unused_id(labels), f"{np.count_nonzero(free):,} pixels"
    report = f"Added {size} to object {target}." if label else f"Object {target} has {size}."
    names = {target: class_name} if class_name and not label else {}
    return Edit(labels, [(labels.index(patch.box, free), target)], report, target, names)


def reshaped(labels: View, label: int, patch: Patch) -> Edit:
    """Another outline for an object in one plane. Its neighbours keep their pixels."""
    old = _patch_of(labels, [label])
    free = patch.mask & np.isin(labels.read(patch.box), (0, label))
    if not free.any():
        raise GraticuleError(f"Object {label} would vanish; lower the reach.")
    changes = [(labels.index(old.box, old.mask), 0), (labels.index(patch.box, free), label)]
    return Edit(labels, changes, f"Object {label} has {np.count_nonzero(free):,} pixels.", label)


def deleted(labels: View) -> Edit:
    """Without the object under the pointer."""
    label, volume = clicked_object(labels), labels.volume()
    patch = _patch_of(volume, [label])
    return Edit(volume, [(volume.index(patch.box, patch.mask), 0)], f"Deleted object {label}.")


def merged(labels: View, ids: Sequence[int]) -> Edit:
    """Several objects as the first of them, with any line of background between them closed."""
    volume = labels.volume()
    patch = _patch_of(volume, ids)
    values, between = volume.read(patch.box), np.zeros_like(patch.mask)
    for axis in range(values.ndim):
        own, inside, gap = (np.moveaxis(part, axis, 0) for part in (values, patch.mask, between))
        gap[1:-1] |= inside[:-2] & inside[2:] & (own[:-2] != own[2:]) & (own[1:-1] == 0)
    report = f"Merged objects {', '.join(map(str, ids[:-1]))} and {ids[-1]}."
    return Edit(volume, [(volume.index(patch.box, patch.mask | between), ids[0])], report, ids[0])


def split_at_waist(labels: View) -> Edit:
    """The object under the pointer, in parts."""
    label, volume = clicked_object(labels), labels.volume()
    patch, grid = _patch_of(volume, [label]), volume.grid
    alone = Labels(patch.mask, grid.axes, kind="objects", scale=grid.spacing.tolist())
    for depth in _WAIST_DEPTHS:
        parts = split_touching(alone, depth=depth).data
        if edit := _parted(volume, label, patch, parts):
            return edit
    raise GraticuleError(f"Object {label} has no waist; drag a line across it instead.")


def cut(labels: View, stroke: Array) -> Edit:
    """The object that a stroke runs across furthest, in parts. The cut goes through all slices."""
    points, volume = trail(stroke), labels.volume()
    under = labels.read()[tuple(labels.clipped(points).T)]
    ids, lengths = np.unique(under[under != 0], return_counts=True)
    for label in ids[np.argsort(-lengths)].tolist():
        patch = _patch_of(volume, [label])
        across = [volume.free.index(axis) for axis in labels.free]
        box = tuple(patch.box[axis] for axis in across)
        line = Shapes([stroke - corner(box)], shape_types="path").painted(sides(box)) > 0
        line = np.expand_dims(line, [a for a in range(patch.mask.ndim) if a not in across])
        parts, count = kernels.label(patch.mask & ~line, 1)
        is_cut = count > kernels.label(patch.mask, 1)[1]
        if is_cut and (edit := _parted(volume, label, patch, parts)):
            return edit
    raise GraticuleError("The line cuts no object in two; drag right across one.")


def _parted(volume: View, label: int, patch: Patch, parts: Array) -> Edit | None:
    """The largest part keeps the id. Pixels in no part, or in a crumb, join the nearest."""
    from scipy.ndimage import distance_transform_edt

    sizes = np.bincount(parts[parts > 0], minlength=1)
    kept = [part for part in np.argsort(-sizes) if sizes[part] > _SMALLEST_SHARE * sizes.sum()]
    if len(kept) < 2:
        return None
    closest = distance_transform_edt(~np.isin(parts, kept), volume.grid.spacing, False, True)
    parts = np.where(patch.mask, parts[tuple(closest)], 0)
    new = dict(enumerate(kept[1:], start=_unused_id(volume)))
    changes = [(volume.index(patch.box, parts == part), target) for target, part in new.items()]
    name = classes.names_in(volume).get(label)
    names = dict.fromkeys(new, name) if name else {}
    return Edit(volume, changes, f"Split object {label} into {len(kept)}.", label, names)


def _unused_id(labels: View) -> int:
    """A deleted object's id is not given again while it has features, as undo brings it back."""
    return max(int(labels.layer.data.max()), classes.greatest_id(labels.layer)) + 1


def _all_of(view: View) -> Box:
    return tuple(slice(0, size) for size in view.shape)


def _patch_of(view: View, ids: Sequence[int]) -> Patch:
    """Some objects, with a pixel to spare around them."""
    values = view.read()
    mask = np.logical_or.reduce([values == label for label in ids])
    if not mask.any():
        raise GraticuleError("The object is gone; click on another.")
    tight = box_around(mask)
    box = view.around([corner(tight), corner(tight) + sides(tight) - 1], 1)
    return Patch(box, np.ascontiguousarray(mask[box]))
