"""How objects lie among each other."""

from math import gamma
from typing import Any

import numpy as np

from napari_graticule import (
    Grid,
    Objects,
    Table,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.items.placement import right_angled_spacing
from napari_graticule.catalogue.common.objects.region import Region, objects_within
from napari_graticule.catalogue.common.parameters import Seed
from napari_graticule.catalogue.measurement._arrays import Array, starts_of

_SIGNIFICANCE = 0.05
_LEAST_FOR_A_PATTERN = 5
_SIMULATED_POINTS, _LEAST_SIMULATIONS, _MOST_SIMULATIONS = 200_000, 12, 500


@operation(
    category="Measurement",
    title="Neighbour distances",
    keywords=["nearest neighbor", "NND", "Clark Evans", "clustering", "spatial distribution"],
    memory=40,
)
def neighbor_distances(
    labels: Objects, seed: Seed = 0, *, within: Region = None, grid: Grid
) -> Table:
    """How far each object is from the next, and whether they are clustered, random or even.

    center_distance runs between centroids. boundary_distance runs between the centres of the two
    closest pixels, so objects that touch are one pixel apart. Each names its own neighbour.

    The last columns describe the whole frame. clark_evans is the mean centre distance over that of
    random points in an endless field, √(area / 4n) in 2D: below 1 is clustered and above 1 even.
    The edge raises it, so p_value and pattern (at p < 0.05) come from simulated random points in a
    frame of this shape. Objects cannot overlap, so crowded ones are always even.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    within
        A mask or shapes. Only the objects that lie at least half inside are taken. The random
        points then lie in this region too.
    """
    spacing = right_angled_spacing(grid)
    dense, ids = kernels.compact_labels(objects_within(labels, within))
    count = len(ids)
    centers, gaps = np.full((2, count), np.nan)
    by_center, by_gap = np.zeros((2, count), ids.dtype)
    if count > 1:
        objects = kernels.ObjectStatistics(dense)
        # In reading order, so that ids do not choose among equally near neighbours.
        order = np.lexsort(objects.first_pixels.T[::-1])
        centers[order], nearest = _nearest(objects.centroid[order] * spacing)
        numbers = np.append(0, np.argsort(order) + 1).astype(dense.dtype)
        gaps[order], closest = _gaps(numbers[dense], count, spacing)
        by_center[order], by_gap[order] = ids[order][nearest], ids[order][closest]
    columns = {
        "label": ids,
        "center_distance": centers,
        "center_neighbor": by_center,
        "boundary_distance": gaps,
        "boundary_neighbor": by_gap,
    }
    pattern = _pattern(
        centers, np.ones(labels.shape, bool) if within is None else within, spacing, seed
    )
    columns |= {name: np.full(count, value) for name, value in pattern.items()}
    return Table(columns, dict.fromkeys(["center_distance", "boundary_distance"], grid.unit))


def _nearest(points: Array) -> tuple[Array, Array]:
    from scipy.spatial import KDTree

    distances, rows = KDTree(points, balanced_tree=False).query(points, 2)
    # Of two points in one place, either may come first.
    return distances[:, 1], np.where(rows[:, 1] == np.arange(len(rows)), rows[:, 0], rows[:, 1])


def _gaps(dense: Array, count: int, spacing: Array) -> tuple[Array, Array]:
    """Any two objects differ in some bit of their numbers, so two distance maps per bit suffice."""
    from scipy.spatial import KDTree

    is_rim = np.zeros(dense.shape, bool)
    for axis in range(dense.ndim):
        along, rim = np.swapaxes(dense, 0, axis), np.swapaxes(is_rim, 0, axis)
        differs = along[1:] != along[:-1]
        rim[1:] |= differs
        rim[:-1] |= differs
    places = np.flatnonzero(is_rim & (dense > 0))
    owners = dense.ravel()[places] - 1
    least = np.full(len(places), np.inf)
    bits = (count - 1).bit_length()
    for bit in range(bits):
        checkpoint(bit / bits)
        is_set = (owners >> bit) % 2 == 1
        for targets in (is_set, ~is_set):
            elsewhere = np.ones(dense.shape, bool)
            elsewhere.ravel()[places[targets]] = False
            distances = kernels.distance(elsewhere, spacing).ravel()[places]
            np.minimum(least, distances, out=least, where=~targets)
    # The maps are in single precision and name nobody, so each closest pair is looked up.
    points = np.transpose(np.unravel_index(places, dense.shape)) * spacing
    best = np.lexsort((least, owners))[starts_of(np.bincount(owners))]
    near = KDTree(points, balanced_tree=False).query_ball_point(points[best], least[best] * 1.0001)
    counts = np.array([len(found) for found in near])
    own, other = np.repeat(best, counts), np.concatenate(list(near))
    distances = np.linalg.norm(points[own] - points[other], axis=1)
    distances[owners[own] == owners[other]] = np.inf
    closest = np.lexsort((owners[other], distances, owners[own]))[starts_of(counts)]
    return distances[closest], owners[other[closest]]


def _pattern(distances: Array, region: Array, spacing: Array, seed: int) -> dict[str, Any]:
    from scipy.special import stdtr

    count = len(distances)
    if count < _LEAST_FOR_A_PATTERN:
        return {"clark_evans": np.nan, "p_value": np.nan, "pattern": "too few"}
    # A volume of one slice is a plane.
    region, spacing = region.squeeze(), spacing[np.array(region.shape) > 1]
    ndim, observed, pixels = region.ndim, distances.mean(), np.flatnonzero(region)
    room = len(pixels) * spacing.prod()
    unit_ball = np.pi ** (ndim / 2) / gamma(1 + ndim / 2)
    expected = gamma(1 + 1 / ndim) * (room / count / unit_ball) ** (1 / ndim)
    runs = min(max(_SIMULATED_POINTS // count, _LEAST_SIMULATIONS), _MOST_SIMULATIONS)
    random, means = np.random.default_rng(seed), np.empty(runs)
    for run in range(runs):
        checkpoint()
        corners = np.transpose(np.unravel_index(random.choice(pixels, count), region.shape))
        means[run] = _nearest((corners + random.random(corners.shape)) * spacing)[0].mean()
    score = (observed - means.mean()) / (means.std(ddof=1) * np.sqrt(1 + 1 / runs))
    p_value = float(2 * stdtr(runs - 1, -abs(score)))
    pattern = "random" if p_value >= _SIGNIFICANCE else "even" if score > 0 else "clustered"
    found = {"clark_evans": float(observed / expected), "p_value": p_value, "pattern": pattern}
    note(f"The pattern is {pattern} (Clark-Evans ratio {observed / expected:.2f}).", **found)
    return found
