"""The tables and models that belong to a viewer, as its layers do."""

from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from psygnal import Signal

from napari_graticule.model.items.model import Model
from napari_graticule.model.items.table import Table
from napari_graticule.model.provenance import Origin
from napari_graticule.viewer.common.proxies import unwrapped

#: The items that have no layer.
Shelved = Table | Model
Kept = TypeVar("Kept", Table, Model)

#: The origins of those whose place a table or model has taken, oldest first.
earlier_origins: WeakKeyDictionary[Any, tuple[Origin, ...]] = WeakKeyDictionary()


class Shelf:
    """Tables and models in the order of their arrival, each under a name of its own."""

    changed = Signal()

    def __init__(self) -> None:
        self.tables: list[Table] = []
        self.models: list[Model] = []
        #: The table that is shown.
        self.current: Table | None = None

    @property
    def current_model(self) -> Model | None:
        """The newest."""
        return self.models[-1] if self.models else None

    def __contains__(self, item: object) -> bool:
        return item in self.tables or item in self.models

    def put(self, item: Kept, instead_of: Kept | None = None) -> Kept:
        """Add an item, or let it take another's place and name. Gives it as it is kept."""
        kept: list[Any] = self.tables if isinstance(item, Table) else self.models
        if instead_of is not None and instead_of in kept:
            item = item._with(name=instead_of.name)
            earlier_origins[item] = (*earlier_origins.get(instead_of, ()), instead_of.origin)
            kept[kept.index(instead_of)] = item
        else:
            taken: set[str] = {other.name for other in kept}
            names = [item.name, *(f"{item.name} [{n + 1}]" for n in range(len(taken)))]
            item = item._with(name=next(name for name in names if name not in taken))
            kept.append(item)
        if isinstance(item, Table):
            self.current = item
        self.changed.emit()
        return item

    def renew(self, table: Table, fresh: Table) -> None:
        """Give a table another's rows and history. It stays chosen wherever it is chosen."""
        earlier_origins[table] = (*earlier_origins.get(table, ()), table.origin)
        vars(table).update(vars(fresh), name=table.name)
        self.changed.emit()

    def restore(self, table: Table, index: int) -> None:
        """Take back a removal."""
        while table.name in {other.name for other in self.tables}:
            table.name += " [restored]"
        self.tables.insert(index, table)
        self.current = table
        self.changed.emit()

    def remove(self, item: Shelved) -> None:
        """Forget a table or a model."""
        kept: list[Any] = self.tables if isinstance(item, Table) else self.models
        kept.remove(item)
        if self.current is item:
            self.current = self.tables[-1] if self.tables else None
        self.changed.emit()


_shelves: WeakKeyDictionary[Any, Shelf] = WeakKeyDictionary()


def shelf_of(viewer: Any) -> Shelf:
    """A viewer's tables and models. They outlive the docks, so closing one loses nothing."""
    return _shelves.setdefault(unwrapped(viewer), Shelf())


def has_fit(table: Table) -> bool:
    """Whether a table's rows are fitted curves, which it holds along with their data."""
    curves = table.metadata.get("fit_curves", ())
    return isinstance(table.display.get("fit"), dict) and len(curves) == len(table) > 0


def curve_of(table: Table) -> tuple[str, list[str]] | None:
    """The x column and the y columns of a table that is a curve."""
    hint, data = table.display.get("plot"), table.data
    if not isinstance(hint, dict) or not data.columns.is_unique:
        return None
    numeric = [name for name, kind in data.dtypes.items() if kind.kind in "biuf"]
    heights: list[Any] = hint["y"] if isinstance(hint.get("y"), list | tuple) else [hint.get("y")]
    heights = [name for name in heights if name in numeric]
    return (hint["x"], heights) if hint.get("x") in numeric and heights else None
