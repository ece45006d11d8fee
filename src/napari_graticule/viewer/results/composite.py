"""Keeps a processed channel in the overlay of its file's channels."""

from typing import Any

from napari_graticule.model.provenance import Made, Origin
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.ancestry import present_origin, signal_of
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.layers.temporary import is_temporary


def is_channel_like(layer: Any, channel: Any) -> bool:
    """Whether a layer can stand in for one that is added to other channels."""
    are_grey = all(layer_type(each) == "image" and not each.rgb for each in (layer, channel))
    return are_grey and channel.blending == "additive" and layer.units[-1] == channel.units[-1]


def join_composite(layer: Any, origin: Origin, viewer: Any) -> None:
    """Let a result take the place of its channel's other layers, or they would add up."""
    earlier = provenance.ancestors([origin], viewer.layers)
    if not isinstance(origin, Made) or any(layer_type(each) != "image" for each in earlier):
        return  # such as the distance map of a channel's mask
    for other in list(viewer.layers):
        if other is layer or is_temporary(other) or not is_channel_like(layer, other):
            continue
        if signal_of(present_origin(other)) == signal_of(origin):
            layer.blending, layer.colormap = "additive", other.colormap
            other.visible = False
