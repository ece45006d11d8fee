"""Lines layers up by their axes' letters. napari itself matches the last axes of each."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_graticule.model.axes import ORDER
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.units import conversion
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.conversion import calibration_of, layer_type, spanning_layout
from napari_graticule.viewer.layers.spanning import LAYOUT, with_axes
from napari_graticule.viewer.layers.temporary import is_temporary

_MOST_TRACK_AXES = 4


def keep_lined_up(viewer: Any) -> None:
    """From now on, line up our layers whenever a layer is added. Asking again does nothing."""
    viewer.layers.events.inserted.connect(_on_inserted)


def _on_inserted(event: Any) -> None:
    line_up(event.value, event.source)


def line_up(new: Any, layers: Iterable[Any]) -> None:
    """Line a layer up with the others, and those with it.

    Doing so before it is added spares napari's warning of seconds and micrometres on one slider.
    """
    others = [layer for layer in layers if layer is not new]
    for layer in (new, *others) if new.ndim > 2 and not is_temporary(new) else [new]:
        _span(layer, [*others, new])


def _span(layer: Any, layers: Sequence[Any]) -> None:
    """Let one of our layers span those axes of the others that lie between its own."""
    if layer.ndim < 3:
        return
    provenance.adopt(layer)
    is_ours = provenance.known_calibration(layer) is not None or is_temporary(layer)
    known = _calibrations(layers)
    if layer not in known or known[layer].guessed_axes:
        return
    own, others = known[layer], {each: known[each] for each in known if each is not layer}
    # napari's New Labels copies a thick slice, which would else be measured as a depth.
    if not (is_ours or spanning_layout(layer)) and _copied_layout(layer, own, others).islower():
        return
    frame = _frame(list(known.values()))
    axes = frame[frame.index(own.axes[0]) :]
    if "".join(axis for axis in axes if axis in own.axes) != own.axes:
        return  # its axes are in another order, which no added axis mends
    if layer_type(layer) == "tracks" and len(axes) > _MOST_TRACK_AXES:
        return
    present = spanning_layout(layer) or _copied_layout(layer, own, others)
    layout = "".join(axis if axis in present else axis.upper() for axis in axes)
    if layout.islower():
        return
    wanted = own.select(axes)
    for axis in filter(str.isupper, layout):
        wanted = _spanning(wanted, axis.lower(), others)
    layer.metadata[LAYOUT] = layout
    if wanted == own:
        return
    record = None if is_temporary(layer) else provenance.record_of(layer)
    if axes != own.axes:
        _add_axes(layer, [axis not in own.axes for axis in axes])
    place(layer, wanted)
    if record is not None:  # this is no edit by hand
        provenance.remember(layer, record)
    layer.events.reload(layer=layer)


def _calibrations(layers: Sequence[Any]) -> dict[Any, Calibration]:
    found = {}
    for layer in filter(layer_type, layers):
        try:
            found[layer] = calibration_of(layer)
        except GraticuleError:
            continue  # such as one of six axes
    return found


def _frame(calibrations: Sequence[Calibration]) -> str:
    """All the axes in the viewer. Guessed ones count only where there are more of them."""
    frame = ""
    for each in sorted(calibrations, key=lambda each: (each.guessed_axes, -len(each.axes))):
        if each.guessed_axes and len(each.axes) <= len(frame):
            continue
        frame = frame or each.axes
        for axis in (axis for axis in each.axes if axis not in frame):
            later = [at for at, other in enumerate(frame) if ORDER.index(other) > ORDER.index(axis)]
            at = min(later, default=len(frame))
            frame = frame[:at] + axis + frame[at:]
    return frame


def _copied_layout(layer: Any, own: Calibration, others: dict[Any, Calibration]) -> str:
    """A layer that was made in the shape and place of another spans what that spans."""
    layout = own.axes
    for other, theirs in others.items():
        for axis in (axis.lower() for axis in spanning_layout(other) if axis.isupper()):
            if axis in own.axes and own.select(axis) == theirs.select(axis):
                layout = layout.replace(axis, axis.upper())
    return layout


def _spanning(calibration: Calibration, axis: str, others: dict[Any, Calibration]) -> Calibration:
    """The calibration with one step along an axis that covers all the layers that have it."""
    having = {layer: each for layer, each in others.items() if axis in each.axes}
    owners = [layer for layer in having if axis.upper() not in spanning_layout(layer)] or [*having]
    if not owners:
        return calibration
    model = having[owners[0]].select(axis)
    ends = []
    for layer in owners:
        at = having[layer].axes.index(axis)
        factor = conversion(having[layer].units[at], model.units[0]) or 1
        ends += [end * factor for end in layer.extent.world[:, at] if np.isfinite(end)]
    if ends and axis.upper() not in spanning_layout(owners[0]):
        low, high = float(min(ends)), float(max(ends))
        thickness = high - low + 2 * abs(model.scale[0])
        model = replace(model, scale=(thickness,), translate=((low + high) / 2,))
    rest = calibration.select(calibration.axes.replace(axis, ""))
    return rest.extended(model, calibration.axes)


def _add_axes(layer: Any, added: Sequence[bool]) -> None:
    kind = str(layer_type(layer))
    data = with_axes(layer.data, kind, added)
    if kind == "shapes":
        data = list(zip(data, layer.shape_type, strict=True))
    kept = {name: getattr(layer, name) for name in ("features", "graph") if hasattr(layer, name)}
    with layer.events.data.blocker(), layer._block_refresh():
        # Most of napari's layers refuse data with more axes than they have.
        layer._transforms = layer._transforms.expand_dims(range(sum(added)))
        layer._ndim = len(added)
        layer._slicing_state.update_dims()
        layer.corner_pixels = with_axes(layer.corner_pixels, "points", added)
        layer.data = data
    if kind == "labels":
        layer._reset_history()  # what it would undo is at places with fewer coordinates
    elif kind in ("shapes", "tracks"):
        for name, value in kept.items():
            setattr(layer, name, value)


def place(layer: Any, calibration: Calibration) -> None:
    """Give a layer a calibration for as many axes as it has."""
    count = len(calibration.axes)
    for key, value in calibration.placement.items():
        setattr(layer, key, np.eye(count + (key == "affine")) if value is None else value)
