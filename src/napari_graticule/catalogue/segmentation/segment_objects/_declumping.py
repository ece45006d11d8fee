"""Cuts clumps into too many pieces, and joins those that belong together."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.catalogue.segmentation.segment_objects._foreground import blur
from napari_graticule.catalogue.segmentation.segment_objects._pieces import (
    Pieces,
    Seams,
    ball_size,
    greatest,
)
from napari_graticule.catalogue.segmentation.watersheds import seeded_parts

Array = NDArray[Any]

# In radii of a typical object.
_ROUNDING, _FINE, _COARSE = 0.08, 0.15, 0.5
_LEAST_SUMMIT, _HIGHEST_BUMP = 0.03, 0.15
# The weights of a waist and of a misfit against a valley, and the sum that keeps a cut.
_WAIST, _MISFIT, _ENOUGH = 2, 2, 0.2
# The misfit counts for at most this many times the other evidence.
_MISFIT_LIMIT = 10


def declump(mask: Array, height: Array, radius: Array, contrast: float) -> Array:
    """Labels, with gaps in their ids, for the round objects of a mask."""
    # In radii. The cap serves a mask without background.
    depth = np.minimum(kernels.distance(mask, 1 / radius), np.float32(max(mask.shape)))
    fine = blur(height, _FINE * radius)
    coarse = blur(fine, _COARSE * radius)
    # Dark seams cut into the relief of the mask's depth; a bright rim must not rise out of it.
    seams = np.minimum((fine - coarse) / np.maximum(coarse, contrast / 20), _HIGHEST_BUMP)
    relief = blur(depth, _ROUNDING * radius) + seams
    summits, _ = kernels.maxima(relief, _LEAST_SUMMIT, mask=mask)
    labels = kernels.watershed(-relief, seeded_parts(summits, mask, mask.ndim), mask)
    _join(labels, height, depth, ball_size(radius))
    return labels


def _join(labels: Array, height: Array, depth: Array, usual_size: float) -> None:
    """Join, in rounds, neighbours that match each other best and lack a reason to part."""
    pieces = Pieces(labels, height)
    sums, count = pieces.sums, len(pieces.sums)
    thickness = greatest(pieces.ids, depth[pieces.where], count)
    seams = Seams(labels, pieces.where, count)
    heights = (height.ravel()[seams.here] + height.ravel()[seams.there]) / 2
    depths = np.maximum(depth.ravel()[seams.here], depth.ravel()[seams.there])
    while seams.remain():
        a, b = seams.a, seams.b
        dimmer = np.minimum(sums[a, 1] / sums[a, 0], sums[b, 1] / sums[b, 0])
        valley = 1 - seams.mean(heights) / dimmer
        waist = 1 - seams.greatest(depths) / np.minimum(thickness[a], thickness[b])
        union = sums[a] + sums[b]
        apart = sum(pieces.misfit(sums[side]) * sums[side, 0] for side in (a, b)) / union[:, 0]
        misfit = np.sqrt(pieces.misfit(union)) - np.sqrt(apart) / 2
        width = (np.minimum(sums[a, 0], sums[b, 0]) / usual_size) ** (1 / labels.ndim)
        # A small piece needs more evidence to stand alone.
        needed = _ENOUGH - np.log(np.minimum(width, 1))
        parting = np.maximum(valley, 0) + _WAIST * waist
        # Shape alone is no reason: the slices of one large disk fit no ellipse either.
        lack = (
            needed - parting - np.minimum(_MISFIT * misfit, _MISFIT_LIMIT * np.maximum(parting, 0))
        )
        a, b = seams.join(lack, lack > 0)
        if not len(a):
            break
        sums[a] += sums[b]
        thickness[a] = np.maximum(thickness[a], thickness[b])
    labels[pieces.where] = seams.owner[pieces.ids]
