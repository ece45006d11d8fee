"""The rival perimeters, and how an outline bends."""

from typing import Any

import numpy as np

from napari_graticule import Grid, measurement
from napari_graticule.catalogue.common.items.placement import right_angled_spacing
from napari_graticule.catalogue.measurement import _calipers
from napari_graticule.catalogue.measurement._arrays import Array, ratio
from napari_graticule.catalogue.measurement._outlines import Outlines

_GROUP = "Outline"


@measurement(group=None, dimensions=(2,))
def rings(labels: Array) -> Outlines:
    """Along the edges of the pixels."""
    return Outlines.traced(labels)


@measurement(group=None, dimensions=(2,))
def chain(rings: Outlines) -> Outlines:
    """Through the centres of the boundary pixels."""
    return rings.chain()


@measurement(group=_GROUP, power=1, dimensions=(2,))
def chain_perimeter(chain: Outlines, grid: Grid) -> Array:
    """The path through the centres of the boundary pixels, in steps of 1 and √2, with holes."""
    return chain.per_object(np.linalg.norm(chain.steps @ grid.matrix.T, axis=1))


@measurement(group=_GROUP, title="City-block perimeter", power=1, dimensions=(2,))
def cityblock_perimeter(chain: Outlines, grid: Grid) -> Array:
    """The chain perimeter with two straight steps for each diagonal one."""
    return chain.per_object(np.abs(chain.steps) @ grid.spacing)


@measurement(group=_GROUP, power=1, dimensions=(2,))
def edge_perimeter(rings: Outlines, grid: Grid) -> Array:
    """The length of all pixel edges between the object and anything else."""
    return rings.per_object(np.abs(rings.steps) @ grid.spacing)


@measurement(group=_GROUP, title="ImageJ's perimeter", power=1, dimensions=(2,))
def imagej_perimeter(rings: Outlines, grid: Grid) -> Array:
    """The outer pixel edges with their corners cut, as ImageJ traces them. Holes do not count."""
    return rings.outer().imagej_perimeter(*right_angled_spacing(grid))


@measurement(group=_GROUP, power=1, dimensions=(2,))
def convex_perimeter(objects: Any, grid: Grid) -> Array:
    """The perimeter of the convex hull of the pixels' corners."""

    def length(hulls: Array) -> Array:
        return np.linalg.norm(_calipers.edges(hulls) @ grid.matrix.T, axis=-1).sum(axis=1)

    return _calipers.over_hulls(objects.hull_points, length)


@measurement(group=None, dimensions=(2,))
def turns(chain: Outlines, grid: Grid, corner_step: int = 3) -> Array:
    """The change of heading at each boundary pixel in radians; NaN on too short a ring."""
    into, out = -chain.leaps(-corner_step) @ grid.matrix.T, chain.leaps(corner_step) @ grid.matrix.T
    cross = into[:, 0] * out[:, 1] - into[:, 1] * out[:, 0]
    angles = np.abs(np.arctan2(cross, (into * out).sum(axis=1)))
    # The chain comes back to the same pixel around the tip of a spur.
    angles[~(into.any(axis=1) & out.any(axis=1))] = np.pi
    return np.where(chain.counts[chain.ring] > 2 * corner_step, angles, np.nan)


@measurement(group=_GROUP, dimensions=(2,))
def curvature(chain: Outlines, turns: Array, corner_angle: float = 45) -> Array:
    """The share of boundary pixels at which the outline turns by more than the corner angle."""
    sharp = np.degrees(turns).round(9) > corner_angle
    return ratio(chain.per_object(sharp), chain.per_object(~np.isnan(turns)))


@measurement(group=_GROUP, power=-1, dimensions=(2,))
def bending_energy(chain: Outlines, turns: Array, grid: Grid) -> Array:
    """Σ α² over the chain perimeter, with α the turn at each boundary pixel in radians."""
    lengths = np.linalg.norm(chain.steps @ grid.matrix.T, axis=1) * ~np.isnan(turns)
    return ratio(chain.per_object(np.nan_to_num(turns) ** 2), chain.per_object(lengths))
