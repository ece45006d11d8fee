"""Which pixels are paired, and how their values become a few grey levels."""

from itertools import product
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import GraticuleError, Range, Title

Bins = Annotated[int, Range(2, 1024), Title("Grey levels")]
Direction = Annotated[float | None, Range(-360, 360)]


def offsets_of(distance: NDArray[Any], angle: float | None) -> NDArray[Any]:
    """From a pixel to its partners: at one angle in the plane, or once along each direction."""
    ndim = len(distance)
    if angle is None:
        steps = np.array([s for s in product((-1, 0, 1), repeat=ndim) if s > (0,) * ndim])
        directions = steps / np.linalg.norm(steps, axis=1)[:, None]
    else:
        turn = np.radians(angle)
        directions = np.array([(0, -np.sin(turn), np.cos(turn))[-ndim:]])
    exact = (directions * distance).round(9)
    offsets = (np.sign(exact) * np.floor(np.abs(exact) + 0.5)).astype(int)
    distinct: dict[tuple[int, ...], Any] = {}
    for offset in offsets[offsets.any(axis=1)]:
        distinct.setdefault(max(tuple(offset), tuple(-offset)), offset)
    if not distinct:
        raise GraticuleError("the distance is less than a pixel; choose a greater one.")
    return np.array(list(distinct.values()))


def span_of(low: float | None, high: float | None, own: tuple[float, float]) -> tuple[float, float]:
    """The range of values that the levels cover; the frame's own where none is given."""
    if low is not None and high is not None and low >= high:
        raise GraticuleError(f"low ({low:g}) is not below high ({high:g}); exchange them.")
    bottom = own[0] if low is None else low
    top = own[1] if high is None else high
    return (min(bottom, top), top) if low is None else (bottom, max(bottom, top))


def quantized(image: NDArray[Any], bins: int, low: float, high: float) -> NDArray[np.int16]:
    """⌊bins·(f − low) / (high − low)⌋ within 0 to bins − 1, and −1 where there is no value."""
    steps = ((image - np.float64(low)) * bins / (high - low or 1)).clip(0, bins - 1)
    return np.where(np.isfinite(image), steps, -1).astype(np.int16)
