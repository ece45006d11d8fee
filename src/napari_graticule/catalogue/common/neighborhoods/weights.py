"""Weights that users type."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def total_weight(weights: NDArray[Any]) -> float:
    """The sum, which is 0 if it is only what rounding left of 0.1 + 0.2 − 0.3."""
    total = float(weights.sum())
    return total if abs(total) > 1e-12 * np.abs(weights).sum() else 0
