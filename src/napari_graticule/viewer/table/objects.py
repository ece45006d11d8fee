"""The objects of a layer that the rows of a table stand for."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.engine.arguments import Presenter
from napari_graticule.model.items.rasters import Labels, is_lazy
from napari_graticule.model.items.table import Table
from napari_graticule.model.memory import require_memory
from napari_graticule.model.progress import checkpoint
from napari_graticule.model.provenance import Made, Source
from napari_graticule.spec.roles import Role
from napari_graticule.viewer.layers.conversion import (
    as_laid_out,
    calibration_of,
    from_layer,
    layer_type,
)
from napari_graticule.viewer.tracks.table_rows import TrackObjects

Array = NDArray[Any]
#: What becomes of a frame's ids, given the table's rows for that frame.
Painter = Callable[[Array, Array], Array]


def whole_numbers(table: Table, column: str) -> Array | None:
    """A column that can number objects or frames, with -1 where a joined row has no number."""
    if list(table.data.columns).count(column) != 1:
        return None
    values = table.data[column].to_numpy()
    if values.dtype.kind == "f" and (np.isnan(values) | (values == np.rint(values))).all():
        return np.nan_to_num(values, nan=-1).clip(-1, 2**62).astype(np.int64)
    return values if values.dtype.kind in "iu" else None


def _ids(table: Table, column: str) -> Array:
    ids = whole_numbers(table, column)
    assert ids is not None
    return ids


def frames_of(table: Table) -> dict[str, Array]:
    """Each row's place along the axes that were looped over."""
    return {axis: at for axis in "tcz" if (at := whole_numbers(table, axis)) is not None}


class ListedObjects:
    """Points or shapes. ``ids`` has each row's place in the layer, counted from 0."""

    def __init__(self, layer: Any, table: Table, column: str | None) -> None:
        self.layer, self.table, self.column = layer, table, column
        self.ndim = layer.ndim
        self.ids = _ids(table, column).astype(np.int64) - 1 if column else np.arange(len(table))

    def rows_at(self, value: Any, place: Array) -> Array:
        """The rows of the object that napari has found under the mouse."""
        return np.flatnonzero(self.ids == (value[0] if isinstance(value, tuple) else value))

    def present(self, rows: Array) -> Array:
        """Those of the rows whose objects exist."""
        return rows[(self.ids[rows] >= 0) & (self.ids[rows] < len(self.layer.data))]

    def center(self, row: int) -> Array | None:
        """The layer's coordinates of a row's object, if it exists."""
        boxes = self.boxes(np.array([row]), None)
        return boxes[0].mean(axis=0) if len(boxes) else None

    def boxes(self, rows: Array, place: Array | None) -> Array:
        """The least and the greatest corner of each object."""
        ids, data = np.unique(self.ids[self.present(rows)]), self.layer.data
        if layer_type(self.layer) == "points":
            reach = np.zeros((len(ids), self.layer.ndim))
            reach[:, -2:] = self.layer.size[ids, None] * 0.75
            return np.stack([data[ids] - reach, data[ids] + reach], axis=1)
        corners = [(data[at].min(axis=0), data[at].max(axis=0)) for at in ids]
        return np.reshape(corners, (-1, 2, self.layer.ndim))

    def subset(self, rows: Array, *, keep: bool) -> Callable[[], tuple[Any, Table]]:
        """Work that gives an item with only these rows' objects, or without, and its table."""
        item: Any = from_layer(self.layer)
        stays = np.isin(np.arange(len(item.data)), self.ids[rows]) == keep
        kept = np.flatnonzero(stays)
        changes = {"features": item.features.iloc[kept].reset_index(drop=True)}
        if layer_type(item) == "points":
            changes["data"] = item.data[kept]
            looks = ("size", "face_color", "border_color")
        else:
            changes["data"] = [item.data[at].copy() for at in kept]
            changes["shape_types"] = [item.shape_types[at] for at in kept]
            looks = ("edge_width", "face_color", "edge_color")
        display = {key: np.asarray(getattr(self.layer, key))[kept].tolist() for key in looks}
        left = np.flatnonzero(np.isin(self.ids, kept))
        data = self.table.data.iloc[left].reset_index(drop=True)
        if self.column:
            data[self.column] = np.cumsum(stays)[self.ids[left]]
        made = item._with(display=display if len(kept) else {}, **changes)
        return lambda: (made, self.table._with(data=data))


