"""What objects tell about their image: its scale, and where its background is."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.catalogue.common.values.outliers import outliers_in

Array = NDArray[Any]


def typical_diameter(labels: Array, spacing: Array) -> Array:
    """The objects' median width in their widest plane, in pixels per axis; 0 without objects."""
    dense, ids = kernels.compact_labels(labels)
    if not len(ids):
        return np.zeros(labels.ndim)
    planes = dense.reshape(-1, dense.shape[-2] * dense.shape[-1])
    areas = np.max([np.bincount(plane, minlength=len(ids) + 1)[1:] for plane in planes], axis=0)
    return np.asarray(2 * np.sqrt(np.median(areas) * np.prod(spacing[-2:]) / np.pi) / spacing)


def far_from(labels: Array, image: Array, spacing: Array) -> tuple[Array, float]:
    """The tenth of the free pixels that lies farthest from the objects, and its least distance.

    That is in object diameters. Blank margins and missing values are not free. Without objects,
    every free pixel is taken.
    """
    free = (labels == 0) & np.isfinite(image)
    if (outliers := outliers_in(image, unless_signal=True)) is not None:
        free &= ~outliers
    if not labels.any() or not free.any():
        return free, np.inf if free.any() else 0
    distance = kernels.distance(labels == 0, 1 / typical_diameter(labels, spacing))
    least = float(np.quantile(distance[free], 0.9))
    return free & (distance >= least), least


def median_of(values: Array) -> float:
    """That of the finite values, or 0 if there are none."""
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else 0.0
