"""Curves from points that each know the next."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Grid, Table

Array = NDArray[Any]


def curves(points: Array, following: Array, least: int = 2) -> list[Array]:
    """The chains of at least so many points, each in order. A loop ends with its first point.

    ``following`` has the row of each point's successor, or −1. No two have the same.
    """
    if not (following >= 0).any():
        return []
    chain, steps, sizes, loops = chains_of(following)
    ends = np.cumsum(sizes + loops)
    ordered = np.empty((ends[-1], points.shape[1]))
    ordered[ends[chain] - 1 - steps] = points
    starts = ends - sizes - loops
    ordered[starts[loops]] = ordered[ends[loops] - 1]
    kept = sizes >= max(least, 2)
    return [ordered[start:end] for start, end in zip(starts[kept], ends[kept], strict=True)]


def chains_of(following: Array) -> tuple[Array, Array, Array, Array]:
    """Each point's chain and steps to its end, and each chain's size and whether it is a loop."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    total, linked = len(following), np.flatnonzero(following >= 0)
    graph = csr_array((np.ones(len(linked), bool), (linked, following[linked])), (total, total))
    _, chain = connected_components(graph, directed=False)
    _, firsts, sizes = np.unique(chain, return_index=True, return_counts=True)
    loops = np.bincount(chain[linked], minlength=len(sizes)) == sizes
    # A loop is cut open, and the steps to each chain's end are counted by doubling the strides.
    ahead = np.where(following >= 0, following, np.arange(total))
    ahead[firsts[loops]] = firsts[loops]
    steps = (ahead != np.arange(total)).astype(np.int64)
    for _ in range(int(sizes.max()).bit_length()):
        steps, ahead = steps + steps[ahead], ahead[ahead]
    return chain, steps, sizes, loops


def with_lengths(paths: list[Array], grid: Grid, **columns: Any) -> Any:
    """Features with the physical length of each path."""
    sizes = np.array([len(path) for path in paths], int)
    every = np.concatenate([np.empty((0, len(grid.axes))), *paths])
    steps = np.linalg.norm(np.diff(every, axis=0) @ grid.matrix.T, axis=1)
    owners = np.repeat(np.arange(len(paths)), sizes)
    lengths = np.bincount(owners[1:], steps * (owners[1:] == owners[:-1]), len(paths))
    return Table({**columns, "length": lengths.astype(float)}, {"length": grid.unit}).data
