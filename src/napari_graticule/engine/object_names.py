"""Lets the names of labelled objects, such as their class, travel to the rows made of them.

Numbers stay behind: they may be measurements from before the labels were edited. Only the
confidence with which an object was found travels too, as nothing can measure that again.
"""

from collections.abc import Mapping
from typing import Any

from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Labels
from napari_graticule.model.items.table import Table


def own_columns(frame: Any) -> list[str]:
    """The columns of a DataFrame that hold text or categories, and the confidence."""
    kinds = frame.dtypes.items()
    return [name for name, dtype in kinds if dtype.kind in "OSU" or name == "confidence"]


def still_named(labels: Labels, result: Item) -> Item:
    """Labels whose objects have kept their ids, with their names."""
    known = labels.features
    if known is None or "label" not in known or not (names := own_columns(known)):
        return result
    keys = [key for key in ("label", "t", "c", "z") if key in known and key not in names]
    return result._with(features=known[keys + names].copy())


def with_names_of(labels: Labels, result: Item, *, is_mask: bool) -> Item:
    """A result whose rows, if they are by label, have the names too. Blobs share their mask's."""
    attribute = "data" if isinstance(result, Table) else "features"
    rows, known = getattr(result, attribute, None), labels.features
    if rows is None or known is None or "label" not in rows or "label" not in known:
        return result
    names = [name for name in own_columns(known) if name not in rows and name != "label"]
    if not names:
        return result
    keys = ["label", *(axis for axis in "tcz" if axis in rows and axis in known)]
    wanted = rows[keys]
    if is_mask:
        wanted = wanted.assign(label=int(labels.data.max()))
    found: Mapping[str, Any] = wanted.merge(
        known[keys + names].drop_duplicates(keys), how="left", on=keys
    )
    rows = rows.copy()
    for at, name in enumerate(names, start=rows.columns.get_loc("label") + 1):
        rows.insert(at, name, found[name].array)
    return result._with(**{attribute: rows})
