"""A frame as every method sees it, and what the user has said of its objects."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from napari_graticule import float_dtype, kernels, luminance
from napari_graticule.catalogue.common.values.noise import noise_map

Array = NDArray[Any]
Box = tuple[slice, ...]

# The side of the part on which methods are tried, and the most slices of a volume that count.
_WINDOW, _MOST_PLANES = 640, 5
# A blank margin is at least so wide, and so much of the picture's first row differs from it.
_LEAST_MARGIN, _UNLIKE = 2, 0.9


@dataclass(frozen=True)
class Picture:
    """One frame or tile."""

    values: Array
    """As given, with any colour along a last axis."""
    grey: Array
    """From 0 to 1, with the median where nothing is known."""
    inside: Array | None = None
    """The pixels that have a say in estimates, if not all have."""

    @cached_property
    def noise(self) -> Array:
        return noise_map(self.grey)

    @property
    def in_colour(self) -> bool:
        return self.values.ndim > self.grey.ndim

    def bright(self, dark: bool) -> Array:
        """The grey values, turned so that the objects are bright."""
        return -self.grey if dark else self.grey

    def counted(self, array: Array) -> Array:
        """The pixels of an array like the picture that have a say, in a row."""
        flat = array.reshape(-1, *array.shape[self.grey.ndim :])
        return flat if self.inside is None else flat[self.inside.ravel()]

    def part(self, box: Any) -> "Picture":
        inside = None if self.inside is None or not self.inside[box].any() else self.inside[box]
        return replace(self, values=self.values[box], grey=self.grey[box], inside=inside)

    @cached_property
    def windows(self) -> dict[Any, "Picture"]:
        """The busiest square of the plane, or of some slices, by where it starts."""
        step, grey = 4, self.grey.reshape(-1, *self.grey.shape[-2:])
        coarse = kernels.local_mean(grey, (0, step // 2, step // 2))[:, ::step, ::step]
        busy = np.square(coarse - kernels.local_mean(coarse, (0, 3, 3)))
        if self.inside is not None:
            busy *= self.inside.reshape(grey.shape)[:, ::step, ::step]
        # Weighting the middle centres the window on a lone colony.
        summed = kernels.local_mean(busy.sum(axis=0), _WINDOW // step // 4, border="constant")
        summed = kernels.local_mean(summed, _WINDOW // step // 4, border="constant")
        middle = step * np.array(np.unravel_index(summed.argmax(), summed.shape))
        y, x = np.minimum(middle - _WINDOW // 2, np.subtract(grey.shape[1:], _WINDOW)).clip(0)
        places: list[tuple[int, ...]] = [()]
        if self.grey.ndim == 3:
            runs = np.array_split(np.arange(len(grey)), min(len(grey), _MOST_PLANES))
            energy = busy.sum(axis=(1, 2))
            best = [int(run[energy[run].argmax()]) for run in runs]
            places = [(z,) for z in best if energy[z] >= energy.max() / 10]
        starts = [(*z, int(y), int(x)) for z in places]
        return {start: self.part(window_at(start)) for start in starts}

    @property
    def window(self) -> "Picture":
        """The middle one of the windows."""
        return list(self.windows.values())[len(self.windows) // 2]


def window_at(start: tuple[int, ...]) -> Any:
    """The index of one of a picture's windows."""
    return (*start[:-2], *(slice(at, at + _WINDOW) for at in start[-2:]))


@dataclass(frozen=True)
class Hints:
    """What was given. None leaves it to the method."""

    radius: Array | None
    dark: bool | None
    spacing: Array

    @property
    def planar_radius(self) -> float | None:
        return None if self.radius is None else float(self.radius[-2:].mean())

    def radius_or(self, estimate: float, shape: tuple[int, ...]) -> Array:
        """In pixels along each axis: the given radius, or else one that was seen in the planes."""
        if self.radius is not None:
            return self.radius
        return np.asarray(
            np.minimum(estimate * np.sqrt(self.spacing[-2:].prod()) / self.spacing, shape)
        )


class Method(Protocol):
    """The way to find one kind of object, fitted to a frame."""

    kind: ClassVar[str]

    @property
    def radius(self) -> Array:
        """Of a typical object, in pixels along each axis."""

    @property
    def dark(self) -> bool:
        """Whether the objects are darker than what lies between them."""

    def find(self, picture: Picture, split: bool) -> "tuple[Array, Method]":
        """Labels, and the method with what it took for typical, by which tiles can agree."""


def grey_of(values: Array, ndim: int) -> Array:
    """The luminance, in floats."""
    grey = luminance(values) if values.ndim > ndim else values
    return grey.astype(float_dtype(grey.dtype), copy=False)


def ends_of(image: Array) -> tuple[float, float]:
    """The least and the greatest value."""
    # A hot or dead pixel must not set the range: that of the pixels with like neighbours does.
    flat = [0] * (image.ndim - 2) + [1, 1]
    low = (kernels.value_range(kernels.maximum(image, flat, "diamond")) or (0, 0))[0]
    high = (kernels.value_range(kernels.minimum(image, flat, "diamond")) or (0, 0))[1]
    if low < high:
        image = image.clip(2 * low - high, 2 * high - low)
    return kernels.value_range(image) or (0, 0)


def normalized(image: Array, ends: tuple[float, float], slack: float = 0) -> Array:
    """From 0 to 1 in single precision, with the median where nothing is known."""
    known, (low, high) = np.isfinite(image), ends
    scaled = ((image / 2 - low / 2) / (high / 2 - low / 2 or 1)).astype(np.float32, copy=False)
    scaled.clip(-slack, 1 + slack, out=scaled)
    if not known.all():
        scaled[~known] = np.median(scaled[known]) if known.any() else 0
    return scaled


def without_margins(grey: Array) -> Box:
    """The box that is left by blank margins, such as those of registration or stitching.

    A background that is clipped to black is no margin, as most of the next row is black too.
    """
    box = [slice(0, length) for length in grey.shape]
    # Each axis is tried again after the others, as their margins run through its first row.
    for axis in 2 * list(range(grey.ndim)):
        rows = np.moveaxis(grey[tuple(box)], axis, 0)
        first, last = _margin(rows), _margin(rows[::-1])
        if first + last < len(rows):
            box[axis] = slice(box[axis].start + first, box[axis].stop - last)
    return tuple(box)


def _margin(rows: Array) -> int:
    blank = rows[(0,) * rows.ndim]
    for width, row in enumerate(rows):
        unlike = ~np.isnan(row) if np.isnan(blank) else row != blank
        if unlike.any():
            used = np.nonzero(unlike)
            span = unlike[tuple(slice(at.min(), at.max() + 1) for at in used)]
            is_straight = 2 * span.size > row.size and span.mean() > _UNLIKE
            return width if width >= _LEAST_MARGIN and is_straight else 0
    return 0
