"""Finding circles."""

from typing import Annotated, Any

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Grey,
    Grid,
    Length,
    Mask,
    Range,
    Real,
    Shapes,
    Table,
    Title,
    checkpoint,
    kernels,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.drawn_examples import six_coins
from napari_graticule.catalogue.common.objects.rings import Array, as_complex
from napari_graticule.catalogue.common.parameters import MinDistance
from napari_graticule.catalogue.shape.hough._voters import (
    EdgeSigma,
    Voters,
    Votes,
    alignment,
    strong_points,
)

# Lengths in this module count the longer side of a pixel as 1.
_BAND = 2.5
_FREQUENCY_STEPS = 2**15
# The accumulator's whole centres and radii fit a circle less well than the final one does.
_CANDIDATE_SHARE = 0.8
# Of the least score, so much must come from pixels that run along the circle, within this cosine.
_TANGENT_SHARE, _TANGENT = 0.85, np.cos(np.radians(20))
_BOX = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])


def _pixels_per_radius(matrix: Array) -> float:
    """How many pixels a thin, connected circle has for each unit of its radius."""
    turns = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    steps = np.linalg.solve(matrix, [np.sin(turns), np.cos(turns)])
    return float(2 * np.pi * np.abs(steps).max(axis=0).mean())


def _accumulate(weights: Array, matrix: Array, radii: Array) -> tuple[Array, Array]:
    """The best score for each centre, and its radius. A ring's transform is 2π·r·J₀(2π·r·f)."""
    from scipy import fft, special

    inverse = np.linalg.inv(matrix)
    margins = (radii[-1] + 4) * np.linalg.norm(inverse, axis=1)
    shape = [fft.next_fast_len(int(n), real=True) for n in np.ceil(weights.shape + margins)]
    require_memory(40 * shape[0] * shape[1], "the accumulator", "lower the greatest radius")
    down, across = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
    frequencies = np.hypot(*(down * column[0] + across * column[1] for column in inverse.T))
    step = frequencies.max() / _FREQUENCY_STEPS
    which = np.rint(frequencies / step).astype(np.uint16)
    known = np.arange(_FREQUENCY_STEPS + 1) * step
    gain = (2 * np.pi) ** 1.5 / abs(np.linalg.det(matrix)) / _pixels_per_radius(matrix)
    blur = gain * np.exp(-2 * (np.pi * known) ** 2)
    spectrum = fft.rfft2(weights.astype(np.float32), shape)
    best, best_radii = np.zeros((2, *weights.shape), np.float32)
    for done, radius in enumerate(radii):
        checkpoint(0.9 * done / len(radii))
        ring = (blur * special.j0(2 * np.pi * radius * known)).astype(np.float32)
        scores = fft.irfft2(spectrum * ring[which], shape, overwrite_x=True)
        scores = scores[: weights.shape[0], : weights.shape[1]]
        best_radii[scores > best] = radius
        np.maximum(best, scores, out=best)
    return best, best_radii


def _closeness(points: Array, circle: Array) -> Array:
    closeness: Array = np.exp(-0.5 * (np.hypot(*(points - circle[:2]).T) - circle[2]) ** 2)
    return closeness


def _fitted(points: Array, weights: Array, circle: Array) -> Array:
    """The (y, x, radius) nearby with the best score, by reweighted least squares."""
    for _ in range(8):
        offsets = points - circle[:2]
        distances = np.maximum(np.hypot(*offsets.T), 1e-9)
        slopes = np.column_stack([offsets / distances[:, None], np.ones(len(points))])
        weighted = slopes.T * weights * _closeness(points, circle)
        # The damping holds the circle still in directions that too few points leave open.
        normal = weighted @ slopes + 1e-3 * np.eye(3)
        circle = circle + np.linalg.solve(normal, weighted @ (distances - circle[2]))
    return circle


def _circles(
    voters: Voters, matrix: Array, candidates: Array, threshold: float, limits: Array
) -> Array:
    """Rows of (y, x, radius, score). A pixel serves only the first circle that it lies on."""
    from scipy.spatial import KDTree

    pixels, strengths = strong_points(voters.weights / (voters.weights.max() or 1))
    is_directed = voters.kind in ("edges", "center_lines")
    normals = voters.normals(pixels, matrix) if is_directed else np.zeros(len(pixels))
    points, full = pixels @ matrix.T, _pixels_per_radius(matrix)
    tree, free = KDTree(points), strengths.copy()
    found = []
    for start in candidates:
        checkpoint()
        near = np.array(tree.query_ball_point(start[:2], start[2] + 2 * _BAND), int)
        near = near[np.hypot(*(points[near] - start[:2]).T) > start[2] - 2 * _BAND]
        own = points[near]
        if free[near] @ _closeness(own, start) < _CANDIDATE_SHARE * threshold * full * start[2]:
            continue
        circle = _fitted(own, free[near], start)
        closeness, needed = _closeness(own, circle), full * circle[2]
        outwards = np.exp(1j * np.angle(as_complex(own - circle[:2])))
        tangent = alignment(normals[near], outwards) > _TANGENT
        along = free[near] @ (closeness * tangent)
        votes = min(free[near] @ closeness, along / _TANGENT_SHARE)
        if votes >= threshold * needed and limits[0] <= circle[2] <= limits[1]:
            center = np.linalg.solve(matrix, circle[:2])
            if is_directed and voters.may_be_chance(center, needed, along / needed, threshold):
                continue
            found.append([*circle, strengths[near] @ closeness / needed])
            free[near[closeness > np.exp(-0.5 * _BAND**2)]] = 0
    return np.reshape(found, (-1, 4))


