"""All objects of an image, from the outlines of a few."""

import zlib
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Image,
    Labels,
    Model,
    Shapes,
    doubt,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.learning import _examples
from napari_graticule.catalogue.learning._boosting import Array
from napari_graticule.catalogue.learning._contrast import Contrast
from napari_graticule.catalogue.learning._frames import (
    Box,
    Frames,
    Region,
    corner_of,
    inside,
    shape_of,
    widened,
)
from napari_graticule.catalogue.learning._lessons import trained
from napari_graticule.catalogue.learning._maps import Cutoffs, Scales, final_maps, objects_of
from napari_graticule.catalogue.learning._optics import Optics
from napari_graticule.catalogue.learning._patches import (
    are_flat,
    boxes_of,
    patch_arrays,
    patches_of,
    stored_patches,
    typical,
)
from napari_graticule.catalogue.learning._stored import Stored, named_trees
from napari_graticule.catalogue.learning._tiles import Tiles
from napari_graticule.catalogue.learning._tuning import tuned

KIND = "segmenter"
_STAGES = ("first", "second")
_LARGEST_RADIUS = 256
# A tile sees this many times the length of the longest example around it.
_OVERLAP = 2
_POOR_SCORE = 0.4


@dataclass(frozen=True)
class _Segmenter:
    """A model that has been checked."""

    optics: Optics
    radius: float
    length: float
    cutoffs: Cutoffs
    stages: tuple[kernels.Trees, kernels.Trees]

    @classmethod
    def read(cls, stored: Stored) -> "_Segmenter":
        optics, radius = Optics.read(stored), stored.number("radius", 1e-3, _LARGEST_RADIUS)
        shares = (stored.number(name, 0, 1) for name in ("probability", "prominence", "confidence"))
        cutoffs = Cutoffs(*shares, size=stored.number("size", 0, 1e12))  # type: ignore[misc]
        scales = Scales(1, np.ones(optics.ndim))
        first = optics.feature_count(len(scales.of_image))
        second = first + len(scales.features_of(np.zeros((2, *(1,) * optics.ndim))).at([]))
        stages = stored.trees(_STAGES[0], first, 2), stored.trees(_STAGES[1], second, 2)
        return cls(optics, radius, stored.number("length", 0, 1e9), cutoffs, stages)


@operation(
    category="Learning",
    keywords=["machine learning", "teach", "examples", "cells", "nuclei", "Cellpose", "StarDist"],
    memory=0,
    example=Example({"image": _examples.small_coins, "examples": _examples.outlined}),
)
def train_segmenter(
    image: Image,
    examples: Labels | Shapes,
    complete: Labels | Shapes | None = None,
    model: Model | None = None,
) -> Model:
    """Learn to find objects like some that you have outlined.

    It learns their size, their outline and where touching ones part, from all channels. About 30
    examples are a good start. A note gives the score on examples that it held out. Apply the model
    with `segment_by_model`.

    Parameters
    ----------
    examples
        Outlined objects. If those in a stack are each one slice thick, the model is for planes.
    complete
        The region in which every object is outlined, so that the rest of it is background. Let it
        hold some of all that is no object. Without it, a margin around the examples is background.
    model
        An earlier model, to whose examples these are added.
    """
    earlier, radius = [], None
    if model is None:
        frames = Frames.of(image, flat=are_flat(examples, Frames.of(image)))
        optics = Optics.of(frames)
    else:
        known = _Segmenter.read(stored := Stored(model, KIND))
        optics, radius, frames = known.optics, known.radius, known.optics.frames_of(image)
        earlier = stored_patches(stored, optics)
    patches, optics = patches_of(frames, examples, complete, optics, radius)
    patches = earlier + patches
    radii = np.concatenate([patch.depths[1] for patch in patches])
    if (radius := typical(radii)) > _LARGEST_RADIUS:
        raise GraticuleError(
            f"the examples are about {2 * radius:.0f} pixels across; downsample the image."
        )
    if len(radii) < 2 and not any((patch.truth == 0).any() for patch in patches):
        raise GraticuleError("the one example has no background around it; outline single objects.")
    stages, held_out = trained(patches, optics, radius)
    cutoffs, score = tuned(held_out, patches)
    _report(len(radii), 2 * radius * optics.spacing[-1], optics, score)
    length = max(max(shape_of(box) * p.steps) for p in patches for _, box in boxes_of(p.truth))
    arrays = optics.arrays | patch_arrays(patches)
    for name, trees in zip(_STAGES, stages, strict=True):
        arrays |= named_trees(name, trees)
    settings = {**optics.settings, **asdict(cutoffs), "radius": radius, "length": length}
    return Model(arrays, KIND, settings)


