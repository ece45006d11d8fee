"""Curves fitted to two columns."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Column,
    Columns,
    Example,
    GraticuleError,
    Table,
    Title,
    Unit,
    checkpoint,
    doubt,
    note,
    operation,
)
from napari_graticule.catalogue.tables._columns import (
    column_named,
    grouped,
    groups_named,
    numbers,
    unit_of,
    with_companions,
)
from napari_graticule.catalogue.tables._curves import CURVES, Array, Fit, fitted
from napari_graticule.catalogue.tables._frames import derived, frames_of

_DRAWN_POINTS = 200
_WIDTHS = ("tau", "tau_fast", "tau_slow", "sigma", "ec50")
_POOR_FIT = 0.2  # the share of the variance that is left
_FEWEST_FOR_RUNS = 24


def _recovery(sample: Any) -> Table:
    time = np.arange(40) * 0.5
    noise = np.random.default_rng(0).normal(0, 0.015, len(time))
    rows = {"time": time, "intensity": 0.85 - 0.6 * np.exp(-time / 4) + noise}
    return Table(rows, {"time": "s"}, display={"plot": {"x": "time", "y": ["intensity"]}})


@operation(
    category="Tables",
    keywords=[
        *("regression", "curve fitting", "FRAP", "recovery", "decay", "half-life"),
        *("dose response", "EC50", "IC50", "4PL", "sigmoid", "FWHM", "slope"),
    ],
    example=Example({"table": _recovery}, {"model": "exponential"}),
)
def fit_curve(
    table: Table,
    x: Column = "",
    y: Column = "",
    model: Literal["line", "exponential", "double_exponential", "gaussian", "logistic"] = "line",
    by: Annotated[Columns, Title("Group by")] = "",
    output: Literal["parameters", "curve"] = "parameters",
) -> Table:
    """Fit a line, a recovery or decay, a peak or a dose response, by least squares.

    line is y = slope·x + intercept. exponential is y = plateau + (start − plateau)·exp(−(x − x₀) /
    tau), where x₀ is the least x; it rises or falls as the data do. double_exponential has a fast
    and a slow term. half_time is how long after x₀ half of the change is over. gaussian is y =
    offset + amplitude·exp(−(x − center)² / 2 sigma²). logistic is y = bottom + (top − bottom) /
    (1 + (ec50 / x)^hill), for doses x from 0; hill is negative if the response falls.

    Each parameter has its unit and, ending in _error, its standard error. Rows in which x or y is
    missing are left out.

    Parameters
    ----------
    table
        Any table.
    x, y
        The columns. Empty takes those of the table's own curve, if it is one.
    model
        The curve.
    by
        The columns whose values define groups, each with a fit of its own. Empty fits all rows.
    output
        A row of parameters for each group, or the table with the columns fit and residual.
    """
    across, up = _axes(table, x, y)
    xs, ys = numbers(table, across), numbers(table, up)
    usable = np.isfinite(xs) & np.isfinite(ys)
    if left_out := int((~usable).sum()):
        note(f"{left_out:,} rows were left out for a missing value.", missing=left_out)
    if model == "logistic" and (xs[usable] < 0).any():
        raise GraticuleError(
            f"{across!r} has negative values, so it is no dose; "
            "if it is a logarithm, compute the dose as a column first."
        )
    keys = with_companions(groups_named(by, table), table.data)
    groups, group = grouped(table.data, keys)
    for name in (name for name in ("measurement", "channel", "c") if name in table.data):
        if name != across and (table.data[name].groupby(group).nunique() > 1).any():
            doubt(f"Rows that differ in {name} were fitted as one curve; group by {name}.")
            break
    in_order = np.flatnonzero(usable)[np.argsort(group[usable], kind="stable")]
    ends = np.cumsum(np.bincount(group[usable], minlength=len(groups)))
    members = np.split(in_order, ends)[:-1]
    names = [", ".join(f"{key} = {groups[key][at]}" for key in keys) for at in range(len(groups))]
    fits = _fits(model, [(xs[own], ys[own]) for own in members], names)
    predicted = np.full(len(xs), np.nan)
    drawn = np.full((len(fits), _DRAWN_POINTS, 2), np.nan)
    for at, (fit, own) in enumerate(zip(fits, members, strict=True)):
        if fit:
            predicted[own] = fit.predict(xs[own])
            along = _drawn_along(xs[own], is_dose=model == "logistic")
            drawn[at] = np.column_stack([along, fit.predict(along)])
    unit = unit_of(table, up)
    if output == "curve":
        rows = table.data.assign(fit=predicted, residual=ys - predicted)
        units = table.units | {"fit": unit, "residual": unit}
        result = derived(table, rows, units, frames_of(table))
        result.display["plot"] = {"x": across, "y": [up, "fit"], "points": [up]}
        result.display["plot"] |= {"by": keys[0]} if keys else {}
        result.display["plot"] |= {"log_x": True} if model == "logistic" else {}
        return result
    columns, units = _parameters(model, fits, Unit.of(unit_of(table, across)), Unit.of(unit))
    columns |= _quality([(ys[own], predicted[own]) for own in members])
    headings = {key: f"group_{key}" if key in columns else key for key in keys}
    units |= {headings[key]: table.units.get(key, "") for key in keys} | {"rmse": unit}
    columns = dict(groups.rename(columns=headings).items()) | columns
    result = derived(table, columns, units, groups[[]])
    headers = dict(zip(table.data, table.headers, strict=True))
    result.display.pop("plot", None)
    result.display["fit"] = {"x": headers[across], "y": headers[up], "log_x": model == "logistic"}
    result.display["fit"]["names"] = names
    result.metadata["fit_points"] = np.column_stack([group, xs, ys])[usable]
    result.metadata["fit_curves"] = drawn
    return result


def _axes(table: Table, x: str, y: str) -> tuple[Any, Any]:
    hint = table.display.get("plot", {})
    heights = hint.get("y") or [""]
    x = x or hint.get("x") or next((name for name in ("time", "t") if name in table.data), "")
    y = y or (heights if isinstance(heights, str) else heights[0])
    if not x or not y:
        raise GraticuleError(f"{'y' if x else 'x'} is not chosen; name its column.")
    return column_named(x, table), column_named(y, table)


def _fits(model: str, data: Sequence[tuple[Array, Array]], names: Sequence[str]) -> list[Any]:
    curve = CURVES[model]
    fits: list[Fit | None] = []
    troubles: dict[str, list[str]] = {}
    for at, ((x, y), name) in enumerate(zip(data, names, strict=True)):
        checkpoint(at / len(data))
        if len(np.unique(x)) < curve.size:
            fits.append(None)
            trouble = f"There are fewer than {curve.size} values of x, so no fit{{}}; measure more."
        else:
            fits.append(fit := fitted(curve, x, y, from_zero=model == "logistic"))
            trouble = _trouble(fit, list(curve.names), x, curve.size) or _misfit(fit, x, y, model)
        if trouble:
            troubles.setdefault(trouble, []).append(name)
    for trouble, own in troubles.items():
        others = f" and {len(own) - 1:,} more" * (len(own) > 1)
        doubt(trouble.format(f" for {own[0]}{others}" if own[0] else ""))
    return fits


def _trouble(fit: Fit, names: Sequence[str], x: Array, size: int) -> str:
    """A doubt, with a gap for the group's name."""
    values, errors = (dict(zip(names, each, strict=True)) for each in (fit.values, fit.errors))
    for name in (name for name in _WIDTHS if name in values and len(x) > size):
        if not errors[name] < values[name]:
            return f"The data do not determine {name}{{}}; try a simpler model, or measure more."
    for name in ("ec50", "center"):
        least = x[x > 0].min() if name == "ec50" and name in values else x.min()
        if name in values and not least <= values[name] <= x.max():
            return f"The {name} lies outside the data{{}}; measure over a wider range."
    if values.get("half_time", 0) > np.ptp(x):
        return "The data end before half of the change is over{}; measure for longer."
    return ""


