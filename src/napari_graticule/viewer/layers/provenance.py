"""Where each layer came from, for as long as nobody edits it."""

import threading
import weakref
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from psygnal import Signal

from napari_graticule.engine.registry import registry
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.provenance import Made, Origin, Source, doubts_behind
from napari_graticule.viewer.common.proxies import unwrapped

#: Where a record travels in the metadata of a reader's layer data, until there is a layer.
IN_TRANSIT = "graticule record"

_MOST_VALUES_CHECKED = 2**21
_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


@dataclass(frozen=True, eq=False)
class Edited(Source):
    """Data that was changed by hand."""

    before: Origin
    """What it was before the first of the edits."""
    is_only_placed: bool = False
    """Whether nothing but its calibration was changed."""


@dataclass(frozen=True)
class Record:
    """What a layer cannot hold itself."""

    origin: Origin
    fingerprint: object
    """Of the data that the origin speaks of; None once the layer has reported an edit."""
    earlier: tuple[Origin, ...] = ()
    """What it was before it was edited by hand or updated."""
    calibration: Calibration | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)
    """Of the item, such as its channel names."""
    feature_units: Mapping[str, str] = field(default_factory=dict)
    placement: object = None
    """The layer's calibration when the fingerprint was taken."""
    unpainted: tuple[Origin, object] | None = None
    """The origin and fingerprint to which undoing every stroke leads back."""


class _Edits:
    happened = Signal()
    stepped = Signal(object, bool)


#: ``happened`` tells when a known layer is first painted or given other data or another place,
#: which may be before the change is complete. ``stepped`` gives labels after an undo (True)
#: or a redo.
edits = _Edits()

# Kept beside the layers, as their metadata is copied to duplicates and saved by other plugins.
_records: WeakKeyDictionary[Any, Record] = WeakKeyDictionary()
_lock = threading.RLock()


def remember(layer: Any, record: Record) -> None:
    """Let the record speak for the layer's present data."""
    for name in ("data", "paint"):
        if name in layer.events.emitters:
            layer.events[name].connect(_on_edit)
    for name in _PLACEMENT:
        layer.events[name].connect(_on_placement)
    if hasattr(layer, "undo"):  # napari has no event for these
        layer.undo, layer.redo = (partial(_step, weakref.ref(layer), n) for n in ("undo", "redo"))
    state, unpainted = (_fingerprint(layer), _placement(layer)), record.unpainted
    if unpainted is None and not getattr(layer, "_undo_history", None):
        unpainted = record.origin, state
    _store(layer, replace(record, fingerprint=state[0], placement=state[1], unpainted=unpainted))


def succeed(layer: Any, old: Any) -> None:
    """Let a new layer stand in for another, so that what was made of that is out of date."""
    _store(layer, replace(record_of(layer, quick=True), earlier=origins_of(old)))


def adopt(layer: Any) -> None:
    """Take over the record that a layer has brought along from a reader."""
    if IN_TRANSIT in layer.metadata:
        remember(layer, layer.metadata.pop(IN_TRANSIT))


def record_of(layer: Any, *, quick: bool = False) -> Record:
    """A layer that is unknown, or was edited since it was last seen, becomes a new source.

    A quick look passes over writes that no event has reported.
    """
    layer = unwrapped(layer)
    adopt(layer)
    known = _records.get(layer)
    if known is None:
        remember(layer, Record(Source(layer.name), None))
        return _records[layer]
    is_same = known.fingerprint is not None and (quick or known.fingerprint == _fingerprint(layer))
    if not is_same or known.placement != _placement(layer):
        old, earlier = known.origin, (*known.earlier, known.origin)
        # An edit may mend a doubted result, but not, say, its doubted pixel size.
        doubts = tuple(text for _, text in doubts_behind(old))
        is_only_placed = is_same and not is_hand_made(old)
        channel = getattr(old, "channel", None) if is_only_placed else None
        edited = Edited(layer.name, unedited(old), is_only_placed, doubts=doubts, channel=channel)
        unpainted = None if is_only_placed else known.unpainted
        remember(layer, replace(known, origin=edited, earlier=earlier, unpainted=unpainted))
    return _records[layer]


def is_hand_made(origin: Origin) -> bool:
    """Whether data was painted, drawn or replaced, as against opened, computed or calibrated."""
    return isinstance(origin, Edited) and not origin.is_only_placed


