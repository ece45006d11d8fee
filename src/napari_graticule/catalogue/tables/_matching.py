"""Which row of one table belongs to which of another."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_graticule import GraticuleError, Table, doubt, note, require_memory
from napari_graticule.catalogue.tables._columns import (
    IDS,
    column_named,
    entries,
    in_unit,
    is_numeric,
    spellings,
)
from napari_graticule.catalogue.tables._frames import frames_of

_USUAL_KEYS = ("file", "t", "c", "z", "label")
_OTHER_KEYS = ("shape", "point", "child", "well")
_BYTES_PER_CELL = 24
_FRAME_KEYS = ("file", "t", "c", "z")
_WELL = re.compile(r"([A-Z]{1,2})0*([0-9]+)")
_NEARBY_BYTES = 2**16


def key_pairs(table: Table, other: Table, on: str | None) -> dict[Any, Any]:
    """Each key of the first table, with the other's name for it."""
    shared = spellings(table).keys() & spellings(other).keys()
    pairs = {}
    for entry in filter(None, entries(on or "")):
        own, _, theirs = (entry, "", "") if entry in shared else entry.partition("=")
        pairs[column_named(own, table)] = column_named(theirs or own, other)
    if pairs:
        pairs |= _frames_apart(table, other, pairs)
    else:
        usual = [key for key in _USUAL_KEYS if key in shared]
        further = [] if "label" in usual else [key for key in _OTHER_KEYS if key in shared]
        pairs = {key: key for key in usual + further}
        for own, theirs in (("parent", "label"), ("label", "parent")):
            if own in table.data and theirs in other.data and not set(pairs) & set(IDS):
                pairs[own] = theirs
    if not pairs:
        raise GraticuleError(
            f"the tables share none of {', '.join(_USUAL_KEYS)}; name the columns to match by."
        )
    return pairs


def _frames_apart(table: Table, other: Table, pairs: dict[Any, Any]) -> dict[Any, Any]:
    """The further keys without which cell 5 of one frame would meet cell 5 of every other."""
    further = [
        key
        for key in _FRAME_KEYS
        if key not in (*pairs, *pairs.values())
        and all(key in each.data and each.data[key].nunique() > 1 for each in (table, other))
    ]
    theirs = list(pairs.values())
    if not further or not set(theirs) & set(IDS) or not other.data.duplicated(theirs).any():
        return {}
    note(f"Ids recur, so rows were also matched by {', '.join(further)}.")
    return {key: key for key in further}


def keys_like(table: Table, other: Table, pairs: dict[Any, Any]) -> Any:
    """The other table's keys, under the first one's names and in its units."""
    import pandas as pd

    for own, theirs in pairs.items():
        one, two = table.data[own], other.data[theirs]
        if is_numeric(one) != is_numeric(two) and one.notna().any() and two.notna().any():
            raise GraticuleError(
                f"{own!r} holds numbers in one table and text in the other; match by others."
            )
    keys = pd.DataFrame({n: in_unit(other, o, table.units.get(n)) for n, o in pairs.items()})
    for name in (name for name in keys if str(name).lower() == "well"):
        keys[name] = _spelled_like(
            keys[name], [*table.data[name].unique(), *frames_of(table).get(name, ())]
        )
    return keys


def _spelled_like(wells: Any, known: Sequence[Any]) -> Any:
    """Sheets write A1 where microscopes write A01."""

    def place(well: Any) -> Any:
        match = _WELL.fullmatch(str(well).strip().upper())
        return match.groups() if match else well

    spelling, exact = {place(well): well for well in known}, set(known)
    strange = (well for well in wells.dropna().unique() if well not in exact)
    changes = {well: spelling[place(well)] for well in strange if place(well) in spelling}
    return wells.astype(object).replace(changes) if changes else wells


def partners(left: Any, right: Any, width: int) -> tuple[Any, Any]:
    """For each row of the result, its row in either table, or -1."""
    import pandas as pd

    codes, count = np.zeros(len(left) + len(right), np.int64), 1
    lacking = np.zeros(len(codes), bool)
    for key in left:
        own, values = _numbered(_comparable(left[key], right[key]))
        lacking |= own < 0
        codes, count = codes * len(values) + own, count * len(values)
        if count > 2 * len(codes):
            codes, values = pd.factorize(codes)
            count = len(values)
    ours = np.where(lacking, count, codes)[: len(left)]
    theirs = np.where(lacking, count + 1, codes)[len(left) :]
    own_sizes, sizes = (np.bincount(each, minlength=count + 2) for each in (ours, theirs))
    repeats = np.maximum(sizes[ours], 1)
    needed = int(repeats.sum()) * width * _BYTES_PER_CELL
    require_memory(needed, "the joined table", "match by more columns")
    if ((own_sizes > 1) & (sizes > 1)).any():
        doubt(
            f"Both tables have several rows for the same {', '.join(map(str, left))}, so each was "
            "paired with each; match by more columns."
        )
    here = np.repeat(np.arange(len(left)), repeats)
    if len(here) == len(left):  # one partner at most, which needs no sorting
        row_of = np.full(len(sizes), -1)
        row_of[theirs] = np.arange(len(theirs))
        there = row_of[ours]
    else:
        nth = np.arange(len(here)) - (np.cumsum(repeats) - repeats)[here]
        in_order = np.append(np.argsort(theirs, kind="stable"), -1)
        group = ours[here]
        there = in_order[np.where(sizes[group] > 0, (np.cumsum(sizes) - sizes)[group] + nth, -1)]
    alone = np.flatnonzero(own_sizes[theirs] == 0)
    return np.append(here, np.full(len(alone), -1)), np.append(there, alone)


def _numbered(keys: Any) -> tuple[Any, Any]:
    """A number for each key, or -1 if it is missing, and the distinct keys."""
    import pandas as pd

    if isinstance(keys, np.ndarray) and keys.dtype == object and len(keys) > 1:
        # Sorting a table scatters its texts, which are read several times faster in the order of
        # their addresses. Any order gives the same matches.
        blocks = (np.frombuffer(keys.tobytes(), np.uintp) // _NEARBY_BYTES).astype(np.uint16)
        if (blocks[1:] != blocks[:-1]).mean() > 0.5:
            order = np.argsort(blocks, kind="stable")
            codes = np.empty(len(keys), np.intp)
            codes[order], values = pd.factorize(keys[order])
            return codes, values
    codes, values = pd.factorize(keys)
    return codes, values


def _comparable(one: Any, other: Any) -> Any:
    """Both keys in one plain array, which pandas numbers faster than a column of text."""
    parts = [np.asarray(one), np.asarray(other)]
    # Signed and unsigned ids would otherwise meet as floats, and lose digits.
    is_whole = all(part.dtype.kind in "iu" for part in parts)
    if is_whole or all(part.dtype == object for part in parts):
        return np.concatenate(parts, dtype=np.int64 if is_whole else object, casting="unsafe")
    return under([one, other])


def under(parts: Sequence[Any]) -> Any:
    """One part under the other. Those without rows have no say in the type."""
    import pandas as pd

    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
