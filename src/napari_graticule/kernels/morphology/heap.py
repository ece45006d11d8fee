"""A radix heap of pixels, and the floods that drain it.

Keys leave in ascending order and equal keys in order of arrival, at a constant cost per pixel.
No key may be less than the last one taken. A key waits in the bucket named by the highest
six-bit digit in which it differs from that last one, and by its own value of that digit.

The floods are here because compiled code may call only its own file.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.model.progress import checkpoint

# What a pixel holds while it has no label.
FREE, _WAITING = -1, -2

_DIGITS = 11
# The layout of the heap's state: four numbers, then a bitmap of full buckets for each digit, then
# each bucket's first node, last node and least key.
_LEVEL, _SPARE, _USED, _SIZE, _BITMAPS = range(5)
_BUCKETS = _BITMAPS + _DIGITS
_KEY, _PIXEL, _NEXT = range(3)
_PIXELS_BETWEEN_CHECKPOINTS = 2**19

# Counting references to the arrays at each call would cost more than the work.
_uncounted = compiled(_nrt=False)
_inlined = compiled(_nrt=False, forceinline=True)


class Heap:
    """The heap's memory, which grows with the front of the flood and not with the image."""

    def __init__(self, pixels: Array, keys: Array) -> None:
        self._state = np.zeros(_BUCKETS + 3 * 64 * _DIGITS, np.int64)
        self._state[_SPARE] = -1
        self._nodes = np.empty((len(pixels) + 4096, 3), np.int64)
        for start in range(0, len(pixels), _PIXELS_BETWEEN_CHECKPOINTS):
            checkpoint()
            batch = slice(start, start + _PIXELS_BETWEEN_CHECKPOINTS)
            _fill(self._state, self._nodes, pixels[batch], keys[batch].astype(np.int64))

    def drain(self, flood: Any, *arguments: Any, until: Callable[[int], Any] | None = None) -> None:
        """Run one of this module's floods to its end, or until the level passes a test."""
        while self._state[_SIZE] and not (until and until(self._state[_LEVEL])):
            checkpoint()
            if 4 * self._state[_SIZE] > 3 * len(self._nodes):
                nodes = np.empty((2 * len(self._nodes), 3), np.int64)
                nodes[: len(self._nodes)] = self._nodes
                self._nodes = nodes
            flood(self._state, self._nodes, *arguments)


@_inlined
def _file(state: Array, nodes: Array, node: int, key: int) -> None:
    digit = (63 - leading_zeros((key ^ state[_LEVEL]) | 1)) // 6
    value = np.int64(np.uint64(key) >> np.uint64(6 * digit)) & 63
    bucket = _BUCKETS + 3 * (64 * digit + value)
    if state[_BITMAPS + digit] >> value & 1:
        nodes[state[bucket + 1], _NEXT] = node
        # Keys of one bucket share their top bit, so comparing them as signed is safe.
        state[bucket + 2] = min(state[bucket + 2], key)
    else:
        state[_BITMAPS + digit] |= 1 << value
        state[bucket] = node
        state[bucket + 2] = key
    state[bucket + 1] = node


@_inlined
def _push(state: Array, nodes: Array, pixel: int, key: int) -> None:
    node = state[_SPARE]
    if node < 0:
        node = state[_USED]
        state[_USED] += 1
    else:
        state[_SPARE] = nodes[node, _NEXT]
    state[_SIZE] += 1
    nodes[node, _KEY] = key
    nodes[node, _PIXEL] = pixel
    _file(state, nodes, node, key)


@_inlined
def _pop(state: Array, nodes: Array) -> int:
    """Take the first pixel; its key becomes the level."""
    digit = 0
    while state[_BITMAPS + digit] == 0:
        digit += 1
    full = state[_BITMAPS + digit]
    bucket = _BUCKETS + 3 * (64 * digit + trailing_zeros(full))
    node, last = state[bucket], state[bucket + 1]
    state[_LEVEL] = state[bucket + 2]
    if digit or node == last:
        state[_BITMAPS + digit] = full & (full - 1)
    if digit and node != last:
        # The bucket's keys differ in lower digits: spread them out, keeping their order.
        while True:
            following = nodes[node, _NEXT]
            _file(state, nodes, node, nodes[node, _KEY])
            if node == last:
                break
            node = following
        full = state[_BITMAPS]
        bucket = _BUCKETS + 3 * trailing_zeros(full)
        node = state[bucket]
        if node == state[bucket + 1]:
            state[_BITMAPS] = full & (full - 1)
    state[bucket] = nodes[node, _NEXT]
    nodes[node, _NEXT] = state[_SPARE]
    state[_SPARE] = node
    state[_SIZE] -= 1
    return nodes[node, _PIXEL]


@_uncounted
def _fill(state: Array, nodes: Array, pixels: Array, keys: Array) -> None:
    for index in range(len(pixels)):
        _push(state, nodes, pixels[index], keys[index])


