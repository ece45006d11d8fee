"""How the things of one film move, grow, divide, come and go: all that the odds depend on."""

import math
from dataclasses import dataclass

import numpy as np

from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.tracking import odds
from napari_graticule.kernels.tracking.detections import Detections

#: The degrees of freedom of every law but that of steps, for which they are estimated.
FREEDOM = 4.0
#: For each law of sizes and shapes: the mean and the deviation that are assumed before anything is
#: known, and the least deviation. Sizes and separations are logarithms.
ASSUMED = {
    odds.GROWTH: (0.0, 0.15, 0.025),
    odds.RESHAPING: (0.0, 0.1, 0.015),
    odds.MIDPOINT: (0.0, 1.3, 1.0),
    odds.SUM: (0.0, 0.2, 0.04),
    odds.RATIO: (0.0, 0.25, 0.08),
    odds.UNION: (0.0, 0.12, 0.02),
    odds.LIKENESS: (0.0, 0.2, 0.04),
    odds.SEPARATION: (0.75, 0.3, 0.04),
}
_RAREST = -7.0


def log_peak(variance: float, freedom: float, dimensions: float) -> float:
    """The logarithm of the greatest density of a Student's t law."""
    gammas = math.lgamma((freedom + dimensions) / 2) - math.lgamma(freedom / 2)
    return gammas - dimensions / 2 * math.log(freedom * math.pi * variance)


def log_density(squares: Array, variance: float, freedom: float, dimensions: float) -> Array:
    """That of a Student's t law, at squared distances from its mean."""
    tail = np.log1p(squares / (variance * freedom))
    return np.asarray(log_peak(variance, freedom, dimensions) - (freedom + dimensions) / 2 * tail)


def shape_dimensions(ndim: int) -> int:
    """How many numbers make a covariance of a given trace."""
    return ndim * (ndim + 1) // 2 - 1


@dataclass(frozen=True)
class Population:
    """The sizes and shapes that there are in the film, and so those of a newcomer."""

    log_size: float
    size_variance: float
    shape: Array
    shape_variance: float
    extent: float

    @classmethod
    def of(cls, found: Detections) -> "Population":
        """From all detections."""
        log_sizes, shapes = np.log(found.sizes), found.shapes
        spread = float(shapes.var(axis=0).sum()) / shape_dimensions(found.ndim)
        size_variance = max(float(log_sizes.var()), 0.25**2)
        of_shapes = shapes.mean(axis=0), max(spread, 0.06**2)
        return cls(
            float(log_sizes.mean()), size_variance, *of_shapes, float(np.median(found.extent))
        )

    def log_densities(self, found: Detections) -> tuple[Array, Array]:
        """Those of each detection's size and of its shape."""
        sizes = (np.log(found.sizes) - self.log_size) ** 2
        shapes = ((found.shapes - self.shape) ** 2).sum(axis=(1, 2))
        return (
            log_density(sizes, self.size_variance, FREEDOM, 1),
            log_density(shapes, self.shape_variance, FREEDOM, shape_dimensions(found.ndim)),
        )


