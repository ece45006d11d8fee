"""All objects of an image, from the outlines of a few."""

from __future__ import annotations

from dataclasses import asdict, dataclass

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
from napari_graticule.catalogue.learning._binning import binned, blocks_under, enlarged, factors_for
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
from napari_graticule.catalogue.learning._maps import (
    Cutoffs,
    Scales,
    final_maps,
    objects_of,
    sure_and_suspect,
)
from napari_graticule.catalogue.learning._optics import Optics
from napari_graticule.catalogue.learning._patches import (
    UNKNOWN,
    are_flat,
    boxes_of,
    patch_arrays,
    patches_of,
    stored_patches,
    typical,
)
from napari_graticule.catalogue.learning._stitching import Found, stitched
from napari_graticule.catalogue.learning._stored import Stored, named_trees
from napari_graticule.catalogue.learning._tiles import Tiles
from napari_graticule.catalogue.learning._tuning import tuned

KIND = "segmenter"
_STAGES = ("first", "second")
# In the pixels that the trees see, and of those in the first image's.
_LARGEST_RADIUS, _LARGEST_PITCH = 48, 1024
# A tile sees so many times the longest example around it, and this share of the features' reach.
# In a volume all of that would be most of the tile, and its far end counts for next to nothing.
_OVERLAP, _REACH = {2: 2, 3: 1.25}, {2: 1, 3: 0.3}
_TILE_BYTES = 2**29
_POOR_SCORE = 0.4
# Of the training's sureness; and the least area that is judged, in that of the least object.
_LEAST_SURENESS, _LEAST_JUDGED = 0.6, 20


@dataclass(frozen=True)
class _Segmenter:
    """A model that has been checked."""

    optics: Optics
    radius: float
    """The typical inner radius of the examples."""
    length: float
    """That of the longest."""
    pitch: float
    """The side of the pixels that the trees see."""
    cutoffs: Cutoffs
    stages: tuple[kernels.Trees, kernels.Trees]
    sureness: float
    """Of the held-out pixels that might have been in an object, the share that it was sure of."""

    @classmethod
    def read(cls, stored: Stored) -> _Segmenter:
        optics, pitch = Optics.read(stored), stored.number("pitch", 1, _LARGEST_PITCH)
        radius = stored.number("radius", 1e-3, _LARGEST_RADIUS * pitch)
        shares = (stored.number(name, 0, 1) for name in ("probability", "prominence", "confidence"))
        cutoffs = Cutoffs(*shares, size=stored.number("size", 0, 1e12))  # type: ignore[misc]
        scales = Scales(1, np.ones(optics.ndim))
        first = optics.feature_count(len(scales.of_image))
        second = first + len(scales.features_of(np.zeros((2, *(1,) * optics.ndim))).at([]))
        stages = stored.trees(_STAGES[0], first, 2), stored.trees(_STAGES[1], second, 2)
        length, sureness = stored.number("length", 0, 1e9), stored.number("sureness", 0, 1)
        return cls(optics, radius, length, pitch, cutoffs, stages, sureness)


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
    earlier, radius, pitch = [], None, None
    if model is None:
        frames = Frames.of(image, flat=are_flat(examples, Frames.of(image)))
        optics = Optics.of(frames)
    else:
        known = _Segmenter.read(stored := Stored(model, KIND))
        optics, radius, frames = known.optics, known.radius, known.optics.frames_of(image)
        earlier, pitch = stored_patches(stored, optics), known.pitch
    patches, optics, pitch = patches_of(frames, examples, complete, optics, radius, pitch)
    patches = earlier + patches
    radii = np.concatenate([patch.depths[1] for patch in patches])
    if not len(radii) or (len(radii) == 1 and all(patch.truth.all() for patch in patches)):
        raise GraticuleError("the one example has no background around it; outline single objects.")
    if (radius := typical(radii)) > _LARGEST_RADIUS * pitch:
        raise GraticuleError("the examples are far larger than the model's; train a new one.")
    stages, held_out = trained(patches, optics, radius)
    cutoffs, score = tuned(held_out)
    _report(len(radii), 2 * radius * optics.spacing[-1], optics, score)
    length = max(max(shape_of(box) * p.steps) for p in patches for _, box in boxes_of(p.truth))
    arrays = optics.arrays | patch_arrays(patches)
    for name, trees in zip(_STAGES, stages, strict=True):
        arrays |= named_trees(name, trees)
    settings = {**optics.settings, **asdict(cutoffs), "radius": radius}
    known_pixels = [maps[0][patch.truth != UNKNOWN] for (patch, maps), *_ in held_out]
    sure, suspect = sure_and_suspect(np.concatenate(known_pixels))
    settings |= {"length": length, "pitch": pitch, "sureness": float(sure / max(suspect, 1))}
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

    A large image runs in tiles, for objects that are not much longer than the longest example.
    """
    segmenter = _Segmenter.read(Stored(model, KIND))
    optics = segmenter.optics
    frames = optics.frames_of(image)
    steps = optics.steps_of(frames)
    factors = factors_for(segmenter.pitch, steps)
    scales = Scales(segmenter.radius, steps * factors)
    overlap = np.ceil(_OVERLAP[optics.ndim] * segmenter.length / steps)
    overlap = np.minimum(overlap, frames.shape).astype(int)
    reach = (np.ceil(scales.reach * _REACH[optics.ndim]).astype(int) + 3) * factors
    planes = (optics.planes_held(len(scales.of_image)) + 12) / factors.prod() + 8
    tiles = Tiles(frames, region, reach + overlap, planes, _TILE_BYTES)
    contrasts = [Contrast.of(frames, position) for position in tiles.positions]
    counts = np.zeros((len(contrasts), 2))

    def find(frame: int, pixels: Array, outer: Box, box: Box) -> Found:
        scaled, seen = (
            contrasts[frame].scaled(pixels, optics.grain),
            widened(box, overlap, frames.shape),
        )
        maps = _maps_in(seen, segmenter, scales, factors, scaled, outer)
        counts[frame] += sure_and_suspect(maps[0][inside(box, seen)])
        return Found.of(*objects_of(maps, segmenter.cutoffs, steps), seen, box, frames.shape)

    data, features = stitched(tiles, find, has_time="t" in frames.looped)
    sure, suspect = counts.T * steps.prod()
    is_unsure = sure < _LEAST_SURENESS * segmenter.sureness * suspect
    is_unsure &= suspect > _LEAST_JUDGED * segmenter.cutoffs.size
    optics.doubt_if_unlike(tiles.positions, contrasts, is_unsure.tolist())
    note(f"Found {len(features):,} objects.", count=len(features))
    data, calibration = frames.placed(data, region)
    return Labels(data, calibration=calibration, features=features, kind="objects")


def _maps_in(
    box: Box, segmenter: _Segmenter, scales: Scales, factors: Array, scaled: Array, outer: Box
) -> Array:
    """The maps in a box, from the pixels of a larger one. Blocks lie alike in every tile."""
    starts = (corner_of(outer) + -corner_of(outer) % factors).tolist()
    aligned = tuple(slice(start, cut.stop) for start, cut in zip(starts, outer, strict=True))
    coarse, wanted = binned(scaled[:, *inside(aligned, outer)], factors), inside(box, aligned)
    features = segmenter.optics.features(coarse, scales.of_image)
    blocks = blocks_under(wanted, factors, coarse.shape[1:])
    maps = final_maps(features, segmenter.stages, scales, blocks, coarse.shape[1:])
    return enlarged(maps, blocks, factors, wanted)
