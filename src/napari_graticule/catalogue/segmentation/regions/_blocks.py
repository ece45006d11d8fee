"""Between the levels of a pyramid whose nodes are blocks of pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def block_sums(values: Array, sides: Any = 2) -> Array:
    """The sum over each block. Those at the far edges may be smaller."""
    for axis, side in enumerate(np.broadcast_to(sides, values.ndim)):
        rows = np.moveaxis(values, axis, 0)
        sums = rows[::side].copy(order="K")
        for start in range(1, min(side, len(rows))):
            more = rows[start::side]
            sums[: len(more)] += more
        values = np.moveaxis(sums, 0, axis)
    return values


def enlarged(blocks: Array, shape: tuple[int, ...], sides: Any = 2) -> Array:
    """Each block's value on all of its pixels."""
    for axis, side in enumerate(np.broadcast_to(sides, blocks.ndim)):
        blocks = blocks.take(np.arange(shape[axis]) // side, axis)
    return blocks
