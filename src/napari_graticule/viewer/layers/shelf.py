"""The tables that belong to a viewer, as its layers do. The results dock shows them."""

from typing import Any
from weakref import WeakKeyDictionary

from psygnal import Signal

from napari_graticule.model.items.table import Table
from napari_graticule.viewer.common.proxies import unwrapped


class Shelf:
    """Tables in the order of their arrival, each under a name of its own."""

    changed = Signal()

    def __init__(self) -> None:
        self.tables: list[Table] = []
        #: The one that is shown.
        self.current: Table | None = None

    def put(self, table: Table, instead_of: Table | None = None) -> Table:
        """Add a table, or let it take another's place and name. Gives it as it is kept."""
        if instead_of is not None and instead_of in self.tables:
            table = table._with(name=instead_of.name)
            self.tables[self.tables.index(instead_of)] = table
        else:
            taken = {other.name for other in self.tables}
            names = [table.name, *(f"{table.name} [{n + 1}]" for n in range(len(taken)))]
            table = table._with(name=next(name for name in names if name not in taken))
            self.tables.append(table)
        self.current = table
        self.changed.emit()
        return table

    def remove(self, table: Table) -> None:
        """Forget a table."""
        self.tables.remove(table)
        if self.current is table:
            self.current = self.tables[-1] if self.tables else None
        self.changed.emit()


_shelves: WeakKeyDictionary[Any, Shelf] = WeakKeyDictionary()


def shelf_of(viewer: Any) -> Shelf:
    """A viewer's tables. They outlive the dock, so closing that loses nothing."""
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
