"""Objects coloured by a measurement."""

import numpy as np

from napari_graticule import (
    Grey,
    Grid,
    Objects,
    Real,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.objects.region import Region, objects_within
from napari_graticule.catalogue.measurement._features import Feature, feature_values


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
    values, heading = feature_values(labels, image, feature, column, grid)
    note(f"The values are {heading}.")
    return np.append(np.nan, values)[kernels.compact_labels(labels)[0]]
