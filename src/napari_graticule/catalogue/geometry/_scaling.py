"""Resampling along one axis at a time, as a product with a sparse matrix of weights."""

import math
from typing import Any

import numpy as np

from napari_graticule import Labels, checkpoint, float_dtype
from napari_graticule.catalogue.common.items.frames import require_real
from napari_graticule.catalogue.common.items.placement import (
    Array,
    Raster,
    homogeneous,
    like,
    shape_along,
)
from napari_graticule.catalogue.common.items.resampling import require_room

_SPLINE_POLE = math.sqrt(3) - 2
_SPLINE_REACH = 9  # its weights are below a hundred-thousandth from here on


def _triangle(x: Array) -> Array:
    return 1 - np.abs(x)


def _spline(x: Array) -> Array:
    """The sum of cubic B-splines that is 1 at 0, and 0 at every other whole number."""
    knots = np.floor(x)[..., None] + np.arange(-1, 3)
    t = np.abs(x[..., None] - knots)
    basis = np.where(t < 1, t**3 / 2 - t**2 + 2 / 3, (2 - t) ** 3 / 6)
    return math.sqrt(3) * (_SPLINE_POLE ** np.abs(knots) * basis).sum(axis=-1)


def _lanczos(x: Array) -> Array:
    return np.sinc(x) * np.sinc(x / 3)


_KERNELS = {"linear": (_triangle, 1), "cubic": (_spline, _SPLINE_REACH), "lanczos": (_lanczos, 3)}


def rescaled(item: Raster, axes: str, shape: Array, interpolation: str, antialias: bool) -> Any:
    """The item with another number of pixels over the same extent."""
    old = shape_along(item, axes)
    require_room(np.maximum(shape, 1), 16)
    new = np.maximum(np.floor(shape + 0.5), 1).astype(int)
    nearest = interpolation == "nearest" or isinstance(item, Labels)
    require_real(item.dtype)
    dtype = float_dtype(item.dtype)
    # Shrinking goes first, so that nothing on the way is larger than both ends.
    passes = [
        (axis, _weights(old[axis], new[axis], interpolation, antialias).astype(dtype))
        for axis in np.argsort(new / old, kind="stable")
        if new[axis] != old[axis] and not nearest
    ]

    def pick(frame: Array) -> Array:
        for axis in np.argsort(new / old):
            frame = frame.take((2 * np.arange(new[axis]) + 1) * old[axis] // (2 * new[axis]), axis)
        return frame

    def interpolate(frame: Array) -> Array:
        frame = frame.astype(dtype, copy=False)
        for axis, weights in passes:
            checkpoint()
            lines = np.moveaxis(frame, axis, 0)
            product = weights @ lines.reshape(len(lines), -1)
            frame = np.moveaxis(product.reshape(-1, *lines.shape[1:]), 0, axis)
        return frame

    data = item.map_frames(pick if nearest else interpolate, axes)
    return like(item, data, item.calibration.resampled(axes, same_edge(old / new)))


def same_edge(steps: Array) -> Array:
    """From pixels that are so many old ones wide to the old, with the first edge in common."""
    return homogeneous(np.diag(steps), (steps - 1) / 2)


def _weights(old: int, new: int, interpolation: str, antialias: bool) -> Any:
    from scipy import sparse

    kernel, reach = _KERNELS[interpolation]
    stretch = max(old / new, 1) if antialias else 1
    centres = (np.arange(new)[:, None] + 0.5) * old / new - 0.5
    half = math.ceil(reach * stretch)
    taps = np.floor(centres).astype(int) + np.arange(1 - half, half + 1)
    distances = (taps - centres) / stretch
    weights = np.where(np.abs(distances) < reach, kernel(distances), 0)
    used = np.abs(weights) > 1e-12  # a weight of 0 would still carry NaN
    weights /= weights.sum(axis=1, keepdims=True)
    phase = taps % (2 * old)
    mirrored = np.minimum(phase, 2 * old - 1 - phase)
    return sparse.csr_array((weights[used], (np.nonzero(used)[0], mirrored[used])), (new, old))
