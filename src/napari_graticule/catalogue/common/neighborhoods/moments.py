"""The mean and the variance of the values around each pixel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels

# Of the squared mean. A smaller variance has fewer than six right digits.
_LEAST_SHARE = 1e-9
_MOST_OFFSETS = 3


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

    mean, variance = _about_zero(values, radius, shape, border, fill)
    if image.itemsize <= 2 or image.dtype == np.float32:
        return mean, variance
    # Far from 0 the squares lose the digits that the variance is in.
    poor = variance < _LEAST_SHARE * mean**2
    for _ in range(_MOST_OFFSETS):
        if not poor.any():
            break
        offset = _middle_value(mean[poor])
        rest, spread = _about_zero(image - np.float64(offset), radius, shape, border, fill - offset)
        closer = poor & (np.abs(rest) < np.abs(mean) / 100)
        mean[closer], variance[closer] = rest[closer] + offset, spread[closer]
        poor &= ~closer
    return mean, variance


def _middle_value(image: NDArray[Any]) -> float:
    """One of the finite values, near their median; 0 if there is none."""
    sample = image.flat[:: image.size // 4096 | 1]
    sample = np.sort(sample[np.isfinite(sample)])
    return float(sample[len(sample) // 2]) if len(sample) else 0.0


def _about_zero(
    values: NDArray[Any], radius: Any, shape: Any, border: str, fill: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """It overwrites the values."""

    def summed(terms: NDArray[Any], beyond: float) -> NDArray[Any]:
        if isinstance(shape, str) and shape == "square":
            return kernels.local_sum(terms, radius, border=border, fill=beyond)
        window = kernels.footprint(radius, shape, ndim=values.ndim)
        return kernels.correlate(terms, window, border=border, fill=beyond)

    known = np.ones((1,) * values.ndim)
    if (missing := np.isnan(values)).any():
        values[missing], known = 0, 1.0 - missing
    count, sums = np.rint(summed(known, 1)), summed(values, fill)
    variance = summed(np.square(values, out=values), fill * fill)
    variance *= count
    variance -= np.square(sums, out=values)
    variance /= count * count
    sums /= count
    return sums, np.maximum(variance, 0, out=variance)
