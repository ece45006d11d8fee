"""Merges neighbouring regions, the most alike first.

The regions are the nodes of a graph. Edge e has the halves 2e and 2e + 1, each in the linked list
of the node at its end.
"""

import heapq

import numpy as np

from napari_graticule.kernels.intensity.histograms import value_range
from napari_graticule.kernels.objects.labelling import compact_labels
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.grid import require_shape
from napari_graticule.kernels.runtime.inputs import (
    Array,
    PerAxis,
    per_axis,
    require_choice,
    spatial,
)
from napari_graticule.model.memory import require_memory
from napari_graticule.model.progress import checkpoint

_RULES = ("mean", "variance", "histogram", "boundary", "extremes", "weak_edges", "weak_perimeter")
_MEAN, _VARIANCE, _HISTOGRAM, _BOUNDARY, _EXTREMES, _WEAK_EDGES, _WEAK_PERIMETER = range(7)
_BINS = 32
_MERGES_BETWEEN_CHECKPOINTS = 200_000
# A region with more neighbours than this has them all judged anew only when it has grown by so
# much; otherwise a background would make the work quadratic.
_FEW_NEIGHBORS, _GROWTH = 24, 1.1
_inlined = compiled(_nrt=False, forceinline=True)


def merge_regions(
    labels: Array,
    image: Array,
    tolerance: float,
    rule: str = "mean",
    *,
    count: int = 1,
    fraction: float = 0.5,
    spacing: PerAxis = 1,
) -> Array:
    """Join regions that share a face until none differ by ``tolerance`` or less, or few are left.

    They differ by the gap between their means ("mean"), their joint standard deviation
    ("variance"), the earth mover's distance between their histograms of 32 bins ("histogram"), the
    mean step across their border ("boundary") or the greatest gap between a value of each
    ("extremes"). A group keeps its least id, and 0 stays.

    With "weak_edges", the steps up to ``tolerance`` must make up ``fraction`` of their border, and
    with "weak_perimeter", of the shorter perimeter. There, ``spacing`` gives the faces their sizes.
    """
    require_choice(rule, _RULES, "rule")
    require_shape(spatial(image).shape, labels=labels)
    dense, ids = compact_labels(labels)
    nodes = len(ids) + 1
    if _RULES.index(rule) >= _EXTREMES:  # their costs often tie, and then position must decide
        dense, ids = _in_scan_order(dense, ids)
    require_memory(nodes * (400 + 8 * _BINS), "Merging so many regions", "begin with fewer")
    low, high = value_range(image) or (0, 0)
    values = image.astype(float) - low
    known = np.where(np.isfinite(values), dense, 0)
    values[known == 0] = 0
    width = (high - low) / (_BINS - 1) or 1.0
    steps = np.array(per_axis(spacing, image.ndim, "spacing"))
    faces = np.ones(image.ndim)
    if by_weak_edges := rule.startswith("weak"):
        faces = steps.min() / steps
        sums = _perimeters(known, faces, nodes)
    elif rule == "extremes":
        sums = _extremes(known.ravel(), values.ravel(), nodes)
    else:
        sums = _sums(known.ravel(), values.ravel(), nodes, width if rule == "histogram" else None)
    ends, borders = _borders(known, values, nodes, faces, tolerance if by_weak_edges else None)
    limit = 1 - fraction + 1e-12 if by_weak_edges else tolerance
    parents, left = np.arange(nodes), len(ids)
    while left > count and len(ends):
        checkpoint()
        most = min(left - count, _MERGES_BETWEEN_CHECKPOINTS)
        costs = _RULES.index(rule), width, float(limit)
        merged = _merge(ends, borders, sums, parents, most, *costs)
        if not merged:
            break
        left -= merged
        alive = ends[::2] >= 0
        ends, borders = ends.reshape(-1, 2)[alive].ravel(), borders[alive]
    while not np.array_equal(parents, above := parents[parents]):
        parents = above
    own = np.concatenate([np.zeros(1, ids.dtype), ids])
    least = own.copy()
    np.minimum.at(least, parents, own)
    names: Array = least[parents][dense]
    return names


