"""Axes that a layer has only so that napari lines it up with others. Its item lacks them.

Such an axis holds one step, so thick that it is in view wherever the slider stands.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

#: In a layer's metadata: its axes, with those that it only spans in capitals, as in "tZyx".
LAYOUT = "graticule axes"


def layout_of(metadata: Mapping[str, Any], ndim: int) -> str:
    """A layer's axes if it spans some, and otherwise nothing."""
    layout = metadata.get(LAYOUT)
    return layout if isinstance(layout, str) and len(layout) == ndim else ""


def own_axes(layout: str) -> str:
    """Those that are not merely spanned."""
    return "".join(filter(str.islower, layout))


def with_axes(data: Any, kind: str, added: Sequence[bool]) -> Any:
    """A layer's data with a further axis wherever one of its new axes is marked as added."""
    if kind in ("image", "labels"):
        return _each_level(data, tuple(None if is_new else slice(None) for is_new in added))
    before = [at - count for count, at in enumerate(np.flatnonzero(added).tolist())]
    return _each_coordinate(data, kind, lambda rows, at: np.insert(rows, at, 0, -1), before)


def without_spanned(data: Any, kind: str, layout: str) -> Any:
    """A layer's data as its item has it."""
    if kind in ("image", "labels"):
        return _each_level(data, tuple(0 if axis.isupper() else slice(None) for axis in layout))
    spanned = [at for at, axis in enumerate(layout) if axis.isupper()]
    return _each_coordinate(data, kind, lambda rows, at: np.delete(rows, at, -1), spanned)


def is_thin(data: Any, kind: str, layout: str) -> bool:
    """Whether data has one step along the spanned axes, as it need not once it is replaced."""
    if kind not in ("image", "labels"):
        return True
    shape = (data[0] if isinstance(data, Sequence) else data).shape
    return all(size == 1 for size, axis in zip(shape, layout, strict=False) if axis.isupper())


def _each_level(data: Any, index: tuple[Any, ...]) -> Any:
    return [level[index] for level in data] if isinstance(data, Sequence) else data[index]


def _each_coordinate(data: Any, kind: str, change: Any, columns: list[int]) -> Any:
    at = np.array(columns, int)
    if kind == "shapes":
        return [change(vertices, at) for vertices in data]
    if kind == "surface":
        return (change(data[0], at), *data[1:])
    return change(data, at + (kind == "tracks"))  # whose rows begin with an id
