"""Maxima by their prominence.

Every pixel climbs to a peak, which divides the image into hills. Only the saddles between hills
are then sorted, and the hills are merged from the highest saddle down.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from napari_graticule.kernels.objects.labelling import label_dtype
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.grid import Grid, from_keys, in_bands, require_shape
from napari_graticule.kernels.runtime.inputs import Array, PerAxis, per_axis, spatial
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.progress import checkpoint

_RECENT_SADDLES = 2**14
_SADDLES_AT_ONCE = 2**18
_STEPS_BETWEEN_CHECKPOINTS = 2**20


def maxima(
    image: Array, prominence: float = 0, connectivity: int | None = None, mask: Array | None = None
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The coordinates and prominences of the maxima that are prominent enough, in raster order.

    Prominence is the height above the highest saddle that leads to a higher maximum; of equal
    maxima, the first counts as the higher. Where there is no such saddle, it is the height above
    the image's least finite value. A plateau gives its pixel nearest to its centroid. NaN is
    outside the mask.
    """
    image = spatial(image)
    require_shape(image.shape, mask=mask)
    grid, dtype = Grid(image.shape, connectivity), image.dtype
    if image.size == 0:
        return np.empty((0, image.ndim), np.intp), np.empty(0)
    # Key 0 is outside. So is the least value of an integer type, which changes no prominence.
    keys = grid.keys(image, dtype)
    inner = grid.interior(keys)
    if mask is not None:
        in_bands(lambda at: np.multiply(inner[at], mask[at] != 0, out=inner[at]), image.shape)
    hills, peaks = _find_hills(grid, keys)
    heights = keys[peaks]
    prominences = _prominences(image, dtype, heights, _key_saddles(grid, keys, hills, heights))
    kept = (prominences > 0) & (prominences >= prominence)
    peaks, prominences = peaks[kept], prominences[kept]
    plateau, plane = np.empty(image.size, hills.dtype), grid.padded[-2] * grid.padded[-1]
    for batch in _batches(peaks):
        _centre(keys, hills, batch, grid.offsets, plane, grid.padded[-1], plateau)
    order = np.argsort(peaks, kind="stable")
    return np.stack(np.unravel_index(peaks[order], grid.padded), axis=1) - 1, prominences[order]


def _batches(items: Array) -> Iterator[Array]:
    for start in range(0, len(items), _STEPS_BETWEEN_CHECKPOINTS):
        checkpoint()
        yield items[start : start + _STEPS_BETWEEN_CHECKPOINTS]


def _find_hills(grid: Grid, keys: Array) -> tuple[Array, Array]:
    """Each pixel's hill, as -1, -2 and so on or 0 outside, and the hills' peaks."""
    hills = np.zeros(grid.size, label_dtype(grid.size))
    width, origins = grid.shape[-1], grid.origins
    # Later candidates win ties, so that a plateau is climbed towards its first pixel.
    choices = np.sort(np.append(grid.offsets, 0))[::-1].astype(hills.dtype)

    def climb(start: int, stop: int) -> None:
        _point_uphill(keys, hills, origins[start:stop], choices, np.empty(width, keys.dtype))

    in_pieces(climb, len(origins), len(choices) * grid.size)
    peaks = np.flatnonzero(hills < 0)
    hills[peaks] = -1 - np.arange(len(peaks))
    in_pieces(lambda start, stop: _follow(hills, start, stop), grid.size, 4 * grid.size)
    return hills, peaks


