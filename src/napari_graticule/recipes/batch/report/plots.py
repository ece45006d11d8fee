"""Chooses what the report shows of the counts and of the combined steps' tables."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from napari_graticule.catalogue.tables._columns import is_numeric, measurement_columns
from napari_graticule.formats.format_table import natural_order
from napari_graticule.model.items.table import Table
from napari_graticule.model.units import unit_symbol
from napari_graticule.recipes.batch.inputs.wells import well_named
from napari_graticule.recipes.batch.report import svg
from napari_graticule.recipes.combined_steps import PLACES

_MOST_QUANTITIES, _MOST_CONDITIONS, _MOST_GROUPS, _MOST_PLATES, _MOST_ROWS = 4, 2, 24, 12, 24
_MOST_PANELS = 8


def counts_section(counts: Table, counted: str) -> Iterator[str]:
    """``counts`` has a row for each image: its file, its facts and, last, its count."""
    if counted in ("", "rows"):  # how long a curve is says nothing of a well
        return
    *facts, count = counts.data.columns
    rows = counts.data.dropna(subset=count)
    places = [name for name in ("plate", "well") if name in facts]
    plots: list[str] = []
    if "well" in places and len(rows):
        totals = rows.groupby(places, dropna=False)[count].sum().reset_index()
        plots += _heat_maps(totals, count, f"{counted} per well")
    plots += _by_condition(rows, count, f"{counted} per image", facts, _headers(counts))
    if plots:
        yield f'<h2>Counts</h2><div class="plots">{"".join(plots)}</div>'


def answer_section(name: str, table: Table, facts: Sequence[str]) -> Iterator[str]:
    """Its plots, and its first rows."""
    plots, headers = [], _headers(table)
    if len(points := table.metadata.get("fit_points", ())) and (fit := table.display.get("fit")):
        curves = table.metadata["fit_curves"]
        drawn = svg.fitted_curves(
            points, curves, fit["names"], fit["x"], fit["y"], is_log=fit["log_x"]
        )
        plots.append(_figure(f"{fit['y']} against {fit['x']}", drawn))
    else:
        for rows, column, title in islice(_quantities(table, facts), _MOST_QUANTITIES):
            plots += _heat_maps(rows, column, title)
            plots += _by_condition(rows, column, title, facts, headers)
    yield f'<h2>{escape(name)}</h2><div class="plots">{"".join(plots)}</div>'
    yield _listed(table)


def _headers(table: Table) -> dict[Any, str]:
    return dict(zip(table.data, table.headers, strict=True))


def _quantities(table: Table, facts: Sequence[str]) -> Iterator[tuple[Any, Any, str]]:
    """The rows, the column and the title for each thing that was measured."""
    rows, when = table.data, ""
    if "t" in rows and rows["t"].nunique() > 1:
        rows = rows[rows["t"] == rows["t"].max()]
        when = ", last frame"
    if not {"measurement", "unit", "median"} <= set(rows) or not is_numeric(rows["median"]):
        # What was computed last is what the recipe was after.
        for name in measurement_columns(table, [*facts, *PLACES])[::-1]:
            yield rows, name, _headers(table)[name] + when
        return
    keys = ["measurement", *(name for name in ("channel",) if name in rows)]
    for names, own in rows.groupby(keys, sort=False):
        is_class = "fraction" in own and own["fraction"].notna().any()
        is_complement = is_class and str(names[0]).endswith(" = False")
        if is_complement or names[0] in facts:
            continue
        column, unit = "fraction" if is_class else "median", own["unit"].fillna("").iloc[0]
        unit = unit and f" ({unit_symbol(unit)})"
        yield own, column, f"{column} of {', '.join(map(str, names))}{unit}{when}"


def _heat_maps(rows: Any, column: Any, title: str) -> Iterator[str]:
    if "well" not in rows:
        return
    wells = [well for well in set(rows["well"]) if well_named(str(well)) == well]
    rows = rows[rows["well"].isin(wells)]
    plates = rows.groupby("plate", dropna=False) if "plate" in rows else [("", rows)]
    for plate, own in islice(plates, _MOST_PLATES):
        values = own[column].astype("Float64").astype(float).groupby(own["well"]).median()
        if len(values):
            pooled = ", median of each well's rows" * (len(values) < len(own))
            caption = f"{title}{pooled}" + f", plate {plate}" * (plate != "")
            yield _figure(caption, svg.heat_map(values.to_dict()))


def _by_condition(
    rows: Any, column: Any, title: str, facts: Sequence[str], headers: Mapping[Any, str]
) -> Iterator[str]:
    rows = rows[np.isfinite(rows[column].to_numpy(float, na_value=np.nan))]
    conditions = [
        name
        for name in facts
        if name in rows
        and name not in (*PLACES, "row", "column")
        and 1 < rows[name].nunique() <= _MOST_GROUPS
    ]
    span = rows[column].to_numpy(float)
    conditions.sort(key=lambda name: (not is_numeric(rows[name]), -rows[name].nunique()))
    for name in conditions[:_MOST_CONDITIONS]:
        # The same dose of two drugs is not one condition.
        crossed = [other for other in conditions if rows.groupby(name)[other].nunique().max() > 1]
        panels = list(rows.dropna(subset=name).groupby(crossed, dropna=False)) if crossed else []
        if not 0 < len(panels) <= _MOST_PANELS:
            pooled = f", with every {' and '.join(crossed)} pooled" * bool(crossed)
            yield _points(rows, column, name, title, headers, pooled, span)
            continue
        for values, own in panels:
            which = ", ".join(f"{key} {value}" for key, value in zip(crossed, values, strict=True))
            yield _points(own, column, name, title, headers, f", for {which}", span)
        return


def _points(
    rows: Any, column: Any, name: str, title: str, headers: Mapping[Any, str], scope: str, span: Any
) -> str:
    place = next((key for key in ("file", "well") if key in rows), name)
    is_number = is_numeric(rows[name])
    groups = list(rows.groupby(name))
    if not is_number:
        groups.sort(key=lambda group: natural_order(Path(str(group[0]))))
    points = {
        svg.number(value) if is_number else str(value): list(
            zip(own[place].astype(str), own[column].astype(float), strict=True)
        )
        for value, own in groups
    }
    drawn = svg.points_by_group(points, headers[name], title, span)
    return _figure(f"{title} by {name}{scope}; the line is the median", drawn)


def _figure(caption: str, drawn: str) -> str:
    return f"<figure><figcaption>{escape(caption)}</figcaption>{drawn}</figure>"


def _listed(table: Table) -> str:
    rows = table.data.head(_MOST_ROWS).astype(object)
    lines = ["".join(f"<th>{escape(header)}</th>" for header in table.headers)]
    for row in rows.where(rows.notna(), "").itertuples(index=False):
        texts = (svg.number(cell) if isinstance(cell, float) else str(cell) for cell in row)
        lines.append("".join(f"<td>{escape(text)}</td>" for text in texts))
    size = (
        f"The first {len(rows)} of {len(table):,} rows" if len(table) > len(rows) else "The table"
    )
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return (
        f"<details{' open' * (len(table) <= 6)}><summary>{size}</summary>"
        f"<table>{body}</table></details>"
    )
