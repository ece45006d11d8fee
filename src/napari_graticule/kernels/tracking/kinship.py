"""Judges divisions again with hindsight, once it is known how long each track lasts."""

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking.detections import frame_slices
from napari_graticule.kernels.tracking.film import Chain, Film, Trial, in_reach
from napari_graticule.kernels.tracking.flow import nearest
from napari_graticule.kernels.tracking.habits import Habits

#: Where more of the tracks than this end in each frame, an end is no sign of a fault.
FEW_ENDINGS = 0.03
# A track with fewer points may be a speck.
_SHORTEST_LIFE = 3
_SISTERS = 4


def lesser_daughters(film: Film, chain: Chain, habits: Habits) -> tuple[Array, Array]:
    """The smaller daughter of each division, and the log odds that it is one and not new."""
    rows = np.flatnonzero(chain.daughters())
    rows = rows[np.lexsort((film.found.sizes[rows], chain.earlier[rows]))]
    trios = np.column_stack([chain.earlier[rows[::2]], rows[::2], rows[1::2]])
    return rows[::2], _kinship(film, chain, habits, trios, 1)


def _trial(film: Film, chain: Chain, habits: Habits, trios: Array, frames: int) -> Trial:
    """For rows of a mother and two objects that are so many frames later."""
    found, mothers = film.found, trios[:, 0]
    before, after = found[mothers], found[trios[:, 1:].ravel()]
    slots, births = np.arange(len(after)).reshape(-1, 2), chain.firsts()[mothers]
    ages = film.clock[before.frames] - film.clock[found.frames[births]]
    ages[chain.earlier[births] < 0] = np.inf
    expected, scales = before.positions + frames * chain.flow[mothers], chain.log_scales[mothers]
    return Trial(habits, before, expected, scales, after, slots, float(frames), ages)


def _in_reach(film: Film, trios: Array) -> Array:
    rows = in_reach(film.reach, film.found[trios[:, 0]], film.found, trios[:, 1:])
    return np.asarray((rows >= 0).all(axis=1))


def _kinship(film: Film, chain: Chain, habits: Habits, trios: Array, frames: int) -> Array:
    """The log odds that the two are daughters, and not a new one and then the mother herself."""
    if not len(trios):
        return np.empty(0)
    trial = _trial(film, chain, habits, trios, frames)
    return np.where(_in_reach(film, trios), trial.divisions() - trial.links()[:, 1], -np.inf)


def _orphans(film: Film, chain: Chain) -> Array:
    """Whether each one starts from nowhere, and lasts."""
    frames = film.found.frames
    lives = np.bincount(chain.firsts(), minlength=len(frames))
    return np.asarray((chain.earlier < 0) & (frames > frames[0]) & (lives >= _SHORTEST_LIFE))


def _log_missing(film: Film, chain: Chain) -> float:
    """The logarithm of the chance that one of a division's three is missed."""
    frames, earlier = film.found.frames, chain.earlier
    gaps = np.count_nonzero((earlier >= 0) & (frames - frames[earlier] > 1))
    return -np.inf if film.max_gap == 0 else float(np.log(3 * (gaps + 0.5) / len(frames)))


def adopt_twins(film: Film, chain: Chain, habits: Habits) -> None:
    """Find the divisions that broke off a track, as the mother or one daughter was missed."""
    from scipy.spatial import cKDTree

    found, frames = film.found, film.found.frames
    ends, orphans = np.flatnonzero(chain.followers() == 0), np.flatnonzero(_orphans(film, chain))
    families, born = [np.empty((0, 3), np.intp)], frames[orphans]
    for rows in frame_slices(frames[ends]):
        frame, mothers = frames[ends[rows.start]], ends[rows]
        if len(later := orphans[slice(*np.searchsorted(born, [frame + 1, frame + 3]))]) > 1:
            places = found.positions[mothers] + chain.flow[mothers]
            near = nearest(cKDTree(found.positions[later]), places, 2)[1]
            families.append(np.column_stack([mothers, later[near]]))
    trios = np.concatenate(families)
    trios = trios[
        (frames[trios[:, 1:]].max(axis=1) > frames[trios[:, 0]] + 1) & _in_reach(film, trios)
    ]
    if not len(trios):
        return
    gains = _trial(film, chain, habits, trios, 2).divisions() + _log_missing(film, chain)
    gains -= habits.log_ending(found[trios[:, 0]])
    for best in _by_gain(gains):
        if (chain.earlier[trios[best, 1:]] < 0).all():
            chain.link(trios[best, 1:], trios[best, 0], _chance(gains[best]))


