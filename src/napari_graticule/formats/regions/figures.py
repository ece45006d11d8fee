"""Annotations as ImageJ and QuPath see them: flat figures, each on one plane."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from napari_graticule.formats.common.arrays import arranged, parts
from napari_graticule.formats.common.colors import hex_color, rgb_of
from napari_graticule.formats.regions import outlines
from napari_graticule.formats.tables.columns import as_table, headed
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Points, Shapes
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Labels
from napari_graticule.model.items.table import Table

AREAS = ("polygon", "rectangle", "ellipse")
_DEFAULT_COLOR = "#ffff00"


@dataclass
class Region:
    """A shape or a point."""

    kind: str
    """A type of shape, or "point"."""
    vertices: NDArray[np.float64]
    """Rows of y and x, in our pixel coordinates."""
    position: dict[str, int] = field(default_factory=dict)
    """The plane, by the letters of the axes before y and x."""
    features: dict[str, Any] = field(default_factory=dict)
    color: str | None = None


def as_items(regions: Iterable[Region], name: str, *, guessed_axes: bool = False) -> list[Item]:
    """Shapes and points in bare pixel coordinates, with an item for each set of axes."""
    groups = defaultdict(list)
    for region in regions:
        groups[region.kind == "point", "".join(region.position)].append(region)
    items: list[Item] = []
    for are_points, leading in sorted(groups, key=lambda key: (key[0], -len(groups[key]))):
        suffix = " points" if are_points else f" {leading}yx"
        item = _item(groups[are_points, leading], leading + "yx", name + suffix * bool(items))
        item.calibration = replace(item.calibration, guessed_axes=guessed_axes)
        items.append(item)
    return items or [Shapes([], name=name)]


def _item(regions: list[Region], axes: str, name: str) -> Points | Shapes:
    data = [
        np.column_stack([np.tile([*r.position.values()], (len(r.vertices), 1)), r.vertices])
        for r in regions
    ]
    features = as_table(pd.DataFrame([region.features for region in regions]), name).data
    colors = [region.color or _DEFAULT_COLOR for region in regions]
    color = colors[0] if len(set(colors)) == 1 else colors
    keywords: Any = {"features": features, "name": name}
    if regions[0].kind == "point":
        return Points(np.concatenate(data), axes, display={"face_color": color}, **keywords)
    display = {"edge_color": color, "face_color": "transparent"}
    return Shapes(data, axes, shape_types=[r.kind for r in regions], display=display, **keywords)


def regions_of(item: Item) -> Iterator[Region]:
    """Each shape or point, or the outline of each label on each plane, with its features."""
    if isinstance(item, Labels):
        yield from _outlined(item)
    elif isinstance(item, Points | Shapes):
        kinds = item.shape_types if isinstance(item, Shapes) else ["point"] * len(item.data)
        rows = _rows(item.features) or [{} for _ in kinds]
        colors = _colors(item, len(kinds))
        for kind, data, row, color in zip(kinds, item.data, rows, colors, strict=True):
            columns = dict(zip(item.axes, np.atleast_2d(data).T, strict=True))
            vertices = np.column_stack([columns.pop("y"), columns.pop("x")])
            if len(vertices):
                yield Region(kind, vertices, _plane(columns), row, color)


def _colors(item: Points | Shapes, count: int) -> list[str | None]:
    """The colour in which each figure is shown, unless none was chosen."""
    shown = item.display.get("edge_color" if isinstance(item, Shapes) else "face_color")
    if shown is None or isinstance(shown, Mapping) or not len(shown):
        return [None] * count
    is_one = isinstance(shown, str) or isinstance(shown[0], Real)
    colors: list[str | None] = [
        hex_color(rgb_of(color) if isinstance(color, str) else np.multiply(color, 255).round())
        for color in ([shown] * count if is_one else shown)
    ]
    return colors if len(colors) == count and set(colors) != {_DEFAULT_COLOR} else [None] * count


def _plane(columns: dict[str, NDArray[np.float64]]) -> dict[str, int]:
    """The nearest plane."""
    planes = {axis: np.floor(values + 0.5) for axis, values in columns.items()}
    if any(np.ptp(values) or values[0] < 0 for values in planes.values()):
        raise GraticuleError(
            "this format holds only figures that lie on one plane of an image; save as .graticule."
        )
    return {axis: int(values[0]) for axis, values in planes.items()}


def _rows(features: pd.DataFrame) -> list[dict[str, Any]]:
    records = headed(Table(features)).to_dict("records")
    return [
        {key: value for key, value in row.items() if pd.isna(value) is not True} for row in records
    ]


def _outlined(labels: Labels) -> Iterator[Region]:
    leading = [axis for axis in labels.axes if axis not in "yx"]
    rows = [] if labels.features is None else _rows(labels.features)
    # A time series has a row for each object in each frame.
    keys = [axis for axis in leading if rows and axis in rows[0]]
    known = {(row.get("label"), *map(row.get, keys)): row for row in rows}
    planes = parts(arranged(labels.data, labels.axes, "".join(leading) + "yx"), 2)
    for index, plane in zip(np.ndindex(*(labels.sizes[a] for a in leading)), planes, strict=True):
        position = dict(zip(leading, index, strict=True))
        for label, vertices in outlines.of_labels(np.asarray(plane)):
            row = known.get((label, *map(position.get, keys)), {})
            yield Region("polygon", vertices, position, {"name": str(label), "label": label} | row)
