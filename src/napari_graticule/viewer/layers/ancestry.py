"""What a layer's history says of it: its raw image, and which channel it shows."""

from collections.abc import Iterable, Iterator
from typing import Any

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.model.items.rasters import Image
from napari_graticule.model.provenance import Made, Origin
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.conversion import layer_type


def present_origin(layer: Any) -> Origin:
    """Where a layer came from, edits by hand aside."""
    return provenance.unedited(provenance.record_of(layer, quick=True).origin)


def steps_back(origin: Origin) -> Iterator[Origin]:
    """An origin and those before it along the main inputs, passing over edits by hand."""
    while isinstance(origin := provenance.unedited(origin), Made):
        yield origin
        origin = next(iter(origin.run.inputs.values()))
    yield origin


def picked_channel(origin: Origin) -> int | None:
    """The channel that a step has taken out of an image, if it is such a step."""
    if not isinstance(origin, Made) or origin.run.operation != "select":
        return None
    indices = origin.run.params.get("indices") or []
    return int(indices[0]) if origin.run.params.get("axis") == "c" and len(indices) == 1 else None


def as_channel(origin: Origin) -> tuple[Origin, int] | None:
    """The image of which data is a channel, by the reader or by a step, and which channel."""
    if not isinstance(origin, Made):
        return None if origin.channel is None else (origin.channel.of, origin.channel.index)
    index = picked_channel(origin)
    return None if index is None else (next(iter(origin.run.inputs.values())), index)


def signal_of(origin: Origin) -> tuple[Origin, int | None]:
    """The file and the channel that data shows, the same for an image and all made from it."""
    steps = list(steps_back(origin))
    if (channel := getattr(steps[-1], "channel", None)) is not None:
        return channel.of, channel.index
    return steps[-1], next((at for at in map(picked_channel, steps) if at is not None), None)


def raw_image(layer: Any, layers: Iterable[Any]) -> Any:
    """The earliest image in a layer's history that still lies pixel for pixel under it, or None."""
    images = {
        provenance.unedited(origin): each
        for each in layers
        if layer_type(each) == "image"
        for origin in provenance.origins_of(each)
    }
    channels = {as_channel(origin): each for origin, each in images.items()}
    found = index = None
    for origin in steps_back(present_origin(layer)):
        # Before a channel was taken out, all channels were processed at once.
        found = images.get(origin, found) if index is None else channels.get((origin, index), found)
        if picked_channel(origin) is not None:
            index = picked_channel(origin)
        elif isinstance(origin, Made) and _makes_a_new_image(origin):
            break
    return found


def _makes_a_new_image(made: Made) -> bool:
    """As a projection, a crop or a registration does, and a filter or a segmentation does not."""
    if made.run.operation not in registry:
        return False
    return declaration_of(registry[made.run.operation]).outputs[made.output] is Image
