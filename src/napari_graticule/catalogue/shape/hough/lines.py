"""Finding straight lines."""

from itertools import pairwise
from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Image,
    Length,
    Mask,
    Range,
    Shapes,
    Table,
    Title,
    When,
    checkpoint,
    note,
    operation,
)
from napari_graticule.catalogue.common.objects.hough import Accumulator, segments
from napari_graticule.catalogue.common.objects.rings import Array, as_complex, cross
from napari_graticule.catalogue.shape.hough._voters import (
    EdgeSigma,
    Voters,
    Votes,
    strong_points,
)

_Segments = When(method="segments")

_BAND = 1.25
_SHARE_OF_BEST = 0.3
_CANDIDATES_PER_LINE = 5
# A weak line comes after the side peaks of strong ones, so as many are tried as time allows.
_SPARE_CANDIDATES, _SPARE_WORK = 5000, 50_000_000
# Across so many pixels, half a degree takes a line about two cells aside.
_DIAGONAL_PER_STEP = 250
_MOST_STEPS_PER_DEGREE = 6
# A pixel runs along a line within the first angle, and only seems to within the second.
_ALONG, _ASKEW = 7, 21
_LEAST_EVIDENCE, _CHANCE_DEVIATIONS = 0.2, 4
_SHORTEST_ARC, _LONGEST_STEP, _ARC_BULGE = 16, 3, 0.45  # pixels
_ARC_TURN = 3  # degrees


def _along(ends: Array, points: Array) -> Array:
    """The rows of the points along a segment."""
    half = (ends[1] - ends[0]) / 2
    length = np.hypot(*half)
    direction, center = half / length, ends[0] + half
    normal = direction[::-1] * (1, -1)
    near = np.flatnonzero(np.abs(points @ normal - center @ normal) <= _BAND)
    return np.asarray(near[np.abs((points[near] - center) @ direction) <= length + 0.5])


def _are_straight(ends: Array, members: list[Array], points: Array, normals: Array) -> Array:
    """Which lines have pixels that run along them, and not just across them or round a bend."""
    evidence = np.zeros(len(ends))
    for row, own in enumerate(members):
        checkpoint()
        back = np.exp(-1j * np.angle(as_complex(ends[row, 1] - ends[row, 0])))
        places = as_complex(points[own]) * back
        tilts = np.degrees(np.angle(-((normals[own] * back) ** 2))) / 2 * (normals[own] != 0)
        kept = np.flatnonzero(np.abs(tilts) <= _ASKEW)
        kept = kept[np.argsort(places.real[kept])]
        evidence[row] = _evidence(places[kept], tilts[kept])
    return np.asarray(evidence > _LEAST_EVIDENCE * evidence.max(initial=0))


def _evidence(places: Array, tilts: Array) -> float:
    """How many more pixels run along a line than chance would have, or 0 if that may be luck."""
    # In clutter all directions are equally common, so those that are askew cancel the others.
    says = np.where(np.abs(tilts) <= _ALONG, 1, -_ALONG / (_ASKEW - _ALONG))

    def beats_chance() -> bool:
        return bool(says.sum() >= _CHANCE_DEVIATIONS * np.sqrt(says @ says))

    if not beats_chance():
        return 0
    breaks = np.flatnonzero(np.diff(places.real, prepend=-np.inf, append=np.inf) > _LONGEST_STEP)
    for start, stop in pairwise(breaks):
        if stop - start >= _SHORTEST_ARC and _is_arc(places.imag[start:stop], tilts[start:stop]):
            says[start:stop] = 0
    return float(says.sum()) if beats_chance() else 0


def _is_arc(offsets: Array, tilts: Array) -> bool:
    """Where a line only touches a curve, its pixels bulge and their direction turns."""
    first, middle, last = (third.mean() for third in np.array_split(offsets, 3))
    before, after = map(np.median, np.array_split(tilts, 2))
    return bool(abs(middle - (first + last) / 2) > _ARC_BULGE and abs(after - before) > _ARC_TURN)


def _stretches(points: Array, peaks: Array, min_length: Array, max_gap: Array) -> Array:
    """The segments, found in coordinates in which the shortest length is the same all round."""
    squeeze = min_length.min() / min_length
    down, right = (np.column_stack([np.sin(peaks[:, 0]), np.cos(peaks[:, 0])]) / squeeze).T
    lines = np.column_stack([np.arctan2(down, right), peaks[:, 1] / np.hypot(down, right)])
    gap = float(np.mean(max_gap * squeeze))
    ends: Array = segments(points * squeeze, lines, min_length.min(), gap, _BAND) / squeeze
    return ends


def _extended(ends: Array, shape: tuple[int, ...]) -> Array:
    """The segments, drawn on to the edges of the image."""
    starts, steps = ends[:, :1], ends[:, 1:] - ends[:, :1]
    meetings = (np.array([(0, 0), shape]) - 0.5 - starts) / steps
    limits = np.column_stack([meetings.min(axis=1).max(axis=1), meetings.max(axis=1).min(axis=1)])
    extended: Array = starts + limits[..., None] * steps
    return extended


def _cut_to(mask: Array, ends: Array) -> Array:
    """The line from its first to its last place in the mask."""
    places = np.linspace(ends[0], ends[1], 2 * sum(mask.shape))
    pixels = np.floor(places + 0.5).astype(np.intp).clip(0, np.array(mask.shape) - 1)
    inside = places[mask[tuple(pixels.T)]]
    return inside[[0, -1]] if len(inside) else ends


