"""What the linker knows of a film: a row for each detection, sorted by frame."""

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Self

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array


@dataclass(frozen=True)
class Detections:
    """Lengths are in one unit along all axes. Points have a size of 1 and no covariance."""

    frames: Array
    positions: Array
    sizes: Array
    covariances: Array
    near_edge: Array
    """1 where things come into view and leave it, else 0."""
    room: Array
    """The area or volume that there is for each detection around this one."""

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, rows: slice | Array) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def ndim(self) -> int:
        """The number of spatial axes."""
        return int(self.positions.shape[1])

    @property
    def spacing(self) -> Array:
        """The usual distance between neighbours around each."""
        return np.asarray(self.room ** (1 / self.ndim))

    @property
    def extent(self) -> Array:
        """The mean variance of each one's pixels along an axis."""
        return np.asarray(np.einsum("nii->n", self.covariances) / self.ndim)

    @property
    def shapes(self) -> Array:
        """Elongation and its direction, whatever the size: zeros for a disc or a ball."""
        scaled = self.covariances / np.maximum(self.extent, 1e-300)[:, None, None]
        return np.asarray((scaled - np.eye(self.ndim)) / self.ndim)


def frame_slices(frames: Array) -> list[slice]:
    """The rows of each frame that has some."""
    cuts = [0, *(np.flatnonzero(np.diff(frames)) + 1).tolist(), len(frames)]
    return [slice(start, stop) for start, stop in pairwise(cuts) if stop > start]
