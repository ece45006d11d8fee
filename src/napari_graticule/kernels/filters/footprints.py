"""The shapes of neighbourhoods."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.runtime.inputs import Array, PerAxis, per_axis, require_choice
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.memory import require_memory

SHAPES = ("disk", "square", "diamond", "line")
# A radius that was converted from another unit may fall just short of a whole number.
_SLACK = 1 + 1e-6
_LARGEST_BOX, _LONGEST_LINE = 2**26, 1_000_000


def footprint(
    radius: PerAxis, shape: str | ArrayLike = "disk", *, ndim: int | None = None, angle: float = 0.0
) -> Array:
    """The pixels of a neighbourhood, as a boolean array of odd sizes about its centre.

    ``shape`` is disk, square, diamond, line (in the yx plane, ``angle`` degrees anticlockwise
    from +x), or an array of 0 and 1, for which the radius is ignored.
    """
    if not isinstance(shape, str):
        given = np.asarray(shape)
        if given.dtype.kind not in "biuf" or not np.isin(given, (0, 1)).all() or not given.any():
            raise GraticuleError("The footprint cannot be used; give 0s and at least one 1.")
        return centered(given != 0, ndim or max(given.ndim, 2), "footprint")
    require_choice(shape, SHAPES, "shape")
    radii = per_axis(radius, ndim or (np.size(radius) if np.ndim(radius) else 2), "radius")
    if shape == "line":
        return centered(_line(radii[-2], radii[-1], angle), len(radii), "line")
    reach = whole_pixels(radii)
    _require_room(reach)
    if math.prod(sides := [2 * r + 1 for r in reach]) > _LARGEST_BOX:
        raise GraticuleError(
            f"A neighbourhood of {' × '.join(f'{side:,}' for side in sides)} pixels is over the "
            f"limit of {_LARGEST_BOX:,}; use a smaller radius, or downsample the image."
        )
    if shape == "square":
        return np.ones([2 * r + 1 for r in reach], bool)
    power = 2 if shape == "disk" else 1
    *others, along_x = np.ix_(
        *(
            (np.abs(np.arange(-whole, whole + 1)) / (r * _SLACK or 1)) ** power
            for whole, r in zip(reach, radii, strict=True)
        )
    )
    return along_x <= 1 - sum(others)


def whole_pixels(radii: Sequence[float]) -> tuple[int, ...]:
    """How many pixels each radius reaches."""
    return tuple(int(r + min(r * (_SLACK - 1), 0.01)) for r in radii)


def centered(window: Array, ndim: int, name: str) -> Array:
    """The window with ``ndim`` axes of odd sizes, and its element ``size // 2`` in the middle."""
    if not window.size or not 0 < window.ndim <= ndim:
        raise GraticuleError(
            f"The {name} has shape {window.shape}; give one with values on at most {ndim} axes."
        )
    sizes = (1,) * (ndim - window.ndim) + window.shape
    result = np.zeros([size | 1 for size in sizes], window.dtype)
    result[tuple(slice(size) for size in sizes)] = window
    return result


def reach_of(window: Array) -> list[int]:
    """How far a centred window extends along each axis."""
    return [size // 2 for size in window.shape]


def _require_room(reach: Sequence[int]) -> None:
    size = math.prod(2.0 * r + 1 for r in reach)
    require_memory(4 * size + 32.0 * max(reach), "The footprint", "use a smaller radius")


def _line(radius_y: float, radius_x: float, angle: float) -> Array:
    """One pixel for each step along the steeper axis, out to the pixel nearest the line's end."""
    if not math.isfinite(angle):
        raise GraticuleError(f"The angle is {angle}; give a finite number of degrees.")
    turn = math.radians(angle)
    end = (-radius_y * math.sin(turn), radius_x * math.cos(turn))
    longest = max(abs(end[0]), abs(end[1]))
    (steps,) = whole_pixels([longest + 0.5])
    steps = min(steps, max(whole_pixels([radius_y, radius_x])))
    if not steps:
        return np.ones((1, 1), bool)
    _require_room([int(abs(extent)) + 1 for extent in end])
    if steps > _LONGEST_LINE:
        raise GraticuleError(f"The line reaches {steps:,} pixels; use {_LONGEST_LINE:,} at most.")
    offsets = np.rint(np.outer(end, np.arange(-steps, steps + 1)) / longest).astype(int)
    reach = offsets.max(axis=1)
    line = np.zeros(2 * reach + 1, bool)
    line[tuple(offsets + reach[:, None])] = True
    return line


def runs_of(window: Array) -> tuple[Array, Array]:
    """The (z, y, x) starts and the lengths of the unbroken runs along x of a 3D footprint."""
    changes = np.argwhere(np.diff(window, axis=2, prepend=False, append=False))
    return changes[::2], changes[1::2, 2] - changes[::2, 2]
