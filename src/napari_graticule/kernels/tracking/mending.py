"""Takes back the divisions that are faults of segmentation.

An object that is cut in two for a moment seems to divide, and so do two that were taken for one
when they part again. Both show as a merge, which living cells hardly do.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking.detections import Detections, frame_slices
from napari_graticule.kernels.tracking.film import Chain, Film, Trial, in_reach
from napari_graticule.kernels.tracking.flow import nearest
from napari_graticule.kernels.tracking.habits import Habits
from napari_graticule.kernels.tracking.kinship import FEW_ENDINGS
from napari_graticule.model.progress import checkpoint

# In frames: how long an object may be in pieces, and two may be taken for one.
_LONGEST_SPLIT, _LONGEST_MERGE = 4, 12
_PARTNERS = 4
# In log odds: by how much the union of two must fit better than one alone.
_LEAST_GAIN = 2.0


def mend_merges(film: Film, chain: Chain, habits: Habits) -> None:
    """Pair each merge with a division just before it, or else with one that follows."""
    found, tree = film.found, _Tree(chain)
    for one, other, merged, chance in _merges(film, chain, habits):
        if chain.earlier[merged] not in (-1, one, other) or tree.after(one, other) - {merged}:
            continue  # an earlier mending has changed them
        lines = [tree.line(row, _LONGEST_SPLIT) for row in (one, other)]
        mothers = [chain.earlier[line[-1]] for line in lines]
        sizes = [found.sizes[line].mean() for line in lines]
        is_piece = [
            mother < 0 and found.frames[line[-1]] > 0
            for mother, line in zip(mothers, lines, strict=True)
        ]
        is_split = mothers[0] == mothers[1] >= 0
        heir = int(is_piece[0] if is_piece[0] != is_piece[1] else sizes[1] > sizes[0])
        if is_split:
            tree.link(lines[1 - heir][-1], -1, np.nan)
        if chain.earlier[merged] != lines[heir][0] and _is_near(film, lines[heir][0], merged):
            tree.link(merged, lines[heir][0], chance)
        if not is_split and not any(is_piece) and chain.earlier[merged] == lines[heir][0]:
            _part(film, tree, habits, lines[heir][0], lines[1 - heir][0], merged, chance)


class _Tree:
    """The links both ways."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._later = np.full((len(chain.earlier) + 1, 2), -1)
        rows = np.arange(len(chain.earlier))
        self._later[chain.earlier, 0] = rows
        second = self._later[chain.earlier, 0] != rows
        self._later[chain.earlier[second], 1] = rows[second]

    def after(self, *rows: int) -> set[int]:
        return set(self._later[list(rows)].ravel().tolist()) - {-1}

    def link(self, row: int, earlier: int, confidence: float) -> None:
        old = self._later[self.chain.earlier[row]]
        old[old == row] = -1
        self._later[earlier, self._later[earlier].argmin()] = row
        self.chain.link(row, earlier, confidence)

    def line(self, row: int, most: int) -> list[int]:
        """A detection and those before it in its track, up to so many."""
        rows = [row]
        while len(rows) < most and (earlier := int(self.chain.earlier[rows[-1]])) >= 0:
            if len(self.after(earlier)) > 1:
                break
            rows.append(earlier)
        return rows


def _is_near(film: Film, earlier: int, later: int) -> bool:
    rows = in_reach(film.reach, film.found[[earlier]], film.found, np.array([[later]]))
    return bool(rows[0, 0] >= 0)


