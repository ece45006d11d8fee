"""What can be said of a pixel's surroundings whichever way the image is turned.

Stored models count on the order and the definition of these features. The loops work on blocks of
pixels, in flat arrays with rows of a fixed length, so that the compiler turns them into vectors.
"""

import itertools

import numpy as np

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array

#: The radius of a ring, in sigmas.
RING = 2.0
_B = 256
_TINY, _HALF, _THIRD, _TWO = (np.float32(value) for value in (1e-12, 1 / 2, 1 / 3, 2))
_ZERO, _ONE = np.float32(0), np.float32(1)
# cos(2/3 arccos s) from 0 to 1, to within 1e-6, as a polynomial in s.
_TRISECTION = tuple(
    map(
        np.float32,
        [0.50000038, 0.57732752, -0.11078061, 0.05142441, -0.02637195, 0.01052259, -0.00212262],
    )
)


def offsets_for(sigma: Array) -> tuple[Array, Array]:
    """The pixels that one scale reads, and its sigma in steps of their differences.

    They are the centre, a step forward and back along each axis, the corners for each pair of axes,
    and a ring in pairs of opposite points.
    """
    ndim, steps = len(sigma), np.maximum(np.rint(sigma / 2), 1)
    unit, signs = np.diag(steps), ((1, 1), (-1, -1), (1, -1), (-1, 1))
    pairs = itertools.combinations(unit, 2)
    corners = [a * one + b * other for one, other in pairs for a, b in signs]
    if ndim == 2:
        half = np.array([(np.sin(k * np.pi / 6), np.cos(k * np.pi / 6)) for k in range(6)])
    else:
        diagonals = np.array([(1, 1, 1), (1, 1, -1), (1, -1, 1), (1, -1, -1)]) / np.sqrt(3)
        half = np.vstack([np.eye(3), diagonals])
    ring = np.rint(half.round(6) * RING * sigma)
    both = [sign * point for point in (*unit, *ring) for sign in (1, -1)]
    offsets = np.array([0 * steps, *both[: 2 * ndim], *corners, *both[2 * ndim :]], np.intp)
    return offsets, (sigma / steps).astype(np.float32)


def count_of(ndim: int, scales: int, planes: int, detailed: bool) -> int:
    """How many features ``describe`` gives."""
    plain = planes + max(scales - 1, 0) + max(scales - 3, 0)
    return plain + detailed * (scales * (7 + ndim) + 2 * max(scales - 2, 0))


def describe(
    planes: Array, offsets: Array, per_step: Array, runs: Array, length: int, first: int, out: Array
) -> None:
    """Fill ``out`` (features, pixels) for pixels from the ``first`` on, of runs along x.

    ``planes`` (n, z, y, x) are smoothed at each scale, and any further ones give only their value.
    With one offset for each scale, there are no details.
    """
    near, made = np.empty(offsets.shape[1] * _B, np.float32), np.empty(10 * _B, np.float32)
    hessians = np.zeros((len(offsets), 6 * _B), np.float32)
    _describe(planes, offsets, per_step, runs, length, first, near, made, hessians, out)


@compiled
def _describe(
    planes: Array,
    offsets: Array,
    per_step: Array,
    runs: Array,
    length: int,
    first: int,
    near: Array,
    made: Array,
    hessians: Array,
    out: Array,
) -> None:
    scales, ndim, detailed = len(offsets), per_step.shape[1], offsets.shape[1] > 1
    for start in range(0, out.shape[1], _B):
        count, row = min(_B, out.shape[1] - start), len(planes)
        for at in range(len(planes)):
            own = offsets[at] if at < scales else offsets[0, :1]
            _gather(planes[at], own, runs, length, first + start, count, near)
            _store(near, 1, out, at, start, count)
            if detailed and at < scales:
                if ndim == 2:
                    _curvatures_2d(near, per_step[at], made, hessians[at])
                else:
                    _curvatures_3d(near, per_step[at], made, hessians[at])
                row = _store(made, 3 + ndim, out, row, start, count)
                _ring(near, 9 if ndim == 2 else 19, len(own), made)
                row = _store(made, 4, out, row, start, count)
        for at in range(scales - 2 if detailed else 0):
            _steered(hessians[at], hessians[at + 2], ndim, made)
            row = _store(made, 2, out, row, start, count)
        for apart in range(1, 4, 2):
            for at in range(scales - apart):
                for i in range(np.uintp(start), np.uintp(start + count)):
                    out[row, i] = out[at, i] - out[at + apart, i]
                row += 1