def _misfit(fit: Fit, x: Array, y: Array, model: str) -> str:
    """A doubt if the curve is well determined, but of noise or of data of another shape."""
    from scipy.special import fdtrc

    residuals, size = y - fit.predict(x), CURVES[model].size
    unexplained = np.square(residuals).mean() / (y.var() or 1)
    if unexplained < _POOR_FIT or len(x) <= size:
        return ""
    # Noise changes sides at every second value of x.
    above = np.bincount(np.unique(x, return_inverse=True)[1], residuals) > 0
    if len(above) >= _FEWEST_FOR_RUNS and (above[1:] != above[:-1]).mean() < 1 / 5:
        return (
            "The data do not follow this curve{}; try another model, or filter out the rows "
            "before the change begins."
        )
    ratio = (1 / unexplained - 1) * (len(x) - size) / (size - 1)
    # A line without a slope is an answer, but an EC50 without a response is none.
    if model != "line" and not fdtrc(size - 1, len(x) - size, ratio) < 0.01:
        return "The curve fits no better than a constant{}; check that there is a response."
    return ""


def _drawn_along(x: Array, *, is_dose: bool) -> Array:
    if is_dose:
        return np.geomspace(x[x > 0].min(), x.max(), _DRAWN_POINTS)
    return np.linspace(x.min(), x.max(), _DRAWN_POINTS)


def _parameters(
    model: str, fits: Sequence[Fit | None], x: Unit, y: Unit
) -> tuple[dict[str, Any], dict[Any, str]]:
    known = {"x": x, "y": y, "y/x": y / x, "1/x": x**-1, "": Unit()}
    columns, units = {}, {}
    for at, (name, kind) in enumerate(CURVES[model].names.items()):
        columns[name] = np.array([fit.values[at] if fit else np.nan for fit in fits])
        columns[f"{name}_error"] = np.array([fit.errors[at] if fit else np.nan for fit in fits])
        units[name] = units[f"{name}_error"] = str(known[kind])
    return columns, units


def _quality(pairs: Sequence[tuple[Array, Array]]) -> dict[str, Any]:
    count = np.array([len(y) for y, _ in pairs], int)
    missed = np.array([np.square(y - fit).sum() for y, fit in pairs])
    spread = np.array([y.var() * len(y) if len(y) else 0 for y, _ in pairs])
    r_squared = np.where(spread > 0, 1 - missed / spread, np.nan)
    return {"r_squared": r_squared, "rmse": np.sqrt(missed / count), "count": count}
