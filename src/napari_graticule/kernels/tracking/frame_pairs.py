"""Links one frame to the next, estimating the flow and the links from each other in turn."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking import odds
from napari_graticule.kernels.tracking.assignment import best_slots
from napari_graticule.kernels.tracking.beliefs import mean_steps, probabilities, swap_odds
from napari_graticule.kernels.tracking.detections import Detections
from napari_graticule.kernels.tracking.film import in_reach
from napari_graticule.kernels.tracking.flow import Neighbourhood, drift_of, nearest, voted_shift
from napari_graticule.kernels.tracking.habits import Habits, youth

_CANDIDATES = {False: 6, True: 12}
_PAIRS_PER_MOTHER, _LEAST_DIVISION_ODDS = 6, -5.0
_MOST_ROUNDS = 10
# Overlap and moments tell much the same, so the more objects overlap, the less moments count.
_OVERLAP_WEIGHT, _MOMENTS_YIELD = 10.0, 0.7
# The mean logarithm of a step's square, by its usual variance and per axis.
_USUAL_LOG_SQUARE = -0.15


@dataclass(frozen=True)
class Past:
    """What each detection of a frame brings along its track, per usual interval."""

    known: Array
    flow: Array
    own_step: Array
    unrest: Array
    ages: Array
    """The time since its birth; infinite where that was not seen."""

    @classmethod
    def none(cls, count: int, ndim: int) -> "Past":
        """That of detections which all start their tracks."""
        flow, own_step = np.zeros((2, count, ndim))
        return cls(np.zeros(count), flow, own_step, np.zeros(count), np.full(count, np.inf))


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
    swelling: float = 0.0
    """By how much more than usual all objects grow, as a logarithm."""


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
    steps: Array
    """Each detection's probable step."""
    going_on: Array
    """The probability that it makes one."""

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
        self._sources = habits.sources(before, past.ages, covariances)
        self._targets = habits.targets(after)
        self._own_unrest = np.column_stack([past.unrest, 2 * youth(past.ages)])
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
        usual = min(len(self.before), len(self.after)) / (1 + np.exp(self._habits.ending[0]))
        leaps = (beliefs.links * beliefs.changes[..., odds.LEAP]).sum()
        clear = beliefs.score > 3 * linked
        return bool(linked - leaps > 0.75 * usual and beliefs.forecast.frame_unrest < 0.7 and clear)

    def _refined(self, steps: Array, surprise: float | None = None) -> Beliefs:
        habits, (count, ndim) = self._habits, steps.shape
        steps = steps + habits.following[2] * self.intervals * self.past.own_step
        scales = np.log(surprise or habits.surprise) + self._own_unrest @ habits.unrest[1:]
        beliefs = self.weigh(Forecast(np.zeros(ndim), np.zeros((count, ndim, 3)), steps, scales))
        for _ in range(_MOST_ROUNDS):
            old, new = beliefs.forecast, self._forecast(beliefs)
            moved = self._squares(new.steps - old.steps) / np.exp(new.log_scales)
            rescaled = np.abs(new.log_scales - old.log_scales).mean()
            rescaled += abs(new.swelling - old.swelling) / np.sqrt(self._laws[odds.GROWTH, 1]) / 2
            if moved.mean() < 0.05 and rescaled < 0.15:
                return replace(beliefs, forecast=new)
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
        candidates = in_reach(self._reach, before, after, candidates)
        sources = self._sources.copy()
        sources[:, odds.LOG_VOLUME] += before.ndim / 2 * forecast.log_scales
        scales = np.exp(forecast.log_scales)
        sources[:, odds.LEAP_VARIANCE] *= np.maximum(scales / 4, 1)
        precisions = self._precisions / scales[:, None, None]
        sizes = before.sizes * np.exp(forecast.swelling)
        given = (
            *(candidates, expected, precisions, sources, sizes, before.covariances),
            *(after.positions, after.sizes, after.covariances, self._targets),
            *(self._laws, habits.shares),
        )
        link_odds, changes = np.empty(candidates.shape), np.zeros((*candidates.shape, 4))
        odds.link_odds(*given, has_shapes, link_odds, changes)
        trios, trio_odds = np.empty((0, 3), np.intp), np.empty(0)
        trio_changes = np.empty((0, odds.LAW_COUNT))
        if habits.dividing is not None:
            pairs = np.full((len(before), _PAIRS_PER_MOTHER, 2), -1)
            objects = sizes, after.positions, after.sizes, after.covariances
            odds.likely_pairs(candidates, expected, precisions, *objects, self._laws, pairs)
            found = pairs[..., 0] >= 0
            trios = np.column_stack([np.nonzero(found)[0], pairs[found]])
            trio_odds, trio_changes = np.empty(len(trios)), np.zeros((len(trios), odds.LAW_COUNT))
            odds.division_odds(*given, trios, trio_odds, trio_changes)
            kept = trio_odds > _LEAST_DIVISION_ODDS
            trios, trio_odds, trio_changes = trios[kept], trio_odds[kept], trio_changes[kept]
        links, divisions, steps, going_on = self._believed(candidates, link_odds, trios, trio_odds)
        of_links, of_trios = (link_odds, changes, links), (trio_odds, trio_changes, divisions)
        return Beliefs(forecast, candidates, *of_links, trios, *of_trios, steps, going_on)

    def _believed(
        self, candidates: Array, link_odds: Array, trios: Array, trio_odds: Array
    ) -> tuple[Array, Array, Array, Array]:
        before, after = self.before, self.after
        links, divisions = probabilities(candidates, link_odds, trios, trio_odds, len(after))
        steps, going_on = np.zeros(before.positions.shape), np.zeros(len(before))
        places = before.positions, after.positions, after.sizes
        mean_steps(candidates, links, trios, divisions, *places, steps, going_on)
        return links, divisions, steps, going_on

    def with_overlaps(self, beliefs: Beliefs, shares: Array) -> Beliefs:
        """Add what moments miss of the outlines, by the share of the smaller that is covered."""
        mothers, slots = beliefs.trios[:, :1], beliefs.trios[:, 1:]
        own, theirs = self.before.sizes[:, None], self.after.sizes[beliefs.candidates]
        shared = np.minimum(shares * own, theirs)
        of_links = (shared / np.minimum(own, theirs)) ** 2
        smaller = np.minimum(own[mothers[:, 0], 0], theirs[mothers, slots].sum(axis=1))
        of_trios = (shared[mothers, slots].sum(axis=1) / smaller) ** 2
        usual = (beliefs.links * of_links).sum() / (beliefs.links.sum() + 1e-9)
        kept, weight = 1 - _MOMENTS_YIELD * usual, _OVERLAP_WEIGHT * usual
        link_odds = kept * beliefs.odds + weight * (of_links - usual / 4)
        # Nuclei that are pulled apart leave their mother's place empty.
        apart = np.log(1 - self._habits.shares[odds.CUTS])
        trio_odds = kept * beliefs.trio_odds + np.maximum(weight * (of_trios - usual / 4), apart)
        links, divisions = self._believed(beliefs.candidates, link_odds, beliefs.trios, trio_odds)[
            :2
        ]
        return replace(
            beliefs, odds=link_odds, links=links, trio_odds=trio_odds, divisions=divisions
        )

    def log_squares(self, offsets: Array) -> Array:
        """How restless steps are that miss their forecast by so much; 0 is usual."""
        return np.asarray(np.log(self._squares(offsets).clip(0, 100) + 0.15) - _USUAL_LOG_SQUARE)

    def _forecast(self, beliefs: Beliefs) -> Forecast:
        habits, around = self._habits, self._around
        steps, weights = beliefs.steps, beliefs.going_on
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
        unrest_cues = np.column_stack([nearby, self._own_unrest])
        log_scales = (of_frame + unrest_cues @ habits.unrest).clip(-1.5, 5)
        surplus = beliefs.changes[..., odds.GROWTH] - self._laws[odds.GROWTH, 0]
        counted = beliefs.links / (1 + surplus**2 / (4 * self._laws[odds.GROWTH, 1]))
        swelling = ((surplus + beliefs.forecast.swelling) * counted).sum() / (counted.sum() + 10)
        return Forecast(drift, cues, expected, log_scales, of_frame, unrest_cues, swelling)

    def guess(self, beliefs: Beliefs) -> Array:
        """For each later detection, the earlier one that more probably than not leads to it."""
        earlier = np.full(len(self.after), -1)
        rows, slots = np.nonzero(beliefs.links > 0.5)
        earlier[beliefs.candidates[rows, slots]] = rows
        likely = beliefs.divisions > 0.5
        earlier[beliefs.daughters[likely]] = beliefs.trios[likely, :1]
        return earlier

    def decide(self, beliefs: Beliefs) -> tuple[Array, Array, Array]:
        """For each later detection the earlier one or −1, how probably, and a plain link's slot."""
        candidates, count = beliefs.candidates, len(self.after)
        earlier, free = np.full(count, -1), beliefs.odds.copy()
        mothers, daughters = beliefs.trios[:, 0], beliefs.daughters
        likely = np.flatnonzero(beliefs.divisions > 0.4)
        for trio in likely[np.argsort(-beliefs.divisions[likely], kind="stable")]:
            if np.isfinite(free[mothers[trio]]).any() and (earlier[daughters[trio]] < 0).all():
                earlier[daughters[trio]], free[mothers[trio]] = mothers[trio], -np.inf
        born = earlier >= 0
        free[born[candidates] | (beliefs.links < 1e-5)] = -np.inf
        chosen = best_slots(candidates, free)
        linked = np.flatnonzero(chosen >= 0)
        owners = np.full(count, -1)
        owners[candidates[linked, chosen[linked]]] = linked
        earlier = np.maximum(earlier, owners)
        # A link holds whether or not it is part of a division.
        taken = (earlier[candidates] == np.arange(len(chosen))[:, None]) & (candidates >= 0)
        chances = np.zeros(count)
        chances[candidates[taken]] = beliefs.links[taken]
        counted = earlier[daughters] == mothers[:, None]
        chances += np.bincount(daughters.ravel(), (counted.T * beliefs.divisions).T.ravel(), count)
        swaps = np.zeros(len(chosen))
        swap_odds(candidates, beliefs.odds, chosen, owners, swaps)
        slots = np.where(owners >= 0, chosen[owners], -1)
        return earlier, np.minimum(chances, 1 / (1 + swaps[earlier])), slots

    def flow(self, beliefs: Beliefs) -> Array:
        """The part of each forecast that the surroundings give."""
        forecast = beliefs.forecast
        return np.asarray(forecast.drift + forecast.cues[..., :2] @ self._habits.following[:2])

    def handed_on(self, beliefs: Beliefs, earlier: Array) -> Past:
        """The past of the later frame's detections."""
        forecast, known = beliefs.forecast, earlier >= 0
        born = known & (np.bincount(earlier + 1)[earlier + 1] > 1)
        # What only sheds a bud or a speck is not born anew.
        sizes = self.after.sizes
        born &= sizes < 0.7 * np.bincount(earlier + 1, sizes)[earlier + 1]
        goes_on = known & ~born
        flow = self.flow(beliefs)[earlier]
        steps = self.after.positions - self.before.positions[earlier]
        unrest = self.log_squares(beliefs.steps - forecast.steps)
        unrest = 0.6 * self.past.unrest + 0.4 * (unrest - forecast.frame_unrest)
        ages = np.where(goes_on, self.past.ages[earlier] + self.intervals, np.inf)
        return Past(
            known=known.astype(float),
            flow=flow / self.intervals,
            own_step=(steps - flow) * goes_on[:, None] / self.intervals,
            unrest=unrest[earlier] * goes_on,
            ages=np.where(born, 0.0, ages),
        )
