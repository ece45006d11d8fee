"""Joins the end of a track to the start of a later one, where a detection was missed."""

from dataclasses import dataclass

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking import odds
from napari_graticule.kernels.tracking.assignment import best_slots
from napari_graticule.kernels.tracking.beliefs import probabilities, swap_odds
from napari_graticule.kernels.tracking.detections import Detections, frame_slices
from napari_graticule.kernels.tracking.flow import nearest
from napari_graticule.kernels.tracking.habits import Habits
from napari_graticule.model.progress import checkpoint

_CANDIDATES = 3


@dataclass(frozen=True)
class Chain:
    """What linking frame to frame has found, with a row for each detection."""

    earlier: Array
    confidence: Array
    flow: Array
    """The step that its surroundings make to the next frame."""
    own_step: Array
    """The step of its own that is expected per usual interval."""
    log_scales: Array


def close_gaps(
    found: Detections, chain: Chain, clock: Array, habits: Habits, most: int, reach: Array | None
) -> None:
    """Add the links over at most so many missed frames. How common each length is, is learnt."""
    has_next = np.zeros(len(found), bool)
    has_next[chain.earlier[chain.earlier >= 0]] = True
    ends = np.flatnonzero(~has_next & (found.frames < found.frames[-1]))
    is_start = (chain.earlier < 0) & (found.frames > found.frames[0])
    most = min(most, int(found.frames[-1] - found.frames[0]) - 1)
    if not len(ends) or not is_start.any() or most < 1:
        return
    candidates, fits = _candidates(found, chain, clock, habits, most, reach, ends, is_start)
    no_trios = np.empty((0, 3), np.int64), np.empty(0)
    assumed = 0.3 * 0.5 ** np.arange(most)
    shares, new = assumed, 0.5
    for _ in range(6):
        checkpoint()
        weighed = fits + np.repeat(np.log(shares / (1 - shares.sum()) / new), _CANDIDATES)
        links = probabilities(candidates, np.minimum(weighed, 28), *no_trios, len(found))[0]
        counts = links.sum(axis=0).reshape(most, _CANDIDATES).sum(axis=1)
        shares = (counts + 2 * assumed) / (len(ends) + 2)
        new = max(1 - (counts.sum() + 1) / (is_start.sum() + 2), 0.02)
    chosen = best_slots(candidates, np.where(links > 1e-3, weighed, -np.inf))
    rows = np.flatnonzero(chosen >= 0)
    starts = candidates[rows, chosen[rows]]
    owners, swaps = np.full(len(found), -1), np.zeros(len(ends))
    owners[starts] = rows
    swap_odds(candidates, weighed, chosen, owners, swaps)
    chain.earlier[starts] = ends[rows]
    chain.confidence[starts] = np.minimum(links[rows, chosen[rows]], 1 / (1 + swaps[rows]))


def _candidates(
    found: Detections,
    chain: Chain,
    clock: Array,
    habits: Habits,
    most: int,
    reach: Array | None,
    ends: Array,
    is_start: Array,
) -> tuple[Array, Array]:
    """For each end and length of gap some starts, and the log odds that their fit alone gives."""
    from scipy.spatial import cKDTree

    candidates = np.full((len(ends), most, _CANDIDATES), -1)
    fits = np.full(candidates.shape, -np.inf)
    # An end drifts on with the flow of whichever detection is nearest.
    places = found.positions[ends] + chain.flow[ends]
    last_seen = found.frames[ends]
    for rows in frame_slices(found.frames):
        checkpoint()
        frame = int(found.frames[rows.start])
        waiting = slice(*np.searchsorted(last_seen, [frame - most - 1, frame]))
        if waiting.start == waiting.stop:
            continue
        starts = rows.start + np.flatnonzero(is_start[rows])
        after = found[starts]
        tree, targets = cKDTree(after.positions), habits.targets(after)
        for group in frame_slices(last_seen[waiting]) if len(starts) else ():
            group = slice(waiting.start + group.start, waiting.start + group.stop)
            before = found[ends[group]]
            if (missed := frame - int(before.frames[0]) - 1) < 1:
                continue
            intervals = float(clock[frame] - clock[before.frames[0]])
            expected = places[group] + intervals * chain.own_step[ends[group]]
            near = nearest(tree, expected, _CANDIDATES)[1]
            if reach is not None:
                steps = (after.positions[near] - before.positions[:, None]) @ reach.T
                near[(steps**2).sum(axis=2) > 1 + 1e-9] = -1
            scales = np.exp(chain.log_scales[ends[group]])[:, None, None]
            covariances = habits.covariances(before, intervals) * scales
            sources = habits.sources(before, np.zeros(len(before)), covariances)
            sources[:, odds.GOING_ON] = 0
            fit = np.empty(near.shape)
            odds.link_odds(
                *(near, expected, np.linalg.inv(covariances), sources),
                *(before.sizes, before.covariances, after.positions, after.sizes),
                *(after.covariances, targets, habits.laws_over(intervals), habits.shares),
                *(habits.population is not None, fit, np.zeros((*near.shape, 4))),
            )
            slots = (group, missed - 1, slice(near.shape[1]))
            candidates[slots], fits[slots] = np.where(near < 0, -1, starts[near]), fit
        carriers = cKDTree(found.positions[rows]).query(places[waiting])[1]
        places[waiting] += chain.flow[rows][carriers]
    return candidates.reshape(len(ends), -1), fits.reshape(len(ends), -1)
