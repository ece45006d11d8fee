"""Points at the peaks of an image."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Grey,
    Mask,
    Points,
    Range,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.parameters import Dark, MinDistance
from napari_graticule.catalogue.common.values.contrast import given_or_percent
from napari_graticule.catalogue.common.values.noise import doubt_finds, noise_at

# In standard deviations.
_PROMINENCE_OF_NOISE = 4.5


def upside_down(image: NDArray[Any]) -> NDArray[Any]:
    """The image with its order reversed and its differences kept, so that minima are maxima."""
    return np.negative(image) if image.dtype.kind == "f" else np.invert(image)


@operation(
    category="Segmentation",
    keywords=["peaks", "spots", "local maxima", "minima"],
    memory=40,
    example=Example({"image": "nuclei"}, {"prominence": 500, "min_distance": 12}),
)
def find_maxima(
    image: Grey,
    prominence: Annotated[float | None, Range(0)] = None,
    min_distance: MinDistance = 0,
    dark: Dark = False,
    mask: Mask | None = None,
) -> Points:
    """Mark bright spots with a point each, to count them or to seed a watershed.

    A peak's prominence is its height above the highest saddle that leads to a higher peak. A flat
    top gets one point. The points carry their value and prominence.

    Parameters
    ----------
    prominence
        How far a peak must stand out, in grey values; set it above the noise. Without it, a tenth
        of the image's range.
    min_distance
        Of two peaks that are closer than this, the lower is dropped.
    dark
        Find minima instead.
    mask
        Look only here.
    """
    relief = upside_down(image) if dark else image
    least = given_or_percent(prominence, image, 10, "prominence")
    peaks, heights = kernels.maxima(relief, least, mask=mask)
    if min_distance.any():
        kept = kernels.spread_points(peaks, relief[tuple(peaks.T)], min_distance)
        peaks, heights = peaks[kept], heights[kept]
    if prominence is None:
        is_noise = heights < _PROMINENCE_OF_NOISE * noise_at(image, peaks)
        doubt_finds(is_noise, "no more prominent than noise or fine texture", "prominence")
    note(f"Found {len(peaks):,} points.", count=len(peaks))
    return Points(peaks, features={"value": image[tuple(peaks.T)], "prominence": heights})
