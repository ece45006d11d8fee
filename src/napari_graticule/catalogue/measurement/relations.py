"""Which objects lie in which."""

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
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.measurement._arrays import Array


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
