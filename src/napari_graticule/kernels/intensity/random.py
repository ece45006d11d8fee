"""Random numbers that depend only on a key and a pixel's index, so that any tile can draw them.

Each row is a SplitMix64 sequence (Steele, Lea and Flood 2014), which can be entered anywhere.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, as_volume, require_choice, spatial
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.dtypes import float_dtype
from napari_graticule.model.errors import GraticuleError

_DISTRIBUTIONS = ("uniform", "normal", "poisson")
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
# Acklam's rational approximations of the normal quantile, good to 1.2e-9.
_TAIL = 0.02425
_MIDDLE_TOP = (-39.69683028665376, 220.9460984245205, -275.9285104469687, 138.357751867269,
               -30.66479806614716, 2.506628277459239)  # fmt: skip
_MIDDLE_BOTTOM = (-54.47609879822406, 161.5858368580409, -155.6989798598866, 66.80131188771972,
                  -13.28068155288572, 1.0)  # fmt: skip
_TAIL_TOP = (-0.007784894002430293, -0.3223964580411365, -2.400758277161838, -2.549732539343734,
             4.374664141464968, 2.938163982698783)  # fmt: skip
_TAIL_BOTTOM = (0.0, 0.007784695709041462, 0.3224671290700398, 2.445134137142996,
                3.754408661907416, 1.0)  # fmt: skip
# Above this mean the rejection test drowns in rounding, and Poisson is as good as normal.
_MOST_EXACT_MEAN = 1e10


def random_like(
    image: ArrayLike,
    distribution: str,
    key: Sequence[int],
    start: Sequence[int] = (0, 0, 0),
) -> Array:
    """A float for each pixel: uniform from 0 to 1, standard normal, or Poisson about its value.

    ``key`` is a few whole numbers of zero or more, such as a seed and a frame. ``start`` is the
    (z, y, x) or (y, x) index of the first pixel, so a tile gets the numbers of the whole image.
    Poisson leaves a value that is negative or not finite as it is.
    """
    array = spatial(image)
    require_choice(distribution, _DISTRIBUTIONS, "distribution")
    if min(key, default=-1) < 0:
        raise GraticuleError(f"The key is {key}; give whole numbers of zero or more.")
    state = np.random.SeedSequence(list(key)).generate_state(1, np.uint64)[0]
    result = np.empty(array.shape, float_dtype(array.dtype))
    if distribution == "poisson":
        result[...] = array
    volume, corner = as_volume(result), np.array((0, *start)[-3:], np.int64)
    kind = _DISTRIBUTIONS.index(distribution)
    in_pieces(
        lambda first, end: _draw(volume, kind, state, corner, first, end),
        math.prod(volume.shape[:2]),
        10 * result.size,
    )
    return result


@compiled(inline="always")
def _next(state: Any, steps: int) -> Any:
    bits = state + np.uint64(steps + 1) * _STRIDE
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled(inline="always")
def _uniform(bits: Any) -> Any:
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled(inline="always")
def _quintic(c: Any, x: float) -> Any:
    return ((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]


@compiled
def _middle_quantile(share: float) -> Any:
    q = share - 0.5
    return q * _quintic(_MIDDLE_TOP, q * q) / _quintic(_MIDDLE_BOTTOM, q * q)


@compiled
def _tail_quantile(share: float) -> Any:
    q = math.sqrt(-2 * math.log(min(share, 1 - share)))
    return math.copysign(_quintic(_TAIL_TOP, q) / _quintic(_TAIL_BOTTOM, q), share - 0.5)


@compiled
def _poisson(mean: float, state: Any) -> Any:
    """By inversion for small means, and else by Hörmann's transformed rejection (1993)."""
    if not 0 < mean < math.inf:
        return mean
    share = _uniform(state)
    if mean < 10:
        count, chance = 0.0, math.exp(-mean)
        while share > chance > 0:
            share -= chance
            count += 1
            chance *= mean / count
        return count
    if mean > _MOST_EXACT_MEAN:
        normal = (
            _tail_quantile(share) if abs(share - 0.5) > 0.5 - _TAIL else _middle_quantile(share)
        )
        return np.rint(mean + math.sqrt(mean) * normal)
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    drawn = 0
    while True:
        u, v = _uniform(_next(state, drawn)) - 0.5, _uniform(_next(state, drawn + 1))
        drawn += 2
        room = 0.5 - abs(u)
        count = np.floor((2 * a / room + b) * u + mean + 0.43)
        if room >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and (room >= 0.013 or v <= room):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (room * room) + b)
            if math.log(height) <= count * math.log(mean) - mean - math.lgamma(count + 1):
                return count


@compiled
def _draw(volume: Array, kind: int, key: Any, corner: Array, first: int, end: int) -> None:
    _, height, width = volume.shape
    left, shares = corner[2], np.empty(width)
    for index in range(first, end):
        z, y = index // height, index % height
        row, state = volume[z, y], _next(_next(key, corner[0] + z), corner[1] + y)
        if kind == 2:
            for x in range(width):
                row[x] = _poisson(np.float64(row[x]), _next(state, left + x))
            continue
        for x in range(width):
            shares[x] = _uniform(_next(state, left + x))
        if kind == 0:
            for x in range(width):
                row[x] = shares[x]
            continue
        for x in range(width):  # without a branch, so that it runs on vectors
            row[x] = _middle_quantile(shares[x])
        for x in range(width):
            if abs(shares[x] - 0.5) > 0.5 - _TAIL:
                row[x] = _tail_quantile(shares[x])
