"""Total variation denoising by the accelerated primal-dual method of Chambolle and Pock (2011)."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, PerAxis, as_volume, per_axis, spatial
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.dtypes import float_dtype
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.progress import checkpoint

# Any value up to 1 converges; this one does so soonest on photographs.
_ACCELERATION = 0.5


def total_variation(
    image: ArrayLike, weight: float, iterations: int, *, spacing: PerAxis = 1
) -> Array:
    """Approach the u with the least ½·Σ(u − image)² + weight·Σ|∇u|, by forward differences.

    Values that are not finite stay as they are, and affect no others.
    """
    array = spatial(image)
    steps = per_axis(spacing, array.ndim, "spacing")
    if not 0 <= weight < math.inf or not all(steps):
        raise GraticuleError("The weight or spacing cannot be used; give numbers above zero.")
    dtype = float_dtype(array.dtype)
    given = as_volume(array.astype(dtype, order="C"))
    if weight < np.finfo(dtype).tiny or not given.size:
        return given.reshape(array.shape)
    rates = (0, *(1 / step for step in steps))[-3:]
    # The change is solved for, in units of the weight, so that no scale or offset costs digits.
    change, ahead = np.zeros(given.shape, dtype), np.zeros(given.shape, dtype)
    flux = np.zeros((array.ndim, *given.shape), dtype)
    rows, primal_step = math.prod(given.shape[:2]), 1.0
    dual_step = 1 / (4 * sum(rate * rate for rate in rates))
    for done in range(iterations):
        checkpoint(done / iterations)
        numbers = np.array([*(dual_step * rate for rate in rates), 1 / weight], dtype)
        in_pieces(partial(_ascend, given, ahead, flux, numbers), rows, 4 * given.size)
        lead = 1 / math.sqrt(1 + 2 * _ACCELERATION * primal_step)
        numbers = np.array([*rates, primal_step / (1 + primal_step), 1 + lead], dtype)
        in_pieces(partial(_descend, change, ahead, flux, numbers), rows, 4 * given.size)
        primal_step, dual_step = primal_step * lead, dual_step / lead
    change *= weight
    change += given
    return change.reshape(array.shape)


@compiled
def _ascend(given: Array, ahead: Array, flux: Array, numbers: Array, first: int, end: int) -> None:
    """Add the gradient to the flux, and shorten that to a length of at most 1."""
    depth, height, width = given.shape
    zero, one, scale = given.dtype.type(0), given.dtype.type(1), numbers[3]
    lengths = np.empty(width, given.dtype)
    for index in range(first, end):
        z, y = index // height, index % height
        own, own_change = given[z, y], ahead[z, y]
        lengths[:] = 0
        for axis in range(3 - len(flux), 3):
            to_z, to_y = min(z + (axis == 0), depth - 1), min(y + (axis == 1), height - 1)
            shift = 1 if axis == 2 else 0
            other, other_change = given[to_z, to_y][shift:], ahead[to_z, to_y][shift:]
            part, rate = flux[axis - 3, z, y], numbers[axis]
            for x in range(len(other)):
                slope = (other[x] - own[x]) * scale + (other_change[x] - own_change[x])
                part[x] += rate * slope if abs(slope) < np.inf else zero
                lengths[x] += part[x] * part[x]
        for x in range(width):
            lengths[x] = one / np.sqrt(max(lengths[x], one))
        for axis in range(len(flux)):
            part = flux[axis, z, y]
            for x in range(width):
                part[x] *= lengths[x]


@compiled
def _descend(
    change: Array, ahead: Array, flux: Array, numbers: Array, first: int, end: int
) -> None:
    """Move the change towards the divergence of the flux, and look a little further ahead."""
    _, height, width = change.shape
    pull, lead = numbers[3], numbers[4]
    divergence = np.empty(width, change.dtype)
    for index in range(first, end):
        z, y = index // height, index % height
        divergence[:] = 0
        for axis in range(3 - len(flux), 3):
            part, rate = flux[axis - 3, z, y], numbers[axis]
            for x in range(width):
                divergence[x] += rate * part[x]
            from_z, from_y = z - (axis == 0), y - (axis == 1)
            if from_z >= 0 and from_y >= 0:
                part, target = flux[axis - 3, from_z, from_y], divergence[1 if axis == 2 else 0 :]
                for x in range(len(target)):
                    target[x] -= rate * part[x]
        own, next_guess = change[z, y], ahead[z, y]
        for x in range(width):
            move = pull * (divergence[x] - own[x])
            next_guess[x] = own[x] + lead * move
            own[x] += move
