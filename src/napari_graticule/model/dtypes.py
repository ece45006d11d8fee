"""How values change type without changing their meaning."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


def float_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    """The type of a linear filter's result: float64 for float64 input, and float32 otherwise."""
    given = np.dtype(dtype)
    return np.dtype(np.float64 if given.kind == "f" and given.itemsize >= 8 else np.float32)


def saturate(values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """Convert to a type, rounding half up and stopping at its limits. NaN becomes 0 in integers."""
    target = np.dtype(dtype)
    if target.kind == "b":
        return values if values.dtype == target else values >= 0.5
    if target.kind in "fc" or np.can_cast(values.dtype, target):
        return values.astype(target, copy=False)
    limits = np.iinfo(target.str)
    if values.dtype.kind in "iu":
        source = np.iinfo(values.dtype)
        low, high = max(limits.min, source.min), min(limits.max, source.max)
        return np.clip(values, low, high).astype(target)
    rounded = np.floor(np.nan_to_num(values.astype(np.float64), copy=False) + 0.5)
    # The greatest 64-bit integers have no exact float, so stay just below them.
    top = limits.max if target.itemsize < 8 else np.nextafter(float(limits.max), 0)
    return np.clip(rounded, limits.min, top).astype(target)


def is_binary(values: NDArray[Any]) -> bool:
    """Whether these are bytes of 0 and 1, which can be viewed as bool without a copy."""
    return bool(values.dtype == np.uint8 and values.max() <= 1)


def workable(array: Any) -> NDArray[Any]:
    """A numpy array in native byte order, with bool as 0 and 1 and no rare float types."""
    values = np.asarray(array)
    if values.dtype.kind == "b":
        return values.astype(np.uint8)
    if values.dtype.kind == "f":
        return values.astype(float_dtype(values.dtype), copy=False)
    return values.astype(values.dtype.newbyteorder("="), copy=False)