@compiled
def _gather(
    volume: Array, offsets: Array, runs: Array, length: int, first: int, count: int, near: Array
) -> None:
    """A row for each offset. Beyond the edge lies the nearest pixel."""
    depth, height, width = volume.shape
    done, run, within = 0, first // length, first % length
    while done < count:
        taken = min(length - within, count - done)
        for row in range(len(offsets)):
            z = min(max(runs[run, 0] + offsets[row, 0], 0), depth - 1)
            y = min(max(runs[run, 1] + offsets[row, 1], 0), height - 1)
            x, to = runs[run, 2] + within + offsets[row, 2], row * _B + done
            if taken == 1:
                near[to] = volume[z, y, min(max(x, 0), width - 1)]
                continue
            before = min(max(-x, 0), taken)
            inner = max(min(width - x, taken), before)
            source, target = np.uintp(x + before), np.uintp(to + before)
            for i in range(np.uintp(inner - before)):
                near[target + i] = volume[z, y, source + i]
            for k in range(before):
                near[to + k] = volume[z, y, 0]
            for k in range(inner, taken):
                near[to + k] = volume[z, y, width - 1]
        done, run, within = done + taken, run + 1, 0


@compiled
def _store(made: Array, rows: int, out: Array, row: int, start: int, count: int) -> int:
    for at in range(rows):
        source, target = np.uintp(at * _B), np.uintp(start)
        for i in range(np.uintp(count)):
            out[row + at, target + i] = made[source + i]
    return row + rows


@compiled
def _curvatures_2d(near: Array, per_step: Array, made: Array, hessian: Array) -> None:
    """The slope, the curvature along and across it, and the Hessian's eigenvalues; per sigma."""
    sy, sx = per_step[0], per_step[1]
    for i in range(_B):
        twice = _TWO * near[i]
        gy = (near[_B + i] - near[2 * _B + i]) * (_HALF * sy)
        gx = (near[3 * _B + i] - near[4 * _B + i]) * (_HALF * sx)
        yy = (near[_B + i] + near[2 * _B + i] - twice) * (sy * sy)
        xx = (near[3 * _B + i] + near[4 * _B + i] - twice) * (sx * sx)
        yx = (near[5 * _B + i] + near[6 * _B + i]) - (near[7 * _B + i] + near[8 * _B + i])
        yx *= _HALF * _HALF * sy * sx
        steepness, mean = gy * gy + gx * gx, _HALF * (yy + xx)
        along = (yy * gy * gy + xx * gx * gx + _TWO * yx * gy * gx) / (steepness + _TINY)
        spread = np.sqrt((yy - mean) * (yy - mean) + yx * yx)
        made[i], made[_B + i], made[2 * _B + i] = np.sqrt(steepness), along, yy + xx - along
        made[3 * _B + i], made[4 * _B + i] = mean + spread, mean - spread
        hessian[_B + i], hessian[2 * _B + i], hessian[5 * _B + i] = yy, xx, yx


@compiled(inline="always")
def _greatest_root(half_determinant: float) -> float:
    """Of a symmetric matrix with a trace of 0 whose squared entries add up to 6."""
    s = np.sqrt(min(max(_HALF + _HALF * half_determinant, _ZERO), _ONE))
    a, b, c, d, e, f, g = _TRISECTION
    value = a + s * (b + s * (c + s * (d + s * (e + s * (f + s * g)))))
    return _TWO * value


