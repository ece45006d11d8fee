"""The same values in other columns."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Column,
    Columns,
    Example,
    GraticuleError,
    Table,
    Title,
    When,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.tables._columns import (
    COMPANIONS,
    IDS,
    PLACES,
    column_named,
    columns_named,
    entries,
    grouped,
    is_numeric,
    measurement_columns,
    numbers,
    unit_of,
    with_companions,
)
from napari_graticule.catalogue.tables._frames import derived, expected_groups, frames_of

_MOST_COLUMNS = 10_000


@operation(
    category="Tables",
    keywords=["rename columns", "reorder columns", "drop columns", "delete columns", "keep"],
    example=Example(params={"columns": "label, feret, area", "names": "coin, width, size"}),
)
def select_columns(
    table: Table,
    columns: Columns = "",
    names: Annotated[str, Title("New names"), When(invert=False)] = "",
    invert: bool = False,
) -> Table:
    """Keep some columns, in the order and under the names that you choose.

    Rows stay linked with their objects as long as label, and any t and z, are kept.

    Parameters
    ----------
    table
        Any table.
    columns
        Which to keep, in their new order. Empty keeps all.
    names
        Their new names in the same order, where an empty one stays as it is; or pairs such as
        mean = brightness, area = size.
    invert
        Drop these columns and keep the others instead.
    """
    chosen = columns_named(columns, table)
    kept = [name for name in table.data if name not in chosen] if invert or not chosen else chosen
    if not kept:
        raise GraticuleError("no column is left; keep at least one.")
    renamed = _new_names(entries(names), kept, table)
    rows = table.data[kept].rename(columns=renamed).copy()
    if rows.columns.has_duplicates:
        twice = rows.columns[rows.columns.duplicated()][0]
        raise GraticuleError(f"two columns would be called {twice!r}; give each its own name.")
    units = {renamed.get(name, name): unit for name, unit in table.units.items() if name in kept}
    frames = frames_of(table)
    return derived(table, rows, units, frames[[name for name in frames if name in kept]], renamed)


def _new_names(given: list[str], kept: list[Any], table: Table) -> dict[Any, str]:
    if given and all("=" in entry for entry in given):
        pairs = (entry.partition("=") for entry in given)
        return {column_named(old, table): new.strip() for old, _, new in pairs if new.strip()}
    if len(given) > len(kept):
        raise GraticuleError(f"there are {len(given)} names for {len(kept)} columns; give fewer.")
    return {old: new for old, new in zip(kept, given, strict=False) if new}


def _two_channels(sample: Any) -> Table:
    rows = {"label": [1, 2, 3] * 2, "channel": ["DAPI"] * 3 + ["GFP"] * 3}
    return Table(rows | {"mean": [812.0, 790.5, 845.0, 120.5, 433.0, 97.5]})


@operation(
    category="Tables",
    keywords=["wide format", "unstack", "spread", "crosstab", "reshape"],
    example=Example({"table": _two_channels}, {"column": "channel"}),
)
def pivot_table(
    table: Table,
    column: Annotated[Column, Title("A column for each")] = "",
    values: Columns = "",
    by: Annotated[Columns | None, Title("A row for each")] = None,
    method: Literal["mean", "median", "sum", "min", "max", "count", "first"] = "mean",
) -> Table:
    """Give each value of one column a column of its own, such as mean_DAPI and mean_GFP.

    Parameters
    ----------
    table
        Any table.
    column
        The column whose values name the new ones, such as channel, class or t.
    values
        What fills them. Empty takes all measurements.
    by
        The columns that tell the rows of the result apart. Automatic takes file, well, t, c, z and
        the object's id, or else the columns of text.
    method
        How several values for one cell become one. A cell without any is NaN, or 0 for count.
    """
    import pandas as pd

    if not column.strip():
        raise GraticuleError("no column is chosen; name the one whose values become columns.")
    rows, across = table.data, column_named(column, table)
    filling = columns_named(values, table)
    keys = _row_keys(rows, across, filling) if by is None else columns_named(by, table)
    if across in keys:
        raise GraticuleError(f"{across!r} is to name both rows and columns; choose another.")
    filling = filling or measurement_columns(table, [across, *keys])
    if not filling:
        raise GraticuleError("the table has no measurements; name the values to fill in.")
    places, frames = rows[keys], frames_of(table)
    if keys and set(keys) <= set(frames):  # a frame or well without objects has a row too
        places = pd.concat([places, expected_groups(table, keys)][not len(rows) :])
    (result, row), (heads, place) = grouped(places, keys), grouped(rows, [across])
    if (width := len(heads) * len(filling)) > _MOST_COLUMNS:
        raise GraticuleError(
            f"it would make {width:,} columns, and {_MOST_COLUMNS:,} are allowed; "
            "choose a column with fewer values."
        )
    require_memory(16 * width * len(result), "the table", "choose a column with fewer values")
    cell = row[: len(rows)] * len(heads) + place
    if method != "count" and (most := np.bincount(cell).max(initial=0)) > 1:
        note(f"Up to {most:,} rows fall in one cell, which holds their {method}.")
    columns, units = dict(result.items()), {key: table.units.get(key, "") for key in keys}
    members = np.split(np.argsort(place), np.cumsum(np.bincount(place)))
    for name in filling:
        own = rows[name] if method in ("count", "first") else pd.Series(numbers(table, name))
        cells = own.groupby(cell)
        found = cells.sum(min_count=1) if method == "sum" else cells.agg(method)
        empty = {"fill_value": 0} if method == "count" else {}
        found = found.reindex(range(len(result) * len(heads)), **empty)
        for index, head in enumerate(heads[across]):
            new = f"{name}_{head:.12g}" if isinstance(head, float) else f"{name}_{head}"
            if new in columns:
                raise GraticuleError(f"two columns would be called {new!r}; rename {name!r} first.")
            columns[new] = found.iloc[index :: len(heads)].reset_index(drop=True)
            units[new] = "" if method == "count" else unit_of(table, name, members[index])
    return derived(table, columns, units, frames[[key for key in keys if key in frames]])


def _row_keys(rows: Any, across: Any, filling: list[Any]) -> list[Any]:
    same = next((pair for pair in COMPANIONS.items() if across in pair), (across,))
    free = [name for name in rows if name not in (*same, *filling)]
    keys = [name for name in free if name in (*PLACES, *IDS)]
    texts = [name for name in free if not is_numeric(rows[name]) and name != "unit"]
    return with_companions(keys, rows[free]) or texts
