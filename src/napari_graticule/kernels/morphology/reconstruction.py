"""Grey reconstruction: raster sweeps do most of it, and a heap the rest (after Vincent, 1993)."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from napari_graticule.kernels.morphology.heap import Heap, spread_levels
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.grid import Grid, from_keys, in_bands, require_shape
from napari_graticule.kernels.runtime.inputs import Array, numeric, require_choice, spatial
from napari_graticule.kernels.runtime.threads import in_pieces

_METHODS = ("dilation", "erosion")
_JUMPS = 3
_MOST_ROUNDS = 6
# Another round of sweeps pays while more than one pixel in so many can still raise a neighbour.
_PIXELS_PER_SOURCE = 200
_ROWS_PER_SAMPLE = 31


def reconstruct(
    marker: Array, mask: Array, method: str = "dilation", connectivity: int | None = None
) -> Array:
    """Dilate the marker under the mask, or erode it above the mask, until nothing changes.

    The marker is first clipped to the mask. NaN in either is a barrier, and stays NaN.
    """
    require_choice(method, _METHODS, "method")
    marker, mask = numeric(marker), spatial(mask)
    require_shape(mask.shape, marker=marker)
    dtype, reverse = np.result_type(marker, mask), method == "erosion"
    grid = Grid(mask.shape, connectivity)
    if mask.size == 0:
        return np.empty(mask.shape, dtype)
    levels = grid.keys(marker, dtype, reverse=reverse)
    limits = grid.keys(mask, dtype, reverse=reverse)
    np.minimum(levels, limits, out=levels)
    if dtype.kind == "f":
        limits[levels == 0] = 0
    _raise(grid, levels, limits)
    del limits
    out, inner = np.empty(mask.shape, dtype), grid.interior(levels)
    in_bands(lambda at: np.copyto(out[at], from_keys(inner[at], dtype, reverse=reverse)), out.shape)
    return out


def _raise(grid: Grid, levels: Array, limits: Array) -> None:
    """Settle strips on their own, and then let levels cross between them.

    A strip may read its neighbour's rows while they change. Whatever it sees is at most the
    final level, and there is only one such end, so the result does not depend on the timing.
    """
    width, offsets = grid.shape[-1], grid.offsets
    behind = offsets[: len(offsets) // 2]

    def sources(origins: Array) -> Array:
        found = np.empty(2 * len(origins) * width // _PIXELS_PER_SOURCE + width, np.int64)
        words = np.zeros(width // 8 + 1, np.int64)
        count = _find_sources(levels, limits, origins, width, offsets, words, found)
        if count > len(found):
            found = np.empty(count, np.int64)
            count = _find_sources(levels, limits, origins, width, offsets, words, found)
        return found[:count]

    def flood(pixels: Array, start: int, stop: int) -> None:
        Heap(pixels, ~levels[pixels]).drain(spread_levels, levels, limits, offsets, start, stop)

    def settle(start: int, stop: int) -> Array:
        origins, scratch = grid.origins[start:stop], np.empty((3, width), levels.dtype)
        for _ in range(_MOST_ROUNDS):
            _sweep(levels, limits, origins, behind, scratch)
            _sweep(levels, limits, origins[::-1].copy(), -behind, scratch)
            sample = origins[::_ROWS_PER_SAMPLE].copy()
            if len(sources(sample)) * _PIXELS_PER_SOURCE <= len(sample) * width:
                break
        flood(sources(origins), origins[0], origins[-1] + width)
        reach = offsets[-1] + width
        return origins[(origins < origins[0] + reach) | (origins > origins[-1] - reach)]

    seams = in_pieces(settle, len(grid.origins), 20 * grid.size)
    if len(seams) > 1:
        flood(sources(np.concatenate(seams)), 0, grid.size)


@compiled
def _sweep(levels: Array, limits: Array, origins: Array, offsets: Array, scratch: Array) -> None:
    """The last offset lies within the row, and so gives the direction.

    Along the row, levels go in jumps of 1, 2, 4 and so on, each through the ``gates`` that are
    the least limits on its way. Unlike a walk from pixel to pixel, that can use vector lanes.
    """
    gates, carried, narrowed = scratch[0], scratch[1], scratch[2]
    width = len(gates)
    for origin in origins:
        row, limit = levels[origin:], limits[origin:]
        for index in range(len(offsets) - 1):
            other = levels[origin + offsets[index] :]
            for x in range(width):
                row[x] = min(max(row[x], other[x]), limit[x])
        for x in range(width):
            gates[x] = limit[x]
        for power in range(_JUMPS):
            jump = 1 << power
            source, target = (0, jump) if offsets[-1] < 0 else (jump, 0)
            near, near_gates, far, far_gates = (
                row[source:],
                gates[source:],
                row[target:],
                gates[target:],
            )
            for x in range(width - jump):
                carried[x] = min(near[x], far_gates[x])
                narrowed[x] = min(near_gates[x], far_gates[x])
            for x in range(width - jump):
                far[x] = max(far[x], carried[x])
                far_gates[x] = narrowed[x]


@compiled
def _find_sources(
    levels: Array,
    limits: Array,
    origins: Array,
    width: int,
    offsets: Array,
    words: Array,
    found: Array,
) -> int:
    """Count the pixels that can raise a neighbour, and list as many as fit."""
    count, flags = 0, words.view(np.uint8)  # written as bytes, and read eight at a time
    for origin in origins:
        row = levels[origin:]
        for x in range(width):
            flags[x] = 0
        for offset in offsets:
            other, limit = levels[origin + offset :], limits[origin + offset :]
            for x in range(width):
                flags[x] |= other[x] < min(row[x], limit[x])
        for index in range(len(words)):
            word = words[index]
            while word:
                if count < len(found):
                    found[count] = origin + 8 * index + (trailing_zeros(word) >> 3)
                count += 1
                word &= word - 1
    return count
