"""A threshold of its own inside each object."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Histogram, checkpoint, kernels, note


def exceeds_in_objects(
    image: NDArray[Any], objects: NDArray[Any], level_of: Callable[[Histogram], float], dark: bool
) -> NDArray[Any]:
    """The mask of the pixels that pass the level of their own object's histogram."""
    found = kernels.ObjectStatistics(objects)
    values, levels = image[found.indices], []
    passed = np.zeros(len(values), bool)
    for stop, count in zip(np.cumsum(found.count), found.count, strict=True):
        checkpoint(stop / len(values))
        own = values[None, stop - count : stop]
        levels.append(level_of(kernels.histogram(own)))
        passed[stop - count : stop] = kernels.exceeds(own, levels[-1], invert=dark)[0]
    if levels:
        note(
            f"The objects' thresholds run from {min(levels):.7g} to {max(levels):.7g}.",
            thresholds=dict(zip(found.ids.tolist(), levels, strict=True)),
        )
    mask = np.zeros(image.shape, bool)
    mask[found.indices] = passed
    return mask
