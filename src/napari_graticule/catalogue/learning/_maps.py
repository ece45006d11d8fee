"""A segmenter's two maps of an image, and the objects that follow from them.

One map is the probability of being in an object, and the other the depth within it. A first stage
of trees makes them from the image, and a second from the image and the first one's maps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_graticule import kernels
from napari_graticule.catalogue.learning._boosting import Array, logistic
from napari_graticule.catalogue.learning._frames import Box, inside, widened

# In typical radii.
_IMAGE_SCALES = {2: (1 / 12, 1 / 6, 1 / 3, 2 / 3, 4 / 3), 3: (1 / 10, 1 / 5, 2 / 5, 4 / 5)}
_MAP_SCALES = {2: (1 / 8, 1 / 4, 1 / 2), 3: (1 / 6, 1 / 2)}
_SMOOTHING = 1 / 8
_FINEST = 0.6
_SURE = 0.8


@dataclass(frozen=True)
class Scales:
    """The sigmas, in pixels, for objects of a typical inner radius."""

    radius: float
    steps: Array

    def _sigmas(self, shares: tuple[float, ...]) -> Array:
        # For small objects the scales would all be finer than a pixel.
        least = _FINEST * 1.5 ** np.arange(len(shares))
        sigmas: Array = np.maximum(self.radius * np.array(shares), least)[:, None] / self.steps
        return sigmas

    @property
    def of_image(self) -> Array:
        return self._sigmas(_IMAGE_SCALES[len(self.steps)])

    @property
    def of_maps(self) -> Array:
        return self._sigmas(_MAP_SCALES[len(self.steps)])

    @property
    def smoothing(self) -> Array:
        return _SMOOTHING * self.radius / self.steps

    @property
    def reach(self) -> Array:
        """How far the image affects the smoothed maps."""
        stages = (kernels.LocalFeatures.reach(sigmas) for sigmas in (self.of_image, self.of_maps))
        reach: Array = sum(stages) + np.ceil(4 * self.smoothing).astype(int) + 1
        return reach

    def features_of(self, maps: Array) -> kernels.LocalFeatures:
        return kernels.LocalFeatures([(maps[0], self.of_maps, True), (maps[1], self.of_maps, True)])

    def smoothed(self, maps: Array) -> Array:
        return np.stack([kernels.gaussian(own, self.smoothing) for own in maps])


def as_maps(sums: Array) -> Array:
    """The probability, and any depth, from the sums of a stage's trees."""
    return np.concatenate([logistic(sums[:1]), sums[1:].clip(0, 1)])


def final_maps(
    features: kernels.LocalFeatures,
    stages: tuple[kernels.Trees, kernels.Trees],
    scales: Scales,
    box: Box,
    shape: tuple[int, ...],
) -> Array:
    """The smoothed maps in a box of an image. Each stage is worked out only where it is needed."""
    second = widened(box, np.ceil(4 * scales.smoothing).astype(int) + 1, shape)
    first = widened(second, kernels.LocalFeatures.reach(scales.of_maps), shape)
    maps = np.zeros((2, *shape), np.float32)
    maps[:, *first] = as_maps(features.mapped(stages[0], first))
    maps = as_maps((features + scales.features_of(maps)).mapped(stages[1], second))
    return scales.smoothed(maps)[:, *inside(box, second)]


@dataclass(frozen=True)
class Cutoffs:
    """How maps become objects."""

    probability: float
    """Above it, a pixel may be in an object."""
    prominence: float
    """By how much the depth must dip between two objects."""
    confidence: float
    """The least that an object must have."""
    size: float
    """Its least area or volume, in the model's lengths."""


def sure_and_suspect(probability: Array) -> Array:
    """How many pixels are nearly certain to be in an object, and how many may be."""
    return np.array([np.count_nonzero(probability > least) for least in (_SURE, 1 - _SURE)])


def pieces_of(maps: Array, probability: float, prominence: float) -> Array:
    """A watershed of the depth, from its prominent peaks.

    Each piece ends at half its own greatest probability. One level for all would make the sure
    ones too large, or the faint ones too small.
    """
    mask = maps[0] > probability
    depth = np.where(mask, maps[1], np.float32(0))
    peaks = tuple(kernels.maxima(depth, prominence, mask=mask)[0].T)
    markers = np.zeros(mask.shape, np.int32)
    markers[peaks] = np.arange(1, len(peaks[0]) + 1)
    if not len(peaks[0]):
        return markers
    pieces = kernels.watershed(-depth, markers, mask)
    mask = (pieces > 0) & (2 * maps[0] > _greatest(maps[0], pieces)[pieces])
    return kernels.watershed(-depth, markers, mask)


def _greatest(values: Array, pieces: Array) -> Array:
    greatest, marked = np.zeros(pieces.max() + 1, np.float32), pieces > 0
    np.maximum.at(greatest, pieces[marked], values[marked])
    return greatest


def judged(pieces: Array, maps: Array, steps: Array) -> tuple[Array, Array]:
    """The confidence and the size of each piece, by its id."""
    marked = pieces > 0
    ids, count = pieces[marked], int(pieces.max()) + 1
    sizes = np.bincount(ids, minlength=count)
    probability = np.bincount(ids, maps[0][marked], count) / np.maximum(sizes, 1)
    return np.sqrt(probability * _greatest(maps[1], pieces)), sizes * steps.prod()


def objects_of(maps: Array, cutoffs: Cutoffs, steps: Array) -> tuple[Array, Array]:
    """Labels from 1, and the confidence of each object."""
    pieces = pieces_of(maps, cutoffs.probability, cutoffs.prominence)
    confidence, sizes = judged(pieces, maps, steps)
    kept = (confidence >= cutoffs.confidence) & (sizes >= cutoffs.size) & (sizes > 0)
    return (np.cumsum(kept) * kept).astype(np.int32)[pieces], confidence[kept]
