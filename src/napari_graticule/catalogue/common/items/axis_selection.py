"""Takes some steps along an axis, with the names and rows that belong to them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_graticule import Calibration, Image
from napari_graticule.catalogue.common.items.placement import Raster, like, sliced


def picked(item: Raster, axis: str, steps: Sequence[int], calibration: Calibration) -> Any:
    """The item at these steps. If the calibration lacks the axis, the result does too."""
    index: Any = list(steps)
    if axis not in calibration.axes:
        index = steps[0]
    elif isinstance(steps, range):
        index = slice(steps.start, steps.stop if steps.stop >= 0 else None, steps.step)
    result = like(item, sliced(item, {axis: index}), calibration)
    if isinstance(item, Image):
        for key in ("channel_names", "channel_colors") if axis == "c" else ():
            if len(entries := getattr(item, key)) == item.sizes["c"]:
                setattr(result, key, tuple(entries[step] for step in steps))
    elif axis in "tcz" and item.features is not None and axis in item.features:
        rows = [np.flatnonzero(item.features[axis] == step) for step in steps]
        features = item.features.iloc[np.concatenate(rows)].reset_index(drop=True)
        features[axis] = np.repeat(np.arange(len(steps)), [len(each) for each in rows])
        result.features = features if axis in calibration.axes else features.drop(columns=axis)
    return result
