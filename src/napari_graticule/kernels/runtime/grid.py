"""Neighbours and grey-level order on an image with a rim, so that loops need no edge checks."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.errors import GraticuleError

# numpy's temporaries stay in the cache, and out of the memory budget, in bands of this size.
_BAND_PIXELS = 2**17


def neighbor_steps(ndim: int, connectivity: int | None) -> Array:
    """The steps to a pixel's neighbours, in raster order: the first half lead backwards."""
    most = ndim if connectivity is None else connectivity
    if most not in range(1, ndim + 1):
        raise GraticuleError(
            f"Connectivity {connectivity} does not exist in {ndim}D; use 1 (faces) to {ndim}."
        )
    steps = product((-1, 0, 1), repeat=ndim)
    return np.array([step for step in steps if 0 < ndim - step.count(0) <= most])


def require_shape(shape: tuple[int, ...], **others: Array | None) -> None:
    """Raise unless each array that is given has the shape."""
    for name, other in others.items():
        if other is not None and other.shape != shape:
            raise GraticuleError(
                f"The shape of the {name} is {other.shape} where {shape} is needed; "
                "use layers of the same size."
            )


def in_bands(work: Callable[[Any], Any], shape: tuple[int, ...]) -> list[Any]:
    """Call ``work(index)`` on all cores for small bands of rows that cover the shape."""
    size = math.prod(shape)
    rows = max(_BAND_PIXELS // max(shape[-1], 1), 1)
    if len(shape) == 3 and shape[1] > rows:
        bands: list[Any] = [
            np.s_[z, y : y + rows] for z in range(shape[0]) for y in range(0, shape[1], rows)
        ]
    else:
        step = max(_BAND_PIXELS // max(math.prod(shape[1:]), 1), 1)
        bands = [np.s_[start : start + step] for start in range(0, shape[0], step)]
    if size == 0:
        return []
    return in_pieces(lambda start, _: work(bands[start]), len(bands), size, pieces=len(bands))


class Grid:
    """Flat arrays that hold an image inside a rim of one pixel."""

    def __init__(self, shape: tuple[int, ...], connectivity: int | None) -> None:
        self.shape = shape
        self.padded = tuple(length + 2 for length in shape)
        self.size = math.prod(self.padded)
        strides = [math.prod(self.padded[axis + 1 :]) for axis in range(len(shape))]
        # From a pixel's flat index to its neighbours', ascending.
        self.offsets = neighbor_steps(len(shape), connectivity) @ np.array(strides)
        rows = np.argwhere(np.ones(shape[:-1], bool))
        # The flat index of each row's first pixel.
        self.origins = (rows + 1) @ np.array(strides[:-1]) + 1

    def interior(self, flat: Array) -> Array:
        """A view of the image without its rim."""
        return flat.reshape(self.padded)[(slice(1, -1),) * len(self.shape)]

    def keys(self, image: Array, dtype: np.dtype[Any], *, reverse: bool = False) -> Array:
        """Unsigned integers in the order of the values as ``dtype``. The rim and NaN get 0.

        One compiled loop for each width then serves every type and both directions.
        """
        flat = np.zeros(self.size, f"u{dtype.itemsize}")
        inner = self.interior(flat)

        def convert(band: Any) -> None:
            inner[band] = _to_keys(image[band].astype(dtype, copy=False), reverse)

        in_bands(convert, self.shape)
        return flat


def _to_keys(values: Array, reverse: bool) -> Array:
    kind, size = values.dtype.kind, values.itemsize
    unsigned, sign = f"u{size}", 1 << (8 * size - 1)
    if kind == "f":
        # Adding to zero also turns -0.0 into 0.0.
        bits = (0 - values if reverse else 0 + values).view(unsigned)
        flips = (bits.view(f"i{size}") >> (8 * size - 1)).view(unsigned)
        flips |= sign
        bits ^= flips
        bits[np.isnan(values)] = 0
        return bits
    keys = values.astype(unsigned, copy=False)
    if kind == "i":
        keys = keys ^ sign
    return ~keys if reverse else keys


def from_keys(keys: Array, dtype: np.dtype[Any], *, reverse: bool = False) -> Array:
    """The values that ``Grid.keys`` turned into these keys."""
    size = dtype.itemsize
    sign = 1 << (8 * size - 1)
    if dtype.kind == "f":
        flips = (~keys.view(f"i{size}") >> (8 * size - 1)).view(keys.dtype)
        values = (keys ^ (flips | sign)).view(dtype)
        return 0 - values if reverse else values
    keys = ~keys if reverse else keys
    return (keys ^ sign if dtype.kind == "i" else keys).astype(dtype, copy=False)
