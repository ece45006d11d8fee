"""How many objects a frame holds."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    GraticuleError,
    Grid,
    Length,
    Objects,
    Table,
    When,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.objects.region import Region, objects_within
from napari_graticule.catalogue.measurement._arrays import Array, ratio


@operation(
    category="Measurement",
    keywords=["number of objects", "density", "counting frame", "stereology", "area fraction"],
)
def count_objects(
    labels: Objects,
    method: Literal["counting_frame", "all", "whole"] = "counting_frame",
    margin: Annotated[Length, When(method="counting_frame")] = 0,
    *,
    within: Region = None,
    grid: Grid,
) -> Table:
    """How many objects there are, how many per area or volume, and how much they cover.

    total is the number of all objects, and count the number that the method accepts; density =
    count / frame area or volume. The counting frame accepts an object that reaches into it, unless
    it crosses the lower or right side (or the last slice), so that frames laid side by side count
    each object once. The last row and column show who crosses, and are not part of the frame. The
    covered fraction is that of all objects in the whole image.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    method
        counting_frame gives a fair density. all includes every cut object and gives too high a
        one; whole leaves them all out and gives too low a one.
    margin
        How far the frame lies inside the image. With a margin as wide as an object, the count is
        unbiased for any shape.
    within
        A mask or shapes. Only the objects that lie at least half inside are taken. The frame
        and the covered fraction are then those of this region.
    """
    covered = np.count_nonzero(labels if within is None else labels[within])
    labels = objects_within(labels, within)
    region = np.broadcast_to(True if within is None else within, labels.shape)
    objects, shape = kernels.ObjectStatistics(labels, grid.matrix), np.array(labels.shape)
    is_cut = ((objects.bounds[:, 0] == 0) | (objects.bounds[:, 1] + 1 == shape)).any(axis=1)
    count, frame = len(is_cut) - (is_cut.sum() if method == "whole" else 0), region
    if method == "counting_frame":
        first = np.floor(margin + 0.5).astype(int)
        end = shape - np.maximum(first, 1)
        if (end <= first).any():
            raise GraticuleError(
                "the counting frame is empty; choose a smaller margin or another method, "
                "or work slice by slice."
            )
        count, frame = _in_frame(labels, first, end), region[tuple(map(slice, first, end))]
    noun = "area" if labels.ndim == 2 else "volume"
    size, unit = np.count_nonzero(frame) * grid.pixel_size, grid.unit_of(labels.ndim)
    row = {
        "total": len(is_cut),
        "touching_border": is_cut.sum(),
        "count": count,
        f"frame_{noun}": size,
        "density": ratio(count, size).item(),
        f"{noun}_fraction": ratio(covered, np.count_nonzero(region)).item(),
    }
    return Table([row], {f"frame_{noun}": unit, "density": f"1/{unit}"})


def _in_frame(labels: Array, first: Array, end: Array) -> int:
    """Of frames that tile space, an object belongs to the last in scan order that it meets."""
    frame = tuple(map(slice, first, end))
    later = [np.unique(labels[(*frame[:axis], slice(stop, None))]) for axis, stop in enumerate(end)]
    met = kernels.ObjectStatistics(np.ascontiguousarray(labels[frame])).ids
    return len(np.setdiff1d(met, np.concatenate(later)))
