"""Perimeters and surface areas by Crofton's formula, on any lattice.

Lines along a lattice step d cross a flat piece of boundary with normal n at a rate of
|d · n| per pixel of area or volume. So if weights make the sum of w |d · n| close to 1 for every
n, the same weighted sum of the crossings is close to the boundary's size.
"""

from functools import lru_cache

import numpy as np

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.runtime.threads import in_pieces

# Long steps jump over fine detail, so they are bounded: in the longest axis's steps, and in pixels.
_LONGEST_STEP = 2.5
_MOST_PIXELS = 16
_LEAST_ANGLE = np.radians(14)
# A step can jump over a corner or a thin wall. Such misses go with the chords that hold just one
# pixel, so those count this much more. A line one pixel wide then comes out right.
_SHORT_CHORD_BONUS = 0.25
# Where a lone pixel stands on a flat edge, the true outline has only grazed its centre, as at the
# four poles of a disk that is centred on a pixel. So much of what it adds is taken off again.
_BUMP_DISCOUNT = 0.6


def boundary_sizes(runs: Array, first: Array, shape: tuple[int, ...], matrix: Array) -> Array:
    """Each object's boundary, still to be multiplied by the size of a pixel."""
    steps, weights = _lines(tuple(map(tuple, matrix.tolist())))
    # With room for the longest step between rows and slices, a step is a shift of a flat index.
    width = shape[-1] + 2 * _MOST_PIXELS
    strides = np.array([(shape[-2] + 2 * _MOST_PIXELS) * width, width, 1])
    shifts = steps @ strides[-len(shape) :]
    starts = runs[:, 0] * strides[0] + runs[:, 1] * strides[1]
    stops = starts + runs[:, 3]
    starts += runs[:, 2]
    out = np.zeros(len(first) - 1)
    # A bump adds two crossings, to the lines along the edge that it stands on.
    savings = [2 * _BUMP_DISCOUNT * weights[along == 0].sum() for along in steps.T]

    def measure(a: int, b: int) -> None:
        _crossings(starts, stops, first[a:], shifts, weights, out[a:b])
        if len(shape) == 2:
            _discount_bumps(starts, stops, first[a:], width, *savings, out[a:b])

    in_pieces(measure, len(out), 5 * len(runs) * len(shifts))
    return out


@lru_cache(maxsize=16)
def _lines(rows: tuple[tuple[float, ...], ...]) -> tuple[Array, Array]:
    """The shortest steps that spread over all directions in physical space, and their weights."""
    matrix = np.array(rows)
    ndim = len(matrix)
    steps = np.indices((2 * _MOST_PIXELS + 1,) * ndim).reshape(ndim, -1).T - _MOST_PIXELS
    steps = steps[len(steps) // 2 + 1 :]  # one of each opposite pair
    lengths = np.linalg.norm(steps @ matrix.T, axis=1)
    units = steps @ matrix.T / lengths[:, None]
    available = lengths <= _LONGEST_STEP * np.linalg.norm(matrix, axis=0).max()
    chosen = np.zeros(len(steps), bool)
    while available.any():
        # Steps of equal length are taken together, to keep the lattice's symmetry.
        shortest = available & (lengths <= lengths[available].min() * (1 + 1e-6))
        chosen |= shortest
        available &= np.abs(units @ units[shortest].T).max(axis=1) < np.cos(_LEAST_ANGLE)
    steps, weights = steps[chosen], _weights(units[chosen]) / lengths[chosen]
    # Twice a step's crossings less its double's are those of chords and gaps of one pixel.
    bonus = _SHORT_CHORD_BONUS * weights
    return np.concatenate([steps, 2 * steps]), np.concatenate([weights + 2 * bonus, -bonus])


def _weights(units: Array) -> Array:
    """Least squares over all normals, scaled so that disks and balls come out right."""
    ndim = units.shape[1]
    # The means over all n of |u · n| |v · n| and of |u · n| have closed forms.
    cosines = np.clip(np.abs(units @ units.T), 0, 1)
    products = (np.sqrt(1 - cosines**2) + cosines * np.arcsin(cosines)) * 2 / (ndim * np.pi)
    mean = 2 / np.pi if ndim == 2 else 1 / 2
    # Very long pixels leave gaps between the directions, which negative weights would try to fill.
    used = np.ones(len(units), bool)
    while True:
        weights = np.zeros(len(units))
        weights[used] = np.linalg.lstsq(products[used][:, used], np.full(used.sum(), mean))[0]
        if weights.min() >= 0:
            break
        used &= weights > weights.min() * (1 - 1e-6)
    return weights / (weights.sum() * mean)


@compiled
def _crossings(
    starts: Array, stops: Array, first: Array, shifts: Array, weights: Array, out: Array
) -> None:
    """A line enters and leaves once for each pixel that a step carries out of the object."""
    for index in range(len(out)):
        begins, ends = starts[first[index] : first[index + 1]], stops[first[index] :]
        size, pixels = np.uint64(len(begins)), 0
        for run in range(len(begins)):
            pixels += ends[run] - begins[run]
        for line in range(len(shifts)):
            shift, staying = shifts[line], 0
            moved = fixed = np.uint64(0)
            while moved < size and fixed < size:
                end, other_end = ends[moved] + shift, ends[fixed]
                staying += max(min(end, other_end) - max(begins[moved] + shift, begins[fixed]), 0)
                moved += np.uint64(end <= other_end)
                fixed += np.uint64(other_end <= end)
            out[index] += 2 * (pixels - staying) * weights[line]


@compiled
def _discount_bumps(
    starts: Array, stops: Array, first: Array, width: int, level: float, upright: float, out: Array
) -> None:
    """Bumps on level edges are runs of one pixel, and those on upright edges end a run."""
    for index in range(len(out)):
        begins, ends = starts[first[index] : first[index + 1]], stops[first[index] :]
        above = below = 0
        for run in range(len(begins)):
            length = ends[run] - begins[run]
            for inward in (1, -1):
                place = begins[run] if inward == 1 else ends[run] - 1
                above, over = _three_at(begins, ends, above, place - width)
                below, under = _three_at(begins, ends, below, place + width)
                if length == 1:
                    on_top, hangs = under == 7 and not over & 2, over == 7 and not under & 2
                    out[index] -= level * (inward == 1 and (on_top or hangs))
                else:
                    behind = 4 if inward == 1 else 1
                    out[index] -= upright * (over & (behind | 2) == under & (behind | 2) == behind)


@compiled
def _three_at(begins: Array, ends: Array, run: int, place: int) -> tuple[int, int]:
    """The run to search on from, and bits for the pixels before, at and after a place."""
    while run < len(begins) and ends[run] < place:
        run += 1
    bits = 0
    for near in range(run, min(run + 2, len(begins))):
        for bit in range(3):
            bits |= (begins[near] <= place + bit - 1 < ends[near]) << bit
    return run, bits
