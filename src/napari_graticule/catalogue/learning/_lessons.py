"""Trains a segmenter's two stages on varied copies of its patches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.learning._boosting import (
    Array,
    Binned,
    TreeArrays,
    averaged,
    grow,
    side_by_side,
)
from napari_graticule.catalogue.learning._maps import Scales, as_maps
from napari_graticule.catalogue.learning._optics import Optics
from napari_graticule.catalogue.learning._patches import NEARBY, UNKNOWN, Patch

_FOLDS = 2
_ROUNDS, _PACE = (30, 40), 5
_ROWS = (24_000, 30_000)
# With few pixels, more rounds would only learn them by heart.
_PIXELS_PER_ROUND, _LEAST_ROUNDS = 60, 12
# How many times smaller the objects look in each copy. Large patches get only the first ones.
_ZOOMS = (1, 1.6, 0.85, 1.25, 0.75, 1.1)
# Where the examples are of one width, as rods are, that width is a clue which must not be blurred.
_NARROW_ZOOMS, _EVEN_WIDTH = (1, 1.15, 0.87, 1.07, 0.8, 1.22), 0.12
_PIXELS, _LEAST_COPIES = 700_000, 3
_GAIN, _OFFSET, _BEND, _TINT, _BLUR = 0.3, 0.1, 0.5, 0.15, 0.15
_SHADE, _HAZE, _SHADE_WIDTH = 0.15, 0.05, 3
_EASY = 0.05
_ALIKE = 0.25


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
) -> tuple[list[TreeArrays], list[list[tuple[Patch, Array]]]]:
    """The trees of both stages, and each patch's copies with their held-out maps."""
    random = np.random.default_rng(0)
    counts = np.cumsum([0, *(len(patch.depths[1]) for patch in patches)])
    plain = [_plain(p, optics, radius, int(n)) for p, n in zip(patches, counts, strict=False)]
    pixels = sum(np.count_nonzero(patch.truth > 0) for patch in patches)
    rounds = [int(np.clip(pixels // _PIXELS_PER_ROUND, _LEAST_ROUNDS, most)) for most in _ROUNDS]
    if any((patch.truth == NEARBY).any() for patch in patches):
        plain = _with_background(plain, rounds[0], random)
    count = int(
        np.clip(_PIXELS // sum(patch.truth.size for patch in patches), _LEAST_COPIES, len(_ZOOMS))
    )
    count = min(count, 2 * int(counts[-1]) // 3 + 1)
    radii = np.concatenate([patch.depths[1] for patch in patches])
    zooms = _NARROW_ZOOMS if np.log(radii).std() < _EVEN_WIDTH else _ZOOMS
    copies = [_varied(own, zoom, optics, random) for own in plain for zoom in zooms[:count]]
    stages = []
    for stage in range(2):
        checkpoint(0.2 + 0.35 * stage)
        groups = _grown(copies, _ROWS[stage], rounds[stage], random)
        stages.append(averaged(groups))
        maps = _held_out(copies, groups)
        for copy, own in zip(copies, maps, strict=True) if stage == 0 else ():
            copy.features += copy.scales.features_of(own)
            # What the first stage takes for an object is what the second must learn about.
            suspect = np.minimum(4 * own[0], 1) * (copy.interest > 0)
            copy.interest = np.maximum(copy.interest, suspect)
    pairs = [(c.patch, c.scales.smoothed(own)) for c, own in zip(copies, maps, strict=True)]
    return stages, [pairs[first : first + count] for first in range(0, len(pairs), count)]


def _plain(patch: Patch, optics: Optics, radius: float, examples_before: int) -> _Copy:
    checkpoint()
    scales, folds = Scales(radius, patch.steps), _folds(patch, radius, examples_before)
    features = optics.features(patch.pixels.astype(np.float32), scales.of_image)
    return _Copy(patch, folds, scales, features, _interest(patch, radius))


def _folds(patch: Patch, radius: float, before: int) -> Array:
    """Objects are dealt out in turn, with their surroundings; the rest in squares."""
    objects = patch.truth.clip(0)
    squares: Any = np.indices(objects.shape, sparse=True)
    sides = np.ceil(4 * radius / patch.steps).astype(int)
    folds: Any = sum(index // side for index, side in zip(squares, sides, strict=True))
    if objects.any():
        distance = kernels.distance(objects == 0, patch.steps)
        nearest = kernels.watershed(distance, kernels.compact_labels(objects)[0], distance < radius)
        folds = np.where(nearest > 0, nearest + before, folds)
    dealt: Array = (folds % _FOLDS).astype(np.int8)
    return dealt


def _interest(patch: Patch, radius: float) -> Array:
    known = patch.truth != UNKNOWN
    near = known & (kernels.distance(patch.truth <= 0, patch.steps) < radius / 2)
    rest = np.clip(np.count_nonzero(near) / (2 * np.count_nonzero(known & ~near) + 1), _EASY, 0.5)
    return (np.where(near, 1, rest) * known).astype(np.float32)


def _with_background(
    copies: Sequence[_Copy], rounds: int, random: np.random.Generator
) -> list[_Copy]:
    """What is near the examples becomes background, except for objects that are not outlined.

    Trees that are told that all of it is background still rate those nearly as high as examples
    that they have not seen, for they cannot tell the two apart.
    """
    maps = _held_out(copies, _grown(copies, _ROWS[0] // 2, rounds, random, depth=False))
    rated = [
        kernels.gaussian(m[0], 2 * c.scales.smoothing) for c, m in zip(copies, maps, strict=True)
    ]
    usual = np.median(
        np.concatenate([own[c.patch.truth > 0] for c, own in zip(copies, rated, strict=True)])
    )
    settled = []
    for copy, own in zip(copies, rated, strict=True):
        patch, radius = copy.patch, copy.scales.radius
        is_alike = kernels.distance(own < _ALIKE * usual, patch.steps) <= radius / 4
        truth = np.where(patch.truth == NEARBY, np.where(is_alike, UNKNOWN, 0), patch.truth)
        patch = replace(patch, truth=truth)
        settled.append(replace(copy, patch=patch, interest=_interest(patch, radius)))
    return settled


def _varied(copy: _Copy, zoom: float, optics: Optics, random: np.random.Generator) -> _Copy:
    """With another size, contrast, tone curve, tint, light and sharpness, unless zoom is 1."""
    if zoom == 1:
        return copy
    checkpoint()
    pixels, radius, steps = (
        copy.patch.pixels.astype(np.float32),
        copy.scales.radius,
        copy.patch.steps,
    )

    def about(most: float, *, per_channel: bool = False) -> Any:
        shape = (len(pixels), *(1,) * len(steps)) if per_channel else 1
        return random.uniform(-most, most, shape).astype(np.float32)

    def shading() -> Array:
        return _waves(pixels.shape[1:], _SHADE_WIDTH * radius / steps, random)

    gain = np.exp(about(_GAIN) + about(_TINT, per_channel=True) + _SHADE * shading())
    offset = about(_OFFSET) + about(_TINT / 3, per_channel=True) + _HAZE * shading()
    changed = gain * (pixels + about(_BEND) * pixels.clip(-0.7, 0.7) ** 2) + offset
    sigma = random.uniform(0, _BLUR) * radius / steps
    changed += about(1) * (np.stack([kernels.gaussian(own, sigma) for own in changed]) - changed)
    scales = Scales(radius * zoom, steps)
    return replace(copy, scales=scales, features=optics.features(changed, scales.of_image))


def _waves(shape: tuple[int, ...], width: Array, random: np.random.Generator) -> Array:
    """Smooth random values, of deviation 1, that change over some width."""
    places = np.indices(shape, np.float32, sparse=True)
    field = np.zeros(shape, np.float32)
    for _ in range(4):
        rates = (random.normal(0, 0.5, len(shape)) / width).tolist()
        phases = (rate * place for rate, place in zip(rates, places, strict=True))
        field += np.sin(sum(phases, random.uniform(0, 2 * np.pi)))
    return field / np.float32(np.sqrt(2))


def _grown(
    copies: Sequence[_Copy],
    wanted: int,
    rounds: int,
    random: np.random.Generator,
    *,
    depth: bool = True,
) -> list[TreeArrays]:
    """For each fold, trees that have seen all the others."""
    share = wanted / sum(float(copy.interest.sum()) for copy in copies)
    parts = []
    for copy in copies:
        chances = min(share, 1) * copy.interest
        at = np.nonzero(random.random(chances.shape, np.float32) < chances)
        facts = (copy.patch.truth[at] > 0, copy.patch.depths[0][at], copy.folds[at])
        parts.append((copy.features.at(np.transpose(at)).T, *facts))
    rows, is_object, depths, folds = (np.concatenate(column) for column in zip(*parts, strict=True))
    targets = {"binary": is_object, "l2": depths} if depth else {"binary": is_object}
    groups, binned = [], Binned(rows)
    for fold in range(_FOLDS):
        used = folds != fold
        if len(np.unique(is_object[used])) < 2:  # a lone example cannot be held out
            used[:] = True
        trees = [
            grow(
                binned, values, objective, used=used, rounds=rounds, pace=_PACE, seed=2 * fold + at
            )
            for at, (objective, values) in enumerate(targets.items())
        ]
        groups.append(side_by_side(trees))
    return groups


def _held_out(copies: Sequence[_Copy], groups: Sequence[TreeArrays]) -> list[Array]:
    """Each pixel's values by the trees of its fold."""
    trees, maps = kernels.Trees(**side_by_side(groups)), []
    for copy in copies:
        sums = copy.features.mapped(trees).reshape(len(groups), -1, *copy.folds.shape)
        maps.append(as_maps(np.choose(copy.folds, sums)))
    return maps
