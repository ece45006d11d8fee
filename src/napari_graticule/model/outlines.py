"""Between the single list of vertices that a shape has, and the rings that bound it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Vertices = NDArray[np.float64]
LINES = ("line", "path")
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
    """The rings of an area, or the one run of vertices of a line."""
    if kind == "polygon":
        return split(vertices)
    if kind != "ellipse":
        return [vertices]
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_VERTICES, endpoint=False)
    radii = np.diff(vertices[:3], axis=0) / 2
    return [vertices.mean(axis=0) + np.column_stack([np.cos(angles), np.sin(angles)]) @ radii]


def with_all_corners(kind: str, vertices: Vertices) -> Vertices:
    """napari also takes two opposite corners of a rectangle, or an ellipse's centre and radii."""
    if kind not in ("rectangle", "ellipse") or len(vertices) != 2:
        return vertices
    one, other = vertices
    if kind == "ellipse":
        one, other = one - other, one + other
    return np.array([one, [*one[:-1], other[-1]], other, [*other[:-1], one[-1]]])
