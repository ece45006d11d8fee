"""Data given by coordinates: in pixels, (row, column), with a pixel's centre at the integer."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule.model import outlines
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.items.item import Description, Item, SpatialItem, feature_frame
from napari_graticule.model.rasterization import Index, covered

SHAPE_TYPES = ("polygon", "path", "line", "rectangle", "ellipse")


def declared_ndim(axes: str | Sequence[str] | None, keywords: Description) -> int:
    """The dimensions of an item that has no coordinates to tell them."""
    calibration = keywords.get("calibration")
    return len(axes or (calibration.axes if calibration else "yx"))


def coordinate_rows(data: ArrayLike, ndim_if_empty: int, what: str, depth: int = 2) -> NDArray[Any]:
    """The data as an array of finite floats."""
    try:
        array = np.asarray(data, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.shape == (0,):
        return np.empty((0, *[2] * (depth - 2), ndim_if_empty))
    if array.ndim != depth or not np.isfinite(array).all():
        raise GraticuleError(f"The {what} are not rows of finite coordinates; give one row each.")
    return array


class Points(SpatialItem):
    """Rows of coordinates, each with a row of ``features``."""

    def __init__(
        self,
        data: ArrayLike,
        axes: str | Sequence[str] | None = None,
        *,
        features: Any = None,
        **keywords: Unpack[Description],
    ) -> None:
        self.data = coordinate_rows(data, declared_ndim(axes, keywords), "points")
        self.features = feature_frame(features, len(self.data))
        super().__init__(self.data.shape[1], axes, **keywords)


def has_point_sizes(item: Item) -> bool:
    """Whether each point is shown at a size of its own, such as a blob's."""
    return isinstance(item.display.get("size"), list)


def joined_display(items: Sequence[Item], rows: Iterable[int] | None = None) -> dict[str, Any]:
    """The display of items that are put end to end, and of which only some rows may be kept."""
    if not has_point_sizes(items[0]):
        return items[0].display
    sizes = [size for item in items for size in item.display["size"]]
    return items[0].display | {"size": sizes if rows is None else [sizes[row] for row in rows]}


class Shapes(SpatialItem):
    """A list of vertex arrays as napari has them, each with a type and a row of ``features``.

    A polygon with holes or several parts lists its rings one after another, each closed by
    repeating its first vertex, and returns to the very first vertex after each later ring.
    """

    def __init__(
        self,
        data: Sequence[ArrayLike],
        axes: str | Sequence[str] | None = None,
        *,
        shape_types: str | Sequence[str] = "polygon",
        features: Any = None,
        **keywords: Unpack[Description],
    ) -> None:
        ndim = declared_ndim(axes, keywords)
        self.data = [coordinate_rows(vertices, ndim, "vertices") for vertices in data]
        one_type = isinstance(shape_types, str)
        self.shape_types = [str(shape_types)] * len(self.data) if one_type else list(shape_types)
        widths = {vertices.shape[1] for vertices in self.data} or {ndim}
        if len(self.shape_types) != len(self.data) or len(widths) > 1:
            raise GraticuleError("The shapes do not agree; give each a type and the same axes.")
        for kind in set(self.shape_types) - set(SHAPE_TYPES):
            raise GraticuleError(f"{kind!r} is no type of shape; {suggest(kind, SHAPE_TYPES)}")
        self.data = list(map(outlines.with_all_corners, self.shape_types, self.data))
        for kind, vertices in zip(self.shape_types, self.data, strict=True):
            if kind == "ellipse" and len(vertices) != 4:
                raise GraticuleError(
                    f"An ellipse has {len(vertices)} vertices; give the four corners of its box."
                )
        self.features = feature_frame(features, len(self.data))
        super().__init__(widths.pop(), axes, **keywords)

    @staticmethod
    def join_rings(rings: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """The vertices of one polygon, from rings that do not repeat their first vertex."""
        return outlines.joined(rings)

    def rings(self) -> Iterator[list[NDArray[Any]]]:
        """For each shape, the rings around it, which are not closed, or the vertices of a line."""
        return map(outlines.boundary, self.shape_types, self.data)

    def on_pixels_of(self, calibration: Calibration) -> Shapes:
        """The same shapes in another item's pixel coordinates, along the axes that both have."""
        axes = "".join(axis for axis in calibration.axes if axis in self.axes)
        columns = [self.axes.index(axis) for axis in axes]
        ends = np.cumsum([len(vertices) for vertices in self.data], dtype=int)
        every = np.concatenate([np.empty((0, len(self.axes))), *self.data])
        moved = self.calibration.to_pixels_of(calibration, every)[:, columns]
        return self._with(data=np.split(moved, ends)[:-1], calibration=calibration.select(axes))

    def pixels(self, shape: Sequence[int]) -> Iterator[Index]:
        """For each shape, the index of the pixels that it covers in an array of this shape.

        An area covers those whose centres lie inside it; as in ImageJ, a centre on an edge belongs
        to the area on its left. A line or path covers a trail one pixel wide.
        """
        for kind, vertices in zip(self.shape_types, self.data, strict=True):
            yield covered(kind, vertices, shape)

    def painted(self, shape: Sequence[int]) -> NDArray[np.int32]:
        """An array with each shape's number, from 1, on its pixels. Later shapes lie on top."""
        ids = np.zeros(shape, np.int32)
        for number, index in enumerate(self.pixels(shape), 1):
            ids[index] = number
        return ids


class Vectors(SpatialItem):
    """An array (n, 2, ndim) of starts and directions, each with a row of ``features``."""

    def __init__(
        self,
        data: ArrayLike,
        axes: str | Sequence[str] | None = None,
        *,
        features: Any = None,
        **keywords: Unpack[Description],
    ) -> None:
        self.data = coordinate_rows(data, declared_ndim(axes, keywords), "vectors", depth=3)
        self.features = feature_frame(features, len(self.data))
        super().__init__(self.data.shape[2], axes, **keywords)


class Surface(SpatialItem):
    """A mesh, as napari has it: (vertices, triangles) and optionally a value for each vertex."""

    def __init__(
        self,
        data: Sequence[ArrayLike],
        axes: str | Sequence[str] | None = None,
        **keywords: Unpack[Description],
    ) -> None:
        vertices = coordinate_rows(data[0], declared_ndim(axes, keywords), "vertices")
        faces = np.asarray(data[1], dtype=np.int64).reshape(-1, 3)
        if faces.size and not 0 <= faces.min() <= faces.max() < len(vertices):
            raise GraticuleError("A triangle names a missing vertex; count the vertices from 0.")
        values = np.asarray(data[2]) if len(data) > 2 else np.ones(len(vertices))
        self.data = (vertices, faces, values)
        super().__init__(vertices.shape[1], axes, **keywords)

    def _summary(self) -> str:
        return f"{len(self.data[1])} triangles"
