"""How many objects a frame holds, and a fair sample of them."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Grid,
    Length,
    Objects,
    Table,
    When,
    doubt,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.objects.region import Region, objects_within
from napari_graticule.catalogue.measurement._arrays import Array, ratio

_NOUNS = {2: "area", 3: "volume"}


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
    counted, units = _density(count, np.count_nonzero(frame), grid)
    row = {
        "total": len(is_cut),
        "touching_border": is_cut.sum(),
        **counted,
        f"{_NOUNS[labels.ndim]}_fraction": ratio(covered, np.count_nonzero(region)).item(),
    }
    return Table([row], units)


def _density(count: Any, pixels: Any, grid: Grid) -> tuple[dict[str, Any], dict[str, str]]:
    """The columns for a count in a frame of so many pixels, and their units."""
    name, unit = f"frame_{_NOUNS[len(grid.axes)]}", grid.unit_of(len(grid.axes))
    size = pixels * grid.pixel_size
    columns = {"count": count, name: size, "density": ratio(count, size).item()}
    return columns, {name: unit, "density": f"1/{unit}"}


def _in_frame(labels: Array, first: Array, end: Array) -> int:
    """Of frames that tile space, an object belongs to the last in scan order that it meets."""
    frame = tuple(map(slice, first, end))
    later = [np.unique(labels[(*frame[:axis], slice(stop, None))]) for axis, stop in enumerate(end)]
    met = kernels.ObjectStatistics(np.ascontiguousarray(labels[frame])).ids
    return len(np.setdiff1d(met, np.concatenate(later)))


@operation(
    category="Measurement",
    keywords=[
        "guard zone",
        "unbiased counting frame",
        "edge correction",
        "stereology",
        "exclude on edges",
        "associated point",
    ],
    example=Example({"labels": "nuclei labels"}),
)
def guard_frame(
    labels: Objects, margin: Length | None = None, *, grid: Grid
) -> tuple[Objects, Table]:
    """Keep a sample of whole objects in which large and small ones have the same chance.

    A large object is more often cut by the image's edge, so after Clear border the mean size is too
    low. Here an object stays if the lower right corner of its bounding box lies in a frame: the
    image without a margin at the top and left, and without its last row and column. Slices are
    treated like rows. Measure the objects that stay; they keep their ids. The table has their
    count, the frame's area or volume, and density = count / frame area or volume.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    margin
        It must be as wide as the widest object. Without it, that of the widest whole one along
        each axis. Give it to use the same frame for all images.
    """
    objects, shape = kernels.ObjectStatistics(labels), np.array(labels.shape)
    first, last = objects.bounds[:, 0], objects.bounds[:, 1]
    is_whole = ((first > 0) & (last < shape - 1)).all(axis=1)
    if margin is None:
        widths = (last - first + 1)[is_whole].max(axis=0, initial=0)
        note(f"The margin is {' × '.join(map(str, widths))} pixels.", margin=tuple(widths.tolist()))
    else:
        widths = np.floor(margin + 0.5).astype(int)
    if (widths >= shape - 1).any():
        raise GraticuleError("the frame is empty; choose a smaller margin, or work slice by slice.")
    kept = ((last >= widths) & (last < shape - 1)).all(axis=1)
    if cut := np.count_nonzero(kept & ~is_whole):
        doubt(f"The image's edge cuts {cut:,} of the objects in the frame; widen the margin.")
    note(f"Kept {kept.sum():,} of {len(kept):,} objects.", count=int(kept.sum()))
    counted, units = _density(kept.sum(), np.prod(shape - 1 - widths), grid)
    sample = labels * np.append(False, kept)[kernels.compact_labels(labels)[0]]
    return sample, Table([{"total": len(kept), **counted}], units)
