"""Measures the surface of each object."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import napari_graticule as gr


@gr.measurement(group="Intensity", title="Roughness (Sa)", dimensions=(2,))
def roughness(
    objects: gr.kernels.ObjectStatistics, labels: NDArray[Any], image: NDArray[Any], mean: Any
) -> NDArray[Any]:
    """Mean absolute deviation of the heights from their mean."""
    inside = (labels != 0) & ~np.isnan(image)
    rows, count = np.searchsorted(objects.ids, labels[inside]), len(objects.ids)
    deviations = np.abs(image[inside] - mean[rows])
    return np.bincount(rows, deviations, count) / np.bincount(rows, minlength=count)
