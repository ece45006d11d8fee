"""The connected parts of a mask of ink."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels


class Blobs:
    """The connected parts of a mask, to be judged by their pixels or their outlines."""

    def __init__(self, mask: NDArray[Any]) -> None:
        self.ids, self._count = kernels.label(mask)
        self.inside = mask
        self.outline = mask & ~kernels.minimum(mask, 1, "diamond")

    def mean(self, values: NDArray[Any], where: NDArray[Any]) -> NDArray[Any]:
        """For each id, over some of its pixels; NaN if it has none, as the background."""
        ids, bins = self.ids[where], self._count + 1
        return np.bincount(ids, values[where], bins) / np.bincount(ids, minlength=bins)

    def count(self, where: NDArray[Any]) -> NDArray[Any]:
        """For each id, how many of these pixels it has."""
        return np.bincount(self.ids[where], minlength=self._count + 1)
