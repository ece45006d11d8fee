"""Grows regions from seeds, a pixel at a time."""

import numpy as np

from napari_graticule.kernels.objects.labelling import dense_ids
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.grid import Grid, require_shape
from napari_graticule.kernels.runtime.inputs import Array, require_choice, spatial
from napari_graticule.model.progress import checkpoint

_RULES = ("seed_value", "running_mean", "variance", "local_step")
_SEED_VALUE, _RUNNING_MEAN, _VARIANCE, _LOCAL_STEP = range(4)


def grow(
    image: Array,
    markers: Array,
    tolerance: float,
    rule: str = "seed_value",
    *,
    mask: Array | None = None,
    max_size: float = np.inf,
    connectivity: int | None = None,
) -> Array:
    """Let the markers take in neighbouring pixels, breadth first, while a rule holds.

    A pixel joins if it is within ``tolerance`` of the marker's mean ("seed_value"), of the region's
    mean ("running_mean") or of its neighbour in the region ("local_step"), or if the region's
    standard deviation stays within it ("variance"). NaN never joins. Markers keep their pixels.
    """
    require_choice(rule, _RULES, "rule")
    image = spatial(image)
    require_shape(image.shape, markers=markers, mask=mask)
    grid = Grid(image.shape, connectivity)
    values, owners = np.full(grid.size, np.nan), np.zeros(grid.size, np.int32)
    seeded = markers != 0
    np.copyto(grid.interior(values), image, where=True if mask is None else seeded | (mask != 0))
    grid.interior(owners)[seeded], ids = dense_ids(markers[seeded])

    seeds = np.flatnonzero(owners)
    seeds = seeds[np.isfinite(values[seeds])]
    whose, slots = owners[seeds], len(ids) + 1
    sizes = np.bincount(whose, minlength=slots).astype(float)
    means = np.bincount(whose, values[seeds], slots) / sizes.clip(1)
    squares = np.bincount(whose, (values[seeds] - means[whose]) ** 2, slots).astype(float)
    queue = np.empty(image.size, np.int64)
    queue[: len(seeds)], waiting = seeds, len(seeds)
    limits = _RULES.index(rule), float(tolerance), float(max_size)
    while waiting:
        checkpoint()
        waiting = _sweep(
            values, owners, grid.offsets, queue, waiting, sizes, means, squares, *limits
        )
    names: Array = np.concatenate([np.zeros(1, ids.dtype), ids])[grid.interior(owners)]
    return names


@compiled
def _sweep(
    values: Array,
    owners: Array,
    offsets: Array,
    queue: Array,
    waiting: int,
    sizes: Array,
    means: Array,
    squares: Array,
    rule: int,
    tolerance: float,
    max_size: float,
) -> int:
    """Drain the queue, and refill it with the pixels whose neighbours deserve another look."""
    taken, again, before = 0, 0, waiting
    while taken < waiting:
        pixel = queue[taken]
        taken += 1
        owner, refused = owners[pixel], False
        for offset in offsets:
            near = pixel + offset
            if owners[near] or not np.isfinite(values[near]) or sizes[owner] + 1 > max_size:
                continue
            gap = values[near] - (values[pixel] if rule == _LOCAL_STEP else means[owner])
            size = sizes[owner] + 1
            spread = squares[owner] + gap * gap * (size - 1) / size
            if (np.sqrt(spread / size) if rule == _VARIANCE else abs(gap)) > tolerance:
                refused = True
                continue
            owners[near], sizes[owner], squares[owner] = owner, size, spread
            if rule != _SEED_VALUE:
                means[owner] += gap / size
            queue[waiting] = near
            waiting += 1
        if refused:
            queue[again] = pixel
            again += 1
    return again if waiting > before and rule in (_RUNNING_MEAN, _VARIANCE) else 0
