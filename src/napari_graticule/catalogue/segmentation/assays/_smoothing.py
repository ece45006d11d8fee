"""A blur that estimates can rest on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.catalogue.common.object_scale import median_of
from napari_graticule.catalogue.common.values.outliers import despiked


def cleaned(image: NDArray[Any]) -> NDArray[np.float32]:
    """Floats around 0, without hot pixels, and with the median in place of missing values."""
    values = despiked(image, unless_signal=True).astype(np.float64)
    values -= median_of(values)
    return np.nan_to_num(values, posinf=0, neginf=0).astype(np.float32)


def smoothed(image: NDArray[Any], sigma: NDArray[Any]) -> NDArray[Any]:
    """The cleaned image, blurred by at least 0.8 pixels in the plane."""
    least = np.append(np.zeros(image.ndim - 2), [0.8, 0.8])
    return kernels.gaussian(cleaned(image), np.maximum(sigma, least).tolist())
