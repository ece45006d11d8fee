"""Takes back links that lead into short dead ends, where another leads further."""

import numpy as np

from napari_graticule import checkpoint
from napari_graticule.catalogue.segmentation.contours._chains import Array, chains_of

_MOST_ROUNDS = 8


def backtracked(points: Array, following: Array, candidates: Array, longest: float) -> Array:
    """Successors as for ``curves``, given all allowed links as rows of (tail, head), best first.

    A link is made if what it cuts off, after its tail and before its head, is no longer than
    ``longest``, and shorter than what takes its place.
    """
    following = following.copy()
    for _ in range(_MOST_ROUNDS):
        if not len(candidates) or not _relink(points, following, candidates, longest):
            break
    return following


def _relink(points: Array, following: Array, candidates: Array, longest: float) -> bool:
    """Change each end of each chain at most once, and tell whether any was."""
    checkpoint()
    chain, steps, sizes, loops = chains_of(following)
    order = np.lexsort((steps, chain))
    along = np.empty(len(points))
    along[order] = np.linalg.norm(np.diff(points[order], axis=0, prepend=0), axis=1).cumsum()
    ends = np.cumsum(sizes)[chain]
    last, first = along[order[ends - sizes[chain]]], along[order[ends - 1]]
    ahead, behind = along - last, first - along
    tails, heads = candidates.T
    ours, theirs = chain[tails], chain[heads]
    lost = ahead[tails] + behind[heads]
    gains = np.minimum(ahead[heads] - ahead[tails], behind[tails] - behind[heads])
    worth = (np.maximum(ahead[tails], behind[heads]) <= longest) & (gains > 1e-6)
    # Within one chain, a link can only close a loop, which must be more than the ends it drops.
    worth &= (ours != theirs) | (ahead[heads] - ahead[tails] > lost)
    rows = np.flatnonzero(worth & ~loops[ours] & ~loops[theirs])
    # The longest curve goes first, and of the links that make it, the one that drops least.
    joined = (ahead + behind)[tails] + (ahead + behind)[heads] - lost
    preceding = np.full(len(points) + 1, -1)
    preceding[following] = np.arange(len(points))
    new_ends: dict[int, int] = {}
    new_starts: dict[int, int] = {}
    for tail, head in candidates[rows[np.argsort(-joined[rows].round(6), kind="stable")]].tolist():
        one, other = chain[tail], chain[head]
        if one in new_ends or other in new_starts:
            continue
        if steps[tail] > new_starts.get(one, len(points)) or steps[head] < new_ends.get(other, 0):
            continue
        if preceding[head] >= 0:
            following[preceding[head]] = -1
        following[tail], new_ends[one], new_starts[other] = head, steps[tail], steps[head]
    return bool(new_ends)
