"""What is measured along the outlines of many objects at once."""

from functools import cached_property
from typing import Self

import numpy as np

from napari_graticule.catalogue.common.objects.rings import Array, Rings, counted


class Outlines(Rings):
    """Traced rings, whose owners are rows of the table."""

    @cached_property
    def places(self) -> Array:
        """Each point's number within its ring."""
        return counted(self.counts)[1]

    def leaps(self, ahead: int) -> Array:
        """From each point to the one so many places further round."""
        there = self.starts[self.ring] + (self.places + ahead) % self.counts[self.ring]
        return self.points[there] - self.points

    def per_object(self, values: Array) -> Array:
        """The sum, for each object, of a value per point."""
        return np.bincount(self.owners[self.ring], values).astype(float)

    def outer(self) -> Self:
        """Without the rings around holes."""
        return self.chosen(np.flatnonzero(self.areas > 0))

    def chain(self) -> Self:
        """For rings along pixel edges, the 8-connected chains of the pixels just inside."""
        return self.stepwise().through_centers()

    def imagej_perimeter(self, height: float, width: float) -> Array:
        """The length of outer rings along pixel edges, with corners cut as ImageJ cuts them.

        A corner is cut after every side longer than a pixel, and after every second one in a
        staircase of unit sides. The count begins at the right end of the topmost edge.
        """
        sides, numbers = np.abs(self.steps), np.arange(len(self.points))
        surely_cut = (sides.sum(axis=1) > 1) | (self.places == 0)
        cut = (numbers - np.maximum.accumulate(numbers * surely_cut)) % 2 == 0
        saving = height + width - np.hypot(height, width)
        return self.per_object(sides @ (height, width) - cut * saving)
