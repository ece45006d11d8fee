"""Tells the true ends of a volume's centre lines from the spurs that thinning leaves.

A tube that is not round thins to a ribbon first, whose rim frays into a comb. Measured through the
object from one of its ends, the distance peaks at each of the others, but not along such a rim.
"""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint, kernels

Array = NDArray[Any]

# In the longest steps. The staircase of a slanted surface makes lower peaks.
_LEAST_PROMINENCE = 1.0
# An end that lies deep in the object is preferred to a slightly further one in a corner.
_WEIGHT_OF_DEPTH = 3


def true_ends(mask: Array, ends: Array, steps: Array) -> Array:
    """Of some flat indices in a mask with a rim of background, one for each of its extremities."""
    depths = _WEIGHT_OF_DEPTH * kernels.distance(mask, steps).reshape(-1)[ends]
    parts = kernels.label(mask)[0].reshape(-1)[ends]
    distances = _distances_within(mask, _best(ends, parts, depths), steps)
    roots = _best(ends, parts, distances.reshape(-1)[ends] + depths)
    distances = _distances_within(mask, roots, steps)
    peaks = kernels.maxima(distances, _LEAST_PROMINENCE * steps.max(), mask=mask)[0]
    markers = np.zeros(mask.shape, np.int32)
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    hills = kernels.watershed(-distances, markers, mask).reshape(-1)[ends]
    tops = _best(ends, hills, distances.reshape(-1)[ends] + depths)
    return np.unique(np.concatenate([roots, tops, ends[hills == 0]]))


def _best(places: Array, groups: Array, scores: Array) -> Array:
    order = np.lexsort((-scores, groups))
    return np.asarray(places[order[np.unique(groups[order], return_index=True)[1]]])


def _distances_within(mask: Array, starts: Array, steps: Array) -> Array:
    """Along paths through all 26 neighbours, by Dial's method; 0 in the background."""
    moves = np.array([move for move in product((-1, 0, 1), repeat=3) if any(move)])
    offsets, lengths = moves @ mask.strides, np.linalg.norm(moves * steps, axis=1)
    distances = np.where(mask, np.float32(np.inf), np.float32(0)).reshape(-1)
    distances[starts], front = 0, starts
    while len(front):
        checkpoint()
        # No step is shorter than 1, so nothing can improve on these.
        settled = distances[front] < distances[front].min() + 1
        here = front[settled]
        beside = here[:, None] + offsets
        further, known = distances[here, None] + lengths.astype(np.float32), distances[beside]
        better = further < known
        np.minimum.at(distances, beside[better], further[better])
        front = np.concatenate([front[~settled], np.unique(beside[known == np.inf])])
    return np.where(distances < np.inf, distances, 0).reshape(mask.shape)
