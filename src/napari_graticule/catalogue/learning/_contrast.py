"""Puts frames on one scale of brightness, whatever their gain and offset."""

import itertools
import math
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule import checkpoint
from napari_graticule.catalogue.learning._boosting import Array
from napari_graticule.catalogue.learning._frames import Box, Frames, Position

# A frame of more pixels is judged by evenly spread windows.
_MOST_PIXELS = 2**22
_WINDOWS = {2: (6, 192), 3: (3, 48)}
_MOST_VALUES = 2**16
# The percentage left out at each end, and enough values to hold all that a speck spoils.
_TAIL, _LEAST_IN_TAIL = 0.2, 12
_FARTHEST = 8
# So many spreads from its neighbours, a pixel says nothing of the contrast.
_HOT = 2
# A frame with less contrast for its noise than this share of the training's is not stretched more.
_LEAST_CLARITY = 1 / 3
# White noise has a grain of about 0.47.
_PURE_NOISE = 0.3

# By the id of a lazy array, for as long as that lives: previews ask again and again.
_remembered: dict[int, dict[Any, "Contrast"]] = {}


@dataclass(frozen=True)
class Contrast:
    """For each channel of a frame."""

    middle: Array
    """The median."""
    spread: Array
    """Between the darkest and the brightest values, but for a few."""
    noise: Array
    """The typical step between neighbours."""
    balance: Array
    """The share of the spread that lies above the median."""
    order: tuple[int, ...]
    """Where each of these channels is in the frame."""

    @classmethod
    def of(cls, frames: Frames, position: Position) -> "Contrast":
        """It depends on the whole frame alone: not on tiles, nor on whether that is lazy."""
        remembered = _remembered_of(frames.image.data) if frames.is_lazy else {}
        key = (frames.image.axes, frames.order, *position.items())
        if key in remembered:
            return remembered[key]
        checkpoint()
        windows = [frames.view(position, box) for box in _windows(frames.shape)]
        if frames.is_lazy:
            import dask

            windows = [np.asarray(window) for window in dask.compute(*windows)]
        order = frames.order or tuple(range(len(windows[0])))
        measured = [_measured([window[channel] for window in windows]) for channel in order]
        middle, spread, noise, balance = np.array(measured, float).T
        return remembered.setdefault(key, cls(middle, spread, noise, balance, order))

    @property
    def grain(self) -> Array:
        """The noise as a share of the spread."""
        return self.noise / np.where(self.spread > 0, self.spread, 1)

    def scaled(self, pixels: Array, grain: Array) -> Array:
        """(channels, ...) with the median at 0 and a spread of 1. Missing values become 0.

        ``grain`` is that of the training, by which an empty field stays flat.
        """
        grain = np.maximum(grain, 1e-3)
        is_empty = self.grain > np.maximum(_PURE_NOISE, grain / _LEAST_CLARITY)
        spread = np.maximum(self.spread, np.where(is_empty, 1, _LEAST_CLARITY) * self.noise / grain)
        out = np.empty(pixels.shape, np.float32)
        with np.errstate(all="ignore"):
            for own, at, middle, by in zip(out, self.order, self.middle, spread, strict=True):
                np.divide(np.subtract(pixels[at], middle, dtype=float), by or 1, out=own)
        if pixels.dtype.kind == "f":
            out[~np.isfinite(out)] = 0
        return out.clip(-_FARTHEST, _FARTHEST, out=out)


def _remembered_of(data: Any) -> dict[Any, Contrast]:
    if id(data) not in _remembered:
        weakref.finalize(data, _remembered.pop, id(data), None)
    return _remembered.setdefault(id(data), {})


