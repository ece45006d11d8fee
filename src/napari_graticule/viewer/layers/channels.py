"""A file's channels are layers of their own, and one image again for saving and for recipes."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from napari_graticule.model.axes import ORDER
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import SpatialItem
from napari_graticule.model.items.rasters import Image
from napari_graticule.model.provenance import Channel, Origin, Source
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.ancestry import as_channel
from napari_graticule.viewer.layers.conversion import from_layer, layer_type

_CHANNEL_COLORS = ("#00ff00", "#ff00ff", "#00ffff", "#ffff00", "#ff0000", "#0000ff")


def apart(item: SpatialItem) -> Iterator[SpatialItem]:
    """A coloured image for each channel, unless the item was saved from a viewer as one layer."""
    if not isinstance(item, Image) or "c" not in item.axes or "blending" in item.display:
        yield item
        return
    count, before = item.sizes["c"], (slice(None),) * item.axes.index("c")
    file, doubts = Source(item.name), tuple(map(str, item.doubts))
    for index in range(count):
        fallback = _CHANNEL_COLORS[index % len(_CHANNEL_COLORS)] if count > 1 else "#ffffff"
        color = item.channel_colors[index] if index < len(item.channel_colors) else fallback
        title = item.channel_names[index] if index < len(item.channel_names) else f"C{index + 1}"
        name = f"{item.name} {title}" if count > 1 else item.name
        yield item._with(
            data=item.data[(*before, index)],
            pyramid=tuple(level[(*before, index)] for level in item.pyramid),
            calibration=item.calibration.select(item.calibration.axes.replace("c", "")),
            channel_names=(title,),
            channel_colors=(color,),
            display={"blending": "additive"} if count > 1 else item.display,
            name=name,
            origin=Source(name, channel=Channel(file, index) if count > 1 else None, doubts=doubts),
        )


def joined(items: Sequence[Any], axis: str) -> Any:
    """Images of one shape along a new axis."""
    first = items[0]
    own = first.calibration.axes
    at = sum(ORDER.index(letter) < ORDER.index(axis) for letter in own)
    return first._with(
        data=np.stack([item.data for item in items], axis=at),
        pyramid=(),
        calibration=first.calibration.select(own[:at] + axis + own[at:]),
        origin=Source(first.name, doubts=tuple({str(d): 0 for one in items for d in one.doubts})),
    )


def are_channels(items: Sequence[Any]) -> bool:
    """Whether these are the layers into which the reader has split one image."""
    first = items[0]
    alike = all(
        isinstance(item, Image)
        and "c" not in item.axes
        and len(item.channel_names) == len(item.channel_colors) == 1
        and (item.shape, item.dtype, item.calibration)
        == (first.shape, first.dtype, first.calibration)
        for item in items
    )
    return alike and 1 < len(items) == len({item.channel_names for item in items})


def channel_of(layer: Any) -> Channel | None:
    """Which channel of which file a layer is, if the reader has split one."""
    origins = () if layer is None else provenance.origins_of(layer)
    return getattr(next(iter(origins), None), "channel", None)


def with_sister_channels(layer: Any, viewer: Any) -> Any:
    """The whole image of which one of a viewer's layers is a channel."""
    return whole_image(layer, viewer.layers)


def _processed_sisters(layer: Any, layers: Iterable[Any]) -> dict[int, Any]:
    """By their channel, the layers into which the result was split that a layer is a part of."""
    made = (each for each in layers if provenance.was_made(each) and layer_type(each) == "image")
    parts = {each: as_channel(provenance.record_of(each, quick=True).origin) for each in made}
    if (own := parts.get(layer)) is None:
        return {}
    found = {part[1]: each for each, part in parts.items() if part and part[0] == own[0]}
    return found if len(found) > 1 and sorted(found) == list(range(len(found))) else {}


def has_sisters(layer: Any, layers: Iterable[Any]) -> bool:
    """Whether a layer is one of an image's channels, as it was read or after some steps."""
    return bool(channel_of(layer) or _processed_sisters(layer, layers))


def in_all_channels(layer: Any, layers: Iterable[Any]) -> Any:
    """The image of which a layer is a channel, as it was read or after some steps."""
    sisters = _processed_sisters(layer, layers)
    part = as_channel(provenance.record_of(layer).origin)
    return _of_channels(sisters, part[0]) if sisters and part else whole_image(layer, layers)


def _of_channels(sisters: dict[int, Any], origin: Origin) -> Any:
    items: list[Any] = [from_layer(sisters[index]) for index in sorted(sisters)]
    names = tuple(next(iter(item.channel_names), "") for item in items)
    return joined(items, "c")._with(origin=origin, channel_names=names, channel_colors=())


def whole_image(layer: Any, layers: Iterable[Any]) -> Any:
    """The whole image of which a layer is a channel; the layer's own item if it is none."""
    own = channel_of(layer)
    if own is None:
        return from_layer(layer)
    sisters = {
        channel.index: each
        for each in layers
        if (channel := channel_of(each)) and channel.of is own.of
    }
    if missing := [index for index in range(max(sisters)) if index not in sisters]:
        raise GraticuleError(
            f"Channels go by their number, and channel {missing[0] + 1} of "
            f"“{own.of.name}” was removed; open the file again."
        )
    return _of_channels(sisters, own.of)
