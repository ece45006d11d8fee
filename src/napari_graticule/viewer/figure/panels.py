"""What one panel of a figure shows of some layers, on the pixels of the first of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.formats.tracks.links import links_of_tracks
from napari_graticule.model.items.geometry import Points, Shapes
from napari_graticule.model.items.item import SpatialItem
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.viewer.layers.conversion import from_layer

Array = NDArray[Any]
Position = Mapping[str, int]

_OPEN_SHAPES = ("line", "path")


@dataclass(frozen=True)
class Look:
    """How an image layer turns values into colours."""

    low: float
    high: float
    gamma: float
    colormap: Any
    opacity: float
    adds: bool

    def colors(self, shares: Array) -> Array:
        """The RGB colours for values from 0 to 1."""
        flat = self.colormap.map(shares.ravel() ** self.gamma)[:, :3]
        return np.asarray(flat).reshape(*shares.shape, 3)


@dataclass(frozen=True)
class Shown:
    """A layer's data and look, taken at one moment so that another thread can draw them."""

    item: SpatialItem
    look: Look | None = None

    @classmethod
    def of(cls, layer: Any) -> "Shown":
        """What a layer shows."""
        if isinstance(item := from_layer(layer), Tracks):
            return cls(item._with(display={"tail_length": layer.tail_length}))
        if not isinstance(item, Image):
            return cls(item)
        low, high = map(float, layer.contrast_limits)
        adds = layer.blending == "additive"
        return cls(item, Look(low, high, layer.gamma, layer.colormap, layer.opacity, adds))


@dataclass
class Panel:
    """A picture and what is drawn on it. Coordinates are rows and columns of the base image."""

    caption: str
    picture: Array
    step: int
    """How many of the base image's pixels lie between two of the picture."""
    lines: dict[int, list[Array]] = field(default_factory=dict)
    """By the index of their layer."""
    points: dict[int, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Window:
    """The part of the base image that all panels show."""

    base: Raster
    rows: range
    columns: range
    longest_side: int

    def panel(self, layers: Sequence[Shown], at: Position, caption: str) -> Panel:
        """The layers at one position along the base's other axes, the lowest first."""
        step = math.ceil(max(len(self.rows), len(self.columns)) / self.longest_side)
        rows, columns = (np.array(span[::step]) for span in (self.rows, self.columns))
        panel = Panel(caption, np.zeros((len(rows), len(columns), 3), np.float32), step)
        for index, layer in enumerate(layers):
            item = layer.item
            if layer.look and isinstance(item, Image):
                _blend(panel.picture, *self._sampled(item, at, rows, columns), layer.look)
            elif isinstance(item, Labels):
                ids, covered = self._sampled(item, at, rows, columns)
                rings = _outlines(ids * covered)
                panel.lines[index] = [ring * step + (rows[0], columns[0]) for ring in rings]
            elif isinstance(item, Shapes):
                panel.lines[index] = [
                    np.concatenate([ring, ring[:1]]) if kind not in _OPEN_SHAPES else ring
                    for kind, rings in zip(item.shape_types, item.rings(), strict=True)
                    for whole in rings
                    if len(ring := self._in_plane(item, whole, at)) == len(whole)
                ]
            elif isinstance(item, Points):
                panel.points[index] = self._in_plane(item, item.data, at)
            elif isinstance(item, Tracks):
                panel.lines[index] = self._tails(item, at)
        return panel

    def _tails(self, tracks: Tracks, at: Position) -> list[Array]:
        """The links of the last frames, through all slices. A still image gets all of them."""
        moved = tracks.calibration.to_pixels_of(self.base.calibration, tracks.data[:, 1:])
        links = links_of_tracks(tracks.data[:, 0], tracks.data[:, 1], tracks.graph)
        if "t" in self.base.axes:
            ages = at["t"] - np.rint(moved[links[:, 1], 0])
            links = links[(ages >= 0) & (ages < tracks.display["tail_length"])]
        return list(moved[links][..., -2:])

    def _in_plane(self, item: SpatialItem, coordinates: Array, at: Position) -> Array:
        """Those of the coordinates that lie in the slice, as rows and columns."""
        moved = item.calibration.to_pixels_of(self.base.calibration, coordinates)
        here = np.ones(len(moved), bool)
        for axis in set(item.axes) & set(at):
            here &= np.floor(moved[:, item.axes.index(axis)] + 0.5) == at[axis]
        return moved[here][:, [item.axes.index(axis) for axis in "yx"]]

    def _sampled(
        self, item: Raster, at: Position, rows: Array, columns: Array
    ) -> tuple[Array, Array]:
        """The item's nearest pixel at each place of the picture, and whether it has one."""
        axes = item.calibration.axes
        places = {"y": rows[:, None], "x": columns[None, :]}
        wanted = np.broadcast_arrays(*(places.get(axis, at.get(axis, 0)) for axis in axes))
        own = self.base.calibration.select(axes).to_pixels_of(
            item.calibration, np.stack(wanted, axis=-1)
        )
        for column, axis in enumerate(axes):  # the base says nothing of an axis that it lacks
            if axis not in self.base.axes:
                own[:, column] = at.get(axis, item.sizes[axis] // 2 if axis == "z" else 0)
        data = _level_for(item, np.ptp(own[:, axes.index("x")]) / len(columns))
        sizes = np.array(data.shape[: len(axes)])
        index = np.floor((own + 0.5) * sizes / item.shape[: len(axes)]).astype(np.intp)
        covered = ((index >= 0) & (index < sizes)).all(axis=1)
        index = index.clip(0, sizes - 1)
        starts, stops = index.min(axis=0), index.max(axis=0) + 1
        strides = np.maximum(np.gcd.reduce(index - starts, axis=0), 1)
        block = np.asarray(data[tuple(map(slice, starts, stops, strides))])
        values = block[tuple(((index - starts) // strides).T)]
        shape = (len(rows), len(columns))
        return values.reshape(shape + values.shape[1:]), covered.reshape(shape)


def _level_for(item: Raster, step: float) -> Any:
    """The coarsest level that has a pixel for each of the picture's."""
    across = item.axes.index("x")
    fine = [one for one in item.pyramid if item.shape[across] / one.shape[across] <= step]
    return fine[-1] if fine else item.data


def _blend(picture: Array, values: Array, covered: Array, look: Look) -> None:
    is_rgb = values.ndim == 3
    shares = ((values.astype(np.float32) - look.low) / (look.high - look.low)).clip(0, 1)
    missing = np.isnan(shares).any(axis=-1) if is_rgb else np.isnan(shares)
    shares = np.nan_to_num(shares)
    colors = shares[..., :3] ** look.gamma if is_rgb else look.colors(shares)
    weight = (look.opacity * (covered & ~missing))[..., None]
    if shares.shape[2:] == (4,):
        weight = weight * shares[..., 3:]
    picture += weight * (colors if look.adds else colors - picture)
    picture.clip(0, 1, out=picture)


def _outlines(ids: Array) -> list[Array]:
    """Closed lines around the objects, and around their holes."""
    from skimage.measure import find_contours, regionprops

    dense = kernels.compact_labels(ids)[0]
    return [
        ring + region.bbox[:2] - 1
        for region in regionprops(dense)
        for ring in find_contours(np.pad(region.image, 1), 0.5, fully_connected="high")
    ]
