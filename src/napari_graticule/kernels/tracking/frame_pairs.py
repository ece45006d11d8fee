"""Links one frame to the next, estimating the flow and the links from each other in turn."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking import odds
from napari_graticule.kernels.tracking.assignment import best_slots
from napari_graticule.kernels.tracking.beliefs import probabilities, swap_odds
from napari_graticule.kernels.tracking.detections import Detections
from napari_graticule.kernels.tracking.flow import Neighbourhood, drift_of, nearest, voted_shift
from napari_graticule.kernels.tracking.habits import Habits

_CANDIDATES = {False: 6, True: 12}
_PAIRS_PER_MOTHER = 8
_MOST_ROUNDS = 10
# The mean logarithm of a step's square, by its usual variance and per axis.
_USUAL_LOG_SQUARE = -0.15


@dataclass(frozen=True)
class Past:
    """What each detection of a frame brings along its track, per usual interval."""

    known: Array
    flow: Array
    own_step: Array
    unrest: Array
    youth: Array

    @classmethod
    def none(cls, count: int, ndim: int) -> "Past":
        """That of detections which all start their tracks."""
        rows = (count, ndim)
        return cls(*(np.zeros(shape) for shape in (count, rows, rows, count, count)))


@dataclass(frozen=True)
class Forecast:
    """Where the detections are expected, and how surely."""

    drift: Array
    cues: Array
    """The wide flow, the close neighbours' steps and the own last step, as (n, ndim, 3)."""
    steps: Array
    log_scales: Array
    """Of the variances of the steps."""
    frame_unrest: float = 0.0
    unrest_cues: Array | None = None


@dataclass(frozen=True)
class Beliefs:
    """The log odds, changes and probabilities of the links and divisions under one forecast."""

    forecast: Forecast
    candidates: Array
    odds: Array
    changes: Array
    links: Array
    trios: Array
    trio_odds: Array
    trio_changes: Array
    divisions: Array

    @property
    def score(self) -> float:
        """The expected log odds of all that happens."""
        links = (self.links * np.maximum(self.odds, -50)).sum()
        return float(links + self.divisions @ self.trio_odds)

    @property
    def daughters(self) -> Array:
        """The two rows of each division."""
        return np.asarray(self.candidates[self.trios[:, :1], self.trios[:, 1:]])


