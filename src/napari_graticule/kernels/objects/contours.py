"""Traces the edges between the pixels of objects and everything else."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.kernels.objects.labelling import compact_labels
from napari_graticule.kernels.runtime.compiler import compiled


def contours(labels: NDArray[Any], connectivity: int = 2) -> list[list[NDArray[np.float64]]]:
    """For each id of a 2D label image, in rising order, its rings of (row, column) corners.

    Outer rings run clockwise on screen and holes the other way; the first is an outer one. Pixels
    that touch only at a corner share a ring, unless ``connectivity`` is 1. The first corner is not
    repeated at the end.
    """
    dense, ids = compact_labels(labels)
    padded = np.pad(dense, 1).astype(np.int32, copy=False)
    # Half of a ring's corners begin a run of horizontal edges, and an edge serves two objects.
    most = 4 * np.count_nonzero(padded[1:] != padded[:-1])
    corners = np.empty((most, 2), np.int32)
    ends, owners = np.empty((2, most // 4 * 2), np.int64)
    count = _trace(
        padded, connectivity > 1, np.zeros(padded.shape, np.bool_), corners, ends, owners
    )
    rings: list[list[NDArray[np.float64]]] = [[] for _ in ids]
    if count:
        parts = np.split(corners[: ends[count - 1]] - 1.5, ends[: count - 1])
        for owner, ring in zip(owners[:count].tolist(), parts, strict=True):
            rings[owner - 1].append(ring)
    return rings


@compiled
def _trace(labels: Any, diagonal: bool, top_seen: Any, corners: Any, ends: Any, owners: Any) -> int:
    """Walk each ring with its object on the right. Corner (y, x) is the top left of that pixel."""
    rings = used = 0
    for row in range(1, labels.shape[0] - 1):
        for column in range(1, labels.shape[1] - 1):
            own = labels[row, column]
            if own == 0 or labels[row - 1, column] == own or top_seen[row, column]:
                continue
            y, x, dy, dx = row, column, 0, 1
            while True:
                if dx == 1:
                    top_seen[y, x] = True
                y, x = y + dy, x + dx
                ahead_left = labels[y + (dy - dx - 1) // 2, x + (dx + dy - 1) // 2] == own
                ahead_right = labels[y + (dy + dx - 1) // 2, x + (dx - dy - 1) // 2] == own
                ahead_left = ahead_left and (diagonal or ahead_right)
                if ahead_left or not ahead_right:
                    dy, dx = (-dx, dy) if ahead_left else (dx, -dy)
                    corners[used, 0], corners[used, 1] = y, x
                    used += 1
                if y == row and x == column and dx == 1:
                    break
            ends[rings], owners[rings] = used, own
            rings += 1
    return rings
