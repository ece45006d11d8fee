"""The odds of each link and each division, against a track that ends and others that start.

Each kind of change follows a Student's t law: a row of ``laws`` holds its mean, variance, degrees
of freedom and dimensions, and the logarithm of its density's peak.
"""

import math

import numpy as np

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array

#: The rows of ``laws``, and the columns of what is measured on a link (the first four) or division.
STEP, LEAP, GROWTH, RESHAPING, MIDPOINT, SUM, RATIO, UNION, LIKENESS, SEPARATION = range(10)
LAW_COUNT = 10
#: What is measured holds the chance of a leap under LEAP, and a division's that of a cut here.
CUT = RESHAPING
#: The columns of ``sources``: the logarithms of the odds to go on and to divide, the variance of a
#: leap, and the logarithm of the volume by which the precision's unit ball differs from a unit one.
GOING_ON, DIVIDING, LEAP_VARIANCE, LOG_VOLUME = range(4)
#: The columns of ``targets``: the logarithms of the density of new tracks of that size at that
#: place, and of the density of that shape.
NEW, SHAPE_DENSITY = range(2)
#: The entries of ``shares``: of leaps among links and among divisions, and of the divisions that
#: cut the mother in two where she lies.
LINK_LEAPS, DIVISION_LEAPS, CUTS = range(3)

# Sums of odds are subtracted from each other, so none may swamp the others.
_MOST = 28.0


@compiled(inline="always")
def _log_density(laws: Array, law: int, square: float) -> float:
    freedom = laws[law, 2]
    tail = math.log(1 + square / (laws[law, 1] * freedom))
    return float(laws[law, 4] - (freedom + laws[law, 3]) / 2 * tail)


@compiled(inline="always")
def _square(offset: Array, matrices: Array, row: int) -> float:
    total = 0.0
    for a in range(len(offset)):
        for b in range(len(offset)):
            total += offset[a] * matrices[row, a, b] * offset[b]
    return total


@compiled(inline="always")
def _moved(
    offset: Array, square: float, sources: Array, row: int, laws: Array, law: int, leaps: float
) -> tuple[float, float]:
    """The log density of an offset with this square by the precision, and the chance of a leap."""
    plain = 0.0
    for a in range(len(offset)):
        plain += offset[a] * offset[a]
    step = (1 - leaps) * math.exp(_log_density(laws, law, square) - sources[row, LOG_VOLUME])
    wide = sources[row, LEAP_VARIANCE]
    leap = leaps * math.exp(_log_density(laws, LEAP, plain / wide)) / wide
    leap /= math.sqrt(wide) if len(offset) == 3 else 1.0
    both = step + leap + 1e-300
    return math.log(both), leap / both


@compiled(inline="always")
def _unlike(some: Array, one: int, others: Array, other: int) -> float:
    """The squared distance between two covariances, each divided by its trace."""
    first = second = total = 0.0
    for a in range(some.shape[1]):
        first += some[one, a, a]
        second += others[other, a, a]
    for a in range(some.shape[1]):
        for b in range(some.shape[1]):
            total += (some[one, a, b] * second - others[other, a, b] * first) ** 2
    return total / (first * second) ** 2


@compiled
def link_odds(
    candidates: Array,
    expected: Array,
    precisions: Array,
    sources: Array,
    sizes: Array,
    covariances: Array,
    positions: Array,
    next_sizes: Array,
    next_covariances: Array,
    targets: Array,
    laws: Array,
    shares: Array,
    has_shapes: bool,
    odds: Array,
    changes: Array,
) -> None:
    """Fill in the log odds and the changes of each candidate; one of −1 is none."""
    offset = np.empty(positions.shape[1])
    for i in range(len(candidates)):
        for slot in range(candidates.shape[1]):
            j = candidates[i, slot]
            if j < 0:
                odds[i, slot] = -np.inf
                continue
            for a in range(len(offset)):
                offset[a] = positions[j, a] - expected[i, a]
            square = _square(offset, precisions, i)
            total, leap = _moved(offset, square, sources, i, laws, STEP, shares[LINK_LEAPS])
            changes[i, slot, STEP], changes[i, slot, LEAP] = square, leap
            total += sources[i, GOING_ON] - targets[j, NEW]
            if has_shapes:
                growth = math.log(next_sizes[j] / sizes[i])
                reshaping = _unlike(covariances, i, next_covariances, j)
                changes[i, slot, GROWTH], changes[i, slot, RESHAPING] = growth, reshaping
                total += _log_density(laws, GROWTH, (growth - laws[GROWTH, 0]) ** 2)
                total += _log_density(laws, RESHAPING, reshaping) - targets[j, SHAPE_DENSITY]
            odds[i, slot] = min(total, _MOST)


