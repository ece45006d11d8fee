"""Compact objects on an empty background, such as fluorescent nuclei."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.masks_and_labels.masks import fill_holes
from napari_graticule.catalogue.segmentation.segment_objects._declumping import declump
from napari_graticule.catalogue.segmentation.segment_objects._foreground import (
    Foreground,
    foreground,
)
from napari_graticule.catalogue.segmentation.segment_objects._picture import Hints, Picture
from napari_graticule.catalogue.segmentation.segment_objects._pieces import Pieces, ball_size
from napari_graticule.catalogue.segmentation.segment_objects._survey import (
    Survey,
    survey,
    weighted_median,
)

Array = NDArray[Any]

# What an object must reach, as shares of a typical one's radius and edge slope.
_LEAST_RADIUS, _LEAST_SLOPE = 0.3, 0.25
# One that is this high may be as small as this.
_SPECK_RADIUS, _SPECK_HEIGHT = 0.1, 0.5
# A faint one must look much like the others: in radius, in sharpness and in being an ellipse.
_FAINT_RADIUS, _FAINT_SHARPNESS, _FAINT_MISFIT = 0.6, 0.7, 0.03
# A volume is noisy from this share of the contrast. It is then smoothed, by a share of the radius.
_NOISY, _SMOOTHING = 0.3, 0.1
# Its objects need this share of the usual slope, and are this much wider than their slices.
_NOISY_SLOPE, _BALL_TO_SLICE = 0.5, 1.25
# How far patches of background fall short of an ellipsoid's volume.
_RAGGED = 0.15


@dataclass(frozen=True)
class Blobs:
    """Outlines each object at half of its own height."""

    kind: ClassVar[str] = "blobs"
    radius: Array
    dark: bool
    contrast: float
    smoothing: float = 0
    least_slope: float = 0
    """Against clutter: the share of the large objects' edge slope that every object needs."""
    height: float | None = None
    """That of a typical object; None leaves it to the picture."""

    @classmethod
    def fitted(cls, picture: Picture, hints: Hints) -> "Blobs | None":
        grey = picture.grey
        seen = survey(grey, picture.noise, hints.dark, hints.planar_radius, picture.inside)
        if seen is None and hints.radius is None:
            return None
        seen = seen or Survey(radius=0, contrast=1, dark=bool(hints.dark))
        if grey.ndim == 3 and np.median(picture.noise.ravel()[::17]) > _NOISY * seen.contrast:
            radius = hints.radius_or(_BALL_TO_SLICE * seen.radius, grey.shape)
            return cls(radius, seen.dark, seen.contrast, _SMOOTHING, _NOISY_SLOPE)
        return cls(hints.radius_or(seen.radius, grey.shape), seen.dark, seen.contrast)

    def find(self, picture: Picture, split: bool) -> "tuple[Array, Blobs]":
        bright, radius = picture.bright(self.dark), self.radius
        if self.smoothing:
            bright = kernels.gaussian(bright, self.smoothing * radius)
        found = foreground(
            bright, picture.noise, radius, self.contrast, self.height, picture.inside
        )
        if found is None:
            return np.zeros(bright.shape, np.int32), self
        checkpoint(0.65)
        return self._objects(found, split), replace(self, height=found.contrast)

    def _objects(self, found: Foreground, split: bool) -> Array:
        """The masks' objects, without specks and haze."""
        radius = self.radius
        if split:
            labels = declump(found.clear, found.height, radius, found.contrast)
        else:
            labels = kernels.label(found.clear)[0]
        checkpoint(0.85)
        last_clear = int(labels.max())
        labels = np.where(found.faint, kernels.label(found.faint)[0] + np.int32(last_clear), labels)
        pieces = Pieces(labels, found.height)
        size = pieces.sums[:, 0]
        height = pieces.sums[:, 1] / size.clip(1)
        slope = pieces.mean_on_rim(
            kernels.gradient_magnitude(found.height, [-0.5, 0, 0.5], None, spacing=1 / radius)
        )

        def wider_than(share: float) -> Array:
            return size > max(ball_size(share * radius), 3)

        bright = height > _SPECK_HEIGHT * found.contrast
        kept = wider_than(_LEAST_RADIUS) | (wider_than(_SPECK_RADIUS) & bright)
        kept[last_clear + 1 :] = False
        if kept.any():
            weights = np.sqrt(size[kept]) * height[kept]
            sharpness = weighted_median(slope[kept] / height[kept], weights)
            high = kept & (height > _SPECK_HEIGHT * min(self.contrast, height[kept].max()))
            usual = weighted_median(slope[high], pieces.sums[high, 1]) if high.any() else 0
            steep = slope >= self.least_slope * usual
            kept &= bright | (slope >= _LEAST_SLOPE * weighted_median(slope[kept], weights))
            kept |= (
                wider_than(_FAINT_RADIUS)
                & (slope > _FAINT_SHARPNESS * sharpness * height)
                & (pieces.misfit(pieces.sums) < _FAINT_MISFIT)
            )
            vague = kept & (slope < _NOISY_SLOPE * usual)
            if labels.ndim == 3 and 2 * vague.sum() > kept.sum():
                # Most are vague. If they are ragged too, they are the background's texture.
                steep &= ~vague | (np.median(pieces.misfit(pieces.sums[vague])) < _RAGGED)
            kept &= steep
        filled: Array = fill_holes(labels * kept[labels])
        return filled
