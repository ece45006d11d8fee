"""Trains a segmenter's two stages on varied copies of its patches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.learning._boosting import (
    Array,
    TreeArrays,
    averaged,
    grow,
    side_by_side,
)
from napari_graticule.catalogue.learning._maps import Scales
from napari_graticule.catalogue.learning._optics import Optics
from napari_graticule.catalogue.learning._patches import UNKNOWN, Patch

_FOLDS = 2
_ROUNDS = (30, 40)
_ROWS = (24_000, 30_000)
_PIXELS, _MOST_COPIES = 700_000, 6
_ZOOM, _GAIN, _OFFSET, _BEND, _TINT, _BLUR = 0.25, 0.3, 0.1, 0.5, 0.15, 0.15
_EASY = 0.05


@dataclass
class _Copy:
    """A patch as another image might show it."""

    patch: Patch
    folds: Array
    """For each pixel, the trees that do not see it."""
    scales: Scales
    features: kernels.LocalFeatures
    interest: Array
    """How much each pixel is to be preferred as a sample."""


def trained(
    patches: Sequence[Patch], optics: Optics, radius: float
) -> tuple[list[TreeArrays], list[tuple[Patch, Array]]]:
    """The trees of both stages, and each copy's maps by trees that have not seen that part."""
    random = np.random.default_rng(0)
    count = int(np.clip(_PIXELS // sum(patch.truth.size for patch in patches), 2, _MOST_COPIES))
    copies, before = [], 0
    for patch in patches:
        folds, interest = _folds(patch, radius, before), _interest(patch, radius)
        before += len(patch.depths[1])
        for number in range(count):
            checkpoint()
            pixels, scales = patch.pixels.astype(np.float32), Scales(radius, patch.steps)
            if number:
                pixels = _varied(pixels, scales, random)
                zoom = np.exp(_ZOOM * (-1) ** number * random.uniform(0.3, 1))
                scales = Scales(radius * zoom, patch.steps)
            features = optics.features(pixels, scales.of_image)
            copies.append(_Copy(patch, folds, scales, features, interest))
    stages = []
    for stage in range(2):
        checkpoint(0.1 + 0.4 * stage)
        groups = _grown(copies, _ROWS[stage], _ROUNDS[stage], random)
        stages.append(averaged(groups))
        trees = [kernels.Trees(**group) for group in groups]
        maps = [_held_out(copy, trees) for copy in copies]
        for copy, own in zip(copies, maps, strict=True) if stage == 0 else ():
            copy.features += copy.scales.features_of(own)
            # What the first stage takes for an object is what the second must learn about.
            copy.interest = np.maximum(
                copy.interest, np.minimum(4 * own[0], 1) * (copy.interest > 0)
            )
    return stages, [(c.patch, c.scales.smoothed(own)) for c, own in zip(copies, maps, strict=True)]


def _folds(patch: Patch, radius: float, before: int) -> Array:
    """Objects are dealt out in turn, with their surroundings; the rest in squares."""
    objects = patch.truth.clip(0)
    squares = np.indices(objects.shape, sparse=True)
    sides = np.ceil(4 * radius / patch.steps).astype(int)
    folds = sum(index // side for index, side in zip(squares, sides, strict=True))
    if objects.any():
        distance = kernels.distance(objects == 0, patch.steps)
        nearest = kernels.watershed(distance, objects, distance < radius)
        folds = np.where(nearest > 0, nearest + before, folds)
    dealt: Array = (folds % _FOLDS).astype(np.int8)
    return dealt


def _interest(patch: Patch, radius: float) -> Array:
    near = kernels.distance(patch.truth <= 0, patch.steps) < radius / 2
    known = patch.truth != UNKNOWN
    rest = np.clip(np.count_nonzero(near) / (2 * np.count_nonzero(known & ~near) + 1), _EASY, 0.5)
    return (np.where(near, 1, rest) * known).astype(np.float32)


def _varied(pixels: Array, scales: Scales, random: np.random.Generator) -> Array:
    """With another contrast, tone curve, tint and sharpness."""
    per_channel = (len(pixels), *(1,) * (pixels.ndim - 1))
    bend = random.uniform(-_BEND, _BEND)
    gain = np.exp(random.uniform(-_GAIN, _GAIN) + random.uniform(-_TINT, _TINT, per_channel))
    offset = random.uniform(-_OFFSET, _OFFSET) + random.uniform(-_TINT, _TINT, per_channel) / 3
    changed = (gain * (pixels + bend * pixels.clip(-0.7, 0.7) ** 2) + offset).astype(np.float32)
    sigma = random.uniform(0, _BLUR) * scales.radius / scales.steps
    smooth = np.stack([kernels.gaussian(own, sigma) for own in changed])
    varied: Array = changed + np.float32(random.uniform(-1, 1)) * (smooth - changed)
    return varied


def _grown(
    copies: Sequence[_Copy], wanted: int, rounds: int, random: np.random.Generator
) -> list[TreeArrays]:
    """For each fold, trees that have seen all the others."""
    share = wanted / sum(float(copy.interest.sum()) for copy in copies)
    parts = []
    for copy in copies:
        at = np.nonzero(random.random(copy.interest.shape, np.float32) < share * copy.interest)
        facts = (copy.patch.truth > 0, copy.patch.depths[0], copy.folds)
        parts.append((copy.features.at(np.transpose(at)).T, *(own[at] for own in facts)))
    rows, is_object, depth, folds = (np.concatenate(column) for column in zip(*parts, strict=True))
    groups = []
    for fold in range(_FOLDS):
        used = folds != fold
        if len(np.unique(is_object[used])) < 2:  # a lone example cannot be held out
            used[:] = True
        own = rows[used]
        probability = grow(own, is_object[used], "binary", rounds=rounds, seed=fold)
        groups.append(
            side_by_side([probability, grow(own, depth[used], "l2", rounds=rounds, seed=fold + 9)])
        )
    return groups


def _held_out(copy: _Copy, trees: Sequence[kernels.Trees]) -> Array:
    from napari_graticule.catalogue.learning._boosting import logistic

    sums = copy.features.mapped(lambda features: np.vstack([own(features) for own in trees]))
    sums = sums.reshape(len(trees), 2, *copy.folds.shape)
    own = np.take_along_axis(sums, copy.folds[None, None].astype(np.intp), 0)[0]
    return np.stack([logistic(own[0]), own[1].clip(0, 1)])
