"""Objects coloured or chosen by a measurement."""

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Objects,
    Real,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.objects.region import Region, objects_within
from napari_graticule.catalogue.common.parameters import require_rising
from napari_graticule.catalogue.measurement._arrays import Array
from napari_graticule.catalogue.measurement._features import Feature, measured, one_column

# 100 pixels of 0.1 × 0.1 must count as an area of exactly 1.
_SLACK = 1e-12


def _values(
    labels: Array, image: Array | None, feature: str, column: str, grid: Grid
) -> tuple[Array, str]:
    """One measurement of each object, and its heading."""
    table = measured([feature], labels, image, grid)
    name = one_column(table, column.strip())
    return table.data[name].to_numpy(float), table.headers[table.data.columns.get_loc(name)]


@operation(
    category="Measurement",
    title="Colour by measurement",
    keywords=["measurement map", "parametric image", "heat map", "color by feature"],
    color="samples",
)
def measurement_map(
    labels: Objects,
    image: Grey | None = None,
    feature: Feature = "size",
    column: str = "",
    *,
    within: Region = None,
    grid: Grid,
) -> Real:
    """An image in which each object is filled with one of its measurements.

    Use it to see where the large, round or bright objects lie. Values are in the units of Measure
    objects. The background is NaN, so that it is not taken for a measurement of 0.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    image
        Where intensities are read.
    feature
        The measurement.
    column
        Which one, if the measurement has several: x for a centroid, say, or red for a mean.
    within
        A mask or shapes. Only the objects that lie at least half inside are taken.
    """
    labels = objects_within(labels, within)
    values, heading = _values(labels, image, feature, column, grid)
    note(f"The values are {heading}.")
    return np.append(np.nan, values)[kernels.compact_labels(labels)[0]]


@operation(
    category="Masks and labels",
    keywords=["select objects", "size filter", "bwpropfilt", "gate", "circularity"],
    color="samples",
    example=Example(params={"feature": "aspect_ratio", "high": 1.06}),
)
def filter_objects(
    labels: Objects,
    image: Grey | None = None,
    feature: Feature = "size",
    low: float | None = None,
    high: float | None = None,
    invert: bool = False,
    column: str = "",
    *,
    within: Region = None,
    grid: Grid,
) -> Objects:
    """Keep the objects whose size, shape or brightness lies within limits.

    An object stays if low ≤ value ≤ high, and keeps its label. The limits are in the units of
    Measure objects, such as µm² on a calibrated image; use the pixel count for pixels. An undefined
    value (NaN) is within no limits.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    image
        Where intensities are read.
    feature
        The measurement.
    low, high
        The least and the greatest value to keep; automatic sets no limit.
    invert
        Keep the other objects instead.
    column
        Which one, if the measurement has several: x for a centroid, say, or red for a mean.
    within
        A mask or shapes. Only the objects that lie at least half inside are taken.
    """
    least, most = -np.inf if low is None else low, np.inf if high is None else high
    require_rising(low, high)
    labels = objects_within(labels, within)
    values, heading = _values(labels, image, feature, column, grid)
    in_range = (values >= least - abs(least) * _SLACK) & (values <= most + abs(most) * _SLACK)
    kept = in_range != invert
    note(f"Kept {kept.sum()} of {len(kept)} objects by {heading}.", count=int(kept.sum()))
    return labels * np.append(False, kept)[kernels.compact_labels(labels)[0]]
