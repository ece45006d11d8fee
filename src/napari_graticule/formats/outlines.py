"""Between polygons with holes and parts, and the single list of vertices that a shape has."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from napari_graticule import kernels

Vertices = NDArray[np.float64]
_ELLIPSE_VERTICES = 128


def joined(rings: Sequence[Vertices]) -> Vertices:
    """The vertices of one shape for its rings, as :class:`Shapes` describes them."""
    first, *others = (_opened(ring) for ring in rings)
    if not others:
        return first
    later = (part for ring in others for part in (ring, ring[:1], first[:1]))
    return np.concatenate([first, first[:1], *later])


def _opened(ring: Vertices) -> Vertices:
    return ring[:-1] if len(ring) > 1 and (ring[0] == ring[-1]).all() else ring


def split(vertices: Vertices) -> list[Vertices]:
    """The reverse of :func:`joined`; the rings are not closed."""
    points = list(map(tuple, vertices.tolist()))
    rings: list[Vertices] = []
    start = 0
    while start < len(points):
        try:
            end = points.index(points[start], start + 1)
            while rings and points[end + 1 : end + 2] != points[:1]:
                end = points.index(points[start], end + 1)
        except ValueError:
            return [_opened(vertices)]
        rings.append(vertices[start:end])
        start = end + min(len(rings), 2)
    return rings


def boundary(kind: str, vertices: Vertices) -> list[Vertices]:
    """The rings of a polygon, a rectangle or an ellipse."""
    if kind == "polygon":
        return split(vertices)
    corners = corners_of(kind, vertices)
    if kind == "rectangle":
        return [corners]
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_VERTICES, endpoint=False)
    radii = np.diff(corners[:3], axis=0) / 2
    return [corners.mean(axis=0) + np.column_stack([np.cos(angles), np.sin(angles)]) @ radii]


def corners_of(kind: str, vertices: Vertices) -> Vertices:
    """Four corners. napari also takes two of them, or an ellipse's centre and radii."""
    if len(vertices) != 2:
        return vertices
    one, other = vertices
    (top, left), (bottom, right) = (one - other, one + other) if kind == "ellipse" else vertices
    return np.array([[top, left], [top, right], [bottom, right], [bottom, left]])


def area_of(rings: Sequence[Vertices]) -> Any:
    """The valid polygon or multipolygon that lies inside an odd number of the rings."""
    polygons = [shapely.Polygon(ring) for ring in rings if len(ring) > 2]
    valid = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    return reduce(shapely.symmetric_difference, valid) if polygons else shapely.Polygon()


def of_labels(plane: NDArray[Any]) -> Iterator[tuple[int, Vertices]]:
    """Each label with its outline, which follows the edges of its pixels."""
    labels = np.unique(plane[plane != 0]).tolist()
    for label, rings in zip(labels, kernels.contours(plane), strict=True):
        # A ring may pass twice through a corner, but never through its topmost one on the left.
        yield label, joined([np.roll(ring, -np.lexsort(ring.T[::-1])[0], axis=0) for ring in rings])
