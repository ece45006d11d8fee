"""Takes one background level off the whole image."""

from typing import Any

import numpy as np

from napari_graticule import (
    Example,
    Grid,
    Image,
    Labels,
    Level,
    Objects,
    Real,
    doubt,
    note,
    operation,
)
from napari_graticule.catalogue.common.object_scale import far_from, median_of

# In diameters of the objects. Nearer to a nucleus than this, there is usually cytoplasm.
_LEAST_DISTANCE = 0.75


def _sparse_objects(sample: Any) -> Labels:
    y, x = np.indices((160, 240))
    return Labels(np.hypot(y % 80 - 40, (x + y // 80 * 20) % 60 - 25) < 9, name="objects")


def _sparse_field(sample: Any) -> Image:
    light = np.random.default_rng(0).poisson(100 + 150 * (_sparse_objects(sample).data > 0))
    return Image(light.astype(np.uint16), name="field")


@operation(
    category="Background",
    keywords=["camera offset", "dark level", "background level", "constant background"],
    memory=40,
    example=Example({"image": _sparse_field, "labels": _sparse_objects}),
)
def subtract_baseline(
    image: Real, labels: Objects, value: Level | None = None, *, grid: Grid
) -> Real:
    """Subtract the level of the empty background, so that intensities can be divided.

    The level is the median of the tenth of the pixels that lies farthest from the objects. Unlike
    Subtract background, it takes nothing from wide cells, and leaves uneven light as it is.

    Parameters
    ----------
    labels
        The objects, such as nuclei.
    value
        The level, if it is known, or if cells cover the whole image.
    """
    if value is None:
        far, distance = far_from(labels, image, grid.spacing)
        value = median_of(image[far])
        note(f"The background is {value:.6g}.", value=value)
        if distance < _LEAST_DISTANCE:
            doubt(
                "The objects leave hardly any empty background, so its level may be too high; "
                "give the value from an empty field."
            )
    return np.subtract(image, value, dtype=image.dtype)
