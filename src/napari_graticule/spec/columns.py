"""Parameters that name a table's columns, so that a widget can offer them."""

from dataclasses import dataclass
from typing import Annotated, Any

from napari_graticule.spec.kinds import TextKind


@dataclass(frozen=True)
class ColumnKind(TextKind):
    """The name of one column."""


@dataclass(frozen=True)
class ColumnsKind(TextKind):
    """Names with commas between them. A list is stored as such text."""

    def stored(self, value: Any) -> str:
        if isinstance(value, list | tuple):
            return listed([TextKind.stored(self, name) for name in value])
        return super().stored(value)


@dataclass(frozen=True)
class FormulaKind(TextKind):
    """Text in the language of formulas."""


def listed(names: list[str]) -> str:
    """Names with commas between them, and in backticks where they would not survive that."""
    return ", ".join(
        f"`{name.replace('`', '``')}`" if name != name.strip() or {*name} & {*",`"} else name
        for name in names
    )


#: The name of a column of the operation's table.
Column = Annotated[str, ColumnKind()]
#: Given as a list of column names, or with commas between them; received as such text.
Columns = Annotated[str, ColumnsKind()]
#: A formula or condition over the columns of the operation's table.
Formula = Annotated[str, FormulaKind()]
