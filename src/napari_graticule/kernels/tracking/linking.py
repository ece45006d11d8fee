"""Links all detections of a film."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking.detections import Detections, frame_slices
from napari_graticule.kernels.tracking.flow import Neighbourhood, nearest
from napari_graticule.kernels.tracking.frame_pairs import Beliefs, FramePair, Past
from napari_graticule.kernels.tracking.gaps import Chain, close_gaps
from napari_graticule.kernels.tracking.habits import Habits
from napari_graticule.kernels.tracking.learning import Evidence
from napari_graticule.model.progress import checkpoint, part

_LEARNING_ROUNDS = 4
# Habits are learnt from a few stretches of a long film.
_LEARNT_DETECTIONS, _LEARNT_FRAMES, _STRETCHES = 20_000, 120, 4
_LONGEST_GAP = 4


@dataclass(frozen=True)
class Links:
    """A row for each detection. Two that have the same ``earlier`` are its daughters."""

    earlier: Array
    """The row of the detection that leads to it, or −1."""
    confidence: Array
    """The probability of that link, or NaN."""
    scatter: float
    """How far a usual step is from its forecast."""
    spacing: float
    """How far a usual detection is from its neighbours."""


def link_detections(
    frames: Array,
    positions: Array,
    times: Array,
    matrix: Array,
    *,
    sizes: Array | None = None,
    covariances: Array | None = None,
    near_edge: Array | None = None,
    max_distance: Array | None = None,
    max_gap: int | None = None,
    divisions: bool = False,
) -> Links:
    """Follow points, or objects with sizes and covariances, through rising ``frames``.

    All lengths are in pixels, and ``matrix`` maps them to physical space, in which the result's
    are. ``times`` has a rising entry for each frame of the film. ``max_distance`` is per axis.
    """
    count, ndim = positions.shape
    chain = Chain(
        np.full(count, -1), np.full(count, np.nan), *np.zeros((2, count, ndim)), np.zeros(count)
    )
    if len(slices := frame_slices(frames)) < 2:
        return Links(chain.earlier, chain.confidence, math.nan, math.nan)
    # In units of the finest side of a pixel, no floor or ceiling depends on the unit.
    unit = float(np.linalg.norm(matrix, axis=0).min())
    matrix = np.linalg.cholesky(matrix.T @ matrix).T / unit
    has_shapes = sizes is not None and covariances is not None
    spreads = np.zeros((count, ndim, ndim))
    if has_shapes:
        spreads = matrix @ (covariances + np.eye(ndim) / 12) @ matrix.T
    places = positions @ matrix.T
    found = Detections(
        frames,
        places,
        np.ones(count) if sizes is None else np.asarray(sizes, float),
        spreads,
        np.zeros(count, np.intp) if near_edge is None else near_edge.astype(np.intp),
        _room(places, spreads, slices),
    )
    reach = None
    if max_distance is not None:
        reach = np.linalg.inv(matrix) / np.maximum(max_distance, 1e-9)[:, None]
    film = _Film(found, times / np.median(np.diff(times)), reach, max_gap)
    stretches = _stretches(slices)
    spacing = float(np.median(found.spacing))
    least = np.diag(matrix) ** 2 * min(0.25, spacing / 50) ** 2
    variance = _first_variance(found, stretches)
    habits = assumed = Habits.assumed(found, variance, least, has_shapes, divisions and has_shapes)
    with part(0, 3):
        for _ in range(_LEARNING_ROUNDS):
            evidence, seen = Evidence(habits), False
            for stretch in stretches:
                for _, _, pair, beliefs, _ in film.linked(stretch, habits):
                    evidence.add(pair, beliefs)
                    seen = True
            habits = evidence.habits(assumed) if seen else habits
    with part(1, 3):
        for rows, later, pair, beliefs, (earlier, chances) in film.linked(slices, habits):
            checkpoint(later.stop / count)
            chain.earlier[later] = np.where(earlier < 0, -1, earlier + rows.start)
            chain.confidence[later] = np.where(earlier < 0, np.nan, chances.clip(0, 1))
            chain.flow[rows], chain.log_scales[rows] = (
                pair.flow(beliefs),
                beliefs.forecast.log_scales,
            )
            chain.own_step[rows] = habits.following[2] * pair.past.own_step
    with part(2, 3):
        most = _LONGEST_GAP if max_gap is None else max_gap
        close_gaps(found, chain, film.clock, habits, most, reach)
    scatter = math.sqrt(habits.variances.sum() + habits.by_extent * ndim * np.median(found.extent))
    return Links(chain.earlier, chain.confidence, scatter * unit, spacing * unit)


@dataclass(frozen=True)
class _Film:
    found: Detections
    clock: Array
    """The time of each frame, in usual intervals."""
    reach: Array | None
    """Maps the longest step in any direction to a length of 1."""
    max_gap: int | None

    def linked(
        self, slices: Sequence[slice], habits: Habits
    ) -> Iterator[tuple[slice, slice, FramePair, Beliefs, tuple[Array, Array]]]:
        """Frame after frame, stepping over those that are empty."""
        from scipy.spatial import cKDTree

        after = self.found[slices[0]]
        tree, past = cKDTree(after.positions), Past.none(len(after), after.ndim)
        for rows, later in pairwise(slices):
            checkpoint()
            before, after = after, self.found[later]
            around, tree = Neighbourhood.of(before, tree), cKDTree(after.positions)
            first, second = before.frames[0], after.frames[0]
            if self.max_gap is not None and second - first - 1 > self.max_gap:
                past = Past.none(len(after), after.ndim)
                continue
            intervals = float(self.clock[second] - self.clock[first])
            pair = FramePair(before, after, around, tree, past, habits, intervals, self.reach)
            beliefs = pair.solve()
            decided = pair.decide(beliefs)
            yield rows, later, pair, beliefs, decided
            past = pair.handed_on(beliefs, decided[0])


def _room(positions: Array, covariances: Array, slices: Sequence[slice]) -> Array:
    """From the distance to the sixth neighbour. A few detections have at least the film's box."""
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


def _stretches(slices: Sequence[slice]) -> list[Sequence[slice]]:
    frames = min(_LEARNT_FRAMES, _LEARNT_DETECTIONS * len(slices) // slices[-1].stop)
    if max(frames, 3) >= len(slices):
        return [slices]
    count = min(max(frames // 4, 1), _STRETCHES)
    length = max(frames // count, 3)
    firsts = np.linspace(0, len(slices) - length, count + 2)[1:-1]
    if count > 1:
        firsts = np.linspace(0, len(slices) - length, count)
    return [slices[first : first + length] for first in firsts.astype(int)]


def _first_variance(found: Detections, stretches: Sequence[Sequence[slice]]) -> float:
    """From the distance to the nearest detection of the next frame."""
    from scipy.spatial import cKDTree

    distances = [
        nearest(cKDTree(found.positions[later]), found.positions[rows], 1)[0]
        for stretch in stretches
        for rows, later in pairwise(stretch)
    ]
    return float(np.median(np.concatenate(distances)) ** 2 / found.ndim)
