"""Things that are followed through time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import coordinate_rows, declared_ndim
from napari_graticule.model.items.item import Description, SpatialItem, feature_frame

_AXES = {3: "tyx", 4: "tzyx"}
_GREATEST_ID = 2**53  # ids share an array of floats with the coordinates


class Tracks(SpatialItem):
    """Rows of (id, t, [z], y, x) in frames and pixels, each with a row of ``features``.

    As in napari, the rows are sorted by id and time, and ``graph`` is ``{child: [parents]}``.
    """

    def __init__(
        self,
        data: ArrayLike,
        axes: str | Sequence[str] | None = None,
        *,
        graph: Mapping[int, int | Sequence[int]] | None = None,
        features: Any = None,
        **keywords: Unpack[Description],
    ) -> None:
        rows = coordinate_rows(data, max(declared_ndim(axes, keywords), 3) + 1, "tracks")
        ndim = rows.shape[1] - 1
        if ndim not in _AXES:
            raise GraticuleError(
                f"The tracks have {ndim + 1} columns; give id, t, y, x or id, t, z, y, x."
            )
        ids = rows[:, 0]
        if not ((ids >= 0) & (ids < _GREATEST_ID) & (ids == np.rint(ids))).all():
            raise GraticuleError("A track's id is no whole number from 0; put the ids first.")
        order = np.lexsort((rows[:, 1], ids))
        self.data = rows[order]
        self.features = feature_frame(feature_frame(features, len(rows)).iloc[order], len(rows))
        self.graph = _checked_graph(graph or {}, set(np.unique(ids).tolist()))
        if axes is None and keywords.get("calibration") is None:
            axes = _AXES[ndim]
        super().__init__(ndim, axes, **keywords)
        if self.axes != _AXES[ndim]:
            raise GraticuleError(f"Tracks cannot have the axes {self.axes}; give {_AXES[ndim]}.")

    def _summary(self) -> str:
        return f"{len(np.unique(self.data[:, 0]))} tracks"


def _checked_graph(graph: Mapping[int, Any], ids: set[float]) -> dict[int, list[int]]:
    checked = {}
    for child, given in graph.items():
        parents = np.ravel(given).tolist()
        for track in (track for track in (child, *parents) if track not in ids):
            raise GraticuleError(f"The lineage names the missing track {track!r}; leave it out.")
        if parents:
            checked[int(child)] = [int(parent) for parent in parents]
    try:
        TopologicalSorter(checked).prepare()
    except CycleError as error:
        raise GraticuleError(
            f"Track {error.args[1][0]} is its own ancestor; correct its parent."
        ) from None
    return checked
