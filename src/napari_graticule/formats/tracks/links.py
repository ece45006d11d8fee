"""Between tracks and the single links that other programs store."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.model.errors import GraticuleError

Array = NDArray[Any]
Graph = dict[int, list[int]]


def tracks_of_links(times: Array, links: Array, groups: Array) -> tuple[Array, Graph]:
    """Each spot's track, and the tracks' parents. A link is a pair of rows, in either order.

    A track ends where links fork, meet, or lead into another group. The earliest track of a group
    has the group's number, and the others get unused ones.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(times)
    if (times[links[:, 0]] == times[links[:, 1]]).any():
        raise GraticuleError("it links two spots of one frame; remove such links.")
    is_backwards = times[links[:, :1]] > times[links[:, 1:]]
    earlier, later = np.unique(np.where(is_backwards, links[:, ::-1], links), axis=0).T
    is_inner = groups[earlier] == groups[later]
    leaving, arriving = (np.bincount(end[is_inner], minlength=count) for end in (earlier, later))
    is_inner &= (leaving[earlier] == 1) & (arriving[later] == 1)
    chains = coo_array(
        (np.ones(is_inner.sum()), (earlier[is_inner], later[is_inner])), (count,) * 2
    )
    pieces = connected_components(chains, directed=False)[1]
    starts = np.setdiff1d(np.arange(count), later[is_inner])
    starts = starts[np.argsort(times[starts], kind="stable")]
    numbers = groups[starts].astype(np.int64)
    is_taken = np.ones(len(starts), bool)
    is_taken[np.unique(numbers, return_index=True)[1]] = False
    numbers[is_taken] = numbers.max(initial=0) + 1 + np.arange(is_taken.sum())
    ids = numbers[np.argsort(pieces[starts])][pieces]
    graph: Graph = {}
    for child, parent in np.unique(ids[[later[~is_inner], earlier[~is_inner]]].T, axis=0).tolist():
        graph.setdefault(child, []).append(parent)
    return ids, graph


def links_of_tracks(ids: Array, times: Array, graph: Graph) -> Array:
    """Pairs of rows, the earlier first, for rows that are sorted by id and time."""
    within = np.flatnonzero(ids[1:] == ids[:-1])
    between = []
    for child, parents in graph.items():
        first = np.searchsorted(ids, child)
        for parent in parents:
            start, stop = np.searchsorted(ids, [parent, parent + 1])
            if not (before := np.searchsorted(times[start:stop], times[first])):
                raise GraticuleError(
                    f"track {child} does not begin after its parent {parent}; correct its parent."
                )
            between.append((start + before - 1, first))
    links = [np.column_stack([within, within + 1]), np.reshape(between, (-1, 2))]
    return np.concatenate(links).astype(np.int64)


def rows_of_ids(ids: Array, wanted: Array) -> Array | None:
    """Where each wanted id stands, or None if one is missing or any is there twice."""
    import pandas as pd

    index = pd.Index(ids)
    if not index.is_unique:
        return None
    rows: Array = index.get_indexer(wanted.ravel()).reshape(wanted.shape)
    return None if (rows < 0).any() else rows
