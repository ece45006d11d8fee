"""Classes for all pixels, from scribbles on a few."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Image,
    Labels,
    Model,
    Shapes,
    checkpoint,
    doubt,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.learning import _examples
from napari_graticule.catalogue.learning._boosting import (
    Array,
    Binned,
    TreeArrays,
    averaged,
    grow_classifier,
    probabilities,
)
from napari_graticule.catalogue.learning._contrast import Contrast
from napari_graticule.catalogue.learning._frames import Box, Frames, Region, inside, widened
from napari_graticule.catalogue.learning._marks import Marks
from napari_graticule.catalogue.learning._optics import Optics
from napari_graticule.catalogue.learning._scribbles import (
    MOST_CLASSES,
    NAME,
    Samples,
    names_of,
    samples_of,
    varied,
)
from napari_graticule.catalogue.learning._stored import Stored, damaged, named_trees
from napari_graticule.catalogue.learning._tiles import Tiles

KIND = "pixel classifier"
# In pixels of the first image. The trees choose among them.
_SCALES = {2: (0.7, 1.5, 3, 6, 12, 20), 3: (0.7, 1.5, 3, 6)}
_SMOOTHING = 1.0
_FOLDS, _ROUNDS, _WANTED_ROWS = 3, 34, 10_000
_TILE_BYTES = {2: 2**27, 3: 2**28}
_POOR_SCORE = 0.6


@dataclass(frozen=True)
class _Classifier:
    """A model that has been checked."""

    optics: Optics
    scales: Array
    smoothing: float
    ids: Array
    names: list[str]
    trees: kernels.Trees

    @classmethod
    def read(cls, stored: Stored) -> _Classifier:
        optics = Optics.read(stored)
        scales = np.sort(stored.array("scales", (range(1, 13),), 0.1, 64.0)).astype(float)
        ids = stored.array("ids", (range(2, MOST_CLASSES + 1),), 1, 2**63 - 1).astype(np.int64)
        if (np.diff(ids) <= 0).any():
            raise damaged("ids")
        sums = 1 if len(ids) == 2 else len(ids)
        trees = stored.trees("trees", optics.feature_count(len(scales)), sums)
        smoothing = stored.number("smoothing", 0, 16)
        return cls(optics, scales, smoothing, ids, stored.texts("classes", len(ids)), trees)


@operation(
    category="Learning",
    keywords=["machine learning", "random forest", "ilastik", "Weka", "Labkit", "scribbles"],
    memory=0,
    example=Example(
        {"image": _examples.small_coins, "scribbles": _examples.scribbled},
    ),
)
def train_pixel_classifier(
    image: Image, scribbles: Labels | Shapes, model: Model | None = None
) -> Model:
    """Learn to tell classes of pixels apart, from a few strokes on each.

    It sees the brightness, edges and texture of all channels at several scales. A note gives the
    score on scribbles that it held out. Apply the model with `classify_pixels`.

    Parameters
    ----------
    scribbles
        Labels with an id for each class, and 0 where you have not painted. The column "class" of
        their features names the classes. Shapes with the same "class" are of one class; without
        that column, each is a class of its own.
    model
        An earlier model, to whose scribbles these are added.
    """
    earlier, names = None, dict[int, str]()
    if model is None:
        frames = Frames.of(image)
        optics, scales = Optics.of(frames), np.array(_SCALES[len(frames.spatial)])
    else:
        known = _Classifier.read(stored := Stored(model, KIND))
        optics, scales, frames = known.optics, known.scales, known.optics.frames_of(image)
        earlier = Samples.read(stored, optics.feature_count(len(scales)))
        names = dict(zip(known.ids.tolist(), known.names, strict=True))
    sigmas = scales[:, None] / optics.steps_of(frames)
    marks, renamed = Marks(scribbles, "scribbles", frames), partial(_classes, scribbles, names)
    samples, optics = samples_of(frames, marks, optics, sigmas, renamed)
    samples = samples if earlier is None else earlier + samples
    ids = _checked(np.unique(samples.ids))
    titles = [names.get(own, "") for own in ids.tolist()]
    trees = _trained(samples, ids, titles, optics, len(scales))
    arrays = {"scales": scales, "ids": ids, **optics.arrays, **samples.arrays}
    settings = {**optics.settings, "classes": titles, "smoothing": _SMOOTHING}
    return Model(arrays | named_trees("trees", trees), KIND, settings)


def _classes(scribbles: Labels | Shapes, names: dict[int, str], marked: Array) -> Array:
    """The class of each mark, by its name if that is known. New names are added."""
    given, of_shapes = names_of(scribbles)
    ids, places = np.unique(marked if of_shapes is None else of_shapes[marked], return_inverse=True)
    by_name = {name: own for own, name in names.items() if name}
    for at, own in enumerate(ids.tolist()):
        if name := given.get(own):
            free = max(*names, *ids.tolist()) + 1 if names.get(own) else own
            ids[at] = by_name.setdefault(name, free)
            names[int(ids[at])] = name
    classes: Array = ids[places]
    return classes


def _checked(ids: Array) -> Array:
    if len(ids) < 2:
        raise GraticuleError(
            "the scribbles are all of one class; paint the background too, with another id."
        )
    if len(ids) > MOST_CLASSES:
        raise GraticuleError(
            f"the scribbles have {len(ids)} ids; use one for each class, {MOST_CLASSES} at most, "
            "or give outlined objects to train_segmenter."
        )
    return ids


def _trained(
    samples: Samples, ids: Array, names: list[str], optics: Optics, scales: int
) -> TreeArrays:
    """The mean of several sets of trees, each of which is scored on what it has not seen."""
    classes = np.searchsorted(ids, samples.ids)
    copies = int(np.clip(_WANTED_ROWS // len(classes), 1, 4))
    rows, folds = varied(samples.rows, optics, scales, copies), _folds(samples.blocks, classes)
    # How much of a class is painted says something of how common it is, but not much.
    weights = np.bincount(classes)[classes] ** -0.5
    weights, groups, found = weights / weights.mean(), [], np.full(len(classes), -1)
    binned = Binned(rows)
    for fold in range(_FOLDS):
        checkpoint(0.3 + 0.7 * fold / _FOLDS)
        used, held = np.tile(folds != fold, copies), np.flatnonzero(folds == fold)
        trees = grow_classifier(
            binned,
            np.tile(classes, copies),
            len(ids),
            weights=np.tile(weights, copies),
            used=used,
            rounds=_ROUNDS,
            seed=fold,
        )
        found[held] = probabilities(kernels.Trees(**trees), rows[held].T).argmax(axis=0)
        groups.append(trees)
    titles = [name or f"class {own}" for own, name in zip(ids.tolist(), names, strict=True)]
    _report(classes[folds >= 0], found[folds >= 0], titles, len(classes))
    return averaged(groups)


def _folds(blocks: Array, classes: Array) -> Array:
    """Each class's blocks are dealt out in turn. A class with one block is never held out."""
    folds = np.full(len(classes), -1)
    for own in range(classes.max() + 1):
        places, index = np.unique(blocks[classes == own], return_inverse=True)
        if len(places) > 1:
            folds[classes == own] = index % _FOLDS
    return folds


