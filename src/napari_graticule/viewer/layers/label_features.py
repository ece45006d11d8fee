"""Puts a table's measurements on the labels that they were made of."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from napari_graticule.engine.object_names import own_columns
from napari_graticule.model.items.table import Table
from napari_graticule.model.provenance import Made, Origin
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.conversion import from_layer, layer_type

# They give way to the next table's, so that no layer mixes old and new measurements.
_columns_put_on: WeakKeyDictionary[Any, list[str]] = WeakKeyDictionary()
_measured: WeakKeyDictionary[Any, tuple[Origin, Origin]] = WeakKeyDictionary()


def describe_labels(table: Table, viewer: Any) -> None:
    """Add the table to the features of its main input, if it has one row for each label."""
    rows = table.data
    if not isinstance(table.origin, Made) or "label" not in rows or not rows["label"].is_unique:
        return
    name, source = next(iter(table.origin.run.inputs.items()))
    if any(note.values.get("mask") == name for note in table.notes):
        return  # the rows count blobs, which have no ids in the layer
    for layer in unwrapped(viewer).layers:
        if layer_type(layer) != "labels" or source not in provenance.origins_of(layer):
            continue
        if provenance.record_of(layer).origin == source:
            _put(table, layer)


def forget_measurements(layer: Any) -> None:
    """Take the last table's columns off labels that have changed, or they would be exported."""
    if _columns_put_on.get(layer):
        layer.features = own_features(layer)
    _columns_put_on.pop(layer, None)


def describe_bare_labels(table: Table, holders: Any, viewer: Any) -> None:
    """Describe labels that no table describes, as after a project is opened or an edit undone."""
    if isinstance(table.origin, Made) and not holders.why_outdated(table):
        layer = holders.of(next(iter(table.origin.run.inputs.values())))
        if layer_type(layer) == "labels" and layer not in _columns_put_on:
            describe_labels(table, viewer)


def own_features(layer: Any) -> Any:
    """A layer's features without a table's measurements."""
    return layer.features.drop(columns=_columns_put_on.get(layer, []), errors="ignore")


def forget_outdated_measurements(layer: Any, holders: Any) -> bool:
    """Take them off if the labels or their table's other inputs have changed. Whether it did."""
    if layer not in _columns_put_on or layer not in holders.now:
        return False
    labels, table = _measured[layer]
    if is_outdated := holders.now[layer] != labels or bool(holders.why_outdated(holders.of(table))):
        forget_measurements(layer)
    return is_outdated


def _put(table: Table, layer: Any) -> None:
    # Text on labels counts as their names, which travel to every later table.
    rows, labels = table.data.drop(columns=own_columns(table.data)), from_layer(layer)
    earlier, units = getattr(labels, "features", None), table.units
    added = [column for column in rows if column != "label"]
    if earlier is not None:
        own = earlier.drop(columns=[*_columns_put_on.get(layer, ()), *added], errors="ignore")
        if len(own.columns) > 1:
            units = earlier.attrs.get("units", {}) | units
            rows = own.merge(rows, how="outer", on="label")
    layer.features = rows.rename(columns={"label": "index"})
    _columns_put_on[layer], _measured[layer] = added, (labels.origin, table.origin)
    provenance.remember(layer, replace(provenance.record_of(layer), feature_units=units))
