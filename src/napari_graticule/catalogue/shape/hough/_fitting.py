"""Lays many copies of an outline on the edges at once, and scores them.

Points are x + i·y, in the world's directions and with the longer side of a pixel as 1. A pose is a
row (c, a, b), which takes a point z of the outline to c + a·z + b·z̄.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from napari_graticule import Grid, Length, Range, Title, checkpoint, kernels
from napari_graticule.catalogue.common.objects.rings import Array, as_complex
from napari_graticule.catalogue.shape.hough._voters import Voters, alignment, strong_points

Tolerance = Annotated[Length, Range(0.5, 20), Title("Edges may be off by")]
LeastScore = Annotated[float, Range(0.05, 1), Title("Least score")]

#: The changes (p, q) that a fit may make, each adding p·r + q·r̄ to a point r from the centre.
TURN, SCALE, STRETCH = [(1j, 0j)], [(1 + 0j, 0j)], [(0j, 1 + 0j), (0j, 1j)]

_ALONG = np.cos(np.radians(25))
# The tolerance of each round of a fit, in multiples of the last one's.
_ROUNDS = (2, 1.5, 1, 1, 1)
_POINTS_AT_ONCE = 2**15


@dataclass(frozen=True)
class Outline:
    points: Array
    tangents: Array

    def posed(self, poses: Array) -> tuple[Array, Array]:
        """For each pose, the points as seen from its centre, and their tangents."""
        a, b = poses[:, 1:2], poses[:, 2:]
        return (
            a * self.points + b * self.points.conj(),
            a * self.tangents + b * self.tangents.conj(),
        )


class Edges:
    """The voting pixels, with the nearest one to every place."""

    def __init__(self, voters: Voters, grid: Grid, tolerance: Array) -> None:
        from scipy.ndimage import distance_transform_edt

        self._voters = voters
        self.unit = float(grid.spacing.max())
        self.matrix, self.shape = grid.matrix / self.unit, voters.weights.shape
        self.spacing = grid.spacing / self.unit
        self.pixels = strong_points(voters.weights)[0]
        self.normals = voters.normals(self.pixels, self.matrix)
        self._points = as_complex(voters.places(self.pixels) @ self.matrix.T)
        self._tolerance, self._to_pixels = (
            (tolerance * self.spacing).max(),
            np.linalg.inv(self.matrix).T,
        )
        rows = np.full(self.shape, -1, np.int32)
        rows[tuple(self.pixels.T)] = np.arange(len(self.pixels))
        nearest = distance_transform_edt(rows < 0, self.spacing, False, return_indices=True)
        self._nearest = rows[tuple(nearest)]

    def to_pixels(self, places: Array) -> Array:
        return np.asarray(np.stack([places.imag, places.real], axis=-1) @ self._to_pixels)

    def _matched(
        self, places: Array, tangents: Array, slack: float = 1
    ) -> tuple[Array, Array, Array, Array]:
        """For each place: the nearest voter, how well it fits, the normal, and the way along it."""
        y, x = (
            np.rint(places.imag * one + places.real * other).astype(np.intp)
            for one, other in self._to_pixels.T
        )
        rows = self._nearest[y.clip(0, self.shape[0] - 1), x.clip(0, self.shape[1] - 1)]
        normals, misses = 1j * tangents / np.abs(tangents), self._points[rows] - places
        across = (misses * normals.conj()).real
        # The nearest pixel of a perfect edge may lie some way along it.
        off = np.maximum(np.abs(across), np.abs(misses) - 0.75) / (slack * self._tolerance)
        fits = np.exp(-0.5 * off**2) * (alignment(self.normals[rows], normals) > _ALONG)
        return rows, fits, normals, across

    def fitted(
        self, outline: Outline, poses: Array, changes: Sequence[tuple[complex, complex]]
    ) -> tuple[Array, Array]:
        """The poses nearby that fit best, by reweighted least squares, and their scores."""
        poses, scores = poses.copy(), np.empty(len(poses))
        kinds = np.array(changes, complex).reshape(-1, 2)
        step = max(_POINTS_AT_ONCE // len(outline.points), 1)
        for start in range(0, len(poses), step):
            checkpoint()
            some = poses[start : start + step]
            for slack in _ROUNDS:
                spokes, tangents = outline.posed(some)
                _, fits, normals, across = self._matched(some[:, :1] + spokes, tangents, slack)
                size = np.abs(spokes).max(axis=1, keepdims=True)
                moves = [1, 1j, *((p * spokes + q * spokes.conj()) / size for p, q in kinds)]
                slopes = np.stack([(move * normals.conj()).real for move in moves], axis=1)
                weighted = slopes * fits[:, None]
                # The damping holds still what the points leave open, such as the turn of a circle.
                normal = weighted @ slopes.transpose(0, 2, 1) + 0.05 * np.eye(len(moves))
                found = np.linalg.solve(normal, weighted @ across[..., None])[..., 0]
                p, q = (found[:, 2:] / size @ kinds).T[..., None]
                some[:, 0] += found[:, 0] + 1j * found[:, 1]
                some[:, 1:] = (1 + p) * some[:, 1:] + q * some[:, :0:-1].conj()
            scores[start : start + step] = np.average(fits, axis=1, weights=np.abs(tangents))
        return poses, scores

    def chosen(
        self,
        outline_of: Callable[[Array], Outline],
        poses: Array,
        scores: Array,
        threshold: float,
        apart: Array,
        count: int | None,
    ) -> tuple[Array, Array]:
        """The best poses and their exact scores. A pixel serves only the first that it lies on."""
        hopeful = scores >= 0.9 * threshold
        poses, scores = poses[hopeful], scores[hopeful]
        distinct = kernels.spread_points(self.to_pixels(poses[:, 0]), scores, apart)
        poses = poses[distinct[np.argsort(-scores[distinct], kind="stable")]]
        free, scores = np.ones(len(self.pixels), bool), np.zeros(len(poses))
        for row, pose in enumerate(poses):
            checkpoint()
            (spokes,), (tangents,) = outline_of(pose).posed(pose[None])
            rows, fits, _, _ = self._matched(pose[0] + spokes, tangents)
            shares = np.abs(tangents) / np.abs(tangents).sum()
            own, seen = shares @ (fits * free[rows]), len(np.unique(rows[fits > 0.5]))
            if own >= threshold and not self._voters.may_be_chance(
                self.to_pixels(pose[0]), seen / own, own, threshold
            ):
                scores[row], free[rows[fits > 0.5]] = shares @ fits, False
        best = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)][:count]
        return poses[best], scores[best]

    def centers(self, poses: Array, grid: Grid) -> dict[str, Array]:
        """Columns in world coordinates."""
        world = poses[:, 0] * self.unit + as_complex(grid.offset)
        return {"center_y": world.imag, "center_x": world.real}