def _part(
    film: Film, tree: _Tree, habits: Habits, heir: int, hidden: int, merged: int, chance: float
) -> None:
    """If the merged object soon divides, give one piece to the track that it has hidden."""
    found, last = film.found, merged
    most = _LONGEST_MERGE if film.max_gap is None else film.max_gap
    while len(later := sorted(tree.after(last))) == 1:
        last = later[0]
        if found.frames[last] - found.frames[hidden] > most:
            return
    if not later or found.frames[later[0]] - found.frames[hidden] - 1 > most:
        return
    # Each is expected on the side of the merged object on which it went in.
    expected = found.positions[[heir, hidden]] + found.positions[last] - found.positions[merged]
    intervals = float(film.clock[found.frames[later[0]]] - film.clock[found.frames[hidden]])
    slots = np.array([[0, 1], [0, 1]])
    before, after = found[[heir, hidden]], found[later]
    fit = Trial(habits, before, expected, np.zeros(2), after, slots, intervals).links()
    crossed = fit[0, 1] + fit[1, 0] - np.trace(fit)
    if fit[1, int(crossed <= 0)] < 0:
        return
    kept, freed = later[::-1] if crossed > 0 else later
    sure = chance / (1 + np.exp(-abs(crossed) / 2))
    tree.chain.confidence[kept] = sure
    tree.link(freed, *((hidden, sure) if _is_near(film, hidden, freed) else (-1, np.nan)))


def _merges(film: Film, chain: Chain, habits: Habits) -> list[tuple[int, int, int, float]]:
    """Each end, the neighbour with which it probably makes one object, that one, and the chance."""
    found, trios = film.found, _possible_merges(film, chain)
    if not len(trios):
        return []
    ends, partners, merged = trios.T
    after, slots = found[merged], np.arange(len(trios))[:, None]

    def fit(before: Detections) -> Array:
        expected, scales = before.positions + chain.flow[partners], chain.log_scales[partners]
        return Trial(habits, before, expected, scales, after, slots, 1.0).links()[:, 0]

    linked = chain.earlier[merged] == partners
    apart = np.where(linked, fit(found[partners]), habits.log_ending(found[partners]))
    gains = fit(_unions(found[ends], found[partners])) - apart
    order = np.lexsort((-gains, ends))
    best = order[np.diff(ends[order], prepend=-1) > 0]
    trios, gains = trios[best], gains[best]
    # Where cells leave a sheet all the time, their neighbours take the space as in a merge.
    unexplained = (gains < 2 * _LEAST_GAIN) & ~found.near_edge[trios[:, 0]]
    if unexplained.sum() > FEW_ENDINGS * len(found) + 2:
        return []
    sure = gains > _LEAST_GAIN
    chances = 1 / (1 + np.exp(-gains[sure]))
    return list(zip(*trios[sure].T.tolist(), chances.tolist(), strict=True))


def _possible_merges(film: Film, chain: Chain) -> Array:
    """Rows of an end, a neighbour, and what that leads to or, if it ends too, the nearest start."""
    from scipy.spatial import cKDTree

    found, followers = film.found, chain.followers()
    later = np.full(len(found) + 1, -1)
    later[chain.earlier] = np.arange(len(found))
    slices, trios = frame_slices(found.frames), [np.empty((0, 3), np.intp)]
    for rows, next_rows in pairwise(slices):
        checkpoint()
        ends = rows.start + np.flatnonzero(followers[rows] == 0)
        if not len(ends) or found.frames[next_rows.start] > found.frames[rows.start] + 1:
            continue
        near = nearest(cKDTree(found.positions[rows]), found.positions[ends], _PARTNERS + 1)[1]
        ends, partners = np.repeat(ends, near.shape[1]), rows.start + near.ravel()
        merged = later[partners]
        if len(starts := next_rows.start + np.flatnonzero(chain.earlier[next_rows] < 0)):
            places = _unions(found[ends], found[partners]).positions + chain.flow[partners]
            nearby = starts[cKDTree(found.positions[starts]).query(places)[1]]
            merged = np.where(merged < 0, nearby, merged)
        possible = (ends != partners) & (followers[partners] < 2) & (merged >= 0)
        trios.append(np.column_stack([ends, partners, merged])[possible])
    return np.concatenate(trios)


def _unions(some: Detections, others: Detections) -> Detections:
    sizes, apart = some.sizes + others.sizes, some.positions - others.positions
    share = (some.sizes / sizes)[:, None, None]
    between = share * apart[:, :, None] * apart[:, None, :]
    covariances = share * some.covariances + (1 - share) * (others.covariances + between)
    positions = others.positions + share[:, 0] * apart
    return replace(others, positions=positions, sizes=sizes, covariances=covariances)
