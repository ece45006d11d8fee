"""The Hough transform for ellipses, in two stages (after Tsuji and Matsumoto, 1978).

Two points of an ellipse with parallel tangents have its centre midway between them. Around a
centre, a point p with the normal n obeys S·n = (n·p)·p, where the eigenvalues of S are the squared
radii, so two such points give an ellipse, for which the others can vote.
"""

import numpy as np

from napari_graticule.kernels.filters.extremes import maximum
from napari_graticule.kernels.filters.separable import gaussian
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.progress import checkpoint

_DIRECTIONS = 36
_PARALLEL = 0.96  # the cosine of 16°
_TRIES, _MOST_POINTS = 48, 2048
_PIXELS_PER_CENTER, _FEWEST_CENTERS = 250, 500
_WORK_BETWEEN_CHECKPOINTS = 5e7


def vote_ellipses(
    normals: Array, matrix: Array, low: float, high: float, least_share: float
) -> tuple[Array, Array]:
    """Rough ellipses as rows of (y, x, S_yy, S_xy, S_xx), and each pixel's votes as a centre.

    ``normals`` is a complex image with x + i·y across each edge pixel, of length 1, and else 0.
    ``matrix`` takes pixels to the coordinates of the normals and the results, in which the longer
    side of a pixel is 1. The radii lie between ``low`` and ``high``, and about ``least_share`` of
    an outline must have been seen together with its opposite side.
    """
    if normals.ndim != 2 or np.shape(matrix) != (2, 2) or not 0 < low <= high < np.inf:
        raise GraticuleError(
            "These cannot be ellipses; give a 2D image, a 2 × 2 matrix and radii above 0."
        )
    pixels, to_pixels = np.argwhere(normals), np.linalg.inv(matrix)
    across = normals[tuple(pixels.T)].astype(complex)
    # The points are sorted into square cells as wide as the greatest radius, and then by direction.
    side, corners = (
        max(high + 2.0, 8),
        np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * normals.shape @ matrix.T,
    )
    origin = corners.min(axis=0) - 2.5 * side
    rows, columns = (np.ptp(corners, axis=0) // side + 6).astype(int)
    cells = ((pixels @ matrix.T - origin) // side).astype(np.int64) @ [columns, 1]
    keys = (
        cells * _DIRECTIONS
        + np.floor(np.angle(across) / np.pi * _DIRECTIONS).astype(int) % _DIRECTIONS
    )
    order = np.argsort(keys, kind="stable")
    pixels, across, keys = pixels[order], across[order], keys[order]
    starts = np.searchsorted(keys, np.arange(rows * columns * _DIRECTIONS + 1))
    points = np.column_stack([pixels @ matrix.T, across.imag, across.real])
    limits = float(low), float(high)
    batch = int(_WORK_BETWEEN_CHECKPOINTS / (9 * np.bincount(cells, minlength=1).max() + 1e3)) + 1
    votes = np.zeros(normals.shape, np.float32)
    for start in range(0, len(points), 8 * batch):
        checkpoint(0.2 + 0.3 * start / len(points))
        stop = min(start + 8 * batch, len(points))
        _vote_centers(points, pixels, keys, starts, columns, *limits, start, stop, votes)
    spacing = np.linalg.norm(matrix, axis=0)
    votes = gaussian(votes, (1.5 / spacing).tolist())
    # Clutter raises the votes all around, and a centre only its own.
    excess = votes - gaussian(votes, (4 / spacing).tolist())
    peaks = (excess > 1e-5) & (excess == maximum(excess, (2 / spacing).tolist(), "square"))
    most = max(normals.size // _PIXELS_PER_CENTER, _FEWEST_CENTERS)
    best = np.sort(np.argsort(-excess[peaks], kind="stable")[:most])
    ellipses = np.zeros((len(best), 5))
    ellipses[:, :2] = np.argwhere(peaks)[best] @ matrix.T
    homes = ((ellipses[:, :2] - origin) // side).astype(np.int64) @ [columns, 1]
    nearby = np.zeros(normals.shape, np.int32)
    nearby[tuple(pixels.T)] = np.arange(1, len(pixels) + 1)
    nearby = np.where(nearby, nearby, maximum(nearby, (1 / spacing).tolist(), "square"))
    for start in range(0, len(best), batch // 8 + 1):
        checkpoint(0.5 + 0.3 * start / len(best))
        some = slice(start, start + batch // 8 + 1)
        _vote_shapes(
            points,
            starts,
            columns,
            nearby,
            to_pixels,
            *limits,
            float(least_share),
            homes[some],
            ellipses[some],
        )
    return ellipses[ellipses[:, 2] > 0], votes


@compiled
def _vote_centers(
    points: Array,
    pixels: Array,
    keys: Array,
    starts: Array,
    columns: int,
    low: float,
    high: float,
    start: int,
    stop: int,
    votes: Array,
) -> None:
    for one in range(start, stop):
        cell, direction = divmod(keys[one], _DIRECTIONS)
        y, x, ny, nx = points[one, 0], points[one, 1], points[one, 2], points[one, 3]
        # Each pair is met once, from its upper point.
        for beside in range(45):
            near = cell + beside // 15 * columns + beside // 3 % 5 - 2
            key = near * _DIRECTIONS + (direction + beside % 3 - 1) % _DIRECTIONS
            for other in range(max(starts[key], one + 1), starts[key + 1]):
                dy, dx = points[other, 0] - y, points[other, 1] - x
                squared = dy * dy + dx * dx
                if squared <= 4 * (high + 1) ** 2 and abs(dy * ny + dx * nx) >= 2 * low - 2:
                    # An ellipse has pairs by the square of its size; a large one's scatter more.
                    weight = (1 + np.sqrt(squared) / 120) / squared / 2
                    row, column = (
                        pixels[one, 0] + pixels[other, 0],
                        pixels[one, 1] + pixels[other, 1],
                    )
                    votes[row // 2, column // 2] += weight
                    votes[(row + 1) // 2, (column + 1) // 2] += weight


@compiled
def _vote_shapes(
    points: Array,
    starts: Array,
    columns: int,
    nearby: Array,
    to_pixels: Array,
    low: float,
    high: float,
    least_share: float,
    homes: Array,
    ellipses: Array,
) -> None:
    """Give each centre the S that most of the points with an opposite agree on, or leave it 0."""
    pairs = np.empty((_MOST_POINTS, 4))
    for row in range(len(ellipses)):
        cy, cx, count = ellipses[row, 0], ellipses[row, 1], 0
        for below in range(2):
            cell = homes[row] + below * columns
            for one in range(starts[(cell - 1) * _DIRECTIONS], starts[(cell + 2) * _DIRECTIONS]):
                y, x, ny, nx = (
                    points[one, 0] - cy,
                    points[one, 1] - cx,
                    points[one, 2],
                    points[one, 3],
                )
                if y < 0 or y * y + x * x > (high + 2) ** 2 or abs(y * ny + x * nx) < low - 2:
                    continue
                down = int(np.floor(to_pixels[0, 0] * (cy - y) + to_pixels[0, 1] * (cx - x) + 0.5))
                right = int(np.floor(to_pixels[1, 0] * (cy - y) + to_pixels[1, 1] * (cx - x) + 0.5))
                if not (0 <= down < nearby.shape[0] and 0 <= right < nearby.shape[1]):
                    continue
                other = nearby[down, right] - 1
                cosine = ny * points[other, 2] + nx * points[other, 3]
                if other >= 0 and abs(cosine) > _PARALLEL and count < _MOST_POINTS:
                    pairs[count, 0] = (points[one, 0] - points[other, 0]) / 2
                    pairs[count, 1] = (points[one, 1] - points[other, 1]) / 2
                    pairs[count, 2] = (ny + points[other, 2] / cosine) / 2
                    pairs[count, 3] = (nx + points[other, 3] / cosine) / 2
                    count += 1
        best = 0.0
        for attempt in range(_TRIES if count > 1 else 0):
            a, b = (
                int(attempt * 0.7548776662 % 1 * count),
                int((attempt * 0.569840291 + 0.5) % 1 * count),
            )
            ay, ax, any_, anx = pairs[a, 0], pairs[a, 1], pairs[a, 2], pairs[a, 3]
            by, bx, bny, bnx = pairs[b, 0], pairs[b, 1], pairs[b, 2], pairs[b, 3]
            sine = any_ * bnx - anx * bny
            if abs(sine) < 0.25:
                continue
            ha, hb = (ay * any_ + ax * anx) / sine, (by * bny + bx * bnx) / sine
            yy, xx = ha * ay * bnx - hb * by * anx, hb * bx * any_ - ha * ax * bny
            xy = (hb * by * any_ - ha * ay * bny + ha * ax * bnx - hb * bx * anx) / 2
            mean, spread = (yy + xx) / 2, np.hypot((yy - xx) / 2, xy)
            if mean - spread < (0.8 * low) ** 2 or mean + spread > (1.2 * high) ** 2:
                continue
            agreeing, det = 0, yy * xx - xy * xy
            for k in range(count):
                gy, gx = xx * pairs[k, 0] - xy * pairs[k, 1], yy * pairs[k, 1] - xy * pairs[k, 0]
                steep, miss = gy * gy + gx * gx, (gy * pairs[k, 0] + gx * pairs[k, 1] - det) / 2
                along = (gy * pairs[k, 2] + gx * pairs[k, 3]) ** 2
                agreeing += (miss * miss < (2 + mean / 1000) * steep) & (along > 0.88 * steep)
            share = min(agreeing / (0.9 * np.pi * np.sqrt(mean)), 1.0)
            if share >= least_share and agreeing * share > best:
                best = agreeing * share
                ellipses[row, 2], ellipses[row, 3], ellipses[row, 4] = yy, xy, xx
