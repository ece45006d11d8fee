"""How objects lie among each other."""

from math import gamma
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Grid,
    Labels,
    Objects,
    Points,
    Table,
    When,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.measurement._arrays import Array, right_angled_spacing, starts_of
from napari_graticule.catalogue.measurement._region import Region, objects_within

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
    labels: Objects, seed: int = 0, *, within: Region = None, grid: Grid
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
        centers, nearest = _nearest(kernels.ObjectStatistics(dense).centroid * spacing)
        gaps, closest = _gaps(dense, count, spacing)
        by_center, by_gap = ids[nearest], ids[closest]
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
    random, means = np.random.default_rng(abs(seed)), np.empty(runs)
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


def _bright_spots(sample: Any) -> Labels:
    return Labels(sample("coins").data > 200)


@operation(
    category="Measurement",
    keywords=["spots per cell", "foci per nucleus", "parent", "children", "assign", "contains"],
    example=Example({"children": _bright_spots}),
)
def relate_objects(
    labels: Objects,
    children: Objects | None = None,
    points: Points | None = None,
    method: Annotated[
        Literal["overlap", "centroid"], When(lambda children: children is not None)
    ] = "overlap",
    rows: Literal["parents", "children"] = "parents",
    *,
    grid: Grid,
) -> Table:
    """Count the small objects or points within each large object, such as spots per cell.

    Each child has at most one parent. A row per parent gives the number of its children, their
    summed size, and the share of the parent that any children cover. A row per child gives its
    parent, or 0 for none, and the share of the child that lies in it.

    Parameters
    ----------
    labels
        The parents. The blobs of a mask count as one object each.
    children
        The objects to assign.
    points
        Points to assign instead, each to the parent under it.
    method
        A child belongs to the parent that it overlaps most (of equals, the lower label), or to the
        one under its centroid.
    rows
        Whether the table has a row for each parent or for each child.
    """
    if (children is None) == (points is None):
        raise GraticuleError("it needs either children or points; choose one of the two.")
    dense, ids = kernels.compact_labels(labels)
    of_parents: dict[str, Array] = {}
    if children is not None:
        objects = kernels.ObjectStatistics(children, grid.matrix)
        under = dense[objects.indices]
        child = np.repeat(np.arange(len(objects.ids)), objects.count)
        if method == "overlap":
            parent = _most_overlapped(child, under, len(objects.ids))
        else:
            parent = _under(objects.centroid, dense)
        shared = np.bincount(child, (under == parent[child]) & (under > 0))
        of_children = {"child": objects.ids, "overlap_fraction": shared / objects.count}
        size = "child_area" if labels.ndim == 2 else "child_volume"
        of_parents[size] = np.bincount(parent, objects.size, len(ids) + 1)[1:].astype(float)
        covered = np.bincount(under, minlength=len(ids) + 1)[1:]
        of_parents["covered_fraction"] = covered / kernels.ObjectStatistics(dense).count
    elif points is not None:
        parent, of_children = _under(points.data, dense), {"point": points.metadata["numbers"]}
    if orphans := int(np.count_nonzero(parent == 0)):
        note(f"{orphans} of {len(parent)} children have no parent.", orphans=orphans)
    if rows == "children":
        display = {} if children is None else {"objects": {"input": "children", "column": "child"}}
        return Table(of_children | {"parent": np.insert(ids, 0, 0)[parent]}, display=display)
    counts = np.bincount(parent, minlength=len(ids) + 1)[1:]
    units = {name: grid.unit_of(labels.ndim) for name in of_parents if name.startswith("child_")}
    return Table({"label": ids, "child_count": counts} | of_parents, units)


def _under(places: Array, dense: Array) -> Array:
    pixels = np.floor(places.round(7) + 0.5)
    inside = ((pixels >= 0) & (pixels < dense.shape)).all(axis=1)
    parent = np.zeros(len(places), np.intp)
    parent[inside] = dense[tuple(pixels[inside].astype(np.intp).T)]
    return parent


def _most_overlapped(child: Array, under: Array, count: int) -> Array:
    base = int(under.max(initial=0)) + 1
    pairs, overlaps = np.unique((child * base + under)[under > 0], return_counts=True)
    children, parents = np.divmod(pairs[np.argsort(-overlaps, kind="stable")], base)
    assigned, best = np.unique(children, return_index=True)
    parent = np.zeros(count, np.intp)
    parent[assigned] = parents[best]
    return parent
