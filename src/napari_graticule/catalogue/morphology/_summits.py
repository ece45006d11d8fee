"""The peaks of a relief of floats that stand out by more than a height."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels


def lowered_peaks(relief: NDArray[Any], height: float, connectivity: int) -> NDArray[Any]:
    """The h-maxima transform."""
    return kernels.reconstruct(relief - float(height), relief, "dilation", connectivity)


def summits(relief: NDArray[Any], height: float, connectivity: int) -> NDArray[Any]:
    """The regional maxima of the h-maxima transform."""
    lowered = lowered_peaks(relief, height, connectivity) if height else relief
    just_below = np.nextafter(lowered, -np.inf)
    return kernels.reconstruct(just_below, lowered, "dilation", connectivity) < lowered
