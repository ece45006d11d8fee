"""Layers that are only there to be looked at: never an input, and never saved."""

from typing import Any
from weakref import WeakSet

_layers: WeakSet[Any] = WeakSet()


def mark_temporary(layer: Any) -> None:
    """Call this before the layer is added, as widgets take note of it then."""
    _layers.add(layer)


def is_temporary(layer_or_metadata: Any) -> bool:
    """A writer is told of a layer's very dictionary of metadata, but not of the layer."""
    metadata = getattr(layer_or_metadata, "metadata", layer_or_metadata)
    return any(layer.metadata is metadata for layer in list(_layers))
