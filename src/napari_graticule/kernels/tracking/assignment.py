"""The one-to-one links with the greatest product of odds."""

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array

# The solver's time grows with the square of the rows, so separate knots go to it in batches.
_BATCH = 1500
# Whole costs, because the solver may circle for ever among fractions that nearly tie.
_STEPS_PER_UNIT = 256


def best_slots(candidates: Array, odds: Array) -> Array:
    """For each source the slot of its target, or −1. Only odds above even are worth a link."""
    chosen = odds.argmax(axis=1)
    sources = np.arange(len(odds))
    chosen[odds[sources, chosen] <= 0] = -1
    favourites = candidates[sources, chosen][chosen >= 0]
    if not len(favourites) or np.bincount(favourites).max() == 1:
        return chosen
    sources, slots = np.nonzero(odds > 0)
    targets, gains = candidates[sources, slots], odds[sources, slots]
    chosen[:] = -1
    for batch in _batches(sources, targets):
        kept = batch[_matched(sources[batch], targets[batch], gains[batch])]
        chosen[sources[kept]] = slots[kept]
    return chosen


def _batches(sources: Array, targets: Array) -> list[Array]:
    """The edges, in groups that share neither a source nor a target."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = int(sources[-1]) + 1
    if count <= _BATCH:
        return [np.arange(len(sources))]
    nodes = count + int(targets.max()) + 1
    graph = coo_array((np.ones(len(sources), bool), (sources, targets + count)), (nodes, nodes))
    knots = connected_components(graph, directed=False)[1][:count]
    batches = (np.cumsum(np.bincount(knots)) // _BATCH)[knots[sources]]
    order = np.argsort(batches, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(batches[order])) + 1)


def _matched(sources: Array, targets: Array, gains: Array) -> Array:
    """Which edges are taken. Each source has a spare column that stands for its end."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    rows, columns = (np.unique(ends, return_inverse=True)[1] for ends in (sources, targets))
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    spare = np.arange(height)
    gains = np.ceil(np.concatenate([gains, np.zeros(height)]) * _STEPS_PER_UNIT)
    places = [np.concatenate(p).astype(np.int32) for p in ((rows, spare), (columns, width + spare))]
    costs = csr_array((gains.max() + 1 - gains, tuple(places)), (height, width + height))
    return np.asarray(min_weight_full_bipartite_matching(costs)[1][rows] == columns)
