"""Backward mapping: each new pixel fetches its value from a place in the source."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from napari_graticule import (
    Calibration,
    GraticuleError,
    Labels,
    float_dtype,
    kernels,
    require_memory,
)
from napari_graticule.catalogue.common.items.placement import (
    Array,
    Raster,
    homogeneous,
    like,
    mapped,
    shape_along,
)

Interpolation = Literal["nearest", "linear", "cubic"]
#: How values are fetched: the interpolation, the border and the border's value.
Sampling = tuple[str, str, float]

_ORDERS = {"nearest": 0, "linear": 1, "cubic": 3}
_MOST_NODES = 2**18


def border_for(item: Raster, border: str) -> str:
    """A continued slope would invent ids, so labels repeat their edge instead."""
    return "nearest" if border == "linear" and isinstance(item, Labels) else border


def able_to_hold(fill: float, frame: Array, item: Raster) -> Array:
    """The frame as floats if its margin is to be NaN. That of labels is background instead."""
    is_whole = frame.dtype.kind in "biu" and not isinstance(item, Labels)
    return frame.astype(float_dtype(frame.dtype)) if is_whole and math.isnan(fill) else frame


def require_room(shape: Sequence[float] | Array, bytes_per_pixel: int) -> None:
    """Refuse a frame that cannot fit, before its size is taken for an integer."""
    pixels = math.prod(map(float, shape))
    require_memory(pixels * bytes_per_pixel, "the result", "make it smaller")


def warped(
    item: Raster,
    axes: str,
    backward: Array,
    sampling: Sampling,
    onto: tuple[Array, Calibration] | None = None,
) -> Any:
    """The item resampled over some axes, on its own grid or onto another shape and calibration.

    ``backward`` leads from new pixels to old: a homogeneous matrix, or coordinates per axis.
    """
    interpolation, border, fill = sampling
    shape, calibration = onto or (shape_along(item, axes), item.calibration)
    order = 0 if isinstance(item, Labels) else _ORDERS[interpolation]
    border = border_for(item, border)

    def warp(frame: Array) -> Array:
        frame = able_to_hold(fill, frame, item) if border == "constant" else frame
        return kernels.warp(frame, backward, shape.tolist(), order=order, border=border, fill=fill)

    return like(item, item.map_frames(warp, axes), calibration)


def grid_of(reference: Raster, item: Raster, axes: str) -> tuple[Array, Calibration]:
    """The reference's shape and place along some axes, with the item's other axes."""
    own, theirs = item.calibration, reference.calibration
    if own.is_calibrated(axes) and not theirs.is_calibrated(axes):
        return shape_along(reference, axes), own
    return shape_along(reference, axes), theirs.select(axes).extended(own, own.axes)


def moved(item: Raster, axes: str, forward: Array, sampling: Sampling, expand: bool) -> Any:
    """The item with its content moved by a matrix, on a canvas that may grow to hold it all."""
    backward = np.linalg.inv(forward)
    if not expand:
        return warped(item, axes, backward, sampling)
    corners = np.array([*itertools.product(*((-0.5, n - 0.5) for n in shape_along(item, axes)))])
    depths = corners @ forward[-1, :-1] + forward[-1, -1]
    if depths.min() * depths.max() <= 0:
        raise GraticuleError("the matrix sends part of the image to infinity; turn expand off.")
    corners = mapped(forward, corners)
    low, high = corners.min(axis=0), corners.max(axis=0)
    shape = np.maximum(np.ceil(high - low - 1e-6), 1)
    require_room(shape, 8)
    start = (low + high - shape + 1) / 2
    calibration = item.calibration.shifted(dict(zip(axes, start, strict=True)))
    backward = backward @ homogeneous(np.eye(len(axes)), start)
    return warped(item, axes, backward, sampling, (shape.astype(int), calibration))


class Lattice:
    """The pixels at which a smooth mapping is worked out; in a large image, only every few."""

    def __init__(self, shape: Array, least_nodes: int = 0) -> None:
        require_room(shape, 24 * len(shape))
        self._shape = shape
        self.step = math.ceil((shape.prod() / max(_MOST_NODES, least_nodes)) ** (1 / len(shape)))
        #: The nodes' pixel coordinates, one array per axis.
        self.nodes = np.indices(-((1 - shape) // self.step) + 1) * float(self.step)

    def evaluated(self, function: Callable[[Array], Array]) -> Array:
        """A function of rows of coordinates at the nodes, one array per axis."""
        return function(self.nodes.reshape(len(self.nodes), -1).T).T.reshape(self.nodes.shape)

    def filled(self, values: Array) -> Array:
        """Values at the nodes, interpolated to every pixel."""
        if self.step == 1:
            return values
        matrix = homogeneous(np.eye(len(values)) / self.step)
        shape = self._shape.tolist()
        return np.stack([kernels.warp(each, matrix, shape, border="nearest") for each in values])
