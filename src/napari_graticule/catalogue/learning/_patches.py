"""The parts of images that hold outlined objects, which a segmenter keeps and is trained on."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_graticule import GraticuleError, Labels, Shapes, checkpoint, kernels, note
from napari_graticule.catalogue.learning._binning import binned, factors_for, picked, pitch_for
from napari_graticule.catalogue.learning._boosting import Array
from napari_graticule.catalogue.learning._contrast import Contrast
from napari_graticule.catalogue.learning._frames import (
    Box,
    Frames,
    Position,
    inside,
    shape_of,
    volume_of,
    widened,
)
from napari_graticule.catalogue.learning._marks import Marks, gathered
from napari_graticule.catalogue.learning._optics import Optics
from napari_graticule.catalogue.learning._stored import Stored, damaged

#: In a patch's truth: nothing is known; or it is background, unless it looks like the examples.
UNKNOWN, NEARBY = -1, -2
# In typical radii: what is sure to be outside an outline, what is near it, and what is kept.
_RIM, _NEAR, _CONTEXT = 0.25, 3, 3
_MOST_PIXELS = 2**21
_FLAT = 0.2


@dataclass(frozen=True)
class Patch:
    """A box of one frame."""

    pixels: Array
    """(channels, ...), scaled."""
    truth: Array
    """Objects from 1, background as 0, and the two codes above."""
    steps: Array

    @cached_property
    def depths(self) -> tuple[Array, Array]:
        return depths_of(self.truth, self.steps)


def depths_of(truth: Array, steps: Array) -> tuple[Array, Array]:
    """How far inside its object each pixel lies, from 0 to 1, and each object's inner radius."""
    depth, radii = np.zeros(truth.shape, np.float32), []
    for number, box in boxes_of(truth):
        box = widened(box, 1, truth.shape)
        own = truth[box] == number
        # Where the known part ends, the object may well go on.
        distance = kernels.distance(own | (truth[box] == UNKNOWN), steps)[own]
        distance = distance.clip(0, (np.array(own.shape) * steps).max())
        depth[box][own] = distance / distance.max()
        radii.append(distance.max())
    return depth, np.array(radii)


def boxes_of(labels: Array) -> Iterator[tuple[int, Box]]:
    """Each object's id and bounding box."""
    from scipy import ndimage

    return ((n, box) for n, box in enumerate(ndimage.find_objects(labels.clip(0)), 1) if box)


def are_flat(examples: Labels | Shapes, frames: Frames) -> bool:
    """Whether the examples in a volume are outlined slice by slice."""
    if isinstance(examples, Shapes) or len(frames.spatial) == 2:
        return True
    marks, marked, stacked = Marks(examples, "examples", frames), 0, 0
    for position in frames.positions():
        for box in marks.boxes(position):
            ids = marks.read(position, box)
            marked += int(np.count_nonzero(ids))
            stacked += int(np.sum((ids[1:] == ids[:-1]) & (ids[1:] != 0)))
    return stacked < _FLAT * marked


