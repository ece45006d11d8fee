"""Distance transforms. All but the chamfer distance are exact, and go one axis at a time."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.grid import Grid, neighbor_steps
from napari_graticule.kernels.runtime.inputs import Array, frozen, require_choice, spatial
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.progress import checkpoint

_METRICS = ("euclidean", "cityblock", "chessboard", "chamfer")
_EUCLIDEAN, _CITYBLOCK = 0, 1
# Columns are copied out so many at a time, which uses whole cache lines.
_COLUMNS = 16
# So many pixels search together, and this far at most.
_LANES, _NEARBY = 64, 128
_CHAMFER_PIXELS_BETWEEN_CHECKPOINTS = 2**23


def distance(
    mask: Array, spacing: ArrayLike | None = None, *, metric: str = "euclidean"
) -> NDArray[np.float32]:
    """The distance from each pixel to the nearest zero pixel, or inf if there is none.

    The image's edge is not background. ``metric`` is "euclidean", "cityblock", "chessboard" or
    "chamfer" (steps of 3, 4 and 5 thirds); each honours the ``spacing`` of the axes.
    """
    require_choice(metric, _METRICS, "metric")
    mask = spatial(mask)
    steps = np.ones(mask.ndim) if spacing is None else np.abs(np.array(spacing, float))
    if steps.shape != (mask.ndim,) or not np.all(np.isfinite(steps) & (steps > 0)):
        raise GraticuleError(
            f"The spacing {steps.tolist()} does not suit a {mask.ndim}D image; "
            "give one finite, non-zero number for each axis."
        )
    if mask.size == 0:
        return np.zeros(mask.shape, np.float32)
    solid = frozen(mask if mask.dtype == bool else mask != 0).view(np.uint8)
    # In units of the shortest step, squares stay within float32 and are exact where they can be.
    unit = steps.min()
    if metric == "chamfer":
        return _chamfer(solid, steps / unit, unit)
    return _separable(solid, steps / unit, unit, _METRICS.index(metric))


def _separable(solid: Array, steps: Array, unit: float, metric: int) -> Array:
    if solid.ndim == 3 and len(solid) == 1:
        # As a volume, a lone slice could not be shared among threads.
        return _separable(solid[0], steps[1:], unit, metric)[None]
    out: Array = np.empty(solid.shape, np.float32)
    layers, counts = solid.reshape(len(solid), -1), out.reshape(len(solid), -1)
    in_pieces(lambda a, b: _count_steps(layers, counts, a, b), layers.shape[1], out.size)

    def finish(start: int, stop: int) -> None:
        longest = max(out.shape[1:])
        places, scratch = np.empty(longest + 1, np.int64), np.empty((2, longest + 2))
        padded = np.full((2, longest + 2 * _NEARBY + _LANES), np.inf, np.float32)
        lines = out[start:stop].reshape(-1, out.shape[-1])
        if out.ndim == 3:
            columns = np.empty((_COLUMNS, out.shape[1]), np.float32)
            for plane in out[start:stop]:
                _along_columns(plane, steps[0], steps[1], metric, columns, places, scratch, padded)
        first_step = steps[0] if out.ndim == 2 else 0.0
        _along_rows(lines, first_step, steps[-1], unit, metric, places, scratch, padded)

    in_pieces(finish, len(out), 8 * out.ndim * out.size)
    return out


@compiled
def _count_steps(solid: Array, out: Array, start: int, stop: int) -> None:
    """Steps along the first axis to the nearest zero, for a range of columns at once."""
    zero, one = np.float32(0), np.float32(1)
    inside, here = solid[0, start:stop], out[0, start:stop]
    for x in range(len(here)):
        here[x] = np.float32(np.inf) if inside[x] else zero
    for y in range(1, len(out)):
        inside, here, before = solid[y, start:stop], out[y, start:stop], out[y - 1, start:stop]
        for x in range(len(here)):
            further = before[x] + one
            here[x] = further if inside[x] else zero
    for y in range(len(out) - 2, -1, -1):
        here, before = out[y, start:stop], out[y + 1, start:stop]
        for x in range(len(here)):
            further, known = before[x] + one, here[x]
            here[x] = further if further < known else known


@compiled
def _along_columns(
    plane: Array,
    first_step: float,
    step: float,
    metric: int,
    columns: Array,
    places: Array,
    scratch: Array,
    padded: Array,
) -> None:
    height, width = plane.shape
    for left in range(0, width, _COLUMNS):
        count = min(_COLUMNS, width - left)
        for y in range(height):
            row = plane[y, left:]
            for x in range(count):
                columns[x, y] = row[x]
        for x in range(count):
            _line(columns[x], first_step, step, metric, places, scratch, padded)
        for y in range(height):
            row = plane[y, left:]
            for x in range(count):
                row[x] = columns[x, y]


@compiled
def _along_rows(
    lines: Array,
    first_step: float,
    step: float,
    unit: float,
    metric: int,
    places: Array,
    scratch: Array,
    padded: Array,
) -> None:
    scale = np.float32(unit)
    for y in range(len(lines)):
        line = lines[y]
        _line(line, first_step, step, metric, places, scratch, padded)
        for x in range(len(line)):
            line[x] = (math.sqrt(line[x]) if metric == _EUCLIDEAN else line[x]) * scale


@compiled
def _line(
    line: Array,
    first_step: float,
    step: float,
    metric: int,
    places: Array,
    scratch: Array,
    padded: Array,
) -> None:
    """Extend distances (squared, if Euclidean) along a line.

    A non-zero ``first_step`` says that the line still holds counts of steps of that length.
    """
    size = len(line)
    if first_step:
        for x in range(size):
            length = line[x] * first_step
            line[x] = length * length if metric == _EUCLIDEAN else length
    if metric == _EUCLIDEAN and _search_nearby(line, step * step, padded):
        return
    x = 0
    while x < size:
        if line[x] == 0:
            x += 1
            continue
        # Nothing beyond a zero can be nearer than it, so each stretch stands alone.
        start = max(x - 1, 0)
        while x < size and line[x] != 0:
            x += 1
        stretch = line[start : x + 1]
        if metric == _EUCLIDEAN:
            _parabolas(stretch, step * step, places, scratch[0], scratch[1])
        elif metric == _CITYBLOCK:
            _cones(stretch, step)
        else:
            _plateaus(stretch, step, places, scratch[0])


@compiled
def _search_nearby(line: Array, weight: float, padded: Array) -> bool:
    """Try ever further pixels until none can be nearer, or give up and leave the line as it was.

    In vector lanes this is many times quicker than the envelope, while distances are short.
    """
    size, given, best = len(line), padded[0, _NEARBY:], padded[1]
    for x in range(size):
        given[x] = best[x] = line[x]
    beyond, idle = given[size:], best[size:]
    for x in range(_NEARBY + _LANES):
        beyond[x], idle[x] = np.inf, 0
    for start in range(0, size, _LANES):
        lanes = best[start:]
        for gap in range(1, _NEARBY + 1):
            left, right = padded[0, _NEARBY + start - gap :], given[start + gap :]
            cost, further = (
                np.float32(weight * gap * gap),
                np.float32(weight * (gap + 1) * (gap + 1)),
            )
            unsettled = False
            for x in range(_LANES):
                offer = (left[x] if left[x] < right[x] else right[x]) + cost
                least = offer if offer < lanes[x] else lanes[x]
                lanes[x] = least
                unsettled |= least > further
            if not unsettled:
                break
        else:
            return False
    for x in range(size):
        line[x] = best[x]
    return True


@compiled
def _parabolas(line: Array, weight: float, places: Array, heights: Array, edges: Array) -> None:
    """The lower envelope of parabolas (Felzenszwalb and Huttenlocher, 2012)."""
    top = -1
    for x in range(len(line)):
        height = np.float64(line[x])
        if height == np.inf:
            continue
        edge = -np.inf
        while top >= 0:
            gap = x - places[top]
            edge = (height - heights[top]) / (2 * weight * gap) + x - 0.5 * gap
            if edge > edges[top]:
                break
            top -= 1
        top += 1
        places[top], heights[top], edges[top] = x, height, edge
    if top < 0:
        return
    for x in range(len(line) - 1, -1, -1):
        while edges[top] > x:
            top -= 1
        gap = x - places[top]
        line[x] = heights[top] + weight * gap * gap


@compiled
def _cones(line: Array, step: float) -> None:
    last = len(line) - 1
    best = np.inf
    for index in range(2 * last + 1):
        x = last - abs(last - index)  # there and back
        best = min(best + step, line[x])
        line[x] = best


@compiled
def _plateaus(line: Array, step: float, places: Array, heights: Array) -> None:
    """The least of max(height, gap), from a queue of ever higher and nearer candidates."""
    size = len(line)
    for backwards in range(2):
        head = tail = 0
        for index in range(size):
            x = size - 1 - index if backwards else index
            while tail > head and heights[tail - 1] >= line[x]:
                tail -= 1
            places[tail], heights[tail] = index, line[x]
            tail += 1
            while tail > head + 1 and (index - places[head]) * step >= heights[head + 1]:
                head += 1
            line[x] = max(heights[head], (index - places[head]) * step)


def _chamfer(solid: Array, steps: Array, unit: float) -> Array:
    """A move costs its longest side a, and b² / 3a for each other side b."""
    grid = Grid(solid.shape, None)
    sides = np.abs(neighbor_steps(solid.ndim, None)) * steps
    longest = sides.max(axis=1)
    thirds = (2 * longest + (sides**2).sum(axis=1) / longest).astype(np.float32)
    flat = np.full(grid.size, np.inf, np.float32)
    np.copyto(grid.interior(flat), 0, where=solid == 0)
    half, width = len(thirds) // 2, solid.shape[-1]
    chunk = _CHAMFER_PIXELS_BETWEEN_CHECKPOINTS // width + 1
    for sign in (1, -1):
        origins, offsets = grid.origins[::sign].copy(), sign * grid.offsets[:half]
        for start in range(0, len(origins), chunk):
            checkpoint()
            _chamfer_sweep(flat, origins[start : start + chunk], width, offsets, thirds[:half])
    out = grid.interior(flat) / np.float32(3)
    out *= np.float32(unit)
    return out


@compiled
def _chamfer_sweep(flat: Array, origins: Array, width: int, offsets: Array, costs: Array) -> None:
    """The last offset lies within the row, and so gives the direction."""
    for origin in origins:
        row = flat[origin : origin + width]
        for index in range(len(offsets) - 1):
            other, cost = flat[origin + offsets[index] :], costs[index]
            for x in range(width):
                further, known = other[x] + cost, row[x]
                row[x] = further if further < known else known
        best, cost, forwards = np.float32(np.inf), costs[-1], offsets[-1] < 0
        for index in range(width):
            x = index if forwards else width - 1 - index
            best = min(best + cost, row[x])
            row[x] = best