def radius_range(
    min_radius: Array, max_radius: Array, spacing: Array, shape: tuple[int, ...]
) -> tuple[float, float]:
    """The least and the greatest radius, which need not exceed the image's diagonal."""
    low, high = (min_radius * spacing).min(), (max_radius * spacing).max()
    if low > high:
        raise GraticuleError("the least radius is above the greatest; exchange them.")
    return low, max(min(high, float(np.linalg.norm(spacing * shape))), low)


@operation(
    category="Shape",
    title="Hough circles",
    keywords=["circle detection", "imfindcircles", "round objects", "bubbles", "droplets"],
    dimensions=(2,),
    memory=80,
    example=Example({"image": six_coins}),
)
def hough_circles(
    image: Grey,
    min_radius: Annotated[Length, Range(2), Title("Least radius")] = 10,
    max_radius: Annotated[Length, Range(2), Title("Greatest radius")] = 50,
    votes: Votes = "automatic",
    sigma: EdgeSigma = 2,
    threshold: Annotated[float, Range(0.05, 10), Title("Least score")] = 0.6,
    min_distance: MinDistance | None = None,
    count: Annotated[int | None, Range(1, 1_000_000), Title("Most circles")] = None,
    mask: Mask | None = None,
    *,
    grid: Grid,
) -> tuple[Shapes, Real]:
    """Find round objects and their radii, even where they overlap or are partly hidden.

    Each pixel votes for all circles through it. A circle's score is Σ w·exp(−e²/2) / n, for votes w
    that lie e pixels off it and the n pixels of a whole thin circle: about 1 if it is complete, and
    more if it is thick. The accumulator shows the best score of any radius at each centre. Its
    peaks are then fitted to their pixels, so centres and radii are finer than a pixel. Edges and
    centre lines must mostly run along a circle, and in clutter more of a small one must be there.

    Circles are round in the world, also where pixels are not square. Their centres lie within the
    image, and of concentric ones only the best is found.

    Parameters
    ----------
    min_radius
        Of the circles to look for. Very small ones are easily faked by texture.
    max_radius
        The time grows with the range of radii.
    votes
        Canny edges, the pixels above 0 or their centre lines have one vote each; with grey values,
        a pixel's share of the greatest value is its vote, which suits a gradient image. Automatic
        takes the centre lines of a mask of strokes up to 10 pixels wide, and otherwise the edges.
    sigma
        Of the blur before edges are found. It draws the edge in by about sigma² / (2·radius).
    threshold
        Lower it to find circles of which less is visible.
    min_distance
        Between centres. By default the least radius.
    count
        Keep at most so many, the best first.
    mask
        Only its pixels vote.
    """
    unit = grid.spacing.max()
    matrix, spacing = grid.matrix / unit, grid.spacing / unit
    low, high = radius_range(min_radius, max_radius, spacing, image.shape)
    voters = Voters.of(image, votes, sigma, mask)
    weights = voters.weights / (voters.weights.max() or 1)
    scores, radii = _accumulate(weights, matrix, np.linspace(low, high, round(high - low) + 1))
    peaks = (scores >= _CANDIDATE_SHARE * threshold) & (
        scores == kernels.maximum(scores, 1, "square")
    )
    candidates = np.column_stack([np.argwhere(peaks) @ matrix.T, radii[peaks]])
    best_first = candidates[np.argsort(-scores[peaks], kind="stable")]
    circles = _circles(voters, matrix, best_first, threshold, np.array([low - 1, high + 1]))
    to_pixels = np.linalg.inv(matrix).T
    apart = min_radius if min_distance is None else min_distance
    circles = circles[kernels.spread_points(circles[:, :2] @ to_pixels, circles[:, 3], apart)]
    circles = circles[np.argsort(-circles[:, 3], kind="stable")[:count]]
    if not len(circles):
        note("No circle reaches the least score; lower it, or check the range of radii.")
    center_y, center_x = (circles[:, :2] * unit + grid.offset).T
    lengths = {"center_y": center_y, "center_x": center_x, "radius": circles[:, 2] * unit}
    features = Table(lengths | {"score": circles[:, 3]}, dict.fromkeys(lengths, grid.unit))
    boxes: Any = (circles[:, None, :2] + circles[:, None, 2:3] * _BOX) @ to_pixels
    return Shapes(list(boxes), shape_types="ellipse", features=features.data), scores
