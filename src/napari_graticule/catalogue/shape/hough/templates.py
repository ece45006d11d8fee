"""Finding any shape, at any angle."""

from itertools import product
from typing import Annotated

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Grey,
    Grid,
    Image,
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
)
from napari_graticule.catalogue.common.drawn_examples import Load
from napari_graticule.catalogue.common.items.templates import template_values
from napari_graticule.catalogue.common.objects.rings import Array, Rings, as_complex
from napari_graticule.catalogue.common.parameters import MinDistance
from napari_graticule.catalogue.shape.hough._fitting import (
    SCALE,
    TURN,
    Edges,
    LeastScore,
    Outline,
    Tolerance,
)
from napari_graticule.catalogue.shape.hough._voters import (
    EdgeSigma,
    Voters,
    Votes,
    strong_points,
    suitable_votes,
)

Scale = Annotated[float, Range(0.1, 10)]

_DIRECTIONS = 18
_VOTING_POINTS, _FEWEST_POINTS = 64, 8
# A cell's side, and how far the outline's rim moves from one angle or scale to the next.
_CELL, _STEP = 2, 3
_PIXELS_PER_CANDIDATE, _FEWEST_CANDIDATES = 600, 500


def _arrow(turn: float, shape: tuple[int, int], center: complex) -> Array:
    y, x = np.indices(shape)
    z = (x + 1j * y - center) * np.exp(1j * np.radians(turn))
    head = (z.real > 0) & (np.abs(z.imag) < 15 - z.real * 0.75)
    return np.asarray(head | (np.abs(z.real + 9) <= 9) & (np.abs(z.imag) < 6))


def _arrows(load: Load) -> Image:
    ground = load("camera").data[352:, :200]
    places = ((20, 45 + 40j), (135, 140 + 50j), (260, 95 + 115j))
    arrows = np.any([_arrow(turn, ground.shape, center) for turn, center in places], axis=0)
    return Image(np.where(arrows, 230, ground).astype(np.uint8), name="arrows")


def _one_arrow(load: Load) -> Image:
    return Image(_arrow(0, (41, 49), 24 + 20j).astype(np.uint8), name="arrow")


def _outlines(pattern: Array, sigma: Array, matrix: Array) -> tuple[Outline, Array]:
    """The template's edges, and a polygon to show for it, both as seen from its middle."""
    middle, rim = (np.array(pattern.shape) - 1) / 2, np.ones(pattern.shape, bool)
    margin = np.zeros(2, int)
    if len(np.unique(pattern)) == 2:  # a mask may be cut tightly, and still has its whole outline
        rim, margin = pattern > pattern.min(), np.ceil(4 * sigma).astype(int).clip(2, 64)
        pattern = np.pad(rim, margin[:, None]).astype(np.uint8)
    voters = Voters.of(pattern, suitable_votes(pattern), sigma, None)
    pixels = strong_points(voters.weights)[0]
    normals = voters.normals(pixels, matrix)
    points = as_complex((voters.places(pixels) - margin - middle) @ matrix.T)[normals != 0]
    if len(points) < _FEWEST_POINTS:
        raise GraticuleError(
            "template has no outline; choose a mask, a drawing or a picture of the shape."
        )
    rings = Rings.traced(rim.astype(np.uint8))
    polygon = rings.chosen(rings.areas.argmax(axis=0, keepdims=True)).points
    return Outline(points, 1j * normals[normals != 0]), as_complex((polygon - middle) @ matrix.T)


def _thinned(outline: Outline) -> Outline:
    """A few of its points, each as far as can be from those before."""
    rows, away = [0], np.abs(outline.points - outline.points[0])
    while len(rows) < min(_VOTING_POINTS, len(away)):
        rows.append(int(away.round(6).argmax()))
        away = np.minimum(away, np.abs(outline.points - outline.points[rows[-1]]))
    return Outline(outline.points[rows], outline.tangents[rows])


def _direction(normals: Array) -> Array:
    return np.asarray(np.rint(np.angle(normals) / np.pi * _DIRECTIONS).astype(int) % _DIRECTIONS)


