"""Joins the end of a track to the start of a later one, where a detection was missed."""

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking.assignment import best_slots
from napari_graticule.kernels.tracking.beliefs import probabilities, swap_odds
from napari_graticule.kernels.tracking.detections import frame_slices
from napari_graticule.kernels.tracking.film import Chain, Film, Trial, in_reach
from napari_graticule.kernels.tracking.flow import nearest
from napari_graticule.kernels.tracking.habits import Habits
from napari_graticule.model.progress import checkpoint

_CANDIDATES, _SISTERS = 3, 4
_LONGEST_GAP = 4


def close_gaps(film: Film, chain: Chain, habits: Habits) -> None:
    """Add the links over missed frames. How common each length of gap is, is learnt."""
    frames = film.found.frames
    ends = np.flatnonzero((chain.followers() == 0) & (frames < frames[-1]))
    is_start = (chain.earlier < 0) & (frames > frames[0])
    most = _LONGEST_GAP if film.max_gap is None else film.max_gap
    most = min(most, int(frames[-1] - frames[0]) - 1)
    if not len(ends) or most < 1:
        return
    # What comes back beside another object looks like its daughter.
    daughters, bonds = _bonds(film, chain, habits)
    is_free, costs = is_start.copy(), np.zeros(len(frames))
    is_free[daughters], costs[daughters] = True, bonds
    candidates, fitting = _candidates(film, chain, habits, most, ends, is_free)
    fitting -= costs[candidates]
    no_trios = np.empty((0, 3), np.intp), np.empty(0)
    assumed = 0.6 / np.arange(1, most + 1) / np.arange(2, most + 2)
    shares, new = assumed, 0.5
    for _ in range(5):
        checkpoint()
        priors = np.log(shares / (1 - shares.sum()) / new)
        weighed = np.minimum(fitting + np.repeat(priors, _CANDIDATES), 28)
        links = probabilities(candidates, weighed, *no_trios, len(frames))[0]
        counts = links.sum(axis=0).reshape(most, _CANDIDATES).sum(axis=1)
        shares = (counts + 4 * assumed) / (len(ends) + 4)
        new = max(1 - (counts.sum() + 2) / (is_start.sum() + 4), 0.02)
    chosen = best_slots(candidates, np.where(links > 1e-3, weighed, -np.inf))
    rows = np.flatnonzero(chosen >= 0)
    starts = candidates[rows, chosen[rows]]
    owners, swaps = np.full(len(frames), -1), np.zeros(len(ends))
    owners[starts] = rows
    swap_odds(candidates, weighed, chosen, owners, swaps)
    chain.link(starts, ends[rows], np.minimum(links[rows, chosen[rows]], 1 / (1 + swaps[rows])))


def _bonds(film: Film, chain: Chain, habits: Habits) -> tuple[Array, Array]:
    """The smaller daughter of each division, and the log odds that it is one and not new."""
    found, earlier = film.found, chain.earlier
    rows = np.flatnonzero((earlier >= 0) & (chain.followers()[earlier] > 1))
    rows = rows[np.lexsort((found.sizes[rows], earlier[rows]))]
    if not len(rows):
        return rows, np.empty(0)
    return rows[::2], np.logaddexp(0, _kinship(film, chain, habits, earlier[rows[::2]], rows, 1))


def _kinship(
    film: Film, chain: Chain, habits: Habits, mothers: Array, pairs: Array, frames: int
) -> Array:
    """The log odds that each pair are daughters, and not a new one and then the mother herself."""
    before, after = film.found[mothers], film.found[pairs]
    slots = np.arange(len(after)).reshape(-1, 2)
    expected = before.positions + frames * chain.flow[mothers]
    trial = Trial(habits, before, expected, chain.log_scales[mothers], after, slots, float(frames))
    near = in_reach(film.reach, before, after, slots)[:, 0] >= 0
    return np.where(near, trial.divisions() - trial.links()[:, 1], -np.inf)


