"""Grey reconstruction: raster sweeps do most of it, and a heap the rest (after Vincent, 1993)."""

import numpy as np

from napari_graticule.kernels._compile import compiled
from napari_graticule.kernels._grid import Grid, from_keys, in_bands, require_shape
from napari_graticule.kernels._inputs import Array, numeric, require_choice, spatial
from napari_graticule.kernels._priority import Heap, spread_levels
from napari_graticule.kernels._threads import in_pieces

_METHODS = ("dilation", "erosion")
_MOST_ROUNDS = 4
# Another round of sweeps pays while more than one pixel in so many can still raise a neighbour.
_PIXELS_PER_SOURCE = 200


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
        found = np.empty(len(origins) * width // _PIXELS_PER_SOURCE + width, np.int64)
        flags = np.empty(width, np.uint8)
        count = _find_sources(levels, limits, origins, offsets, flags, found)
        if count > len(found):
            found = np.empty(count, np.int64)
            count = _find_sources(levels, limits, origins, offsets, flags, found)
        return found[:count]

    def flood(pixels: Array, start: int, stop: int) -> None:
        Heap(pixels, ~levels[pixels]).drain(spread_levels, levels, limits, offsets, start, stop)

    def settle(start: int, stop: int) -> Array:
        origins = grid.origins[start:stop]
        for _ in range(_MOST_ROUNDS):
            _sweep(levels, limits, origins, width, behind)
            _sweep(levels, limits, origins[::-1].copy(), width, -behind)
            pixels = sources(origins)
            if len(pixels) * _PIXELS_PER_SOURCE <= len(origins) * width:
                break
        flood(pixels, origins[0], origins[-1] + width)
        reach = offsets[-1] + width
        return origins[(origins < origins[0] + reach) | (origins > origins[-1] - reach)]

    seams = in_pieces(settle, len(grid.origins), 20 * grid.size)
    if len(seams) > 1:
        flood(sources(np.concatenate(seams)), 0, grid.size)


@compiled
def _sweep(levels: Array, limits: Array, origins: Array, width: int, offsets: Array) -> None:
    """The last offset lies within the row, and so gives the direction."""
    for origin in origins:
        row, limit = levels[origin : origin + width], limits[origin : origin + width]
        for index in range(len(offsets) - 1):
            other = levels[origin + offsets[index] :]
            for x in range(width):
                row[x] = min(max(row[x], other[x]), limit[x])
        level = limits[0]
        if offsets[-1] < 0:
            for x in range(width):
                level = min(max(level, row[x]), limit[x])
                row[x] = level
        else:
            for back in range(width):
                x = np.uint64(width - 1 - back)
                level = min(max(level, row[x]), limit[x])
                row[x] = level


@compiled
def _find_sources(
    levels: Array, limits: Array, origins: Array, offsets: Array, flags: Array, found: Array
) -> int:
    """Count the pixels that can raise a neighbour, and list as many as fit."""
    count, width = 0, len(flags)
    for origin in origins:
        row = levels[origin:]
        for x in range(width):
            flags[x] = 0
        for offset in offsets:
            other, limit = levels[origin + offset :], limits[origin + offset :]
            for x in range(width):
                flags[x] |= other[x] < min(row[x], limit[x])
        for x in range(width):
            if flags[x]:
                if count < len(found):
                    found[count] = origin + x
                count += 1
    return count
