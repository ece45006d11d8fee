"""Whether two results are the same."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from napari_graticule.model.items.geometry import Shapes, Surface
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Labels, Raster
from napari_graticule.model.items.table import Table
from napari_graticule.model.items.tracks import Tracks

# Rounding may tip a few pixels over a threshold.
_TIPPED_SHARE = 0.01


def assert_same(results: Sequence[Item], expected: Sequence[Item], why: str) -> None:
    """Exactly the same types, values and places."""
    for result, other in zip(results, expected, strict=True):
        assert type(result) is type(other), why
        if isinstance(result, SpatialItem) and isinstance(other, SpatialItem):
            assert result.calibration == other.calibration, why
        for mine, theirs in zip(_arrays(result), _arrays(other), strict=True):
            np.testing.assert_array_equal(mine, theirs, err_msg=why, strict=True)


def assert_close(results: Sequence[Item], expected: Sequence[Item], why: str) -> None:
    """The same values, but for rounding."""
    for result, other in zip(results, expected, strict=True):
        for mine, theirs in zip(_arrays(result), _arrays(other), strict=True):
            assert mine.shape == theirs.shape, f"{why}: shapes {mine.shape} and {theirs.shape}"
            if mine.dtype.kind not in "biufc":
                np.testing.assert_array_equal(mine, theirs, err_msg=why)
                continue
            finite = np.abs(theirs[np.isfinite(theirs)].astype(complex))
            slack = 1e-4 * max(finite.max(initial=0), 1e-3)
            if isinstance(result, Labels):
                slack = 0
            elif isinstance(result, Raster) and mine.dtype.kind in "iu":
                slack = 1
            wrong = ~np.isclose(mine, theirs, rtol=0, atol=slack, equal_nan=True)
            allowed = _TIPPED_SHARE * wrong.size if isinstance(result, Raster) else 0
            assert wrong.sum() <= allowed, f"{why}: {wrong.sum()} of {wrong.size} values differ"


def rows_of(item: Item) -> Any:
    """A table's rows or an item's features; None if it has neither."""
    return item.data if isinstance(item, Table) else getattr(item, "features", None)


def _arrays(item: Item) -> list[Any]:
    if isinstance(item, Shapes):
        lengths = np.array([len(shape) for shape in item.data])
        arrays = [lengths, np.concatenate([np.empty(0), *(shape.ravel() for shape in item.data)])]
    elif isinstance(item, Surface):
        arrays = list(item.data)
    elif isinstance(item, Model):
        arrays = [np.array(list(item.data)), *item.data.values()]
    elif isinstance(item, Tracks):
        links = [(child, parent) for child, parents in item.graph.items() for parent in parents]
        arrays = [item.data, np.array(sorted(links))]
    else:
        arrays = [] if isinstance(item, Table) else [np.asarray(item.data)]
    rows = rows_of(item)
    if isinstance(rows, pd.DataFrame):
        columns = (rows[name].to_numpy() for name in rows)
        arrays.append(np.array(list(map(str, rows.columns))))
        # Among text, numpy does not take NaN to equal NaN.
        arrays += [
            np.where(pd.isna(c), np.array(None), c) if c.dtype == object else c for c in columns
        ]
    return arrays