def _by_gain(gains: Array) -> Array:
    return np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]


def _chance(gain: float) -> float:
    """Half the log odds count, as no rival was weighed."""
    return float(1 / (1 + np.exp(-gain / 2)))


def drop_stillbirths(film: Film, chain: Chain) -> None:
    """A daughter that is gone at once, in a film where tracks seldom end, was a speck."""
    found, firsts = film.found, chain.firsts()
    is_young = found.frames - found.frames[firsts] < _SHORTEST_LIFE - 1
    watched = (found.frames < found.frames[-1]) & ~found.near_edge
    ends, settled = watched & (chain.followers() == 0), watched & ~is_young
    if (ends & settled).sum() > FEW_ENDINGS * settled.sum():
        return
    specks = firsts[ends & is_young & chain.daughters()[firsts]]
    # Of two such sisters, the larger stays as the mother's end.
    specks = specks[np.argsort(found.sizes[specks], kind="stable")]
    chain.cut(specks[np.unique(chain.earlier[specks], return_index=True)[1]])


def adopt_orphans(film: Film, chain: Chain, habits: Habits) -> None:
    """Find a mother for what starts from nowhere, away from the edge, and lasts.

    Its sister has then been taken for the mother. The mother or one daughter may have been missed
    in a frame.
    """
    found, earlier, frames = film.found, chain.earlier, film.found.frames
    is_orphan = _orphans(film, chain) & ~found.near_edge
    if not is_orphan.any():
        return
    trios = _possible_families(film, chain, is_orphan)
    # Newcomers are mostly specks, so one that lasts is rarer than the habits say.
    usual = habits.log_starting(found[trios[:, 1]])
    gains = np.maximum(usual - np.log(is_orphan.mean()), 0)
    spans = frames[trios[:, 1]] - frames[trios[:, 0]]
    gains[spans > 1] += _log_missing(film, chain)
    for span in (1, 2):
        gains[spans == span] += _kinship(film, chain, habits, trios[spans == span], span)
    followers, adopting = chain.followers(), np.zeros(len(found) + 1, bool)
    for best in _by_gain(gains):
        mother, orphan, _ = trios[best]
        if earlier[orphan] < 0 and followers[mother] == 1:
            followers[mother], adopting[mother] = 2, True
            chain.link(orphan, mother, _chance(gains[best]))
    # The two are younger than was thought, and perhaps too young for their own divisions.
    daughters, kinship = lesser_daughters(film, chain, habits)
    grandmothers = earlier[chain.firsts()[earlier[daughters]]]
    chain.cut(daughters[adopting[grandmothers] & (kinship < 0)])


def _possible_families(film: Film, chain: Chain, is_orphan: Array) -> Array:
    """Rows of a mother, an orphan and its sister."""
    from scipy.spatial import cKDTree

    found, earlier, frames, sizes = film.found, chain.earlier, film.found.frames, film.found.sizes
    pairs = []
    for rows in frame_slices(frames):
        if len(orphans := rows.start + np.flatnonzero(is_orphan[rows])):
            tree = cKDTree(found.positions[rows])
            near = rows.start + nearest(tree, found.positions[orphans], _SISTERS + 1)[1]
            pairs.append(np.column_stack([np.repeat(orphans, near.shape[1]), near.ravel()]))
    orphans, sisters = np.concatenate(pairs).T
    goes_on = (earlier >= 0) & ~chain.daughters()
    last = earlier[sisters]
    spans, before_last = frames[sisters] - frames[last], earlier[last]
    direct = np.column_stack([last, orphans, sisters])[goes_on[sisters] & (spans <= 2)]
    # The frame between may show the sister alone, and not still the mother.
    late = goes_on[sisters] & goes_on[last] & (frames[sisters] - frames[before_last] == 2)
    late &= sizes[last] ** 2 < sizes[before_last] * sizes[sisters]
    return np.concatenate([direct, np.column_stack([before_last, orphans, sisters])[late]])
