"""Objects chosen by a measurement."""

from typing import Annotated, Any

import numpy as np

from napari_graticule import (
    Example,
    Formula,
    Grey,
    Grid,
    Objects,
    Table,
    When,
    kernels,
    measurements,
    note,
    operation,
)
from napari_graticule.catalogue.common.objects.region import Region, objects_within
from napari_graticule.catalogue.common.parameters import require_rising
from napari_graticule.catalogue.measurement._features import Feature, feature_values, measured
from napari_graticule.catalogue.tables._formula import Evaluation, names_in
from napari_graticule.catalogue.tables._frames import rows_of_objects

# 100 pixels of 0.1 × 0.1 must count as an area of exactly 1.
_SLACK = 1e-12
_BY_LIMITS = When(lambda condition, table: not condition.strip() and table is None)


@operation(
    category="Masks and labels",
    keywords=["select objects", "size filter", "bwpropfilt", "gate", "circularity"],
    color="samples",
    example=Example(params={"feature": "aspect_ratio", "high": 1.06}),
)
def filter_objects(
    labels: Objects,
    image: Grey | None = None,
    feature: Annotated[Feature, _BY_LIMITS] = "size",
    low: Annotated[float | None, _BY_LIMITS] = None,
    high: Annotated[float | None, _BY_LIMITS] = None,
    invert: bool = False,
    column: Annotated[str, _BY_LIMITS] = "",
    condition: Formula = "",
    table: Table | None = None,
    *,
    within: Region = None,
    grid: Grid,
) -> Objects:
    """Keep the objects whose size, shape or brightness lies within limits, or meets a condition.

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
    condition
        In place of the limits, such as area > 50 um^2 and circularity > 0.8, written as in Compute
        column. It names columns of the table or, without one, of Measure objects.
    table
        Measurements with a row per object, matched by label, t, c and z. An object without a row
        does not meet the condition; with no condition, those that have a row stay.
    within
        A mask or shapes. Only the objects that lie at least half inside are taken.
    """
    require_rising(low, high)
    labels = objects_within(labels, within)
    dense, ids = kernels.compact_labels(labels)
    if table is not None:
        passes, reason = _passes_in(table, condition, ids, grid), "the table"
    elif condition.strip():
        own = measured(_features_in(condition), labels, image, grid)
        passes, reason = Evaluation(condition, own).truth() == 1, "the condition"
    else:
        least, most = -np.inf if low is None else low, np.inf if high is None else high
        values, reason = feature_values(labels, image, feature, column, grid)
        passes = (values >= least - abs(least) * _SLACK) & (values <= most + abs(most) * _SLACK)
    kept = passes != invert
    note(f"Kept {kept.sum()} of {len(kept)} objects by {reason}.", count=int(kept.sum()))
    return labels * np.append(False, kept)[dense]


def _passes_in(table: Table, condition: str, ids: Any, grid: Grid) -> Any:
    rows = rows_of_objects(table, ids, grid)
    if not condition.strip():
        return rows >= 0
    if lacking := int((rows < 0).sum()):
        note(f"{lacking:,} of {len(ids):,} objects have no row in the table.")
    return np.append(Evaluation(condition, table).truth() == 1, False)[rows]


def _features_in(condition: str) -> list[str]:
    """The measurements whose columns a condition names."""
    known = [name for own in measurements.values() for name in (own.name, *own.aliases)]
    found = []
    for word in names_in(condition):
        stems = [name for name in known if f"{word} ".startswith((f"{name}_", f"{name} "))]
        # For a misspelt name, the usual columns are there to be suggested.
        found += [max(stems, key=len)] if stems else ["size", "boundary", "circularity"]
    return list(dict.fromkeys(found))
