"""Simple shapes that stand for objects."""

from typing import Any, Literal

import numpy as np

from napari_graticule import Example, Grid, Objects, Shapes, kernels, measurements, operation
from napari_graticule.catalogue.common.example_images import letters
from napari_graticule.catalogue.measurement import _calipers
from napari_graticule.catalogue.measurement._arrays import Array, axis_angle
from napari_graticule.catalogue.measurement._outlines import Outlines
from napari_graticule.catalogue.measurement.features import lengths

_CORNERS = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])
_FEATURES = {
    "ellipse": ("major_axis", "minor_axis", "orientation"),
    "box": ("span", "extent"),
    "least_box": ("box_length", "box_width", "box_angle", "rectangularity"),
    "axis_box": ("orientation",),
    "chords": (),
    "feret": ("feret", "feret_angle"),
    "convex_hull": ("convex_size", "solidity"),
}


@operation(
    category="Shape",
    keywords=["bounding box", "fit ellipse", "minimum area rectangle", "caliper", "convex hull"],
    dimensions=(2,),
    example=Example({"labels": letters}),
)
def fit_shapes(
    labels: Objects,
    method: Literal[
        "ellipse", "box", "least_box", "axis_box", "chords", "feret", "convex_hull"
    ] = "ellipse",
    *,
    grid: Grid,
) -> Shapes:
    """An ellipse, box or chords for each object, carrying their sizes.

    Use it to see what Measure objects measures. Shapes are fitted in physical space, so a least
    box is a true rectangle on unequal pixels too.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    method
        ellipse has the object's second moments. box lies along the image's axes, least_box has the
        least area, and axis_box lies along the ellipse's axes. chords gives the longest chord and
        the longest one at right angles to it, and feret the greatest diameter.
    """
    objects = kernels.ObjectStatistics(labels, grid.matrix)
    rows = measurements.table(_FEATURES[method], labels, None, grid).data
    if method == "chords":
        return _chords(objects, labels, grid, rows)
    if method == "convex_hull":
        return Shapes(objects.hull_points, features=rows)
    if method == "feret":
        ends = lengths.feret_ends.function(objects, grid)
        return Shapes(list(ends), shape_types="line", features=rows)
    if method == "box":
        corners = np.where(_CORNERS < 0, objects.bounds[:, :1] - 0.5, objects.bounds[:, 1:] + 0.5)
        return Shapes(list(corners), shape_types="rectangle", features=rows)
    if method == "least_box":
        physical = lengths.box_corners.function(objects, grid)
    else:
        physical = _along_axes(objects, grid, np.nan_to_num(rows["orientation"]), method)
    corners = physical @ np.linalg.inv(grid.matrix).T
    # On unequal pixels a turned rectangle is a parallelogram in pixel coordinates.
    kind = "ellipse" if method == "ellipse" else "polygon"
    return Shapes(list(corners), shape_types=kind, features=rows)


def _along_axes(objects: Any, grid: Grid, degrees: Array, method: str) -> Array:
    """The physical corners of the ellipse's box, or of a box around the object, turned alike."""
    sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    axes = np.moveaxis(np.array([[-sine, cosine], [cosine, sine]]), -1, 0)
    if method == "ellipse":
        radii = axes * objects.axis_lengths[..., None] / 2
        return (objects.centroid @ grid.matrix.T)[:, None] + _CORNERS @ radii
    pairs = zip(objects.hull_points, axes[:, 0], strict=True)
    boxes = [_calipers.box_along(hull @ grid.matrix.T, along) for hull, along in pairs]
    return np.reshape(boxes, (-1, 4, 2))


def _chords(objects: Any, labels: Array, grid: Grid, rows: Any) -> Shapes:
    longest = lengths.chord_ends.function(objects, grid)
    across = lengths.perpendicular_ends.function(Outlines.traced(labels).chain(), longest, grid)
    ends = np.stack([longest, across], axis=1).reshape(-1, 2, 2)
    steps = (ends[:, 1] - ends[:, 0]) @ grid.matrix.T
    rows = rows.loc[rows.index.repeat(2)].assign(
        chord=["longest", "perpendicular"] * len(rows),
        length=np.linalg.norm(steps, axis=1),
        angle=axis_angle(steps),
    )
    rows.attrs = {"units": {"length": grid.unit, "angle": "degree"}}
    return Shapes(list(ends), shape_types="line", features=rows)
