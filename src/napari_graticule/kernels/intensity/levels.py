"""Compares each pixel with a level."""

import math

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.runtime.inputs import Array, numeric, without_bool
from napari_graticule.kernels.runtime.threads import in_pieces


def exceeds(image: ArrayLike, level: float, *, invert: bool = False) -> Array:
    """1 where ``image > level`` (inverted, ``image <= level``), and 0 elsewhere and at NaN."""
    array = without_bool(numeric(image))
    result = np.empty(array.shape, np.uint8)
    pixels, target = array.reshape(-1), result.reshape(-1).view(bool)
    bound = _at_or_below(level.item() if isinstance(level, np.generic) else level, array.dtype)
    compare = np.less_equal if invert else np.greater
    cost = array.size / 100  # a comparison is over before a second thread has woken up
    in_pieces(lambda a, b: compare(pixels[a:b], bound, out=target[a:b]), array.size, cost)
    return result


def _at_or_below(level: float, dtype: np.dtype) -> float:
    """A level that divides the type's values in the same place, and is compared unrounded."""
    if not math.isfinite(level):
        return level
    if dtype.kind != "f":
        return math.floor(level)
    with np.errstate(over="ignore"):
        nearest = dtype.type(level)
        return np.nextafter(nearest, dtype.type(-np.inf)) if float(nearest) > level else nearest