def _accumulate(edges: Edges, outline: Outline, factors: Array, cell: Array) -> tuple[Array, Array]:
    """For each cell as the middle: the most points that find an edge, and with which factor."""
    height, width = -(-np.array(edges.shape) // cell)
    found = np.zeros((_DIRECTIONS, height, width), np.uint8)
    rows, columns = (edges.pixels // cell).T
    for beside in (-1, 0, 1):
        found[(_direction(edges.normals) + beside) % _DIRECTIONS, rows, columns] = 1
    found[:, rows[edges.normals == 0], columns[edges.normals == 0]] = 1
    found = kernels.maximum(found, (0, 1, 1), "square")
    best, which = np.zeros((height, width), np.uint8), np.zeros((height, width), np.int32)
    for done, factor in enumerate(factors):
        checkpoint(0.1 + 0.7 * done / len(factors))
        votes = np.zeros_like(best)
        offsets = np.rint(edges.to_pixels(factor * outline.points) / cell).astype(int).tolist()
        for (y, x), direction in zip(
            offsets, _direction(1j * factor * outline.tangents), strict=True
        ):
            if abs(y) < height and abs(x) < width:
                there = found[
                    direction, max(y, 0) : height + min(y, 0), max(x, 0) : width + min(x, 0)
                ]
                votes[max(-y, 0) : height - max(y, 0), max(-x, 0) : width - max(x, 0)] += there
        np.copyto(which, done, where=votes > best)
        np.maximum(best, votes, out=best)
    return best, which


def _factors(radius: float, max_angle: float, min_scale: float, max_scale: float) -> Array:
    """scale·exp(i·angle) for each pose to try, the least turned first."""
    steps = int(np.ceil(np.log(max_scale / min_scale) * radius * max_scale / _STEP))
    factors = []
    for scale in np.geomspace(min_scale, max_scale, steps + 1):
        turns = np.linspace(
            0,
            np.radians(max_angle),
            int(np.ceil(np.radians(max_angle) * max(radius * scale / _STEP, 6))) + 1,
        )
        factors += [scale * np.exp(1j * way * turn) for turn, way in product(turns, (1, -1))][1:]
    return np.array(factors)


@operation(
    category="Shape",
    title="Hough shapes",
    keywords=[
        "generalized Hough transform",
        "generalised Hough",
        "Ballard",
        "R-table",
        "shape matching",
        "rotated template",
    ],
    dimensions=(2,),
    memory=96,
    example=Example({"image": _arrows, "template": _one_arrow}),
)
def hough_shapes(
    image: Grey,
    template: Image,
    max_angle: Annotated[float, Range(0, 180), Title("Greatest turn")] = 180,
    min_scale: Annotated[Scale, Title("Least scale")] = 1,
    max_scale: Annotated[Scale, Title("Greatest scale")] = 1,
    votes: Votes = "automatic",
    sigma: EdgeSigma = "2 px isotropic",
    threshold: LeastScore = 0.7,
    tolerance: Tolerance = 1,
    min_distance: MinDistance | None = None,
    count: Annotated[int | None, Range(1, 1_000_000), Title("Most shapes")] = None,
    mask: Mask | None = None,
    *,
    grid: Grid,
) -> tuple[Shapes, Real]:
    """Find a shape by its outline, however it is turned or lit, and even if it is partly hidden.

    For each angle and scale, each edge pixel votes for the places where the template's middle would
    be if the pixel were one of its edges of that direction (Ballard, 1981). The accumulator shows
    the greatest share of the template that is found at each place. Its peaks are then fitted to the
    edges. A score is the mean of exp(−(e / tolerance)²/2) over the template's edges, for an edge of
    the right direction that lies e away: 1 if all are there.

    Each find carries the place of the template's middle, its `angle`, anticlockwise, and its
    `scale`. It is drawn as the outline of a mask, or as the border of a picture.

    Parameters
    ----------
    template
        A mask, a line drawing or a cropped picture of the shape, at the image's pixel size. All its
        edges count, so it should show nothing else.
    max_angle
        How far it may be turned either way, in degrees. It turns rigidly in the world, also where
        pixels are not square.
    min_scale, max_scale
        Its size as a multiple of the template's. The time grows with this range, with that of the
        angles, and with the template's size.
    votes
        Canny edges, the pixels above 0 or their centre lines; with grey values, the bright pixels.
        Automatic takes the centre lines of a mask of strokes up to 10 pixels wide, and otherwise
        the edges. For the template it is always automatic.
    sigma
        Of the blur before edges are found.
    threshold
        Lower it to find shapes of which less is visible.
    tolerance
        Raise it for objects that are only roughly like the template.
    min_distance
        Between the middles. By default a quarter of the template's size.
    count
        Keep at most so many, the best first.
    mask
        Only its pixels vote.
    """
    if min_scale > max_scale:
        raise GraticuleError("the least scale is above the greatest; exchange them.")
    pattern = template_values(template, image)
    whole, polygon = _outlines(pattern, sigma, grid.matrix / grid.spacing.max())
    edges, few = Edges(Voters.of(image, votes, sigma, mask), grid, tolerance), _thinned(whole)
    radius, cell = np.abs(whole.points).max(), np.rint(_CELL / edges.spacing).astype(int)
    factors = _factors(radius, max_angle, min_scale, max_scale)
    best, which = _accumulate(edges, few, factors, cell)
    shares = best / np.float32(len(few.points))
    # The votes are level around a peak, and the blur finds its middle.
    smooth = kernels.gaussian(shares, 0.7)
    peaks = (shares >= 0.8 * threshold) & (smooth == kernels.maximum(smooth, 1, "square"))
    most = max(image.size // _PIXELS_PER_CANDIDATE, _FEWEST_CANDIDATES)
    cells = np.argwhere(peaks)[np.argsort(-smooth[peaks], kind="stable")[:most]]
    middles = as_complex(((cells + 0.5) * cell - 0.5) @ edges.matrix.T)
    poses = np.column_stack([middles, factors[which[tuple(cells.T)]], 0 * middles])
    poses, scores = edges.fitted(
        few, poses, TURN * (max_angle > 0) + SCALE * (max_scale > min_scale)
    )
    scales = np.abs(poses[:, 1]).clip(min_scale, max_scale)
    turns = np.angle(poses[:, 1]).clip(-np.radians(max_angle), np.radians(max_angle))
    poses[:, 1] = scales * np.exp(1j * turns)
    apart = radius * min_scale / 2 / edges.spacing if min_distance is None else min_distance
    poses, scores = edges.chosen(lambda _: whole, poses, scores, threshold, apart, count)
    if not len(poses):
        note("No shape reaches the least score; lower it, or widen the range of scales.")
    centers = edges.centers(poses, grid)
    pose = {"angle": np.degrees(-np.angle(poses[:, 1])), "scale": np.abs(poses[:, 1])}
    units = dict.fromkeys(centers, grid.unit) | {"angle": "degree"}
    features = Table(centers | pose | {"score": scores}, units)
    drawn = edges.to_pixels(poses[:, :1] + poses[:, 1:2] * polygon)
    accumulator = shares.repeat(cell[0], 0).repeat(cell[1], 1)[: image.shape[0], : image.shape[1]]
    return Shapes(list(drawn), features=features.data), accumulator
