"""Convex hulls of the corners of objects' pixels. Pixel i has its corners at i and i + 1 here."""

from dataclasses import dataclass

import numpy as np

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.runtime.threads import in_pieces

# One call of Qhull takes about as long as so many pixel visits.
_QHULL_COST = 200_000


@dataclass(frozen=True)
class Hulls:
    """The vertices of many hulls, one hull after another."""

    corners: Array
    first: Array  # each hull's first vertex, and lastly the number of vertices
    sizes: Array  # in pixels

    def diameters(self, matrix: Array) -> Array:
        """The greatest physical distance between two vertices of each hull."""
        points = np.zeros((3, len(self.corners)))
        points[: len(matrix)] = np.einsum("ij,nj->in", matrix, self.corners.astype(np.float64))
        out = np.empty(len(self.sizes))
        cost = float(np.square(np.diff(self.first)).sum())
        in_pieces(lambda a, b: _diameters(points, self.first[a:], out[a:b]), len(out), cost)
        return out


def convex_hulls(runs: Array, first: Array, ndim: int) -> Hulls:
    """The hull of each object, from its runs (z, y, first x, last x + 1) in raster order."""
    if ndim == 2:
        return _polygons(runs, first)
    # Only the vertices of a slice's hull can be vertices of the whole.
    begins = np.ones(len(runs) + 1, bool)
    begins[1:-1] = runs[1:, 0] != runs[:-1, 0]
    begins[first] = True
    slice_first = np.flatnonzero(begins)
    slices, object_first = _polygons(runs, slice_first), np.searchsorted(slice_first, first)
    depths = np.repeat(runs[slice_first[:-1], 0], np.diff(slices.first))
    points = np.repeat(np.column_stack([depths, slices.corners]), 2, axis=0)
    points[1::2, 0] += 1
    sizes = slices.sizes[object_first[:-1]]
    kept = np.ones(len(points), bool)
    bounds = 2 * slices.first[object_first]
    # An object within one slice is a prism, and is done already.
    thick = np.flatnonzero(np.diff(object_first) > 1)

    def wrap(start: int, stop: int) -> None:
        for index in thick[start:stop]:
            own = slice(bounds[index], bounds[index + 1])
            vertices, sizes[index] = _polyhedron(points[own])
            kept[own] = False
            kept[own][vertices] = True

    in_pieces(wrap, len(thick), _QHULL_COST * len(thick) + 1000 * len(points))
    return Hulls(points[kept], np.concatenate([[0], np.cumsum(kept)])[bounds], sizes)


def _polyhedron(points: Array) -> tuple[Array, float]:
    from scipy.spatial import ConvexHull

    hull = ConvexHull(points - points[0])
    # With whole-numbered vertices, the volume is a whole number of sixths.
    return hull.simplices, round(6 * hull.volume) / 6


def _polygons(runs: Array, first: Array) -> Hulls:
    counts, sizes = np.zeros(len(first), np.int64), np.empty(len(first) - 1)

    def wrap(start: int, stop: int) -> Array:
        corners = np.empty((4 * (first[stop] - first[start]), 2), runs.dtype)
        used = _chains(runs, first[start:], corners, counts[start + 1 :], sizes[start:stop])
        return corners[:used]

    corners = np.concatenate(in_pieces(wrap, len(sizes), 20 * len(runs)))
    return Hulls(corners, np.cumsum(counts), sizes)


@compiled
def _chains(runs: Array, first: Array, corners: Array, counts: Array, areas: Array) -> int:
    """Andrew's monotone chain: down the left ends of the rows, and up their right ends."""
    used = 0
    for index in range(len(areas)):
        start, stop, begin = first[index], first[index + 1], used
        for right in range(2):
            base, row = used, -1
            for step in range(stop - start):
                run = stop - 1 - step if right else start + step
                if runs[run, 1] == row:
                    continue
                row, x = runs[run, 1], np.int64(runs[run, 2 + right])
                for lower in range(2):
                    y = row + (lower ^ right)
                    if used > base and corners[used - 1, 0] == y:
                        # Two rows share this line of corners; the outer corner stands for both.
                        if (x <= corners[used - 1, 1]) == bool(right):
                            continue
                        used -= 1
                    while used >= base + 2:
                        y0, x0 = corners[used - 2, 0], corners[used - 2, 1]
                        y1, x1 = corners[used - 1, 0], corners[used - 1, 1]
                        if (y1 - y0) * (x - x0) > (x1 - x0) * (y - y0):
                            break
                        used -= 1
                    corners[used, 0], corners[used, 1] = y, x
                    used += 1
        twice, last = 0, used - 1
        for vertex in range(begin, used):
            twice += corners[last, 0] * corners[vertex, 1] - corners[last, 1] * corners[vertex, 0]
            last = vertex
        counts[index], areas[index] = used - begin, twice / 2
    return used


@compiled
def _diameters(points: Array, first: Array, out: Array) -> None:
    for index in range(len(out)):
        start, stop = first[index], first[index + 1]
        z, y, x = points[0, start:stop], points[1, start:stop], points[2, start:stop]
        most = 0.0
        for a in range(len(z)):
            for b in range(a):
                dz, dy, dx = z[a] - z[b], y[a] - y[b], x[a] - x[b]
                squared = dz * dz + dy * dy + dx * dx
                most = squared if squared > most else most
        out[index] = np.sqrt(most)
