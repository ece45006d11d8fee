"""A point operation is a function of the value, between a black and a white."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from napari_graticule import Histogram, Labels, When, kernels, note, saturate
from napari_graticule.catalogue.common.values.grey_range import level_range
from napari_graticule.catalogue.common.values.outliers import usual

Array = NDArray[Any]
_USUAL_BITS = (1, 8, 10, 12, 14, 16)
# Floats that all lie below this are small quantities, and not fractions of white.
_FAINTEST_FRACTION = 1 / 255


def _unless_unsigned(most_bytes: int) -> When:
    def is_needed(image: Any, levels: int | None) -> bool:
        typed = image.dtype.kind == "u" and image.dtype.itemsize <= most_bytes
        return levels is None and (isinstance(image, Labels) or not typed)

    return When(is_needed)


#: For ``tone_range``, where uint8 and uint16 are taken to fill their type.
UnlessTyped = Annotated[Histogram, _unless_unsigned(2)]
#: For ``tone_range``, where 12-bit data in uint16 must not be taken for nearly black.
UnlessBytes = Annotated[Histogram, _unless_unsigned(1)]


def by_value(
    image: Array, function: Callable[[Array], Array], dtype: DTypeLike | None = None
) -> Array:
    """A function of float64 values for each pixel, by default in the image's type. NaN stays.

    8-bit and 16-bit data goes through a table of all its values.
    """
    target = image.dtype if dtype is None else np.dtype(dtype)
    if image.dtype.kind != "f" and image.itemsize <= 2:
        limits = np.iinfo(image.dtype)
        table = function(np.arange(limits.min, limits.max + 1, dtype=np.float64))
        return kernels.lookup(image, saturate(table, target), limits.min)
    result = function(image.astype(np.float64))
    if image.dtype.kind == "f" and target.kind == "f":
        result = np.where(np.isnan(image), np.nan, result)
    return saturate(result, target)


def tone_range(
    image: Array, levels: int | None, histogram: Histogram | None
) -> tuple[float, float]:
    """Black and white: by ``levels``, by the type if there is no histogram, or else estimated."""
    stated = level_range(image.dtype, levels)
    if levels is not None or histogram is None:
        return stated or (0, 1)
    histogram = usual(histogram, unless_signal=True)
    low, high = histogram.low, histogram.high
    if stated:
        low, high = 0, next(2**bits - 1 for bits in _USUAL_BITS if high < 2**bits)
    elif image.dtype.kind == "f" and low >= 0 and _FAINTEST_FRACTION <= high <= 1:
        low, high = 0, 1
    note(f"Black is taken to be {low:.7g}, and white {high:.7g}.", black=low, white=high)
    return low, high


def target_range(dtype: np.dtype[Any], levels: int | None) -> tuple[float, float]:
    """The range to fill: by ``levels``, 0 to 1 for floats, or up to 16 bits of an integer type."""
    by_type = 1 if dtype.kind == "f" else min(np.iinfo(dtype).max, 65535)
    return level_range(dtype, levels) or (0, by_type)


def ends(low: float | None, high: float | None, otherwise: tuple[Any, Any]) -> tuple[float, float]:
    """A range whose missing ends are filled in."""
    return otherwise[0] if low is None else low, otherwise[1] if high is None else high


def ramp(values: Array, source: tuple[float, float], target: tuple[float, float] = (0, 1)) -> Array:
    """A straight line from one range onto another, level beyond its ends."""
    (low, high), (first, last) = map(float, source), map(float, target)
    if high <= low:
        return np.where(values > low, last, first)
    # Dividing last keeps exact halves exact, so that they round up.
    return first + (values.clip(low, high) - low) * (last - first) / (high - low)
