"""Working around NaN."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray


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