def _candidates(
    film: Film, chain: Chain, habits: Habits, most: int, ends: Array, is_start: Array
) -> tuple[Array, Array]:
    """For each end and length of gap some starts, and the log odds that their fit alone gives."""
    from scipy.spatial import cKDTree

    found, last_seen = film.found, film.found.frames[ends]
    candidates = np.full((len(ends), most, _CANDIDATES), -1)
    expected = np.zeros((len(ends), most, found.ndim))
    intervals = np.ones((len(ends), most))
    # An end drifts on with the flow of whichever detection is nearest.
    places = found.positions[ends] + chain.flow[ends]
    for rows in frame_slices(found.frames):
        checkpoint()
        frame = int(found.frames[rows.start])
        waiting = np.arange(*np.searchsorted(last_seen, [frame - most - 1, frame]))
        if not len(waiting):
            continue
        starts = rows.start + np.flatnonzero(is_start[rows])
        missed = waiting[last_seen[waiting] < frame - 1]
        if len(starts) and len(missed):
            at = missed, frame - last_seen[missed] - 2
            intervals[at] = film.clock[frame] - film.clock[last_seen[missed]]
            expected[at] = places[missed] + intervals[at][:, None] * chain.own_step[ends[missed]]
            near = nearest(cKDTree(found.positions[starts]), expected[at], _CANDIDATES)[1]
            candidates[(*at, slice(near.shape[1]))] = starts[near]
        carriers = cKDTree(found.positions[rows]).query(places[waiting])[1]
        places[waiting] += chain.flow[rows][carriers]
    fitting = np.full(candidates.shape, -np.inf)
    # Gaps whose lengths in time agree within a tenth are weighed together.
    lengths = np.where(candidates[..., 0] < 0, np.nan, np.round(np.log(intervals), 1))
    for length in np.unique(lengths[~np.isnan(lengths)]):
        at = np.nonzero(lengths == length)
        before, rows = found[ends[at[0]]], candidates[at]
        starts, places = np.unique(rows, return_inverse=True)
        after = found[starts]
        near = in_reach(film.reach, before, after, places.reshape(rows.shape))
        near[rows < 0] = -1
        scales, span = chain.log_scales[ends[at[0]]], float(intervals[at].mean())
        fitting[at] = Trial(habits, before, expected[at], scales, after, near, span).links()
    return candidates.reshape(len(ends), -1), fitting.reshape(len(ends), -1)


def adopt_orphans(film: Film, chain: Chain, habits: Habits) -> None:
    """Find the divisions at which the mother or one daughter was missed in a frame.

    The other daughter then continues the mother's track, and this one starts from nowhere.
    """
    from scipy.spatial import cKDTree

    found, earlier, frames = film.found, chain.earlier, film.found.frames
    linked = np.flatnonzero(earlier >= 0)
    gaps = np.count_nonzero(frames[linked] - frames[earlier[linked]] > 1)
    if habits.dividing is None or not gaps:
        return
    pairs = [np.empty((0, 2), np.intp)]
    for rows in frame_slices(frames)[2:]:
        if len(orphans := rows.start + np.flatnonzero(earlier[rows] < 0)):
            tree = cKDTree(found.positions[rows])
            near = rows.start + nearest(tree, found.positions[orphans], _SISTERS + 1)[1]
            pairs.append(np.column_stack([np.repeat(orphans, near.shape[1]), near.ravel()]))
    orphans, sisters = np.concatenate(pairs).T
    middle, followers = earlier[sisters], chain.followers()
    mothers = np.where(frames[middle] == frames[sisters] - 1, earlier[middle], middle)
    possible = (middle >= 0) & (mothers >= 0) & (frames[mothers] == frames[sisters] - 2)
    possible &= (followers[middle] == 1) & (followers[mothers] == 1)
    # The frame between shows the sister, and not still the mother.
    sizes = found.sizes
    possible &= (middle == mothers) | (sizes[middle] ** 2 < sizes[mothers] * sizes[sisters])
    if not possible.any():
        return
    orphans, sisters, mothers = orphans[possible], sisters[possible], mothers[possible]
    gains = _kinship(film, chain, habits, mothers, np.column_stack([orphans, sisters]).ravel(), 2)
    gains += np.log(3 * gaps / len(linked))
    for best in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]:
        if earlier[orphans[best]] < 0 and followers[mothers[best]] == 1:
            followers[mothers[best]] = 2
            chain.link(orphans[best], mothers[best], 1 / (1 + np.exp(-gains[best])))
