"""Limits an operation that takes whole items, such as a flip, to a mask or to drawn shapes."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from napari_graticule.engine.arguments import Presenter
from napari_graticule.engine.drawn_masks import as_labels
from napari_graticule.engine.layout import Layout, cropped
from napari_graticule.engine.within.frames import box_around, require_pixels, stand_ins
from napari_graticule.model.items.geometry import Shapes
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.model.notes import note
from napari_graticule.spec.declaration import WITHIN, Declaration
from napari_graticule.spec.roles import Role


def run_limited(
    declaration: Declaration,
    inputs: Mapping[str, Any],
    run: Callable[[dict[str, Item]], tuple[Item, ...]],
) -> tuple[Item, ...]:
    """Run on the box around the region, and put back each result that still lies on that box."""
    others = dict(inputs)
    region = others.pop(WITHIN.name)
    main_name, main = next(iter(others.items()))
    if isinstance(region, Shapes):
        region = as_labels(region, Layout.of(declaration, {main_name: main}, False), lazy=False)
    Layout.of(declaration, {main_name: main, WITHIN.name: region}, False)  # checks the sizes
    inside = Presenter.of(WITHIN.name, Role.MASK, region, 1)(np.asarray(region.data))
    require_pixels(inside)
    if isinstance(main, Labels) and Tracks in declaration.outputs:
        # Mirrored objects would be followed too, and the tracks would lie on the box's pixels.
        kept = main.data * _along(main.axes, main.sizes, inside, region.axes)
        return run(others | {main_name: main._with(data=kept, pyramid=())})
    plane = _along("yx", main.sizes, inside, region.axes)
    box = box_around(plane)
    spans = dict(zip("yx", box, strict=True))
    sources = None if plane[box].all() else stand_ins(plane[box])
    parts = {}
    for name, item in others.items():
        if isinstance(item, Raster) and (item.sizes["y"], item.sizes["x"]) == plane.shape:
            item = _mirrored(cropped(item, spans), sources)
        elif isinstance(item, SpatialItem) and not isinstance(item, Raster):
            item = placed_on(main, item)
        parts[name] = item
    return tuple(
        _put_back(result, parts[main_name], main, spans, inside, region.axes)
        for result in run(parts)
    )


def placed_on(main: Raster, item: SpatialItem) -> SpatialItem:
    """Bare coordinates count the main input's pixels, and must go on doing so once that is cut."""
    if item.calibration.placed:
        return item
    return item._with(calibration=main.calibration.select(item.axes).shifted({}))


def _mirrored(item: Raster, sources: Any) -> Raster:
    if sources is None:
        return item
    plane = [item.axes.index(axis) for axis in "yx"]
    data = np.moveaxis(item.data, plane, (-2, -1))
    filled = data.reshape(*data.shape[:-2], -1)[..., sources.ravel()].reshape(data.shape)
    return item._with(data=np.moveaxis(filled, (-2, -1), plane))


def _along(axes: str, sizes: Mapping[str, int], inside: Any, own: str) -> Any:
    """The region, ready to broadcast over other axes. It is merged along those that differ."""
    shared = [
        a for a, length in zip(own, inside.shape, strict=True) if a in axes and sizes[a] == length
    ]
    merged = inside.any(axis=tuple(at for at, axis in enumerate(own) if axis not in shared))
    ordered = merged.transpose([shared.index(axis) for axis in axes if axis in shared])
    return ordered[tuple(slice(None) if axis in shared else None for axis in axes)]


def _put_back(
    result: Item, part: Any, main: Raster, spans: Mapping[str, slice], inside: Any, axes: str
) -> Item:
    if not isinstance(result, Raster):
        return result
    here, there = (item.calibration.select("yx") for item in (result, part))
    same_size = all(result.sizes[axis] == part.sizes[axis] for axis in "yx")
    if not (same_size and here.units == there.units and np.allclose(here.matrix, there.matrix)):
        note("The result is that of the box around the region.")
        return result
    margins = {axis: (span.start, main.sizes[axis] - span.stop) for axis, span in spans.items()}
    padded = np.pad(result.data, [margins.get(axis, (0, 0)) for axis in result.axes])
    calibration = result.calibration.shifted({axis: -span.start for axis, span in spans.items()})
    whole = result._with(data=padded, calibration=calibration, pyramid=())
    keeps = isinstance(main, Image) and not isinstance(result, Labels)
    alike = (whole.axes, whole.shape) == (main.axes, main.shape)
    outside = main.data if keeps and alike else np.zeros((), result.dtype)
    if alike and np.allclose(calibration.matrix, main.calibration.matrix):
        whole.calibration = main.calibration  # without the rounding of shifting there and back
    return whole._with(
        data=np.where(_along(whole.axes, whole.sizes, inside, axes), padded, outside)
    )
