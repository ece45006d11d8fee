"""Outlines as lists of directions."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import Example, Grid, LabelMap, Table, Title, kernels, operation
from napari_graticule.catalogue.common.objects.rings import Array, Rings, counted, cross
from napari_graticule.catalogue.shape._canvas import with_canvas

_COMPASS = np.array([(0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1)])
#: The step in (row, column) that each digit stands for.
DIRECTIONS = {
    "eight_connected": _COMPASS,
    "four_connected": _COMPASS[::2],
    "outer_boundary": _COMPASS[::2],
}


def _least_rotations(chains: Rings, digits: Array) -> Array:
    """For each ring, the point from which its digits read as the least number."""
    ranks, jump = digits.astype(np.int64), chains.following
    # Each round ranks stretches of twice the length.
    for _ in range(int(chains.counts.max(initial=0)).bit_length()):
        ranks = np.unique(ranks * (ranks.max() + 1) + ranks[jump], return_inverse=True)[1]
        jump = jump[jump]
    return np.lexsort((ranks, chains.ring))[chains.starts]


def _spelled(chains: Rings, digits: Array, first: Array) -> list[str]:
    """Spaces keep spreadsheets from taking a code for a number, and rounding it."""
    ring, place = counted(chains.counts)
    order = chains.starts[ring] + (place + (first - chains.starts)[ring]) % chains.counts[ring]
    letters = np.full((len(digits), 2), ord(" "), np.uint8)
    letters[:, 0] = digits[order] + ord("0")
    letters[chains.starts + chains.counts - 1, 1] = ord("\n")
    return [code if len(code) > 1 else "" for code in letters.tobytes().decode().splitlines()]


def _centroids(cracks: Rings) -> Array:
    origins = cracks.points[cracks.starts]
    own = cracks.points - origins[cracks.ring]
    moments = cracks.total((2 * own + cracks.steps) * cross(own, cracks.steps)[:, None])
    centroids: Array = origins + moments / (6 * cracks.areas[:, None])
    return centroids


@operation(
    category="Shape",
    keywords=["Freeman", "crack code", "boundary tracing", "bwboundaries", "shape number"],
    dimensions=(2,),
    example=Example(depends_on=["position"]),
)
def chain_codes(
    labels: LabelMap,
    method: Literal["eight_connected", "four_connected", "outer_boundary"] = "eight_connected",
    derivative: Annotated[bool, Title("Turns instead of directions")] = False,
    normalize: Annotated[bool, Title("Start where the code is least")] = False,
    *,
    grid: Grid,
) -> Table:
    """Write each outline as a list of directions, to store it compactly or to compare it.

    Digit 0 is a step to the right, and the digits count on anticlockwise: 2 of eight directions is
    up, and so is 1 of four. Outlines run clockwise from their top left pixel. Each hole has a row
    of its own and runs the other way. Decode region rebuilds the labels exactly.

    The perimeter is the length of the chain, n_even + √2·n_odd for square pixels. It depends on the
    method, and Measure objects comes closer to the true one. Area and centroid are those of the
    pixels within the outline, A = Σ ± y over the sideways steps of the outer boundary. A hole's
    area is negative, so that the rows of an object add up. `part` numbers the connected pieces,
    such as the blobs of a mask. `row` and `column` are where the chain starts, in pixels. An empty
    frame gives one row with the label 0.

    Parameters
    ----------
    labels
        Objects or a mask.
    method
        Through the centres of the boundary pixels in eight or four directions, or along their
        outer edges, from the top left corner of the starting pixel. With four directions, pixels
        that touch only at a corner are apart. A lone pixel has no steps between centres.
    derivative
        Give each next digit less this one, modulo 8 or 4, which right-angle turns of the object
        do not change.
    normalize
        Rotate the digits until they read as the least number, so that equal shapes get equal codes.
    """
    connectivity = 1 if method == "four_connected" else 2
    cracks = Rings.around(labels, connectivity)
    centers = cracks.through_centers(diagonally=connectivity == 2)
    chains = replace(cracks, points=cracks.points + 0.5) if method == "outer_boundary" else centers
    compass = DIRECTIONS[method]
    digit_of = np.zeros((3, 3), np.int8)
    digit_of[tuple(compass.T)] = range(len(compass))
    directions = digit_of[tuple(chains.steps.astype(int).T)]
    digits = (
        (directions[chains.following] - directions) % len(compass) if derivative else directions
    )
    first = _least_rotations(chains, digits) if normalize else chains.starts
    parts = kernels.label(labels, connectivity, by_value=True)[0]
    row, column = chains.points[first].astype(int).T
    centroid_y, centroid_x = grid.to_world(_centroids(cracks)).T
    columns: dict[str, Any] = {
        "label": cracks.owners,
        "part": parts[tuple(centers.points[centers.starts].astype(int).T)].astype(int),
        "hole": cracks.areas < 0,
        "perimeter": chains.total(np.linalg.norm(chains.steps @ grid.matrix.T, axis=1)),
        "area": cracks.areas * grid.pixel_size,
        "centroid_y": centroid_y,
        "centroid_x": centroid_x,
        "row": row,
        "column": column,
        **({"first_step": directions[first]} if derivative else {}),
        "derivative" if derivative else "code": _spelled(chains, digits, first),
        "method": method,
    }
    if not len(row):
        # Without a row, the table could not say how large the empty image was.
        blank = {"hole": False, "centroid_y": np.nan, "centroid_x": np.nan, "method": method}
        columns = {name: [blank.get(name, 0)] for name in columns}
        columns |= {"label": np.zeros(1, labels.dtype), "derivative" if derivative else "code": ""}
    units = dict.fromkeys(("perimeter", "centroid_y", "centroid_x"), grid.unit)
    return with_canvas(columns, grid, units | {"area": grid.unit_of(2)})
