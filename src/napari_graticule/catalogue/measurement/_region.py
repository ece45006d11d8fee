"""For operations that must know the region that they are limited to, such as for its area."""

from typing import Annotated

import numpy as np

from napari_graticule import Mask, Title, kernels
from napari_graticule.catalogue.measurement._arrays import Array

Region = Annotated[Mask | None, Title("Limit to")]


def objects_within(labels: Array, within: Array | None) -> Array:
    """Only the objects that lie at least half inside, and those whole."""
    if within is None:
        return labels
    numbers = kernels.compact_labels(labels)[0]
    shares = kernels.ObjectStatistics(numbers).intensity(within).mean
    return labels * np.append(False, shares >= 0.5)[numbers]
