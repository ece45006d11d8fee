"""Ranges of values, as histograms and colour scales need them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def with_width(low: float, high: float) -> tuple[float, float]:
    """The range itself or, if it is flat, one that starts there and survives rounding."""
    return low, high if high > low else low + max(abs(low), 1)


def integer_edges(low: float, high: float, most_bins: int, step: int = 1) -> NDArray[Any]:
    """Edges of bins that each hold equally many possible values, or they would look like a comb."""
    width = step * math.ceil((high - low + 1) / most_bins / step)
    return low - 0.5 + width * np.arange(math.ceil((high - low + 1) / width) + 1.0)
