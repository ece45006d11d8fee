"""What the list and info commands print."""

from itertools import groupby
from typing import Any

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.model import Model
from napari_graticule.model.items.rasters import Labels, Raster, stated_kind
from napari_graticule.model.items.table import Table
from napari_graticule.model.units import unit_symbol


def operation_records() -> list[dict[str, Any]]:
    """Every operation, by family and name."""
    declarations = sorted(
        map(declaration_of, registry.values()), key=lambda d: (d.category, d.name)
    )
    return [
        {
            "name": declaration.name,
            "category": declaration.category,
            "title": declaration.title,
            "summary": declaration.summary,
            "inputs": [entry.name for entry in declaration.inputs],
            "parameters": {entry.name: entry.default for entry in declaration.parameters},
        }
        for declaration in declarations
    ]


def operation_lines() -> str:
    """A line for each operation, under its family."""
    records = operation_records()
    width = max(len(record["name"]) for record in records)
    lines = []
    for category, family in groupby(records, key=lambda record: record["category"]):
        lines += [category, *(f"  {entry['name']:{width}}  {entry['summary']}" for entry in family)]
    return "\n".join(lines)


def description(item: Item) -> str:
    """An item's kind, size and calibration, and what its reader said."""
    facts: dict[str, Any] = {}
    if isinstance(item, Table):
        facts = {"rows": len(item), "columns": ", ".join(item.headers)}
    elif isinstance(item, Model):
        facts = {"kind": item.kind}
    elif isinstance(item, SpatialItem):
        facts["axes"] = item.axes
        if isinstance(item, Raster):
            facts |= {"shape": " × ".join(map(str, item.shape)), "dtype": item.dtype}
        else:
            facts["size"] = item._summary()
        own = item.calibration
        steps = [
            f"{axis} {step:.6g} {unit_symbol(unit)}"
            for axis, step, unit in zip(own.axes, own.scale, own.units, strict=True)
            if own.is_calibrated(axis)
        ]
        facts["calibration"] = ", ".join(steps) or "none"
        if any(own.translate):
            facts["origin"] = ", ".join(f"{offset:.6g}" for offset in own.translate)
        if channels := getattr(item, "channel_names", ()):
            facts["channels"] = ", ".join(channels)
    if isinstance(item, Labels) and (kind := stated_kind(item)):
        facts["kind"] = kind
    said = [("doubt" if note.is_doubt else "note", note) for note in item.notes]
    lines = (f"  {label + ':':13}{value}" for label, value in (*facts.items(), *said))
    return "\n".join([f"{item.name} ({type(item).__name__})", *lines])
