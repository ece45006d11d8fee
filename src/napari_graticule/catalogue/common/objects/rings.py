"""The outlines of all objects of a frame in flat arrays, so that they are worked on at once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint, kernels

Array = NDArray[Any]

_SMOOTHING_PASSES = 2


def counted(counts: Array) -> tuple[Array, Array]:
    """For groups of these sizes, laid end to end: each member's group, and its place within it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def cross(one: Array, other: Array) -> Array:
    """x·y′ − y·x′ for rows of (y, x): positive for a clockwise turn on screen."""
    product: Array = one[:, 1] * other[:, 0] - one[:, 0] * other[:, 1]
    return product


def as_complex(points: Array) -> Array:
    """x + i·y for rows of (y, x)."""
    numbers: Array = points[..., 1] + 1j * points[..., 0]
    return numbers


@dataclass(frozen=True)
class Rings:
    """Closed polygons, one after another."""

    points: Array
    """Rows of (y, x)."""
    counts: Array
    """How many points each ring has."""
    owners: Array
    """Each ring's object, in rising order."""

    @classmethod
    def traced(cls, labels: Array, connectivity: int = 2) -> Self:
        """The corners at which the outlines turn. The owners count the objects from 0."""
        objects = kernels.contours(labels, connectivity)
        rings = [ring for own in objects for ring in own]
        owners = np.repeat(np.arange(len(objects)), np.fromiter(map(len, objects), int))
        corners = np.concatenate([np.empty((0, 2)), *rings])
        return cls(corners, np.fromiter(map(len, rings), int), owners)

    @classmethod
    def around(cls, labels: Array, connectivity: int = 2) -> Self:
        """Every pixel corner along the outlines; clockwise on screen, but for holes."""
        turns = cls.traced(labels, connectivity)
        # A traced ring ends with its top left corner, which is where a chain code starts.
        turns.points[turns.following] = turns.points.copy()
        return replace(turns, owners=kernels.compact_labels(labels)[1][turns.owners]).stepwise()

    @classmethod
    def of_edges(cls, labels: Array, matrix: Array) -> "Rings":
        """The middles of the pixel edges along the outlines, mapped by a matrix."""
        corners = cls.around(labels)
        return replace(corners, points=(corners.points + corners.steps / 2) @ matrix.T)

    @cached_property
    def ring(self) -> Array:
        """The ring of each point."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def starts(self) -> Array:
        """The index of each ring's first point."""
        starts: Array = np.cumsum(self.counts) - self.counts
        return starts

    @cached_property
    def following(self) -> Array:
        """The index of the next point around the ring."""
        following = np.arange(1, len(self.points) + 1)
        following[self.starts + self.counts - 1] = self.starts
        return following

    @cached_property
    def steps(self) -> Array:
        """From each point to the next."""
        steps: Array = self.points[self.following] - self.points
        return steps

    @cached_property
    def areas(self) -> Array:
        """Positive for rings that run clockwise on screen."""
        return self.total(cross(self.points - self.points[self.starts][self.ring], self.steps)) / 2

    @cached_property
    def arcs(self) -> Array:
        """Each step's length along the smooth outline. A staircase's own depends on its slope."""
        steps = as_complex(self.steps)
        smooth = steps
        for _ in range(_SMOOTHING_PASSES):
            smooth = (smooth + smooth[self.following]) / 2
            smooth[self.following] = (smooth + smooth[self.following]) / 2
        arcs: Array = np.maximum(np.abs(smooth), 0.01 * np.abs(steps))
        return arcs

    def total(self, values: Array) -> Array:
        """The sum over each ring."""
        return np.add.reduceat(values, self.starts)

    def before(self, values: Array) -> Array:
        """The sum over the earlier points of the same ring."""
        sums = np.cumsum(values, axis=0) - values
        within: Array = sums - sums[self.starts][self.ring]
        return within

    def at(self, ring: Array, distance: Array) -> Array:
        """x + i·y at a distance along each of the rings named, which may go round many times."""
        along = np.cumsum(self.arcs) - self.arcs
        place = along[self.starts][ring] + distance % self.total(self.arcs)[ring]
        edge = np.searchsorted(along, place, "right") - 1
        edge = edge.clip(self.starts[ring], (self.starts + self.counts - 1)[ring])
        share = (place - along[edge]) / self.arcs[edge]
        places: Array = as_complex(self.points)[edge] + share * as_complex(self.steps)[edge]
        return places

    def stepwise(self) -> Self:
        """Rings along pixel edges, with a point at every pixel corner."""
        lengths = np.abs(self.steps).sum(axis=1).astype(int)
        side, along = counted(lengths)
        points = self.points[side] + along[:, None] * np.sign(self.steps)[side]
        return replace(self, points=points, counts=self.total(lengths))

    def through_centers(self, *, diagonally: bool = True) -> Self:
        """For stepwise rings, the pixels on the inner side of each edge, in turn."""
        steps, ring = self.steps, self.ring
        pixels = self.points + (steps + steps[:, ::-1] * (1, -1)) / 2
        if not diagonally:
            # In a concave corner the way leads straight on, and then aside.
            concave = cross(steps, steps[self.following]) < 0
            edge, ahead = counted(1 + concave)
            pixels, ring = pixels[edge] + ahead[:, None] * steps[edge], ring[edge]
        every = Rings(pixels, np.bincount(ring), self.owners)
        moves = np.count_nonzero(every.steps, axis=1) > 0
        moves[every.starts] |= every.total(moves.astype(int)) == 0  # a lone pixel stays
        return replace(self, points=pixels[moves], counts=np.bincount(ring[moves]))

    def chosen(self, rings: Array) -> Self:
        """Only these rings."""
        group, place = counted(self.counts[rings])
        points = self.points[self.starts[rings][group] + place]
        return replace(self, points=points, counts=self.counts[rings], owners=self.owners[rings])

    def series(self, count: int) -> Array:
        """A row per ring of the Fourier coefficients −count to count of x + i·y over arc length."""
        shares = self.arcs / self.total(self.arcs)[self.ring]
        steps = as_complex(self.steps)
        turn = np.exp(-2j * np.pi * self.before(shares))
        velocities, waves = steps / shares, np.ones_like(turn)
        series = np.empty((len(self.counts), 2 * count + 1), complex)
        series[:, count] = self.total((as_complex(self.points) + steps / 2) * shares)
        # Integrating by parts is exact for a polygon, so fine detail cannot alias.
        for k in range(1, count + 1):
            checkpoint()
            waves *= turn
            change = (waves[self.following] - waves) / (2 * np.pi * k) ** 2
            series[:, count + k] = self.total(velocities * change)
            series[:, count - k] = self.total(velocities * change.conj())
        return series