@dataclass(frozen=True)
class Habits:
    """Rates and variances are for the film's usual interval."""

    population: Population | None
    """None for points."""
    variances: Array
    """Of the part of a step that cannot be foreseen, along each axis."""
    least_variances: Array
    by_extent: float
    """The share of an object's own covariance that adds to those."""
    following: Array
    """How much of the wide flow, the close neighbours' steps and its own last step it follows."""
    unrest: Array
    """How much its restlessness follows the close neighbours', its own so far, and its youth."""
    persistence: float
    """How much of the flow goes on into the next interval."""
    surprise: float
    """By how much the variance is greater while the new flow is not known."""
    laws: Array
    shares: Array
    ending: Array
    """The log odds that a track ends, as factors of :meth:`passage_terms`."""
    starting: Array
    """Likewise, that a detection starts a track without a mother."""
    dividing: Array | None
    """The log odds of a division, as factors of :meth:`division_terms`."""
    cycle: float = 8.0
    """How many intervals there are for each division."""

    @classmethod
    def assumed(
        cls, found: Detections, variance: float, least: Array, has_shapes: bool, divides: bool
    ) -> "Habits":
        """Broad ones, from which the film's own are learnt."""
        laws = np.tile([0.0, 1.0, FREEDOM, 1.0, 0.0], (odds.LAW_COUNT, 1))
        laws[[odds.STEP, odds.LEAP, odds.MIDPOINT], 3] = found.ndim
        laws[[odds.RESHAPING, odds.UNION, odds.LIKENESS], 3] = shape_dimensions(found.ndim)
        laws[[odds.LEAP, odds.RATIO], 2] = 8, 12
        for law, (mean, deviation, _) in ASSUMED.items():
            laws[law, :2] = mean, deviation**2
        return cls(
            population=Population.of(found) if has_shapes else None,
            variances=np.maximum(variance, least),
            least_variances=least,
            by_extent=0.05,
            following=np.array([0.8, 0.3, 0.2] if has_shapes else [0.5, 0.0, 0.2]),
            unrest=np.array([0.3, 0.1, 0.5]),
            persistence=0.5,
            surprise=2.0,
            laws=laws,
            shares=np.array([0.03, 0.15, 0.5]),
            ending=np.array([-4.0, 1.7, 0.0]),
            starting=np.array([-4.0, 1.7, 0.0]),
            dividing=np.array([-3.0, -5.0, 1.5]) if divides else None,
        )

    def laws_over(self, intervals: float) -> Array:
        """The laws over so many usual intervals."""
        laws = self.laws.copy()
        laws[[odds.GROWTH, odds.SUM], 0] += laws[odds.GROWTH, 0] * (intervals - 1)
        laws[[odds.GROWTH, odds.RESHAPING], 1] *= (1 + intervals) / 2
        laws[:, 4] = [log_peak(*law) for law in laws[:, 1:4].tolist()]
        return laws

    def covariances(self, found: Detections, intervals: float) -> Array:
        """Those of the steps of detections of usual restlessness."""
        usual = np.diag(self.variances) + self.by_extent * found.covariances
        return np.asarray(usual * spreading(intervals))

    def _terms(self, found: Detections, middle_term: Array) -> Array:
        terms = np.ones((len(found), 3))
        usual = self.population.log_size if self.population else 0.0
        terms[:, 1], terms[:, 2] = middle_term, (np.log(found.sizes) - usual).clip(-1.5, 1.5)
        return terms

    def division_terms(self, found: Detections, ages: Array) -> Array:
        """What a division depends on: nothing, being early in the cycle, and the size."""
        return self._terms(found, np.exp(-4 * ages / self.cycle))

    def passage_terms(self, found: Detections) -> Array:
        """What coming and going depend on: nothing, being near the edge, and the size."""
        return self._terms(found, found.near_edge)

    def log_ending(self, found: Detections, ages: Array | float = math.inf) -> Array:
        """The log odds that each one's track ends. A daughter is small without being a speck."""
        terms = self.passage_terms(found)
        terms[:, 2] *= 1 - youth(ages)
        return np.asarray((terms @ self.ending).clip(_RAREST, 2))

    def log_starting(self, found: Detections) -> Array:
        """The logarithm of the chance that each one is new."""
        starting = (self.passage_terms(found) @ self.starting).clip(_RAREST, 2)
        return np.asarray(-np.logaddexp(0, -starting))

    def sources(self, found: Detections, ages: Array, covariances: Array) -> Array:
        """The columns that the odds need of the earlier frame."""
        columns = np.zeros((len(found), 4))
        columns[:, odds.GOING_ON] = -self.log_ending(found, ages)
        if self.dividing is not None:
            dividing = (self.division_terms(found, ages) @ self.dividing).clip(-9, 3)
            columns[:, odds.GOING_ON] -= np.logaddexp(0, dividing)
            columns[:, odds.DIVIDING] = columns[:, odds.GOING_ON] + dividing
        usual = np.einsum("nii->n", covariances) / found.ndim
        far = (found.spacing / 8) ** 2
        if self.population:  # about a radius, and a small object may leap as far as a usual one
            far = 4 * np.maximum(found.extent, self.population.extent)
        columns[:, odds.LEAP_VARIANCE] = np.maximum(6 * usual, far)
        columns[:, odds.LOG_VOLUME] = np.log(np.linalg.det(covariances)) / 2
        return columns

    def targets(self, found: Detections) -> Array:
        """The columns that the odds need of the later frame."""
        columns = np.zeros((len(found), 2))
        columns[:, odds.NEW] = self.log_starting(found) - np.log(found.room)
        if self.population:
            of_size, columns[:, odds.SHAPE_DENSITY] = self.population.log_densities(found)
            columns[:, odds.NEW] += of_size
        return columns


def youth(ages: Array | float) -> Array:
    """1 for a daughter in her first frame, and soon 0."""
    return np.power(0.7, ages)


def spreading(intervals: float) -> float:
    """How a step's variance grows with time. A part of it is the error of the positions."""
    return 0.15 + 0.85 * intervals
