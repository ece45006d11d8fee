"""What has been measured of tracked cells over time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from napari_graticule.model.calibration import frame_times
from napari_graticule.model.items.table import Table
from napari_graticule.model.provenance import Made, Origin
from napari_graticule.model.units import PIXEL, unit_symbol
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.conversion import calibration_of
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.tracks.cells import tracks_for
from napari_graticule.viewer.tracks.editor import CHECKED, Editor
from napari_graticule.viewer.tracks.lineage import Array
from napari_graticule.viewer.tracks.table_rows import TRACK

#: The columns that tell rows apart, and are no measurements.
KEYS = (TRACK, "label", "t", "time", "c", "z")


def track_column(table: Table, viewer: Any) -> str | None:
    """The column that names the tracks, if a table has rows for them in each frame."""
    rows = table.data
    if "t" not in rows or not rows.columns.is_unique or rows["t"].dtype.kind not in "iuf":
        return None
    if TRACK in rows:
        return TRACK
    layer = next(provenance.ancestors([table.origin], viewer.layers), None)
    return "label" if "label" in rows and tracks_for(layer, viewer) is not None else None


def time_axis(layer: Any) -> tuple[Any, str]:
    """What turns a Tracks layer's frames into times, and the title for those."""
    calibration = calibration_of(layer)
    if calibration.axes[0] != "t" or calibration.units[0] == PIXEL:
        return np.asarray, "frame"
    return lambda t: frame_times(calibration, t), f"time ({unit_symbol(calibration.units[0])})"


@dataclass(frozen=True)
class Quantity:
    """Something that has a value for cells: a column of a table, or a feature of the tracks."""

    header: str
    source: str
    values: Array
    cells: Array
    """The editor's row for each value, or -1."""
    series: Array
    """Values with the same number, such as those of one channel, form a line."""
    is_current: bool = True


def quantities(editor: Editor, viewer: Any) -> list[Quantity]:
    """Those of the newest table first, and the tracks' own last."""
    found: list[Quantity] = []
    for table in reversed(shelf_of(viewer).tables):
        for layer, key in ((editor.labels, "label"), (editor.layer, TRACK)):
            if layer is not None and {key, "t"} <= set(table.data.columns):
                found += _of_table(table, key, layer, editor)
    own, rows = Table(editor.layer.features.copy()), np.arange(len(editor.places))
    own.data.attrs["units"] = dict(provenance.record_of(editor.layer, quick=True).feature_units)
    found += [
        Quantity(header, editor.layer.name, editor.feature(name).astype(float), rows, rows * 0)
        for name, header in _measured(own, ("track_id", CHECKED))
    ]
    return found


def _measured(table: Table, keys: tuple[str, ...]) -> list[tuple[str, str]]:
    columns = zip(table.data.dtypes.items(), table.headers, strict=True)
    return [(n, header) for (n, dtype), header in columns if dtype.kind in "biuf" and n not in keys]


def _of_table(table: Table, key: str, layer: Any, editor: Editor) -> list[Quantity]:
    """Rows are matched by the ids that the cells had then, so a trace follows later edits."""
    rows, now = table.data, provenance.record_of(layer, quick=True).origin
    seen = _origin_seen(table, provenance.origins_of(layer))
    if seen is None or provenance.unedited(seen) != provenance.unedited(now):
        return []
    known = pd.DataFrame({key: editor.ids_in(seen), "t": editor.lineage.frames}, dtype=float)
    known = known.reset_index().drop_duplicates([key, "t"])
    wanted = rows[[key, "t"]].apply(pd.to_numeric, errors="coerce").astype(float)
    cells = wanted.merge(known, "left")["index"].fillna(-1).to_numpy(np.intp)
    looped = [axis for axis in "cz" if axis in rows and rows[axis].dtype.kind in "iu"]
    series = rows.groupby(looped).ngroup().to_numpy() if looped else cells * 0
    return [
        Quantity(
            header,
            table.name,
            rows[name].to_numpy(float, na_value=np.nan),
            cells,
            series,
            seen == now,
        )
        for name, header in _measured(table, KEYS)
    ]


def _origin_seen(table: Table, origins: tuple[Origin, ...]) -> Origin | None:
    """The one of these from which a table was made, perhaps by way of other tables."""
    origin = table.origin
    while isinstance(origin, Made) and origin not in origins:
        origin = next(iter(origin.run.inputs.values()))
    return origin if origin in origins and table.data.columns.is_unique else None


def broken_line(points: Array, curves: Array) -> Array:
    """Rows of x and y in the order of their curves and of x, with a gap between curves."""
    order = np.lexsort((points[:, 0], curves))
    return np.insert(points[order], np.flatnonzero(np.diff(curves[order])) + 1, np.nan, axis=0)
