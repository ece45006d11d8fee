"""The closed outlines of many objects, held in flat arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_graticule import kernels
from napari_graticule.catalogue.measurement._arrays import Array, starts_of, totals


@dataclass(frozen=True)
class Rings:
    """Rings of (y, x) points, one after another and sorted by object."""

    points: Array
    counts: Array  # of points in each ring
    owners: Array  # each ring's row in the table

    @classmethod
    def around(cls, labels: Array) -> "Rings":
        """The corners along the edges of pixels, with the object on the right."""
        traced = kernels.contours(labels)
        rings = [ring for own in traced for ring in own]
        return cls(
            np.concatenate([np.empty((0, 2)), *rings]),
            np.array([len(ring) for ring in rings], int),
            np.repeat(np.arange(len(traced)), np.array([len(own) for own in traced], int)),
        )

    @cached_property
    def ring_of(self) -> Array:
        """The ring of each point."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def places(self) -> Array:
        """Each point's number within its ring."""
        return np.arange(len(self.points)) - starts_of(self.counts)[self.ring_of]

    def steps(self, ahead: int = 1) -> Array:
        """From each point to the one so many places further round."""
        shift = (self.places + ahead) % self.counts[self.ring_of] - self.places
        return self.points[np.arange(len(shift)) + shift] - self.points

    def per_object(self, values: Array) -> Array:
        """The sum, for each object, of a value per point."""
        return np.bincount(self.owners[self.ring_of], values).astype(float)

    def outer(self) -> "Rings":
        """Without the rings around holes."""
        (y, x), (dy, dx) = self.points.T, self.steps().T
        kept = totals(x * dy - y * dx, self.counts) > 0
        return Rings(self.points[kept[self.ring_of]], self.counts[kept], self.owners[kept])

    def chain(self) -> "Rings":
        """For rings along pixel edges, the 8-connected chains of the pixels just inside."""
        steps = self.steps()
        lengths = np.abs(steps).sum(axis=1).astype(int)
        side = np.repeat(np.arange(len(steps)), lengths)
        heading = np.sign(steps)[side]
        gone = np.arange(len(side)) - starts_of(lengths)[side] + 0.5
        inside = self.points[side] + gone[:, None] * heading + heading[:, ::-1] * (0.5, -0.5)
        visits = Rings(inside, totals(lengths, self.counts), self.owners)
        kept = np.asarray(visits.steps().any(axis=1))
        kept[starts_of(visits.counts)[totals(kept.astype(int), visits.counts) == 0]] = True
        return Rings(inside[kept], totals(kept.astype(int), visits.counts), self.owners)

    def imagej_perimeter(self, height: float, width: float) -> Array:
        """The length of outer rings along pixel edges, with corners cut as ImageJ cuts them.

        A corner is cut after every side longer than a pixel, and after every second one in a
        staircase of unit sides. The count begins at the right end of the topmost edge.
        """
        sides, numbers = np.abs(self.steps()), np.arange(len(self.points))
        surely_cut = (sides.sum(axis=1) > 1) | (self.places == 0)
        cut = (numbers - np.maximum.accumulate(numbers * surely_cut)) % 2 == 0
        saving = height + width - np.hypot(height, width)
        return self.per_object(sides @ (height, width) - cut * saving)
