"""From layers or items to a figure's file. It needs no window."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_graticule.engine.inputs import as_item, is_layer
from napari_graticule.model import progress
from napari_graticule.model.calibration import frame_times
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.items.item import SpatialItem
from napari_graticule.model.items.rasters import Image, Raster, is_lazy
from napari_graticule.model.items.table import Table
from napari_graticule.model.units import PIXEL
from napari_graticule.viewer.figure.panels import Panel, Position, Shown, Window
from napari_graticule.viewer.layers import channels
from napari_graticule.viewer.layers.conversion import to_layer
from napari_graticule.viewer.layers.shelf import curve_of, has_fit

KINDS = {".png": "PNG", ".svg": "SVG"}
MONTAGES = ("t", "z", "c")
MOST_PANELS = 24
_LONGEST_SIDE = 2048
_DRAWN = ("Image", "Labels", "Points", "Shapes", "Tracks")


def save_figure(
    path: str | os.PathLike[str],
    *items: Any,
    montage: str | None = None,
    at: Mapping[str, int] | None = None,
    scale_bar: bool = True,
    color_bar: bool = True,
) -> Path:
    """Write a figure as PNG or SVG: images with outlines and points, or a table's curve or fits.

    Parameters
    ----------
    items
        Items or layers, the lowest first. Labels and shapes are drawn as outlines, and tracks as
        their tails up to the frame.
    montage
        "t" or "z" gives a panel for each frame or slice; "c", one for each image and their merge.
    at
        The slice and frame, such as ``{"z": 12}``; by default the middle slice of the first frame.
    scale_bar, color_bar
        Whether to draw them. Each image that is not RGB gets a colour bar.
    """
    target = checked_path(path)
    if len(items) == 1 and isinstance(table := as_item(items[0]), Table):
        return _write_curve(target, table)
    layers = [Shown.of(layer) for item in items for layer in _layers_for(item)]
    base = base_of(layers)
    region = {"z": base.sizes.get("z", 0) // 2, "t": 0} | dict(at or {})
    for axis, index in (at or {}).items():
        if axis not in set("tz") & set(base.axes) or index not in range(base.sizes[axis]):
            sizes = ", ".join(f"{n} along {a}" for a, n in base.sizes.items() if a in "tz")
            raise GraticuleError(f"There is no {axis} = {index}; the image has {sizes or 'y, x'}.")
    spans = {axis: slice(index, index + 1) for axis, index in region.items() if axis in base.axes}
    return write_figure(target, layers, spans, montage, scale_bar=scale_bar, color_bar=color_bar)


def checked_path(path: str | os.PathLike[str]) -> Path:
    """The path, if a figure can be written under that name."""
    if (target := Path(path).expanduser()).suffix.lower() not in KINDS:
        raise GraticuleError(f"A figure cannot be saved as {target.name}; end it in .png or .svg.")
    return target


def _layers_for(value: Any) -> list[Any]:
    """Items get the colours that they would have in the viewer."""
    item = as_item(value)
    if not isinstance(item, SpatialItem) or type(item).__name__ not in _DRAWN:
        raise GraticuleError(
            f"{type(item).__name__} cannot be drawn here; give {', '.join(_DRAWN)}, or one table."
        )
    if is_layer(value):
        return [value]
    return [to_layer(_with_contrast(part)) for part in channels.apart(item)]


def _with_contrast(item: SpatialItem) -> SpatialItem:
    """A script has no slider to bring out a dim image, so the brightest thousandth saturates."""
    is_grey = isinstance(item, Image) and "s" not in item.axes
    if not is_grey or "contrast_limits" in item.display or is_lazy(item.data):
        return item
    sample = item.data.flat[:: item.data.size // 2**18 | 1].astype(float)
    known = sample[np.isfinite(sample)]
    low, high = np.percentile(known, [0, 99.9]).tolist() if known.size else (0, 0)
    limits = {"contrast_limits": (low, high)} if high > low else {}
    return item._with(display=item.display | limits)


def base_of(layers: Sequence[Shown]) -> Raster:
    """The lowest image or label image, on whose pixels everything is drawn."""
    for layer in layers:
        if isinstance(layer.item, Raster):
            return layer.item
    raise GraticuleError("A figure needs an image or labels; give or show one.")


def write_figure(
    path: Path,
    layers: Sequence[Shown],
    region: Mapping[str, slice],
    montage: str | None,
    *,
    scale_bar: bool,
    color_bar: bool,
) -> Path:
    """Draw a region of the base image, which is one step deep along all axes but y and x."""
    from napari_graticule.viewer.figure import drawing

    base = base_of(layers)
    at = {axis: span.start for axis, span in region.items() if axis not in "yx"}
    views = _views(layers, base, at, montage)
    rows, columns = (range(base.sizes[axis])[region.get(axis, slice(None))] for axis in "yx")
    window = Window(base, rows, columns, _LONGEST_SIDE // (1 if len(views) <= 4 else 2))
    panels: list[Panel] = []
    for index, view in enumerate(views):
        with progress.part(index, len(views) + 1):
            panels.append(window.panel(*view))
    greys = [layer for layer in layers if layer.look and "s" not in layer.item.axes]
    with drawing.page(path) as figure:
        bars = greys if color_bar else ()
        drawing.draw_panels(figure, window, panels, scale_bar=scale_bar, color_bars=bars)
        progress.checkpoint()
    return path


def _views(
    layers: Sequence[Shown], base: Raster, at: Position, montage: str | None
) -> list[tuple[Sequence[Shown], Position, str]]:
    """For each panel, its layers, position and caption."""
    if montage is None:
        return [(layers, at, "")]
    if montage not in MONTAGES:
        raise GraticuleError(f"There is no montage along {montage!r}; {suggest(montage, MONTAGES)}")
    if montage == "c":
        images = [layer for layer in layers if isinstance(layer.item, Image)][:MOST_PANELS]
        if len(images) == 1 and "c" in base.axes:  # one layer with a slider for its channels
            count, names = min(base.sizes["c"], MOST_PANELS), getattr(base, "channel_names", ())
            titles = [*names, *(f"C{index + 1}" for index in range(len(names), count))]
            return [(layers, {**at, "c": index}, titles[index]) for index in range(count)]
        if len(images) < 2:
            raise GraticuleError("A montage of channels needs two images; give or show more.")
        alone = [([one], at, _name_of(one.item)) for one in images]
        return [*alone, (layers, at, "Merge")]
    if montage not in base.axes:
        raise GraticuleError(f"{base.name} has no {montage} axis; choose another montage.")
    steps = range(0, base.sizes[montage], -(-base.sizes[montage] // MOST_PANELS))
    return [(layers, {**at, montage: step}, _place_of(base, montage, step)) for step in steps]


def _name_of(item: Any) -> str:
    return str(item.channel_names[0] if len(item.channel_names) == 1 else item.name)


def _place_of(base: Raster, axis: str, step: int) -> str:
    grid = base.calibration.grid(axis)
    if grid.unit == PIXEL:
        return f"{axis} = {step}"
    if axis == "t":
        return f"{np.diff(frame_times(base.calibration, [0, step]))[0]:.5g} {grid.symbol}"
    return f"{step * grid.spacing[0]:.5g} {grid.symbol}"


def _write_curve(path: Path, table: Table) -> Path:
    from napari_graticule.viewer.figure import drawing

    if has_fit(table):
        with drawing.page(path) as figure:
            drawing.draw_fits(figure, table)
        return path
    if (curve := curve_of(table)) is None:
        raise GraticuleError(
            f'{table.name} is no curve; set its display["plot"] to {{"x": column, "y": [column]}}.'
        )
    with drawing.page(path) as figure:
        drawing.draw_curve(figure, table, *curve)
    return path
