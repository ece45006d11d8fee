"""How much of each object lies on each of the next frame's, once it is moved as expected."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking.detections import Detections

_SAMPLES_PER_OBJECT = 60


@dataclass(frozen=True)
class Overlaps:
    """The pixels of a film."""

    frame: Callable[[int], Array]
    ids: Array
    """What each detection's pixels hold."""
    to_pixels: Array
    """The matrix from the detections' lengths."""

    def shares(
        self, found: Detections, rows: slice, later: slice, steps: Array, slots: Array
    ) -> Array:
        """For each earlier object and each of its candidates, the share of it on that one."""
        here, there = (self.frame(int(found.frames[part.start])) for part in (rows, later))
        stride = max(
            int((np.median(found.sizes[rows]) / _SAMPLES_PER_OBJECT) ** (1 / here.ndim)), 1
        )
        strides = [stride if length > 8 * stride else 1 for length in here.shape]
        thinned = np.ascontiguousarray(here[tuple(slice(None, None, by) for by in strides)])
        pixels = np.flatnonzero(thinned != 0)
        order = np.argsort(self.ids[rows])
        owners = order[np.searchsorted(self.ids[rows][order], thinned.ravel()[pixels])]
        shifts = np.rint(steps @ self.to_pixels.T).astype(np.intp)
        places = np.column_stack(np.unravel_index(pixels, thinned.shape)) * strides + shifts[owners]
        inside = ((places >= 0) & (places < there.shape)).all(axis=1)
        owners, under = owners[inside], there[tuple(places[inside].T)]
        wanted = self.ids[later][slots]
        shared = [np.bincount(owners, under == ids[owners], len(slots)) for ids in wanted.T]
        counts = np.maximum(np.bincount(owners, minlength=len(slots)), 1)
        return np.asarray(np.transpose(shared) / counts[:, None])