def _windows(shape: tuple[int, ...]) -> list[Box]:
    if math.prod(shape) <= _MOST_PIXELS:
        return [tuple(slice(0, length) for length in shape)]
    count, side = _WINDOWS[len(shape)]
    side *= 1 if len(shape) == 2 or shape[0] >= side else 2
    cuts = []
    for length in shape:
        middles = ((np.arange(count) + 0.5) * length / count).astype(int).tolist()
        spread = [slice(middle - side // 2, middle + side // 2) for middle in middles]
        cuts.append(spread if length > count * side else [slice(0, length)])
    return list(itertools.product(*cuts))


def _measured(windows: list[Array]) -> tuple[float, float, float, float]:
    pictures = [picture for window in windows if (picture := _without_blanks(window)).size]
    if not pictures:  # flat, or all missing
        first = float(windows[0].flat[0])
        return first if math.isfinite(first) else 0, 0, 0, 0.5
    stride = max(math.isqrt(sum(picture.size for picture in pictures) // _MOST_VALUES), 1)
    squares, steps = [], []
    with np.errstate(all="ignore"):
        for picture in pictures:
            plane = picture.reshape(-1, picture.shape[-1])
            squares.append(_squares(plane, stride))
            steps.append(np.abs(np.diff(plane[:: 2 * stride**2].astype(float))).ravel())
        step = _finite(np.concatenate(steps))
        if not len(step):
            return 0, 0, 0, 0.5
        noise = step[step <= np.percentile(step, 90)].mean()
        # In the mean of a square, noise counts for less.
        pixels = np.hstack(squares)
        if not len(level := _finite(pixels.mean(axis=0, dtype=float))):
            return 0, 0, 0, 0.5
        low, middle, high = _quantiles(level)
        extent = float(np.fmax.reduce(pixels, None)) - float(np.fmin.reduce(pixels, None))
        if extent > _HOT * (high - low):
            level = _finite(_without_hot_pixels(pixels, noise).mean(axis=0, dtype=float))
            low, middle, high = _quantiles(level)
    if low == high:
        low, high = level.min(), level.max()
    return middle, high - low, noise, (high - middle) / (high - low) if high > low else 0.5


def _finite(values: Array) -> Array:
    return values[np.isfinite(values)]


def _quantiles(levels: Array) -> Array:
    """The darkest but for a few, the median, and the brightest but for a few."""
    tail = np.clip(100 * _LEAST_IN_TAIL / len(levels), _TAIL, 10)
    return np.percentile(levels, [tail, 50, 100 - tail])


def _squares(plane: Array, stride: int) -> Array:
    """(9, places): the 3 × 3 pixels at every so many."""
    cuts = [
        [slice(at, length - 2 + at, stride) if length > 2 else slice(None) for at in range(3)]
        for length in plane.shape
    ]
    return np.stack([plane[box].ravel() for box in itertools.product(*cuts)])


def _without_hot_pixels(squares: Array, noise: float) -> Array:
    """A pixel that lies far from the others of its square takes their value."""
    usual = squares
    for _ in range(2):  # the median of three medians
        one, two, three = np.split(usual, 3)
        usual = np.maximum(np.minimum(one, two), np.minimum(np.maximum(one, two), three))
    known = _finite(level := usual[0].astype(float))
    limit = _HOT * (np.ptp(_quantiles(known)) + 3 * noise) if len(known) else 0
    reach = np.maximum(squares.max(axis=0) - level, level - squares.min(axis=0))
    # Without a limit, lone pixels are all that the frame shows.
    at = np.flatnonzero(reach > (limit or np.inf))
    own = squares[:, at]
    squares[:, at] = np.where(np.abs(own - level[at]) > limit, usual[:, at], own)
    return squares


def _without_blanks(window: Array) -> Array:
    """Without the rows, columns and slices of one value that aligning and padding leave."""
    kept = []
    for axis, length in enumerate(window.shape):
        others = tuple(other for other in range(window.ndim) if other != axis)
        varies = np.fmax.reduce(window, others) > np.fmin.reduce(window, others)
        used = np.flatnonzero(varies | (window.size == length))
        kept.append(slice(used[0], used[-1] + 1) if len(used) else slice(0))
    return window[tuple(kept)]
