"""Contrast-limited adaptive histogram equalisation (Zuiderveld 1994), as OpenCV defines it."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.intensity import histograms
from napari_graticule.kernels.intensity.histograms import BINS, checked_range
from napari_graticule.kernels.intensity.lookup import lookup
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, frozen, per_axis, spatial, without_bool
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.dtypes import saturate
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.memory import require_memory
from napari_graticule.model.progress import checkpoint

_USUAL_BINS = 256
_CHUNK = 65536


def clahe(
    image: ArrayLike,
    tiles: int | Sequence[int],
    clip_limit: float,
    *,
    interpolate: bool = True,
    value_range: tuple[float, float] | None = None,
    bins: int | None = None,
) -> Array:
    """Equalise each of ``tiles`` parts per axis, with counts clipped at a multiple of their mean.

    A ``clip_limit`` of 0 clips nothing. The result fills ``value_range``: by default the whole
    type for uint8 and uint16, and otherwise the image's own range. Integers that span at most
    65,536 values have a bin each by default, and other values share 256 bins.
    """
    array = spatial(image)
    counts = per_axis(tiles, array.ndim, "number of tiles")
    if any(count < 1 or count % 1 for count in counts):
        raise GraticuleError(f"The number of tiles is {tiles}; give whole numbers of 1 or more.")
    if not clip_limit >= 0:
        raise GraticuleError(f"The clip limit is {clip_limit}; give 0 or more.")
    if bins is not None and not (1 <= bins <= BINS and bins % 1 == 0):
        raise GraticuleError(f"There are {bins} bins; give a whole number from 1 to {BINS:,}.")
    whole_type = (0, 256**array.itemsize - 1) if array.dtype in (np.uint8, np.uint16) else None
    ends = whole_type if value_range is None else checked_range(value_range)
    ends = ends or histograms.value_range(array)
    if ends is None or ends[0] == ends[1] or not array.size:
        return array.copy()
    low, high = ends
    integer = array.dtype.kind != "f"
    if integer:
        low, high = math.floor(low), math.ceil(high)
    exact = integer and high - low < BINS
    top = int(high - low) if exact else BINS - 1
    bins = int(bins or (top + 1 if exact else _USUAL_BINS))
    grid = [min(int(count), length) for count, length in zip(counts, array.shape, strict=True)]
    if ends == whole_type and bins == top + 1:
        return _equalized(array, grid, clip_limit, interpolate, bins, top)

    if exact:
        keys = lookup(array, (np.arange(top + 1) * bins // (top + 1)).astype(np.uint16), int(low))
        steps = np.arange(top + 1, dtype=np.uint64) + np.uint64(low % 2**64)
        levels = steps if high >= 2**63 else steps.view(np.int64)
    else:
        bins = min(bins, BINS - 1)  # the next key stands for NaN
        keys = _binned(without_bool(array), low, high, bins)
        shares = np.arange(BINS) / top
        levels = np.clip(low * (1 - shares) + high * shares, low, high)
    equalized = _equalized(keys, grid, clip_limit, interpolate, bins, top)
    del keys
    result = lookup(equalized, saturate(levels, array.dtype))
    if not integer:
        np.copyto(result, array, where=~np.isfinite(array))
    return result


def _binned(image: Array, low: float, high: float, bins: int) -> Array:
    """The bin of each pixel, or ``bins`` for one that is not finite."""
    keys = np.empty(image.shape, np.uint16)
    pixels, target = image.reshape(-1), keys.reshape(-1)

    def work(start: int, stop: int) -> None:
        values = pixels[start:stop].astype(np.float64)
        shares = (np.clip(values, low, high) / 2 - low / 2) / (high / 2 - low / 2 or 1)
        found = np.minimum(shares * bins, bins - 1)
        target[start:stop] = np.where(np.isfinite(values), found, bins)

    in_pieces(work, len(pixels), len(pixels), pieces=1 + len(pixels) // _CHUNK)
    return keys


def _equalized(
    keys: Array, grid: list[int], clip_limit: float, interpolate: bool, bins: int, top: int
) -> Array:
    """Map keys onto 0 to ``top``. Only two layers of tiles have their tables at a time."""
    result = np.empty(keys.shape, keys.dtype)
    extra = [-length % count for length, count in zip(keys.shape, grid, strict=True)]
    if any(extra) and keys.ndim == 2 and interpolate:  # OpenCV then extends both axes
        extra = [more or count for more, count in zip(extra, grid, strict=True)]
    padded = np.pad(keys, [(0, more) for more in extra], "reflect") if any(extra) else keys
    target = result
    if keys.ndim == 2:  # the layers run along the first axis
        padded, target, grid = padded[:, None], result[:, None], [grid[0], 1, grid[1]]
    padded = frozen(padded)
    tile = [length // count for length, count in zip(padded.shape, grid, strict=True)]
    (bands, along_z), (rows, along_y), (columns, along_x) = (
        _cells(target.shape[axis], tile[axis], grid[axis], interpolate) for axis in range(3)
    )
    used = int(padded.max()) + 1
    require_memory(4 * grid[1] * grid[2] * used * keys.itemsize, "CLAHE", "use fewer tiles or bins")
    limit = float(min(clip_limit or bins, bins))

    def work(start: int, stop: int) -> None:
        tables = np.empty((2, grid[1], grid[2], used), keys.dtype)
        counts = np.empty(used, np.uint32)
        ready = -1
        for first, end, lower, upper in bands[start:stop].tolist():
            for layer in range(max(lower, ready + 1), upper + 1):
                checkpoint()
                slab = padded[layer * tile[0] : (layer + 1) * tile[0]]
                _tabulate(slab, bins, limit, top, counts, tables[layer % 2])
            ready = upper
            band = slice(first, end)
            near, far = tables[lower % 2], tables[upper % 2]
            _blend(
                padded[band],
                near,
                far,
                rows,
                columns,
                along_z[band],
                along_y,
                along_x,
                target[band],
            )

    in_pieces(work, len(bands), 4 * keys.size)
    return result


def _cells(length: int, tile: int, count: int, interpolate: bool) -> tuple[Array, Array]:
    """Rows of (start, stop, lower tile, upper tile) along an axis, and the upper tile's shares."""
    if interpolate and count > 1:
        places = np.arange(length, dtype=np.float32) * (1 / np.float32(tile)) - np.float32(0.5)
    else:
        places = (np.arange(length) // tile).astype(np.float32)
    lower = np.floor(places)
    cuts = [0, *(np.flatnonzero(np.diff(lower)) + 1), length]
    cells = np.array(
        [(a, b, lower[a], lower[a] + interpolate) for a, b in itertools.pairwise(cuts)]
    )
    cells[:, 2:] = np.clip(cells[:, 2:], 0, count - 1)
    return cells.astype(np.int64), places - lower


@compiled
def _tabulate(
    slab: Array, bins: int, clip_limit: float, top: int, counts: Array, tables: Array
) -> None:
    """The mapping of each tile in one layer."""
    height, width = slab.shape[1] // tables.shape[0], slab.shape[2] // tables.shape[1]
    used = min(len(counts), bins)
    for j in range(tables.shape[0]):
        for i in range(tables.shape[1]):
            for key in range(len(counts)):
                counts[key] = 0
            for z in range(len(slab)):
                for y in range(j * height, (j + 1) * height):
                    row = slab[z, y, i * width :]
                    for x in range(width):
                        counts[row[x]] += 1
            area = len(slab) * height * width - (counts[bins] if len(counts) > bins else 0)
            limit = max(int(clip_limit * area / bins), 1)
            kept = np.uint32(0)
            for key in range(used):
                counts[key] = min(counts[key], np.uint32(limit))
                kept = np.uint32(kept + counts[key])
            excess = area - kept
            if not area:  # a tile of NaN changes nothing
                area = excess = bins
            share, rest = excess // bins, excess % bins
            step = max(bins // max(rest, 1), 1)
            for n in range(min(rest, (used + step - 1) // step)):
                counts[n * step] += 1
            total = 0
            for key in range(used):
                total += counts[key] + share
                counts[key] = total
            scale = np.float32(top) / np.float32(area)
            for key in range(len(counts)):
                tables[j, i, key] = np.int32(np.rint(np.float32(counts[key]) * scale))


@compiled
def _blend(
    keys: Array,
    near: Array,
    far: Array,
    rows: Array,
    columns: Array,
    along_z: Array,
    along_y: Array,
    along_x: Array,
    result: Array,
) -> None:
    """Interpolate between two layers, cell by cell so that the tables in use stay in the cache."""
    one = np.float32(1)
    corners = np.empty((4, result.shape[2]), keys.dtype)
    a, b, c, d = corners[0], corners[1], corners[2], corners[3]
    values = np.empty(result.shape[2], np.float32)
    for j in range(len(rows)):
        north, south = rows[j, 2], rows[j, 3]
        for i in range(len(columns)):
            start, stop, west, east = columns[i, 0], columns[i, 1], columns[i, 2], columns[i, 3]
            shares = along_x[start:stop]
            for z in range(len(result)):
                for y in range(rows[j, 0], rows[j, 1]):
                    w, v = along_z[z], along_y[y]
                    source, target = keys[z, y, start:], result[z, y, start:]
                    for side in range(north, south + 1):
                        # Apart from the look-ups, the arithmetic can be vectorised.
                        for x in range(len(shares)):
                            key = source[x]
                            a[x], b[x] = near[side, west, key], near[side, east, key]
                            c[x], d[x] = far[side, west, key], far[side, east, key]
                        for x in range(len(shares)):
                            u, t = shares[x], one - shares[x]
                            value = (a[x] * t + b[x] * u) * (one - w) + (c[x] * t + d[x] * u) * w
                            if side > north:
                                value = values[x] + (value - values[x]) * v
                            values[x] = value
                    for x in range(len(shares)):
                        target[x] = np.int32(np.rint(values[x]))
