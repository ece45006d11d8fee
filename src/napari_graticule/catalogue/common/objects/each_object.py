"""Runs a function of masks on every object alone, in a few calls however many there are."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint, kernels

Array = NDArray[Any]
MaskFunction = Callable[[Array], Array]

_PIXELS_AT_ONCE = 2**23


def shrunk_apart(labels: Array, shrink: MaskFunction) -> Array:
    """What a function leaves of each object, if it can tell apart those that do not touch."""
    numbers, ids = kernels.compact_labels(labels)
    groups = _groups(len(ids) + 1, _touching(numbers))[numbers]
    kept = np.zeros(labels.shape, bool)
    for group in range(1, int(groups.max()) + 1):
        checkpoint()
        kept |= shrink(groups == group)
    return labels * kept


def _touching(numbers: Array) -> Array:
    """Rows of a greater and a lesser number that are neighbours, sorted."""
    padded = np.pad(numbers, 1)
    values, base = padded.reshape(-1), int(numbers.max()) + 1
    places = np.flatnonzero((padded > 0) & (kernels.maximum(padded, 1, "square") > padded))
    own, pairs = values[places], []
    for step in product((-1, 0, 1), repeat=numbers.ndim):
        beside = values[places + np.dot(step, padded.strides) // padded.itemsize]
        pairs.append(np.unique((beside.astype(np.int64) * base + own)[beside > own]))
    return np.column_stack(np.divmod(np.unique(np.concatenate(pairs)), base))


def _groups(count: int, pairs: Array) -> Array:
    """For each number but 0, a group from 1 that holds none of its neighbours."""
    groups, taken = [0] + [1] * (count - 1), [1] * count
    for greater, lesser in pairs.tolist():
        used = taken[greater] = taken[greater] | 1 << groups[lesser]
        groups[greater] = (~used & used + 1).bit_length() - 1
    return np.array(groups, np.min_scalar_type(max(groups)))


def claims(labels: Array, fill: MaskFunction, margin: Array) -> tuple[Array, Array]:
    """The flat index and the id of each background pixel that a function adds to an object.

    The function gets objects side by side, each in its bounding box with a margin. Pixels that it
    adds in the margin do not count.
    """
    objects = kernels.ObjectStatistics(labels)
    first, last = objects.bounds.swapaxes(0, 1)
    spans, indices = last - first + 1, objects.indices
    starts = np.cumsum(objects.count) - objects.count
    places, ids = [np.empty(0, np.intp)], [objects.ids[:0]]
    for rows, cell in _batches(spans + 2 * margin):
        checkpoint()
        counts, origins = objects.count[rows], first[rows] - margin
        slots = np.repeat(np.arange(len(rows)), counts)
        pixels = np.arange(len(slots)) + (starts[rows] - np.cumsum(counts) + counts)[slots]
        *across, along = (at[pixels] - origins[slots, axis] for axis, at in enumerate(indices))
        canvas = np.zeros((*cell[:-1], len(rows) * cell[-1]), bool)
        canvas[(*across, along + slots * cell[-1])] = True
        added = np.argwhere(fill(canvas) > canvas)
        slots, added[:, -1] = np.divmod(added[:, -1], cell[-1])
        in_box = ((added >= margin) & (added < margin + spans[rows][slots])).all(axis=1)
        found = np.ravel_multi_index(tuple((added + origins[slots])[in_box].T), labels.shape)
        free = labels.reshape(-1)[found] == 0
        places.append(found[free])
        ids.append(objects.ids[rows][slots][in_box][free])
    return np.concatenate(places), np.concatenate(ids)


def _batches(sides: Array) -> Iterator[tuple[Array, Array]]:
    """Boxes of about one shape, and the shape that holds each of them."""
    if not len(sides):
        return
    classes = (2 * np.log2(sides)).astype(int) @ 128 ** np.arange(sides.shape[1])
    order = np.argsort(classes, kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(classes[order])) + 1):
        cell = sides[alike].max(axis=0)
        step = max(_PIXELS_AT_ONCE // int(cell.prod()), 1)
        for start in range(0, len(alike), step):
            yield alike[start : start + step], cell
