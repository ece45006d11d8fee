"""From items to a file."""

import os
from pathlib import Path
from typing import Any

from napari_graticule.formats.common.atomic import replacing
from napari_graticule.formats.common.failures import naming
from napari_graticule.formats.format_table import (
    FORMATS,
    Format,
    added,
    extension,
    load,
    written_by,
)
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Raster


def write(path: str | os.PathLike[str], items: Any, *, format: str | None = None) -> Path:
    """Save an item, or a list of them, in the format that the name or ``format`` gives.

    Arrays, DataFrames and napari layers are taken too. A write that would lose data is refused,
    and one that fails leaves the old file as it was.
    """
    target = Path(path).expanduser()
    with naming("write", target):
        entry = _chosen(target, format)
        listed = _as_items(items)
        _check(entry, listed)
    with replacing(target, lambda folder: entry.folders and _is_ours(folder, entry)) as draft:
        load(entry.writer)(draft, listed)
    return target


def _is_ours(folder: Path, entry: Format) -> bool:
    """The module that writes a kind of folder knows its own."""
    return bool(load(str(entry.writer).partition(":")[0] + ":is_ours")(folder))


def _chosen(target: Path, name: str | None) -> Format:
    if name is None:
        if (entry := written_by(extension(target))) is None:
            usual = ", ".join(one.writes[0] for one in (*FORMATS, *added()) if one.writes)
            raise GraticuleError(f"its name gives no format that is written; end it in {usual}.")
        return entry
    writers = {entry.name: entry for entry in FORMATS if entry.writer}
    if name.lower() not in writers:
        writers |= {entry.name.lower(): entry for entry in added() if entry.writer}
    entry = writers.get(name.lower()) or written_by("." + name.lower().lstrip("."))
    if entry is None:
        raise GraticuleError(f"{name!r} is no format that is written; {suggest(name, writers)}")
    return entry


def _as_items(given: Any) -> list[Item]:
    from napari_graticule.engine.inputs import as_item

    is_layer_list = hasattr(given, "selection") and hasattr(given, "__iter__")
    several = isinstance(given, list | tuple) or is_layer_list
    if several and not any(isinstance(value, list | tuple | int | float) for value in given):
        return [as_item(value) for value in given]
    return [as_item(given)]


def _check(entry: Format, items: list[Item]) -> None:
    if not items:
        raise GraticuleError("there is nothing to save; give at least one item.")
    if len(items) > 1 and not entry.several:
        raise GraticuleError(
            f"{entry.title} holds one item, not {len(items)}; "
            "save each by itself, or all as a .graticule project."
        )
    for item in items:
        if not isinstance(item, entry.items):
            fitting = [f.writes[0] for f in FORMATS if f.writes and isinstance(item, f.items)]
            raise GraticuleError(
                f"{entry.title} cannot hold {type(item).__name__}; use {', '.join(fitting)}."
            )
        if isinstance(item, Raster) and 0 in item.shape:
            raise GraticuleError(f"{item.name!r} has no pixels; give an image that is not empty.")