@operation(
    category="Shape",
    title="Hough lines",
    keywords=["straight lines", "line detection", "houghlines", "line segments", "Radon"],
    dimensions=(2,),
    memory=64,
    example=Example(
        {"image": "brick"},
        exempt={
            "withstands_a_blank_margin": (
                "A margin's edge is a straight line like any other, and lines compete for votes."
            ),
        },
    ),
)
def hough_lines(
    image: Grey,
    method: Literal["lines", "segments"] = "lines",
    votes: Votes = "automatic",
    sigma: EdgeSigma = 2,
    count: Annotated[int, Range(1, 10_000), Title("Most lines")] = 20,
    threshold: Annotated[float | None, Range(0), Title("Least votes")] = None,
    min_length: Annotated[Length, Range(2), Title("Shortest segment"), _Segments] = 30,
    max_gap: Annotated[Length, Title("Longest gap"), _Segments] = 3,
    angle_count: Annotated[int | None, Range(4, 7200), Title("Angles")] = None,
    mask: Mask | None = None,
    *,
    grid: Grid,
) -> tuple[Shapes, Image]:
    """Find straight lines or edges, even where they are broken or partly hidden.

    Each pixel votes for all lines ρ = x·cos θ − y·sin θ through it, in pixel coordinates. The
    accumulator has a row for each θ from 0° to below 180°, and a column for each whole ρ, with 0 in
    the middle. Its peaks are then fitted to their pixels, so lines are finer than its cells.

    Each line carries its `angle`, anticlockwise from the world's x axis; its signed `distance` from
    the world's origin, x·sin(angle) + y·cos(angle); and the `votes` within 1.25 pixels of it, by
    which the lines are sorted. Segments also carry their `length` between the end pixels' centres.

    Parameters
    ----------
    method
        Lines across the whole image, or only the stretches that pixels cover.
    votes
        Canny edges, the pixels above 0 or their centre lines have one vote each; with grey values,
        a pixel's value is its vote, which suits a gradient image. Automatic takes the centre lines
        of a mask of strokes up to 10 pixels wide, and the edges of anything else.
    sigma
        Of the blur before edges are found.
    count
        At most so many are given.
    threshold
        A cell of the accumulator needs this many votes. By default 0.3 times the most, or for
        segments half the shortest length. With the default, a whole line must also have edges or
        strokes that run along it, so that chance alignments and tangents are left out.
    min_length
        Shorter segments are left out.
    max_gap
        A segment is followed across gaps of this length.
    angle_count
        The rows of the accumulator. By default one to six per degree, more for larger images.
    mask
        Only its pixels vote, and lines end where they leave it for the last time.
    """
    voters = Voters.of(image, votes, sigma, mask)
    weights = voters.weights
    verify = method == "lines" and threshold is None and voters.kind in ("edges", "center_lines")
    if angle_count is None:
        steps = int(np.hypot(*image.shape) // _DIAGONAL_PER_STEP) + 1
        angle_count = 180 * min(steps, _MOST_STEPS_PER_DEGREE)
    cast = weights[weights > 0] if votes == "gray_values" else None
    accumulator = Accumulator.of(np.argwhere(weights), image.shape, cast, angle_count)
    checkpoint(0.6)
    pixels, strengths = strong_points(weights)
    points = pixels.astype(float)
    if threshold is None:
        threshold = _SHARE_OF_BEST * float(accumulator.votes.max())
        if method == "segments" and len(points):
            threshold = float(min_length.min() / 2 * np.median(strengths))
        note(f"A line needs {threshold:.4g} votes.", threshold=threshold)
    spacing = (max(angle_count // 90, 1), 2)
    spare = min(_SPARE_CANDIDATES, _SPARE_WORK // max(len(points), 1))
    peaks = accumulator.peaks(threshold, spacing, _CANDIDATES_PER_LINE * count + spare)
    if method == "segments":
        ends = _stretches(points, peaks, min_length, max_gap)
    else:
        ends = segments(points, peaks, 2, np.inf, _BAND)
    members = [_along(pair, points) for pair in ends]
    support = np.array([strengths[own].sum() for own in members])
    if verify and len(ends):
        straight = _are_straight(ends, members, points, voters.normals(pixels, np.eye(2)))
        ends, support = ends[straight], support[straight]
        if not len(ends):
            note("No edge is straight; give the least votes to see the best lines all the same.")
    best = np.argsort(-support, kind="stable")[:count]
    if len(ends) > count:
        note(f"These are the {count} strongest; raise the count to see more.")
    ends = ends[best]
    features = _features(ends, support[best], grid).data
    if method == "lines":
        ends, features = _extended(ends, image.shape), features.drop(columns="length")
        if mask is not None:
            ends = np.array([_cut_to(mask, pair) for pair in ends])
    picture = Image(
        accumulator.votes, "yx", axis_labels=("angle", "distance"), display={"gamma": 0.5}
    )
    return Shapes(list(ends), shape_types="line", features=features), picture


def _features(ends: Array, support: Array, grid: Grid) -> Table:
    start, end = grid.to_world(ends[:, 0]), grid.to_world(ends[:, 1])
    down, right = (end - start).T
    angles = np.degrees(np.arctan2(-down, right)).round(9) % 180
    along = np.column_stack([-np.sin(np.radians(angles)), np.cos(np.radians(angles))])
    columns = {
        "angle": angles,
        "distance": cross(along, start),
        "length": np.hypot(down, right),
        "votes": support,
    }
    return Table(columns, {"angle": "degree", "distance": grid.unit, "length": grid.unit})
