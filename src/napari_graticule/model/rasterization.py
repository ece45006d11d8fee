"""Which pixels a shape covers.

An area covers the pixels whose centres lie inside it. As in ImageJ, a centre on an edge belongs to
the area on its left, or below it if the edge is level, so areas that abut share no pixel.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.model.outlines import LINES, Vertices

Index = tuple[NDArray[np.intp], ...]
# A trip through world coordinates must not decide on which side of an edge a centre lies.
_DECIMALS = 7


def covered(kind: str, vertices: Vertices, shape: Sequence[int]) -> Index:
    """The index of a shape's pixels in an array. Lines are one pixel wide."""
    sizes = np.array(shape)
    if not len(vertices) or (vertices.min(axis=0) > sizes).any() or vertices.max(axis=0).min() < -1:
        return tuple(np.empty((len(shape), 0), np.intp))
    vertices = vertices.round(_DECIMALS)
    if kind in LINES:
        return _nearest(_along(vertices, sizes), sizes)
    if len(shape) == 2:
        return _inside(kind, vertices, sizes)
    # The area is filled as seen along the axes that it faces best, and lifted into its own plane.
    centre = vertices.mean(axis=0)
    spread = (vertices - centre).T @ (vertices - centre)
    pairs = [list(pair) for pair in itertools.combinations(range(len(shape)), 2)]
    seen = max(pairs[::-1], key=lambda pair: np.linalg.det(spread[np.ix_(pair, pair)]))
    flat = np.column_stack(_inside(kind, vertices[:, seen], sizes[seen]))
    lift = np.linalg.pinv(spread[np.ix_(seen, seen)]) @ spread[seen]
    return _nearest((flat - centre[seen]) @ lift + centre, sizes)


def _nearest(points: Vertices, sizes: NDArray[Any]) -> Index:
    pixels = np.floor(points.round(_DECIMALS) + 0.5)
    return tuple(pixels[((pixels >= 0) & (pixels < sizes)).all(axis=1)].astype(np.intp).T)


def _counted(first: NDArray[Any], end: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """All the whole numbers of several ranges: the range that each is from, and the number."""
    lengths = np.maximum(end - first, 0).astype(np.intp)
    owner = np.repeat(np.arange(len(lengths)), lengths)
    shift = first.astype(np.intp) - (np.cumsum(lengths) - lengths)
    return owner, np.arange(len(owner)) + shift[owner]


def _along(vertices: Vertices, sizes: NDArray[Any]) -> Vertices:
    """The vertices, and a point of each segment at every step along its longest axis."""
    steps = np.diff(vertices, axis=0)
    moving = steps.any(axis=1)
    starts, steps = vertices[:-1][moving], steps[moving]
    axis = np.abs(steps).argmax(axis=1)
    start, step = (values[np.arange(len(axis)), axis] for values in (starts, steps))
    low, high = np.floor(np.sort([start, start + step], axis=0) + 0.5)
    owner, place = _counted(low.clip(0, sizes[axis]), (high + 1).clip(0, sizes[axis]))
    share = ((place - start[owner]) / step[owner]).clip(0, 1)
    points = np.concatenate([vertices, starts[owner] + share[:, None] * steps[owner]])
    return np.unique(np.floor(points.round(_DECIMALS) + 0.5), axis=0)


def _inside(kind: str, vertices: Vertices, sizes: NDArray[Any]) -> Index:
    rows, edges = (_chords if kind == "ellipse" else _crossings)(vertices, sizes[0])
    first, end = (np.floor(edges.round(_DECIMALS)) + 1).clip(0, sizes[1])
    owner, columns = _counted(first, end)
    return rows[owner], columns


def _crossings(vertices: Vertices, height: int) -> tuple[NDArray[np.intp], Vertices]:
    """The row, and the left and right end, of each stretch inside an odd number of rings.

    The bridges between rings are walked there and back, so they cancel.
    """
    following = np.roll(vertices, -1, axis=0)
    falls = vertices[:, :1] < following[:, :1]
    top, bottom = np.where(falls, vertices, following), np.where(falls, following, vertices)
    owner, rows = _counted(*np.ceil([top[:, 0], bottom[:, 0]]).clip(0, height))
    top, step = top[owner], (bottom - top)[owner]
    columns = top[:, 1] + (rows - top[:, 0]) * step[:, 1] / step[:, 0]
    order = np.lexsort((columns, rows))
    return rows[order[::2]], columns[order].reshape(-1, 2).T


def _chords(corners: Vertices, height: int) -> tuple[NDArray[np.intp], Vertices]:
    """The same for the ellipse within a parallelogram."""
    (row, column), radii = corners.mean(axis=0), np.diff(corners[:3], axis=0) / 2
    reach = np.linalg.norm(radii[:, 0])
    rows = np.arange(*np.ceil([row - reach, row + reach]).clip(0, height).astype(np.intp))
    level = (rows - row) / reach
    middle = column + level * (radii[:, 0] @ radii[:, 1]) / reach
    half = np.sqrt((1 - level**2).clip(0)) * abs(np.linalg.det(radii)) / reach
    return rows, np.array([middle - half, middle + half])
