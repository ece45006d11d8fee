"""The longest of the shortest paths through a network."""

import numpy as np

from napari_graticule import checkpoint
from napari_graticule.catalogue.common.objects.rings import Array
from napari_graticule.catalogue.shape._graph import components

_SLACK = 1e-9


def diameters(count: int, ends: Array, lengths: Array) -> Array:
    """For each node, the greatest distance between two nodes of its piece, along the branches.

    A search from one node bounds how far every other is from its own farthest (Takes and Kosters),
    so a few searches settle a piece. All pieces are searched at once.
    """
    from scipy.sparse import csgraph, csr_array

    piece = components(count, ends)
    shortest_first = np.argsort(lengths, kind="stable")
    pairs, firsts = np.unique(np.sort(ends[shortest_first], axis=1), axis=0, return_index=True)
    weights = lengths[shortest_first][firsts]
    graph = csr_array((weights, tuple(pairs.T.astype(np.int32))), shape=(count, count))
    longest, least, most = np.zeros(count), np.zeros(count), np.full(count, np.inf)
    waiting, from_the_rim = np.unique(ends), True
    while len(waiting):
        checkpoint()
        ranked = waiting[np.argsort((-most if from_the_rim else least)[waiting], kind="stable")]
        sources = ranked[np.unique(piece[ranked], return_index=True)[1]]
        away = csgraph.dijkstra(graph, directed=False, indices=sources, min_only=True)
        reached, farthest = np.isfinite(away), np.zeros(count)
        np.maximum.at(farthest, piece[reached], away[reached])
        longest = np.maximum(longest, farthest)
        least = np.maximum(least, np.maximum(away, farthest[piece] - away))
        most = np.minimum(most, farthest[piece] + away)
        waiting = waiting[most[waiting] > longest[piece[waiting]] * (1 + _SLACK)]
        from_the_rim = not from_the_rim
    return longest[piece]