@compiled
def _curvatures_3d(near: Array, per_step: Array, made: Array, hessian: Array) -> None:
    """The same in a volume, by the trigonometric solution of the cubic."""
    sz, sy, sx, quarter = per_step[0], per_step[1], per_step[2], _HALF * _HALF
    for i in range(_B):
        twice = _TWO * near[i]
        gz = (near[_B + i] - near[2 * _B + i]) * (_HALF * sz)
        gy = (near[3 * _B + i] - near[4 * _B + i]) * (_HALF * sy)
        gx = (near[5 * _B + i] - near[6 * _B + i]) * (_HALF * sx)
        zz = (near[_B + i] + near[2 * _B + i] - twice) * (sz * sz)
        yy = (near[3 * _B + i] + near[4 * _B + i] - twice) * (sy * sy)
        xx = (near[5 * _B + i] + near[6 * _B + i] - twice) * (sx * sx)
        zy = (near[7 * _B + i] + near[8 * _B + i]) - (near[9 * _B + i] + near[10 * _B + i])
        zx = (near[11 * _B + i] + near[12 * _B + i]) - (near[13 * _B + i] + near[14 * _B + i])
        yx = (near[15 * _B + i] + near[16 * _B + i]) - (near[17 * _B + i] + near[18 * _B + i])
        zy, zx, yx = zy * (quarter * sz * sy), zx * (quarter * sz * sx), yx * (quarter * sy * sx)
        steepness, trace = gz * gz + gy * gy + gx * gx, zz + yy + xx
        along = zz * gz * gz + yy * gy * gy + xx * gx * gx
        along = (along + _TWO * (zy * gz * gy + zx * gz * gx + yx * gy * gx)) / (steepness + _TINY)
        mean = _THIRD * trace
        a, b, c = zz - mean, yy - mean, xx - mean
        spread = np.sqrt(_THIRD * (_HALF * (a * a + b * b + c * c) + zy * zy + zx * zx + yx * yx))
        by = _ONE / (spread + _TINY)
        a, b, c, d, e, f = a * by, b * by, c * by, zy * by, zx * by, yx * by
        half = _HALF * (a * (b * c - f * f) - d * (d * c - f * e) + e * (d * f - b * e))
        greatest, least = (
            mean + spread * _greatest_root(half),
            mean - spread * _greatest_root(-half),
        )
        made[i], made[_B + i], made[2 * _B + i] = np.sqrt(steepness), along, trace - along
        made[3 * _B + i], made[4 * _B + i] = greatest, trace - greatest - least
        made[5 * _B + i] = least
        hessian[i], hessian[_B + i], hessian[2 * _B + i] = zz, yy, xx
        hessian[3 * _B + i], hessian[4 * _B + i], hessian[5 * _B + i] = zy, zx, yx


@compiled
def _ring(near: Array, first: int, last: int, made: Array) -> None:
    """Against the centre: the extremes of the lower, and of the higher, of opposite points."""
    for i in range(_B):
        made[i] = made[2 * _B + i] = np.inf
        made[_B + i] = made[3 * _B + i] = -np.inf
    for pair in range(first, last, 2):
        both = near[pair * _B :]
        for i in range(_B):
            one, other = both[i] - near[i], both[_B + i] - near[i]
            lower, higher = min(one, other), max(one, other)
            made[i], made[_B + i] = min(made[i], lower), max(made[_B + i], lower)
            made[2 * _B + i] = min(made[2 * _B + i], higher)
            made[3 * _B + i] = max(made[3 * _B + i], higher)


@compiled
def _steered(fine: Array, coarse: Array, ndim: int, made: Array) -> None:
    """The fine curvature across and along the coarse structure, as at the neck of a rod."""
    share, has_z = np.float32(1 / ndim), np.float32(ndim - 2)
    for i in range(_B):
        mean = share * (coarse[i] + coarse[_B + i] + coarse[2 * _B + i])
        a, b, c = has_z * (coarse[i] - mean), coarse[_B + i] - mean, coarse[2 * _B + i] - mean
        d, e, f = coarse[3 * _B + i], coarse[4 * _B + i], coarse[5 * _B + i]
        aligned = fine[i] * a + fine[_B + i] * b + fine[2 * _B + i] * c
        aligned += _TWO * (fine[3 * _B + i] * d + fine[4 * _B + i] * e + fine[5 * _B + i] * f)
        aligned /= np.sqrt(_TWO * (a * a + b * b + c * c + _TWO * (d * d + e * e + f * f)) + _TINY)
        mean = share * (fine[i] + fine[_B + i] + fine[2 * _B + i])
        made[i], made[_B + i] = mean + aligned, mean - aligned
