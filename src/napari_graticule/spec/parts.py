"""The objects or gaps of a frame, with facts that hold although a function sees only a tile."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule import kernels


class Parts:
    """The objects of an operation's first input: the blobs of a ``Mask``, or else its labels.

    An operation gets them by having a parameter annotated with this class, and is then stitched
    across tiles. Each array has an entry for each part that the function sees, and tells of the
    whole part. So a part's new value must follow from its own entries alone.
    """

    def __init__(
        self, values: NDArray[Any], connectivity: int | None, known: Mapping[str, Any] | None = None
    ) -> None:
        self._values, self._connectivity = values, connectivity
        vars(self).update(known or {})

    @cached_property
    def ids(self) -> NDArray[Any]:
        """The label. Blobs and gaps count from 1 in the order in which they are met, row by row."""
        return self._numbered[1]

    @cached_property
    def sizes(self) -> NDArray[np.int64]:
        """The number of pixels."""
        return kernels.ObjectStatistics(self._numbers).count

    @cached_property
    def on_edge(self) -> NDArray[np.bool_]:
        """Whether it touches the frame's edge."""
        return np.asarray(self.edges.any(axis=1))

    @cached_property
    def edges(self) -> NDArray[np.bool_]:
        """For each axis of the frame, whether it touches either end."""
        touching = np.zeros((len(self.ids) + 1, self._numbers.ndim), bool)
        for axis in edged_axes(self._numbers.shape):
            touching[self._numbers.take([0, -1], axis), axis] = True
        return touching[1:]

    def painted(self, values: ArrayLike) -> NDArray[Any]:
        """An image in which each part has its entry of the values, and the rest is 0."""
        table = np.insert(np.asarray(values), 0, 0)
        if table.dtype == self._numbers.dtype and np.array_equal(table, np.arange(len(table))):
            return self._numbers
        image: NDArray[Any] = table[self._numbers]
        return image

    @cached_property
    def _numbers(self) -> NDArray[Any]:
        """Each pixel's place among the entries, from 1."""
        return self._numbered[0]

    @cached_property
    def _numbered(self) -> tuple[NDArray[Any], NDArray[Any]]:
        if self._values.dtype == bool:
            return _blobs(self._values, self._connectivity)
        return kernels.compact_labels(self._values)


class Gaps(Parts):
    """The pieces of the first input's background, which hang together through pixel faces."""

    @cached_property
    def surrounding(self) -> NDArray[Any]:
        """The label of the one object that borders on it, or 0 if there are several or none."""
        return only_label(*self._rim)

    @cached_property
    def _rim(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The least and the greatest label beside each gap."""
        labels = self._values.view(np.uint8) if self._values.dtype == bool else self._values
        least = np.full(len(self.ids) + 1, np.iinfo(labels.dtype).max, labels.dtype)
        greatest = np.zeros_like(least)
        for axis in range(labels.ndim):
            ids, spaces = np.moveaxis(labels, axis, 0), np.moveaxis(self._numbers, axis, 0)
            for gap, beside in ((spaces[1:], ids[:-1]), (spaces[:-1], ids[1:])):
                rim = (gap > 0) & (beside > 0)
                np.minimum.at(least, gap[rim], beside[rim])
                np.maximum.at(greatest, gap[rim], beside[rim])
        return least[1:], greatest[1:]

    @cached_property
    def _numbered(self) -> tuple[NDArray[Any], NDArray[Any]]:
        return _blobs(self._values == 0, 1)


def only_label(least: NDArray[Any], greatest: NDArray[Any]) -> NDArray[Any]:
    """The label where the least and the greatest agree, and else 0."""
    return np.where(least == greatest, greatest, 0)


def edged_axes(shape: Sequence[int]) -> list[int]:
    """A z axis of one pixel, as of a single slice, has no inside and so no edge."""
    return [axis for axis, length in enumerate(shape) if length > 1 or axis >= len(shape) - 2]


def _blobs(mask: NDArray[Any], connectivity: int | None) -> tuple[NDArray[Any], NDArray[Any]]:
    numbers, count = kernels.label(mask, connectivity)
    return numbers, np.arange(1, count + 1, dtype=numbers.dtype)
