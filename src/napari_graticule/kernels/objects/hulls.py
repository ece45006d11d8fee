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
    counts: Array  # of the pixels that lie wholly within
    inner_sizes: Array  # of the hulls of the pixels' centres

    def diameters(self, matrix: Array) -> Array:
        """The greatest physical distance between two vertices of each hull."""
        points = np.zeros((3, len(self.corners)))
        points[: len(matrix)] = np.einsum("ij,nj->in", matrix, self.corners.astype(np.float64))
        out = np.empty(len(self.sizes))
        cost = float(np.square(np.diff(self.first)).sum())
        in_pieces(lambda a, b: _diameters(points, self.first[a:], out[a:b]), len(out), cost)
        return out

    def inset_diameters(self, matrix: Array, insets: Array) -> Array:
        """The diameters if each object's pixels are smaller by a share of their sides."""
        ndim, out = len(matrix), np.empty(len(self.sizes))
        points, metric = np.zeros((len(self.corners), 3)), np.zeros((3, 3))
        points[:, :ndim], metric[:ndim, :ndim] = self.corners, matrix.T @ matrix
        in_pieces(
            lambda a, b: _inset_diameters(points, metric, self.first[a:], insets[a:], out[a:b]),
            len(out),
            4 * float(np.square(np.diff(self.first)).sum()),
        )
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
    sizes, counts = slices.sizes[object_first[:-1]], slices.counts[object_first[:-1]]
    inner = np.zeros(len(sizes))
    kept = np.ones(len(points), bool)
    bounds = 2 * slices.first[object_first]
    # An object within one slice is a prism, and is done already.
    thick = np.flatnonzero(np.diff(object_first) > 1)

    def wrap(start: int, stop: int) -> None:
        for index in thick[start:stop]:
            own = slice(bounds[index], bounds[index + 1])
            vertices, sizes[index], counts[index], inner[index] = _polyhedron(points[own])
            kept[own] = False
            kept[own][vertices] = True

    in_pieces(wrap, len(thick), _QHULL_COST * len(thick) + 1000 * len(points))
    return Hulls(points[kept], np.concatenate([[0], np.cumsum(kept)])[bounds], sizes, counts, inner)


def _polyhedron(points: Array) -> tuple[Array, float, int, float]:
    from scipy.spatial import ConvexHull

    hull = ConvexHull(points - points[0])
    # With whole-numbered vertices, the volume is a whole number of sixths.
    size = round(6 * hull.volume) / 6
    corners = (points - points.min(axis=0)).astype(np.int64)
    spans = corners.max(axis=0)
    low, high = np.empty((2, spans[0] + 1, spans[1] + 1), np.int64)
    count, shadows = _voxels_within(corners[hull.simplices], low, high)
    # As for a box: (a - 1)(b - 1)(c - 1) = abc - (ab + bc + ca) + (a + b + c) - 1.
    return hull.simplices, size, count, max(size - shadows + spans.sum() - 1, 0)


def _polygons(runs: Array, first: Array) -> Hulls:
    counts, sizes = np.zeros(len(first), np.int64), np.empty(len(first) - 1)

    def wrap(start: int, stop: int) -> Array:
        corners = np.empty((4 * (first[stop] - first[start]), 2), runs.dtype)
        used = _chains(runs, first[start:], corners, counts[start + 1 :], sizes[start:stop])
        return corners[:used]

    corners = np.concatenate(in_pieces(wrap, len(sizes), 20 * len(runs)))
    bounds = np.cumsum(counts)
    following = np.arange(1, len(corners) + 1)
    following[bounds[1:] - 1] = bounds[:-1]
    edges = np.abs(corners[following].astype(np.int64) - corners)
    spans = np.add.reduceat(edges.sum(axis=1), bounds[:-1]) / 2
    on_edges = np.add.reduceat(np.gcd(*edges.T), bounds[:-1])
    # Pick's theorem, for the hull of the centres.
    within = np.rint(sizes + on_edges / 2 - spans).astype(np.int64)
    return Hulls(corners, bounds, sizes, within, sizes - spans + 1)


@compiled
def _voxels_within(triangles: Array, low: Array, high: Array) -> tuple[int, float]:
    """How many voxels have all corners in a hull, and the sum of its shadows along the axes.

    ``low`` and ``high`` get the first and the last x within it of each line of corners.
    """
    for z in range(low.shape[0]):
        for y in range(low.shape[1]):
            low[z, y], high[z, y] = 2**40, -(2**40)
    shadows = 0.0
    for index in range(len(triangles)):
        a, b, c = triangles[index, 0], triangles[index, 1], triangles[index, 2]
        uz, uy, ux = b[0] - a[0], b[1] - a[1], b[2] - a[2]
        vz, vy, vx = c[0] - a[0], c[1] - a[1], c[2] - a[2]
        area = uz * vy - uy * vz
        shadows += (abs(area) + abs(uz * vx - ux * vz) + abs(uy * vx - ux * vy)) / 4
        if area == 0:
            continue
        sign, area = (1, area) if area > 0 else (-1, -area)
        for z in range(min(0, uz, vz), max(0, uz, vz) + 1):
            for y in range(min(0, uy, vy), max(0, uy, vy) + 1):
                along_u, along_v = sign * (z * vy - y * vz), sign * (uz * y - uy * z)
                if along_u >= 0 and along_v >= 0 and along_u + along_v <= area:
                    x, row, column = along_u * ux + along_v * vx, a[0] + z, a[1] + y
                    low[row, column] = min(low[row, column], a[2] - (-x // area))
                    high[row, column] = max(high[row, column], a[2] + x // area)
    count = 0
    for z in range(low.shape[0] - 1):
        for y in range(low.shape[1] - 1):
            first = max(low[z, y], low[z, y + 1], low[z + 1, y], low[z + 1, y + 1])
            last = min(high[z, y], high[z, y + 1], high[z + 1, y], high[z + 1, y + 1])
            count += max(last - first, 0)
    return count, shadows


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


@compiled
def _inset_diameters(points: Array, metric: Array, first: Array, insets: Array, out: Array) -> None:
    for index in range(len(out)):
        most, inset = 0.0, insets[index]
        for a in range(first[index], first[index + 1]):
            for b in range(first[index], a):
                z, y, x = (
                    points[a, 0] - points[b, 0],
                    points[a, 1] - points[b, 1],
                    points[a, 2] - points[b, 2],
                )
                z, y, x = z - inset * np.sign(z), y - inset * np.sign(y), x - inset * np.sign(x)
                straight = metric[0, 0] * z * z + metric[1, 1] * y * y + metric[2, 2] * x * x
                sheared = metric[0, 1] * z * y + metric[0, 2] * z * x + metric[1, 2] * y * x
                most = max(most, straight + 2 * sheared)
        out[index] = np.sqrt(most)
