"""Numbering and tidying the objects of a mask or label image."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Connectivity,
    LabelMap,
    Mask,
    NewLabels,
    Objects,
    Size,
    Title,
    kernels,
    note,
    operation,
)


@operation(
    category="Masks and labels",
    title="Label blobs",
    keywords=["connected components", "bwlabel", "count"],
    memory=8,
)
def label(mask: Mask, connectivity: Connectivity = "full") -> NewLabels:
    """Give each connected blob of a mask its own number, so that it can be measured.

    The numbers run from 1 in the order in which the blobs are met, row by row.
    """
    labels, count = kernels.label(mask, connectivity)
    note(f"Found {count:,} objects.", count=count)
    return labels


@operation(category="Masks and labels", keywords=["imfill", "solid"])
def fill_holes(
    labels: LabelMap, max_size: Annotated[Size | None, Title("Largest hole")] = None
) -> LabelMap:
    """Make objects solid, as when a threshold has missed the dim inside of a nucleus.

    A hole is background that cannot reach the image's edge through pixel faces. It takes the id
    of the object around it; a gap between different objects stays.

    Parameters
    ----------
    max_size
        Larger holes stay open. Without it, all are filled.
    """
    gaps, count = kernels.label(labels == 0, 1)
    least = np.full(count + 1, np.iinfo(labels.dtype).max, labels.dtype)
    greatest = np.zeros(count + 1, labels.dtype)
    for axis in range(labels.ndim):
        ids, spaces = np.moveaxis(labels, axis, 0), np.moveaxis(gaps, axis, 0)
        for gap, beside in ((spaces[1:], ids[:-1]), (spaces[:-1], ids[1:])):
            rim = (gap > 0) & (beside > 0)
            np.minimum.at(least, gap[rim], beside[rim])
            np.maximum.at(greatest, gap[rim], beside[rim])
    filling = np.where(least == greatest, greatest, 0)
    filling[_ids_on_edge(gaps)] = 0
    if max_size is not None:
        filling[np.bincount(gaps.ravel(), minlength=count + 1) > max_size] = 0
    return labels + filling[gaps]


@operation(
    category="Masks and labels",
    title="Remove small objects",
    keywords=["size filter", "debris", "bwareaopen"],
)
def remove_small(
    labels: Objects,
    min_size: Annotated[Size, Title("Least size")] = 20,
    connectivity: Connectivity = "full",
) -> Objects:
    """Drop debris below an area or volume. The other objects keep their ids.

    Parameters
    ----------
    min_size
        Objects of exactly this size stay.
    """
    objects = kernels.ObjectStatistics(labels)
    return _without(labels, objects.ids[objects.count < min_size])


@operation(category="Masks and labels", keywords=["exclude on edges", "imclearborder"])
def clear_border(labels: Objects, connectivity: Connectivity = "full") -> Objects:
    """Drop the objects that the image's edge cuts, whose size and shape would be measured wrong.

    In 3D the first and last slice count as edges too. The other objects keep their ids.
    """
    return _without(labels, _ids_on_edge(labels))


def _ids_on_edge(labels: NDArray[Any]) -> NDArray[Any]:
    # An axis of one pixel, such as the z of a single slice, has no inside and so no edge.
    axes = [
        axis for axis in range(labels.ndim) if labels.shape[axis] > 1 or axis >= labels.ndim - 2
    ]
    return np.unique(np.concatenate([labels.take([0, -1], axis).ravel() for axis in axes]))


def _without(labels: NDArray[Any], ids: NDArray[Any]) -> NDArray[Any]:
    dense, present = kernels.compact_labels(labels)
    dropped = np.isin(present, ids)
    note(f"Removed {dropped.sum():,} of {len(present):,} objects.", removed=int(dropped.sum()))
    kept = np.zeros(len(present) + 1, labels.dtype)
    kept[1:][~dropped] = present[~dropped]
    remaining: NDArray[Any] = kept[dense]
    return remaining
