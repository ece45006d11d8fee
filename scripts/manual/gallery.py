"""Runs an operation's example and lays out what goes in and what comes out."""

import hashlib
import inspect
import pickle
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np

import napari_graticule as gr
from napari_graticule.engine.operation import run_to_items
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Raster
from napari_graticule.recipes.examples import example_arguments
from scripts.manual import drawing

CACHE = Path(__file__).parents[2] / "build" / "gallery"
_ROWS, _COLUMNS, _LETTERS = 5, 12, 24
#: Families whose effect would vanish if the result's contrast were adjusted.
_TONAL = ("Intensity", "Histograms")


@dataclass(frozen=True)
class Panel:
    """A picture as PNG, or the first cells of a table after its headers."""

    caption: str
    png: bytes = b""
    cells: tuple[tuple[str, ...], ...] = ()


def panels_of(operation: gr.Operation) -> list[Panel]:
    """Made again only if a file beside the operation's, or beside this one, has changed."""
    folders = (Path(inspect.getfile(operation.function)).parent, Path(__file__).parent)
    sources = b"".join(path.read_bytes() for at in folders for path in sorted(at.glob("*.py")))
    key, file = hashlib.sha256(sources).digest(), CACHE / operation.name
    if not file.exists() or not file.read_bytes().startswith(key):
        CACHE.mkdir(parents=True, exist_ok=True)
        file.write_bytes(key + pickle.dumps(_Scene(operation).panels()))
    return pickle.loads(file.read_bytes()[len(key) :])


