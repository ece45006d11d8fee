"""Positive and negative rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Column, Example, Table, doubt, note, operation
from napari_graticule.catalogue.tables._columns import column_named, numbers
from napari_graticule.catalogue.tables._frames import derived, frames_of

# The halves of one bell curve are 1.3 apart by this measure, and those of an even spread 1.7.
_LEAST_SEPARATION = 2


@operation(
    category="Tables",
    keywords=["positive", "negative", "cutoff", "gating"],
    example=Example(params={"column": "area", "value": 1500}),
)
def threshold_column(table: Table, column: Column = "mean", value: float | None = None) -> Table:
    """Call each row positive or negative, by whether a measurement is above a threshold.

    It adds the columns class and threshold. A row without a value has no class.

    Parameters
    ----------
    table
        Measurements, with a row per object.
    column
        The measurement.
    value
        The threshold. Without it, Otsu's for the square roots of the values above their least,
        as positives vary more than negatives. That needs both among the rows.
    """
    name = column_named(column, table)
    values = numbers(table, name)
    if value is None:
        value = _between_groups(np.sort(values[np.isfinite(values)]))
    rows, is_positive = table.data.copy(), values > value
    rows["class"] = np.where(is_positive, "positive", "negative")
    rows["class"] = rows["class"].where(~np.isnan(values))
    rows["threshold"] = float(value)
    note(f"{is_positive.sum():,} of {len(rows):,} rows are above {value:.6g}.", value=value)
    units = table.units | {"threshold": table.units.get(name, "")}
    return derived(table, rows, units, frames_of(table).drop(columns="class", errors="ignore"))


def _between_groups(rising: NDArray[Any]) -> float:
    if not len(rising):
        return np.nan
    value, is_clear = rising[-1], False
    if rising[0] < rising[-1]:
        roots, below = np.sqrt(rising - rising[0]), np.arange(1, len(rising))
        excess = np.cumsum(roots - roots.mean())[:-1]
        cut = 1 + int(np.argmax(excess**2 / (below * (len(roots) - below))))
        value = (rising[cut - 1] + rising[cut]) / 2
        low, high = roots[:cut], roots[cut:]
        is_clear = high.mean() - low.mean() > _LEAST_SEPARATION * (low.std() + high.std())
        # The root sets the least value apart from any group.
        is_clear &= cut > 2
    if not is_clear:
        doubt(
            "The values do not fall into two groups, so all may be negative or all positive; "
            "give the threshold from a control."
        )
    return float(value)