def patches_of(
    frames: Frames,
    examples: Labels | Shapes,
    complete: Labels | Shapes | None,
    optics: Optics,
    radius: float | None,
    pitch: float | None,
) -> tuple[list[Patch], Optics, float]:
    """The patches of an image, and their pitch. An earlier model gives a radius and a pitch."""
    steps, marks = optics.steps_of(frames), Marks(examples, "examples", frames)
    whole = None if complete is None else Marks(complete, "complete", frames, may_repeat=True)
    found = [(position, marks.boxes(position)) for position in frames.positions()]
    radius = _radius(marks, found, steps, frames.shape) or radius
    margin = np.ceil(((radius or 0) * (_CONTEXT + _NEAR * (whole is None))) / steps).astype(int)
    places = []
    for position, boxes in found:
        # A region that holds for all frames cannot mean those in which nothing is outlined.
        if whole and (boxes or not whole.repeats):
            boxes = boxes + whole.boxes(position)
        for box in gathered(boxes, margin, frames.shape):
            places.append((position, box, np.count_nonzero(marks.read(position, box))))
    if radius is None or not places:
        raise GraticuleError("there are no examples on the image; outline some objects.")
    pitch = pitch or pitch_for(radius, optics.ndim)
    factors = factors_for(pitch, steps)
    places = _affordable(places, _MOST_PIXELS * int(factors.prod()))
    seen = {tuple(at.values()): at for at, _, _ in places}
    contrasts = {key: Contrast.of(frames, position) for key, position in seen.items()}
    optics, patches = optics.having_seen(list(contrasts.values())), []
    truths = []
    for position, box, _ in places:
        checkpoint()
        outer = widened(box, margin, frames.shape)
        region = whole.read(position, outer) != 0 if whole else np.zeros(shape_of(outer), bool)
        truth = _truth(_numbered(marks.read(position, outer)), region, radius, steps)
        # Objects in the margin belong to another patch, and are not to count twice.
        unused = np.ones(truth.shape, bool)
        unused[inside(widened(box, margin * 2 // 3, frames.shape), outer)] = False
        truth[unused | ((truth > 0) & ~np.isin(truth, np.unique(truth[inside(box, outer)])))] = (
            UNKNOWN
        )
        truths.append((position, outer, truth))
    for _, of_frame in itertools.groupby(truths, lambda each: each[0]):
        _drop_repeats([each[1:] for each in of_frame])
    for position, outer, truth in truths:
        checkpoint()
        pixels = np.asarray(frames.view(position, outer))
        scaled = contrasts[tuple(position.values())].scaled(pixels, optics.grain)
        patches.append(
            Patch(
                binned(scaled, factors).astype(np.float16), picked(truth, factors), steps * factors
            )
        )
    return patches, optics, pitch


def _drop_repeats(truths: Sequence[tuple[Box, Array]]) -> None:
    """An object that several patches of a frame hold stays in the one with most of it.

    Otherwise it would count twice, and be learned in one patch while it is held out in another.
    """
    sizes = [np.bincount(truth.clip(0).ravel()) for _, truth in truths]
    is_repeat = [np.zeros(len(own), bool) for own in sizes]
    for pair in itertools.combinations(range(len(truths)), 2):
        cuts = zip(*(truths[at][0] for at in pair), strict=True)
        shared = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in cuts)
        if min(shape_of(shared)) > 0:
            one, other = (truths[at][1][inside(shared, truths[at][0])] for at in pair)
            in_both = (one > 0) & (other > 0)
            one, other = one[in_both], other[in_both]
            is_smaller = sizes[pair[0]][one] < sizes[pair[1]][other]
            is_repeat[pair[0]][one[is_smaller]] = is_repeat[pair[1]][other[~is_smaller]] = True
    for (_, truth), repeats in zip(truths, is_repeat, strict=True):
        truth[repeats[truth.clip(0)]] = UNKNOWN


def _numbered(ids: Array) -> Array:
    """Each connected piece of one id is an object, so a mask or a repeated id serves too."""
    from skimage.measure import label

    numbers: Array = label(ids).astype(np.int32)
    return numbers


def _radius(
    marks: Marks, found: Sequence[tuple[Position, list[Box]]], steps: Array, shape: Sequence[int]
) -> float | None:
    objects = [
        _numbered(marks.read(position, widened(box, 1, shape)))
        for position, boxes in found
        for box in gathered(boxes, 16, shape)
    ]
    radii = [depths_of(own, steps)[1] for own in objects]
    return typical(np.concatenate(radii)) if radii else None


def typical(radii: Array) -> float:
    """The median, in which specks and slivers count for little."""
    ordered = np.sort(radii)
    return float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])


def _affordable(places: list[Any], most: int) -> list[Any]:
    """The boxes with the most outlined pixels, as long as training stays a matter of seconds."""
    order = sorted(range(len(places)), key=lambda at: -places[at][2])
    totals = np.cumsum([volume_of(places[at][1]) for at in order])
    count = max(int(np.searchsorted(totals, most, side="right")), 1)
    if count < len(places):
        share = totals[count - 1] / totals[-1]
        note(f"The examples cover more than training can use, so it took {share:.0%} of them.")
    return [places[at] for at in sorted(order[:count])]


def _truth(objects: Array, complete: Array, radius: float, steps: Array) -> Array:
    def around(ids: Array, width: float) -> Array:
        return kernels.distance(~np.isin(objects, ids[ids > 0]), steps) <= width

    within, outside = np.unique(objects[complete]), np.unique(objects[~complete])
    truth = np.where(around(np.setdiff1d(outside, within), _NEAR * radius), NEARBY, UNKNOWN)
    # One that ends with the region may be cut by it, and has no outline there.
    truth[complete | around(outside, max(_RIM * radius, 1.5 * steps.min()))] = 0
    return np.where(objects > 0, objects, truth).astype(np.int32)


def patch_arrays(patches: Sequence[Patch]) -> dict[str, Array]:
    """As a model keeps them."""
    return {
        "patch_shapes": np.array([patch.truth.shape for patch in patches]),
        "patch_steps": np.array([patch.steps for patch in patches]),
        "patch_truth": np.concatenate([patch.truth.ravel() for patch in patches]),
        "patch_pixels": np.hstack([p.pixels.reshape(len(p.pixels), -1) for p in patches]),
    }


def stored_patches(stored: Stored, optics: Optics) -> list[Patch]:
    """Those that a model keeps."""
    shapes = stored.array("patch_shapes", (None, optics.ndim), 1, 2**31).tolist()
    steps = stored.array("patch_steps", (len(shapes), optics.ndim), 1 / 256, 1e5)
    sizes = [math.prod(shape) for shape in shapes]
    truth = stored.array("patch_truth", (sum(sizes),), NEARBY, min(sum(sizes), 2**31 - 1))
    pixels = stored.array("patch_pixels", (len(optics.channels), len(truth)), -1e3, 1e3)
    if truth.max() < 1:
        raise damaged("examples")
    ends = np.cumsum(sizes)[:-1]
    parts = zip(np.split(pixels, ends, axis=1), np.split(truth, ends), shapes, steps, strict=True)
    return [
        Patch(own.reshape(-1, *shape), ids.reshape(shape).astype(np.int32), step.astype(float))
        for own, ids, shape, step in parts
    ]
