"""Working around NaN."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels, note
from napari_graticule.catalogue.common.values.outliers import ABSURD, outliers_in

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

    In a transform every pixel affects every coefficient, so one NaN would spoil them all. So would
    a value such as −3.4e38, which stands for "no data".
    """
    return _filled(image, has_value(image))


def has_value(image: NDArray[Any]) -> NDArray[Any]:
    """False at NaN, at infinity and at floats that are absurdly far from all others."""
    known: NDArray[Any] = np.isfinite(image)
    absurd = outliers_in(image, beyond=ABSURD) if image.dtype.kind == "f" else None
    return known if absurd is None else known & ~absurd


def _filled(image: NDArray[Any], known: NDArray[Any]) -> NDArray[Any]:
    if known.all():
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
    known = has_value(image)
    whole = _filled(image, known)
    result = function(whole)
    return result if whole is image else np.where(known, result, np.nan)
