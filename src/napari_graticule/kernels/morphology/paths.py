"""Cheapest paths between pixels, by Dijkstra's search."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.morphology.heap import Heap, spread_costs
from napari_graticule.kernels.runtime.grid import Grid, neighbor_steps
from napari_graticule.kernels.runtime.inputs import Array, PerAxis, per_axis, spatial
from napari_graticule.model.errors import GraticuleError

# The start's total. A total of 0 marks a pixel as not reached, so a new search clears nothing.
_NEXT_TO_NOTHING = np.finfo(float).tiny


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
        steps = neighbor_steps(costs.ndim, None) * per_axis(spacing, costs.ndim, "spacing")
        self._lengths = np.linalg.norm(steps, axis=1)
        self._start = -1

    def between(self, start: Sequence[int], end: Sequence[int]) -> tuple[Array, float]:
        """The pixels from start to end as rows of indices, and the path's cost."""
        first, last = self._flat(start), self._flat(end)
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
        pixels = np.column_stack(np.unravel_index(trail[::-1], self._grid.padded)) - 1
        return pixels, float(self._totals[last] - _NEXT_TO_NOTHING)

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
