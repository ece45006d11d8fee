"""Joins the end of a track to the start of a later one, where a detection was missed."""

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking.assignment import best_slots
from napari_graticule.kernels.tracking.beliefs import probabilities, swap_odds
from napari_graticule.kernels.tracking.detections import frame_slices
from napari_graticule.kernels.tracking.film import Chain, Film, Trial, in_reach
from napari_graticule.kernels.tracking.flow import nearest
from napari_graticule.kernels.tracking.habits import Habits
from napari_graticule.kernels.tracking.kinship import lesser_daughters
from napari_graticule.model.progress import checkpoint

_CANDIDATES = 3
_LONGEST_GAP = 4
# The log odds below which a link may give way to gaps.
_WEAK = 4.0


def close_gaps(film: Film, chain: Chain, habits: Habits) -> None:
    """Add the links over missed frames. How common each length of gap is, is learnt.

    What comes back beside another looks like its next step or its daughter, so gaps compete with
    those.
    """
    frames = film.found.frames
    most = _LONGEST_GAP if film.max_gap is None else film.max_gap
    if (most := min(most, int(frames[-1] - frames[0]) - 1)) < 1:
        return
    daughters, kinship = lesser_daughters(film, chain, habits)
    weak = np.flatnonzero(chain.odds < _WEAK)
    loosened, confidence = chain.earlier[weak], chain.confidence[weak]
    chain.cut(weak)
    ends = np.flatnonzero((chain.followers() == 0) & (frames < frames[-1]))
    if not len(ends):
        return
    is_free, costs = (chain.earlier < 0) & (frames > frames[0]), np.zeros(len(frames))
    start_count = int(is_free.sum())
    is_free[daughters], costs[daughters] = True, np.logaddexp(0, kinship)
    candidates, fitting = _candidates(film, chain, habits, most, ends, is_free)
    # The last slot is for an end's own weak link.
    own, own_odds = np.full(len(ends), -1), np.full(len(ends), -np.inf)
    at = np.searchsorted(ends, loosened)
    own[at], own_odds[at] = weak, chain.odds[weak]
    fitting = np.column_stack([fitting - costs[candidates], own_odds])
    candidates = np.column_stack([candidates, own])
    weighed, links = _weighed(candidates, fitting, start_count, len(frames))
    chosen = best_slots(candidates, np.where(links > 1e-3, weighed, -np.inf))
    rows = np.flatnonzero(chosen >= 0)
    starts = candidates[rows, chosen[rows]]
    owners, swaps = np.full(len(frames), -1), np.zeros(len(ends))
    owners[starts] = rows
    swap_odds(candidates, weighed, chosen, owners, swaps)
    chain.link(starts, ends[rows], np.minimum(links[rows, chosen[rows]], 1 / (1 + swaps[rows])))
    again = chain.earlier[weak] == loosened
    chain.confidence[weak[again]] = np.minimum(chain.confidence[weak[again]], confidence[again])


def _weighed(
    candidates: Array, fitting: Array, start_count: int, count: int
) -> tuple[Array, Array]:
    """The log odds and probabilities, once the share of the ends with each gap has been learnt."""
    lengths = np.arange(1, candidates.shape[1] // _CANDIDATES + 1)
    no_trios = np.empty((0, 3), np.intp), np.empty(0)
    assumed = 0.6 / lengths / (lengths + 1)
    shares, new = assumed, 0.5
    for _ in range(5):
        checkpoint()
        priors = np.append(np.repeat(shares, _CANDIDATES), 1) / max(1 - shares.sum(), 0.02) / new
        weighed = np.minimum(fitting + np.log(priors), 28)
        links = probabilities(candidates, weighed, *no_trios, count)[0]
        counts, kept = links[:, :-1].sum(axis=0).reshape(-1, _CANDIDATES).sum(1), links[:, -1].sum()
        shares = (counts + 4 * assumed) / (len(candidates) - kept + 4)
        new = max(1 - (counts.sum() + 2) / (start_count - kept + 4), 0.02)
    return weighed, links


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
        alike = np.nonzero(lengths == length)
        before, later = found[ends[alike[0]]], candidates[alike]
        starts, places = np.unique(later, return_inverse=True)
        after = found[starts]
        near = in_reach(film.reach, before, after, places.reshape(later.shape))
        near[later < 0] = -1
        scales, span = chain.log_scales[ends[alike[0]]], float(intervals[alike].mean())
        fitting[alike] = Trial(habits, before, expected[alike], scales, after, near, span).links()
    return candidates.reshape(len(ends), -1), fitting.reshape(len(ends), -1)
