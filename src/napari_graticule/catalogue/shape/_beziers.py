"""Cubic Bézier curves along outlines, fitted all at once. Points are x + i·y."""

from dataclasses import dataclass

import numpy as np

from napari_graticule import checkpoint
from napari_graticule.catalogue.common.objects.rings import Array, Rings, as_complex, counted

# Directions are taken over so many pixels, as single steps only go along the grid.
_ARM = 4
_FITS = 4
_FEWEST_SAMPLES = 4


def _bernstein(t: Array) -> Array:
    rest = 1 - t
    return np.array([rest * rest * rest, 3 * t * rest * rest, 3 * t * t * rest, t * t * t])


def _dot(one: Array, other: Array) -> Array:
    product: Array = one.real * other.real + one.imag * other.imag
    return product


def _unit(vectors: Array) -> Array:
    units: Array = np.exp(1j * np.angle(vectors))
    return units


@dataclass(frozen=True)
class Beziers:
    """The curves of each ring in turn."""

    controls: Array
    """A row of four points for each."""
    ring: Array
    corner: Array
    """Whether it starts at a corner."""

    def sampled(self, step: float) -> tuple[Array, Array]:
        """Points about a step apart, and the ring of each."""
        lengths = np.abs(np.diff(self.controls)).sum(axis=1)
        counts = np.ceil(lengths / step).astype(int).clip(_FEWEST_SAMPLES)
        curve, place = counted(counts)
        weights = _bernstein(place / counts[curve])
        return (weights * self.controls[curve].T).sum(axis=0), self.ring[curve]


class _Knots:
    """For each point of the rings: where curves would meet there, and in which directions."""

    def __init__(self, rings: Rings, pixel: float, max_angle: float) -> None:
        self.along = rings.before(rings.arcs)
        self.lengths = rings.total(rings.arcs)
        arm = np.minimum(_ARM * pixel, self.lengths / 8)[rings.ring]
        around = [rings.at(rings.ring, self.along + by * arm) for by in (-2, -1, -0.3, 0.3, 1, 2)]
        far_back, back, behind, ahead, on, far_on = around
        here = as_complex(rings.points)
        near, far = (
            np.abs(np.angle((end - here) * (here - start).conj()))
            for start, end in ((back, on), (far_back, far_on))
        )
        # Over twice the length, a round bend turns twice as far, and a corner hardly further.
        self.corner = (near + far > 2 * max_angle) & (far < 1.5 * near) & (arm > _ARM * pixel / 2)
        self.corner &= self._highest(rings, near + far, arm)
        smooth = _unit(on - back + ahead - behind)
        self.arriving = np.where(self.corner, _unit(behind - far_back), smooth)
        self.leaving = np.where(self.corner, _unit(far_on - ahead), smooth)
        # The pixels cut a corner off, so it is put where its two sides meet.
        sine = (self.leaving.conj() * self.arriving).imag
        meeting = behind + self.arriving * (self.leaving.conj() * (ahead - behind)).imag / sine
        sharp = self.corner & (np.abs(meeting - here) < pixel)
        self.places = np.where(sharp, meeting, here)

    def _highest(self, rings: Rings, heights: Array, arm: Array) -> Array:
        """Whether no corner within an arm's length is higher; of equal ones the first wins."""
        heights, highest = (heights * self.corner).round(6), np.ones(len(heights), bool)
        own = other = np.flatnonzero(self.corner)
        while len(own):
            other = rings.following[other]
            close = (self.along[other] - self.along[own]) % self.lengths[rings.ring[own]] <= arm[
                own
            ]
            own, other = own[close], other[close]
            highest[np.where(heights[other] > heights[own], own, other)] = False
        return highest


def fitted_beziers(rings: Rings, pixel: float, tolerance: float, max_angle: float) -> Beziers:
    """Curves within a tolerance of the points. ``pixel`` is a pixel's longest side."""
    knots = _Knots(rings, pixel, max_angle)
    is_knot = knots.corner.copy()
    # A ring needs two knots, so that each curve has two different ends.
    for opposite in (0, 1):
        bare = np.flatnonzero(rings.total(is_knot.astype(int)) == opposite)
        own = np.where(is_knot, np.arange(len(is_knot)), 0)
        place = (rings.total(own) - rings.starts + rings.counts // 2) % rings.counts
        is_knot[(rings.starts + opposite * place)[bare]] = True
    controls, settled = np.zeros((len(is_knot), 4), complex), np.zeros(len(is_knot), bool)
    while len(waiting := np.flatnonzero(~settled[is_knot])):
        checkpoint()
        firsts = np.flatnonzero(is_knot)
        ring = rings.ring[firsts]
        lasts = firsts[Rings(firsts, np.bincount(ring), rings.owners).following]
        firsts, spans = firsts[waiting], ((lasts - firsts) % rings.counts[ring])[waiting]
        controls[firsts], errors, worst = _fit(rings, knots, firsts, spans)
        settled[firsts] = errors <= tolerance
        is_knot[worst[errors > tolerance]] = True
    return Beziers(controls[is_knot], rings.ring[is_knot], knots.corner[is_knot])


def _fit(rings: Rings, knots: _Knots, firsts: Array, spans: Array) -> tuple[Array, Array, Array]:
    """For stretches of so many steps: the control points, the greatest error, and where it is."""
    curve, place = counted(spans + 1)
    ring, starts = rings.ring[firsts][curve], np.cumsum(spans + 1) - spans - 1
    index = rings.starts[ring] + (firsts[curve] - rings.starts[ring] + place) % rings.counts[ring]
    lasts, points = index[starts + spans], as_complex(rings.points[index])
    t = (knots.along[index] - knots.along[firsts][curve]) % knots.lengths[ring]
    lengths = t[starts + spans]
    t /= lengths[curve]
    start, end = knots.places[firsts], knots.places[lasts]
    out, back = knots.leaving[firsts], -knots.arriving[lasts]
    for _ in range(_FITS):
        weights = _bernstein(t)
        rest = (
            points - weights[:2].sum(axis=0) * start[curve] - weights[2:].sum(axis=0) * end[curve]
        )
        one, other = weights[1] * out[curve], weights[2] * back[curve]
        pairs = ((one, one), (one, other), (other, other), (one, rest), (other, rest))
        a, b, c, u, v = (np.add.reduceat(_dot(*pair), starts) for pair in pairs)
        # A slight pull towards a third of the length settles handles that the points leave open.
        a, c, u, v = a + 0.01, c + 0.01, u + 0.01 * lengths / 3, v + 0.01 * lengths / 3
        handles = np.array([c * u - b * v, a * v - b * u]) / (a * c - b * b)
        handles = handles.clip(0.1 * lengths, 0.7 * lengths)
        controls = np.array([start, start + handles[0] * out, end + handles[1] * back, end])
        own = controls[:, curve]
        misses = points - (weights * own).sum(axis=0)
        # Each point then moves to the place on the curve that is nearest.
        legs = np.diff(own, axis=0)
        speed = 3 * ((1 - t) ** 2 * legs[0] + 2 * t * (1 - t) * legs[1] + t * t * legs[2])
        moves = _dot(misses, speed) / _dot(speed, speed).clip((0.1 * lengths[curve]) ** 2)
        t = np.where((place > 0) & (place < spans[curve]), (t + moves).clip(0, 1), t)
    errors = np.where((place > 0) & (place < spans[curve]), np.abs(misses), 0)
    worst = np.lexsort((-errors.round(9), curve))[starts]
    return controls.T, errors[worst], index[worst]
