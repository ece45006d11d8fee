"""Which objects touch or lie near each other."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Connectivity,
    Example,
    Grid,
    Length,
    Objects,
    Table,
    Title,
    checkpoint,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.objects.nearest import boxes_around
from napari_graticule.catalogue.measurement._arrays import Array, ratio


@operation(
    category="Measurement",
    title="Count neighbours",
    keywords=["neighbors", "touching", "contact", "adjacency", "shared border", "coordination"],
    example=Example(params={"distance": 20}),
)
def neighbors(
    labels: Objects,
    distance: Length = 0,
    rows: Annotated[Literal["objects", "pairs"], Title("A row for each of the")] = "objects",
    connectivity: Connectivity = "full",
    *,
    grid: Grid,
) -> Table:
    """How many objects touch each object or lie near it, and how much border they share.

    shared_border is the length, or in 3D the area, along which objects touch. It is measured as the
    perimeter is: half of what two objects' perimeters lose when they are joined. shared_fraction
    is its share of the object's own perimeter or surface. A flat contact along the axes reads 2%
    low in 2D and 3.5% in 3D, and any contact about half a pixel too narrow.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    distance
        Objects are neighbours too if the centres of their closest pixels are at most so far apart.
    rows
        Totals for each object, or a row for each object and each of its neighbours.
    """
    dense, ids = kernels.compact_labels(labels)
    border = kernels.ObjectStatistics(dense, grid.matrix).boundary
    pairs = np.array(list(_pairs(dense, distance, connectivity, border, grid))).reshape(-1, 4)
    pairs = np.vstack([pairs, pairs[:, [1, 0, 2, 3]]])
    pairs = pairs[np.lexsort((pairs[:, 1], pairs[:, 0]))]
    (own, other, touches), shared = pairs[:, :3].astype(np.intp).T, pairs[:, 3]
    if rows == "pairs":
        columns = {"label": ids[own], "neighbor": ids[other], "touching": touches > 0}
        border = border[own]
    else:
        columns = {"label": ids, "neighbors": np.bincount(own, minlength=len(ids))}
        columns["touching"] = np.bincount(own[touches > 0], minlength=len(ids))
        shared = np.bincount(own, shared, len(ids)).astype(float)
    columns |= {"shared_border": shared, "shared_fraction": np.minimum(ratio(shared, border), 1)}
    return Table(columns, {"shared_border": grid.unit_of(labels.ndim - 1)})


def _pairs(
    dense: Array, distance: Array, connectivity: int, border: Array, grid: Grid
) -> Iterator[tuple[int, int, bool, float]]:
    """Each pair once, counted from 0, with whether they touch and the border that they share."""
    from scipy import ndimage

    beside = ndimage.generate_binary_structure(dense.ndim, connectivity)
    tight = ndimage.find_objects(dense)
    for number, box in boxes_around(dense, np.maximum(distance, 1)):
        checkpoint(number / len(border))
        here = dense[box]
        own, later = here == number, here > number
        if not later.any():
            continue
        touching = near = set(np.unique(here[later & ndimage.binary_dilation(own, beside)]))
        if distance.any():
            away = ndimage.distance_transform_edt(~own, 1 / distance.clip(0.5))
            near = touching | set(np.unique(here[later & (away < 1 + 1e-9)]))
        for other in near:
            shared = 0.0
            if other in touching:
                spans = zip(tight[number - 1], tight[other - 1], strict=True)
                both = dense[
                    tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in spans)
                ]
                joined = ((both == number) | (both == other)).astype(dense.dtype)
                left = kernels.ObjectStatistics(joined, grid.matrix).boundary[0]
                shared = max((border[number - 1] + border[other - 1] - left) / 2, 0)
            yield number - 1, other - 1, other in touching, shared
