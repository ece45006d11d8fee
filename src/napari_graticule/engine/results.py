"""Joins the results of single frames into items that lie on their input."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.engine.inputs import keep_metadata
from napari_graticule.engine.layout import Layout, Position
from napari_graticule.model.calibration import frame_times
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import (
    Points,
    Shapes,
    Surface,
    Vectors,
    joined_display,
)
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Raster
from napari_graticule.model.items.table import FRAMES, Table
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.model.units import PIXEL

_GREATEST_INT32 = np.iinfo(np.int32).max


class Stack:
    """Collects arrays without ever holding them twice."""

    def __init__(self, layout: Layout, *, renumber: bool) -> None:
        self._layout = layout
        # Slices of one volume must not share ids, or a later step would take them for one object.
        self._renumber = renumber and "z" in layout.looped
        self._ids_used = 0
        self._data: Any = None

    def add(self, position: Position, frame: NDArray[Any]) -> None:
        """Take the next frame."""
        if self._renumber:
            before = self._ids_used if position["z"] else 0
            self._ids_used = before + int(frame.max())
            frame = frame.astype(np.int32 if self._ids_used <= _GREATEST_INT32 else np.int64)
            frame[frame > 0] += before
        shape = self._layout.looped_shape + frame.shape
        if self._layout.frame_count == 1:
            self._data = frame.reshape(shape)
            return
        if self._data is None:
            self._data = np.empty(shape, frame.dtype)
        self._data = self._data.astype(np.result_type(self._data, frame), copy=False)
        self._data[tuple(position.values())] = frame

    def joined(self) -> Any:
        """All frames, with the input's order of axes."""
        return self._layout.in_own_order(self._data)


class Pile:
    """Collects items: tables, geometry, or pictures with axes of their own, such as a spectrum."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._parts: list[tuple[Position, Any]] = []

    def add(self, position: Position, part: Item) -> None:
        """Take the next frame's item."""
        self._parts.append((position, part))

    def joined(self) -> Item:
        """One item, with a column or coordinate for each axis that was looped over."""
        parts = self._parts
        first = parts[0][1]
        described: Any = {"display": first.display, "metadata": first.metadata}
        if isinstance(first, Table):
            if frames := {name: own.tolist() for name, own in self._places().items()}:
                described["metadata"] = first.metadata | {FRAMES: frames}
            return Table(self._rows([part.data for _, part in parts]), **described)
        if isinstance(first, Raster):
            return self._stacked(first)
        described["calibration"] = self._layout.calibration
        if isinstance(first, Surface):
            starts = np.cumsum([0] + [len(part.data[0]) for _, part in parts])
            vertices = [self._placed(at, part.data[0]) for at, part in parts]
            faces = [part.data[1] + start for (_, part), start in zip(parts, starts, strict=False)]
            values = [part.data[2] for _, part in parts]
            return Surface([np.concatenate(c) for c in (vertices, faces, values)], **described)
        described["features"] = self._rows([part.features for _, part in parts])
        if isinstance(first, Shapes):
            shapes = [self._placed(at, shape) for at, part in parts for shape in part.data]
            types = [kind for _, part in parts for kind in part.shape_types]
            return Shapes(shapes, shape_types=types, **described)
        if isinstance(first, Vectors):
            starts = np.concatenate([self._placed(at, part.data[:, 0]) for at, part in parts])
            steps = np.concatenate([self._placed({}, part.data[:, 1]) for _, part in parts])
            return Vectors(np.stack([starts, steps], axis=1), **described)
        points = np.concatenate([self._placed(at, part.data) for at, part in parts])
        described["display"] = joined_display([part for _, part in parts])
        return Points(points, **described)

    def _stacked(self, first: Raster) -> Raster:
        layout, own = self._layout, first.calibration
        if any(part.shape != first.shape for _, part in self._parts):
            raise GraticuleError("its frames give pictures of different sizes; run one at a time.")
        if clash := set(layout.looped) & set(own.axes):
            raise GraticuleError(f"its result has an axis {clash.pop()} too; run one at a time.")
        data = np.stack([part.data for _, part in self._parts])
        calibration = own.extended(layout.calibration, layout.looped + own.axes)
        return first._with(
            data=data.reshape(layout.looped_shape + first.shape), calibration=calibration
        )

    def _placed(self, position: Position, coordinates: NDArray[Any]) -> NDArray[Any]:
        axes, spatial = self._layout.calibration.axes, self._layout.spatial
        placed = np.tile([float(position.get(axis, 0)) for axis in axes], (len(coordinates), 1))
        placed[:, [axes.index(axis) for axis in spatial]] = coordinates.reshape(-1, len(spatial))
        return placed

    def _rows(self, frames: Sequence[Any]) -> Any:
        import pandas as pd

        filled = [frame for frame in frames if len(frame)] or frames[:1]
        rows = pd.concat(filled, ignore_index=True)
        units = dict(filled[0].attrs.get("units", {}))
        counts = [len(frame) for frame in frames]
        for column, (name, values) in enumerate(self._places().items()):
            rows = rows.drop(columns=name, errors="ignore")
            rows.insert(column, name, np.repeat(values, counts))
            if name == "time":
                units[name] = self._layout.calibration.grid("t").unit
        rows.attrs = {"units": units}
        return rows

    def _places(self) -> dict[str, NDArray[Any]]:
        """Each frame's index along the looped axes, and its time."""
        calibration = self._layout.calibration
        places = {}
        for axis in self._layout.looped:
            places[axis] = np.array([position[axis] for position, _ in self._parts])
            if axis == "t" and calibration.grid("t").unit != PIXEL:
                places["time"] = frame_times(calibration, places["t"])
        return places


def as_plain(item: Item) -> Any:
    """The array, list or DataFrame of an item. A DataFrame keeps units and notes in ``attrs``.

    A model and tracks stay as they are, since no array holds all that they know.
    """
    if isinstance(item, Model | Tracks):
        return item
    if isinstance(item, Table):
        item.data.attrs["notes"] = [str(note) for note in item.notes]
        item.data.attrs["doubts"] = [str(note) for note in item.doubts]
    is_array = isinstance(item, Raster) and isinstance(item.data, np.ndarray)
    if item.metadata and (is_array or isinstance(item, Table)):
        keep_metadata(item)
    return item.data