def _report(truth: Array, found: Array, titles: list[str], count: int) -> None:
    text = f"Learned {len(titles)} classes from {count:,} pixels."
    shares = {titles[own]: float(np.mean(found[truth == own] == own)) for own in np.unique(truth)}
    if len(shares) < len(titles):
        note(f"{text} They are too few to hold some of each class out.", count=count)
        return
    score, worst = float(np.mean(list(shares.values()))), min(shares, key=shares.__getitem__)
    text += f" Of those held out, {score:.0%} were classed rightly, as a mean over the classes."
    note(text, count=count, score=score, scores=shares)
    if score < _POOR_SCORE:
        doubt(
            f"The classes are hard to tell apart, and only {shares[worst]:.0%} of {worst} was "
            "recognised; check the scribbles, and add some where the result is wrong."
        )


@operation(
    category="Learning",
    keywords=["machine learning", "predict", "apply model", "ilastik", "Weka", "semantic"],
    memory=0,
    label_kind="classes",
    example=Example(
        {"image": _examples.small_coins, "model": _examples.pixel_classifier},
        refuses=["channels", "rgb"],
        depends_on=["calibration"],
    ),
)
def classify_pixels(
    image: Image,
    model: Model,
    output: Literal["classes", "probabilities"] = "classes",
    *,
    region: Region | None,
) -> Image:
    """Give each pixel the class that a trained model finds likeliest.

    The model comes from `train_pixel_classifier`, and the image must have its channels. Gain,
    offset and a known pixel size may differ. A lazy image gives a lazy result.

    Parameters
    ----------
    output
        Labels with the ids of the scribbles, or a channel of probabilities for each class.
    """
    classifier = _Classifier.read(Stored(model, KIND))
    optics, ids = classifier.optics, classifier.ids
    frames = optics.frames_of(image)
    steps = optics.steps_of(frames)
    reach = kernels.LocalFeatures.reach(classifier.scales[:, None] / steps)
    planes = optics.planes_held(len(classifier.scales)) + 3 * len(ids)
    tiles = Tiles(
        frames, region, reach + _blur_reach(classifier, steps), planes, _TILE_BYTES[optics.ndim]
    )
    contrasts = [Contrast.of(frames, position) for position in tiles.positions]
    optics.doubt_if_unlike(tiles.positions, contrasts)
    work = partial(_probabilities, classifier, steps, contrasts)
    names = [name or f"class {own}" for own, name in zip(ids, classifier.names, strict=True)]
    if output == "probabilities":
        shares = tiles.joined(work, np.float32, [len(ids)])
        data, calibration = frames.placed(shares, region, channels=True)
        shown = {"contrast_limits": [0, 1], "layer_per_channel": True}
        return Image(data, calibration=calibration, channel_names=names, display=shown)
    ids = ids.astype(np.uint8 if ids[-1] < 2**8 else np.int32 if ids[-1] < 2**31 else np.int64)
    data, calibration = frames.placed(
        tiles.joined(partial(_likeliest, work, ids), ids.dtype), region
    )
    features = {"label": classifier.ids, NAME: names}
    labels: Any = Labels(data, calibration=calibration, features=features, kind="classes")
    return labels


def _blur_reach(classifier: _Classifier, steps: Array) -> Array:
    return np.ceil(4 * classifier.smoothing / steps).astype(int) + 1


def _probabilities(
    classifier: _Classifier,
    steps: Array,
    contrasts: list[Contrast],
    frame: int,
    pixels: Array,
    outer: Box,
    box: Box,
) -> Array:
    scaled = contrasts[frame].scaled(pixels, classifier.optics.grain)
    features = classifier.optics.features(scaled, classifier.scales[:, None] / steps)
    tile = inside(box, outer)
    wider = widened(tile, _blur_reach(classifier, steps), scaled.shape[1:])
    shares = features.mapped(partial(probabilities, classifier.trees), wider)
    smooth = (kernels.gaussian(own, classifier.smoothing / steps) for own in shares)
    return np.stack([own[inside(tile, wider)] for own in smooth]).clip(0, 1)


def _likeliest(work: Any, ids: Array, *arguments: Any) -> Array:
    """Class by class, as ``argmax`` along the first axis is slow."""
    best, *others = work(*arguments)
    classes = np.full(best.shape, ids[0])
    for own, shares in zip(ids[1:], others, strict=True):
        classes, best = np.where(shares > best, own, classes), np.maximum(shares, best)
    return classes
