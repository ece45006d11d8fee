"""The temporary layer that shows a preview."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_graticule.model.items.rasters import Image, Raster
from napari_graticule.viewer.common.ranges import with_width
from napari_graticule.viewer.layers.alignment import line_up
from napari_graticule.viewer.layers.conversion import (
    layer_type,
    spanning_layout,
    to_layer,
    to_layer_data,
)
from napari_graticule.viewer.layers.spanning import with_axes
from napari_graticule.viewer.layers.temporary import mark_temporary
from napari_graticule.viewer.results.composite import is_channel_like
from napari_graticule.viewer.results.placement import can_take, shows_through, take

_SAMPLED_SIDE = 256


@dataclass(frozen=True)
class Picture:
    """A result, with the slow parts of showing it done. It may be made on any thread."""

    item: Any
    limits: tuple[float, float] | None = None
    layer: Any = None

    @classmethod
    def of(cls, item: Any) -> "Picture":
        """Pixels go into the layer that is there already; anything else needs a new one."""
        if not isinstance(item, Raster):
            return cls(item, layer=to_layer(item))
        if not isinstance(item, Image) or "s" in item.axes:
            return cls(item)
        if item.dtype == np.uint8:
            return cls(item, (0, 255))
        sample = item.data[tuple(slice(None, None, n // _SAMPLED_SIDE + 1) for n in item.shape)]
        known = sample[np.isfinite(sample)]
        low, high = (float(known.min()), float(known.max())) if known.size else (0, 1)
        return cls(item, with_width(low, high))


class Overlay:
    """Holds no Qt object, so that it can still be cleared when its widget is destroyed."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.layer: Any = None
        self._form: object = None
        self._covered: list[Any] = []

    @property
    def was_deleted(self) -> bool:
        """Whether the user has removed the layer."""
        return self.layer is not None and self.layer not in self._viewer.layers

    def show(
        self, picture: Picture, name: str, source: Any, covered: Sequence[Any], *, rescale: bool
    ) -> None:
        """Show a picture of a source, with the earlier results that it stands for hidden."""
        from napari.layers import Layer

        item, layer, fresh = picture.item, self.layer, picture.layer
        form = (type(item), item.axes, replace(item.calibration, translate=(), placed=True))
        if layer is not None and form == self._form and fresh is None:
            _set_pixels(layer, item)
        elif layer is not None and form == self._form and can_take(layer, fresh):
            take(layer, fresh, item)
        else:
            self.clear()
            layer = Layer.create(*to_layer_data(item)) if fresh is None else fresh
            layer.name, layer.editable, self._form, rescale = name, False, form, True
            if picture.limits and layer_type(source) == "image" and not source.rgb:
                layer.colormap = source.colormap
            if is_channel_like(layer, source):
                layer.blending = "additive"
            self._add(layer)
        if picture.limits and rescale:
            _set_contrast(layer, picture.limits, source)
        if not layer.name.startswith(name):
            layer.name = name
        for other in (*covered, *[source] * shows_through(source, layer)):
            if other.visible and other not in self._covered:
                other.visible = False
                self._covered.append(other)

    def clear(self) -> None:
        """Leave the viewer as it was."""
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)
        while self._covered:
            self._covered.pop().visible = True

    def _add(self, layer: Any) -> None:
        """Selecting it, as napari would, takes the brush or the shape tool from the user."""
        layers = self._viewer.layers
        mark_temporary(layer)
        line_up(layer, layers)
        layers._activate_on_insert = False
        try:
            layers.append(layer)
        finally:
            layers._activate_on_insert = True
        self.layer = layer


def _set_pixels(layer: Any, item: Raster) -> None:
    spanned = np.array([axis.isupper() for axis in spanning_layout(layer) or item.calibration.axes])
    data, translate = with_axes(item.data, "image", spanned.tolist()), np.array(layer.translate)
    translate[~spanned] = item.calibration.translate
    if not np.array_equal(layer.translate, translate):
        layer.translate = translate
    if (layer.data.shape, layer.data.dtype) == (data.shape, data.dtype):
        layer.data[...] = data  # new data would have napari work out all its sliders again
        layer.refresh(extent=False)
    else:
        layer.data = data


def _set_contrast(layer: Any, limits: tuple[float, float], source: Any) -> None:
    """A result on its source's scale is shown as that is, so that the two can be compared."""
    if layer_type(source) == "image":
        low, high = source.contrast_limits_range
        slack = (high - low) / 4
        within = low - slack <= limits[0] and limits[1] <= high + slack
        if within and limits[1] - limits[0] > 2 * slack:
            limits = tuple(source.contrast_limits)
    if tuple(layer.contrast_limits) != limits:
        layer.contrast_limits_range = layer.contrast_limits = limits
