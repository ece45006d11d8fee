"""Thinning to curves, with the topology kept.

scikit-image's 3D thinning erases bars of even width, so volumes are thinned here. A voxel's
3 × 3 × 3 neighbourhood is held as 27 bits, and all voxels are examined at once.
"""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.common.objects.extremities import true_ends

# Voxels whose sides differ by less count as cubes.
_NEARLY_EQUAL = 1.01
# How far the fire moves at a time, in the shortest steps.
_TICK = 0.5
_STEPS = np.array(list(product((-1, 0, 1), repeat=3)))
_AXES_MOVED = np.abs(_STEPS).sum(axis=1)


def _bits(chosen: NDArray[Any]) -> int:
    return sum(1 << int(bit) for bit in np.flatnonzero(chosen))


_FACES, _FACES_AND_EDGES = _bits(_AXES_MOVED == 1), _bits((_AXES_MOVED == 1) | (_AXES_MOVED == 2))
_SHIFTS = [(3 ** (2 - a), _bits(_STEPS[:, a] < 1), _bits(_STEPS[:, a] > -1)) for a in range(3)]


def _grown(bits: NDArray[Any], *, diagonally: bool) -> NDArray[Any]:
    grown = bits
    for shift, can_rise, can_fall in _SHIFTS:
        source = grown if diagonally else bits
        grown = grown | (source & can_rise) << shift | (source & can_fall) >> shift
    return grown


def _are_joined(wanted: NDArray[Any], step: Callable[[NDArray[Any]], NDArray[Any]]) -> NDArray[Any]:
    """Whether there are wanted bits, and steps lead from one of them to all the others."""
    reached = wanted & -wanted
    while not np.array_equal(further := step(reached), reached):
        reached = further
    joined: NDArray[Any] = (wanted != 0) & (reached & wanted == wanted)
    return joined


def _are_simple(around: NDArray[Any]) -> NDArray[Any]:
    """Simple points touch one object and one background (Bertrand)."""
    gaps = ~around & _FACES_AND_EDGES
    one_object = _are_joined(around, lambda bits: _grown(bits, diagonally=True) & around)
    one_gap = _are_joined(gaps & _FACES, lambda bits: _grown(bits, diagonally=False) & gaps)
    simple: NDArray[Any] = one_object & one_gap
    return simple


class _Volume:
    """A copy of a mask with a rim of background, whose voxels are known by their flat index.

    Its lines keep the given ends, or else all that arise.
    """

    def __init__(self, padded: NDArray[Any], ends: NDArray[Any] | None = None) -> None:
        self.padded = padded.copy()
        self._voxels, self._offsets = self.padded.reshape(-1), _STEPS @ self.padded.strides
        self._keeps_all_ends, self._fixed = ends is None, np.zeros_like(self._voxels)
        if ends is not None:
            self._fixed[ends] = True

    @property
    def ends(self) -> NDArray[Any]:
        places = np.flatnonzero(self._voxels)
        around = self._neighborhoods(places)
        return np.asarray(places[(around != 0) & (around & (around - 1) == 0)])

    def thin(self, steps: NDArray[Any]) -> "_Volume":
        places = np.flatnonzero(self._voxels & ~self._fixed)
        if steps.max() > _NEARLY_EQUAL:
            self._burn(places, steps)
            return self
        total, before = len(places), None
        while len(places) != before:
            checkpoint(1 - len(places) / max(total, 1))
            before, places = len(places), self._peeled(places)
        return self

    def _burn(self, places: NDArray[Any], steps: NDArray[Any]) -> None:
        """Peel as a fire would that moves inward at one physical speed in all directions."""
        voxels, total, time = self._voxels, len(places), 0.0
        due = kernels.distance(self.padded, steps).reshape(-1)
        spared, strides = np.zeros_like(voxels), np.linalg.norm(_STEPS * steps, axis=1)
        while len(places) and (soonest := float(due[places].min())) < np.inf:
            checkpoint(1 - len(places) / total)
            time = max(time + _TICK, round(soonest / _TICK) * _TICK)
            burning = places[due[places] < time + _TICK / 2]
            self._peeled(burning[self._can_go(self._neighborhoods(burning))])
            due[burning], spared[burning] = np.inf, voxels[burning]
            # What had to stay is tried again when the fire reaches it from a neighbour.
            burnt = burning[~voxels[burning]]
            for offset, stride in zip(self._offsets, strides, strict=True):
                beside = burnt[spared[burnt + offset]] + offset
                due[beside] = np.minimum(due[beside], time + stride)
            places = places[voxels[places]]

    def _peeled(self, places: NDArray[Any]) -> NDArray[Any]:
        """Take a layer off some places from each side in turn, and give those that are left."""
        voxels = self._voxels
        for axis, side in product(range(3), (-1, 1)):
            checkpoint()
            exposed = places[~voxels[places + side * self.padded.strides[axis]]]
            around = self._neighborhoods(exposed)
            # With nothing behind it, a voxel is in a sheet that must shrink from its rim instead.
            exposed = exposed[
                (around & _bits(_STEPS[:, axis] == -side) != 0) & self._can_go(around)
            ]
            # Voxels of one parity never touch, so they can go together.
            parity = np.dot((4, 2, 1), np.array(np.unravel_index(exposed, self.padded.shape)) % 2)
            for field in np.unique(parity):
                batch = exposed[parity == field]
                voxels[batch[self._can_go(self._neighborhoods(batch))]] = False
            places = places[voxels[places]]
        return places

    def _can_go(self, around: NDArray[Any]) -> NDArray[Any]:
        simple = _are_simple(around)
        return simple & (around & (around - 1) != 0) if self._keeps_all_ends else simple

    def _neighborhoods(self, places: NDArray[Any]) -> NDArray[Any]:
        around = np.zeros(len(places), np.int32)
        for bit in np.flatnonzero(_AXES_MOVED):
            around |= self._voxels[places + self._offsets[bit]] * np.int32(1 << bit)
        return around


def _thinned_volume(mask: NDArray[Any], steps: NDArray[Any]) -> NDArray[Any]:
    padded = np.pad(np.ascontiguousarray(mask), 1)
    lines = _Volume(padded).thin(steps)
    ends = lines.ends
    # What was the end of a line from the start is no work of the thinning.
    given = np.intersect1d(ends, _Volume(padded).ends)
    kept = np.union1d(given, true_ends(padded, ends, steps)) if len(given) < len(ends) else ends
    if len(kept) < len(ends):
        lines = _Volume(lines.padded, kept).thin(steps)
    return lines.padded[1:-1, 1:-1, 1:-1].copy()


def center_lines(mask: NDArray[Any], spacing: ArrayLike = 1) -> NDArray[Any]:
    """A 2D or 3D mask thinned to lines, with all its objects, holes and cavities."""
    from skimage import morphology

    if mask.ndim == 3:
        steps = np.broadcast_to(spacing, 3)
        return _thinned_volume(mask, steps / steps.min())
    # The default method, Zhang and Suen's, eats some diagonal bars away from their ends.
    lines: NDArray[Any] = morphology.skeletonize(mask.copy(), method="lee")
    return lines
