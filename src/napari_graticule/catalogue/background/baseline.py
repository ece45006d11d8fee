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
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.object_scale import far_from, median_of, typical_diameter

# In diameters of the objects. Nearer to a nucleus than this, there is usually cytoplasm.
_LEAST_DISTANCE = 0.75
# Where the cytoplasm is read, likewise in diameters.
_RING = (0.05, 0.3)
# It must exceed the level by so many times its uncertainty, of which a share of the noise is part.
_CLEAR, _NOISE_SHARE = 5, 10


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
    image: Real, labels: Objects, value: Level | None = None, cytoplasm: bool = False, *, grid: Grid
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
    cytoplasm
        Whether the cytoplasm around the objects is to be measured. A level that hardly differs
        from it then raises a doubt.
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
        elif cytoplasm and labels.any() and not _stands_out(image, labels, far, grid.spacing):
            doubt(
                "The cytoplasm is hardly brighter than what lies between the cells, which may be "
                "cytoplasm too; give the value from an empty field."
            )
    return np.subtract(image, value, dtype=image.dtype)


def _stands_out(image: Real, labels: Objects, far: Any, spacing: Any) -> bool:
    """Whether the objects' surroundings exceed the background by much more than that varies."""
    diameter = typical_diameter(labels, spacing)
    distance = kernels.distance(labels == 0, 1 / diameter)
    near = median_of(image[(distance > _RING[0]) & (distance < _RING[1])])
    # Medians of patches leave the noise out, and show if cells of different brightness lie there.
    places = np.nonzero(far)
    cells = [
        (at // (2 * max(side, 2))).astype(int) for at, side in zip(places, diameter, strict=True)
    ]
    patch = np.ravel_multi_index(cells, [cell.max() + 1 for cell in cells])
    values, order = image[far], np.argsort(patch, kind="stable")
    patches = np.split(values[order], np.flatnonzero(np.diff(patch[order])) + 1)
    levels = np.repeat([np.median(one) for one in patches], [len(one) for one in patches])
    level = median_of(values)
    # Empty glass is flat, whereas cells go on thinning towards their edge.
    away = distance[far]
    is_outer = away > np.median(away)
    halves = (~is_outer, is_outer) if is_outer.any() else (~is_outer,) * 2
    (inner, start), (outer, end) = ((median_of(values[h]), median_of(away[h])) for h in halves)
    thinning = (inner - outer) / max(end - start, 1e-6) * (start - _RING[1])
    unsure = np.median(np.abs(levels - level)) + np.std(values) / _NOISE_SHARE
    return bool(near - level > max(_CLEAR * unsure, 2 * thinning))