def mark_edited(layer: Any) -> None:
    """Note a change by hand."""
    if (known := _records.get(layer)) is not None and known.fingerprint is not None:
        _store(layer, replace(known, fingerprint=None))
        edits.happened.emit()


def unedited(origin: Origin) -> Origin:
    """What data was before any edits by hand."""
    return origin.before if isinstance(origin, Edited) else origin


def doubt_lines(origin: Origin) -> list[str]:
    """The doubts on the way to a result, each after the name of its step or input."""
    lines = []
    for node, text in doubts_behind(origin):
        if isinstance(node, Source):
            name = node.name
        else:
            name = registry[node.operation].title if node.operation in registry else node.operation
        lines.append(f"{name}: {text}")
    return lines


def layer_with_metadata(metadata: object) -> Any:
    """The known layer that owns this very dictionary, which is all that a writer is told of it."""
    with _lock:
        return next((layer for layer in _records if layer.metadata is metadata), None)


def known_calibration(layer: Any) -> Calibration | None:
    """The calibration of the item that a layer was made from."""
    known = _records.get(layer)
    return None if known is None else known.calibration


def origins_of(layer: Any) -> tuple[Origin, ...]:
    """All that a layer is or has been, without looking at its data."""
    known = _records.get(layer)
    return () if known is None else (*known.earlier, known.origin)


def was_made(layer: Any) -> bool:
    """Whether an operation made a layer, whatever has been done to it since."""
    return any(isinstance(origin, Made) for origin in origins_of(layer))


def ancestors(origins: Iterable[Origin], layers: Iterable[Any]) -> Iterator[Any]:
    """Those of the layers that lie on the way back along the main inputs, nearest first."""
    holders = {origin: layer for layer in layers for origin in origins_of(layer)}
    waiting, seen = list(origins), set()
    while waiting:
        origin = waiting.pop()
        if not isinstance(origin, Made) or origin in seen:
            continue
        seen.add(origin)
        parent = next(iter(origin.run.inputs.values()))
        if parent in holders:
            yield holders[parent]
            waiting.extend(origins_of(holders[parent]))
        waiting.append(parent)


def _store(layer: Any, record: Record) -> None:
    with _lock:  # layers are built on worker threads too
        _records[layer] = record


def _on_edit(event: Any) -> None:
    layer = event.source
    mark_edited(layer)
    if event.type == "data" and layer in _records:
        _store(layer, replace(_records[layer], unpainted=None))


def _on_placement(event: Any) -> None:
    edits.happened.emit()


def _step(reference: Any, name: str) -> None:
    """Undo or redo. Labels whose every stroke is undone are what they were before."""
    layer = reference()
    has_steps = bool(getattr(layer, f"_{name}_history", True))
    getattr(type(layer), name)(layer)
    if not has_steps:
        return
    edits.stepped.emit(layer, name == "undo")
    mark_edited(layer)
    known, undone = _records[layer], getattr(layer, "_redo_history", None)
    # napari forgets the oldest strokes, and the fingerprint of a large array may miss them.
    is_all = undone is not None and not layer._undo_history and len(undone) < undone.maxlen
    if (
        is_all
        and known.unpainted
        and known.unpainted[1] == (_fingerprint(layer), _placement(layer))
    ):
        origin, earlier = known.unpainted[0], (*known.earlier, known.origin)
        remember(layer, replace(known, origin=origin, earlier=earlier, unpainted=None))
        edits.happened.emit()


def _placement(layer: Any) -> object:
    numbers = (layer.scale, layer.translate, layer.rotate, layer.shear, layer.affine.affine_matrix)
    return [np.asarray(part).tolist() for part in numbers], (*layer.units, *layer.axis_labels)


def _fingerprint(layer: Any) -> object:
    """Catches writes into the array, which no event reports. Large arrays are sampled."""
    data = layer.data
    parts = data if isinstance(data, list | tuple) else [data]
    checksum = 0
    for part in parts:
        if type(part) is np.ndarray and part.size:  # lazy data is not read for this
            step = int(np.ceil((part.size / _MOST_VALUES_CHECKED) ** (1 / part.ndim)))
            checksum = zlib.crc32(part[(slice(None, None, step),) * part.ndim].tobytes(), checksum)
    return checksum
