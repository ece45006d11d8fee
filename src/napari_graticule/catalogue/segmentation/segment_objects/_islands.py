"""What rises out of a plane and is closed all around: its polarity, size and shape."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.catalogue.segmentation.segment_objects._foreground import blur, noise_gain
from napari_graticule.catalogue.segmentation.segment_objects._picture import Picture
from napari_graticule.catalogue.segmentation.segment_objects._pieces import greatest
from napari_graticule.catalogue.segmentation.segment_objects._survey import weighted_median

Array = NDArray[Any]

_SIGMA = 1.5
# Islands have a size and a shape only if they are so many times as high as the noise.
_SIGNIFICANT = 3
# Shading is what is wider than this part of the plane, and than so many pixels.
_SHADING, _LEAST_SHADING = 12, 16


@dataclass(frozen=True)
class Islands:
    """Those of one polarity. Objects are islands, and the walls or the ground between are not."""

    volume: float
    """Their height above the passes that lead to the plane's edge, as a mean over all pixels."""
    radius: float = 0
    """That of a disk with a typical one's area."""
    length: float = 0
    """A typical one's area over that of the largest disk in it."""
    walled: float = 0
    """How far the level returns to the inside's just beyond an outline: 0 to 1."""


def islands_of(picture: Picture) -> dict[bool, Islands]:
    """The dark ones under True, and the bright ones under False."""
    windows, found = picture.windows.values(), {}
    for dark in (False, True):
        each = [_islands(window, dark) for window in windows]
        volumes, *rest = np.array([list(vars(one).values()) for one in each]).T
        typical = (weighted_median(values, volumes + 1e-12) for values in rest)
        found[dark] = Islands(float(volumes.mean()), *typical)
    return found


def _islands(window: Picture, dark: bool) -> Islands:
    plane, inside = window.bright(dark), window.inside
    smooth = kernels.gaussian(plane, _SIGMA)
    smooth -= blur(smooth, np.full(2, max(min(plane.shape) / _SHADING, _LEAST_SHADING)))
    shore = smooth.copy()
    shore[1:-1, 1:-1] = smooth.min()
    height = smooth - kernels.reconstruct(shore, smooth)
    if inside is not None:
        height *= inside
    heights = height[height > 1e-5][::7]
    if not heights.size:
        return Islands(0)
    usual = weighted_median(heights, heights)
    labels, count = kernels.label(height > usual / 2, 1)
    where = labels > 0
    ids = labels[where]
    areas, volumes = np.bincount(ids)[1:], np.bincount(ids, height[where])[1:]
    radii = np.sqrt(areas / np.pi)
    radius = weighted_median(radii, volumes / radii)
    inner = greatest(ids, kernels.distance(where)[where], count + 1)[1:]
    length = weighted_median((radii / inner) ** 2, volumes / radii)
    noise = noise_gain(np.full(2, _SIGMA)) * np.median(window.noise[::4, ::4])
    if usual < _SIGNIFICANT * noise:
        return Islands(float(height.mean()))
    if radius > min(plane.shape) / 4:  # it may be mere shading
        return Islands(float(height.mean()), radius)
    # A closing fills thin walls up to the level of the cells, and leaves open ground as it is.
    reach = max(0.7 * weighted_median(inner, volumes / radii), 2)
    closed = kernels.minimum(kernels.maximum(smooth, reach, "square"), reach, "square")
    ring = kernels.maximum(where, reach, "square") & ~where
    filled = (closed - smooth)[ring].sum()
    gap = (kernels.maximum(smooth, reach, "square") - smooth)[ring].sum()
    return Islands(float(height.mean()), radius, length, float(filled / (gap or 1)))
