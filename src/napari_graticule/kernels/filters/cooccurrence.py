"""Statistics of the pairs of grey levels in a box, from counts that slide along the rows."""

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import (
    Array,
    as_volume,
    frozen,
    require_choice,
    spatial,
)
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.errors import GraticuleError

_STATISTICS = ("energy", "entropy", "contrast", "max_probability", "probability_range")
_ENERGY, _ENTROPY, _CONTRAST, _GREATEST, _RANGE = range(5)
_MOST_LEVELS = 1024


def local_cooccurrence(
    levels: ArrayLike, size: ArrayLike, offsets: ArrayLike, statistic: str, bins: int = 1
) -> Array:
    """A statistic of the symmetric co-occurrence matrix of each box of this size that fits.

    ``levels`` are whole numbers below 1024, and negative where unknown. The pairs within the box
    at all ``offsets`` are pooled; without any, the result is NaN. ``statistic`` is "energy",
    "entropy" (in bits), "contrast", "max_probability" or "probability_range". For the last, the
    matrix has ``bins`` rows, or as many as the levels need.
    """
    require_choice(statistic, _STATISTICS, "statistic")
    array = spatial(levels)
    box = np.ones(3, np.int64)
    box[-array.ndim :] = size
    volume = as_volume(array)
    if array.dtype.kind == "f" or max(int(array.max()), bins - 1) >= _MOST_LEVELS:
        raise GraticuleError(f"These are no grey levels; give whole numbers below {_MOST_LEVELS}.")
    if (box < 1).any() or (box > volume.shape).any():
        raise GraticuleError("The box does not fit in the image; pad the image first.")
    steps = np.pad(np.reshape(offsets, (-1, array.ndim)), [(0, 0), (3 - array.ndim, 0)])
    strides = np.array([volume[0].size, volume.shape[2], 1])
    # A lane is a row of pairs in the box: where the first one's pixels lie, and how many there are.
    lanes = [np.empty((0, 3), np.int64)]
    for step in steps[(np.abs(steps) < box).all(axis=1)]:
        depth, height, width = box - np.abs(step)
        firsts = (np.argwhere(np.ones((depth, height, 1))) + np.maximum(-step, 0)) @ strides
        lanes.append(
            np.column_stack([firsts, firsts + step @ strides, np.full_like(firsts, width)])
        )
    every = np.concatenate(lanes)
    counts = np.arange(2 * every[:, 2].sum() + 3)
    terms = counts * (np.log2(np.maximum(counts, 1)) if statistic == "entropy" else counts)
    # In fixed point a running sum gathers no error, so every tile gives the same.
    unit = 2.0 ** (60 - int(terms[-1]).bit_length())
    table = np.rint(terms * unit).astype(np.int64)
    found: Array = np.empty(volume.shape - box + 1)
    known = frozen(np.where(volume < 0, -1, volume.astype(np.int16)))
    kind, count = _STATISTICS.index(statistic), max(int(array.max()) + 1, bins, 1)
    in_pieces(
        lambda start, stop: _slide(known, count, every, table, unit, kind, start, stop, found),
        found.shape[0] * found.shape[1],
        8 * found.size * len(every),
    )
    return found if array.ndim == 3 else found[0]


@compiled
def _slide(
    levels: Array,
    count: int,
    lanes: Array,
    table: Array,
    unit: float,
    kind: int,
    start: int,
    stop: int,
    found: Array,
) -> None:
    """One triangle of the matrix is kept: a pair adds 2 to a diagonal cell, or 1 to two others."""
    pixels, cells = levels.reshape(-1), np.zeros(count * count, np.int32)
    cells_with = np.zeros(len(table), np.int32)
    height, width = found.shape[1:]
    for row in range(start, stop):
        z, y = row // height, row % height
        origin = (z * levels.shape[1] + y) * levels.shape[2]
        entries, total, top = 0, np.int64(0), 0
        # The step beyond the last box empties the matrix for the next row.
        for x in range(width + 1):
            for lane in range(len(lanes)):
                one, other, span = origin + lanes[lane, 0], origin + lanes[lane, 1], lanes[lane, 2]
                for move in range(2 if 0 < x < width else span):
                    if 0 < x < width:
                        sign, at = 2 * move - 1, x - 1 + move * span
                    else:
                        sign, at = (1, move) if x == 0 else (-1, x - 1 + move)
                    a, b = np.int64(pixels[one + at]), np.int64(pixels[other + at])
                    if a < 0 or b < 0:
                        continue
                    entries += 2 * sign
                    if kind == _CONTRAST:
                        total += 2 * sign * (a - b) ** 2
                        continue
                    cell, same = min(a, b) * count + max(a, b), np.int64(a == b)
                    old = cells[cell]
                    new = cells[cell] = old + sign * (1 + same)
                    if kind >= _GREATEST:
                        cells_with[old] -= 1
                        cells_with[new] += 1
                        top = max(top, new)
                    else:
                        total += (2 - same) * (table[new] - table[old])
            if x == width:
                break
            if kind == _ENERGY:
                found[z, y, x] = total / unit / entries / entries
            elif kind == _ENTROPY:
                found[z, y, x] = max(table[entries] - total, 0) / unit / entries
            elif kind == _CONTRAST:
                found[z, y, x] = total / entries
            else:
                while top > 0 and cells_with[top] == 0:
                    top -= 1
                least = 0
                # The count of empty cells is kept relative to a wholly empty triangle.
                if kind == _RANGE and -cells_with[0] == count * (count + 1) // 2:
                    least = 1
                    while cells_with[least] == 0:
                        least += 1
                found[z, y, x] = (top - least) / entries
