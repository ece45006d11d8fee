"""Gives the measurements of several channels their names, in rows or in columns.

A function sees one channel at a time. It asks for this with ``metadata["channels"]``, which holds
the ``layout`` and the ``columns`` that differ between channels.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels
from napari_graticule.model.items.table import FRAMES, Table

_KEYS = ("t", "z", "label", "shape")


def with_channel_names(inputs: Mapping[str, Item], result: Item) -> Item:
    """The result as it is, unless it is a table that asks for names."""
    wish = result.metadata.get("channels")
    if not isinstance(result, Table) or not isinstance(wish, dict) or "layout" not in wish:
        return result
    metadata = {key: value for key, value in result.metadata.items() if key != "channels"}
    rows, units, frames = result.data, result.units, metadata.get(FRAMES, {})
    image = inputs.get("image")
    given = image.channel_names if isinstance(image, Image) else ()
    count = len(set(frames.get("c", [0])))
    is_named = len(given) == count
    names = _distinct(given if is_named else [""] * count)
    if wish["layout"] == "columns" and "c" in rows:
        labels = inputs.get("labels")
        if isinstance(labels, Labels | Image) and labels.sizes.get("c", 1) > 1:
            raise GraticuleError(
                "the labels differ between channels, so an object has no row across them; "
                "select one channel of the labels, or put the channels in rows."
            )
        rows, units = _spread(rows, units, wish["columns"], names)
        first = [at for at, channel in enumerate(frames["c"]) if channel == 0]
        metadata[FRAMES] = {k: [own[at] for at in first] for k, own in frames.items() if k != "c"}
    elif wish["layout"] == "columns" and is_named:
        renamed = {column: f"{column}_{names[0]}" for column in wish["columns"]}
        rows = rows.rename(columns=renamed)
        units = {renamed.get(column, column): unit for column, unit in units.items()}
    elif "c" in rows and is_named and "channel" not in rows:
        rows = rows.copy()
        column = rows["c"].map(dict(enumerate(names))).astype(str)
        rows.insert(rows.columns.get_loc("c") + 1, "channel", column)
        metadata[FRAMES] = frames | {"channel": [names[channel] for channel in frames["c"]]}
    return Table(rows, units, display=result.display, metadata=metadata)


def _distinct(names: Sequence[str]) -> list[str]:
    """A channel without a name is called as its layer is, and namesakes are numbered."""
    return [
        f"{name}_{number}" if name and names.count(name) > 1 else name or f"C{number}"
        for number, name in enumerate(names, 1)
    ]


def _spread(
    rows: Any, units: Mapping[str, str], varying: Sequence[str], names: Sequence[str]
) -> tuple[Any, dict[str, str]]:
    keys = [key for key in _KEYS if key in rows]
    objects = rows.drop(columns=["c", *varying]).drop_duplicates(keys).reset_index(drop=True)
    channels = [
        objects[keys].merge(rows.loc[rows["c"] == index, [*keys, *varying]], "left", on=keys)
        for index in range(len(names))
    ]
    spread = {
        f"{column}_{name}": (column, own[column])
        for column in varying
        for name, own in zip(names, channels, strict=True)
    }
    more = {new: units[column] for new, (column, _) in spread.items() if column in units}
    columns = dict(objects.items()) | {new: values for new, (_, values) in spread.items()}
    return columns, {name: unit for name, unit in units.items() if name in objects} | more
