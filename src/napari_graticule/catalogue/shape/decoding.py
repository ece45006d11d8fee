"""From runs, quadtrees and chain codes back to labels."""

import math
import re
from typing import Any

import numpy as np

from napari_graticule import (
    Calibration,
    Example,
    GraticuleError,
    Labels,
    Table,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.objects.rings import Array, Rings, counted
from napari_graticule.catalogue.shape._canvas import CANVAS, canvas_of
from napari_graticule.catalogue.shape.chains import DIRECTIONS
from napari_graticule.catalogue.shape.regions import run_lengths

#: For each run, the table's row that it comes from, its image row, first column and length.
_Runs = tuple[Array, Array, Array, Array]

_REMEDY = "give a table from Run-length code, Quadtree or Chain codes"


def _whole(rows: Any, name: str, limit: float = 2**31) -> Array:
    if name not in rows:
        raise GraticuleError(f"the table has no column {name!r}; {_REMEDY}.")
    values = np.asarray(rows[name])
    if values.dtype.kind not in "iuf" or not np.all(
        (values >= 0) & (values < limit) & (values % 1 == 0)
    ):
        raise GraticuleError(
            f"the column {name!r} holds what is not a whole number from 0 to {limit - 1:,.0f}; "
            "correct or delete those rows."
        )
    return values.astype(np.int64 if limit <= 2**63 else np.uint64)


def _of_blocks(rows: Any, ids: Array) -> _Runs:
    sides = _whole(rows, "side") * (ids > 0)
    require_memory(64 * sides.sum(), "decoding the squares", "check the side column")
    source, down = counted(sides)
    return source, _whole(rows, "row")[source] + down, _whole(rows, "column")[source], sides[source]


def _chains(rows: Any, ids: Array, compass: Array) -> Rings:
    name = "code" if "code" in rows else "derivative"
    texts = ["" if lost else t for t, lost in zip(rows[name], rows[name].isna(), strict=True)]
    digits_only = re.compile(rf"[0-{len(compass) - 1} ]*")
    if not all(isinstance(text, str) and digits_only.fullmatch(text) for text in texts):
        raise GraticuleError(
            f"the {name} column holds more than the digits 0 to {len(compass) - 1}; "
            "write each as text, such as '0 3 2 1'."
        )
    codes = [text.replace(" ", "") for text in texts]
    lengths = np.fromiter(map(len, codes), int)
    # A lone pixel gets one step, which leads nowhere.
    digits = np.frombuffer("".join(code or "0" for code in codes).encode(), np.uint8) - ord("0")
    chains = Rings(np.empty((len(digits), 2)), np.maximum(lengths, 1), ids)
    if name == "derivative":
        first = _whole(rows, "first_step", len(compass))[chains.ring]
        digits = (first + chains.before(digits.astype(int))) % len(compass)
    steps = compass[digits] * (lengths > 0)[chains.ring, None]
    if len(unclosed := np.flatnonzero(chains.total(steps).any(axis=1))):
        raise GraticuleError(
            f"the chain in row {unclosed[0] + 1} does not return to its start; give the whole code."
        )
    origins = np.column_stack([_whole(rows, "row"), _whole(rows, "column")])
    return Rings(origins[chains.ring] + chains.before(steps), chains.counts, ids)


def _of_chains(rows: Any, ids: Array, frames: list[Array]) -> _Runs:
    methods = set(rows["method"]) if "method" in rows else set()
    if len(methods) != 1 or not methods <= set(DIRECTIONS):
        raise GraticuleError(
            "the table does not name one kind of chain; "
            f"give it a column method that holds one of {', '.join(DIRECTIONS)}."
        )
    method = methods.pop()
    chains = _chains(rows, ids, DIRECTIONS[method])
    upright = np.flatnonzero(chains.steps[:, 0])
    way, source = chains.steps[upright, 0], chains.ring[upright]
    y, x = chains.points[np.where(way > 0, upright, chains.following[upright])].T
    # Along a row, an object's outlines have been crossed more often one way than the other.
    order = np.lexsort((x, y, ids[source], *(frame[source] for frame in frames)))
    within = np.cumsum(way[order]) != 0
    begin, end = order[within], np.roll(order, -1)[within]
    runs = (source[begin], y[begin], x[begin], x[end] - x[begin])
    if method == "outer_boundary":
        return runs
    trail = (chains.ring, *chains.points.T, np.ones_like(chains.ring))
    source, y, x, lengths = map(np.concatenate, zip(runs, trail, strict=True))
    return source, y, x, lengths


def _runs(rows: Any, ids: Array, frames: list[Array]) -> _Runs:
    if "code" in rows or "derivative" in rows:
        return _of_chains(rows, ids, frames)
    if "side" in rows:
        return _of_blocks(rows, ids)
    return np.arange(len(ids)), *(_whole(rows, name) for name in ("row", "column", "length"))  # type: ignore[return-value]


def _label_dtype(greatest: int) -> Any:
    if greatest <= 1:
        return np.uint8
    return next(kind for kind in (np.int32, np.int64, np.uint64) if greatest <= np.iinfo(kind).max)


@operation(
    category="Shape",
    keywords=["run length decoding", "RLE", "chain code to mask", "quadtree to mask", "rebuild"],
    example=Example({"table": lambda sample: run_lengths(sample("coins mask"))}),
)
def decode_region(table: Table) -> Labels:
    """Rebuild a mask or labels from their run-length code, quadtree or chain codes.

    The result has the size, axes and calibration of the original, which the `canvas` column holds.
    That also works for a table that was saved and opened again, and for any selection of its rows.
    A table without that column gives the smallest image that holds it.

    Parameters
    ----------
    table
        With the columns `row`, `column` and either `length`, or `side`, or `code` and `method`.
    """
    rows = table.data
    if not {"length", "side", "code", "derivative"} & set(rows) or not len(rows):
        raise GraticuleError(f"the table holds no runs, squares or chains; {_REMEDY}.")
    if CANVAS in rows:
        calibration, shape = canvas_of(rows)
    else:
        calibration = Calibration.of("".join(a for a in "tcz" if a in rows) + "yx")
    ids = _whole(rows, "label", 2**64) if "label" in rows else np.ones(len(rows), np.uint8)
    frames = {axis: _whole(rows, axis) for axis in calibration.axes if axis not in "yx"}
    source, y, x, lengths = _runs(rows, ids, list(frames.values()))
    lasts = {axis: at[source] for axis, at in frames.items()} | {"y": y, "x": x + lengths - 1}
    needed = tuple(int(lasts[axis].max(initial=0)) + 1 for axis in calibration.axes)
    if CANVAS not in rows:
        shape = needed
        note("The table does not give the image's size, so the result is just large enough.")
    if np.greater(needed, shape).any() or min(y.min(initial=0), x.min(initial=0)) < 0:
        raise GraticuleError("some rows reach beyond the image; correct or delete them.")
    dtype = _label_dtype(int(ids.max()))
    size = math.prod(shape) * np.dtype(dtype).itemsize
    require_memory(size + 40 * int(lengths.sum()), "the result", "decode fewer frames at a time")
    labels = np.zeros(shape, dtype)
    starts = np.ravel_multi_index(
        [(lasts | {"x": x * (lengths > 0)})[a] for a in calibration.axes], shape
    )
    run, along = counted(lengths * (ids[source] > 0))
    stride = math.prod(shape[calibration.axes.index("x") + 1 :])
    labels.reshape(-1)[starts[run] + along * stride] = ids[source].astype(dtype)[run]
    return Labels(labels, calibration=calibration)
