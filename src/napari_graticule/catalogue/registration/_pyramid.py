"""An image at ever coarser resolution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_graticule import kernels
from napari_graticule.catalogue.common.items.margins import blank_lines
from napari_graticule.catalogue.common.items.placement import Array, homogeneous

_LEAST_SIDE = 8
_MOST_STEEP_PIXELS = 2**14
_FARTHEST = 8  # times the usual range
_MARGIN = 2.5  # pixels of each level
BLUR = 0.8  # pixels of each level
_MOST_VALUES_FOR_RANGE = 2**16


@dataclass(frozen=True)
class Level:
    """Smooth values, most of them within 0..1."""

    values: Array
    to_full: Array
    """The homogeneous matrix from its pixels to those of the full image."""
    content: Array
    """The first and the last pixel of the full image within any blank margin."""
    gaps: Array | None
    """Which pixels of the full image have no value or lie beside such, if there are any."""

    def shows(self, points: Array) -> Array:
        """Which of these places lie clear of the gaps."""
        if self.gaps is None:
            return np.ones(len(points), bool)
        pixels = np.rint(points * np.diag(self.to_full)[:-1]).astype(int)
        return ~self.gaps[tuple(pixels.clip(0, np.subtract(self.gaps.shape, 1)).T)]

    @property
    def inner(self) -> Array:
        """The first and last coordinates that the blur does not mix with what lies beyond."""
        first, last = self.content / np.diag(self.to_full)[:-1]
        margin = np.minimum(_MARGIN, (last - first + 1) // 8)
        return np.array([first + margin, last - margin])

    @property
    def shape(self) -> Array:
        return np.array(self.values.shape)

    @cached_property
    def steepest(self) -> Array:
        """The coordinates of the pixels with the greatest slopes, the greatest first."""
        slopes = edge_strength(self.values).ravel()
        count = min(_MOST_STEEP_PIXELS, slopes.size)
        top = np.argpartition(slopes, -count)[-count:]
        return np.column_stack(np.unravel_index(top[np.argsort(-slopes[top])], self.values.shape))


def edge_strength(values: Array) -> Array:
    """The squared gradient."""
    total = np.zeros_like(values)
    for axis in range(values.ndim):
        lines = values.swapaxes(0, axis)
        total.swapaxes(0, axis)[1:-1] += (lines[2:] - lines[:-2]) ** 2
    return total


class Pyramid:
    """Levels by the size of their pixels. The finest axes are halved first."""

    def __init__(self, image: Array, spacing: Array) -> None:
        self.spacing, self.shape = spacing, np.array(image.shape)
        values = kernels.gaussian(_normalized(image), BLUR * spacing.min() / spacing)
        self._content = _content(image)
        self._gaps = _wide_gaps(image)
        full = Level(values, np.eye(image.ndim + 1), self._content, self._gaps)
        self._levels = {(1,) * image.ndim: full}

    def level(self, cell: float) -> Level:
        """The level whose pixels are nearly this large, but no larger."""
        most = np.minimum(cell / self.spacing * 1.001, self.shape / _LEAST_SIDE)
        return self._coarser_by(2 ** np.floor(np.log2(np.maximum(most, 1))).astype(int))

    def _coarser_by(self, steps: Array) -> Level:
        key = tuple(steps.tolist())
        if key not in self._levels:
            sizes = np.where(steps > 1, steps * self.spacing, 0)
            halving = np.where(sizes > sizes.max() / 1.5, 2, 1)
            blur = (halving - 1) * BLUR * np.sqrt(3)
            smooth = kernels.gaussian(self._coarser_by(steps // halving).values, blur)
            values = smooth[tuple(slice(None, None, n) for n in halving)].copy()
            self._levels[key] = Level(
                values, homogeneous(np.diag(steps)), self._content, self._gaps
            )
        return self._levels[key]


def _content(image: Array) -> Array:
    """The box without lines of NaN, or the blank margin that an earlier shift left on one side."""
    box = np.array([[0] * image.ndim, np.subtract(image.shape, 1)])
    known = np.isfinite(image)
    for axis in range(image.ndim):
        lines = image.swapaxes(0, axis)
        blanks = blank_lines(lines), blank_lines(lines[::-1])
        if not all(blanks):
            box[:, axis] += blanks[0], -blanks[1]
        shown = known.any(axis=tuple(other for other in range(image.ndim) if other != axis))
        if shown.any() and not shown.all():
            box[:, axis] = np.flatnonzero(shown)[[0, -1]]
    return box


def _wide_gaps(image: Array) -> Array | None:
    """Single pixels without a value are filled well enough."""
    gaps = ~np.isfinite(image)
    if not gaps.any():
        return None
    flat = [0] * (image.ndim - 2)
    return kernels.maximum(kernels.minimum(gaps, [*flat, 1, 1], "square"), [*flat, 4, 4], "square")


def _normalized(image: Array) -> Array:
    """Without gaps, and on a range that a few hot pixels do not decide."""
    values = image.astype(np.float32)
    known = np.isfinite(values)
    if not known.any():
        return np.zeros_like(values)
    some = values.ravel() if known.all() else values[known]
    low, high = np.percentile(
        some[:: len(some) // _MOST_VALUES_FOR_RANGE | 1], [0.1, 99.9]
    ).tolist()
    if low == high:
        low, high = float(some.min()), float(some.max())
    values = gaps_filled(values, known)
    return np.clip((values - low) / (high - low or 1), -_FARTHEST, _FARTHEST)


def gaps_filled(values: Array, known: Array) -> Array:
    """With the nearest known values, as any one value would give the gaps an outline."""
    if known.all():
        return values
    from scipy import ndimage

    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    return np.asarray(values[tuple(nearest)])
