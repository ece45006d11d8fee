"""The image's values under objects. NaN pixels are left out."""

from typing import Any

import numpy as np

from napari_graticule import measurement
from napari_graticule.catalogue.measurement._arrays import Array, starts_of

_GROUP = "Intensity"


@measurement(group=None)
def statistics(objects: Any, image: Array) -> Any:
    """Those that need no sorting."""
    return objects.intensity(image)


@measurement(group=_GROUP, title="Mean intensity")
def mean(statistics: Any) -> Any:
    """The mean of the values."""
    return statistics.mean


@measurement(group=_GROUP, title="Standard deviation")
def std(statistics: Any) -> Any:
    """The standard deviation of the values, dividing by n."""
    return statistics.std


@measurement(group=_GROUP, title="Least intensity")
def min(statistics: Any) -> Any:
    """The least value."""
    return statistics.min


@measurement(group=_GROUP, title="Greatest intensity")
def max(statistics: Any) -> Any:
    """The greatest value."""
    return statistics.max


@measurement(group=_GROUP)
def sum(statistics: Any) -> Any:
    """The sum of the values: ImageJ's RawIntDen."""
    return statistics.sum


@measurement(group=_GROUP, power=lambda ndim: ndim)
def integrated_density(mean: Array, size: Array) -> Array:
    """Mean × size: ImageJ's IntDen."""
    return mean * size


@measurement(group=None)
def ranked(objects: Any, image: Array) -> Array:
    """The values of one object after another, each in rising order with any NaN last."""
    values = image[objects.indices].astype(np.float64)
    for own in np.split(values, starts_of(objects.count)[1:]):
        own.sort()
    return values


def _quantile(share: float, ranked: Array, objects: Any, statistics: Any) -> Array:
    rank = share * np.maximum(statistics.count - 1, 0)
    first = starts_of(objects.count)
    low, high = (ranked[first + whole(rank).astype(np.intp)] for whole in (np.floor, np.ceil))
    return np.where(low == high, low, low * (1 - rank % 1) + high * (rank % 1))


@measurement(group=_GROUP)
def median(ranked: Array, objects: Any, statistics: Any) -> Array:
    """The middle value, or the mean of the two middle ones."""
    return _quantile(0.5, ranked, objects, statistics)


@measurement(group=_GROUP, title="Quartiles")
def quartile(ranked: Array, objects: Any, statistics: Any) -> dict[str, Array]:
    """The values a quarter and three quarters of the way up the sorted list, interpolated."""
    shares = {"lower": 0.25, "upper": 0.75}
    return {name: _quantile(share, ranked, objects, statistics) for name, share in shares.items()}
