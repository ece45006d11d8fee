"""The frames, files and wells that were measured, also those in which nothing was found.

A table keeps them in ``metadata["frames"]``, as a list of values for each of some of its columns.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from napari_graticule import GraticuleError, Grid, Table
from napari_graticule.catalogue.tables._columns import PLACES, group_numbers, is_numeric

_FRAMES = "frames"
_MOST_FRAMES = 100_000


def frames_of(table: Table) -> Any:
    """A row for each frame that the table knows of; without columns if it knows of none."""
    import pandas as pd

    known = table.metadata.get(_FRAMES)
    known = known if isinstance(known, Mapping) else {}
    return pd.DataFrame({name: own for name, own in known.items() if name in table.data})


def frames_or_groups(table: Table) -> Any:
    """Its frames or else, before rows are dropped, the places and names that its rows have."""
    if len((frames := frames_of(table)).columns):
        return frames
    rows = table.data
    places = [name for name in PLACES if name in rows and (name != "time" or "t" in rows)]
    texts = [name for name in rows if name not in places and not is_numeric(rows[name])]
    for keys in (places + texts, places):
        if keys and len(groups := rows[keys].drop_duplicates()) <= _MOST_FRAMES:
            return groups.reset_index(drop=True)
    return frames


def derived(
    source: Table,
    rows: Any,
    units: Mapping[Any, str],
    frames: Any,
    renamed: Mapping[Any, Any] | None = None,
) -> Table:
    """A table whose rows stand for what the source's do, and that is shown in the same way."""
    renamed = renamed or {}
    frames = frames.rename(columns=renamed)
    frames = frames[[name for name in frames if name in rows]].drop_duplicates()
    lists = {
        name: own.astype(object).where(own.notna(), None).tolist()
        for name, own in frames.items()
        if isinstance(name, str) and own.dtype.kind not in "mM"
    }
    display = {key: own for key, own in source.display.items() if key in ("plot", "objects")}
    if renamed.get("label", "label") != "label":
        display.setdefault("objects", {"column": "label"})
    for key, hint in display.items():
        if isinstance(hint, Mapping):
            display[key] = {k: v if k == "input" else _as(v, renamed) for k, v in hint.items()}
    units = {name: unit for name, unit in units.items() if unit and name in rows}
    metadata: dict[str, Any] = {_FRAMES: lists} if lists else {}
    # Painting on a mask numbers its blobs anew, which ends the link between rows and objects.
    if source.metadata.get("counts_blobs") or any("mask" in note.values for note in source.notes):
        metadata["counts_blobs"] = True
    return Table(rows, units, display=display, metadata=metadata)


def _as(names: Any, renamed: Mapping[Any, Any]) -> Any:
    if isinstance(names, list | tuple):
        return [renamed.get(name, name) for name in names]
    return renamed.get(names, names)


def expected_groups(table: Table, keys: Sequence[Any]) -> Any:
    """The combinations of keys that deserve a row even if no object has them.

    These are the frames, each with every class. A name that never varies within a frame, such as
    a well's treatment, is no class: it is not combined with the other frames.
    """
    import pandas as pd

    rows, frames = table.data, frames_of(table)
    placed = [key for key in keys if key in frames]
    groups = frames[placed].drop_duplicates() if placed else None
    for key in (key for key in keys if key not in placed):
        column = rows[key]
        if isinstance(column.dtype, pd.CategoricalDtype) and len(keys) == 1:
            return pd.DataFrame({key: pd.Categorical(column.cat.categories, dtype=column.dtype)})
        if groups is None or column.dtype.kind in "iuf":
            return None if groups is None else _without_rows(groups, rows)
        values = column.dropna().drop_duplicates().to_frame()
        varies = (column.groupby(group_numbers(rows, list(frames))).nunique() > 1).any()
        if not varies or len(values) * len(groups) > _MOST_FRAMES:
            return _without_rows(frames[placed].drop_duplicates(), rows)
        groups = groups.merge(values, how="cross")
    return groups


def _without_rows(groups: Any, rows: Any) -> Any:
    import pandas as pd

    keys = list(groups)
    number = group_numbers(pd.concat([groups, rows[keys]], ignore_index=True), keys)
    return groups[~np.isin(number[: len(groups)], number[len(groups) :])]


def rows_of_objects(table: Table, ids: Any, grid: Grid) -> Any:
    """Within a function of one frame, each object's row number in the table, or -1."""
    import pandas as pd

    rows = table.data
    if "label" not in rows:
        raise GraticuleError("the table has no label column; give one with a row per object.")
    here = rows["label"].notna().to_numpy(copy=True)
    for axis, index in grid.position.items():
        if axis in rows:
            here &= (rows[axis] == index).to_numpy(bool, na_value=False)
    known = pd.Index(rows["label"][here])
    if known.has_duplicates:
        raise GraticuleError(
            "the table has several rows for an object; measure with the channels in columns, "
            "or keep one row for each with Filter rows."
        )
    return np.append(np.flatnonzero(here), -1)[known.get_indexer(ids.astype(np.int64))]
