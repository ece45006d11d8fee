"""Estimates a film's habits from the probable links, as in expectation maximisation.

Each estimate is drawn towards what is assumed, so that a film of three objects has some too.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking import odds
from napari_graticule.kernels.tracking.frame_pairs import Beliefs, FramePair
from napari_graticule.kernels.tracking.habits import (
    ASSUMED,
    FREEDOM,
    Habits,
    log_density,
    spreading,
)

# For how many observations an assumption counts.
_ASSUMED_COUNT = 3.0
_NEGLIGIBLE = 0.02


class Evidence:
    """Columns of what was seen in pairs of frames, with a row for each link, division or so."""

    def __init__(self, habits: Habits) -> None:
        self._habits = habits
        self._parts: dict[str, list[Array]] = defaultdict(list)

    def _keep(self, **columns: Array) -> None:
        for name, column in columns.items():
            self._parts[name].append(column)

    def _all(self, name: str) -> Array:
        return np.concatenate(self._parts[name])

    def add(self, pair: FramePair, beliefs: Beliefs) -> None:
        """Take in one pair of frames."""
        before, after, forecast = pair.before, pair.after, beliefs.forecast
        rows, slots = np.nonzero(beliefs.links > _NEGLIGIBLE)
        targets = beliefs.candidates[rows, slots]
        steps = after.positions[targets] - before.positions[rows]
        mean_steps, going_on = beliefs.steps, beliefs.going_on
        changes = beliefs.changes[rows, slots]
        changes[:, odds.GROWTH] -= self._habits.laws[odds.GROWTH, 0] * (pair.intervals - 1)
        likely = beliefs.divisions > _NEGLIGIBLE
        arriving = np.bincount(targets, beliefs.links[rows, slots], len(after)) + np.bincount(
            beliefs.daughters.ravel(), np.repeat(beliefs.divisions, 2), len(after)
        )
        assert forecast.unrest_cues is not None
        self._keep(
            links=beliefs.links[rows, slots],
            changes=changes,
            steps=steps,
            own_steps=steps - forecast.drift,
            misses=steps - forecast.steps[rows],
            cues=forecast.cues[rows],
            carried=pair.carried[rows],
            scales=np.exp(forecast.log_scales[rows]) * spreading(pair.intervals),
            covariances=before.covariances[rows],
            going_on=going_on,
            unrest=pair.log_squares(mean_steps - forecast.steps) - forecast.frame_unrest,
            unrest_cues=forecast.unrest_cues,
            source_terms=self._habits.passage_terms(before),
            arriving=arriving,
            target_terms=self._habits.passage_terms(after),
            divisions=beliefs.divisions[likely],
            trio_changes=beliefs.trio_changes[likely],
            dividing=np.bincount(beliefs.trios[:, 0], beliefs.divisions, len(before)),
            division_terms=self._habits.division_terms(before, pair.past.ages),
        )

    def habits(self, assumed: Habits) -> Habits:
        """Those that explain the evidence best."""
        if not self._parts:
            return self._habits
        links, changes = self._all("links"), self._all("changes")
        laws, shares = self._habits.laws.copy(), assumed.shares.copy()
        shares[odds.LINK_LEAPS] = _share(changes[:, odds.LEAP], links, shares[odds.LINK_LEAPS])
        learnt = replace(
            self._motion(assumed, laws),
            laws=laws,
            shares=shares,
            ending=_logistic(
                self._all("source_terms"), 1 - self._all("going_on"), 1, assumed.ending
            ),
            starting=_logistic(
                self._all("target_terms"), 1 - self._all("arriving"), 1, assumed.starting
            ),
        )
        if assumed.population:
            # Cells round up and slip away at their division, which no sample may have shown.
            shares[odds.LINK_LEAPS] = max(shares[odds.LINK_LEAPS], 0.01)
            for law in (odds.GROWTH, odds.RESHAPING):
                _fit_law(laws, law, changes[:, law], links)
        if assumed.dividing is None:
            return learnt
        divisions, changes = self._all("divisions"), self._all("trio_changes")
        leaps, cuts = changes[:, odds.LEAP], changes[:, odds.CUT]
        for share, chances in ((odds.DIVISION_LEAPS, leaps), (odds.CUTS, cuts)):
            shares[share] = _share(chances, divisions, shares[share])
        for law in range(odds.MIDPOINT, odds.LAW_COUNT):
            part = {odds.MIDPOINT: 1 - leaps, odds.UNION: cuts}.get(law, 1)
            _fit_law(laws, law, changes[:, law], divisions * part)
        terms, events, trials = map(self._all, ("division_terms", "dividing", "going_on"))
        cycle = (links.sum() + assumed.cycle) / (divisions.sum() + 1)
        return replace(
            learnt,
            dividing=_logistic(terms, events, trials, assumed.dividing),
            cycle=min(cycle, 60),
        )

    def _motion(self, assumed: Habits, laws: Array) -> Habits:
        old, changes, scales = self._habits, self._all("changes"), self._all("scales")
        squares, ndim = changes[:, odds.STEP], len(old.variances)
        chances = self._all("links") * (1 - changes[:, odds.LEAP])
        if chances.sum() < 0.5:
            return old
        freedom, factor = _tails(squares, chances, ndim)
        laws[odds.STEP, 2] = freedom
        weights = chances * (freedom + ndim) / (freedom + squares / factor) / scales
        misses, steps = self._all("misses"), self._all("steps")
        variances, by_extent = _step_variances(
            misses, self._all("covariances"), weights, chances, old
        )
        links = np.repeat(self._all("links") / scales, ndim)
        carried = self._all("carried")
        (persistence,) = _regression(carried.reshape(-1, 1), steps.ravel(), links, np.array([0.5]))
        surprises = ((steps - persistence * carried) ** 2).sum(axis=1)
        least = old.least_variances.sum()
        surprise = (chances @ surprises + least) / (chances @ (misses**2).sum(axis=1) + least)
        cues, own_steps = self._all("cues").reshape(-1, 3), self._all("own_steps").ravel()
        signs, unrest, going_on = map(self._all, ("unrest_cues", "unrest", "going_on"))
        return replace(
            old,
            variances=variances,
            by_extent=by_extent,
            following=_regression(cues, own_steps, links, assumed.following),
            unrest=_regression(signs, unrest, going_on, assumed.unrest),
            persistence=float(persistence),
            surprise=float(np.clip(surprise, 1, 16)),
        )


def _share(chances: Array, weights: Array, assumed: float) -> float:
    return float((weights @ chances + _ASSUMED_COUNT * assumed) / (weights.sum() + _ASSUMED_COUNT))


def _fit_law(laws: Array, law: int, values: Array, chances: Array) -> None:
    """Laws of several dimensions are given squared distances, and have no mean."""
    assumed, deviation, least = ASSUMED[law]
    # Faults of segmentation look like lopsided divisions, so it takes many to believe in those.
    count = 10 * _ASSUMED_COUNT if law == odds.RATIO else _ASSUMED_COUNT
    mean, variance, freedom, dimensions = laws[law, :4]
    for _ in range(4):
        squares = (values - mean) ** 2 if dimensions == 1 else values
        weights = chances * (freedom + dimensions) / (freedom + squares / variance)
        if dimensions == 1 and law != odds.RATIO:
            mean = _share(values, weights, assumed)
        total = weights @ squares / dimensions + count * deviation**2
        variance = max(total / (chances.sum() + count), least**2)
    laws[law, :2] = mean, variance


def _tails(squares: Array, chances: Array, ndim: int) -> tuple[float, float]:
    """The likeliest degrees of freedom, and the factor of the variance that goes with them."""
    fits = []
    for freedom in (3.0, 5.0, 10.0, 40.0) if chances.sum() > 100 else (FREEDOM,):
        factor = 1.0
        for _ in range(5):
            weights = chances * (freedom + ndim) / (freedom + squares / factor)
            factor = max(weights @ squares / (ndim * weights.sum()), 0.05)
        fits.append((chances @ log_density(squares, factor, freedom, ndim), freedom, factor))
    return max(fits)[1:]


def _step_variances(
    misses: Array, covariances: Array, weights: Array, chances: Array, old: Habits
) -> tuple[Array, float]:
    """Shares each miss between the two parts of its covariance, by a fixed point of likelihood."""
    variances, by_extent = old.variances, old.by_extent
    for _ in range(4):
        precisions = np.linalg.inv(np.diag(variances) + by_extent * covariances)
        pulls = np.einsum("nij,nj->ni", precisions, misses)
        seen, due = weights @ pulls**2, chances @ np.einsum("nii->ni", precisions)
        # Few steps cannot tell the axes apart, and y and x are alike.
        seen[-2:], due[-2:] = seen[-2:].mean(), due[-2:].mean()
        variances = np.maximum(variances * seen / due, old.least_variances)
        if old.population:
            seen = weights @ np.einsum("ni,nij,nj->n", pulls, covariances, pulls)
            due = chances @ np.einsum("nij,nij->n", precisions, covariances)
            by_extent = max(float(by_extent * seen / due), 0.004)
    return variances, by_extent


def _regression(terms: Array, values: Array, weights: Array, assumed: Array) -> Array:
    """Factors from 0 to 1."""
    products = (terms.T * weights) @ terms
    ridge = np.diag(products) * 2 * _ASSUMED_COUNT / ((terms != 0).sum(axis=0) + 1) + 1e-12
    factors = np.linalg.solve(
        products + np.diag(ridge), (weights * values) @ terms + ridge * assumed
    )
    return np.asarray(factors.clip(0, 1))


def _logistic(terms: Array, events: Array, trials: Array | int, assumed: Array) -> Array:
    """Logistic regression by Newton's method, in damped steps."""
    factors, ridge = assumed.copy(), np.array([0.3, 4.0, 1.0])
    for _ in range(12):
        chances = 1 / (1 + np.exp(-terms @ factors))
        slope = (events - trials * chances) @ terms - ridge * (factors - assumed)
        curvature = (terms.T * (trials * chances * (1 - chances))) @ terms + np.diag(ridge)
        factors += np.linalg.solve(curvature, slope).clip(-1, 1)
    return factors
