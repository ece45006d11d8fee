"""Which object is nearest to each pixel, and how deep a pixel lies in its own."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule import checkpoint


def nearest_object(labels: NDArray[Any], spacing: ArrayLike) -> tuple[NDArray[Any], NDArray[Any]]:
    """The id of the nearest object at each pixel, and the Euclidean distance to it.

    Distances count ``spacing`` per step along each axis; with one over a radius per axis, the
    pixels within that radius are at most 1 away. Without objects, ids are 0 and distances inf.
    """
    from scipy import ndimage

    if not labels.any():
        return np.zeros_like(labels), np.full(labels.shape, np.inf)
    steps = np.broadcast_to(spacing, labels.ndim)
    nearest = ndimage.distance_transform_edt(
        labels == 0, steps, return_distances=False, return_indices=True
    )
    squared = np.zeros(labels.shape)
    places: tuple[NDArray[Any], ...] = np.indices(labels.shape, sparse=True)
    for there, here, step in zip(nearest, places, steps, strict=True):
        squared += np.square((there - here) * step)
    return labels[tuple(nearest)], np.sqrt(squared, out=squared)


def expanded(labels: NDArray[Any], radius: NDArray[Any]) -> NDArray[Any]:
    """Each pixel within a radius per axis of an object, with the id of the nearest."""
    nearest, distance = nearest_object(labels, 1 / radius.clip(0.5))
    return np.where(distance <= 1 + 1e-9, nearest, 0)


def boxes_around(numbers: NDArray[Any], margin: ArrayLike) -> Iterator[tuple[int, Any]]:
    """Each of the objects that are numbered from 1, with its bounding box and a margin per axis."""
    from scipy import ndimage

    margins = np.broadcast_to(np.minimum(margin, max(numbers.shape)), numbers.ndim).astype(int)
    for number, box in enumerate(ndimage.find_objects(numbers), 1):
        spans = zip(box, margins, strict=True)
        yield number, tuple(slice(max(span.start - by, 0), span.stop + by) for span, by in spans)


def depths(numbers: NDArray[Any], spacing: ArrayLike) -> NDArray[Any]:
    """In each object, the distance to the nearest pixel that is not its own; inf without one."""
    from scipy import ndimage

    found = np.zeros(numbers.shape)
    for number, box in boxes_around(numbers, 1):
        checkpoint()
        own = numbers[box] == number
        found[box] += np.inf if own.all() else ndimage.distance_transform_edt(own, spacing)
    return found
