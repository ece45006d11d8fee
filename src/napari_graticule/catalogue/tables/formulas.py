"""New columns and chosen rows, by a formula."""

from typing import Annotated, Any

import numpy as np

from napari_graticule import (
    Columns,
    Example,
    Formula,
    GraticuleError,
    Table,
    Title,
    note,
    operation,
)
from napari_graticule.catalogue.tables._columns import groups_named, is_numeric
from napari_graticule.catalogue.tables._formula import Evaluation
from napari_graticule.catalogue.tables._frames import derived, frames_of, frames_or_groups


@operation(
    category="Tables",
    keywords=["formula", "calculate", "ratio", "normalise", "normalize", "derived", "expression"],
    example=Example(params={"name": "roundness", "formula": "4 * pi * area / perimeter^2"}),
)
def compute_column(
    table: Table,
    name: str = "result",
    formula: Formula = "",
    by: Annotated[Columns, Title("Group by")] = "",
) -> Table:
    """Add a column that is worked out from the others, such as a ratio.

    A formula has columns, numbers (2, 0.5 um, 10 um^2), "text", + - * / ^ %, comparisons, and, or,
    not, in, and the functions where(condition, a, b), sqrt, abs, log, log2, log10, exp, round,
    floor, ceil, sin, cos, tan, missing, min(a, b) and max(a, b). Of one column, mean, median, sum,
    std, count, first, last, min and max are taken over the rows of a group. A name with spaces or
    signs goes in backticks. Units follow the arithmetic, and unlike ones are refused. A division by
    0 gives NaN.

    Parameters
    ----------
    table
        Measurements, with a row per object.
    name
        What the new column is called. It replaces one of that name.
    formula
        Such as mean_GFP / mean_DAPI, or area / first(area).
    by
        The columns whose values define the groups of mean, first and the like. Empty takes all
        rows as one group.
    """
    import pandas as pd

    if not (name := name.strip()):
        raise GraticuleError("the new column has no name; give it one.")
    work = Evaluation(formula, table, groups_named(by, table))
    values, unit = work.column()
    rows, frames = table.data.copy(), frames_of(table)
    if name in rows:
        note(f"The column {name} was replaced.")
    rows[name] = values
    if missing := int(pd.isna(values).sum()):
        note(f"{name} has no value in {missing:,} of {len(rows):,} rows.", missing=missing)
    if len(frames) and work.follows_from(frames, work.tree):
        frames[name] = Evaluation(formula, Table(frames, table.units)).column()[0]
    else:
        frames = frames.drop(columns=name, errors="ignore")
    result = derived(table, rows, table.units | {name: unit}, frames)
    if "fit" in table.display:  # the rows are still those of the fitted curves
        result.display["fit"] = table.display["fit"]
        result.metadata |= {k: v for k, v in table.metadata.items() if k.startswith("fit_")}
    elif _is_time_course(rows) and is_numeric(rows[name]):
        result.display["plot"] = {"x": "time" if "time" in rows else "t", "y": [name]}
    return result


def _is_time_course(rows: Any) -> bool:
    return "t" in rows and "label" not in rows and len(rows) > 1 and bool(rows["t"].is_unique)


@operation(
    category="Tables",
    keywords=["select rows", "query", "gate", "subset", "condition", "exclude"],
    example=Example(params={"condition": "area > median(area) and solidity > 0.9"}),
)
def filter_rows(
    table: Table, condition: Formula = "", by: Annotated[Columns, Title("Group by")] = ""
) -> Table:
    """Keep the rows for which a condition holds.

    A row is dropped if a value that decides is missing. A frame, file or well that loses all its
    rows still counts, with 0 objects, in Summarise table, unless the condition excludes it by name.

    Parameters
    ----------
    table
        Measurements, with a row per object.
    condition
        Such as area > 50 um^2 and class == "positive", written as in Compute column.
    by
        The columns whose values define the groups of mean, first and the like. Empty takes all
        rows as one group.
    """
    work = Evaluation(condition, table, groups_named(by, table))
    truth = work.truth()
    kept, undecided = truth == 1, int(np.isnan(truth).sum())
    note(f"Kept {kept.sum():,} of {len(kept):,} rows.", count=int(kept.sum()))
    if undecided:
        note(f"{undecided:,} rows were dropped for a missing value.", missing=undecided)
    frames = frames_or_groups(table)
    is_list = work.tree.kind == "logic" and work.tree.text == "and"
    for part in work.tree.parts if is_list else [work.tree]:
        if len(frames) and work.follows_from(frames, part):
            frames = frames[Evaluation(condition, Table(frames, table.units)).truth(part) == 1]
    return derived(table, table.data[kept], table.units, frames)
