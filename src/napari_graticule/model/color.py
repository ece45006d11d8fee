"""Grey from colour."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.model.dtypes import saturate

_RED_WEIGHT, _BLUE_WEIGHT = 0.299, 0.114  # ITU-R BT.601; green has the rest


def luminance(rgb: NDArray[Any]) -> NDArray[Any]:
    """Grey in the same type. Equal samples give exactly their value."""
    work: Any = np.float32 if rgb.dtype.itemsize <= 2 else np.float64
    red, green, blue = (rgb[..., sample].astype(work) for sample in range(3))
    grey = green + _RED_WEIGHT * (red - green) + _BLUE_WEIGHT * (blue - green)
    return saturate(grey, rgb.dtype)