def _key_saddles(grid: Grid, keys: Array, hills: Array, heights: Array) -> Array:
    """For each hill, the key of the highest saddle that leads to a higher peak, or else 0."""
    width, behind = grid.shape[-1], grid.offsets[: len(grid.offsets) // 2]

    def collect(start: int, stop: int) -> list[tuple[Array, Array]]:
        room = min(_SADDLES_AT_ONCE, (stop - start) * width) + len(behind) * width
        pairs, levels = np.empty((room, 2), hills.dtype), np.empty(room, keys.dtype)
        words, found = np.zeros(width // 8 + 1, np.int64), []
        while start < stop:
            recent = np.full(_RECENT_SADDLES, -1, np.int64)
            origins = grid.origins[start:stop]
            rows, count = _saddles(
                keys, hills, origins, width, behind, words, recent, pairs, levels
            )
            found.append((pairs[:count].copy(), levels[:count].copy()))
            start += rows
        return found

    pieces = in_pieces(collect, len(grid.origins), 4 * len(behind) * grid.size)
    pairs = np.concatenate([batch[0] for piece in pieces for batch in piece])
    levels = np.concatenate([batch[1] for piece in pieces for batch in piece])
    del pieces
    # Only for narrow keys is the stable sort, a radix sort, the quicker one.
    order = np.argsort(~levels, kind="stable" if levels.itemsize <= 2 else "quicksort")
    parents, saddles = np.arange(len(heights), dtype=hills.dtype), np.zeros_like(heights)
    for batch in _batches(order):
        _merge(pairs.take(batch, axis=0), levels[batch], heights, parents, saddles)
    return saddles


def _prominences(image: Array, dtype: np.dtype[Any], heights: Array, saddles: Array) -> Array:
    if dtype.kind != "f":
        floor = int(image.min()) - (np.iinfo(dtype).min if dtype.kind == "i" else 0)
        return (heights - np.maximum(saddles, heights.dtype.type(floor))).astype(np.float64)

    def least_finite(at: Any) -> Any:
        least = image[at].min()
        return (
            least if np.isfinite(least) else image[at][np.isfinite(image[at])].min(initial=np.inf)
        )

    floor = min(in_bands(least_finite, image.shape))
    tops = from_keys(heights, dtype).astype(np.float64)
    feet = np.fmax(from_keys(saddles, dtype), floor).astype(np.float64)
    with np.errstate(over="ignore"):
        return np.subtract(tops, feet, out=np.zeros(len(tops)), where=tops > feet)


@compiled
def _point_uphill(keys: Array, hills: Array, origins: Array, choices: Array, best: Array) -> None:
    """Give each pixel the index of its highest neighbour, or -1 if it is the highest itself."""
    width = len(best)
    for origin in origins:
        row, steps = keys[origin:], hills[origin:]
        for x in range(width):
            best[x] = 0
        for choice in choices:
            other = keys[origin + choice :]
            for x in range(width):
                height, known, step = other[x], best[x], steps[x]
                steps[x] = choice if height >= known else step
                best[x] = max(height, known)
        for x in range(width):
            uphill = origin + x + steps[x] if steps[x] else -1
            steps[x] = uphill if row[x] else 0


@compiled
def _follow(hills: Array, start: int, stop: int) -> None:
    """Replace pointers by the hill that they lead to. Threads that meet write the same values."""
    for pixel in range(start, stop):
        hill = hills[np.uint64(pixel)]
        if hill > 0:
            while hill > 0:
                hill = hills[np.uint64(hill)]
            step = pixel
            while step > 0:
                here = np.uint64(step)
                step = hills[here]
                hills[here] = hill


@compiled
def _saddles(
    keys: Array,
    hills: Array,
    origins: Array,
    width: int,
    offsets: Array,
    words: Array,
    recent: Array,
    pairs: Array,
    levels: Array,
) -> tuple[int, int]:
    """List where hills meet until the list is full; give the numbers of rows and of saddles.

    A small hash table of ``recent`` entries lets most pairs of hills be listed only once.
    """
    count, flags = 0, words.view(np.uint8)  # written as bytes, and read eight at a time
    for done in range(len(origins)):
        if count + len(offsets) * width > len(levels):
            return done, count
        origin = origins[done]
        row, heights = hills[origin:], keys[origin:]
        for offset in offsets:
            other, other_heights = hills[origin + offset :], keys[origin + offset :]
            for x in range(width):
                flags[x] = (row[x] != other[x]) & (max(row[x], other[x]) < 0)
            for index in range(len(words)):
                word = words[index]
                while word:
                    x = 8 * index + (trailing_zeros(word) >> 3)
                    word &= word - 1
                    a, b = -1 - max(row[x], other[x]), -1 - min(row[x], other[x])
                    level = min(heights[x], other_heights[x])
                    slot = (a * 40503 + b) & (_RECENT_SADDLES - 1)
                    entry = recent[slot]
                    if entry >= 0 and pairs[entry, 0] == a and pairs[entry, 1] == b:
                        levels[entry] = max(levels[entry], level)
                    else:
                        recent[slot] = count
                        pairs[count, 0], pairs[count, 1], levels[count] = a, b, level
                        count += 1
    return len(origins), count


@compiled
def _merge(pairs: Array, levels: Array, heights: Array, parents: Array, saddles: Array) -> None:
    """Union-find in which the root is the highest peak."""
    for index in range(len(levels)):
        a, b = pairs[index, 0], pairs[index, 1]
        while parents[a] != a:
            parents[a] = parents[parents[a]]
            a = parents[a]
        while parents[b] != b:
            parents[b] = parents[parents[b]]
            b = parents[b]
        if a != b:
            if heights[b] > heights[a] or (heights[b] == heights[a] and b < a):
                a, b = b, a
            parents[b] = a
            saddles[b] = levels[index]


@compiled
def _centre(
    keys: Array, hills: Array, peaks: Array, offsets: Array, plane: int, width: int, plateau: Array
) -> None:
    """Move each peak to the middle of its plateau, whose ``hills`` are cleared on the way."""
    for index in range(len(peaks)):
        peak = peaks[index]
        plateau[0], hills[peak] = peak, 0
        done, size, z, y, x = 0, 1, 0, 0, 0
        while done < size:
            pixel = plateau[done]
            done += 1
            z, y, x = z + pixel // plane, y + pixel % plane // width, x + pixel % width
            for offset in offsets:
                if keys[pixel + offset] == keys[peak] and hills[pixel + offset]:
                    plateau[size], hills[pixel + offset] = pixel + offset, 0
                    size += 1
        least = np.inf
        for pixel in plateau[:size]:
            dz = float(pixel // plane * size - z)
            dy = float(pixel % plane // width * size - y)
            dx = float(pixel % width * size - x)
            gap = dz * dz + dy * dy + dx * dx
            if gap < least or (gap == least and pixel < peaks[index]):
                least, peaks[index] = gap, pixel


def spread_points(coordinates: Array, heights: Array, distance: PerAxis) -> NDArray[np.intp]:
    """The indices, ascending, of the points that are not too close to a higher one that is kept.

    ``distance`` gives the half-axes of an ellipsoid in pixels; where it is 0, only points with
    the same coordinate are close. Of equal heights, the earlier point goes first.
    """
    if len(coordinates) == 0:
        return np.empty(0, np.intp)
    points = np.array(coordinates, np.float64, order="C")
    radii = np.array(per_axis(distance, points.shape[1], "distance"))
    # Points that are close lie in the same or in adjacent cells of a hashed grid.
    cells = np.floor(points / np.maximum(radii, 1)).astype(np.int64)
    primes = np.array([73856093, 19349663, 1])[-len(radii) :]
    codes = cells @ primes
    around = np.array(list(product(*[(0, -1, 1) if radius else (0,) for radius in radii]))) @ primes
    order = len(points) - 1 - np.argsort(np.asarray(heights)[::-1], kind="stable")[::-1]
    heads = np.full(2 << len(points).bit_length(), -1, np.int64)
    links = np.full(len(points), -2, np.int64)
    for batch in _batches(order):
        _keep_apart(points, radii, codes, around, batch, heads, links)
    return np.flatnonzero(links > -2)


@compiled
def _keep_apart(
    points: Array,
    radii: Array,
    codes: Array,
    around: Array,
    order: Array,
    heads: Array,
    links: Array,
) -> None:
    """Link each point that is kept into its cell's list, which ends with -1."""
    for point in order:
        close = False
        for step in around:
            other = heads[(codes[point] + step) & (len(heads) - 1)]
            while other >= 0 and not close:
                squared = 0.0
                for axis in range(len(radii)):
                    gap = points[point, axis] - points[other, axis]
                    if gap:
                        squared += (gap / radii[axis]) * (gap / radii[axis])
                close = squared < 1 - 1e-12  # a point on the ellipsoid stays, despite rounding
                other = links[other]
            if close:
                break
        if not close:
            slot = codes[point] & (len(heads) - 1)
            links[point], heads[slot] = heads[slot], point
