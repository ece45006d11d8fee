"""Objects chosen by a measurement."""

import numpy as np

from napari_graticule import Example, Grey, Grid, Objects, kernels, note, operation
from napari_graticule.catalogue.common.objects.region import Region, objects_within
from napari_graticule.catalogue.common.parameters import require_rising
from napari_graticule.catalogue.measurement._features import Feature, feature_values

# 100 pixels of 0.1 × 0.1 must count as an area of exactly 1.
_SLACK = 1e-12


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
    values, heading = feature_values(labels, image, feature, column, grid)
    in_range = (values >= least - abs(least) * _SLACK) & (values <= most + abs(most) * _SLACK)
    kept = in_range != invert
    note(f"Kept {kept.sum()} of {len(kept)} objects by {heading}.", count=int(kept.sum()))
    return labels * np.append(False, kept)[kernels.compact_labels(labels)[0]]
