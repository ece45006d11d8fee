"""Which of a layer's pixels are on the screen."""

import itertools
from typing import Any

import numpy as np

from napari_graticule.model.items.rasters import Raster
from napari_graticule.model.units import canonical_unit, conversion


def visible_region(viewer: Any, item: Raster, layout: str = "") -> dict[str, slice] | None:
    """The block of pixels that holds all that the canvas shows of an item; None for nothing.

    ``layout`` is that of the item's layer, if it spans further axes.
    """
    dims, camera, calibration = viewer.dims, viewer.scene.camera, item.calibration
    corners = np.tile(np.array(dims.point, float), (2 ** len(dims.displayed), 1))
    if dims.ndisplay == 2:
        half = np.array(viewer.canvas.size) / camera.zoom / 2
        ends = np.stack([camera.center[-2:] - half, camera.center[-2:] + half], axis=1)
    else:  # any part of a volume may be turned into view
        ends = np.array([dims.range[axis][:2] for axis in dims.displayed])
    corners[:, list(dims.displayed)] = list(itertools.product(*ends))
    laid_out = layout or calibration.axes
    along = [at - len(laid_out) for at, axis in enumerate(laid_out) if axis.islower()]
    if dims.units is not None:
        pairs = zip(along, calibration.units, strict=True)
        corners[:, along] *= [conversion(canonical_unit(dims.units[at]), u) or 1 for at, u in pairs]
    world = np.column_stack([corners[:, along], np.ones(len(corners))])
    pixels = np.rint(np.linalg.solve(calibration.matrix, world.T)[:-1])
    region = {}
    for axis, places in zip(calibration.axes, pixels, strict=True):
        start, stop = max(places.min(), 0), min(places.max() + 1, item.sizes[axis])
        if start >= stop:
            return None
        region[axis] = slice(int(start), int(stop))
    return region


def view_signals(viewer: Any) -> list[Any]:
    """Those that tell of panning, zooming, slicing and resizing."""
    camera, dims = viewer.scene.camera.events, viewer.dims.events
    resized = viewer.canvas.events.size
    return [camera.center, camera.zoom, dims.point, dims.order, dims.ndisplay, resized]
