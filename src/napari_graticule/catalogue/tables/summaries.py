"""From many rows to a few numbers."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np

from napari_graticule import Columns, GraticuleError, Table, Title, note, operation
from napari_graticule.catalogue.tables._columns import (
    columns_named,
    grouped,
    groups_named,
    is_numeric,
    measurement_columns,
    numbers,
    with_companions,
)
from napari_graticule.catalogue.tables._frames import expected_groups

_FRAMES = ("t", "c", "z")
_STATISTICS = (
    *("count", "mean", "std", "variance", "sample_std", "sem"),
    *("min", "quartile_lower", "median", "quartile_upper", "max", "sum"),
)
_MOST_CLASSES = 1000


@operation(
    category="Tables",
    title="Summarise table",
    keywords=[
        *("summarize", "aggregate", "describe", "statistics", "group by", "average"),
        *("standard error", "percent positive", "fraction"),
    ],
)
def summarize(
    table: Table,
    columns: Columns = "",
    by: Annotated[Columns | None, Title("Group by")] = None,
    fractions: Annotated[Columns, Title("Fractions of")] = "",
) -> Table:
    """The mean, spread and range of each measurement in a table.

    There is a row for each measurement and group, with its unit. std and variance divide by n;
    sample_std divides by n − 1, and the standard error is sem = sample_std / √n. Quartiles are
    interpolated. NaN is left out, and count says how many values remain. A frame, file or class
    without objects has a row too, with a count and sum of 0.

    Parameters
    ----------
    table
        Measurements, with a row per object.
    columns
        Which to summarise, with commas between them. Empty takes all measurements, or none if
        fractions are asked for.
    by
        The columns whose values define groups, with commas between them. Automatic keeps time
        points, channels and slices apart, and empty pools all rows.
    fractions
        Columns of classes. Each class gets a row such as "class = positive", whose sum is its
        number of objects, and whose fraction and mean are its share of the count.
    """
    import pandas as pd

    rows, units = table.data, table.units
    keys = [name for name in _FRAMES if name in rows] if by is None else groups_named(by, table)
    keys = with_companions(keys, rows)
    classes = columns_named(fractions, table)
    chosen = columns_named(columns, table) or ([] if classes else measurement_columns(table, keys))
    series = [(str(name), units.get(name, ""), _measured(table, name)) for name in chosen]
    series += [(title, "", members) for name in classes for title, members in _classes(table, name)]
    expected = expected_groups(table, keys)
    places = rows[keys]
    if expected is not None and len(expected):
        places = pd.concat([places, expected] if len(rows) else [expected], ignore_index=True)
    groups, group = grouped(places.reindex(columns=keys), keys)
    found = [_statistics(values, group[: len(rows)], len(groups)) for _, _, values in series]
    own: dict[str, Any] = {
        "measurement": np.tile(np.array([name for name, _, _ in series], str), len(groups)),
        "unit": np.tile(np.array([unit for _, unit, _ in series], str), len(groups)),
    }
    own |= {name: np.array([each[name] for each in found]).T.ravel() for name in _STATISTICS}
    if classes:
        is_class = np.tile(np.arange(len(series)) >= len(chosen), len(groups))
        own["fraction"] = np.where(is_class, own["mean"], np.nan)
    headings = {key: f"group_{key}" if key in own else key for key in keys}
    summary = groups.rename(columns=headings).take(np.repeat(np.arange(len(groups)), len(series)))
    summary = summary.reset_index(drop=True).assign(**own)
    return Table(summary, {headings[key]: units[key] for key in keys if key in units})


def _measured(table: Table, name: Any) -> Any:
    if not is_numeric(column := table.data[name]) and column.notna().any():
        raise GraticuleError(
            f"the column {name} does not hold numbers; leave it out, or ask for its fractions."
        )
    if table.units.get(name) == "degree":
        note(f"{name} is averaged as plain numbers, which misleads where angles wrap around.")
    return numbers(table, name)


def _classes(table: Table, name: Any) -> Iterator[tuple[str, Any]]:
    """For each class, 1 in its rows, 0 in those of the others, and NaN in those without one."""
    import pandas as pd

    column = table.data[name]
    both = [False, True] if column.dtype.kind == "b" else None
    classes = pd.Categorical(column.astype(object) if both else column, both)
    if len(classes.categories) > _MOST_CLASSES:
        raise GraticuleError(
            f"{name} has {len(classes.categories):,} different values, so they are no classes; "
            "make classes with Compute column first."
        )
    for code, value in enumerate(classes.categories):
        title = f"{name} = {value:.12g}" if isinstance(value, float) else f"{name} = {value}"
        yield title, np.where(classes.codes < 0, np.nan, classes.codes == code)


def _statistics(values: Any, group: Any, count: int) -> dict[str, Any]:
    import pandas as pd

    groups = pd.Series(values).groupby(group)
    found = {name: groups.agg(name) for name in ("count", "mean", "min", "median", "max")}
    found |= {"variance": groups.var(ddof=0), "sample_std": groups.std()}
    found |= {"quartile_lower": groups.quantile(0.25), "quartile_upper": groups.quantile(0.75)}
    found |= {"std": found["variance"] ** 0.5, "sem": found["sample_std"] / found["count"] ** 0.5}
    found["sum"] = groups.sum(min_count=1)
    empty = {"count": 0, "sum": 0.0}
    return {
        name: own.reindex(range(count), fill_value=empty.get(name, np.nan)).to_numpy()
        for name, own in found.items()
    }
