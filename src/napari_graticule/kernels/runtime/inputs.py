"""Brings arrays and parameters into the one form that the loops are written for."""

import math
from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule.model.errors import GraticuleError, suggest

Array: TypeAlias = NDArray[Any]
PerAxis: TypeAlias = float | Sequence[float] | NDArray[Any]


def numeric(image: ArrayLike) -> Array:
    """The array in the machine's byte order, with floats of 32 or 64 bits."""
    array = np.asarray(image)
    if array.dtype.kind not in "biuf":
        raise GraticuleError(f"Pixels of type {array.dtype} cannot be used; give real numbers.")
    if array.dtype.kind == "f":
        return array.astype(np.float32 if array.itemsize <= 4 else np.float64, copy=False)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def spatial(image: ArrayLike) -> Array:
    """As ``numeric``, for kernels that look at a pixel's neighbours."""
    array = numeric(image)
    if array.ndim not in (2, 3):
        raise GraticuleError(f"The image has {array.ndim} axes; give a 2D or 3D one.")
    return array


def as_volume(array: Array) -> Array:
    """A 2D array as a volume of one plane."""
    return array if array.ndim == 3 else array[np.newaxis]


def without_bool(array: Array) -> Array:
    """Booleans as the bytes 0 and 1."""
    return array.astype(np.uint8) if array.dtype == bool else array


def frozen(array: Array) -> Array:
    """A contiguous read-only view: numba would compile each other form anew."""
    view = np.require(array, requirements=["C", "A"]).view()
    view.flags.writeable = False
    return view


def per_axis(value: PerAxis, ndim: int, name: str) -> tuple[float, ...]:
    """One finite number, zero or more, for each axis."""
    values = tuple(float(each) for each in np.ravel(value))
    if np.ndim(value) == 0:
        values *= ndim
    if len(values) != ndim:
        raise GraticuleError(f"The {name} has {len(values)} values; give one, or {ndim}.")
    if not all(0 <= each < math.inf for each in values):
        raise GraticuleError(f"The {name} is {value}; give finite numbers of zero or more.")
    return values


def require_choice(value: str, known: Collection[str], name: str) -> None:
    """Raise unless the value is one of the known words."""
    if value not in known:
        raise GraticuleError(f"There is no {name} {value!r}; {suggest(value, known)}")
