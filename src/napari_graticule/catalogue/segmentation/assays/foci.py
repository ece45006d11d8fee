"""Small bright spots inside larger objects."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Length,
    NewLabels,
    Objects,
    Range,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.object_scale import far_from, median_of, typical_diameter
from napari_graticule.catalogue.common.objects.nearest import boxes_around
from napari_graticule.catalogue.segmentation.assays._smoothing import smoothed

Array = NDArray[Any]

_FOCI_ACROSS, _LEAST_DIAMETER = 16, 3
# In standard deviations of an object's own grain: above its usual level, and above a saddle.
_LEAST_HEIGHT, _LEAST_PROMINENCE = 7, 4


@operation(
    category="Segmentation",
    keywords=["puncta", "speckles", "granules", "gamma-H2AX", "spots in nuclei"],
    memory=64,
    example=Example({"image": "nuclei", "labels": "nuclei mask"}, {"contrast": 0.1}),
)
def segment_foci(
    image: Grey,
    labels: Objects,
    diameter: Length | None = None,
    contrast: Annotated[float, Range(0)] = 0.3,
    *,
    grid: Grid,
) -> NewLabels:
    """Outline the small bright spots in each nucleus or cell, and none where it is evenly stained.

    A spot's height is taken above an opening of the smoothed image, or above its object's median if
    that is higher. It must exceed both the contrast and 7 standard deviations of the object's
    grain. Neighbours are parted by a watershed, and each is outlined at half of its height.

    Parameters
    ----------
    labels
        The nuclei or cells. The blobs of a mask count as one object each.
    diameter
        Of a typical focus. Without it, a sixteenth of the objects' diameter, and at least 3 pixels.
    contrast
        The least height, as a share of the object's median brightness above the background.
    """
    foci = np.zeros(image.shape, np.int32)
    if not labels.any():
        return foci
    if diameter is None:
        diameter = typical_diameter(labels, grid.spacing) / _FOCI_ACROSS
        diameter *= max(1, _LEAST_DIAMETER / diameter[-1])
        width = float(diameter[-1] * grid.spacing[-1])
        note(f"Foci are taken to be {width:.3g} {grid.symbol} across.", diameter=width)
    smooth = smoothed(image, diameter / 5)
    # Within planes only, as a microscope draws spots out along z.
    radius: Any = np.append(np.zeros(image.ndim - 2), np.maximum(diameter[-2:], 1))
    heights = smooth - kernels.maximum(kernels.minimum(smooth, radius), radius)
    background = median_of(smooth[far_from(labels, image, grid.spacing)[0]])
    dense, ids = kernels.compact_labels(labels)
    count = 0
    for number, box in boxes_around(dense, 1):
        checkpoint(number / len(ids))
        own = dense[box] == number
        level = float(np.median(smooth[box][own]))
        least = contrast * max(level - background, 0)
        found = _foci_in(heights[box], smooth[box] - level, own, least)
        foci[box] += np.where(found > 0, found + count, 0)
        count += int(found.max())
    note(f"Found {count:,} foci.", count=count)
    return foci


def _foci_in(heights: Array, excess: Array, own: Array, least: float) -> Array:
    # The lower half of the heights is free of foci.
    low, usual = np.quantile(heights[own], [0.16, 0.5])
    # The narrow tip of an object stands above the opening too, but not above the rest of it.
    grain, heights = usual - low, np.minimum(heights - usual, excess)
    least = max(least, _LEAST_HEIGHT * grain)
    peaks, _ = kernels.maxima(heights, max(_LEAST_PROMINENCE * grain, least / 3), mask=own)
    peaks = peaks[heights[tuple(peaks.T)] > least]
    seeds = np.zeros(own.shape, np.int32)
    seeds[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    basins = kernels.watershed(-heights, seeds, own & (heights > least / 2))
    tops = np.append(np.inf, heights[tuple(peaks.T)])
    return kernels.watershed(-heights, seeds, heights >= tops[basins] / 2)
