"""Working around NaN."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels, note

_SIGMA = 3


def averaged_without_nan(
    average: Callable[[NDArray[Any]], NDArray[Any]], image: NDArray[Any]
) -> NDArray[Any]:
    """A weighted mean over only the known pixels, wherever the plain one is spoilt by NaN."""
    result = average(image)
    if image.dtype.kind == "f" and (spoilt := np.isnan(result)).any():
        known = ~np.isnan(image)
        mended = average(np.where(known, image, 0)) / average(known.astype(image.dtype))
        result[spoilt] = mended[spoilt]
    return result


def filled(image: NDArray[Any]) -> NDArray[Any]:
    """The image with NaN and infinity replaced by the mean around them, or else of all pixels.

    In a transform every pixel affects every coefficient, so one NaN would spoil them all.
    """
    if image.dtype.kind != "f" or (known := np.isfinite(image)).all():
        return image
    note(f"{np.count_nonzero(~known):,} pixels have no value; a local mean stood in for them.")
    mean = float(image[known].mean()) if known.any() else 0.0
    weight = kernels.gaussian(known.view(np.uint8), _SIGMA) + 1e-3
    around = kernels.gaussian(np.where(known, image - mean, 0), _SIGMA) / weight + mean
    return np.where(known, image, around)


def across_gaps(
    function: Callable[[NDArray[Any]], NDArray[Any]], image: NDArray[Any]
) -> NDArray[Any]:
    """A filter of the filled image, with NaN where the image has no value."""
    whole = filled(image)
    result = function(whole)
    return result if whole is image else np.where(np.isfinite(image), result, np.nan)
