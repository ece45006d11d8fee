"""The seeded watershed."""

from typing import Any

import numpy as np

from napari_graticule.kernels.morphology.heap import FREE, Heap, spread_labels
from napari_graticule.kernels.objects.labelling import dense_ids, number_parts
from napari_graticule.kernels.objects.runs import Runs, find_runs
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.grid import Grid, in_bands, require_shape
from napari_graticule.kernels.runtime.inputs import Array, numeric, spatial
from napari_graticule.kernels.runtime.threads import in_pieces

# Parts are flooded together until they have so many pixels, which still fit in the cache.
_BATCH_PIXELS = 2**15


def watershed(
    image: Array,
    markers: Array,
    mask: Array | None = None,
    connectivity: int | None = None,
    *,
    dams: bool = False,
) -> Array:
    """Grow the markers through the mask, lowest pixels first and ties in order of arrival.

    The result has the markers' ids and type. NaN is outside the mask. With ``dams``, lines of 0
    keep any two labels from being neighbours under the connectivity; where two markers touch
    already, the later pixel gives way.
    """
    image, markers = spatial(image), numeric(markers)
    require_shape(image.shape, markers=markers, mask=mask)
    grid = Grid(image.shape, connectivity)
    regions, seeds = _runs_inside(image, markers, mask)
    numbers, ids = dense_ids(seeds.values(markers))

    # The mask's parts cannot affect each other, and one with a single label is simply filled.
    parts, count = number_parts(regions, connectivity)
    homes = parts[np.searchsorted(regions.starts(), seeds.starts(), side="right") - 1]
    fills = np.zeros(count + 1, np.int32)
    fills[homes] = numbers
    fills[homes[fills[homes] != numbers]] = FREE
    owners = np.zeros(grid.size, np.int32)
    regions.paint(fills[parts], owners, grid.origins)
    seeds.paint(numbers, owners, grid.origins)

    sizes = np.bincount(parts, regions.spans[:, 1] - regions.spans[:, 0], count + 1)
    sizes = np.where(fills == FREE, sizes, 0).astype(np.int64)
    if sizes.any():
        batches = np.where(fills == FREE, (np.cumsum(sizes) - sizes) // _BATCH_PIXELS, -1)
        _flood(image, grid, owners, seeds, batches[homes], bool(dams))

    names = np.concatenate([np.zeros(1, ids.dtype), ids])
    out, inner = np.empty(image.shape, ids.dtype), grid.interior(owners)
    # Clipping turns the free pixels that dams have cut off into 0.
    in_bands(lambda at: names.take(inner[at], out=out[at], mode="clip"), out.shape)
    return out


def _runs_inside(image: Array, markers: Array, mask: Array | None) -> tuple[Runs, Runs]:
    """The runs of the pixels that may be flooded, and of the markers among them."""
    inside = np.ones(image.shape, bool) if mask is None else mask.astype(bool)
    seeded = np.empty(image.shape, markers.dtype)

    def restrict(at: Any) -> None:
        if image.dtype.kind == "f":
            inside[at] &= image[at] == image[at]
        np.multiply(markers[at], inside[at], out=seeded[at])

    in_bands(restrict, image.shape)
    return find_runs(inside), find_runs(seeded, by_value=True)


def _flood(
    image: Array, grid: Grid, owners: Array, seeds: Runs, batches: Array, dams: bool
) -> None:
    """Flood from each batch of the markers' runs; those of batch -1 have nothing to flood."""
    keys = grid.keys(image, image.dtype)
    order = np.argsort(batches, kind="stable")[np.count_nonzero(batches < 0) :]
    groups = np.split(order, np.flatnonzero(np.diff(batches[order])) + 1)
    starts, lengths = seeds.starts(grid.origins), seeds.spans[:, 1] - seeds.spans[:, 0]

    def flood(index: int, _: int) -> None:
        runs = groups[index]
        pixels = np.empty(lengths[runs].sum(), np.int64)
        pixels = pixels[: _shores(owners, starts[runs], lengths[runs], grid.offsets, dams, pixels)]
        Heap(pixels, keys[pixels]).drain(spread_labels, keys, owners, grid.offsets, dams)

    in_pieces(flood, len(groups), 10 * grid.size, pieces=len(groups))


@compiled
def _shores(
    owners: Array, starts: Array, lengths: Array, offsets: Array, dams: bool, found: Array
) -> int:
    """List the markers' pixels that have a free neighbour, and dam markers that touch."""
    count = 0
    for run in range(len(starts)):
        for pixel in range(starts[run], starts[run] + lengths[run]):
            free = touching = False
            for offset in offsets:
                other = owners[pixel + offset]
                free |= other == FREE
                touching |= offset < 0 and other > 0 and other != owners[pixel]
            if dams and touching:
                owners[pixel] = 0
            elif free:
                found[count] = pixel
                count += 1
    return count