@_uncounted
def spread_labels(
    state: Array, nodes: Array, keys: Array, owners: Array, offsets: Array, dams: bool
) -> None:
    """Hand labels on to free pixels, lowest first.

    A pixel is labelled when it is reached. With ``dams`` that waits until its turn, and it
    becomes 0 if two labels have come next to it by then.
    """
    for _ in range(_PIXELS_BETWEEN_CHECKPOINTS):
        if not 0 < state[_SIZE] <= len(nodes) - len(offsets):
            return
        pixel = _pop(state, nodes)
        owner = owners[pixel]
        if owner == _WAITING:
            least, owner = np.int32(2**31 - 1), 0
            for index in range(len(offsets)):
                other = owners[np.uint64(pixel + offsets[index])]
                owner = max(owner, other)
                least = min(least, other) if other > 0 else least
            if least != owner:
                owners[pixel] = 0
                continue
            owners[pixel] = owner
        level = np.uint64(state[_LEVEL])
        for index in range(len(offsets)):
            near = np.uint64(pixel + offsets[index])
            if owners[near] == FREE:
                owners[near] = _WAITING if dams else owner
                _push(state, nodes, np.int64(near), np.int64(max(np.uint64(keys[near]), level)))


@_uncounted
def spread_levels(
    state: Array, nodes: Array, levels: Array, limits: Array, offsets: Array, start: int, stop: int
) -> None:
    """Raise pixels from ``start`` to ``stop`` to their neighbours' level, as ``limits`` allow.

    The highest go first, so that none is raised twice; the heap holds their complements.
    """
    top = np.uint64(np.iinfo(levels.dtype).max)
    for _ in range(_PIXELS_BETWEEN_CHECKPOINTS):
        if not 0 < state[_SIZE] <= len(nodes) - len(offsets):
            return
        pixel = _pop(state, nodes)
        level = top - np.uint64(state[_LEVEL])
        if levels[pixel] > level:
            continue
        for index in range(len(offsets)):
            near = pixel + offsets[index]
            raised = min(level, np.uint64(limits[np.uint64(near)]))
            if levels[np.uint64(near)] < raised and start <= near < stop:
                levels[np.uint64(near)] = raised
                _push(state, nodes, near, np.int64(top - raised))


@_uncounted
def spread_costs(
    state: Array,
    nodes: Array,
    costs: Array,
    totals: Array,
    keys: Array,
    arrivals: Array,
    offsets: Array,
    lengths: Array,
    end: int,
) -> None:
    """Find the least total cost of each pixel, and the step that led there, up to the end's.

    ``keys`` are the bits of ``totals``, which have the same order. A total of 0 is not yet known.
    """
    for _ in range(_PIXELS_BETWEEN_CHECKPOINTS):
        if not 0 < state[_SIZE] <= len(nodes) - len(offsets) or 0 < keys[end] <= state[_LEVEL]:
            return
        pixel = _pop(state, nodes)
        if keys[pixel] != state[_LEVEL]:
            continue
        for index in range(len(offsets)):
            near = np.uint64(pixel + offsets[index])
            total = totals[pixel] + lengths[index] * (costs[pixel] + costs[near]) / 2
            if total < (totals[near] or np.inf):
                totals[near], arrivals[near] = total, index
                _push(state, nodes, np.int64(near), keys[near])


@_uncounted
def spread_headings(
    state: Array,
    nodes: Array,
    costs: Array,
    strides: Array,
    lengths: Array,
    turns: Array,
    slots: Array,
    pixels: Array,
    totals: Array,
    keys: Array,
    arrivals: Array,
    end: int,
) -> None:
    """Find the least total cost of leaving some pixels by each stride, up to the end's slot.

    ``slots`` has each pixel's row in ``pixels``, ``totals`` and ``arrivals``, or −1. The heap holds
    flat indices of ``totals``, whose bits are ``keys``. A stride is a row of offsets with lengths.
    """
    count = len(strides)
    for _ in range(_PIXELS_BETWEEN_CHECKPOINTS):
        if not 0 < state[_SIZE] <= len(nodes) - count or keys[end, 0] <= state[_LEVEL]:
            return
        slot, heading = divmod(_pop(state, nodes), count)
        if keys[slot, heading] != state[_LEVEL]:
            continue
        pixel, total = pixels[slot], totals[slot, heading]
        for step in range(strides.shape[1]):
            if strides[heading, step] and total < np.inf:
                near = pixel + strides[heading, step]
                total += lengths[heading, step] * (costs[pixel] + costs[near]) / 2
                pixel = near
        slot = slots[pixel]
        if slot < 0:
            continue
        for index in range(1 if slot == end else count):
            turned = total if slot == end else total + turns[heading, index]
            # Whatever cannot beat the best path so far is not worth filing.
            if turned < totals[slot, index] and turned < totals[end, 0]:
                totals[slot, index], arrivals[slot, index] = turned, heading
                _push(state, nodes, slot * count + index, keys[slot, index])
