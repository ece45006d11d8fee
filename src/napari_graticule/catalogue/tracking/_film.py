"""The time axis of whatever is tracked, and the frames of a label film, one at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Calibration,
    GraticuleError,
    Labels,
    kernels,
    note,
    require_memory,
)
from napari_graticule.catalogue.tracking.time_axis import with_time

Array = NDArray[Any]
# Ids up to this are looked up in a table, and greater ones are searched for.
_MOST_TABLED = 2**22
_BYTES_PER_PIXEL = 24


def tracked_axes(calibration: Calibration, channels: int, name: str) -> str:
    """ "tyx" or "tzyx"."""
    if channels > 1:
        raise GraticuleError(f"{name} has {channels} channels; select the one to track.")
    return "t" + calibration.spatial_axes


def times_of(calibration: Calibration, frames: Array) -> Array:
    """When frames were taken, by their timestamps if there are some."""
    step = calibration.grid("t")
    if not (stamps := calibration.timestamps):
        return step.to_world(frames[:, None])[:, 0]
    known = frames.clip(0, len(stamps) - 1)
    return np.asarray(
        np.interp(known, np.arange(len(stamps)), stamps) + (frames - known) * step.matrix[0, 0]
    )


def clock_of(calibration: Calibration, count: int) -> Array:
    """Rising times for so many frames, as linking needs them."""
    times = times_of(calibration, np.arange(count))
    steps = np.diff(times)
    if (steps > 0).all() or (steps < 0).all():
        return np.asarray(np.abs(times - times[0]))
    note("The timestamps do not rise, so the frames were linked as if evenly spaced.")
    return np.arange(count, dtype=float)


@dataclass(frozen=True)
class Outlines:
    """The objects of one frame, in the order of their first pixels and so whatever their ids."""

    ids: Array
    centroids: Array
    sizes: Array
    covariances: Array
    near_edge: Array

    @classmethod
    def of(cls, frame: Array) -> "Outlines":
        """From a frame's pixels."""
        found = kernels.ObjectStatistics(frame)
        if not len(found.ids):
            ndim = frame.ndim
            empty = np.empty((0, ndim)), np.empty(0), np.empty((0, ndim, ndim)), np.empty(0, bool)
            return cls(found.ids, *empty)
        # Objects that touch the edge are often removed, so those beside it come and go too.
        radii = 2 * np.sqrt(np.einsum("nii->ni", found.covariance)) + 1
        beside = (found.bounds[:, 0] < radii) | (found.bounds[:, 1] + radii >= frame.shape)
        near_edge = beside[:, np.array(frame.shape) > 1].any(axis=1)
        order = np.lexsort(found.first_pixels.T[::-1])
        columns = found.ids, found.centroid, found.count, found.covariance, near_edge
        return cls(*(column[order] for column in columns))


class LabelFilm:
    """Labels as frames of objects."""

    def __init__(self, labels: Labels) -> None:
        self.calibration = with_time(labels.calibration, "labels")
        self.axes = tracked_axes(self.calibration, labels.sizes.get("c", 1), "labels")
        if (kind := labels.kind) == "classes":
            raise GraticuleError("labels holds classes; pick one, and label its objects.")
        self.is_mask = kind == "mask"
        self._order = [self.calibration.axes.index(axis) for axis in self.axes]
        self._order += [labels.axes.index("c")] if "c" in labels.axes else []
        data = labels.data.transpose(self._order)
        self._data = data[..., 0] if "c" in labels.axes else data
        require_memory(self._data[0].size * _BYTES_PER_PIXEL, "A frame", "crop the labels")

    def __len__(self) -> int:
        return len(self._data)

    def __getitem__(self, index: int) -> Array:
        return _objects(np.asarray(self._data[index]), self.is_mask)

    def renamed(self, old: Sequence[Array], new: Sequence[Array]) -> Any:
        """The film with other ids in each frame, and in the input's order of axes."""
        is_mask, data = self.is_mask, self._data
        if isinstance(data, np.ndarray):
            require_memory(4 * data.size, "The result", "open the labels lazily")
            result = np.empty(data.shape, np.int32)
            for index in range(len(data)):
                result[index] = renamed(self[index], old[index], new[index])
        else:
            rename = _frame_renamer(old, new, is_mask)
            whole = data.rechunk((1, *data.shape[1:]))
            result = whole.map_blocks(rename, dtype=np.int32, meta=np.empty((0,) * data.ndim, "i4"))
        result = result[..., None] if len(self._order) > data.ndim else result
        return result.transpose(np.argsort(self._order).tolist())


def _objects(frame: Array, is_mask: bool) -> Array:
    if frame.dtype.kind == "i" and frame.min() < 0:
        raise GraticuleError("labels holds negative values; threshold or segment it first.")
    frame = np.ascontiguousarray(frame, frame.dtype.newbyteorder("="))
    return kernels.label(frame)[0] if is_mask else frame


def _frame_renamer(old: Sequence[Array], new: Sequence[Array], is_mask: bool) -> Callable[..., Any]:
    def rename(block: Array, block_id: tuple[int, ...] = ()) -> Array:
        return renamed(_objects(block[0], is_mask), old[block_id[0]], new[block_id[0]])[None]

    return rename


def renamed(frame: Array, old: Array, new: Array) -> Array:
    """A frame with the new id for each old one."""
    if (top := int(old.max(initial=0))) <= _MOST_TABLED:
        table = np.zeros(top + 1, np.int32)
        table[old] = new
        return table.take(frame, mode="clip")
    order = np.argsort(old)
    places = np.searchsorted(old[order].astype(frame.dtype), frame, side="right")
    return np.concatenate([[0], new[order]]).astype(np.int32)[places]
