"""Which objects lie in which."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Columns,
    Example,
    GraticuleError,
    Grey,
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
from napari_graticule.catalogue.common.objects.overlaps import most_overlapped
from napari_graticule.catalogue.measurement._arrays import Array, ratio
from napari_graticule.catalogue.measurement._features import Features, measured
from napari_graticule.catalogue.tables._columns import columns_named, is_numeric, numbers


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
    image: Grey | None = None,
    features: Annotated[Features, When(lambda children: children is not None)] = (),
    columns: Annotated[Columns, When(lambda points: points is not None)] = "",
    *,
    grid: Grid,
) -> Table:
    """Count the small objects or points within each large object, such as spots per cell.

    Each child has at most one parent. A row per parent gives the number of its children, their
    summed size, and the share of the parent that any children cover. A row per child gives its
    parent, or 0 for none, and the share of the child that lies in it.

    The children's measurements are in a child's row. A parent has their sum and their mean, as in
    child_area_sum and child_area_mean; without children, the sum is 0 and the mean NaN.

    Parameters
    ----------
    labels
        The parents. The blobs of a mask count as one object each.
    children
        The objects to assign.
    points
        Points to assign instead, each to the parent under it.
    method
        A child belongs to the parent that it overlaps most (of equals, the first met), or to the
        one under its centroid.
    rows
        Whether the table has a row for each parent or for each child.
    image
        Where the children's intensities are read. A point has that of the pixel under it.
    features
        What to measure of each child, as in Measure objects. If none is chosen, an image gives the
        mean and the sum.
    columns
        Which of the points' own features to take as their measurements.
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
            parent = most_overlapped(child, under, len(objects.ids))
        else:
            parent = _under(objects.centroid, dense)
        shared = np.bincount(child, (under == parent[child]) & (under > 0))
        of_children = {"child": objects.ids, "overlap_fraction": shared / objects.count}
        values = _measured_children(children, image, features, grid)
        size = "child_area" if labels.ndim == 2 else "child_volume"
        of_parents[size] = np.bincount(parent, objects.size, len(ids) + 1)[1:].astype(float)
        covered = np.bincount(under, minlength=len(ids) + 1)[1:]
        of_parents["covered_fraction"] = covered / kernels.ObjectStatistics(dense).count
    elif points is not None:
        parent, of_children = _under(points.data, dense), {"point": points.metadata["numbers"]}
        values = _measured_points(points, image, columns)
    if orphans := int(np.count_nonzero(parent == 0)):
        note(f"{orphans} of {len(parent)} children have no parent.", orphans=orphans)
    named = {"channels": {"layout": "rows"}}
    if rows == "children":
        display = {} if children is None else {"objects": {"input": "children", "column": "child"}}
        of_children["parent"] = np.insert(ids, 0, 0)[parent]
        listed = of_children | dict(values.data.items())
        return Table(listed, values.units, display=display, metadata=named)
    counts = np.bincount(parent, minlength=len(ids) + 1)[1:]
    units = {name: grid.unit_of(labels.ndim) for name in of_parents if name.startswith("child_")}
    summed, their_units = _per_parent(values, parent, len(ids))
    listed = {"label": ids, "child_count": counts} | of_parents | summed
    return Table(listed, units | their_units, metadata=named)


def _under(places: Array, values: Array, outside: float = 0) -> Array:
    pixels = np.floor(places.round(7) + 0.5)
    inside = ((pixels >= 0) & (pixels < values.shape)).all(axis=1)
    found = np.full(len(places), outside)
    found[inside] = values[tuple(pixels[inside].astype(np.intp).T)]
    return found


def _measured_children(
    children: Array, image: Array | None, features: Sequence[str], grid: Grid
) -> Table:
    names = features or (("mean", "sum") if image is not None else ())
    table = measured(names, children, image, grid)
    return Table(table.data.drop(columns="label"), table.units)


def _measured_points(points: Points, image: Array | None, columns: str) -> Table:
    own = Table(points.features)
    found = {name: numbers(own, name) for name in columns_named(columns, own)}
    if image is not None:
        found["intensity"] = _under(points.data, image, np.nan)
    return Table(found, own.units)


def _per_parent(values: Table, parent: Array, count: int) -> tuple[dict[str, Any], dict[str, str]]:
    """The sum and mean of each measurement. NaN is left out."""
    columns: dict[str, Any] = {}
    units: dict[str, str] = {}
    for name in (name for name in values.data if is_numeric(values.data[name])):
        own = numbers(values, name)
        known = ~np.isnan(own)
        total = np.bincount(parent[known], own[known], count + 1)[1:].astype(float)
        mean = ratio(total, np.bincount(parent[known], minlength=count + 1)[1:])
        both = {f"child_{name}_sum": total, f"child_{name}_mean": mean}
        columns |= both
        units |= dict.fromkeys(both, values.units[name]) if name in values.units else {}
    return columns, units
