"""Arithmetic that the measurements have in common."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def starts_of(counts: Array) -> Array:
    """Where each group begins in a list of groups of these sizes."""
    return np.cumsum(counts) - counts


def totals(values: Array, counts: Array) -> Array:
    """The sum of each group in a list of groups, none of them empty."""
    return np.add.reduceat(values, starts_of(counts))


def ratio(top: Any, bottom: Any) -> Array:
    """The quotient, or NaN where there is nothing to divide by."""
    return np.asarray(top / np.where(bottom == 0, np.nan, bottom))


def axis_angle(steps: Array) -> Array:
    """Degrees from the x axis, anticlockwise on screen and in (-90, 90], of (y, x) steps."""
    degrees = np.degrees(np.arctan2(-steps[..., 0], steps[..., 1])).round(10)
    return np.where(steps.any(axis=-1), 90 - (90 - degrees) % 180, np.nan)