class FramePair:
    """Two frames that follow each other, so many usual intervals apart."""

    def __init__(
        self,
        before: Detections,
        after: Detections,
        around: Neighbourhood,
        tree: Any,
        past: Past,
        habits: Habits,
        intervals: float,
        reach: Array | None,
    ) -> None:
        self.before, self.after, self.past, self.intervals = before, after, past, intervals
        self._around, self._tree, self._habits, self._reach = around, tree, habits, reach
        self._laws = habits.laws_over(intervals)
        covariances = habits.covariances(before, intervals)
        self._precisions = np.linalg.inv(covariances)
        self._sources = habits.sources(before, past.youth, covariances)
        self._targets = habits.targets(after)
        #: The steps that the flow would give if it went on as it was.
        self.carried = np.zeros(before.positions.shape)
        if past.known.any():
            drift = past.known @ past.flow / past.known.sum()
            field = around.field(past.flow - drift, past.known)
            self.carried = intervals * (drift + field)

    def solve(self) -> Beliefs:
        """Start from the flow so far and, if that fits badly, from the shift that most agree on."""
        habits = self._habits
        beliefs = self._refined(habits.persistence * self.carried)
        if min(len(self.before), len(self.after)) < 3 or self._fits(beliefs):
            return beliefs
        tolerance = float(np.sqrt(habits.covariances(self.before, 1).trace(0, 1, 2).mean()))
        tolerance = min(tolerance, float(np.median(self.before.spacing)) / 5)
        shift = voted_shift(self.before, self.after, self._tree, tolerance)
        other = self._refined(np.tile(shift, (len(self.before), 1)), surprise=1)
        margin = 6 + 0.1 * abs(beliefs.score)
        return other if other.score > beliefs.score + margin else beliefs

    def _fits(self, beliefs: Beliefs) -> bool:
        linked = beliefs.links.sum() + beliefs.divisions.sum()
        usual = min(len(self.before), len(self.after)) * (1 - self._habits.ending[0])
        leaps = (beliefs.links * beliefs.changes[..., odds.LEAP]).sum()
        clear = beliefs.score > 3 * linked
        return bool(linked - leaps > 0.75 * usual and beliefs.forecast.frame_unrest < 0.7 and clear)

    def _refined(self, steps: Array, surprise: float | None = None) -> Beliefs:
        habits, (count, ndim) = self._habits, steps.shape
        steps = steps + habits.following[2] * self.intervals * self.past.own_step
        scales = np.full(count, np.log(surprise or habits.surprise))
        beliefs = self.weigh(Forecast(np.zeros(ndim), np.zeros((count, ndim, 3)), steps, scales))
        for _ in range(_MOST_ROUNDS):
            old, new = beliefs.forecast, self._forecast(beliefs)
            moved = self._squares(new.steps - old.steps) / np.exp(new.log_scales)
            rescaled = np.abs(new.log_scales - old.log_scales).mean()
            if old.unrest_cues is not None and moved.mean() < 0.02 and rescaled < 0.1:
                break
            beliefs = self.weigh(new)
        return beliefs

    def _squares(self, offsets: Array) -> Array:
        squares = np.einsum("ni,nij,nj->n", offsets, self._precisions, offsets)
        return np.asarray(squares / offsets.shape[1])

    def weigh(self, forecast: Forecast) -> Beliefs:
        """The beliefs that follow from a forecast."""
        before, after, habits = self.before, self.after, self._habits
        has_shapes = habits.population is not None
        expected = before.positions + forecast.steps
        candidates = nearest(self._tree, expected, _CANDIDATES[has_shapes])[1]
        if self._reach is not None:
            steps = (after.positions[candidates] - before.positions[:, None]) @ self._reach.T
            candidates[(steps**2).sum(axis=2) > 1 + 1e-9] = -1
        sources = self._sources.copy()
        sources[:, odds.LOG_VOLUME] += before.ndim / 2 * forecast.log_scales
        precisions = self._precisions * np.exp(-forecast.log_scales)[:, None, None]
        given = (
            *(candidates, expected, precisions, sources, before.sizes, before.covariances),
            *(after.positions, after.sizes, after.covariances, self._targets),
            *(self._laws, habits.shares),
        )
        link_odds, changes = np.empty(candidates.shape), np.zeros((*candidates.shape, 4))
        odds.link_odds(*given, has_shapes, link_odds, changes)
        room = 0 if habits.dividing is None else _PAIRS_PER_MOTHER * len(before)
        trios, trio_odds = np.empty((room, 3), np.int64), np.empty(room)
        trio_changes = np.zeros((room, odds.LAW_COUNT))
        count = odds.division_odds(*given, trios, trio_odds, trio_changes) if room else 0
        trios, trio_odds, trio_changes = trios[:count], trio_odds[:count], trio_changes[:count]
        links, divisions = probabilities(candidates, link_odds, trios, trio_odds, len(after))
        return Beliefs(
            forecast,
            candidates,
            link_odds,
            changes,
            links,
            trios,
            trio_odds,
            trio_changes,
            divisions,
        )

    def mean_steps(self, beliefs: Beliefs) -> tuple[Array, Array]:
        """Each detection's probable step, and the probability that it makes one."""
        after, count = self.after, len(self.before)
        weights = beliefs.links.sum(axis=1)
        ends = np.einsum("nk,nkd->nd", beliefs.links, after.positions[beliefs.candidates])
        if len(beliefs.trios):
            mothers, daughters = beliefs.trios[:, 0], beliefs.daughters
            sizes = after.sizes[daughters]
            shares = sizes * (beliefs.divisions / sizes.sum(axis=1))[:, None]
            np.add.at(ends, mothers, np.einsum("nk,nkd->nd", shares, after.positions[daughters]))
            weights += np.bincount(mothers, beliefs.divisions, count)
        steps = ends / np.maximum(weights, 1e-300)[:, None] - self.before.positions
        return steps * (weights > 1e-9)[:, None], weights

    def log_squares(self, offsets: Array) -> Array:
        """How restless steps are that miss their forecast by so much; 0 is usual."""
        return np.asarray(np.log(self._squares(offsets).clip(0, 100) + 0.15) - _USUAL_LOG_SQUARE)

    def _forecast(self, beliefs: Beliefs) -> Forecast:
        habits, around = self._habits, self._around
        steps, weights = self.mean_steps(beliefs)
        # A step that is out of line says little about the flow.
        misses = self._squares(steps - beliefs.forecast.steps) / np.exp(beliefs.forecast.log_scales)
        trust = weights / (1 + misses / 6)
        drift = drift_of(steps, trust)
        wide = around.field(steps - drift, trust)
        close = around.mean(steps - drift - habits.following[0] * wide, trust)
        cues = np.stack([wide, close, self.intervals * self.past.own_step], axis=2)
        expected = drift + cues @ habits.following
        unrest = self.log_squares(steps - expected)
        of_frame = float(weights @ unrest / (weights.sum() + 6))
        nearby = around.mean(unrest[:, None] - of_frame, weights)[:, 0]
        unrest_cues = np.column_stack([nearby, self.past.unrest])
        log_scales = (of_frame + unrest_cues @ habits.unrest).clip(-1.5, 5)
        return Forecast(drift, cues, expected, log_scales, of_frame, unrest_cues)

    def decide(self, beliefs: Beliefs) -> tuple[Array, Array]:
        """For each later detection the earlier one that leads to it or −1, and how probably."""
        candidates, count = beliefs.candidates, len(self.after)
        earlier, free = np.full(count, -1), beliefs.odds.copy()
        mothers, daughters = beliefs.trios[:, 0], beliefs.daughters
        likely = np.flatnonzero(beliefs.divisions > 0.4)
        for trio in likely[np.argsort(-beliefs.divisions[likely], kind="stable")]:
            if np.isfinite(free[mothers[trio]]).any() and (earlier[daughters[trio]] < 0).all():
                earlier[daughters[trio]], free[mothers[trio]] = mothers[trio], -np.inf
        born = earlier >= 0
        free[born[candidates] | (beliefs.links < 1e-9)] = -np.inf
        chosen = best_slots(candidates, free)
        linked = np.flatnonzero(chosen >= 0)
        owners = np.full(count, -1)
        owners[candidates[linked, chosen[linked]]] = linked
        earlier = np.maximum(earlier, owners)
        # A link holds whether or not it is part of a division, but a daughter's needs the division.
        chances = np.zeros(count)
        chances[owners >= 0] = beliefs.links[owners, chosen[owners]][owners >= 0]
        of_mother = earlier[daughters] == mothers[:, None]
        counted = of_mother & (~born[daughters] | of_mother.all(axis=1, keepdims=True))
        chances += np.bincount(daughters.ravel(), (counted.T * beliefs.divisions).T.ravel(), count)
        swaps = np.zeros(len(chosen))
        swap_odds(candidates, beliefs.odds, chosen, owners, swaps)
        return earlier, np.minimum(chances, 1 / (1 + swaps[earlier]))

    def flow(self, beliefs: Beliefs) -> Array:
        """The part of each forecast that the surroundings give."""
        forecast = beliefs.forecast
        return np.asarray(forecast.drift + forecast.cues[..., :2] @ self._habits.following[:2])

    def handed_on(self, beliefs: Beliefs, earlier: Array) -> Past:
        """The past of the later frame's detections."""
        forecast, known = beliefs.forecast, earlier >= 0
        born = known & (np.bincount(earlier + 1)[earlier + 1] > 1)
        goes_on = known & ~born
        flow = self.flow(beliefs)[earlier]
        steps = self.after.positions - self.before.positions[earlier]
        unrest = self.log_squares(self.mean_steps(beliefs)[0] - forecast.steps)
        unrest = 0.6 * self.past.unrest + 0.4 * (unrest - forecast.frame_unrest)
        youth = self.past.youth[earlier] * 0.7**self.intervals
        return Past(
            known=known.astype(float),
            flow=flow / self.intervals,
            own_step=(steps - flow) * goes_on[:, None] / self.intervals,
            unrest=unrest[earlier] * goes_on,
            youth=np.where(born, 1.0, youth * goes_on),
        )
