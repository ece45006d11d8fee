"""The protocols and the few operations that suit the selected layer."""

from typing import Any

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Labels
from napari_graticule.recipes.protocols import PROTOCOLS, Protocol
from napari_graticule.spec.declaration import Declaration
from napari_graticule.viewer.layers.content import LABEL_KINDS, content_of
from napari_graticule.viewer.layers.conversion import layer_type, own_calibration
from napari_graticule.viewer.layers.default_inputs import suits
from napari_graticule.viewer.layers.provenance import was_made
from napari_graticule.viewer.layers.sources import all_sources

# The usual next steps for what a layer holds. "name:z" is offered only if it has that axis.
_USUAL = {
    "image": "segment_objects threshold gaussian subtract_background project:z correct_drift:t",
    "colour": "segment_objects separate_stains color_threshold split_channels",
    "mask": "measure split_touching fill_holes remove_small label",
    "objects": "measure filter_objects clear_border split_touching outlines track_objects:t",
    "classes": "measure outlines",
    "shapes": "measure_shapes line_profile crop shapes_to_labels",
    "points": "points_to_labels watershed cluster_points track_points:t",
    "tracks": "measure_tracks filter_tracks",
}
_FOR_COLOUR = {"percent-positive-dab"}
_FOR_FILMS = {"wound-closure", "frap"}


def suggested_operations(layer: Any) -> list[Declaration]:
    """In the order in which they are most often wanted."""
    axes = _axes(layer)
    usual = [entry.partition(":") for entry in _USUAL.get(content_of(layer), "").split()]
    names = [name for name, _, axis in usual if axis in axes and name in registry]
    return [declaration_of(registry[name]) for name in names]


def suggested_protocols(layer: Any, viewer: Any) -> list[Protocol]:
    """Those for an image of its kind, for which there are enough layers."""
    if content_of(layer) not in ("image", "colour"):
        return []
    images = [s for s in all_sources(viewer) if layer_type(s) == "image" and not was_made(s)]

    def is_suited(protocol: Protocol) -> bool:
        if protocol.name in _FOR_COLOUR:
            return bool(layer.rgb)
        if protocol.name in _FOR_FILMS or "track" in protocol.name:
            return "t" in _axes(layer)
        return min(len(protocol.questions), 2) <= max(len(images), 1)

    return list(filter(is_suited, PROTOCOLS.values()))


def works_on(declaration: Declaration, layer: Any, viewer: Any) -> bool:
    """Whether an operation is meant for a layer, and finds its other inputs in the viewer."""
    if layer is None:
        return False
    needed = [entry for entry in declaration.inputs if not entry.optional]
    holds_ids = content_of(layer) in LABEL_KINDS
    is_meant = any(
        suits(layer, entry, declaration) and holds_ids == (entry.accepts[0] is Labels)
        for entry in needed
    )
    offered = all_sources(viewer)
    return is_meant and all(any(suits(s, e, declaration) for s in offered) for e in needed)


def _axes(layer: Any) -> str:
    try:
        return own_calibration(layer).axes if layer_type(layer) else ""
    except GraticuleError:
        return ""
