"""The tracks that the rows of a table stand for, as the results dock needs them."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
import pandas as pd

from napari_graticule.formats.tracks.other_rows import Spots
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.table import Table
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.model.notes import collecting
from napari_graticule.viewer.layers.conversion import from_layer
from napari_graticule.viewer.layers.world import to_world
from napari_graticule.viewer.tracks.cells import Cells
from napari_graticule.viewer.tracks.editor import editor_of
from napari_graticule.viewer.tracks.lineage import Array

TRACK = "track"

# For each table and layer, the data of both that were matched, and what came of it.
_matches: WeakKeyDictionary[Table, WeakKeyDictionary[Any, Any]] = WeakKeyDictionary()


def spots_on(layer: Any, table: Table) -> tuple[Array, Array] | None:
    """Each row's track and frame, or -1, if another program's table lists a layer's spots.

    Rows are found by their places, since its ids may be names or whole families, and edits
    change the layer's.
    """
    known = _matches.setdefault(table, WeakKeyDictionary())
    rows, vertices, found = known.get(layer, (bool, bool, None))
    if rows() is not table.data or vertices() is not layer.data:
        found = _matched(layer.data, table) if table.data.columns.is_unique else None
        known[layer] = ref(table.data), ref(layer.data), found
    return found


def _matched(vertices: Array, table: Table) -> tuple[Array, Array] | None:
    with collecting():
        try:
            if (spots := Spots.of(table)) is None:
                return None
            own = spots.tracks(spots.rows, {}).data  # each row as a track of its own
        except GraticuleError:
            return None
    place = [1, -2, -1] + [2] * (own.shape[1] == vertices.shape[1] == 5)
    known = pd.DataFrame(vertices[:, place])
    keys = list(known.columns)
    known = known.assign(track=vertices[:, 0]).drop_duplicates(keys)
    found = pd.DataFrame(own[:, place]).assign(row=own[:, 0]).merge(known, on=keys)
    if 2 * len(found) <= min(len(own), len(vertices)):
        return None
    ids, frames = np.full((2, len(table)), -1)
    rows = found["row"].to_numpy(np.intp)
    ids[rows], frames[rows] = found["track"], found[0]
    return ids, frames


class TrackObjects:
    """A row is a whole track, or that track in one frame if the table has frames."""

    column = TRACK

    def __init__(self, layer: Any, table: Table, viewer: Any, ids: Any, frames: Any) -> None:
        self.layer, self.table, self.ids, self.ndim = layer, table, ids, layer.ndim
        self._viewer, self._frames = viewer, frames

    @property
    def _cells(self) -> Cells:
        return Cells(editor_of(self.layer, self._viewer), self._viewer)

    def rows_at(self, value: Any, place: Array) -> Array:
        """The rows of the cell at a place. napari's own find is the nearest, however far."""
        cells = self._cells
        try:
            cell = cells.at(to_world(self.layer, self._viewer, place))
        except GraticuleError:
            return np.empty(0, np.intp)
        rows = np.flatnonzero(self.ids == cells.editor.lineage.ids[cell])
        if self._frames is None or not len(rows):
            return rows
        return rows[[np.abs(self._frames[rows] - place[0]).argmin()]]

    def first_hit(self, start: Any, end: Any, place: Array) -> Array:
        """Cells are looked for along the line of sight anyway."""
        return place

    def center(self, row: int) -> Array | None:
        """The layer's coordinates of a row's cell, in the nearest frame that has the track."""
        cells = self._cells
        lineage, frame = cells.editor.lineage, cells.frame
        if not len(lineage.rows(self.ids[row])):
            return None
        wanted = frame if self._frames is None else self._frames[row]
        return np.array(cells.editor.places[lineage.nearest(self.ids[row], wanted)])

    def boxes(self, rows: Array, place: Array) -> Array:
        """Around those of the rows' tracks that are in the frame at a place."""
        cells = self._cells
        lineage = cells.editor.lineage
        here = np.flatnonzero(np.rint(lineage.frames) == round(place[0]))
        return cells.boxes(here[np.isin(lineage.ids[here], self.ids[rows])])

    def per_vertex(self, values: Array) -> Array:
        """For each vertex of the layer, the first of the rows' values that is for it, or NaN."""
        keys = [self.ids] if self._frames is None else [self.ids, self._frames]
        known = pd.DataFrame(dict(enumerate(keys)), dtype=float).assign(value=values).dropna()
        columns = list(range(len(keys)))
        vertices = pd.DataFrame(self.layer.data[:, columns])
        return np.array(vertices.merge(known.drop_duplicates(columns), "left", columns)["value"])

    def subset(self, rows: Array, *, keep: bool) -> Callable[[], tuple[Any, Table]]:
        """Work that gives only these rows' tracks, or the others, and their table."""
        item: Any = from_layer(self.layer)
        stays = np.isin(item.data[:, 0], self.ids[rows]) == keep
        kept = set(item.data[stays, 0].tolist())
        graph = {
            child: [parent for parent in parents if parent in kept]
            for child, parents in item.graph.items()
            if child in kept
        }
        features = item.features[stays]
        made = Tracks(
            item.data[stays], graph=graph, features=features, calibration=item.calibration
        )
        data = self.table.data[np.isin(self.ids, list(kept))].reset_index(drop=True)
        return lambda: (made, self.table._with(data=data))
