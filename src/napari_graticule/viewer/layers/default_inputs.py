"""Which layer an input gets unasked. It is left empty rather than given one that would mislead."""

from collections.abc import Sequence
from typing import Any

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import Image, Labels
from napari_graticule.model.items.table import Table
from napari_graticule.model.provenance import Made
from napari_graticule.spec.declaration import WITHIN, Declaration, Input
from napari_graticule.spec.roles import Role
from napari_graticule.viewer.layers.ancestry import present_origin, raw_image, signal_of, steps_back
from napari_graticule.viewer.layers.content import LABEL_KINDS, content_of, sizes_of
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.layers.sources import all_sources, fits, is_accepted


def suits(source: Any, entry: Input, declaration: Declaration) -> bool:
    """Whether it fits, or holds a mask or labels although it was opened as an image."""
    is_wanted = entry.accepts[0] is Labels and layer_type(source) == "image"
    return fits(source, entry, declaration) or (
        is_wanted and is_accepted(source, entry) and content_of(source) in LABEL_KINDS
    )


def standing_for(layer: Any, declaration: Declaration, viewer: Any) -> Any:
    """The main input for a selected layer. What is drawn is measured on the raw image."""
    main, *others = declaration.inputs
    has_regions = any(not e.optional and e.accepts[0] is not Image for e in others)
    if Table in declaration.outputs and has_regions and main.accepts[0] is Image:
        return raw_image(layer, viewer.layers) if layer_type(layer) == "image" else layer
    return layer


def best_source(viewer: Any, entry: Input, declaration: Declaration, taken: Sequence[Any]) -> Any:
    """The default for an input, given what was chosen for those before it; None if none will do."""
    main = taken[0] if taken else None
    if entry is WITHIN:
        return None
    chosen = [viewer.layers.selection.active, shelf_of(viewer).current]
    accepted = [s for s in (*chosen, *all_sources(viewer)) if is_accepted(s, entry)]
    is_of_objects = layer_type(main) and declaration.inputs[0].accepts[0] is not Image
    if entry.accepts[0] is Image and is_of_objects:
        under = _image_under(main, accepted, declaration, viewer)
        if under is not None or entry.optional:
            return under
    if entry.optional:
        # What is drawn on a spectrum is there for nothing else.
        on_spectrum = (s for s in accepted if _is_in_frequencies(s) and s is not main)
        drawn = (s for s in on_spectrum if layer_type(s) != "image")
        return next(drawn, None) if _is_in_frequencies(main) else None
    if entry.accepts[0] is Labels:
        accepted = [s for s in accepted if layer_type(s) != "image" or suits(s, entry, declaration)]
    if _compares_signals(entry, declaration) and layer_type(main) == "image":
        return _other_signal(main, accepted)
    best = min(accepted, key=lambda s: (s in taken, not suits(s, entry, declaration)), default=None)
    return best if taken else standing_for(best, declaration, viewer)


def _is_in_frequencies(source: Any) -> bool:
    return layer_type(source) is not None and str(source.units[-1]).startswith("1 /")


def _image_under(main: Any, accepted: Sequence[Any], declaration: Declaration, viewer: Any) -> Any:
    """Intensities are read from the raw image, not from a step on the way."""
    others = [layer for layer in viewer.layers if layer is not main]
    if (raw := raw_image(main, others)) is not None or Table not in declaration.outputs:
        return raw
    # Objects that were drawn or opened have no history, so only a single candidate is no guess.
    alike = {raw_image(s, viewer.layers) for s in accepted if s is not main and _are_alike(s, main)}
    is_measured = any(e.name == "image" and e.role is Role.GREY for e in declaration.inputs)
    return alike.pop() if len(alike) == 1 and is_measured else None


def _are_alike(image: Any, other: Any) -> bool:
    try:
        is_image = layer_type(image) == "image" and layer_type(other) in ("image", "labels")
        return is_image and sizes_of(image) == sizes_of(other)
    except GraticuleError:  # running says what is wrong with the layer
        return False


def _compares_signals(entry: Input, declaration: Declaration) -> bool:
    main = declaration.inputs[0]
    is_twin = entry is not main and entry.role is main.role is Role.GREY
    return is_twin and Table in declaration.outputs


def _other_signal(main: Any, accepted: Sequence[Any]) -> Any:
    """Another channel, of the same file and after the same steps if there is one."""

    def steps(layer: Any) -> list[str]:
        return [o.run.operation for o in steps_back(present_origin(layer)) if isinstance(o, Made)]

    def distance(layer: Any) -> tuple[bool, bool, int]:
        file = signal_of(present_origin(layer))[0]
        return file is not own[0], steps(layer) != steps(main), len(steps(layer))

    own = signal_of(present_origin(main))
    others = [s for s in accepted if _are_alike(s, main) and signal_of(present_origin(s)) != own]
    return min(others, key=distance, default=None)
