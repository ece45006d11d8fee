"""An image at ever coarser resolution."""

from dataclasses import dataclass

import numpy as np

from napari_graticule import kernels
from napari_graticule.catalogue.geometry._placing import Array, homogeneous

_LEAST_SIDE = 8
_BLUR = 0.8  # pixels of each level
_MOST_VALUES_FOR_RANGE = 2**16


@dataclass(frozen=True)
class Level:
    """Smooth values, most of them within 0..1."""

    values: Array
    to_full: Array
    """The homogeneous matrix from its pixels to those of the full image."""

    @property
    def shape(self) -> Array:
        return np.array(self.values.shape)


class Pyramid:
    """Levels by the size of their pixels. The finest axes are halved first."""

    def __init__(self, image: Array, spacing: Array) -> None:
        self.spacing, self.shape = spacing, np.array(image.shape)
        values = kernels.gaussian(_normalized(image), _BLUR * spacing.min() / spacing)
        self._levels = {(1,) * image.ndim: values}

    def level(self, cell: float) -> Level:
        """The level whose pixels are nearly this large, but no larger."""
        most = np.minimum(cell / self.spacing * 1.001, self.shape / _LEAST_SIDE)
        steps = 2 ** np.floor(np.log2(np.maximum(most, 1))).astype(int)
        return Level(self._values(steps), homogeneous(np.diag(steps)))

    def _values(self, steps: Array) -> Array:
        key = tuple(steps.tolist())
        if key not in self._levels:
            sizes = np.where(steps > 1, steps * self.spacing, 0)
            halving = np.where(sizes > sizes.max() / 1.5, 2, 1)
            blur = (halving - 1) * _BLUR * np.sqrt(3)
            smooth = kernels.gaussian(self._values(steps // halving), blur)
            self._levels[key] = smooth[tuple(slice(None, None, n) for n in halving)].copy()
        return self._levels[key]


def _normalized(image: Array) -> Array:
    """Without gaps, and on a range that a few hot pixels do not decide."""
    values = image.astype(np.float32)
    known = np.isfinite(values)
    if not known.any():
        return np.zeros_like(values)
    some = values.ravel() if known.all() else values[known]
    low, middle, high = np.percentile(
        some[:: len(some) // _MOST_VALUES_FOR_RANGE | 1], [0.1, 50, 99.9]
    ).tolist()
    if low == high:
        low, high = float(some.min()), float(some.max())
    values[~known] = middle
    return np.clip((values - low) / (high - low or 1), -1, 2)
