"""Which layers hold work by hand that is in no file."""

from typing import Any
from weakref import WeakKeyDictionary

from napari_graticule.model.provenance import Origin
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.layers.temporary import is_temporary

_saved: WeakKeyDictionary[Any, Origin] = WeakKeyDictionary()


def can_be_annotated(layer: Any) -> bool:
    """Whether a layer is of a kind that is drawn on."""
    kinds = ("labels", "points", "shapes", "tracks")
    return layer_type(layer) in kinds and not is_temporary(layer)


def mark_saved(layer: Any, origin: Origin) -> None:
    """Note that a file has a layer's data of this origin."""
    _saved[layer] = origin


def unsaved_layers(viewer: Any) -> dict[Any, Origin]:
    """Each layer that was edited since it was opened, made or saved, with its origin."""
    return {
        layer: origin
        for layer in viewer.layers
        if can_be_annotated(layer)
        for origin in [provenance.record_of(layer, quick=True).origin]
        if provenance.is_hand_made(origin) and _saved.get(layer) is not origin
    }
