"""Regions by joining small ones that are alike."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Grid,
    LabelMap,
    Labels,
    Length,
    NewLabels,
    Range,
    Title,
    When,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.drawn_examples import Load, six_coins
from napari_graticule.catalogue.common.values.contrast import (
    given_or_percent,
    strength_and_threshold,
)
from napari_graticule.catalogue.common.values.missing import filled
from napari_graticule.catalogue.common.values.outliers import clipped
from napari_graticule.catalogue.segmentation.regions._blocks import Array
from napari_graticule.catalogue.segmentation.regions._splitting import (
    split_at_edges,
    split_by_deviation,
    split_by_entropy,
)
from napari_graticule.catalogue.segmentation.regions.superpixels import superpixels

Criterion = Literal[
    "mean", "variance", "histogram", "boundary", "extremes", "weak_edges", "weak_perimeter"
]
Tolerance = Annotated[float | None, Range(0)]
_PERCENT_OF_RANGE = {
    "mean": 15,
    "variance": 11,
    "histogram": 15,
    "boundary": 6,
    "extremes": 50,
    "weak_edges": 6,
    "weak_perimeter": 6,
}
_USUAL_BITS = 1.2
_USUAL_FRACTION = {"weak_edges": 0.5, "weak_perimeter": 0.2}
Fraction = Annotated[
    float | None, Range(0, 1), Title("Least weak share"), When(method=tuple(_USUAL_FRACTION))
]


def _patches(load: Load) -> Any:
    patches: Labels = superpixels(six_coins(load), size=10)
    return patches


@operation(
    category="Segmentation",
    keywords=[
        "region adjacency graph",
        "rag",
        "oversegmentation",
        "agglomerate",
        "join",
        "weak edges",
        "boundary melting",
        "phagocyte",
    ],
    memory=64,
    example=Example({"labels": _patches, "image": six_coins}),
)
def merge_regions(
    labels: LabelMap,
    image: Grey,
    method: Criterion = "mean",
    tolerance: Tolerance = None,
    count: Annotated[int | None, Range(1), Title("Regions to keep")] = None,
    fraction: Fraction = None,
    *,
    grid: Grid,
) -> LabelMap:
    """Join neighbouring regions that are alike, to mend a watershed or superpixels.

    The pair that differs least goes first, and the new region is compared with its neighbours
    anew; one with dozens of neighbours, whenever it has grown by a tenth. It keeps the least id.
    Regions are neighbours if their pixels share a side, so close any dams with Expand labels.

    Parameters
    ----------
    method
        How two regions differ, in grey values: the gap between their means; their standard
        deviation taken together; the area between their cumulative histograms, which tells
        textures of one mean apart; the mean step across their common boundary; or the greatest gap
        between a value of one and a value of the other (extremes). weak_edges goes by the share of
        their common boundary that is weak, so a short strong stretch does not keep them apart.
        weak_perimeter divides the weak length by the shorter perimeter instead, so regions do not
        join through a narrow gap.
    tolerance
        Regions that differ by more stay apart. Without it or a count, a share of the image's range.
        For the weak shares, the greatest step between two pixels that is weak.
    count
        Stop when only so many regions are left.
    fraction
        Regions with a lesser weak share stay apart. Without it or a count, 0.5 of the boundary or
        0.2 of the perimeter.
    """
    return _merged(labels, clipped(image), method, tolerance, count, fraction, grid)


def _merged(
    labels: Array,
    image: Array,
    method: str,
    tolerance: float | None,
    count: int | None,
    fraction: float | None,
    grid: Grid,
) -> Array:
    if tolerance is None and count is not None and method not in _USUAL_FRACTION:
        tolerance = np.inf
    if fraction is None:
        fraction = _USUAL_FRACTION.get(method, 0) if count is None else 0
    limit = given_or_percent(tolerance, image, _PERCENT_OF_RANGE[method], "tolerance")
    return kernels.merge_regions(
        labels,
        image,
        limit,
        method,
        count=count or 1,
        fraction=fraction,
        spacing=grid.spacing.tolist(),
    )


@operation(
    category="Segmentation",
    keywords=[
        "quadtree",
        "octree",
        "qtdecomp",
        "region splitting",
        "entropy",
        "texture segmentation",
    ],
    memory=80,
    example=Example({"image": six_coins}),
)
def split_and_merge(
    image: Grey,
    max_std: Annotated[Tolerance, Title("Split above deviation"), When(split_by="std")] = None,
    block_size: Annotated[Length, Range(1), Title("Least block")] = 2,
    method: Criterion = "mean",
    tolerance: Annotated[Tolerance, Title("Merge within")] = None,
    split_by: Literal["std", "entropy", "texture", "edges"] = "std",
    threshold: Annotated[
        Tolerance, Title("Split above"), When(split_by=("entropy", "texture", "edges"))
    ] = None,
    radius: Annotated[Length, Title("Texture radius"), When(split_by="texture")] = "4 px isotropic",
    fraction: Fraction = None,
    *,
    grid: Grid,
) -> NewLabels:
    """Divide the whole image into even regions, with no seeds.

    A block is cut into four (eight in 3D) as long as it is too uneven. Then
    neighbours that are alike are joined, as in Merge regions. The outlines are blocky.

    Parameters
    ----------
    max_std
        The greatest standard deviation of a block, in grey values. Without it, 5% of the image's
        range.
    block_size
        The side of the smallest blocks, rounded down to a power of two.
    method
        How two regions differ: by their means, their joint standard deviation, their histograms,
        the mean step across their boundary, their extreme values, or the weak share of their
        boundary or perimeter.
    tolerance
        Regions that differ by more stay apart. Without it, a share of the image's range. For the
        weak shares, the greatest step between two pixels that is weak.
    split_by
        What makes a block uneven: its standard deviation; the entropy of its histogram, in 16 bins
        over the image's range; the standard deviation of its texture; or its steepest gradient.
        Texture is the standard deviation around each pixel, and regions are then merged by it too.
    threshold
        The limit of that, in bits, grey values or grey values per pixel. Without it, 1.2 bits, 5%
        of the texture's range, or half of Otsu's threshold of the gradient.
    radius
        Of the box in which the texture is measured.
    fraction
        Regions with a lesser weak share stay apart. Without it, 0.5 of the boundary or 0.2 of the
        perimeter.
    """
    image = clipped(image)
    if split_by == "std":
        blocks = split_by_deviation(
            image, given_or_percent(max_std, image, 5, "max_std"), block_size
        )
    elif split_by == "entropy":
        blocks = split_by_entropy(
            image, _USUAL_BITS if threshold is None else threshold, block_size
        )
    elif split_by == "texture":
        image = _roughness(image, radius)
        limit = given_or_percent(threshold, image, 5, "threshold")
        blocks = split_by_deviation(image, limit, block_size)
    else:
        sigma = grid.spacing.min() / grid.spacing
        strength, limit = strength_and_threshold(filled(image), sigma, grid, threshold, 0.5)
        blocks = split_at_edges(strength > limit, np.isfinite(image), block_size)
    merged = _merged(blocks, image, method, tolerance, None, fraction, grid)
    regions, ids = kernels.compact_labels(merged)
    note(f"Found {len(ids):,} regions.", count=len(ids))
    return regions


def _roughness(image: Array, radius: Array) -> Array:
    """The standard deviation in a box around each pixel that has a value."""
    values = filled(image).astype(float)
    values -= (kernels.value_range(values) or (0,))[0]
    mean, squares = (kernels.local_mean(part, tuple(radius)) for part in (values, values**2))
    return np.where(np.isfinite(image), np.sqrt((squares - mean**2).clip(0)), np.nan)
