"""Cells that are seen by their borders."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.segmentation.segment_objects._foreground import (
    blur,
    enough_smoothing,
)
from napari_graticule.catalogue.segmentation.segment_objects._islands import Islands
from napari_graticule.catalogue.segmentation.segment_objects._picture import Hints, Picture
from napari_graticule.catalogue.segmentation.segment_objects._pieces import Seams, ball_size

Array = NDArray[Any]

# In radii of a typical cell: the least smoothing, and the surroundings that give the contrast.
_SMOOTHING, _SURROUNDINGS = 0.08, 1.5
# The walls' height, in deviations of the picture.
_CONTRAST = 2
# A cell's radius, walls included, over that of its island.
_CELL_TO_ISLAND = 1.25
# Faint parts are raised to the usual contrast from this share of it.
_FAINTEST = 0.3
# In deviations of the surroundings: the depth that starts a piece, and the height of a wall.
_LEAST_DEPTH, _LEAST_WALL = 0.1, 0.9
# A piece under this share of the radius needs a higher wall; one over this many is background.
_SMALL, _BACKGROUND = 0.4, 4


@dataclass(frozen=True)
class Walled:
    """Floods the picture from every hollow, and joins the pieces that no wall parts."""

    kind: ClassVar[str] = "walled"
    radius: Array
    dark: bool
    sigma: Array
    variance: float | None = None
    """That of the values around a typical cell; None leaves it to the picture."""

    @classmethod
    def fitted(
        cls, picture: Picture, hints: Hints, islands: dict[bool, Islands]
    ) -> "Walled | None":
        dark = islands[True].volume > islands[False].volume if hints.dark is None else hints.dark
        if hints.radius is None and not islands[dark].radius:
            return None
        radius = hints.radius_or(_CELL_TO_ISLAND * islands[dark].radius, picture.grey.shape)
        window = picture.window
        contrast = _CONTRAST * float(window.grey.std())
        sigma = enough_smoothing(radius, float(np.median(window.noise)) / (contrast or 1))
        return cls(radius, dark, np.maximum(sigma, _SMOOTHING * radius))

    def find(
        self, picture: Picture, split: bool, markers: Array | None = None
    ) -> "tuple[Array, Walled]":
        """With markers, each cell has its marker's id, and cells without one are left out."""
        walls = blur(picture.bright(not self.dark), self.sigma)
        walls = walls - blur(walls, _SURROUNDINGS * self.radius)
        local = blur(walls * walls, _SURROUNDINGS * self.radius).clip(0)
        counted = picture.counted(local)
        variance = self.variance or float(np.mean(counted**2) / (counted.mean() or 1))
        walls /= np.sqrt(local + np.float32(_FAINTEST**2 * variance + 1e-12))
        checkpoint(0.45)
        # With some of a wider blur, a gap in a wall is a pass between two hollows.
        relief = walls + blur(walls, 0.35 * self.radius) / 2
        ids = np.zeros(0, np.int32)
        seeds = np.zeros(walls.shape, np.int32)
        if markers is not None:
            seeds, ids = kernels.compact_labels(markers)
            seeds = seeds.astype(np.int32)
        hollows = tuple(kernels.maxima(-relief, _LEAST_DEPTH, mask=seeds == 0)[0].T)
        seeds[hollows] = len(ids) + 1 + np.arange(len(hollows[0]))
        seeds = np.where(relief < -0.5, kernels.watershed(relief, seeds, None, 1), seeds)
        checkpoint(0.65)
        labels = self._joined(kernels.watershed(walls, seeds, None, 1), walls, len(ids))
        if markers is not None:
            named = np.zeros(max(labels.max(), len(ids)) + 1, markers.dtype)
            named[1 : len(ids) + 1] = ids
            return named[labels], self
        sizes = np.bincount(labels.ravel())
        labels *= (sizes < ball_size(_BACKGROUND * self.radius))[labels]
        return labels if split else kernels.label(labels)[0], replace(self, variance=variance)

    def _joined(self, labels: Array, walls: Array, marked: int) -> Array:
        """Pieces with ids up to ``marked`` are never joined to each other, and keep their ids."""
        flat, values = labels.ravel(), walls.ravel()
        size = np.bincount(flat)
        # A piece's floor is its lower part, as the rest is the slope of its walls.
        low = values <= (np.bincount(flat, values) / size.clip(1))[flat]
        sums = np.column_stack([size, np.bincount(flat, low), np.bincount(flat, values * low)])
        seams = Seams(labels, np.nonzero(labels), len(size))
        heights = np.maximum(values[seams.here], values[seams.there])
        while seams.remain():
            a, b = seams.a, seams.b
            floor = sums[:, 2] / sums[:, 1].clip(1)
            wall = seams.mean(heights) - np.maximum(floor[a], floor[b])
            width = (sums[:, 0] / ball_size(self.radius)) ** (1 / labels.ndim)
            needed = _LEAST_WALL / np.minimum(np.minimum(width[a], width[b]) / _SMALL, 1) ** 2
            weak = (wall < needed) & (b > marked)
            a, b = seams.join(np.where(weak, -wall, -np.inf), weak)
            if not len(a):
                break
            sums[a] += sums[b]
        return np.asarray(seams.owner.astype(np.int32)[labels])
