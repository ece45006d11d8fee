"""Gives a layer of napari's own reader the calibration that its file states."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from napari_graticule import formats
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Raster
from napari_graticule.model.notes import showing_doubts
from napari_graticule.viewer.common.docks import PLUGIN
from napari_graticule.viewer.layers import channels, provenance
from napari_graticule.viewer.layers.alignment import place
from napari_graticule.viewer.layers.conversion import calibration_of, layer_type
from napari_graticule.viewer.results.show import show


def is_bare(layer: Any) -> bool:
    """Whether another reader has opened a layer, and nobody has calibrated it since."""
    is_foreign = bool(layer.source.path) and layer.source.reader_plugin not in (None, PLUGIN)
    if not is_foreign or layer_type(layer) not in ("image", "labels"):
        return False
    try:
        own = calibration_of(layer)
    except GraticuleError:
        return False
    return not own.is_calibrated(own.axes) and provenance.known_calibration(layer) is None


def looking_into(layer: Any) -> Callable[[], bool]:
    """Work, for any thread, that tells whether a layer's file says more than the layer does."""
    path, axes = layer.source.path, calibration_of(layer).axes
    count = int(np.prod(layer.level_shapes[0]))

    def work() -> bool:
        try:
            item = _read(path)
        except GraticuleError:
            return False
        # The numbers differ if, say, several files were opened as one stack.
        if not isinstance(item, Raster) or int(np.prod(item.shape)) != count:
            return False
        stated = item.calibration
        return stated.is_calibrated(stated.axes) or (
            stated.axes != axes and not stated.guessed_axes
        )

    return work


def restore(layer: Any, viewer: Any) -> None:
    """Calibrate the layer. Where the file has channels or another order of axes, it is replaced."""
    item, record = _read(layer.source.path), provenance.record_of(layer)
    if "c" not in item.axes and _has_same_order(layer, item):
        provenance.remember(layer, replace(record, calibration=item.calibration))
        place(layer, item.calibration)
    else:
        if isinstance(record.origin, provenance.Edited):
            layer.visible = False
        else:
            viewer.layers.remove(layer)
        show(*channels.apart(item), viewer=viewer)
    viewer.reset_view()


def _read(path: str) -> Any:
    with showing_doubts():
        return formats.read(path)


def _has_same_order(layer: Any, item: Raster) -> bool:
    data = layer.data[0] if layer.multiscale else layer.data
    if tuple(data.shape) != item.shape:
        return False
    # Off the diagonal, so that exchanged axes of equal length show.
    plane = tuple(min(at, size - 1) for at, size in enumerate(item.shape[: layer.ndim - 2]))
    return np.array_equal(np.asarray(data[plane]), np.asarray(item.data[plane]), equal_nan=True)
