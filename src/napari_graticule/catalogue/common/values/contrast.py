"""Values and edge strengths in a form that does not depend on the image's type or range."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Grid, kernels, note
from napari_graticule.catalogue.common.neighborhoods.gradients import slopes_of, steps_of
from napari_graticule.catalogue.common.values.counts import otsu
from napari_graticule.catalogue.common.values.missing import filled
from napari_graticule.catalogue.common.values.outliers import clipped, remeasured, usual_range

Array = NDArray[Any]


def unit_range(image: Array) -> Array:
    """The values spread over 0 to 1 as float32, with any gaps filled and outliers at the ends."""
    values = filled(clipped(image)).astype(float)
    low, high = kernels.value_range(values) or (0, 0)
    values -= low
    values /= high - low or 1
    return values.astype(np.float32)


def edge_strength(image: Array, sigma: Any, grid: Grid) -> Array:
    """The length of the Gaussian gradient, in grey values per step along x."""
    slopes = slopes_of(image, "gaussian", sigma, steps_of(grid, per_unit=False))
    strength: Array = np.sqrt(sum(np.square(slope) for slope in slopes))
    return strength


def strength_and_threshold(
    image: Array, sigma: Any, grid: Grid, threshold: float | None, share: float = 1
) -> tuple[Array, float]:
    """The edge strength, and what makes an edge: as given, or a share of Otsu's threshold."""
    measure = partial(edge_strength, sigma=sigma, grid=grid)
    strength = measure(image)
    if threshold is None:
        counted = kernels.histogram(remeasured(measure, image, strength))
        threshold = float(share * otsu(counted) if counted.high > counted.low else counted.high)
        note(f"The threshold is {threshold:.4g}.", threshold=threshold)
    return strength, threshold


def given_or_percent(value: float | None, image: Array, percent: int, name: str) -> float:
    """A difference in grey values, or else a share of the image's range, which is reported."""
    if value is None:
        low, high = usual_range(image, unless_signal=True)
        value = (high - low) * percent / 100
        note(f"The {name} is {value:.4g}, which is {percent}% of the range.", **{name: value})
    return value
