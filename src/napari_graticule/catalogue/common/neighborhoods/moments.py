"""The mean and the variance of the values around each pixel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels


def local_moments(
    image: NDArray[Any], radius: Any, shape: Any, border: str, fill: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Both leave NaN out. They come from sums in float64, which are exact for whole numbers."""
    values = image.astype(np.float64)
    if border == "linear":
        # The squares of a slope do not continue as a slope, so the margin is made first.
        reach = np.array(kernels.footprint(radius, shape, ndim=image.ndim).shape) // 2
        padded = kernels.pad(values, reach, border=border)
        mean, variance = local_moments(padded, radius, shape, "nearest", 0)
        inner = tuple(map(slice, reach, reach + image.shape))
        return mean[inner], variance[inner]

    def summed(terms: NDArray[Any], beyond: float) -> NDArray[Any]:
        if isinstance(shape, str) and shape == "square":
            return kernels.local_sum(terms, radius, border=border, fill=beyond)
        window = kernels.footprint(radius, shape, ndim=image.ndim)
        return kernels.correlate(terms, window, border=border, fill=beyond)

    known = np.ones((1,) * image.ndim)
    if image.dtype.kind == "f" and (missing := np.isnan(image)).any():
        values[missing], known = 0, 1.0 - missing
    count, sums = np.rint(summed(known, 1)), summed(values, fill)
    variance = summed(np.square(values, out=values), fill * fill)
    variance *= count
    variance -= np.square(sums, out=values)
    variance /= count * count
    sums /= count
    return sums, np.maximum(variance, 0, out=variance)
