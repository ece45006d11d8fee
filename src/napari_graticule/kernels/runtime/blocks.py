"""Runs a neighbourhood filter on padded blocks that fit the processor's cache.

A filter then needs to know nothing of borders, strides, threads or cancelling. It gets a
contiguous 3D block of its own, and returns the part that lies a whole reach inside it.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from napari_graticule.kernels.runtime.borders import BORDERS, cut_out, fill_value
from napari_graticule.kernels.runtime.inputs import Array, as_volume, require_choice
from napari_graticule.kernels.runtime.sweep import roomy
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.memory import require_memory

BlockFilter: TypeAlias = Callable[[Array], Array]

_BLOCK_BYTES = 1_200_000
# Costly blocks are made smaller still, so that every core gets some.
_USUAL_WORK_PER_BLOCK = 5e7
# In vector lanes, so a few tenths of a second: Cancel acts between blocks.
_MOST_WORK_PER_BLOCK = 4e9
_MOST_WORK_OUTSIDE = 100 * _MOST_WORK_PER_BLOCK
# What a cut across each axis costs besides the overlap, in pixels. Rows are best left long.
_CUT_COST = (0.1, 1, 256)
# With more overlap than this, a pass over the whole image for each axis is cheaper.
_MOST_OVERLAP = {1: math.inf, 2: 24, 3: 4}


def in_blocks(
    image: Array,
    reach: Sequence[int],
    work: BlockFilter,
    border: str,
    fill: float,
    *,
    cost: float,
    dtype: DTypeLike | None = None,
    block_dtype: DTypeLike | None = None,
) -> Array:
    """Filter an image. ``reach`` is per axis, and ``cost`` is the visits for each pixel."""
    require_choice(border, BORDERS, "border")
    result = np.empty(image.shape, image.dtype if dtype is None else dtype)
    if not image.size:
        return result
    source, target = as_volume(image), as_volume(result)
    reach = (0, *reach)[-3:]
    working = np.dtype(result.dtype if block_dtype is None else block_dtype)
    constant = fill_value(fill, working) if border == "constant" else None
    _refuse_hopeless(source.shape, reach, cost)
    shape = _block_shape(source.shape, reach, _BLOCK_BYTES // working.itemsize, cost)
    require_memory(
        4 * working.itemsize * _padded_size(shape, reach), "The filter", "use a smaller size"
    )

    def run(box: tuple[slice, ...]) -> None:
        spans = [(cut.start - r, cut.stop + r) for cut, r in zip(box, reach, strict=True)]
        block = roomy([end - first for first, end in spans], working)
        with np.errstate(invalid="ignore", over="ignore"):
            cut_out(source, spans, border, constant, block)
            target[box] = work(block)

    for_each_box(run, source.shape, shape, cost)
    return result


def for_each_box(
    work: Callable[[tuple[slice, ...]], None], shape: Sequence[int], box: Sequence[int], cost: float
) -> None:
    """Call ``work(slices)`` on all cores, for boxes of one size that cover a shape."""
    cuts = [
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(shape, box, strict=True)
    ]
    boxes = list(itertools.product(*cuts))
    in_pieces(lambda i, _: work(boxes[i]), len(boxes), math.prod(shape) * cost, pieces=len(boxes))


def axis_by_axis(
    image: Array,
    reach: Sequence[int],
    work: Callable[[Array, int], Array],
    border: str,
    fill: float,
    *,
    costs: Sequence[float],
    gains: Sequence[float] = (1, 1, 1),
    dtype: DTypeLike | None = None,
    block_dtype: DTypeLike | None = None,
) -> Array:
    """Apply ``work(block, axis)`` along each axis that has a cost, counting x as axis -1.

    ``gains`` are what each pass multiplies a constant by. How the passes are grouped depends on
    the reach alone, so that a tile is rounded as the whole image is.
    """
    axes = [axis for axis in range(-image.ndim, 0) if costs[axis]]
    together = len(axes) < 2 or max(reach) <= _MOST_OVERLAP[len(axes)]
    for group in [axes] if together else [[axis] for axis in axes]:

        def passes(block: Array, group: list[int] = group) -> Array:
            for axis in group:
                block = work(block, axis)
            return block

        image = in_blocks(
            image,
            [reach[axis] if axis in group else 0 for axis in range(-image.ndim, 0)],
            passes,
            border,
            fill,
            cost=1 + sum(costs[axis] for axis in group),
            dtype=dtype,
            block_dtype=block_dtype,
        )
        fill *= math.prod(gains[axis] for axis in group)
    return image


def _refuse_hopeless(shape: Sequence[int], reach: Sequence[int], cost: float) -> None:
    """Long work is the user's choice, unless nearly all of it would be spent outside the image."""
    work = cost * math.prod(shape[:2]) * (shape[2] + 2 * reach[2])
    if max(reach) > max(shape) and work > _MOST_WORK_OUTSIDE:
        raise GraticuleError(
            f"The filter reaches {max(reach):,} pixels in an image of {max(shape):,}, which would "
            "take very long; use a smaller size."
        )


def _padded_size(shape: Sequence[int], reach: Sequence[int]) -> int:
    return math.prod(length + 2 * r for length, r in zip(shape, reach, strict=True))


def _block_shape(shape: Sequence[int], reach: Sequence[int], budget: int, cost: float) -> list[int]:
    """Halve the block where that adds the least overlap, until it is small enough."""
    block = list(shape)
    while True:
        if math.prod(block) * cost > _MOST_WORK_PER_BLOCK:
            axes = [axis for axis in range(3) if block[axis] > 1]
        elif _padded_size(block, reach) > budget or math.prod(block) * cost > _USUAL_WORK_PER_BLOCK:
            axes = [axis for axis in range(3) if block[axis] > max(1, 6 * reach[axis])]
            if block[2] < 128 and 2 in axes:
                axes.remove(2)
        else:
            axes = []
        if not axes:
            return block
        axis = max(axes, key=lambda axis: block[axis] / (2 * reach[axis] + _CUT_COST[axis]))
        block[axis] = -(-block[axis] // 2)
