"""From many objects to a few numbers."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    GraticuleError,
    Grid,
    Length,
    Objects,
    Table,
    Title,
    When,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.objects.region import Region, objects_within
from napari_graticule.catalogue.measurement._arrays import Array, ratio

_FRAMES = ("t", "c", "z")
_IDENTITIES = (*_FRAMES, "time", "label", "index", "shape", "parent", "child", "point")
_STATISTICS = (
    "count mean std variance sample_std sem min quartile_lower median quartile_upper max sum"
)


@operation(
    category="Measurement",
    title="Summarise table",
    keywords=["summarize", "aggregate", "describe", "statistics", "group by", "average"],
)
def summarize(
    table: Table, columns: str = "", by: Annotated[str | None, Title("Group by")] = None
) -> Table:
    """The mean, spread and range of each measurement in a table.

    There is a row for each measurement and group, with its unit. std and variance divide by n;
    sample_std divides by n − 1, and sem = sample_std / √n. Quartiles are interpolated. NaN is left
    out, and count says how many values remain.

    Parameters
    ----------
    table
        Measurements, with a row per object.
    columns
        Which to summarise, with commas between them. Empty takes all measurements.
    by
        The columns whose values define groups, with commas between them. Automatic keeps time
        points, channels and slices apart, and empty pools all rows.
    """
    import pandas as pd

    rows, units = table.data, table.units
    if rows.columns.has_duplicates:
        raise GraticuleError("two columns have the same name; rename one.")
    keys = [name for name in _FRAMES if name in rows] if by is None else _named(by, rows)
    numeric = [name for name in rows if rows[name].dtype.kind in "biuf"]
    chosen = _named(columns, rows) or [
        name
        for name in numeric
        if name not in (*_IDENTITIES, *keys) and not str(name).endswith("_neighbor")
    ]
    for name in set(chosen) - set(numeric):
        raise GraticuleError(f"the column {name} does not hold numbers; leave it out.")
    if "t" in keys and "time" in rows and "time" not in keys:
        keys.insert(keys.index("t") + 1, "time")
    for name in chosen:
        if units.get(name) == "degree":
            note(f"{name} is averaged as plain numbers, which misleads where angles wrap around.")
    groups = rows.groupby(keys, dropna=False, observed=True) if keys else [((), rows)]
    found = [
        (*key, str(name), units.get(name, ""), *_statistics(own[name]))
        for key, own in groups
        for name in chosen
    ]
    own_names = ["measurement", "unit", *_STATISTICS.split()]
    headings = {key: f"group_{key}" if key in own_names else key for key in keys}
    summary = pd.DataFrame(found, columns=[*headings.values(), *own_names])
    return Table(summary, {headings[key]: units[key] for key in keys if key in units})


def _named(text: str, rows: Any) -> list[Any]:
    known = {str(name): name for name in rows.columns}
    names = [text] if text in known else [name.strip() for name in text.split(",") if name.strip()]
    for name in names:
        if name not in known:
            raise GraticuleError(f"there is no column {name!r}; use {', '.join(list(known)[:30])}.")
    return [known[name] for name in dict.fromkeys(names)]


def _statistics(column: Any) -> tuple[float, ...]:
    values = column.dropna().to_numpy(np.float64)
    count = len(values)
    if not count:
        return (0, *[np.nan] * (len(_STATISTICS.split()) - 1))
    variance = values.var()
    sample_std = np.sqrt(variance * count / (count - 1)) if count > 1 else np.nan
    spread = (np.sqrt(variance), variance, sample_std, sample_std / np.sqrt(count))
    quartiles = np.quantile(values, [0.25, 0.5, 0.75])
    return (count, values.mean(), *spread, values.min(), *quartiles, values.max(), values.sum())


@operation(
    category="Measurement",
    keywords=["number of objects", "density", "counting frame", "stereology", "area fraction"],
)
def count_objects(
    labels: Objects,
    method: Literal["counting_frame", "all", "whole"] = "counting_frame",
    margin: Annotated[Length, When(method="counting_frame")] = 0,
    *,
    within: Region = None,
    grid: Grid,
) -> Table:
    """How many objects there are, how many per area or volume, and how much they cover.

    total is the number of all objects, and count the number that the method accepts; density =
    count / frame area or volume. The counting frame accepts an object that reaches into it, unless
    it crosses the lower or right side (or the last slice), so that frames laid side by side count
    each object once. The last row and column show who crosses, and are not part of the frame. The
    covered fraction is that of all objects in the whole image.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    method
        counting_frame gives a fair density. all includes every cut object and gives too high a
        one; whole leaves them all out and gives too low a one.
    margin
        How far the frame lies inside the image. With a margin as wide as an object, the count is
        unbiased for any shape.
    within
        A mask or shapes. Only the objects that lie at least half inside are taken. The frame
        and the covered fraction are then those of this region.
    """
    covered = np.count_nonzero(labels if within is None else labels[within])
    labels = objects_within(labels, within)
    region = np.broadcast_to(True if within is None else within, labels.shape)
    objects, shape = kernels.ObjectStatistics(labels, grid.matrix), np.array(labels.shape)
    is_cut = ((objects.bounds[:, 0] == 0) | (objects.bounds[:, 1] + 1 == shape)).any(axis=1)
    count, frame = len(is_cut) - (is_cut.sum() if method == "whole" else 0), region
    if method == "counting_frame":
        first = np.floor(margin + 0.5).astype(int)
        end = shape - np.maximum(first, 1)
        if (end <= first).any():
            raise GraticuleError(
                "the counting frame is empty; choose a smaller margin or another method, "
                "or work slice by slice."
            )
        count, frame = _in_frame(labels, first, end), region[tuple(map(slice, first, end))]
    noun = "area" if labels.ndim == 2 else "volume"
    size, unit = np.count_nonzero(frame) * grid.pixel_size, grid.unit_of(labels.ndim)
    row = {
        "total": len(is_cut),
        "touching_border": is_cut.sum(),
        "count": count,
        f"frame_{noun}": size,
        "density": ratio(count, size).item(),
        f"{noun}_fraction": ratio(covered, np.count_nonzero(region)).item(),
    }
    return Table([row], {f"frame_{noun}": unit, "density": f"1/{unit}"})


def _in_frame(labels: Array, first: Array, end: Array) -> int:
    """Of frames that tile space, an object belongs to the last in scan order that it meets."""
    frame = tuple(map(slice, first, end))
    later = [np.unique(labels[(*frame[:axis], slice(stop, None))]) for axis, stop in enumerate(end)]
    met = kernels.ObjectStatistics(np.ascontiguousarray(labels[frame])).ids
    return len(np.setdiff1d(met, np.concatenate(later)))
