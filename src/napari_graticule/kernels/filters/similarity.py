"""Means that favour similar pixels: the bilateral filter and non-local means."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.filters.footprints import reach_of, whole_pixels
from napari_graticule.kernels.filters.weights import checked_weights
from napari_graticule.kernels.runtime.blocks import in_blocks
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, PerAxis, as_volume, per_axis, spatial
from napari_graticule.kernels.runtime.sweep import steps_of
from napari_graticule.model.dtypes import float_dtype
from napari_graticule.model.errors import GraticuleError

# exp(−x) is taken as the 64th power of this series, which runs on vectors as the library's cannot.
_SERIES = [(-1 / 64) ** n / math.factorial(n) for n in range(7)]
_GREATEST_EXPONENT = 32
_COST_PER_NEIGHBOR = 12


def similarity_mean(
    image: ArrayLike,
    weights: ArrayLike,
    spread: float,
    *,
    patch: PerAxis = 0,
    allowance: float = 0,
    border: str = "reflect",
    fill: float = 0,
) -> Array:
    """The mean under the weights, each multiplied by exp(−max(d² − allowance², 0) / spread²).

    d² is the mean squared difference between the boxes of radius ``patch`` about the pixel and
    about its neighbour. Values that are not finite stay as they are, and affect no others.
    """
    array = spatial(image)
    window = as_volume(checked_weights(weights, array.ndim))
    if not (0 <= spread < math.inf and 0 <= allowance < math.inf) or (window < 0).any():
        raise GraticuleError("The spread, allowance or weights cannot be used; give zero or more.")
    dtype = float_dtype(array.dtype)
    if spread < np.finfo(dtype).tiny:
        return array.astype(dtype)
    box = np.array((0, *whole_pixels(per_axis(patch, array.ndim, "patch")))[-3:])
    reach = box + reach_of(window)
    places, factors = np.argwhere(window) - reach_of(window), window[window > 0].astype(dtype)
    share = 1 / math.prod((2 * box + 1).tolist())
    ratio = allowance / spread
    numbers = np.array([1 / spread, share, min(ratio * ratio, 1e30), _GREATEST_EXPONENT], dtype)
    series = tuple(np.array(_SERIES, dtype))

    def work(block: Array) -> Array:
        steps = np.array(steps_of(block))
        result, first = np.empty(block.shape, dtype), int(reach @ steps)
        pixels, inner = block.reshape(-1), result.reshape(-1)[first : block.size - first]
        _average(pixels, first, places @ steps, factors, box, steps, numbers, series, inner)
        return result[tuple(slice(r, n - r) for r, n in zip(reach, block.shape, strict=True))]

    cost = len(factors) * (_COST_PER_NEIGHBOR + 2 * int(box.sum()))
    return in_blocks(array, reach.tolist(), work, border, fill, cost=cost, dtype=dtype)


@compiled(fastmath={"contract"})
def _average(
    pixels: Array,
    first: int,
    offsets: Array,
    factors: Array,
    box: Array,
    steps: Array,
    numbers: Array,
    c: Any,
    result: Array,
) -> None:
    """Works on the flat block, straight through the padding, one neighbour at a time."""
    scale, share, allowed, greatest = numbers[0], numbers[1], numbers[2], numbers[3]
    zero, count = pixels.dtype.type(0), len(result)
    margin = box[0] * steps[0] + box[1] * steps[1] + box[2]
    moves, total = np.zeros(count, pixels.dtype), np.zeros(count, pixels.dtype)
    squares = np.empty(count + 2 * margin, pixels.dtype)
    spare = np.empty(count + 2 * margin, pixels.dtype)
    own, own_patches = pixels[first:], pixels[first - margin :]
    for k in range(len(offsets)):
        length, other = count + 2 * margin, pixels[first - margin + offsets[k] :]
        for i in range(length):
            step = other[i] - own_patches[i]
            squares[i] = (step * scale) * (step * scale) if abs(step) < np.inf else zero
        for axis in range(3):
            length -= 2 * box[axis] * steps[axis]
            for pair in range(box[axis]):
                near = squares[(2 * pair + 1) * steps[axis] :]
                far = squares[(2 * pair + 2) * steps[axis] :]
                if pair:
                    for i in range(length):
                        spare[i] += near[i] + far[i]
                else:
                    for i in range(length):
                        spare[i] = squares[i] + near[i] + far[i]
            if box[axis]:
                squares, spare = spare, squares
        other, factor = pixels[first + offsets[k] :], factors[k]
        for i in range(count):
            x = min(max(squares[i] * share - allowed, zero), greatest)
            w = c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * (c[5] + x * c[6])))))
            for _ in range(6):
                w *= w
            step = other[i] - own[i]
            usable = (abs(step) < np.inf) & (x < greatest)
            total[i] += w * factor if usable else zero
            moves[i] += w * factor * step if usable else zero
    for i in range(count):
        result[i] = own[i] + moves[i] / total[i] if total[i] > 0 else own[i]