@compiled
def likely_pairs(
    candidates: Array,
    expected: Array,
    precisions: Array,
    sizes: Array,
    positions: Array,
    next_sizes: Array,
    next_covariances: Array,
    laws: Array,
    pairs: Array,
) -> None:
    """For each mother, the slots of the few pairs that a rough look favours as her daughters.

    The look is at the place and size of their union, at their ratio, and at their distance.
    """
    ndim, most = positions.shape[1], pairs.shape[1]
    offset, apart, misfits = np.empty(ndim), np.empty(ndim), np.empty(most)
    gain, separation = math.exp(laws[SUM, 0]), math.exp(2 * laws[SEPARATION, 0])
    for i in range(len(candidates)):
        misfits[:] = np.inf
        for one in range(candidates.shape[1]):
            for other in range(one):
                j, k = candidates[i, one], candidates[i, other]
                both, due = next_sizes[j] + next_sizes[k], gain * sizes[i]
                if j < 0 or k < 0 or not 0.25 * due < both < 4 * due:
                    continue
                share, distance = next_sizes[j] / both, 0.0
                for a in range(ndim):
                    apart[a] = positions[j, a] - positions[k, a]
                    offset[a] = positions[k, a] + share * apart[a] - expected[i, a]
                    distance += apart[a] ** 2
                # Each factor is about a law's density to the power −0.4, without logarithms.
                misfit = 4 * laws[MIDPOINT, 1] + _square(offset, precisions, i)
                misfit *= laws[SUM, 1] + ((both - due) / (both + due)) ** 2
                misfit *= laws[RATIO, 1] + (2 * share - 1) ** 2
                if misfit * laws[SEPARATION, 1] >= misfits[most - 1]:
                    continue
                extents = _square(apart, next_covariances, j) + _square(apart, next_covariances, k)
                spread = distance**2 / (2 * extents * separation)
                misfit *= laws[SEPARATION, 1] + (spread + 1 / spread - 2) / 16
                place = most
                while place > 0 and misfit < misfits[place - 1]:
                    place -= 1
                    if place + 1 < most:
                        misfits[place + 1] = misfits[place]
                        pairs[i, place + 1, 0] = pairs[i, place, 0]
                        pairs[i, place + 1, 1] = pairs[i, place, 1]
                if place < most:
                    misfits[place], pairs[i, place, 0], pairs[i, place, 1] = misfit, one, other


@compiled
def division_odds(
    candidates: Array,
    expected: Array,
    precisions: Array,
    sources: Array,
    sizes: Array,
    covariances: Array,
    positions: Array,
    next_sizes: Array,
    next_covariances: Array,
    targets: Array,
    laws: Array,
    shares: Array,
    trios: Array,
    odds: Array,
    changes: Array,
) -> None:
    """Fill in the log odds and the changes of each (mother, slot, slot).

    Two daughters are judged by how much their union is like the mother, and they like each other.
    """
    ndim = positions.shape[1]
    offset, apart, union = np.empty(ndim), np.empty(ndim), np.empty((1, ndim, ndim))
    sphere = math.log(math.pi * (ndim - 1))  # half of it, as the two have no order
    for trio in range(len(trios)):
        i = trios[trio, 0]
        j, k = candidates[i, trios[trio, 1]], candidates[i, trios[trio, 2]]
        both = next_sizes[j] + next_sizes[k]
        share, distance = next_sizes[j] / both, 0.0
        for a in range(ndim):
            apart[a] = positions[j, a] - positions[k, a]
            offset[a] = positions[k, a] + share * apart[a] - expected[i, a]
            distance += apart[a] ** 2
        for a in range(ndim):
            for b in range(ndim):
                of_k = next_covariances[k, a, b] + share * apart[a] * apart[b]
                union[0, a, b] = share * next_covariances[j, a, b] + (1 - share) * of_k
        extents = math.sqrt(_square(apart, next_covariances, j))
        extents += math.sqrt(_square(apart, next_covariances, k))
        if not 0 < distance < 12 * extents:
            odds[trio] = -np.inf
            continue
        separation, square = math.log(distance / extents), _square(offset, precisions, i)
        gain, ratio = math.log(both / sizes[i]), math.log(share / (1 - share))
        total, leap = _moved(offset, square, sources, i, laws, MIDPOINT, shares[DIVISION_LEAPS])
        total += sources[i, DIVIDING] - targets[j, NEW] - targets[k, NEW]
        total -= sphere + ndim / 2 * math.log(distance)
        changes[trio, SUM], changes[trio, RATIO] = gain, ratio
        changes[trio, SEPARATION] = separation
        for law in (SUM, RATIO, SEPARATION):
            total += _log_density(laws, law, (changes[trio, law] - laws[law, 0]) ** 2)
        usual = (targets[j, SHAPE_DENSITY] + targets[k, SHAPE_DENSITY]) / 2
        unlike_mother = _unlike(union, 0, covariances, i)
        unlike_sister = _unlike(next_covariances, j, next_covariances, k)
        cut = shares[CUTS] * math.exp(_log_density(laws, UNION, unlike_mother) - usual)
        total += math.log(cut + 1 - shares[CUTS])
        total += _log_density(laws, LIKENESS, unlike_sister) - usual
        odds[trio] = min(total, 2 * _MOST)
        changes[trio, LEAP], changes[trio, CUT] = leap, cut / (cut + 1 - shares[CUTS])
        changes[trio, MIDPOINT] = square
        changes[trio, UNION], changes[trio, LIKENESS] = unlike_mother, unlike_sister
