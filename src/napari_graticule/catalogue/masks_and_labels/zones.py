"""Parts in and around each object, under its id."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Grid,
    LabelMap,
    Objects,
    When,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.object_scale import typical_diameter
from napari_graticule.catalogue.common.objects.nearest import boxes_around, depths, expanded
from napari_graticule.catalogue.common.objects.overlaps import most_overlapped
from napari_graticule.catalogue.common.parameters import SpatialLength

Array = NDArray[Any]


@operation(
    category="Masks and labels",
    keywords=["ring", "band", "rim", "core", "cytoplasm", "membrane", "annulus", "shrink labels"],
    memory=56,
    label_kind="objects",
)
def object_zones(
    labels: Objects,
    zone: Literal["ring", "rim", "core", "cytoplasm"] = "ring",
    width: Annotated[SpatialLength | None, When(zone=("ring", "rim", "core"))] = 3,
    gap: Annotated[SpatialLength, When(zone=("ring", "cytoplasm"))] = 0,
    cells: Annotated[LabelMap | None, When(zone=("ring", "cytoplasm"))] = None,
    *,
    grid: Grid,
) -> LabelMap:
    """A ring around each object, a rim just inside its outline, or its core, under the same id.

    Measure the result, and join that table with the objects' own: the ring around a nucleus stands
    for its cytoplasm, and the rim of a cell for its membrane. Rings never overlap each other or any
    object. The outline runs between touching objects too, but not along the image's edge.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    zone
        The core is what the rim leaves. cytoplasm is a ring without a limit to its width: the rest
        of the cell or, without cells, all that is nearest to the object.
    width
        Of the ring or the rim. Automatic is a sixth of the objects' diameter,
        and at least 2 pixels.
    gap
        How much is left free around each object, so that its blur stays out of the ring.
    cells
        Larger objects, or a mask of them, that the rings stay inside.
    """
    if width is None:
        length = max(typical_diameter(labels, grid.spacing)[-1] / 6, 2) * float(grid.spacing[-1])
        width = length / grid.spacing
        note(f"The width is {length:.3g} {grid.symbol}.", width=float(length))
    if zone in ("rim", "core"):
        is_rim = depths(kernels.compact_labels(labels)[0], 1 / width.clip(0.5)) < 1 + 1e-9
        zones = np.where(is_rim == (zone == "rim"), labels, 0)
    else:
        reach = gap + width if zone == "ring" else None
        zones = _grown(labels, reach) if cells is None else _grown_inside(labels, reach, cells)
        zones = np.where((expanded(labels, gap) if gap.any() else labels) == 0, zones, 0)
    count, left = (len(kernels.compact_labels(each)[1]) for each in (labels, zones))
    if left < count:
        note(f"{count - left:,} of {count:,} objects have no {zone}.", missing=count - left)
    return zones


def _grown(labels: Array, reach: Array | None) -> Array:
    return expanded(labels, np.full(labels.ndim, sum(labels.shape)) if reach is None else reach)


def _grown_inside(labels: Array, reach: Array | None, cells: Array) -> Array:
    """Each object grows within the cell that holds most of it, which it may share with others."""
    dense, ids = kernels.compact_labels(labels)
    rooms = kernels.compact_labels(cells)[0]
    inside = dense > 0
    home = np.append(0, most_overlapped(dense[inside].astype(np.intp) - 1, rooms[inside], len(ids)))
    zones = np.zeros_like(labels)
    for number, box in boxes_around(rooms, 0):
        checkpoint()
        own = np.where(home[dense[box]] == number, labels[box], 0)
        np.copyto(zones[box], _grown(own, reach), where=rooms[box] == number)
    return zones
