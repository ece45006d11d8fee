"""The background on the rim of a nucleus, taken from along that rim."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels

Array = NDArray[Any]

# From this slope on the level follows contours; in deviations of the smoothed noise for each σ.
_STEEP = 1


@dataclass(frozen=True)
class Contours:
    """Where the background is steep, and which way its contours run there."""

    shares: Array
    angles: Array
    step: float

    @classmethod
    def of(cls, smooth: Array, ceiling: Array, noise: Array, sigma: Array) -> "Contours":
        """Judged by the structure tensor, which also knows the way in a gap between nuclei."""
        plane = np.array([0, 1, 1])[-smooth.ndim :]
        without_spots = np.minimum(smooth, ceiling)
        blur, width = (plane * sigma).tolist(), float(sigma[-2:].mean())
        dy, dx = np.gradient(kernels.gaussian(without_spots, blur), axis=(-2, -1))
        yy, xx, xy = (kernels.gaussian(each, blur) for each in (dy * dy, dx * dx, dy * dx))
        steepness = np.sqrt(np.hypot(xx - yy, 2 * xy)) * width / noise
        angles = np.arctan2(-2 * xy, yy - xx) / 2
        return cls((steepness / _STEEP - 1).clip(0, 1), angles, 1.25 * width)

    def mended(self, median: Array, image: Array, wanted: Any = True) -> Array:
        """The image's median, but along the contours where it is steep."""
        shares = self.shares * wanted
        along = kernels.contour_median(image, self.angles, self.step, shares > 0)
        return np.asarray(median + shares * (along - median))
