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
_MOST, _LEAST = 28.0, -7.0


@compiled
def _log_density(laws: Array, law: int, square: float) -> float:
    freedom = laws[law, 2]
    tail = math.log1p(square / (laws[law, 1] * freedom))
    return float(laws[law, 4] - (freedom + laws[law, 3]) / 2 * tail)


@compiled
def _log_density_at(laws: Array, law: int, value: float) -> float:
    return float(_log_density(laws, law, (value - laws[law, 0]) ** 2))


@compiled
def _moved(
    offset: Array, precision: Array, source: Array, laws: Array, law: int, leaps: float
) -> tuple[float, float, float]:
    """The log density of an offset, its square by the precision, and the chance of a leap."""
    square = plain = 0.0
    for a in range(len(offset)):
        plain += offset[a] * offset[a]
        for b in range(len(offset)):
            square += offset[a] * precision[a, b] * offset[b]
    step = (1 - leaps) * math.exp(_log_density(laws, law, square) - source[LOG_VOLUME])
    wide = source[LEAP_VARIANCE]
    leap = math.exp(_log_density(laws, LEAP, plain / wide) - len(offset) / 2 * math.log(wide))
    both = step + leaps * leap + 1e-300
    return math.log(both), square, leaps * leap / both


@compiled
def _unlike(one: Array, other: Array) -> float:
    """The squared distance between two covariances, each divided by its trace."""
    first = second = total = 0.0
    for a in range(len(one)):
        first += one[a, a]
        second += other[a, a]
    for a in range(len(one)):
        for b in range(len(one)):
            total += (one[a, b] / first - other[a, b] / second) ** 2
    return total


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
            total, square, leap = _moved(
                offset, precisions[i], sources[i], laws, STEP, shares[LINK_LEAPS]
            )
            changes[i, slot, STEP], changes[i, slot, LEAP] = square, leap
            total += sources[i, GOING_ON] - targets[j, NEW]
            if has_shapes:
                growth = math.log(next_sizes[j] / sizes[i])
                reshaping = _unlike(covariances[i], next_covariances[j])
                changes[i, slot, GROWTH], changes[i, slot, RESHAPING] = growth, reshaping
                total += _log_density_at(laws, GROWTH, growth)
                total += _log_density(laws, RESHAPING, reshaping) - targets[j, SHAPE_DENSITY]
            odds[i, slot] = min(total, _MOST)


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
) -> int:
    """List each mother's likeliest pairs as (mother, slot, slot), and give their number.

    Two daughters are judged by how much their union is like the mother, and they like each other.
    """
    ndim, slots = positions.shape[1], candidates.shape[1]
    offset, apart, union = np.empty(ndim), np.empty(ndim), np.empty((ndim, ndim))
    most, count = len(odds) // len(candidates), 0
    sphere = math.log(math.pi * (ndim - 1))  # half of it, as the two have no order
    for i in range(len(candidates)):
        first = count
        for one in range(slots):
            for other in range(one):
                j, k = candidates[i, one], candidates[i, other]
                if j < 0 or k < 0:
                    continue
                both = next_sizes[j] + next_sizes[k]
                if not 0.25 < both / sizes[i] < 4:
                    continue
                share = next_sizes[j] / both
                distance = along_j = along_k = 0.0
                for a in range(ndim):
                    apart[a] = positions[j, a] - positions[k, a]
                    offset[a] = positions[k, a] + share * apart[a] - expected[i, a]
                    distance += apart[a] ** 2
                for a in range(ndim):
                    for b in range(ndim):
                        of_j, of_k = next_covariances[j, a, b], next_covariances[k, a, b]
                        outer = apart[a] * apart[b]
                        along_j += outer * of_j
                        along_k += outer * of_k
                        union[a, b] = share * of_j + (1 - share) * (of_k + share * outer)
                if not 0 < distance < 12 * (math.sqrt(along_j) + math.sqrt(along_k)):
                    continue
                separation = math.log(distance / (math.sqrt(along_j) + math.sqrt(along_k)))
                total, square, leap = _moved(
                    offset, precisions[i], sources[i], laws, MIDPOINT, shares[DIVISION_LEAPS]
                )
                gain, ratio = math.log(both / sizes[i]), math.log(share / (1 - share))
                total += sources[i, DIVIDING] - targets[j, NEW] - targets[k, NEW]
                total += _log_density_at(laws, SEPARATION, separation)
                total -= sphere + ndim / 2 * math.log(distance)
                total += _log_density_at(laws, SUM, gain) + _log_density_at(laws, RATIO, ratio)
                usual = (targets[j, SHAPE_DENSITY] + targets[k, SHAPE_DENSITY]) / 2
                unlike_mother = _unlike(union, covariances[i])
                unlike_sister = _unlike(next_covariances[j], next_covariances[k])
                cut = shares[CUTS] * math.exp(_log_density(laws, UNION, unlike_mother) - usual)
                total += math.log(cut + 1 - shares[CUTS])
                total += _log_density(laws, LIKENESS, unlike_sister) - usual
                if total < _LEAST:
                    continue
                place = count
                if count - first == most:
                    place = first
                    for taken in range(first, count):
                        place = taken if odds[taken] < odds[place] else place
                    if odds[place] >= total:
                        continue
                else:
                    count += 1
                trios[place, 0], trios[place, 1], trios[place, 2] = i, one, other
                odds[place] = min(total, 2 * _MOST)
                row = changes[place]
                # The columns of a link's changes hold the chances of a leap and of a cut.
                row[LEAP], row[RESHAPING] = leap, cut / (cut + 1 - shares[CUTS])
                row[MIDPOINT], row[SUM], row[RATIO] = square, gain, ratio
                row[UNION], row[LIKENESS] = unlike_mother, unlike_sister
                row[SEPARATION] = separation
    return count
