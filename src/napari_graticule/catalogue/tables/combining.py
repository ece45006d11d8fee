"""Tables side by side, and one under the other."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from napari_graticule import (
    Columns,
    Example,
    GraticuleError,
    Table,
    Title,
    doubt,
    note,
    operation,
)
from napari_graticule.catalogue.tables._columns import (
    PLACES,
    entries,
    in_unit,
    is_numeric,
    spellings,
)
from napari_graticule.catalogue.tables._frames import derived, frames_of, frames_or_groups
from napari_graticule.catalogue.tables._matching import key_pairs, keys_like, partners, under


@operation(
    category="Tables",
    keywords=["merge", "combine tables", "vlookup", "plate map", "sample sheet", "match rows"],
    example=Example(params={"names": "first, second"}),
)
def join_tables(
    table: Table,
    other: Table,
    on: Annotated[Columns | None, Title("Match by")] = None,
    names: Annotated[str | None, Title("Call them")] = None,
    keep: Literal["all", "table", "matched"] = "all",
) -> Table:
    """Put two tables side by side, with the rows of the same object on one line.

    A column that both have gets its source's name at the end, as in mean_nucleus and mean_cell.
    Text and times on which both agree stay one column. Rows keep the first table's order, and the
    other's unmatched ones follow. A missing key matches nothing, and the well A1 is A01.

    Parameters
    ----------
    table, other
        The tables. Rows stay linked with the first one's objects.
    on
        The columns that must be equal, or pairs such as parent = label. Ids that recur from frame
        to frame are matched within each. Automatic takes the shared ones of file, t, c, z and
        label, or else of shape, point, child and well, or else parent = label.
    names
        A word for each table, such as "nucleus, cell". Automatic takes the words in which their
        names differ, or else 1 and 2.
    keep
        Which rows stay although they have no partner: all, those of the first table, or none.
    """
    import pandas as pd

    pairs = key_pairs(table, other, on)
    keys, left = list(pairs), table.data
    right = other.data.drop(columns=list(pairs.values()))
    theirs = keys_like(table, other, pairs)
    here, there = partners(left[keys], theirs, len(left.columns) + len(right.columns))
    _report(here, there, keys, keep)
    if keep != "all":
        wanted = (here >= 0) & ((there >= 0) | (keep == "table"))
        here, there = here[wanted], there[wanted]
    ours, others = _taken(left, here), _taken(right, there)
    matched, frames = (here >= 0) & (there >= 0), frames_of(table)
    shared = [
        name
        for name in right
        if name in left
        and (name in PLACES or name in frames or not is_numeric(left[name]))
        and table.units.get(name) == other.units.get(name)
        and _agree(ours[name][matched], others[name][matched])
    ]
    if (here < 0).any():
        for name in (*keys, *shared):
            own = theirs[name] if name in keys else right[name]
            ours[name] = under([left[name].take(here[here >= 0]), own.take(there[here < 0])])
    others = others.drop(columns=shared)
    first, second = _endings(ours, others, [table, other], names)
    units = {first.get(name, name): unit for name, unit in table.units.items()}
    units |= {second.get(n, n): unit for n, unit in other.units.items() if n in others}
    columns = dict(ours.rename(columns=first).items()) | dict(others.rename(columns=second).items())
    if len(frames) and set(keys) <= set(frames) and not theirs.duplicated().any():
        frames = _described(frames, theirs, right[list(others)].rename(columns=second), keep)
    return derived(table, pd.DataFrame(columns, copy=False), units, frames, first)


def _report(here: Any, there: Any, keys: Sequence[Any], keep: str) -> None:
    ours, theirs = int((there < 0).sum()), int((here < 0).sum())
    by = ", ".join(map(str, keys))
    if ours and theirs and ours + theirs == len(here):
        doubt(f"No row has a partner with the same {by}; check the columns to match by.")
    if ours or theirs:
        fate = {"all": "they stay", "table": "the first table's stay", "matched": "none stay"}[keep]
        note(
            f"Matched by {by}, {ours:,} of the first table's rows and {theirs:,} of the other's "
            f"have no partner; {fate}.",
            unmatched=ours,
            unmatched_other=theirs,
        )


def _taken(rows: Any, index: Any) -> Any:
    """Rows by number, and empty ones for -1."""
    if (index < 0).any():
        flags = [name for name, column in rows.items() if column.dtype == bool]
        rows = rows.astype(dict.fromkeys(flags, "boolean"))
    return rows.reindex(index).reset_index(drop=True)


def _agree(one: Any, other: Any) -> bool:
    ours, theirs = (each.to_numpy(object, na_value=None) for each in (one, other))
    return bool((ours == theirs).all())


def _endings(
    left: Any, right: Any, tables: Sequence[Table], names: str | None
) -> tuple[dict[Any, str], dict[Any, str]]:
    """The new names of the columns that both have."""
    clashing = [name for name in left if name in right]
    if not clashing:
        return {}, {}
    words = _source_names(tables, names)
    if names is None:
        # A later formula names these columns, so a recipe must not choose anew for each file.
        text = f"Shared columns end in _{words[0]} and _{words[1]}."
        note(text, settled={"names": ", ".join(words)})
    first, second = ({name: f"{name}_{word}" for name in clashing} for word in words)
    for new in (*first.values(), *second.values()):
        if new in left or new in right:
            raise GraticuleError(f"there is a column {new!r} already; call the tables otherwise.")
    return first, second


def _source_names(tables: Sequence[Table], names: str | None) -> list[str]:
    if names is not None:
        given = entries(names)
        if len(given) != len(tables) or len(set(given) - {""}) != len(tables):
            raise GraticuleError(
                f"names is {names!r}; give {len(tables)} different ones, with commas between them."
            )
        return given
    words = [re.findall(r"[^\W_]+", table.name) for table in tables]
    own = ["_".join(w for w in each if not all(w in rest for rest in words)) for each in words]
    if len(set(own) - {""}) == len(tables):
        return own
    return [str(number) for number in range(1, len(tables) + 1)]


def _described(frames: Any, keys: Any, facts: Any, keep: str) -> Any:
    """The frames with what a table such as a plate map says of each."""
    here, there = partners(frames[list(keys)], keys, len(facts.columns))
    wanted = (here >= 0) & ((there >= 0) | (keep != "matched"))
    return _taken(frames, here[wanted]).join(_taken(facts, there[wanted]))


@operation(
    category="Tables",
    keywords=["concatenate", "append", "rbind", "pool", "combine tables"],
    example=Example(params={"names": "control, treated"}),
)
def stack_tables(
    table: Table,
    other: Table,
    third: Table | None = None,
    fourth: Table | None = None,
    names: Annotated[str | None, Title("Call them")] = None,
    column: str = "source",
) -> Table:
    """Put tables one under the other, such as those of a control and a treatment.

    Columns are matched by name and brought to the first table's units. One that a table lacks is
    empty in its rows.

    Parameters
    ----------
    table, other, third, fourth
        The tables. For more, stack the result again.
    names
        A word for each table, such as "control, treated". Automatic takes the words in which their
        names differ, or else numbers.
    column
        The column that says which table a row is from. A table that has it keeps its values. Empty
        adds none.
    """
    tables = [each for each in (table, other, third, fourth) if each is not None]
    units: dict[Any, str] = {}
    for each in tables:
        spellings(each)
        units = each.units | units
    parts: list[Any] = []
    frames: list[Any] = []
    column, words = column.strip(), _source_names(tables, names)
    for each, word in zip(tables, words, strict=True):
        groups = Table(frames_or_groups(each), each.units)
        for source, into in ((each, parts), (groups, frames)):
            rows = source.data.copy()
            for name in source.units:
                rows[name] = in_unit(source, name, units[name])
            if column and column not in rows:
                rows = rows if len(rows.columns) else rows.reindex([0])
                rows.insert(0, column, _unused(word, column, tables))
            into.append(rows)
    every = list(dict.fromkeys(name for part in parts for name in part))
    if partial := [str(name) for name in every if not all(name in part for part in parts)]:
        note(f"Not every table has {', '.join(partial[:6])}{' and others' * (len(partial) > 6)}.")
    stacked = derived(table, under(parts).reindex(columns=every), units, under(frames))
    if column and "plot" in stacked.display:
        stacked.display["plot"] = {"by": column} | stacked.display["plot"]
    # The same label means another object in each table.
    stacked.display["objects"] = {"input": ""}
    return stacked


def _unused(word: str, column: str, tables: Sequence[Table]) -> str:
    """A name that no earlier stacking has given."""
    taken = {name for each in tables if column in each.data for name in each.data[column].unique()}
    while word in taken:
        word = str(int(word) + 1) if word.isdecimal() else f"{word}+"
    return word
