"""Which object of one label image holds most of each object of another."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def most_overlapped(child: NDArray[Any], under: NDArray[Any], count: int) -> NDArray[Any]:
    """Each child's parent, or 0, given for each pixel its child from 0 and the parent under it."""
    base = int(under.max(initial=0)) + 1
    keys = (child * base + under)[under > 0]
    pairs, firsts, overlaps = np.unique(keys, return_index=True, return_counts=True)
    # Of equal overlaps, the one that is met first wins, whatever its id.
    children, parents = np.divmod(pairs[np.lexsort((firsts, -overlaps))], base)
    assigned, best = np.unique(children, return_index=True)
    parent = np.zeros(count, np.intp)
    parent[assigned] = parents[best]
    return parent
