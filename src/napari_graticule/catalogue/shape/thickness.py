"""How thick objects are."""

import numpy as np

from napari_graticule import (
    Example,
    Grid,
    Mask,
    Real,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.example_images import letters
from napari_graticule.catalogue.common.items.placement import right_angled_spacing


@operation(
    category="Shape",
    keywords=["width", "diameter map", "BoneJ", "trabecular thickness", "pore size", "Hildebrand"],
    memory=64,
    example=Example({"mask": letters}),
)
def local_thickness(mask: Mask, *, grid: Grid) -> Real:
    """How thick the object is at each pixel, to measure walls, fibres, vessels or pores.

    It is the diameter of the largest disk or ball that fits in the mask and holds the pixel,
    τ(p) = 2·max {d(c) : |p − c| < d(c)}, in physical units (Hildebrand and Rüegsegger). The
    distance d runs to the centre of the nearest background pixel, so τ is good to about one pixel:
    a bar along an axis reads n if n is even, and n + 1 if it is odd. The background is 0. Objects
    are taken to go on beyond the image's edge, and labels that touch count as one.
    """
    spacing = right_angled_spacing(grid)
    if mask.all():
        note("There is no background, so the thickness is unknown.")
        return np.full(mask.shape, np.nan, np.float32)
    note(f"The thickness is in {grid.symbol}.", unit=grid.unit)
    return 2 * kernels.largest_balls(mask, spacing)
