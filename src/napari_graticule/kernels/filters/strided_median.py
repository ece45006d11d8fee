"""A quick stand-in for a wide median, whose time does not grow with its width."""

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, PerAxis, per_axis, spatial
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.errors import GraticuleError


def strided_median(image: ArrayLike, step: PerAxis) -> Array:
    """In each plane, the median of nine values a step apart along x, and then of those along y.

    It keeps slopes and straight edges. The border repeats, the result is float32, and NaN is not
    provided for.
    """
    array = spatial(image)
    down, across = per_axis(step, array.ndim, "step")[-2:]
    if min(down, across) < 1 or down % 1 or across % 1:
        raise GraticuleError(f"The step is {step}; give whole numbers from 1.")
    height, width = array.shape[-2:]
    if not array.size:
        return array.astype(np.float32)
    source = np.require(array, np.float32, ["C", "W"]).reshape(-1, width)
    rows, result = np.empty_like(source), np.empty_like(source)
    down, across, cost = int(min(down, height)), int(min(across, width)), 4 * array.size
    in_pieces(lambda a, b: _along_rows(source[a:b], rows[a:b], across), len(rows), cost)
    in_pieces(lambda a, b: _along_columns(rows, result, down, height, a, b), len(rows), cost)
    return result.reshape(array.shape)


@compiled
def _ordered(a: float, b: float, c: float) -> tuple[float, float, float]:
    low, high = min(a, b), max(a, b)
    return min(low, c), max(low, min(high, c)), max(high, c)


@compiled
def _medians(nine: tuple[Array, ...], result: Array) -> None:
    a, b, c, d, e, f, g, h, i = nine
    for x in range(len(result)):
        p, q, r = _ordered(a[x], b[x], c[x]), _ordered(d[x], e[x], f[x]), _ordered(g[x], h[x], i[x])
        middle = _ordered(p[1], q[1], r[1])[1]
        result[x] = _ordered(max(p[0], q[0], r[0]), middle, min(p[2], q[2], r[2]))[1]


@compiled
def _along_rows(source: Array, result: Array, s: int) -> None:
    width = source.shape[1]
    p = np.empty(width + 8 * s, source.dtype)
    for y in range(len(source)):
        for x in range(len(p)):
            p[x] = source[y, min(max(x - 4 * s, 0), width - 1)]
        before, after = (p, p[s:], p[2 * s :], p[3 * s :]), (p[5 * s :], p[6 * s :], p[7 * s :])
        _medians((*before, p[4 * s :], *after, p[8 * s :]), result[y])


@compiled
def _along_columns(rows: Array, result: Array, s: int, height: int, start: int, stop: int) -> None:
    for y in range(start, stop):
        top = y - y % height
        r = [rows[min(max(y + k * s, top), top + height - 1)] for k in range(-4, 5)]
        _medians((r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7], r[8]), result[y])
