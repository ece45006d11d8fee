"""A skeleton as a graph of its pixels, without the false loops of pixels that all touch."""

from itertools import combinations, product

import numpy as np

from napari_graticule import checkpoint
from napari_graticule.catalogue.common.objects.rings import Array


def components(count: int, pairs: Array) -> Array:
    """For each of so many things, the number of the group that pairs join it to."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    groups: Array = csgraph.connected_components(graph, directed=False)[1]
    return groups


def _redundant(triangles: Array) -> list[int]:
    """The links to drop so that no cycle is left that triangles fill: the last of each.

    This is the reduction of persistent homology, so the true loops and the connections all stay.
    """
    cycles: dict[int, set[int]] = {}
    for sides in triangles[np.argsort(triangles.max(axis=1), kind="stable")].tolist():
        cycle = set(sides)
        while cycle and (last := max(cycle)) in cycles:
            cycle ^= cycles[last]
        if cycle:
            cycles[last] = cycle
    return list(cycles)


def graph_of(skeleton: Array) -> tuple[Array, Array]:
    """The coordinates of the pixels, and pairs of their indices for the links between them."""
    padded = np.pad(skeleton, 1)
    values = padded.reshape(-1)
    places = np.flatnonzero(values)
    zero = (0,) * skeleton.ndim
    onward = [step for step in product((-1, 0, 1), repeat=skeleton.ndim) if step > zero]
    # Short links come first, so the long side of a triangle is the one to go.
    link_of: dict[tuple[int, ...], Array] = {}
    links = np.empty((0, 2), int)
    for step in sorted(onward, key=np.count_nonzero):
        there = places + np.dot(step, padded.strides) // padded.itemsize
        joined = np.flatnonzero(values[there] == values[places])
        link_of[step] = np.full(len(places), -1)
        link_of[step][joined] = len(links) + np.arange(len(joined))
        links = np.vstack(
            [links, np.column_stack([joined, np.searchsorted(places, there[joined])])]
        )
    triangles = []
    for near, far in combinations(onward, 2):
        if (across := link_of.get(tuple(np.subtract(far, near).tolist()))) is not None:
            both = (link_of[near] >= 0) & (link_of[far] >= 0)
            first, second = link_of[near][both], link_of[far][both]
            triangles.append(np.column_stack([first, second, across[links[first, 1]]]))
    checkpoint()
    return np.argwhere(skeleton), np.delete(links, _redundant(np.vstack(triangles)), axis=0)
