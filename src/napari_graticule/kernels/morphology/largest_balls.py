"""The largest ball within a mask that covers each pixel."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.morphology.distance import distance
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, as_volume, spatial
from napari_graticule.model.progress import checkpoint

# Distances are float32, and rounding must not let a ball reach the pixel that bounds it.
_INSIDE = 1 - 5e-7
_BALLS_PER_CALL = 4096
_PIXELS_PER_LEAF = 32


def largest_balls(mask: ArrayLike, spacing: ArrayLike | None = None) -> Array:
    """At each pixel, the radius of the largest ball that holds it and no background pixel.

    Balls are open and centred on pixels. The image's edge is not background.
    """
    array = spatial(mask) != 0
    radii = as_volume(distance(array, spacing))
    if array.all() or not array.any():
        return radii.reshape(array.shape)
    steps = np.ones(3)
    steps[-array.ndim :] = 1 if spacing is None else spacing
    centers = _ridge(radii, steps)
    sizes = radii[tuple(centers.T)]
    order = np.argsort(-sizes)
    found = np.where(radii > 0, np.float32(-1), np.float32(0))
    cuts = _cuts(radii.shape, steps)
    finished = np.zeros(2 << len(cuts), bool)
    for start in range(0, len(order), _BALLS_PER_CALL):
        checkpoint(start / len(order))
        batch = order[start : start + _BALLS_PER_CALL]
        _paint(centers[batch], sizes[batch], steps, cuts, finished, found)
    return found.reshape(array.shape)


def _cuts(shape: tuple[int, ...], steps: Array) -> Array:
    """For each level of a tree of boxes, the axis along which they are halved."""
    sides, axes = np.array(shape), []
    while sides.prod() > _PIXELS_PER_LEAF:
        axes.append(np.argmax((sides - 1) * steps))
        sides[axes[-1]] -= sides[axes[-1]] // 2
    return np.array(axes, np.int64)


def _ridge(radii: Array, steps: Array) -> Array:
    """The centres of the balls whose pixels do not all lie in a neighbour's larger ball."""
    centers = np.nonzero(radii)
    own = radii[centers]
    limits = np.minimum(own.max() // steps + 1, radii.shape).astype(int)
    offsets = np.indices(limits, sparse=True)

    def squared(shift: tuple[int, ...]) -> Array:
        parts = zip(offsets, shift, steps, strict=True)
        return np.ravel(sum(((offset + by) * step) ** 2 for offset, by, step in parts))

    spans = squared((0, 0, 0))
    outward = np.argsort(spans)
    last = np.searchsorted(spans[outward], own.astype(float) ** 2 * _INSIDE) - 1
    rim = [int(length > 1) for length in radii.shape]
    padded = np.pad(radii, [(r, r) for r in rim])
    strides = np.array(padded.strides) // padded.itemsize
    places = np.ravel_multi_index([c + r for c, r in zip(centers, rim, strict=True)], padded.shape)
    for shift in list(product(*(range(r + 1) for r in rim)))[1:]:
        checkpoint()
        # How far the pixels of each ball reach from a neighbour in such a direction.
        needed = np.maximum.accumulate(squared(shift)[outward])
        for signs in product(*((-1, 1) if by else (0,) for by in shift)):
            beside = padded.reshape(-1)[places + strides @ signs].astype(float)
            kept = needed[last] >= beside**2 * _INSIDE
            places, last = places[kept], last[kept]
    ridge: Array = np.column_stack(np.unravel_index(places, padded.shape)) - rim
    return ridge


@compiled
def _paint(
    centers: Array, sizes: Array, steps: Array, cuts: Array, finished: Array, found: Array
) -> None:
    """Largest first, onto the pixels that are still negative.

    Box n has the halves 2n and 2n + 1. A ball skips those that are finished, so a large one costs
    little more than the few pixels that it adds.
    """
    # Each row is a box that waits: its starts, its stops, its number and its level.
    stack = np.empty((len(cuts) + 2, 8), np.int64)
    for ball in range(len(sizes)):
        cz, cy, cx = centers[ball, 0], centers[ball, 1], centers[ball, 2]
        room = np.float64(sizes[ball]) ** 2 * _INSIDE
        for axis in range(3):
            stack[0, axis], stack[0, axis + 3] = 0, found.shape[axis]
        stack[0, 6], stack[0, 7], top = 1, 0, 0
        while top >= 0:
            box, level, gap = stack[top, 6], stack[top, 7], 0.0
            for axis in range(3):
                at = centers[ball, axis]
                off = max(stack[top, axis] - at, at + 1 - stack[top, axis + 3], 0)
                gap += (off * steps[axis]) ** 2
            if gap >= room or finished[box]:
                top -= 1
            elif level < len(cuts):
                axis = cuts[level]
                stack[top, 6], stack[top, 7] = 2 * box, level + 1
                for column in range(8):
                    stack[top + 1, column] = stack[top, column]
                middle = (stack[top, axis] + stack[top, axis + 3]) // 2
                stack[top, axis + 3] = stack[top + 1, axis] = middle
                stack[top + 1, 6] += 1
                top += 1
            else:
                full = True
                for z in range(stack[top, 0], stack[top, 3]):
                    for y in range(stack[top, 1], stack[top, 4]):
                        left = room - ((z - cz) * steps[0]) ** 2 - ((y - cy) * steps[1]) ** 2
                        for x in range(stack[top, 2], stack[top, 5]):
                            if found[z, y, x] < 0:
                                if ((x - cx) * steps[2]) ** 2 < left:
                                    found[z, y, x] = sizes[ball]
                                else:
                                    full = False
                while full and box > 0:
                    finished[box] = True
                    full, box = finished[box ^ 1], box // 2
                top -= 1
