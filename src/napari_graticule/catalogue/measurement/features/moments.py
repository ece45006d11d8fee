"""Moments up to the third order, plain and weighted by the image's values."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from napari_graticule import Grid, measurement
from napari_graticule.catalogue.measurement._arrays import Array, ratio, totals

_GROUP = "Moments"


@dataclass
class _Masses:
    """A mass at the world position of each pixel, object after object."""

    objects: Any
    grid: Grid
    masses: Array

    @cached_property
    def places(self) -> Array:
        return self.grid.to_world(np.transpose(self.objects.indices)).T.copy()

    @cached_property
    def total(self) -> Array:
        return totals(self.masses, self.objects.count)

    @cached_property
    def center(self) -> Array:
        sums = [totals(self.masses * along, self.objects.count) for along in self.places]
        return ratio(np.array(sums), self.total)

    @cached_property
    def central(self) -> dict[str, Array]:
        return self.moments(self.places - np.repeat(self.center, self.objects.count, axis=1), 2)

    def moments(self, places: Array, least_order: int) -> dict[str, Array]:
        """By names such as "x2y0"."""
        found = {}
        for powers in sorted(product(range(4), repeat=len(places)), key=sum):
            if least_order <= sum(powers) <= 3:
                terms = self.masses.copy()
                for axis in np.repeat(np.arange(len(places)), powers):
                    terms *= places[axis]
                pairs = zip(self.grid.axes[::-1], powers[::-1], strict=True)
                found["".join(f"{a}{p}" for a, p in pairs)] = totals(terms, self.objects.count)
        return found

    def hu(self) -> dict[str, Array]:
        """In complex moments, whose phase is all that a rotation changes."""
        mass = np.where(self.total > 0, self.total, np.nan)
        eta = {k: mu / mass ** (1 + _order(k) / 2) for k, mu in self.central.items()}
        c11 = eta["x2y0"] + eta["x0y2"]
        c20 = eta["x2y0"] - eta["x0y2"] + 2j * eta["x1y1"]
        c30 = eta["x3y0"] - 3 * eta["x1y2"] + 1j * (3 * eta["x2y1"] - eta["x0y3"])
        c12 = eta["x3y0"] + eta["x1y2"] - 1j * (eta["x2y1"] + eta["x0y3"])
        skew = c30 * c12**3
        squares = (np.abs(moment) ** 2 for moment in (c20, c30, c12))
        invariants = (c11, *squares, skew.real, (c20 * c12**2).real, skew.imag)
        return {str(number): value for number, value in enumerate(invariants, 1)}


def _order(part: str) -> int:
    return sum(map(int, part[1::2]))


def _power(ndim: int, part: str) -> int:
    return ndim + _order(part)


@measurement(group=None)
def even_masses(objects: Any, grid: Grid) -> _Masses:
    """Each pixel weighs its size."""
    return _Masses(objects, grid, np.full(objects.count.sum(), grid.pixel_size))


@measurement(group=None)
def grey_masses(objects: Any, image: Array, grid: Grid) -> _Masses:
    """Each pixel weighs its size times its value."""
    values = image[objects.indices].astype(np.float64)
    return _Masses(objects, grid, np.where(np.isnan(values), 0, values) * grid.pixel_size)


@measurement(group="Position", power=1)
def weighted_centroid(grey_masses: _Masses) -> Array:
    """The centre of mass, Σ value × position / Σ value, in world coordinates."""
    return grey_masses.center.T


@measurement(group=_GROUP, title="Raw moments", power=_power)
def moment(even_masses: _Masses) -> dict[str, Array]:
    """Σ xᵖ yᵠ × pixel size in world coordinates, of orders 0 to 3. x2y1 has p = 2 and q = 1."""
    return even_masses.moments(even_masses.places, 0)


@measurement(group=_GROUP, title="Central moments", power=_power)
def central_moment(even_masses: _Masses) -> dict[str, Array]:
    """The moments μ about the centroid, of orders 2 and 3."""
    return even_masses.central


@measurement(group=_GROUP, title="Hu's invariants", dimensions=(2,))
def hu(even_masses: _Masses) -> dict[str, Array]:
    """Hu's seven invariants to shift, scale and rotation. A mirror changes the seventh's sign."""
    return even_masses.hu()


@measurement(group=_GROUP, title="Weighted raw", power=_power)
def weighted_moment(grey_masses: _Masses) -> dict[str, Array]:
    """The raw moments with each pixel weighted by its value."""
    return grey_masses.moments(grey_masses.places, 0)


@measurement(group=_GROUP, title="Weighted central", power=_power)
def weighted_central_moment(grey_masses: _Masses) -> dict[str, Array]:
    """The weighted moments about the weighted centroid."""
    return grey_masses.central


@measurement(group=_GROUP, title="Weighted Hu", dimensions=(2,))
def weighted_hu(grey_masses: _Masses) -> dict[str, Array]:
    """Hu's invariants of the weighted moments."""
    return grey_masses.hu()
