"""Rounds to black and white, and hands each pixel's error on to its neighbours."""

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, frozen, numeric
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.progress import checkpoint

_ROWS_AT_A_TIME = 256


def diffuse_error(image: ArrayLike, low: float = 0, high: float = 1) -> Array:
    """Where Floyd and Steinberg's dithering of a 2D image gives ``high``, as against ``low``.

    Values beyond the two count as them. NaN gives False, and passes no error on.
    """
    array = numeric(image)
    if array.ndim != 2:
        raise GraticuleError(f"The image has {array.ndim} axes; give a 2D one.")
    white, carried = np.empty(array.shape, bool), np.zeros(array.shape[1] + 1)
    for start in range(0, len(array), _ROWS_AT_A_TIME):
        checkpoint(start / len(array))
        rows = slice(start, start + _ROWS_AT_A_TIME)
        shares = (array[rows].astype(np.float64) - low) / (high - low or 1)
        _diffuse(frozen(shares.clip(0, 1, out=shares)), carried, white[rows])
    return white


@compiled
def _diffuse(shares: Array, carried: Array, white: Array) -> None:
    """``carried[x + 1]`` holds what the row above passed down to column x."""
    for y in range(shares.shape[0]):
        previous = 0.0
        carried[0] = 0
        for x in range(shares.shape[1]):
            wanted = shares[y, x] + carried[x + 1] + previous * (7 / 16)
            white[y, x] = wanted >= 0.5
            error = 0.0 if np.isnan(wanted) else wanted - white[y, x]
            carried[x] += error * (3 / 16)
            carried[x + 1] = error * (5 / 16) + previous * (1 / 16)
            previous = error
