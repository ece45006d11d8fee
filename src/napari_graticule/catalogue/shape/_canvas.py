"""The size, axes and calibration of a coded image, as a text that survives in any table file."""

import json
from typing import Any

import numpy as np

from napari_graticule import Calibration, GraticuleError, Grid, Table

#: It is repeated in every row, so that any selection of rows can be decoded.
CANVAS = "canvas"


def with_canvas(columns: dict[str, Any], grid: Grid, units: dict[str, str] | None = None) -> Table:
    """A table that knows the image from which it came."""
    import pandas as pd

    whole = grid.calibration
    assert whole is not None
    bare = Calibration.of(whole.axes)
    record = {"axes": whole.axes, "shape": [grid.sizes[axis] for axis in whole.axes]}
    record |= {
        k: getattr(whole, k) for k in bare.placement if getattr(whole, k) != getattr(bare, k)
    }
    rows = pd.DataFrame(columns)
    text = json.dumps(record, separators=(",", ":"))
    rows[CANVAS] = pd.Categorical.from_codes(np.zeros(len(rows), np.int8), pd.Index([text]))
    return Table(rows, units or {})


def canvas_of(rows: Any) -> tuple[Calibration, tuple[int, ...]]:
    """The calibration and the shape that the rows came from."""
    texts = rows[CANVAS].dropna().unique()
    if len(texts) > 1:
        raise GraticuleError("the rows come from different images; decode one image at a time.")
    try:
        record = json.loads(texts[0])
        axes, shape = record.pop("axes"), tuple(record.pop("shape"))
        sound = (
            isinstance(axes, str)
            and {"y", "x"} <= set(axes) <= set("tczyx")
            and len(set(axes)) == len(axes) == len(shape)
            and all(type(length) is int and 0 < length < 2**31 for length in shape)
        )
        if sound:
            return Calibration.of(axes, **record), shape
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, GraticuleError):
        pass
    raise GraticuleError(f"the {CANVAS} column is damaged; make the table again, or delete it.")
