"""Finding ellipses."""

from typing import Annotated

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Image,
    Length,
    Mask,
    Range,
    Real,
    Shapes,
    Table,
    Title,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.drawn_examples import Load, six_coins
from napari_graticule.catalogue.common.objects.rings import Array, as_complex
from napari_graticule.catalogue.common.parameters import MinDistance
from napari_graticule.catalogue.shape.hough._fitting import (
    SCALE,
    STRETCH,
    Edges,
    LeastScore,
    Outline,
    Tolerance,
)
from napari_graticule.catalogue.shape.hough._voters import EdgeSigma, Voters, Votes
from napari_graticule.catalogue.shape.hough.circles import radius_range

_ROUGH_POINTS, _FINE_POINTS = 32, 128
_BOX = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])


def _tilted_coins(load: Load) -> Image:
    return Image(six_coins(load).data[np.arange(0, 160, 1.4).astype(int)], name="coins")


def _circle(count: int) -> Outline:
    points = np.exp(2j * np.pi * np.arange(count) / count)
    return Outline(points, 1j * points)


def _radii(poses: Array) -> tuple[Array, Array]:
    a, b = np.abs(poses[..., 1]), np.abs(poses[..., 2])
    return a + b, a - b


def _poses(rough: Array) -> Array:
    """From centres and matrices whose eigenvalues are the squared radii."""
    yy, xy, xx = rough[:, 2:].T
    spread = (xx - yy) / 2 + 1j * xy
    major, minor = (np.sqrt((xx + yy) / 2 + way * np.abs(spread)) for way in (1, -1))
    stretch = (major - minor) / 2 * np.exp(1j * np.angle(spread))
    return np.column_stack([as_complex(rough[:, :2]), (major + minor) / 2, stretch])


@operation(
    category="Shape",
    title="Hough ellipses",
    keywords=["ellipse detection", "oval objects", "overlapping nuclei", "eggs", "tilted circles"],
    dimensions=(2,),
    memory=112,
    example=Example({"image": _tilted_coins}),
)
def hough_ellipses(
    image: Grey,
    min_radius: Annotated[Length, Range(3), Title("Least radius")] = 8,
    max_radius: Annotated[Length, Range(3), Title("Greatest radius")] = 50,
    votes: Votes = "automatic",
    sigma: EdgeSigma = "2 px isotropic",
    threshold: LeastScore = 0.65,
    tolerance: Tolerance = 1,
    min_distance: MinDistance | None = None,
    count: Annotated[int | None, Range(1, 1_000_000), Title("Most ellipses")] = None,
    mask: Mask | None = None,
    *,
    grid: Grid,
) -> tuple[Shapes, Real]:
    """Find oval objects with their axes, even where they overlap or are partly hidden.

    Each two pixels with parallel edges vote for a centre midway between them, which the accumulator
    shows. Around each peak they vote for a shape, which is then fitted to the edges. Its score is
    the mean of exp(−(e / tolerance)²/2) along its outline, for an edge of the right direction that
    lies e away: 1 if it is complete. More than half of an outline must be visible, and in clutter
    more of a small one.

    Radii and the `angle` of the major axis, anticlockwise from x, are those in the world. Of
    concentric ellipses only one is found.

    Parameters
    ----------
    min_radius
        Half the shortest minor axis to look for. Very small ones are easily faked by texture.
    max_radius
        Half the longest major axis. The time grows with its square.
    votes
        Canny edges, the pixels above 0 or their centre lines; with grey values, the bright pixels.
        Automatic takes the centre lines of a mask of strokes up to 10 pixels wide, and otherwise
        the edges.
    sigma
        Of the blur before edges are found. It shortens sharp tips a little.
    threshold
        Lower it to find ellipses of which less is visible.
    tolerance
        Raise it for objects that are only roughly elliptical.
    min_distance
        Between centres. By default the least radius.
    count
        Keep at most so many, the best first.
    mask
        Only its pixels vote.
    """
    spacing = grid.spacing / grid.spacing.max()
    low, high = radius_range(min_radius, max_radius, spacing, image.shape)
    edges = Edges(Voters.of(image, votes, sigma, mask), grid, tolerance)
    normals = np.zeros(image.shape, np.complex64)
    normals[tuple(edges.pixels.T)] = edges.normals
    rough, accumulator = kernels.vote_ellipses(normals, edges.matrix, low, high, threshold / 3)
    poses, scores = edges.fitted(_circle(_ROUGH_POINTS), _poses(rough), SCALE + STRETCH)
    hopeful = poses[scores >= 0.8 * threshold]
    poses, scores = edges.fitted(_circle(_FINE_POINTS), hopeful, SCALE + STRETCH)
    major, minor = _radii(poses)
    poses, scores = edges.chosen(
        lambda pose: _circle(int(8 * _radii(pose)[0] / spacing.min())),
        poses,
        scores * ((minor >= low - 1) & (major <= high + 1)),
        threshold,
        min_radius if min_distance is None else min_distance,
        count,
    )
    if not len(poses):
        note("No ellipse reaches the least score; lower it, or check the range of radii.")
    major, minor = _radii(poses)
    turns = np.angle(poses[:, 1] * poses[:, 2]) / 2
    lengths = edges.centers(poses, grid) | {
        "major_radius": major * edges.unit,
        "minor_radius": minor * edges.unit,
    }
    features = Table(
        lengths | {"angle": np.degrees(-turns).round(9) % 180, "score": scores},
        dict.fromkeys(lengths, grid.unit) | {"angle": "degree"},
    )
    corners = (major[:, None] * _BOX.real + 1j * minor[:, None] * _BOX.imag) * np.exp(1j * turns)[
        :, None
    ]
    boxes = edges.to_pixels(poses[:, :1] + corners)
    return Shapes(list(boxes), shape_types="ellipse", features=features.data), accumulator
