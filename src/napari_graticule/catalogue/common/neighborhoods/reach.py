"""How far the usual neighbourhoods reach, in pixels per axis."""

from typing import Any

import numpy as np


def gaussian_reach(sigma: Any) -> Any:
    """The kernel is cut off at four standard deviations."""
    return np.floor(4 * sigma + 0.5)


def footprint_reach(radius: Any, shape: Any) -> Any:
    """The radius of a named shape, or half the size of a given footprint."""
    return radius if isinstance(shape, str) else np.array(shape.shape) // 2