def _report(count: int, width: float, optics: Optics, score: float) -> None:
    text = f"Learned from {count:,} examples, which are about {width:.3g} {optics.symbol} wide."
    if count < 2:
        note("Learned from one example, which leaves none to hold out.", count=count)
        return
    note(f"{text} On those held out, F1 is {score:.2f}.", count=count, diameter=width, score=score)
    if score < _POOR_SCORE:
        doubt(
            f"It finds the examples poorly (F1 {score:.2f}); outline more, and check that every "
            "object in the complete region is outlined."
        )


@operation(
    category="Learning",
    keywords=["machine learning", "predict", "apply model", "cells", "nuclei", "instance"],
    memory=0,
    label_kind="objects",
    example=Example(
        {"image": _examples.small_coins, "model": _examples.segmenter},
        refuses=["channels", "rgb"],
        depends_on=["calibration"],
    ),
)
def segment_by_model(image: Image, model: Model, *, region: Region | None) -> Labels:
    """Find the objects that a trained model has been shown examples of.

    The model comes from `train_segmenter`, and the image must have its channels. Gain, offset and a
    known pixel size may differ. Each object's features hold its `confidence`, from 0 to 1.

    A large image runs in tiles, for objects of up to twice the length of the longest example.
    """
    import pandas as pd

    segmenter = _Segmenter.read(Stored(model, KIND))
    optics = segmenter.optics
    frames = optics.frames_of(image)
    scales = Scales(segmenter.radius, optics.steps_of(frames))
    overlap = np.minimum(np.ceil(_OVERLAP * segmenter.length / scales.steps), frames.shape)
    overlap = overlap.astype(int)
    planes = optics.planes_held(len(scales.of_image)) + 20
    tiles = Tiles(frames, region, scales.reach + overlap, planes)
    contrasts = [Contrast.of(frames, position) for position in tiles.positions]
    optics.doubt_if_unlike(list(zip(tiles.positions, contrasts, strict=True)))
    found = list(tiles.each(partial(_found, segmenter, scales, overlap, contrasts, frames.shape)))
    times = [position.get("t", 0) for position in tiles.positions]
    makers, tables = [], []
    for time in dict.fromkeys(times):
        own = [(number, tile) for number, _, tile in found if times[number] == time]
        keys = np.concatenate([np.column_stack([0 * t.anchors + n, t.anchors]) for n, t in own])
        _, first, ids = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        confidence = np.concatenate([tile.confidence for _, tile in own])[first]
        ends = np.cumsum([len(tile.anchors) for _, tile in own])[:-1]
        parts = np.split(ids.ravel() + 1, ends)
        makers += [partial(t.painted, part) for (_, t), part in zip(own, parts, strict=True)]
        columns = {"label": np.arange(1, len(first) + 1), "confidence": confidence}
        tables.append(pd.DataFrame({"t": time, **columns} if "t" in frames.looped else columns))
    if tiles.is_lazy:
        data = tiles.deferred(makers, np.int32)
    else:
        pairs = zip(found, makers, strict=True)
        data = tiles.filled(((number, box, make()) for (number, box, _), make in pairs), np.int32)
    features = pd.concat(tables, ignore_index=True)
    note(f"Found {len(features):,} objects.", count=len(features))
    data, calibration = frames.placed(data, region)
    return Labels(data, calibration=calibration, features=features, kind="objects")


@dataclass(frozen=True)
class _Found:
    """The objects that reach into a tile. Their pixels are packed, so that a slide's all fit."""

    packed: bytes
    shape: tuple[int, ...]
    anchors: Array
    """Each one's first pixel in the frame, by which all tiles know it."""
    confidence: Array

    def painted(self, ids: Array) -> Array:
        numbers = np.frombuffer(zlib.decompress(self.packed), np.int32).reshape(self.shape)
        painted: Array = np.append(0, ids).astype(np.int32)[numbers]
        return painted


def _found(
    segmenter: _Segmenter,
    scales: Scales,
    overlap: Array,
    contrasts: list[Contrast],
    shape: tuple[int, ...],
    frame: int,
    pixels: Array,
    outer: Box,
    box: Box,
) -> _Found:
    scaled = contrasts[frame].scaled(pixels, segmenter.optics.grain)
    features, seen = (
        segmenter.optics.features(scaled, scales.of_image),
        widened(box, overlap, shape),
    )
    maps = final_maps(features, segmenter.stages, scales, inside(seen, outer), scaled.shape[1:])
    labels, confidence = objects_of(maps, segmenter.cutoffs, scales.steps)
    numbers, ids = kernels.compact_labels(np.ascontiguousarray(labels[inside(box, seen)]))
    marked = np.flatnonzero(labels)
    firsts = np.full(len(confidence) + 1, labels.size)
    np.minimum.at(firsts, labels.ravel()[marked], marked)
    places: Any = np.transpose(np.unravel_index(firsts[ids], labels.shape)) + corner_of(seen)
    packed = zlib.compress(numbers.astype(np.int32).tobytes(), 1)
    return _Found(packed, numbers.shape, np.ravel_multi_index(places.T, shape), confidence[ids - 1])
