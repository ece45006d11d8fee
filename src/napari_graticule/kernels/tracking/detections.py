"""What the linker knows of a film: a row for each detection, sorted by frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Self

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.model.progress import checkpoint


@dataclass(frozen=True)
class Detections:
    """Lengths are in one unit along all axes. Points have a size of 1 and no covariance."""

    frames: Array
    positions: Array
    sizes: Array
    covariances: Array
    near_edge: Array
    """Whether it is where things come into view and leave it."""
    room: Array
    """The area or volume that there is for each detection around this one."""

    @classmethod
    def of(
        cls,
        frames: Array,
        positions: Array,
        matrix: Array,
        sizes: Array | None,
        covariances: Array | None,
        near_edge: Array | None,
    ) -> Self:
        """From measurements in pixels, which the matrix maps to equal lengths."""
        count, ndim = positions.shape
        places, spreads = positions @ matrix.T, np.zeros((count, ndim, ndim))
        if covariances is not None:  # a pixel has an extent of its own
            spreads = matrix @ (covariances + np.eye(ndim) / 12) @ matrix.T
        return cls(
            frames,
            places,
            np.ones(count) if sizes is None else np.asarray(sizes, float),
            spreads,
            np.zeros(count, bool) if near_edge is None else near_edge,
            _room(places, spreads, frame_slices(frames)),
        )

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, rows: slice | list[int] | Array) -> Self:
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


def _room(positions: Array, covariances: Array, slices: Sequence[slice]) -> Array:
    """From the distance to the sixth neighbour. A few detections share the film's box."""
    from scipy.spatial import cKDTree

    ndim = positions.shape[1]
    ball = math.pi * (1 if ndim == 2 else 4 / 3)
    diameter = 4 * math.sqrt(np.einsum("nii->n", covariances).mean() / ndim)
    sides = np.maximum(np.ptp(positions, axis=0), max(3 * diameter, 1e-3))
    box = float(np.maximum(sides, sides.max() / 4).prod())
    room = np.empty(len(positions))
    for rows in slices:
        checkpoint()
        if (count := rows.stop - rows.start) <= 6:
            room[rows] = box / count
        else:
            distances = cKDTree(positions[rows]).query(positions[rows], [7])[0][:, 0]
            room[rows] = np.maximum(ball * distances**ndim / 6, 1e-3 * box / count)
    return room
