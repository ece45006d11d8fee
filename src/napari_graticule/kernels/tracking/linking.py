"""Links all detections of a film."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking.detections import Detections, frame_slices
from napari_graticule.kernels.tracking.film import Chain, Film
from napari_graticule.kernels.tracking.flow import Neighbourhood, nearest
from napari_graticule.kernels.tracking.frame_pairs import Beliefs, FramePair, Past
from napari_graticule.kernels.tracking.gaps import close_gaps
from napari_graticule.kernels.tracking.habits import Habits
from napari_graticule.kernels.tracking.kinship import adopt_orphans, adopt_twins, drop_stillbirths
from napari_graticule.kernels.tracking.learning import Evidence
from napari_graticule.kernels.tracking.mending import mend_merges
from napari_graticule.kernels.tracking.overlaps import Overlaps
from napari_graticule.model.progress import checkpoint, part

# Each round of learning sees a few stretches of the film, of about so many detections and frames.
_ROUNDS = ((1200, 24), (1200, 24), (2500, 48), (12_000, 120))
_STRETCHES = 4

#: Takes the rows of two frames and what is believed of them, and gives the row before each.
Judge = Callable[[slice, slice, FramePair, Beliefs], tuple[Beliefs, Array]]


@dataclass(frozen=True)
class Links:
    """A row for each detection. Two that have the same ``earlier`` are its daughters."""

    earlier: Array
    """The row of the detection that leads to it, or −1."""
    first: Array
    """The row at which its track starts. A division ends a track and starts two."""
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
    pixels: tuple[Callable[[int], Array], Array] | None = None,
    max_distance: Array | None = None,
    max_gap: int | None = None,
    divisions: bool = False,
) -> Links:
    """Follow points, or objects with sizes and covariances, through rising ``frames``.

    All lengths are in pixels, and ``matrix`` maps them to physical space, in which the result's
    are. ``times`` has a rising entry for each frame of the film. ``pixels`` is a function that
    gives a frame's label image, and each object's id in it. ``max_distance`` is per axis.
    """
    chain = Chain.unlinked(*positions.shape)
    if len(slices := frame_slices(frames)) < 2:
        return Links(chain.earlier, chain.firsts(), chain.confidence, math.nan, math.nan)
    # In units of the finest side of a pixel, no floor or ceiling depends on the unit.
    unit = float(np.linalg.norm(matrix, axis=0).min())
    matrix = np.linalg.cholesky(matrix.T @ matrix).T / unit
    found = Detections.of(frames, positions, matrix, sizes, covariances, near_edge)
    to_pixels = np.linalg.inv(matrix)
    reach = None if max_distance is None else to_pixels / np.maximum(max_distance, 1e-9)[:, None]
    film = Film(found, times / np.median(np.diff(times)), reach, max_gap)
    spacing, has_shapes = float(np.median(found.spacing)), covariances is not None
    least = np.diag(matrix) ** 2 * min(0.25, spacing / 50) ** 2
    variance = _first_variance(found, _stretches(slices, *_ROUNDS[0]))
    habits = assumed = Habits.assumed(found, variance, least, has_shapes, divisions and has_shapes)
    for budget in _ROUNDS:
        habits = _learnt(film, _stretches(slices, *budget), habits, assumed)
    overlaps = Overlaps(*pixels, to_pixels) if pixels else None

    def decide(
        rows: slice, later: slice, pair: FramePair, beliefs: Beliefs
    ) -> tuple[Beliefs, Array]:
        checkpoint(later.stop / len(found))
        by_moments = beliefs.odds
        if overlaps:
            steps, slots = beliefs.forecast.steps, beliefs.candidates
            shares = overlaps.shares(found, rows, later, steps, slots)
            beliefs = pair.with_overlaps(beliefs, shares)
        earlier, chances, slots = pair.decide(beliefs)
        best = np.maximum(by_moments[earlier, slots], beliefs.odds[earlier, slots])
        chain.odds[later] = np.where(slots < 0, np.inf, best)
        chain.earlier[later] = np.where(earlier < 0, -1, earlier + rows.start)
        chain.confidence[later] = np.where(earlier < 0, np.nan, chances.clip(0, 1))
        chain.flow[rows], chain.log_scales[rows] = pair.flow(beliefs), beliefs.forecast.log_scales
        chain.own_step[rows] = habits.following[2] * pair.past.own_step
        return beliefs, earlier

    # Where there are pixels, reading them came first.
    with part(1, 2) if pixels else part(0, 1):
        _walk(film, slices, habits, decide)
        close_gaps(film, chain, habits)
        if has_shapes:
            mend_merges(film, chain, habits)
        if habits.dividing is not None:
            drop_stillbirths(film, chain)
            adopt_twins(film, chain, habits)
            adopt_orphans(film, chain, habits)
    variance = habits.variances.sum() + habits.by_extent * found.ndim * np.median(found.extent)
    lengths = math.sqrt(variance) * unit, spacing * unit
    return Links(chain.earlier, chain.firsts(), chain.confidence, *lengths)


def _walk(film: Film, slices: Sequence[slice], habits: Habits, judge: Judge) -> None:
    """Frame after frame, stepping over those that are empty."""
    from scipy.spatial import cKDTree

    after = film.found[slices[0]]
    tree, past = cKDTree(after.positions), Past.none(len(after), after.ndim)
    for rows, later in pairwise(slices):
        checkpoint()
        before, after = after, film.found[later]
        around, tree = Neighbourhood.of(before, tree), cKDTree(after.positions)
        first, second = before.frames[0], after.frames[0]
        if film.max_gap is not None and second - first - 1 > film.max_gap:
            past = Past.none(len(after), after.ndim)
            continue
        intervals = float(film.clock[second] - film.clock[first])
        pair = FramePair(before, after, around, tree, past, habits, intervals, film.reach)
        past = pair.handed_on(*judge(rows, later, pair, pair.solve()))


def _learnt(
    film: Film, stretches: Sequence[Sequence[slice]], habits: Habits, assumed: Habits
) -> Habits:
    evidence = Evidence(habits)

    def witness(
        rows: slice, later: slice, pair: FramePair, beliefs: Beliefs
    ) -> tuple[Beliefs, Array]:
        evidence.add(pair, beliefs)
        return beliefs, pair.guess(beliefs)

    for stretch in stretches:
        _walk(film, stretch, habits, witness)
    return evidence.habits(assumed)


def _stretches(slices: Sequence[slice], detections: int, frames: int) -> list[Sequence[slice]]:
    frames = max(min(frames, detections * len(slices) // slices[-1].stop), 3)
    if frames >= len(slices):
        return [slices]
    count = min(max(frames // 4, 1), _STRETCHES)
    length = frames // count
    firsts = (np.arange(count) + 0.5) / count * len(slices) - length / 2
    return [slices[first : first + length] for first in firsts.round().astype(int)]


def _first_variance(found: Detections, stretches: Sequence[Sequence[slice]]) -> float:
    """From the distance to the nearest detection of the next frame."""
    from scipy.spatial import cKDTree

    distances = [
        nearest(cKDTree(found.positions[later]), found.positions[rows], 1)[0]
        for stretch in stretches
        for rows, later in pairwise(stretch)
    ]
    return float(np.median(np.concatenate(distances)) ** 2 / found.ndim)
