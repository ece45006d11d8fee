"""Regions by joining small ones that are alike."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Grey,
    LabelMap,
    Labels,
    Length,
    NewLabels,
    Range,
    Title,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.drawn_examples import Load, six_coins
from napari_graticule.catalogue.common.values.contrast import given_or_percent
from napari_graticule.catalogue.common.values.outliers import clipped
from napari_graticule.catalogue.segmentation.regions._blocks import block_sums, enlarged
from napari_graticule.catalogue.segmentation.regions.superpixels import superpixels

Criterion = Literal["mean", "variance", "histogram", "boundary"]
Tolerance = Annotated[float | None, Range(0)]
_PERCENT_OF_RANGE = {"mean": 15, "variance": 11, "histogram": 15, "boundary": 6}


def _patches(load: Load) -> Any:
    patches: Labels = superpixels(six_coins(load), size=10)
    return patches


@operation(
    category="Segmentation",
    keywords=["region adjacency graph", "rag", "oversegmentation", "agglomerate", "join"],
    memory=64,
    example=Example({"labels": _patches, "image": six_coins}),
)
def merge_regions(
    labels: LabelMap,
    image: Grey,
    method: Criterion = "mean",
    tolerance: Tolerance = None,
    count: Annotated[int | None, Range(1), Title("Regions to keep")] = None,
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
        textures of one mean apart; or the mean step across their common boundary.
    tolerance
        Regions that differ by more stay apart. Without it or a count, a share of the image's range.
    count
        Stop when only so many regions are left.
    """
    image = clipped(image)
    if tolerance is None and count is not None:
        tolerance = np.inf
    limit = given_or_percent(tolerance, image, _PERCENT_OF_RANGE[method], "tolerance")
    return kernels.merge_regions(labels, image, limit, method, count=count or 1)


@operation(
    category="Segmentation",
    keywords=["quadtree", "octree", "qtdecomp", "region splitting"],
    memory=80,
    example=Example({"image": six_coins}),
)
def split_and_merge(
    image: Grey,
    max_std: Annotated[Tolerance, Title("Split above deviation")] = None,
    block_size: Annotated[Length, Range(1), Title("Least block")] = 2,
    method: Criterion = "mean",
    tolerance: Annotated[Tolerance, Title("Merge within")] = None,
) -> NewLabels:
    """Divide the whole image into even regions, with no seeds.

    A block is cut into four (eight in 3D) as long as its standard deviation is too high. Then
    neighbours that are alike are joined, as in Merge regions. The outlines are blocky.

    Parameters
    ----------
    max_std
        The greatest standard deviation of a block, in grey values. Without it, 5% of the image's
        range.
    block_size
        The side of the smallest blocks, rounded down to a power of two.
    method
        How two regions differ: by their means, their joint standard deviation, their histograms or
        the mean step across their boundary.
    tolerance
        Regions that differ by more stay apart. Without it, a share of the image's range.
    """
    image = clipped(image)
    blocks = _split(image, given_or_percent(max_std, image, 5, "max_std"), block_size)
    limit = given_or_percent(tolerance, image, _PERCENT_OF_RANGE[method], "tolerance")
    regions, ids = kernels.compact_labels(kernels.merge_regions(blocks, image, limit, method))
    note(f"Found {len(ids):,} regions.", count=len(ids))
    return regions


def _split(image: NDArray[Any], deviation: float, block: NDArray[Any]) -> NDArray[Any]:
    """An id for each leaf of the tree; 0 where the image has no value."""
    known = np.isfinite(image)
    values = np.where(known, image.astype(float) - (kernels.value_range(image) or (0,))[0], 0)
    sides = 2 ** np.log2(block.clip(1, image.shape) + 1e-9).astype(int)
    levels = [[block_sums(part, sides) for part in (known.astype(float), values, values**2)]]
    while levels[-1][0].size > 1:
        levels.append([block_sums(part) for part in levels[-1]])
    ids, used = np.zeros((1,) * image.ndim, np.int64), 0
    for level in reversed(levels):
        size, total, squares = level
        ids = enlarged(ids, size.shape)
        even = size * squares - total**2 <= (size * deviation) ** 2 + 1e-12 * total**2
        leaves = (ids == 0) & (even | (level is levels[0]))
        count = int(np.count_nonzero(leaves))
        ids[leaves] = np.arange(used + 1, used + count + 1)
        used += count
    return np.where(known, enlarged(ids, image.shape, sides), 0)
