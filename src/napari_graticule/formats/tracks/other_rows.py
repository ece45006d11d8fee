"""Tracks in other programs' tables, found by the usual names of their columns."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_graticule.formats.tracks.clocks import calibration_for, clock_of
from napari_graticule.formats.tracks.links import Array, Graph
from napari_graticule.model.items.table import Table
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.model.notes import doubt, note

# In lower case, without spaces, signs and units; the earlier name wins.
_NAMES = {
    "track": "trackid track trackletid tracklet particle particleid trajectory trajectoryid id",
    "parent": "parenttrackid parenttrack parent parentid",
    "frame": "frame",
    "time": "positiont t time timepoint",
    **{a: f"position{a} {a} {a}position pos{a} centroid{a}" for a in "zyx"},
}
_NOISE = re.compile(r"[(\[].*|[\W_]")
_GREATEST_ID = 2**31  # napari keeps an entry for each number up to the greatest id


@dataclass(frozen=True)
class Spots:
    """A table whose rows have a track, a moment and a place."""

    table: Table
    columns: dict[str, str]
    """The table's name for each key of ``_NAMES`` that it has."""
    rows: Array
    """Where its rows are in the table that it was made of."""

    @classmethod
    def of(cls, table: Table) -> "Spots | None":
        """Those rows that are complete, if the table has the columns."""
        rows = table.data
        plain = {_NOISE.sub("", str(name).lower()): name for name in rows.columns[::-1]}
        if {"t", "time"} <= set(plain):
            plain.setdefault("frame", plain.pop("t"))
        columns = {}
        for key, names in _NAMES.items():
            for name in (plain[name] for name in names.split() if name in plain):
                if key == "track" or rows[name].dtype.kind in "iuf":
                    columns[key] = name
                    break
        if not {"track", "y", "x"} <= set(columns) or not {"frame", "time"} & set(columns):
            return None
        if "z" in columns and not rows[columns["z"]].fillna(0).any():
            del columns["z"]
        numbers = rows[[name for key, name in columns.items() if key not in ("track", "parent")]]
        is_whole = np.isfinite(numbers.to_numpy(float)).all(axis=1) & rows[columns["track"]].notna()
        if rows[columns["track"]].dtype.kind in "if":
            is_whole &= rows[columns["track"]] >= 0  # -1 often stands for no track
        whole = Table(rows[is_whole], table.units, name=table.name)
        spots = cls(whole, columns, np.flatnonzero(is_whole))
        frames = spots.values("frame")
        is_counted = frames is None or ((frames >= 0) & (frames == np.rint(frames))).all()
        return spots if is_whole.any() and is_counted else None

    def values(self, key: str) -> Array | None:
        """A column of numbers, if it is there."""
        return self.table.data[self.columns[key]].to_numpy(float) if key in self.columns else None

    @property
    def moments(self) -> Array:
        """The frames, or else the times."""
        name = self.columns.get("frame") or self.columns["time"]
        return np.asarray(self.table.data[name], float)

    @property
    def is_numbered(self) -> bool:
        """Whether the tracks' names can be ids."""
        names = self.table.data[self.columns["track"]]
        return names.dtype.kind in "iuf" and ((names % 1 == 0) & (names < _GREATEST_ID)).all()

    @property
    def ids(self) -> Array:
        """Each row's track. Names that are no whole numbers are numbered from 1."""
        names = self.table.data[self.columns["track"]]
        return np.asarray(names if self.is_numbered else pd.factorize(names)[0] + 1, np.int64)

    def tracks(self, ids: Array, graph: Graph, *, keeping: Iterable[str] = ()) -> Tracks:
        """The rows as tracks. Other columns, and those of some keys, become features."""
        table, columns = self.table, self.columns
        axes = [axis for axis in "zyx" if axis in columns]
        unit = table.units.get(columns.get("time", ""))
        clock = clock_of(self.values("frame"), self.values("time"), unit)
        used = [name for key, name in columns.items() if key not in keeping]
        # napari's layer has a feature of this name for its own ids.
        features = table.data.drop(columns=used).rename(columns={"track_id": "track_name"})
        return Tracks(
            np.column_stack([ids, clock.frames, table.data[[columns[a] for a in axes]]]),
            graph=graph,
            features=features,
            calibration=calibration_for(clock, [table.units.get(columns[a]) for a in axes]),
            name=table.name,
        )

    def note_left_out(self, total: int) -> None:
        """Say how many of the file's rows are in no track."""
        if missing := total - len(self.table):
            note(f"{missing:,} of {total:,} rows lack a track or a place, and were left out.")


def tracks_in(spots: Spots) -> Tracks | None:
    """The tracks, if each is in one place at a time and any has two rows."""
    ids, name = spots.ids, spots.columns["track"]
    rows = pd.DataFrame({"id": ids, "moment": spots.moments})
    if rows["id"].is_unique:
        return None
    if (twice := rows.duplicated()).any():
        if name.lower() != "id":
            note(
                f"The rows were not taken for tracks, as {name} "
                f"{spots.table.data[name][twice].iloc[0]} is in two places at once."
            )
        return None
    if not spots.is_numbered:
        return spots.tracks(ids, {}, keeping=("track", "parent"))
    return spots.tracks(ids, _lineage(rows, spots.values("parent")))


def _lineage(rows: pd.DataFrame, parents: Array | None) -> Graph:
    """Programs write 0, -1, nothing or the track itself where there is no parent."""
    if parents is None:
        return {}
    tracks = rows.assign(parent=parents).sort_values("moment").groupby("id")
    first, last, parent = tracks["moment"].min(), tracks["moment"].max(), tracks["parent"].first()
    is_named = parent.notna() & (parent >= 0) & (parent != parent.index)
    fits = is_named & (parent.map(first) < first)
    if not (parent[parent == 0].map(last) < first[parent == 0]).all():
        is_named &= parent != 0
    if wrong := int((is_named & ~fits).sum()):
        doubt(
            f"{wrong:,} tracks name a parent that is missing or not earlier, and got none; "
            "check that the column of parents holds tracks."
        )
    return {int(child): [int(own)] for child, own in parent[is_named & fits].items()}
