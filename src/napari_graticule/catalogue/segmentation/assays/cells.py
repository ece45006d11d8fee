"""A cell around each nucleus."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Grey,
    Grid,
    LabelMap,
    Length,
    Objects,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.object_scale import far_from, median_of, typical_diameter
from napari_graticule.catalogue.segmentation.assays._smoothing import smoothed

Array = NDArray[Any]

# In diameters of the nuclei.
_REACH, _BLUR = 2.5, 1 / 20
# A cell ends at this share of the stain's height above the background.
_EDGE = 0.3


@operation(
    category="Segmentation",
    keywords=["secondary objects", "propagate", "cell outlines", "cell bodies"],
    memory=96,
    label_kind="objects",
    example=Example({"image": "nuclei", "labels": "nuclei mask"}),
)
def grow_cells(
    image: Grey,
    labels: Objects,
    stain: Literal["auto", "body", "membrane"] = "auto",
    radius: Length | None = None,
    *,
    grid: Grid,
) -> LabelMap:
    """Grow each nucleus into its cell, along a stain of the cell bodies or of their membranes.

    A cell has the id of its nucleus, and holds all of it. Stained bodies end at 30% of their
    height above the background, and neighbours meet at an edge near the middle between their
    nuclei. Membranes are found by a watershed from the nuclei.

    Parameters
    ----------
    image
        The stain of the cells.
    labels
        The nuclei. The blobs of a mask count as one object each.
    stain
        What is bright. auto takes membranes if the lines between neighbours are over twice as
        bright as the nuclei, counted from the darkest part of the image.
    radius
        How far a cell may reach beyond its nucleus. Without it, 2.5 diameters of a nucleus.
    """
    if not labels.any():
        return np.zeros_like(labels)
    nuclei, ids = kernels.compact_labels(labels)
    diameter = typical_diameter(nuclei, grid.spacing)
    reach = _REACH * diameter if radius is None else radius.clip(0.5)
    distance = kernels.distance(nuclei == 0, 1 / reach)
    smooth = smoothed(image, _BLUR * diameter)
    checkpoint(0.3)
    if stain != "body":
        # What is out of reach floods too, so that a cell at a colony's rim ends at its membrane.
        cells = kernels.watershed(smooth, np.where(distance > 1, len(ids) + 1, nuclei))
        if stain == "auto":
            stain = "membrane" if _has_bright_walls(smooth, cells, nuclei) else "body"
            note(f'The stain looks like that of the cell {stain} (stain="{stain}").', stain=stain)
    if stain == "body":
        cells = _bodies(
            smooth, nuclei, distance, diameter, far_from(nuclei, image, grid.spacing)[0]
        )
    return np.concatenate([[0], ids, [0]]).astype(labels.dtype)[cells]


def _has_bright_walls(smooth: Array, cells: Array, nuclei: Array) -> bool:
    walls = (kernels.maximum(cells, 1) != cells) & (nuclei == 0)
    darkest = np.quantile(smooth, 0.01)
    inside = median_of(smooth[nuclei > 0]) - darkest
    return bool(walls.any() and median_of(smooth[walls]) - darkest > 2 * inside)


def _bodies(smooth: Array, nuclei: Array, distance: Array, diameter: Array, far: Array) -> Array:
    beside = (nuclei == 0) & (kernels.distance(nuclei == 0, 4 / diameter) <= 1)
    level, background = median_of(smooth[beside]), median_of(smooth[far])
    noise = 1.4826 * median_of(np.abs(smooth[far] - background))
    inside = distance <= 1
    if level - background > 3 * noise:  # otherwise cells cover the field
        inside &= smooth > background + max(_EDGE * (level - background), 2 * noise)
    edges = kernels.maximum(smooth, 1) - kernels.minimum(smooth, 1)
    strong = float(np.quantile(edges[inside | (nuclei > 0)], 0.9)) or 1
    relief = distance + 0.1 * np.minimum(edges / strong, 2)
    return kernels.watershed(relief, nuclei, inside | (nuclei > 0))
