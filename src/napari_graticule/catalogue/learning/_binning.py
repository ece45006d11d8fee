"""Large objects are looked for in coarser pixels, which costs no accuracy and saves much time."""

import numpy as np

from napari_graticule.catalogue.learning._boosting import Array
from napari_graticule.catalogue.learning._frames import Box

# The typical inner radius keeps at least so many pixels.
_LEAST_RADIUS = {2: 6, 3: 4}


def pitch_for(radius: float, ndim: int) -> int:
    """The side of the coarser pixels, in the model's lengths."""
    return max(int(radius / _LEAST_RADIUS[ndim]), 1)


def factors_for(pitch: float, steps: Array) -> Array:
    """How many of an image's pixels go into one, along each axis."""
    return np.maximum(pitch / steps + 0.25, 1).astype(int)


def binned(pixels: Array, factors: Array) -> Array:
    """The means of blocks of (channels, ...). A last block that is not full is of what there is."""
    for axis, factor in enumerate(factors.tolist(), 1):
        if factor > 1:
            length = pixels.shape[axis]
            places = (
                np.arange(at, length + at, factor).clip(0, length - 1) for at in range(factor)
            )
            first, *others = (pixels.take(own, axis) for own in places)
            pixels = sum(others, first) / np.float32(factor)
    return pixels


def picked(labels: Array, factors: Array) -> Array:
    """The middle pixel of each block."""
    sides = zip(labels.shape, factors.tolist(), strict=True)
    return labels[np.ix_(*((np.arange(0, n, by) + by // 2).clip(0, n - 1) for n, by in sides))]


def blocks_under(box: Box, factors: Array, shape: tuple[int, ...]) -> Box:
    """The blocks, of so many, from which ``enlarged`` makes a box of pixels."""
    sides = zip(box, factors.tolist(), shape, strict=True)
    return tuple(
        cut if by == 1 else slice(max(cut.start // by - 1, 0), min(cut.stop // by + 2, length))
        for cut, by, length in sides
    )


def enlarged(values: Array, blocks: Box, factors: Array, box: Box) -> Array:
    """(n, *box), by linear interpolation between the values (n, *blocks)."""
    for axis, (own, by, cut) in enumerate(zip(blocks, factors.tolist(), box, strict=True), 1):
        if by > 1:
            below, rest = np.divmod(2 * np.arange(cut.start, cut.stop) + 1 - by, 2 * by)
            low, high = (values.take(below + k - own.start, axis, mode="clip") for k in (0, 1))
            share = (rest / (2 * by)).astype(np.float32).reshape(-1, *(1,) * (len(box) - axis))
            values = low + share * (high - low)
    return values
