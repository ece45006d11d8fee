"""Regions from scribbles, by the random walker."""

from typing import Annotated, Any

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Length,
    Markers,
    NewLabels,
    Range,
    checkpoint,
    kernels,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.drawn_examples import scribbles, six_coins
from napari_graticule.catalogue.common.values.contrast import unit_range
from napari_graticule.catalogue.segmentation.regions._blocks import Array, block_sums, enlarged

# So many free pixels are solved for at once, by the number of axes.
_SOLVED_WHOLE = {2: 20_000, 3: 6_000}
_LEAST_WEIGHT = 1e-6


@operation(
    category="Segmentation",
    keywords=["scribbles", "seeded", "interactive", "grady", "graph"],
    memory=120,
    example=Example({"image": six_coins, "markers": scribbles}),
)
def random_walker(
    image: Grey,
    markers: Markers,
    beta: Annotated[float, Range(0, 1000)] = 2,
    sigma: Length = 1,
    *,
    grid: Grid,
) -> NewLabels:
    """Fill the image from a few scribbles, even where the edges are noisy or have gaps.

    A pixel gets the id that a random walk from it most likely reaches first (Grady, 2006). A step
    between neighbours h apart has the weight exp(−β·Δf² / mean Δf²) / h². Scribble on the
    background too. Beyond 20,000 free pixels (6,000 in 3D) it is solved at half the size first,
    and then again near the borders between regions.

    Parameters
    ----------
    markers
        Painted labels, shapes or points. Each region gets its marker's id.
    beta
        How firmly an edge stops the walk. With 0, only distance counts.
    sigma
        The smoothing beforehand.
    """
    seeds, ids = kernels.compact_labels(markers)
    if len(ids) < 2:
        note("There are fewer than two markers; mark the background too.")
        return np.full_like(markers, markers.max())
    smooth = kernels.gaussian(unit_range(image), sigma).astype(float)
    steps = [np.square(np.diff(smooth, axis=axis)) for axis in range(image.ndim)]
    typical = sum(step.sum() for step in steps) / sum(step.size for step in steps) + 1e-12
    weights = [
        (np.exp(step * (-beta / typical)) + _LEAST_WEIGHT) / length**2
        for step, length in zip(steps, grid.spacing / grid.spacing[-1], strict=True)
    ]
    return ids[_walked(seeds.astype(np.int32), weights) - 1]


def _walked(seeds: Array, weights: list[Array]) -> Array:
    """The seeds' ids on all pixels, given the weights between neighbours along each axis."""
    free = seeds == 0
    if np.count_nonzero(free) <= _SOLVED_WHOLE[seeds.ndim]:
        return _solved(seeds, free, weights)
    halved = [_halved(weight, axis) for axis, weight in enumerate(weights)]
    coarse = _walked(block_sums(seeds, combine=np.maximum), halved)
    guess = np.where(free, enlarged(coarse, seeds.shape), seeds)
    doubt = 4 if seeds.ndim == 2 else 2
    near = kernels.maximum(guess, doubt, "diamond") != kernels.minimum(guess, doubt, "diamond")
    return _solved(guess, free & near, weights)


def _halved(weights: Array, axis: int) -> Array:
    """The weights between blocks: conductances in series along the axis, and parallel across it."""
    resistances = 1 / np.moveaxis(weights, axis, 0)
    between, within = resistances[1::2], resistances[::2]
    series = between + within[: len(between)] / 2
    series[: len(within) - 1] += within[1:] / 2
    sides = [1 if each == axis else 2 for each in range(weights.ndim)]
    return block_sums(np.moveaxis(1 / series, 0, axis), sides)


def _solved(ids: Array, free: Array, weights: list[Array]) -> Array:
    """The ids with those of the free pixels found from the others."""
    from scipy.sparse.linalg import splu

    checkpoint()
    count = int(np.count_nonzero(free))
    if not count:
        return ids
    require_memory(count * 1500 * ids.ndim, "the walk", "crop the image, or use fewer markers")
    laplacian, pulls = _system(ids, free, weights)
    factors = splu(laplacian, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    best, winners = np.full(count, -np.inf), np.zeros(count, ids.dtype)
    for own in np.flatnonzero(np.diff(pulls.indptr)):
        checkpoint()
        chance = factors.solve(pulls[:, [own]].toarray().ravel())
        winners[chance > best + 1e-9] = own
        np.maximum(best, chance, out=best)
    result = ids.copy()
    result[free] = winners
    return result


def _system(ids: Array, free: Array, weights: list[Array]) -> tuple[Any, Any]:
    """The Laplacian among the free pixels, and the weight from each of them to each id."""
    from scipy import sparse

    count = np.count_nonzero(free)
    nodes = ids + np.int64(count)
    nodes[free] = np.arange(count)
    starts, ends, strengths = [], [], []
    for axis, weight in enumerate(weights):
        low, high = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        for here, there in ((low, high), (high, low)):
            leaving = free[here]
            starts.append(nodes[here][leaving])
            ends.append(nodes[there][leaving])
            strengths.append(weight[leaving])
    places = np.concatenate(starts), np.concatenate(ends)
    shape = count, count + int(ids.max()) + 1
    graph = sparse.csc_array((np.concatenate(strengths), places), shape)
    return (sparse.diags_array(graph.sum(axis=1)) - graph[:, :count]).tocsc(), graph[:, count:]
