"""When the frames were taken."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Image


def positions_along(image: Image, axis: str) -> tuple[NDArray[Any], str]:
    """The time of each frame, or the depth of each slice, and its unit."""
    grid, count = image.calibration.grid(axis), image.sizes[axis]
    if axis == "t" and len(stamps := image.calibration.timestamps) == count:
        return np.array(stamps), grid.unit
    return grid.to_world(np.arange(count)[:, None])[:, 0], grid.unit
