"""Openings and closings of growing size."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Isotropic,
    Length,
    Range,
    Table,
    Title,
    checkpoint,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.id_element import element_for
from napari_graticule.catalogue.common.neighborhoods.structuring_element import (
    growing_radii,
    opening_reach,
    radii_to_sieve,
)
from napari_graticule.catalogue.common.objects.region import Region
from napari_graticule.catalogue.common.parameters import Ids

_Shape = Literal["disk", "square", "diamond"]
_LargestRadius = Annotated[Length, Range(0, 500), Title("Largest radius")]


def _alternating_reach(radius: Any, shape: str, method: str) -> Any:
    each_once = sum(opening_reach(step, shape) for step in growing_radii(radius))
    return len(method.split("_")) * each_once


@operation(
    category="Morphology",
    title="Alternating sequential filter",
    keywords=["ASF", "morphological smoothing", "denoise"],
    reach=_alternating_reach,
    dtype="same",
    takes_ids=True,
)
def alternating_filter(
    image: Grey,
    radius: _LargestRadius = 3,
    shape: _Shape = "disk",
    method: Literal[
        "open_close", "close_open", "open_close_open", "close_open_close"
    ] = "open_close",
    *,
    ids: Ids = (),
) -> Grey:
    """Clear heavy noise, both bright and dark, while larger shapes keep sharp edges.

    Openings γ and closings φ alternate at radii that grow by a pixel: φₙγₙ … φ₂γ₂ φ₁γ₁(f). Small
    specks are thus gone before a large element could join them up.

    Parameters
    ----------
    radius
        Details into which an element of this radius does not fit are removed.
    shape
        The shape of the element; a disk is a ball in 3D.
    method
        What is done at each radius, in order. Opening first leans to dark, closing first to bright.
    """
    for step in radii_to_sieve(image, radius):
        checkpoint(float((step.max() / radius.max()) ** 2))
        element = element_for(ids, step, shape)
        for turn in method.split("_"):
            image = element.open(image) if turn == "open" else element.close(image)
    return image


@operation(
    category="Morphology",
    keywords=["pattern spectrum", "size distribution", "grain size", "sieve"],
    example=Example({"image": "nuclei mask"}),
    takes_ids=True,
)
def granulometry(
    image: Grey,
    radius: Annotated[_LargestRadius, Isotropic()] = 15,
    shape: _Shape = "disk",
    method: Literal["both", "openings", "closings"] = "both",
    *,
    within: Region = None,
    grid: Grid,
    ids: Ids = (),
) -> Table:
    """Find the sizes of grains and of the gaps between them, without segmenting the image.

    `size` is Σγᵣ(f) times the pixel's area or volume: for a mask, what is left of it after an
    opening of radius r. Negative radii stand for closings. `spectrum` is by how much that step
    changed the size, so it peaks at the first radius that no longer fits the grains.

    A digital disk is not quite a union of smaller ones, so each opening is joined with the larger
    ones, and the curve never rises. In a label image, each object is sieved alone.

    Parameters
    ----------
    radius
        The last radius; the steps are of at most a pixel. The table gives the radius along x.
    shape
        The shape of the element; a disk is a ball in 3D.
    method
        Openings measure bright grains, and closings dark grains or gaps.
    within
        A mask or shapes. Only the pixels inside are summed.
    """
    known = np.isfinite(image) if image.dtype.kind == "f" else True
    if within is not None:
        known = known & within
    radii = radii_to_sieve(image, radius)
    sieves = {"closings": (-1, "close", np.fmin), "openings": (1, "open", np.fmax)}
    chosen = [sieve for name, sieve in sieves.items() if method in (name, "both")]
    totals = {0.0: (image != 0 if ids else image).sum(dtype=float, where=known)}
    for sign, sieve, join in chosen:
        left = None
        for step in reversed(radii):
            checkpoint((len(totals) - 1) / (len(chosen) * len(radii)))
            sieved = getattr(element_for(ids, step, shape), sieve)(image)
            sieved = sieved != 0 if ids else sieved
            left = sieved if left is None else join(left, sieved)
            totals[sign * step.max()] = left.sum(dtype=float, where=known)
    steps, sums = np.array(sorted(totals.items())).T
    sizes = sums * grid.pixel_size
    along_x = grid.spacing[-1] * radius[-1] / (radius.max() or 1)
    spectrum = np.insert(sizes[:-1] - sizes[1:], np.count_nonzero(steps < 0), 0)
    extent = grid.unit_of(image.ndim)
    return Table(
        {"radius": steps * along_x, "size": sizes, "spectrum": spectrum},
        {"radius": grid.unit, "size": extent, "spectrum": extent},
        display={"plot": {"x": "radius", "y": ["spectrum"]}},
    )
