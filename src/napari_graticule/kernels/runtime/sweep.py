"""Lays a block out for the vector loops."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from napari_graticule.kernels.runtime.inputs import Array

# Several of the processor's own vectors, so that it always has independent work.
VECTOR_BYTES = 256
CACHE_LINE = 64


class _Room(np.ndarray):
    """Memory that goes on for a vector past the array which is laid in it."""


def roomy(shape: Sequence[int], dtype: DTypeLike) -> Array:
    """An empty array that starts on a cache line, and may be overrun by a vector."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = _Room(size + CACHE_LINE + VECTOR_BYTES, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % CACHE_LINE)


def flat(block: Array) -> Array:
    """The pixels of a block in one row that may be overrun, copied only if they must be."""
    owner = block.base
    while type(owner) is np.ndarray:
        owner = owner.base
    if not (isinstance(owner, _Room) and block.flags.c_contiguous):
        given, block = block, roomy(block.shape, block.dtype)
        block[...] = given
    return (block.view(np.uint8) if block.dtype == bool else block).reshape(-1)


def steps_of(block: Array) -> tuple[int, int, int]:
    """How far apart neighbours along z, y and x lie in the flat block."""
    return block.shape[1] * block.shape[2], block.shape[2], 1


class Sweep:
    """A block seen as flat runs, one for each plane, so that a window is a list of offsets.

    A run goes straight through the padding at the ends of the rows. That wastes a little work,
    and gives long loops whatever the shape of the block.
    """

    def __init__(self, block: Array, window: Sequence[int]) -> None:
        depth, height, width = (n - size + 1 for n, size in zip(block.shape, window, strict=True))
        self._steps = steps_of(block)
        self.pixels = flat(block)
        self.plane = self._steps[0]
        row = block.shape[2]
        self.runs = roomy((depth, (height - 1) * row + width), self.pixels.dtype)
        strides = (self.runs.strides[0], row * block.itemsize, block.itemsize)
        self.result: Array = np.ndarray((depth, height, width), block.dtype, self.runs, 0, strides)

    def over(self, positions: Array) -> tuple[Array, int, Array, Array]:
        """The first arguments of a vector loop, for the (z, y, x) rows of a window."""
        return self.pixels, self.plane, self.runs, positions @ self._steps
