"""Builds the inputs of an operation's example."""

from typing import Any

from napari_graticule.engine.operation import Operation, declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.formats.pictures.samples import sample
from napari_graticule.model.items.geometry import Points, Shapes
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels
from napari_graticule.model.items.table import Table
from napari_graticule.model.provenance import Source
from napari_graticule.spec.roles import Role

# A sample's name may be followed by one of these words, as in "coins mask".
_DERIVED = {"points": "centroids", "shapes": "outlines", "table": "measure"}
_BY_ROLE = {
    Role.GREY: "coins",
    Role.REAL: "coins",
    Role.COLOR: "ihc",
    Role.MASK: "coins mask",
    Role.LABEL_MAP: "coins mask",
    Role.OBJECTS: "coins labels",
    Role.MARKERS: "coins points",
    Image: "coins",
    Labels: "coins labels",
    Points: "coins points",
    Shapes: "coins shapes",
    Table: "coins table",
}


def example_arguments(operation: Operation) -> dict[str, Any]:
    """The keywords with which to call an operation on its example."""
    declaration = declaration_of(operation)
    wanted: dict[str, Any] = dict(declaration.example.inputs)
    inputs = {}
    for entry in declaration.inputs:
        if entry.name in wanted or not entry.optional:
            source = wanted.get(entry.name) or _BY_ROLE[entry.role]
            item = source(_named) if callable(source) else _named(source)
            inputs[entry.name] = item._with(origin=Source(item.name), notes=())
    return inputs | dict(declaration.example.params)


def _named(name: str) -> Item:
    base, _, form = name.partition(" ")
    item: Item = sample(base)
    if form == "mask":
        item = registry["threshold"](item)
    elif form:
        item = registry["segment_objects"](item)
        if form != "labels":
            item = registry[_DERIVED[form]](item)
    return item._with(name=name)
