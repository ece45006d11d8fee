"""For operations that must know the region that they are limited to, such as for its area."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Mask, Title, kernels

Region = Annotated[Mask | None, Title("Limit to")]


def objects_within(labels: NDArray[Any], within: NDArray[Any] | None) -> NDArray[Any]:
    """Only the objects that lie at least half inside, and those whole."""
    if within is None:
        return labels
    numbers = kernels.compact_labels(labels)[0]
    shares = kernels.ObjectStatistics(numbers).intensity(within).mean
    return labels * np.append(False, shares >= 0.5)[numbers]