class LabelObjects:
    """Labels, or the blobs of a mask. An object is an id within a frame."""

    def __init__(self, layer: Any, table: Table, column: str) -> None:
        self.layer, self.table, self.column = layer, table, column
        self.ndim, self.ids = layer.ndim, _ids(table, column)
        item: Any = as_laid_out(layer)
        if not isinstance(item, Labels):  # masks are often opened as images
            item = Labels(item.data, pyramid=item.pyramid, calibration=item.calibration)
        self._item: Any = item
        self._axes = axes = calibration_of(layer).axes
        frames = frames_of(table)
        #: For some of the layer's dimensions, each row's index along it.
        self._frames = {axes.index(axis): at for axis, at in frames.items() if axis in axes}
        self._within = [dim for dim in range(len(axes)) if dim not in self._frames]
        self._last: tuple[Any, ...] = (None,)

    def rows_at(self, value: Any, place: Array) -> Array:
        """The rows of the label that napari has found at a place in the layer."""
        position = self._position_at(place)
        label = value[1] if isinstance(value, tuple) else value  # a pyramid gives its level too
        if label and position is not None and self._is_mask:
            pixel = np.rint(place[self._within]).astype(int)
            ids = self._frame(position)[0]
            label = ids[tuple(pixel.clip(0, np.array(ids.shape) - 1))]
        if not label or position is None:
            return np.empty(0, np.intp)
        return self._in_frame(np.flatnonzero(self.ids == label), position)

    def first_hit(self, start: Array | None, end: Array | None, place: Array) -> Array:
        """Where a ray through the volume first meets a blob of a mask; otherwise the place."""
        position = self._position_at(place)
        if start is None or end is None or position is None or not self._is_mask:
            return place
        ids = self._frame(position)[0]
        steps = np.linspace(start, end, 2 * int(np.linalg.norm(end - start)) + 2)
        pixels = np.rint(steps[:, self._within]).astype(int).clip(0, np.array(ids.shape) - 1)
        return steps[np.argmax(ids[tuple(pixels.T)] > 0)]

    def center(self, row: int) -> Array | None:
        """The pixel of a row's object that is nearest its centroid, if it exists."""
        place = np.zeros(len(self._axes))
        place[list(self._frames)] = [at[row] for at in self._frames.values()]
        if (position := self._position_at(place)) is None:
            return None
        for low, high in self.boxes(np.array([row]), place)[:, :, self._within]:
            start, stop = (np.rint(edge + 0.5).astype(int) for edge in (low, high))
            crop = self._frame(position)[0][tuple(map(slice, start, stop))]
            pixels = np.argwhere(crop == self.ids[row]) + start
            if len(pixels):
                nearest = np.square(pixels - pixels.mean(axis=0)).sum(axis=1).argmin()
                place[self._within] = pixels[nearest]
                return place
        return None

    def boxes(self, rows: Array, place: Array) -> Array:
        """The least and the greatest corner of those objects that are in the frame at a place."""
        position = self._position_at(place)
        if position is None or not len(rows := self._in_frame(rows, position)):
            return np.empty((0, 2, len(self._axes)))
        _, ids, bounds = self._frame(position)
        bounds = bounds[np.isin(ids, self.ids[rows])]
        boxes = np.zeros((len(bounds), 2, len(self._axes)))
        boxes[..., list(position)] = list(position.values())
        boxes[..., self._within] = bounds + np.array([[-0.5], [0.5]])
        return boxes

    def blobs_at(self, place: Array, held: Mapping[int, int]) -> Array | None:
        """A mask's numbered blobs, with some dimensions held at an index. None if it has ids."""
        position = self._position_at(place)
        if not self._is_mask or position is None or not position.keys() <= held.keys():
            return None
        blobs: Array = self._frame(position)[0]
        return blobs[tuple(held.get(dim, slice(None)) for dim in self._within)]

    def subset(self, rows: Array, *, keep: bool) -> Callable[[], tuple[Any, Table]]:
        """Work that gives an item with only these rows' objects, or without, and its table."""
        import pandas as pd

        def paint(ids: Array, here: Array) -> Array:
            return ids * (np.isin(ids, self.ids[here[np.isin(here, rows)]]) == keep)

        def work() -> tuple[Any, Table]:
            keys = pd.MultiIndex.from_arrays([self.ids, *self._frames.values()])
            data = self.table.data[keys.isin(keys[rows]) == keep].reset_index(drop=True)
            item = self.painted(paint, np.int32 if self._is_mask else self._item.dtype)
            if self._is_mask:
                item.features = None
            elif item.features is not None and not self._frames:
                stays = item.features["label"].isin(self.ids[rows]) == keep
                item.features = item.features[stays].reset_index(drop=True)
            return item, self.table._with(data=data)

        return work

    def painted(self, paint: Painter, dtype: Any) -> Any:
        """The layer's item with other values. It is lazy where the layer is."""
        item = self._item
        levels = [item.data]
        if not self._is_mask and all(
            level.shape[dim] == item.shape[dim] for level in item.pyramid for dim in self._frames
        ):
            levels += item.pyramid
        data, *pyramid = (self._painted_level(level, paint, dtype) for level in levels)
        return item._with(data=data, pyramid=tuple(pyramid), origin=Source(item.name))

    def _painted_level(self, data: Any, paint: Painter, dtype: Any) -> Any:
        def frame(block: Array, position: Mapping[int, int]) -> Array:
            ids = self._presenter(block.squeeze(tuple(self._frames)))
            rows = self._in_frame(np.arange(len(self.ids)), position)
            return paint(ids, rows).astype(dtype).reshape(block.shape)

        def tile(block: Array, block_id: Any = None) -> Array:
            return frame(block, {dim: block_id[dim] for dim in self._frames})

        if is_lazy(data):
            whole = self._within if self._is_mask else ()
            chunks = dict.fromkeys(whole, -1) | dict.fromkeys(self._frames, 1)
            return data.rechunk(chunks).map_blocks(tile, meta=np.empty((0,) * data.ndim, dtype))
        require_memory(data.size * np.dtype(dtype).itemsize, "the new layer", "crop the labels")
        result = np.empty(data.shape, dtype)
        for indices in np.ndindex(*(data.shape[dim] for dim in self._frames)):
            checkpoint()
            position = dict(zip(self._frames, indices, strict=True))
            result[self._window(position)] = frame(data[self._window(position)], position)
        return result

    @property
    def _is_mask(self) -> bool:
        return self._presenter.blob_connectivity is not None

    @cached_property
    def _presenter(self) -> Presenter:
        """Numbers a mask's blobs as the engine did when it measured them."""
        item, origin = self._item, self.table.origin
        if is_lazy(item.data):  # reading all frames would take too long
            first = {dim: int(at[0]) for dim, at in self._frames.items() if len(at)}
            item = item._with(data=np.asarray(item.data[self._window(first)]))
        while isinstance(origin, Made) and next(iter(origin.run.inputs)) == "table":
            origin = origin.run.inputs["table"]
        asked = origin.run.params.get("connectivity") if isinstance(origin, Made) else None
        asked = {"faces": 1, "edges": 2, "full": None}.get(asked, asked)  # type: ignore[arg-type]
        presenter = Presenter.of("labels", Role.OBJECTS, item, asked or len(self._within))
        if presenter.blob_connectivity and not isinstance(origin, Made):
            names_the_value = np.isin(self.ids, (0, item.data.max())).all()
            return Presenter("labels", Role.OBJECTS, False) if names_the_value else presenter
        return presenter

    def _window(self, position: Mapping[int, int]) -> tuple[slice, ...]:
        return tuple(
            slice(position[dim], position[dim] + 1) if dim in position else slice(None)
            for dim in range(len(self._axes))
        )

    def _position_at(self, place: Array) -> dict[int, int] | None:
        shape = self._item.shape
        position = {dim: round(place[dim]) * (shape[dim] > 1) for dim in self._frames}
        return position if all(0 <= at < shape[dim] for dim, at in position.items()) else None

    def _in_frame(self, rows: Array, position: Mapping[int, int]) -> Array:
        for dim, at in position.items():
            if self._item.shape[dim] > 1:  # a single frame applies to all
                rows = rows[self._frames[dim][rows] == at]
        return rows

    def _frame(self, position: dict[int, int]) -> tuple[Any, ...]:
        """A frame's pixels, its ids and their bounds. The last frame is kept."""
        if self._last[0] != position:
            block = np.asarray(self._item.data[self._window(position)])
            pixels = self._presenter(block.squeeze(tuple(position)))
            objects = kernels.ObjectStatistics(pixels)
            self._last = (position, pixels, objects.ids, objects.bounds)
        return self._last[1:]


Objects = ListedObjects | LabelObjects | TrackObjects