def _in_scan_order(dense: Array, ids: Array) -> tuple[Array, Array]:
    firsts = np.full(len(ids) + 1, dense.size)
    np.minimum.at(firsts, dense.ravel(), np.arange(dense.size))
    order = np.argsort(firsts[1:])
    return np.append(0, np.argsort(order) + 1)[dense], ids[order]


def _sums(owners: Array, values: Array, nodes: int, bin_width: float | None) -> Array:
    """Each region's size, and then its sum and sum of squares, or its cumulative histogram."""
    sizes = np.bincount(owners, minlength=nodes).astype(float)
    if bin_width is None:
        return np.column_stack([sizes, *(np.bincount(owners, values**p, nodes) for p in (1, 2))])
    # A value is shared between the two nearest bins, so that means are kept exactly.
    below = np.minimum(values // bin_width, _BINS - 2)
    upper, slots = values / bin_width - below, owners * np.int64(_BINS) + below.astype(np.int64)
    counts = np.bincount(slots, 1 - upper, nodes * _BINS)
    counts += np.bincount(slots + 1, upper, nodes * _BINS)
    return np.column_stack([sizes, counts.reshape(nodes, _BINS).cumsum(axis=1)])


def _extremes(owners: Array, values: Array, nodes: int) -> Array:
    """Each region's size, its greatest value, and minus its least."""
    highest = np.full((2, nodes), -np.inf)
    np.maximum.at(highest[0], owners, values)
    np.maximum.at(highest[1], owners, -values)
    return np.column_stack([np.bincount(owners, minlength=nodes), *highest])


def _perimeters(owners: Array, faces: Array, nodes: int) -> Array:
    """Each region's size and perimeter, which includes the image's edge."""
    sizes, perimeters = np.bincount(owners.ravel(), minlength=nodes), np.zeros(nodes)
    for axis, face in enumerate(faces):
        ids = np.moveaxis(owners, axis, 0)
        perimeters += 2 * face * (sizes - np.bincount(ids[1:][ids[1:] == ids[:-1]], None, nodes))
    return np.column_stack([sizes, perimeters])


def _borders(
    owners: Array, values: Array, nodes: int, faces: Array, weak: float | None
) -> tuple[Array, Array]:
    """The two ends of each edge in turn, its size, and its sum of steps or its weak part."""
    pairs, steps = [], []
    for axis in range(owners.ndim):
        ids, levels = np.moveaxis(owners, axis, 0), np.moveaxis(values, axis, 0)
        meet = (ids[1:] != ids[:-1]) & (ids[1:] > 0) & (ids[:-1] > 0)
        one, other = ids[1:][meet].astype(np.int64), ids[:-1][meet]
        pairs.append(np.minimum(one, other) * nodes + np.maximum(one, other))
        steps.append(np.abs(levels[1:][meet] - levels[:-1][meet]))
    keys, edge = np.unique(np.concatenate(pairs), return_inverse=True)
    sizes, heights = faces.repeat([len(some) for some in pairs]), np.concatenate(steps)
    summed = sizes, sizes * (heights if weak is None else heights <= weak)
    borders = np.column_stack([np.bincount(edge, part, len(keys)) for part in summed])
    return np.column_stack(np.divmod(keys, nodes)).ravel(), borders.astype(float)


@_inlined
def _cost(edge: int, ends: Array, borders: Array, sums: Array, rule: int, width: float) -> float:
    a, b = ends[2 * edge], ends[2 * edge + 1]
    if rule == _BOUNDARY:
        return float(borders[edge, 1] / borders[edge, 0])
    if rule == _WEAK_EDGES:
        return float(1 - borders[edge, 1] / borders[edge, 0])
    if rule == _WEAK_PERIMETER:
        return float(1 - borders[edge, 1] / min(sums[a, 1], sums[b, 1]))
    if rule == _EXTREMES:
        return float(max(sums[a, 1] + sums[b, 2], sums[b, 1] + sums[a, 2]))
    if rule == _VARIANCE:
        size = sums[a, 0] + sums[b, 0]
        mean = (sums[a, 1] + sums[b, 1]) / size
        return float(np.sqrt(max((sums[a, 2] + sums[b, 2]) / size - mean * mean, 0.0)))
    if rule == _MEAN:
        return float(abs(sums[a, 1] / sums[a, 0] - sums[b, 1] / sums[b, 0]))
    total = 0.0
    for column in range(1, sums.shape[1]):
        total += abs(sums[a, column] / sums[a, 0] - sums[b, column] / sums[b, 0])
    return total * width


@_inlined
def _half_towards(node: int, other: int, ends: Array, links: Array) -> int:
    """The half of the edge between two nodes, or −1. Dead halves on the way are unlinked."""
    before = len(ends) + node
    while links[before] >= 0:
        half = links[before]
        if ends[half] < 0:
            links[before] = links[half]
        elif ends[half ^ 1] == other:
            return int(half)
        else:
            before = half
    return -1


@_inlined
def _hand_over(
    gone: int, kept: int, ends: Array, borders: Array, links: Array, degrees: Array, changed: Array
) -> int:
    """Give one node's edges to another, and list those that changed."""
    heads, count = len(ends), 0
    half = links[heads + gone]
    while half >= 0:
        following, third = links[half], ends[half ^ 1]
        if third >= 0:
            few, many = (third, kept) if degrees[third] < degrees[kept] else (kept, third)
            twin = _half_towards(few, many, ends, links)
            if twin >= 0:
                borders[twin // 2, 0] += borders[half // 2, 0]
                borders[twin // 2, 1] += borders[half // 2, 1]
                ends[half] = ends[half ^ 1] = -1
                degrees[third] -= 1
            else:
                ends[half], links[half], links[heads + kept] = kept, links[heads + kept], half
                degrees[kept] += 1
            changed[count] = (twin if twin >= 0 else half) // 2
            count += 1
        half = following
    return count


@compiled
def _merge(
    ends: Array,
    borders: Array,
    sums: Array,
    parents: Array,
    most: int,
    rule: int,
    width: float,
    tolerance: float,
) -> int:
    """Make up to so many merges, and count them. The ends of edges that vanish become −1."""
    heads = len(ends)  # each node's first half is stored after the halves' own links
    links, degrees = np.full(heads + len(sums), -1), np.zeros(len(sums), np.int64)
    for half in range(heads):
        links[half], links[heads + ends[half]] = links[heads + ends[half]], half
        degrees[ends[half]] += 1
    filed, judged_at = np.full(len(borders), np.inf), np.zeros(len(sums))
    changed, count, merged = np.arange(len(borders)), len(borders), 0
    heap = [(0.0, 0) for _ in range(0)]
    while merged < most:
        for index in range(count):
            edge = changed[index]
            cost = _cost(edge, ends, borders, sums, rule, width)
            # An edge that has become dearer is filed again when its old turn comes.
            if cost <= tolerance and cost < filed[edge]:
                filed[edge] = cost
                heapq.heappush(heap, (cost, edge))
        count = 0
        if not heap:
            break
        cost, edge = heapq.heappop(heap)
        kept, gone = ends[2 * edge], ends[2 * edge + 1]
        if kept < 0 or cost != filed[edge]:
            continue
        if _cost(edge, ends, borders, sums, rule, width) > cost:
            filed[edge], changed[0], count = np.inf, edge, 1
            continue
        if degrees[gone] > degrees[kept]:
            kept, gone = gone, kept
        ends[2 * edge] = ends[2 * edge + 1] = -1
        degrees[kept] -= 1
        parents[gone] = kept
        merged += 1
        for column in range(sums.shape[1]):
            if rule == _EXTREMES and column:
                sums[kept, column] = max(sums[kept, column], sums[gone, column])
            else:
                sums[kept, column] += sums[gone, column]
        if rule == _WEAK_PERIMETER:
            sums[kept, 1] -= 2 * borders[edge, 0]
        count = _hand_over(gone, kept, ends, borders, links, degrees, changed)
        if degrees[kept] <= _FEW_NEIGHBORS or sums[kept, 0] > _GROWTH * judged_at[kept]:
            judged_at[kept], count = sums[kept, 0], 0
            _half_towards(kept, -1, ends, links)
            half = links[heads + kept]
            while half >= 0:
                changed[count], half = half // 2, links[half]
                count += 1
    return merged
