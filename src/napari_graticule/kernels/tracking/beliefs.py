"""From the odds of competing links and divisions to the probability of each."""

import math

import numpy as np

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array

_MOST_SWEEPS = 60
_SETTLED = 2e-3


def probabilities(
    candidates: Array, odds: Array, trios: Array, trio_odds: Array, target_count: int
) -> tuple[Array, Array]:
    """Those of the links and of the divisions, where no source or target takes part in two.

    This is belief propagation, as Williams and Lau (2014) use it for data association.
    """
    links, divisions = np.zeros(odds.shape), np.zeros(len(trios))
    first = np.searchsorted(trios[:, 0], np.arange(len(odds) + 1))
    weights = np.exp(odds), np.exp(trio_odds)
    _propagate(candidates, *weights, trios, first, target_count, links, divisions)
    return links, divisions


@compiled
def _propagate(
    candidates: Array,
    weights: Array,
    trio_weights: Array,
    trios: Array,
    first: Array,
    target_count: int,
    links: Array,
    divisions: Array,
) -> None:
    count, slots = candidates.shape
    claims, claimed = np.zeros((count, slots)), np.zeros(target_count)
    free, wanted = np.zeros(slots), np.zeros(slots)
    for _ in range(_MOST_SWEEPS):
        change = 0.0
        for i in range(count):
            total = 1.0
            for slot in range(slots):
                j = candidates[i, slot]
                free[slot] = 1 / (1 + max(claimed[j] - claims[i, slot], 0.0)) if j >= 0 else 1.0
                wanted[slot] = weights[i, slot] * free[slot]
                total += wanted[slot]
            for trio in range(first[i], first[i + 1]):
                one, other = trios[trio, 1], trios[trio, 2]
                divisions[trio] = trio_weights[trio] * free[one] * free[other]
                wanted[one] += divisions[trio]
                wanted[other] += divisions[trio]
                total += divisions[trio]
            for trio in range(first[i], first[i + 1]):
                divisions[trio] /= total
            for slot in range(slots):
                j = candidates[i, slot]
                if j >= 0:
                    rest = max(total - wanted[slot], 1.0, 1e-13 * total)
                    claim = min(wanted[slot] / free[slot] / rest, 1e13)
                    claimed[j] += claim - claims[i, slot]
                    claims[i, slot] = claim
                    link = weights[i, slot] * free[slot] / total
                    change = max(change, abs(link - links[i, slot]))
                    links[i, slot] = link
        if change < _SETTLED:
            break


@compiled
def mean_steps(
    candidates: Array,
    links: Array,
    trios: Array,
    divisions: Array,
    starts: Array,
    ends: Array,
    sizes: Array,
    steps: Array,
    going_on: Array,
) -> None:
    """Add up each source's probable step, and its chance of one. A mother's is to the midpoint."""
    for i in range(len(candidates)):
        for slot in range(candidates.shape[1]):
            going_on[i] += links[i, slot]
            for a in range(steps.shape[1]):
                steps[i, a] += links[i, slot] * (ends[candidates[i, slot], a] - starts[i, a])
    for trio in range(len(trios)):
        i = trios[trio, 0]
        j, k = candidates[i, trios[trio, 1]], candidates[i, trios[trio, 2]]
        going_on[i] += divisions[trio]
        for a in range(steps.shape[1]):
            middle = (sizes[j] * ends[j, a] + sizes[k] * ends[k, a]) / (sizes[j] + sizes[k])
            steps[i, a] += divisions[trio] * (middle - starts[i, a])
    for i in range(len(steps)):
        for a in range(steps.shape[1]):
            steps[i, a] /= going_on[i] + 1e-12


@compiled
def swap_odds(candidates: Array, odds: Array, chosen: Array, owners: Array, out: Array) -> None:
    """For each source, the odds that it should trade its chosen slot's target with another source.

    Belief propagation is too sure of itself in such short loops.
    """
    for i in range(len(candidates)):
        if chosen[i] < 0:
            continue
        for slot in range(candidates.shape[1]):
            j = candidates[i, slot]
            rival = owners[j] if j >= 0 else -1
            if rival < 0 or rival == i:
                continue
            for theirs in range(candidates.shape[1]):
                if candidates[rival, theirs] == candidates[i, chosen[i]]:
                    now = odds[i, chosen[i]] + odds[rival, chosen[rival]]
                    out[i] += math.exp(odds[i, slot] + odds[rival, theirs] - now)
