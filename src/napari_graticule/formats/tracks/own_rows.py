"""Tracks as a table that holds all of them: a row for each track in each frame."""

import json
import re
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from napari_graticule.formats.common.own_metadata import describe_calibration, restore_calibration
from napari_graticule.formats.tracks.clocks import calibration_for, clock_of
from napari_graticule.model.calibration import Calibration, frame_times
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.table import Table
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.model.notes import doubt
from napari_graticule.model.units import PIXEL

_CALIBRATION = "calibration"
_HEADER = re.compile(r"track,parent,(parent_\d+,)*t,(time,)?(z,)?y,x(,|$)")
# A feature with one of our own names gets one more of these, which reading takes off.
_ESCAPE = "_feature"
_OWN_NAME = rf"(track|parent(_\d+)?|t|time|[zyx]|{_CALIBRATION})({_ESCAPE})"


def table_of(tracks: Tracks) -> Table:
    """Ids, parents, frames, times, places in the world, features and, once, the calibration."""
    calibration, (ids, frames) = tracks.calibration, tracks.data[:, :2].T
    track = pd.Series(ids.astype(np.int64))
    columns: dict[str, Any] = {"track": track}
    for turn in range(max(map(len, tracks.graph.values()), default=1)):
        parents = {child: own[turn] for child, own in tracks.graph.items() if turn < len(own)}
        columns[f"parent_{turn + 1}" if turn else "parent"] = track.map(parents).astype("Int64")
    columns["t"] = frames.astype(np.int64) if (frames == np.rint(frames)).all() else frames
    units = {}
    if calibration.units[0] != PIXEL:
        columns["time"], units["time"] = frame_times(calibration, frames), calibration.units[0]
    world = tracks.data[:, 1:] @ calibration.matrix[:-1, :-1].T + calibration.matrix[:-1, -1]
    for index, axis in enumerate(tracks.axes[1:], 1):
        columns[axis] = world[:, index]
        if calibration.placed:
            units[axis] = calibration.units[index]
    features = Table(tracks.features)
    for name, values in features.data.items():
        header = str(name) + _ESCAPE * bool(re.fullmatch(_OWN_NAME + "*", str(name)))
        columns[header] = values
        if name in features.units:
            units[header] = features.units[name]
    if calibration.placed:
        described = {k: v for k, v in describe_calibration(calibration).items() if v is not None}
        columns[_CALIBRATION] = pd.Series([json.dumps(described)][: len(ids)], dtype=object)
    return Table(pd.DataFrame(columns), units, name=tracks.name)


def is_ours(table: Table) -> bool:
    """Whether a table begins with the columns that :func:`table_of` gives."""
    return bool(_HEADER.match(",".join(map(str, _own_columns(table)))))


def _own_columns(table: Table) -> list[Any]:
    """pandas and R put the rows' numbers first when they save a table."""
    names = list(table.data.columns)
    return names[1:] if names[1:2] == ["track"] and _CALIBRATION in names else names


def tracks_of(table: Table) -> Tracks:
    """The reverse of :func:`table_of`, also after rows were sorted or deleted."""
    rows, names = table.data, _own_columns(table)
    place = names[
        names.index("t") + 1 + ("time" in names[: names.index("y")]) : names.index("x") + 1
    ]
    lineage = list(takewhile("t".__ne__, names[1:]))
    for name in ("track", *lineage, "t", *place):
        is_numeric = rows[name].dtype.kind in "iuf" or not len(rows)
        if not is_numeric or (name not in lineage and rows[name].isna().any()):
            raise GraticuleError(
                f"a cell under {name!r} is no number; fill it in or delete its row."
            )
    calibration = _calibration(table, place)
    frames, matrix = rows["t"].to_numpy(float), calibration.matrix
    offsets = np.outer(frames, matrix[1:-1, 0]) + matrix[1:-1, -1]
    pixels = np.linalg.solve(matrix[1:-1, 1:-1], (rows[place].to_numpy(float) - offsets).T).T
    graph: dict[int, list[int]] = {}
    for name in lineage:
        pairs = rows.loc[rows[name].isin(rows["track"]), ["track", name]].drop_duplicates()
        for child, parent in pairs.to_numpy(np.int64).tolist():
            graph.setdefault(child, []).append(parent)
    others = [name for name in names[names.index("x") + 1 :] if name != _CALIBRATION]
    plain = {n: n.removesuffix(_ESCAPE) if re.fullmatch(_OWN_NAME + "+", n) else n for n in others}
    units = {plain[name]: unit for name, unit in table.units.items() if name in plain}
    return Tracks(
        np.column_stack([rows["track"].to_numpy(float), frames, pixels]),
        graph=graph,
        features=Table(rows[others].rename(columns=plain), units).data,
        calibration=calibration,
        name=table.name,
    )


def _calibration(table: Table, place: list[str]) -> Calibration:
    rows, units = table.data, [table.units.get(axis) for axis in place]
    for described in rows.get(_CALIBRATION, pd.Series()).dropna()[:1]:
        try:
            found = restore_calibration(json.loads(described))
            if found.axes[1:] == "".join(place):
                return found
        except (GraticuleError, KeyError, TypeError, ValueError):
            pass
    if _CALIBRATION in rows and len(rows):
        doubt(
            "The cell with the calibration is damaged or gone, so the tracks lie in the right "
            "place but do not know the pixel size; save them again if you need it."
        )
    times = rows["time"].to_numpy(float) if "time" in table.units else None
    clock = clock_of(rows["t"].to_numpy(float), times, table.units.get("time"))
    return calibration_for(clock, units)
