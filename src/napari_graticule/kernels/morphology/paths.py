"""Cheapest paths between pixels, by Dijkstra's search."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.morphology.heap import Heap, spread_costs, spread_headings
from napari_graticule.kernels.runtime.grid import Grid, neighbor_steps
from napari_graticule.kernels.runtime.inputs import Array, PerAxis, per_axis, spatial
from napari_graticule.model.errors import GraticuleError

# The start's total. A total of 0 marks a pixel as not reached, so a new search clears nothing.
_NEXT_TO_NOTHING = np.finfo(float).tiny
# So many pairs of a pixel and a stride are searched for a path that resists bending.
_MOST_HEADINGS = 1_000_000


class CheapestPaths:
    """Finds paths over one map of costs, through all 8 or 26 neighbours.

    A step costs its length times the mean of its two pixels; NaN and infinity cannot be crossed.
    The search goes only as far as the end, and resumes there while the start stays the same, so
    it can follow a moving pointer. Use it from one thread at a time.
    """

    def __init__(self, costs: ArrayLike, spacing: PerAxis = 1) -> None:
        costs = spatial(costs)
        if (costs < 0).any():
            raise GraticuleError("Some costs are negative; give costs of zero or more.")
        self._grid = Grid(costs.shape, None)
        self._costs = np.full(self._grid.size, np.inf)
        self._grid.interior(self._costs)[...] = costs
        self._spacing = np.array(per_axis(spacing, costs.ndim, "spacing"))
        self._lengths = np.linalg.norm(neighbor_steps(costs.ndim, None) * self._spacing, axis=1)
        self._start = -1

    def between(
        self, start: Sequence[int], end: Sequence[int], bending: float = 0
    ) -> tuple[Array, float]:
        """The pixels from start to end as rows of indices, and the path's cost.

        With ``bending``, the path is made of straight strides of up to 3 pixels (2 in 3D), and a
        turn by θ between two of mean length l adds bending·θ²/l, which is bending·∫ curvature².
        It is the cheapest within the 31,250 pixels (10,204 in 3D) that cost the least detour.
        """
        first, last = self._flat(start), self._flat(end)
        if bending > 0 and first != last:
            return self._smoothly(start, end, bending)
        if first != self._start:
            self._begin(first)
        keys, offsets = self._totals.view(np.int64), self._grid.offsets
        self._heap.drain(
            spread_costs,
            *(self._costs, self._totals, keys, self._arrivals, offsets, self._lengths, last),
            until=lambda level: 0 < keys[last] <= level,
        )
        if not keys[last]:
            raise GraticuleError("Pixels without a value cut the points off; move or fill them.")
        trail, back = [last], offsets.tolist()
        while trail[-1] != first:
            trail.append(trail[-1] - back[self._arrivals[trail[-1]]])
        return self._pixels(trail), float(self._totals[last] - _NEXT_TO_NOTHING)

    def _pixels(self, trail: list[int]) -> Array:
        return np.column_stack(np.unravel_index(trail[::-1], self._grid.padded)) - 1

    def _smoothly(
        self, start: Sequence[int], end: Sequence[int], bending: float
    ) -> tuple[Array, float]:
        strides, lengths, turns = _strides(self._grid.padded, self._spacing)
        count, first = len(strides), self._flat(start)
        pixels = self._corridor(start, end, _MOST_HEADINGS // count)
        slots = np.full(self._grid.size, -1, np.int32)
        slots[pixels] = np.arange(len(pixels))
        totals, arrivals = (
            np.full((len(pixels), count), np.inf),
            np.zeros((len(pixels), count), np.int8),
        )
        totals[slots[first]] = 0
        keys, goal = totals.view(np.int64), int(slots[self._flat(end)])
        Heap(int(slots[first]) * count + np.arange(count), np.zeros(count, np.int64)).drain(
            spread_headings,
            *(
                self._costs,
                strides,
                lengths,
                bending * turns,
                slots,
                pixels,
                totals,
                keys,
                arrivals,
                goal,
            ),
            until=lambda level: keys[goal, 0] <= level,
        )
        trail, heading = [int(pixels[goal])], 0
        while (here := trail[-1]) != first:
            heading = arrivals[slots[here], heading]
            trail += (here - strides[heading][strides[heading] != 0][::-1].cumsum()).tolist()
        return self._pixels(trail), float(totals[goal, 0])

    def _corridor(self, start: Sequence[int], end: Sequence[int], size: int) -> Array:
        """The flat indices of about so many pixels, through which a plain path costs least."""
        if self._grid.size <= size:
            self.between(start, end)  # which refuses points that are cut off
            return np.arange(self._grid.size)
        detours = np.where(self._costs < np.inf, 0, np.inf)
        for one, other in ((start, end), (end, start)):
            route, cost = self.between(one, other)
            # Where the search has not come, the cost is at least that of the route.
            detours += np.where(self._totals > 0, self._totals.clip(max=cost), cost)
        # Among equals, as on even ground, those near the straight way are taken.
        places = np.indices(self._grid.padded, sparse=True)
        for point in (start, end):
            away = np.sqrt(
                sum((at - 1.0 - own) ** 2 for at, own in zip(places, point, strict=True))
            )
            detours += 1e-6 * (cost or 1) / len(route) * away.ravel()
        plain = np.ravel_multi_index(tuple(route.T + 1), self._grid.padded)
        return np.union1d(np.argpartition(detours, size)[:size], plain)

    def _begin(self, start: int) -> None:
        self._totals = np.zeros(self._grid.size)
        self._arrivals = np.zeros(self._grid.size, np.int8)
        self._totals[start] = _NEXT_TO_NOTHING
        self._start = -1  # in case of a cancel
        self._heap = Heap(np.array([start]), self._totals[[start]].view(np.int64))
        self._start = start

    def _flat(self, pixel: Sequence[int]) -> int:
        index, shape = np.asarray(pixel), self._grid.shape
        if index.shape != (len(shape),) or not ((index >= 0) & (index < shape)).all():
            raise GraticuleError(f"The point {index.tolist()} is off the image; move it onto it.")
        return int(np.ravel_multi_index(tuple(index.astype(np.intp) + 1), self._grid.padded))


def _strides(shape: tuple[int, ...], spacing: Array) -> tuple[Array, Array, Array]:
    """Straight strides as flat offsets and lengths of single steps, and θ²/l for each two.

    The steps' lengths are shortened to add up to the stride's.
    """
    reach = 3 if len(shape) == 2 else 2
    every = np.array(list(product(range(-reach, reach + 1), repeat=len(shape))))
    ends = every[np.gcd.reduce(every, axis=1) == 1]
    shares = (np.arange(reach + 1) / np.abs(ends).max(axis=1, keepdims=True)).clip(max=1)
    steps = np.diff(np.rint(shares[..., None] * ends[:, None]), axis=1).astype(np.int64)
    lengths, spans = (np.linalg.norm(part * spacing, axis=-1) for part in (steps, ends))
    shortened, units = spans / lengths.sum(axis=1), ends * spacing / spans[:, None]
    angles = np.arccos((units @ units.T).clip(-1, 1))
    offsets = steps @ np.cumprod([1, *shape[:0:-1]])[::-1]
    turns = angles**2 / ((spans + spans[:, None]) / 2)
    return offsets, lengths * shortened[:, None], turns
