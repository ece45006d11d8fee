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
    doubt,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.drawn_examples import scribbles, six_coins
from napari_graticule.catalogue.common.values.contrast import unit_range
from napari_graticule.catalogue.segmentation.regions._laplacian import Array, solver_for

_TIE = 1e-9
_LEAST_WEIGHT = 1e-6


@operation(
    category="Segmentation",
    keywords=["scribbles", "seeded", "interactive", "grady", "graph"],
    memory=900,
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
    background too. The chances are solved for on all pixels, to about a millionth, so the time
    grows with the number of pixels times the number of ids.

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
    if not free.any():
        return seeds
    laplacian, pulls = _system(seeds, free, weights)
    reached = np.flatnonzero(np.diff(pulls.indptr))
    solver = solver_for(laplacian, seeds.ndim, len(reached) - 1)
    best, winners = np.full(len(seeds[free]), -np.inf), np.zeros_like(seeds[free])
    left, exact = np.ones_like(best), True
    for done, own in enumerate(reached):
        if done == len(reached) - 1:
            chance = left  # as the chances add up to 1
        else:
            for step in solver(pulls[:, [own]].toarray().ravel()):
                checkpoint((done + step.progress) / (len(reached) - 1))
            chance, exact = step.values, exact and step.progress == 1
            left -= chance
        winners[chance > best + _TIE] = own
        np.maximum(best, chance, out=best)
    if not exact:
        doubt("The walk did not converge, so borders may be misplaced; lower beta, or mark more.")
    result = seeds.copy()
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
    return (sparse.diags_array(graph.sum(axis=1)) - graph[:, :count]).tocsr(), graph[:, count:]