class _Scene:
    """The items of one example. The first picture among them is the ground for the rest."""

    def __init__(self, operation: gr.Operation) -> None:
        arguments = example_arguments(operation)
        self.inputs = {name: item for name, item in arguments.items() if isinstance(item, Item)}
        self.results = run_to_items(operation, arguments)
        self.is_geometric = operation.category == "Geometry"
        self.is_tonal = operation.category in _TONAL
        rasters = [item for item in self.inputs.values() if isinstance(item, Raster)]
        self.ground = rasters[0] if rasters else None
        self.detail = self._detail()

    def panels(self) -> list[Panel]:
        named = [*self.inputs.items(), *(("result", item) for item in self.results)]
        return [self._panel(name, item) for name, item in named]

    def _panel(self, name: str, item: Item) -> Panel:
        if isinstance(item, gr.Table):
            return _table_panel(name, item)
        if isinstance(item, gr.Model):
            cells = (
                ("kind", "kB"),
                (item.kind, str(sum(a.nbytes for a in item.data.values()) // 1000)),
            )
            return Panel(f"{name}: a model", cells=cells)
        if isinstance(item, gr.Surface):
            return _picture_panel(name, drawing.shaded(item))
        if not isinstance(item, Raster):
            count = len(set(item.data[:, 0]) if isinstance(item, gr.Tracks) else item.data)
            kind = type(item).__name__.lower()[: -1 if count == 1 else None]
            return _picture_panel(f"{name}: {count} {kind}", self._marked(item))
        if self.is_geometric and "z" in item.axes:
            name, item = f"{name}, from the side", gr.Image(item.data[:, item.sizes["y"] // 2])
        if isinstance(item, gr.Labels) and item.axes == "yx" and np.mean(item.data > 0) < 0.003:
            name, item = f"{name}, drawn larger", gr.ops.dilate(item, radius=2)
        frames = self._frames(item)
        facts = [" × ".join(map(str, item.shape)) + f" ({item.axes})" * (len(frames) > 1)]
        if item.scale[-1] != 1 and item.units[-1] != "pixel":
            facts.append(f"step {item.scale[-1]:.3g} {item.units[-1]}")
        if isinstance(item, gr.Image) and (limits := self._limits(item)):
            facts.append("{} shown from {:.4g} to {:.4g}".format(item.dtype, *limits))
        if self._has_detail(item):
            picture = self.detail.shown_in(frames[0])
        else:
            shrunk = self.is_geometric and max(_plane(item)) / max(_plane(self.ground))
            picture = drawing.montage(frames, min(shrunk or 1, 1))
        return _picture_panel(f"{name}: {', '.join(facts)}", picture)

    def _has_detail(self, item: Raster) -> bool:
        return self.detail is not None and (item is self.ground or item is self.results[0])

    def _frames(self, item: Raster) -> list[np.ndarray]:
        if isinstance(item, gr.Image):
            return drawing.in_grey(item, self._limits(item))
        ground = self.ground
        is_over = ground is not None and item is not ground and _plane(item) == _plane(ground)
        if is_over and isinstance(ground, gr.Labels):
            under = [
                (ids[..., None] > 0) * np.uint8([130] * 3) for ids in drawing.frames_of(ground)
            ]
            return drawing.in_color(item, under)
        return drawing.in_color(item, self._frames(ground) if is_over else None)

    def _limits(self, image: gr.Image) -> drawing.Limits | None:
        """Those of the ground wherever they suit, so that before and after can be compared."""
        if "c" in image.axes:
            return None
        low, high = drawing.limits_of(image)
        if image.dtype == np.uint8 and (self.is_tonal or "s" in image.axes) and high > 1:
            return 0, 255
        if image is not self.ground and isinstance(self.ground, gr.Image):
            black, white = self._limits(self.ground) or (low, high)
            span = white - black
            is_alike = abs(low - black) + abs(high - white) < 0.6 * span and high < white + span / 3
            if self._has_detail(image) or (is_alike and not image.display):
                return black, white
        return low, high

    def _detail(self) -> drawing.Detail | None:
        """A place to enlarge, if the result looks much like the input."""
        before, after = self.ground, self.results[0]
        if type(before) is not type(after) or before.shape != after.shape or self.is_tonal:
            return None
        if before.axes not in ("yx", "yxs") or after.pyramid or min(_plane(before)) < 160:
            return None
        first, second = (np.asarray(item.data, np.float32) for item in (before, after))
        if isinstance(before, gr.Labels):
            first, second = first > 0, second > 0
            if not 0 < np.mean(first != second) < 0.03:
                return None
        elif np.unique(second).size > 2 and not 0 < np.abs(first - second).mean() < first.std() / 3:
            return None
        return drawing.Detail.where_unlike(np.atleast_3d(first), np.atleast_3d(second))

    def _marked(self, item: gr.Points | gr.Shapes | gr.Vectors | gr.Tracks) -> drawing.Picture:
        if self.ground is None:
            first = next(iter(self.inputs.values()))
            height, width = 1.05 * np.vstack(first.data)[:, -2:].max(axis=0) + 1
            blank = np.zeros((int(height), int(width), 3))
            return drawing.marked(item, blank, lambda places: np.asarray(places)[:, -2:])
        frames, target = self._frames(self.ground), self.ground.calibration
        ground = frames[len(frames) // 2]
        if isinstance(self.ground, gr.Labels):
            ground = ground.any(axis=-1, keepdims=True) * np.uint8([130] * 3)
        return drawing.marked(
            item,
            ground,
            lambda places: item.calibration.to_pixels_of(target, np.asarray(places))[:, -2:],
        )


def _plane(item: Raster) -> tuple[int, int]:
    return item.sizes["y"], item.sizes["x"]


def _picture_panel(caption: str, picture: drawing.Picture) -> Panel:
    picture.save(file := BytesIO(), "png", compress_level=3)
    return Panel(caption, png=file.getvalue())


def _table_panel(name: str, table: gr.Table) -> Panel:
    if plot := table.display.get("plot"):
        header = dict(zip(table.data.columns, table.headers, strict=True))
        caption = f"{name}: {', '.join(header[y] for y in plot['y'])} against {header[plot['x']]}"
        return _picture_panel(caption, drawing.plotted(table))
    rows = table.data.iloc[:_ROWS, :_COLUMNS].itertuples(index=False)
    cells = (tuple(table.headers[:_COLUMNS]), *(tuple(map(_cell, row)) for row in rows))
    return Panel("{}: a table of {} × {}".format(name, *table.data.shape), cells=cells)


def _cell(value: object) -> str:
    text = f"{value:.5g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LETTERS else text[:_LETTERS] + "…"
