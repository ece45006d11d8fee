"""How each table is sorted and filtered. It outlives a change of tab, an update and the dock."""

from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

from napari_graticule.model.items.table import Table
from napari_graticule.viewer.freshness.holders import past_of


@dataclass
class Arrangement:
    """Columns go by their headers, as limits in one unit mean nothing in another."""

    limits: dict[str, tuple[float, float]] = field(default_factory=dict)
    sorted_by: str | None = None
    is_descending: bool = False


_arrangements: WeakKeyDictionary[Any, Arrangement] = WeakKeyDictionary()


def arrangement_of(owner: Any) -> Arrangement:
    """That of a table and of all that take its place, or of a layer's features."""
    key = past_of(owner)[0] if isinstance(owner, Table) else owner
    return _arrangements.setdefault(key, Arrangement())


def is_filtered(table: Any) -> bool:
    """Whether it is a table with limits for any of its columns."""
    return isinstance(table, Table) and bool(arrangement_of(table).limits.keys() & table.headers)
