"""Finds the layer that a table was measured on."""

from typing import Any
from weakref import WeakKeyDictionary, ref

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.table import Table
from napari_graticule.model.provenance import Made, Origin
from napari_graticule.spec.roles import Role
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.conversion import from_layer, layer_type
from napari_graticule.viewer.layers.temporary import is_temporary
from napari_graticule.viewer.table.objects import (
    LabelObjects,
    ListedObjects,
    Objects,
    whole_numbers,
)
from napari_graticule.viewer.tracks.table_rows import TRACK, TrackObjects, spots_on

_OWN_COLUMNS = {
    "labels": None,
    "image": None,
    "shapes": "shape",
    "points": "point",
    "tracks": TRACK,
}
_ROLES_WITH_IDS = (Role.OBJECTS, Role.MARKERS, Role.LABEL_MAP)

_chosen: WeakKeyDictionary[Table, Any] = WeakKeyDictionary()
_owners: WeakKeyDictionary[Table, Any] = WeakKeyDictionary()


def has_features(layer: Any) -> bool:
    """Whether a layer's objects carry a table of their own."""
    has_objects = layer_type(layer) in ("labels", "points", "shapes") and not is_temporary(layer)
    return has_objects and bool(len(layer.features.columns))


def features_table(layer: Any) -> Table:
    """A layer's features, tied to its objects."""
    item: Any = from_layer(layer)
    table = Table(item.features, name=f"{layer.name} features")
    _owners[table] = ref(layer)
    return table


def is_features_table(table: Table) -> bool:
    """Whether it holds a layer's features."""
    return table in _owners


def tie(table: Table, layer: Any) -> None:
    """Let a table's rows stand for this layer's objects, or for none, whatever its history."""
    _chosen[table] = (lambda: None) if layer is None else ref(layer)


def can_hold(layer: Any, table: Table) -> bool:
    """Whether the table's rows might stand for a layer's objects."""
    if table in _owners:
        return layer is _owners[table]()
    if is_temporary(layer):
        return False
    if layer_type(layer) == "image" and (layer.rgb or layer.dtype.kind not in "biu"):
        return False
    return _id_column(layer, table) is not None or _spots(layer, table) is not None


def objects_of(table: Table, viewer: Any) -> Objects | None:
    """The objects of a table's rows. It is an error if they have been numbered anew since."""
    told = _owners.get(table) or _chosen.get(table)
    layer = told() if told else _measured_layer(table, viewer)
    if layer is None or layer not in viewer.layers or not can_hold(layer, table):
        return None
    if layer_type(layer) in ("labels", "image"):
        return LabelObjects(layer, table, _label_column(table))
    if (spots := _spots(layer, table)) is not None:
        return TrackObjects(layer, table, viewer, *spots)
    if layer_type(layer) == "tracks":
        ids = whole_numbers(table, str(_id_column(layer, table)))
        return TrackObjects(layer, table, viewer, ids, whole_numbers(table, "t"))
    return ListedObjects(layer, table, None if table in _owners else _id_column(layer, table))


def input_layers(table: Table, viewer: Any) -> list[Any]:
    """The layers that a table was made from."""
    origins = table.origin.run.inputs.values() if isinstance(table.origin, Made) else ()
    return [layer for layer in viewer.layers if set(origins) & set(provenance.origins_of(layer))]


def _id_column(layer: Any, table: Table) -> str | None:
    kind = str(layer_type(layer))
    names = (_OWN_COLUMNS[kind], _label_column(table)) if kind in _OWN_COLUMNS else ()
    return next((name for name in names if name and whole_numbers(table, name) is not None), None)


def _spots(layer: Any, table: Table) -> tuple[Any, Any] | None:
    """Of a table that goes back to a file, such as TrackMate's."""
    origin = table.origin
    while isinstance(origin, Made) and "table" in origin.run.inputs:
        origin = origin.run.inputs["table"]
    is_opened = layer_type(layer) == "tracks" and not isinstance(origin, Made)
    return spots_on(layer, table) if is_opened else None


def _hint(table: Table) -> dict[str, Any]:
    hint = table.display.get("objects")
    return hint if isinstance(hint, dict) else {}


def _label_column(table: Table) -> str:
    return str(_hint(table).get("column", "label"))


def _measured_layer(table: Table, viewer: Any) -> Any:
    for origin, has_ids in _candidates(table.origin, _hint(table).get("input")):
        for layer in viewer.layers:
            if origin in provenance.origins_of(layer) and can_hold(layer, table):
                if has_ids != (_id_column(layer, table) == _label_column(table)):
                    continue
                if not _keeps_its_numbers(layer, origin, table):
                    raise GraticuleError(
                        f"“{layer.name}” has changed since it was measured; measure it again."
                    )
                return layer
    return next((layer for layer in reversed(viewer.layers) if _spots(layer, table)), None)


def _candidates(origin: Origin, named: str | None) -> list[tuple[Origin, bool]]:
    """The inputs that rows may stand for, and whether each was seen as labels."""
    if not isinstance(origin, Made) or origin.run.operation not in registry:
        return []
    found: list[tuple[Origin, bool]] = []
    for entry in declaration_of(registry[origin.run.operation]).inputs:
        given = origin.run.inputs.get(entry.name)
        if given is not None and entry.role is Table:
            found += _candidates(given, None if named == entry.name else named)
        elif given is None or named not in (None, entry.name):
            continue
        elif entry.role in _ROLES_WITH_IDS or not isinstance(entry.role, Role):
            found.append((given, entry.role in _ROLES_WITH_IDS))
    return found


def _keeps_its_numbers(layer: Any, origin: Origin, table: Table) -> bool:
    """Painting leaves labels their ids. Any other change may number the objects anew."""
    if provenance.record_of(layer).origin == origin:
        return True
    origins = provenance.origins_of(layer)
    by_hand = not any(isinstance(later, Made) for later in origins[origins.index(origin) + 1 :])
    counts_blobs = any("mask" in note.values for note in table.notes)
    counts_blobs |= bool(table.metadata.get("counts_blobs"))
    return by_hand and layer_type(layer) == "labels" and not counts_blobs
