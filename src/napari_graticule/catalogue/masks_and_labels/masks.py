"""Numbering and tidying the objects of a mask or label image."""

from typing import Annotated, Any

from numpy.typing import NDArray

from napari_graticule import (
    Connectivity,
    Example,
    Gaps,
    GraticuleError,
    LabelMap,
    Mask,
    NewLabels,
    Objects,
    Parts,
    Size,
    Title,
    note,
    operation,
)


@operation(
    category="Masks and labels",
    title="Label blobs",
    keywords=["connected components", "bwlabel", "count"],
    memory=8,
)
def label(mask: Mask, connectivity: Connectivity = "full", *, blobs: Parts) -> NewLabels:
    """Give each connected blob of a mask its own number, so that it can be measured.

    The numbers run from 1 in the order in which the blobs are met, row by row.
    """
    note(f"Found {len(blobs.ids):,} objects.", count=len(blobs.ids))
    return blobs.painted(blobs.ids)


@operation(category="Masks and labels", keywords=["imfill", "solid"])
def fill_holes(
    labels: LabelMap, max_size: Annotated[Size | None, Title("Largest hole")] = None, *, gaps: Gaps
) -> LabelMap:
    """Make objects solid, as when a threshold has missed the dim inside of a nucleus.

    A hole is background that cannot reach the image's edge through pixel faces. It takes the id
    of the object around it; a gap between different objects stays.

    Parameters
    ----------
    max_size
        Larger holes stay open. Without it, all are filled.
    """
    holes = ~gaps.on_edge
    if max_size is not None:
        holes &= gaps.sizes <= max_size
    return labels + gaps.painted(gaps.surrounding * holes)


@operation(
    category="Masks and labels",
    title="Remove small objects",
    keywords=["size filter", "debris", "bwareaopen"],
    example=Example({"labels": "coins mask"}),
)
def remove_small(
    labels: Objects,
    min_size: Annotated[Size, Title("Least size")] = 20,
    connectivity: Connectivity = "full",
    *,
    objects: Parts,
) -> Objects:
    """Drop debris below an area or volume. The other objects keep their ids.

    Parameters
    ----------
    min_size
        Objects of exactly this size stay.
    """
    return _without(objects, objects.sizes < min_size)


@operation(
    category="Masks and labels",
    keywords=["exclude on edges", "imclearborder"],
    example=Example({"labels": "nuclei labels"}),
)
def clear_border(
    labels: Objects, connectivity: Connectivity = "full", axes: str = "zyx", *, objects: Parts
) -> Objects:
    """Drop the objects that the image's edge cuts, whose size and shape would be measured wrong.

    The other objects keep their ids.

    Parameters
    ----------
    axes
        Those whose two ends count as edges. With yx, objects in the first and last slice stay.
    """
    letters = set(axes.lower()) - set(", ")
    if not letters or not letters <= set("zyx"):
        raise GraticuleError(f"axes is {axes!r}; give some of z, y and x, such as yx.")
    counted = [axis in letters for axis in "zyx"[-labels.ndim :]]
    return _without(objects, objects.edges[:, counted].sum(axis=1) > 0)


def _without(objects: Parts, dropped: NDArray[Any]) -> NDArray[Any]:
    note(f"Removed {dropped.sum():,} of {len(dropped):,} objects.", removed=int(dropped.sum()))
    return objects.painted(objects.ids * ~dropped)
