"""Where each layer came from, for as long as nobody edits it."""

import threading
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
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


@dataclass(frozen=True, eq=False)
class Edited(Source):
    """Data that was changed by hand."""

    before: Origin
    """What it was before the first of the edits."""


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


class _Edits:
    happened = Signal()


#: Tells when a known layer is first painted or given other data.
edits = _Edits()

# Kept beside the layers, as their metadata is copied to duplicates and saved by other plugins.
_records: WeakKeyDictionary[Any, Record] = WeakKeyDictionary()
_lock = threading.RLock()


def remember(layer: Any, record: Record) -> None:
    """Let the record speak for the layer's present data."""
    for name in ("data", "paint"):
        if name in layer.events.emitters:
            layer.events[name].connect(_on_edit)
    _store(layer, replace(record, fingerprint=_fingerprint(layer)))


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
    elif known.fingerprint is None or (not quick and known.fingerprint != _fingerprint(layer)):
        earlier = (*known.earlier, known.origin)
        # An edit may mend a doubted result, but not, say, its doubted pixel size.
        doubts = tuple(text for _, text in doubts_behind(known.origin))
        edited = Edited(layer.name, unedited(known.origin), doubts=doubts)
        remember(layer, replace(known, origin=edited, earlier=earlier))
    return _records[layer]


def mark_edited(layer: Any) -> None:
    """Note a change by hand."""
    if layer in _records and _records[layer].fingerprint is not None:
        _store(layer, replace(_records[layer], fingerprint=None))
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
    mark_edited(event.source)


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
