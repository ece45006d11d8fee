"""Straight lines by the Hough transform.

A line is ρ = x·cos θ − y·sin θ in pixel coordinates: θ, in radians from 0 to below π, is the angle
of its normal, anticlockwise on screen, and ρ its signed distance from the first pixel.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint, kernels, require_memory

# So many votes are cast at once, which keeps the temporaries in the cache.
_BATCH = 2**16


def _normal(angle: Any) -> NDArray[Any]:
    """As (y, x)."""
    return np.stack([-np.sin(angle), np.cos(angle)], axis=-1)


@dataclass(frozen=True)
class Accumulator:
    """The votes for each line, with a row per angle and a column per whole distance."""

    votes: NDArray[Any]
    angles: NDArray[Any]
    distances: NDArray[Any]

    @classmethod
    def of(
        cls,
        points: NDArray[Any],
        shape: tuple[int, ...],
        weights: NDArray[Any] | None = None,
        angle_count: int = 180,
    ) -> "Accumulator":
        """Let rows of (y, x) within an image of this shape vote, each with its weight or 1."""
        furthest = int(np.ceil(np.linalg.norm(shape)))
        width = 2 * furthest + 1
        require_memory(32 * angle_count * width, "The accumulator", "use fewer angles")
        angles = np.arange(angle_count) * np.pi / angle_count
        votes = np.zeros((angle_count, width))
        y, x = np.ascontiguousarray(points.T, np.float32)
        step = max(_BATCH // max(len(points), 1), 1)
        for start in range(0, angle_count, step):
            checkpoint()
            normals = _normal(angles[start : start + step]).astype(np.float32)
            rows = len(normals)
            cells = (normals[:, :1] * y + normals[:, 1:] * x + (furthest + 0.5)).astype(np.intp)
            cells += width * np.arange(rows)[:, None]
            cast = None if weights is None else np.tile(weights, rows)
            votes[start : start + rows].flat[:] = np.bincount(cells.ravel(), cast, rows * width)
        return cls(votes, angles, np.arange(-furthest, furthest + 1))

    def peaks(
        self, min_votes: float, spacing: tuple[int, int] = (1, 1), count: int | None = None
    ) -> NDArray[Any]:
        """Rows of (θ, ρ, votes), most votes first; each is the best within ``spacing`` cells."""
        rim = min(spacing[0], len(self.angles))
        # After half a turn the same lines come again, with the opposite sign of ρ.
        turned = self.votes[:, ::-1]
        votes = np.vstack([turned[len(turned) - rim :], self.votes, turned[:rim]])
        highest = votes == kernels.maximum(votes, spacing, "square")
        cells = np.argwhere(highest & (votes >= min_votes) & (votes > 0))
        cells = cells[
            kernels.spread_points(cells, votes[tuple(cells.T)], [s + 0.5 for s in spacing])
        ]
        rows, columns = (
            cells[(cells[:, 0] >= rim) & (cells[:, 0] < len(votes) - rim)] - (rim, 0)
        ).T
        found = np.column_stack(
            [self.angles[rows], self.distances[columns], self.votes[rows, columns]]
        )
        return found[np.argsort(-found[:, 2], kind="stable")[:count]]


def _fitted(points: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The centre and the direction of the line of least squared distance."""
    center = points.sum(axis=0) / len(points)
    (yy, xy), (_, xx) = (points - center).T @ (points - center)
    turn = np.arctan2(2 * xy, xx - yy) / 2
    return center, np.array([np.sin(turn), np.cos(turn)])


def _runs(
    points: NDArray[Any], direction: NDArray[Any], min_length: float, max_gap: float
) -> list[NDArray[Any]]:
    """The indices of the points in each long enough run along a direction."""
    along = points @ direction
    order = np.argsort(along)
    along = along[order]
    # Neighbours on a digital line are up to √2 apart, which is no gap.
    breaks = np.flatnonzero(along[1:] - along[:-1] > max_gap + 1.5) + 1
    starts, stops = np.concatenate([[0], breaks]), np.concatenate([breaks, [len(along)]])
    long = (along[stops - 1] - along[starts] + 1 >= min_length) & (stops - starts > 1)
    return [order[start:stop] for start, stop in zip(starts[long], stops[long], strict=True)]


def segments(
    points: NDArray[Any],
    lines: NDArray[Any],
    min_length: float,
    max_gap: float,
    tolerance: float = 1.25,
) -> NDArray[Any]:
    """The ends, as (n, 2, 2), of the stretches of some lines that points cover.

    ``lines`` has rows that begin with θ and ρ, best first. Points count within ``tolerance`` of a
    line, and for one segment only, though they bridge the crossing of another. Each segment is
    fitted to its points, so it is finer than the accumulator's cells. Lengths are in pixels.
    """
    points = points.astype(float)
    free = np.ones(len(points), bool)
    found = []

    def runs_on(normal: NDArray[Any], distance: float) -> list[NDArray[Any]]:
        near = np.flatnonzero(np.abs(points @ normal - distance) <= tolerance)
        if np.count_nonzero(free[near]) < max(min_length / (max_gap + 1.5), 2):
            return []
        runs = [
            near[run] for run in _runs(points[near], normal[::-1] * (1, -1), min_length, max_gap)
        ]
        return [run for run in runs if free[run].mean() > 0.5]

    for normal, distance in zip(_normal(lines[:, 0]), lines[:, 1], strict=True):
        checkpoint()
        for run in runs_on(normal, distance):
            if free[run].mean() <= 0.5:
                continue
            # The fitted line may follow the points further than the cell's own did.
            for _ in range(2):
                center, direction = _fitted(points[run])
                across = direction[::-1] * (1, -1)
                again = [r for r in runs_on(across, center @ across) if run[len(run) // 2] in r]
                if not again or len(again[0]) == len(run):
                    break
                run = again[0]
            center, direction = _fitted(points[run])
            along = (points[run] - center) @ direction
            found.append(center + np.outer([along.min(), along.max()], direction))
            free[run] = False
    return np.reshape(found, (-1, 2, 2))
