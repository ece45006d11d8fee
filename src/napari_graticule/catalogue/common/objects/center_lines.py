"""Thinning to curves, with the topology kept.

scikit-image's 3D thinning erases bars of even width, so volumes are thinned here. A voxel's
3 × 3 × 3 neighbourhood is held as 27 bits, and all voxels are examined at once.
"""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint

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


def _can_go(around: NDArray[Any]) -> NDArray[Any]:
    """Simple points, which touch one object and one background (Bertrand), but for line ends."""
    gaps = ~around & _FACES_AND_EDGES
    one_object = _are_joined(around, lambda bits: _grown(bits, diagonally=True) & around)
    one_gap = _are_joined(gaps & _FACES, lambda bits: _grown(bits, diagonally=False) & gaps)
    removable: NDArray[Any] = one_object & one_gap & (around & (around - 1) != 0)
    return removable


def _thinned_volume(mask: NDArray[Any]) -> NDArray[Any]:
    padded = np.pad(np.ascontiguousarray(mask), 1)
    voxels, offsets = padded.reshape(-1), _STEPS @ padded.strides

    def neighborhoods(places: NDArray[Any]) -> NDArray[Any]:
        around = np.zeros(len(places), np.int32)
        for bit in np.flatnonzero(_AXES_MOVED):
            around |= voxels[places + offsets[bit]] * np.int32(1 << bit)
        return around

    places = np.flatnonzero(voxels)
    total, before = len(places), None
    while len(places) != before:
        before = len(places)
        for axis, side in product(range(3), (-1, 1)):
            checkpoint(1 - len(places) / max(total, 1))
            exposed = places[~voxels[places + side * padded.strides[axis]]]
            around = neighborhoods(exposed)
            # With nothing behind it, a voxel is in a sheet that must shrink from its rim instead.
            exposed = exposed[(around & _bits(_STEPS[:, axis] == -side) != 0) & _can_go(around)]
            # Voxels of one parity never touch, so they can go together.
            parity = np.dot((4, 2, 1), np.array(np.unravel_index(exposed, padded.shape)) % 2)
            for field in np.unique(parity):
                batch = exposed[parity == field]
                voxels[batch[_can_go(neighborhoods(batch))]] = False
            places = places[voxels[places]]
    return padded[1:-1, 1:-1, 1:-1].copy()


def center_lines(mask: NDArray[Any]) -> NDArray[Any]:
    """A 2D or 3D mask thinned to lines, with all its objects, holes and cavities."""
    from skimage import morphology

    if mask.ndim == 3:
        return _thinned_volume(mask)
    # The default method, Zhang and Suen's, eats some diagonal bars away from their ends.
    lines: NDArray[Any] = morphology.skeletonize(mask.copy(), method="lee")
    return lines
