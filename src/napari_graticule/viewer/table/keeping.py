"""Keep and Drop: a layer with some of the objects, and its table, as steps where that can be."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule.engine.operation import run_to_items
from napari_graticule.engine.registry import registry
from napari_graticule.model.errors import CancelledError, GraticuleError
from napari_graticule.model.items.rasters import is_lazy
from napari_graticule.model.items.table import Table
from napari_graticule.model.provenance import Run, Source
from napari_graticule.viewer.freshness.holders import Holders
from napari_graticule.viewer.freshness.revision import Revision
from napari_graticule.viewer.layers.conversion import from_layer
from napari_graticule.viewer.layers.provenance import Edited, doubt_lines, unedited
from napari_graticule.viewer.table.objects import LabelObjects, Objects
from napari_graticule.viewer.table.rows import TableModel


@dataclass(frozen=True)
class Kept:
    """The objects that are left, and their rows."""

    item: Any
    table: Table
    is_step: bool
    """Whether a recipe can repeat the choice."""
    is_measured: bool
    """Whether the table was made from the item, and so follows it."""


class Keeping:
    """Is planned on the GUI thread, and computed on any.

    The chosen rows decide. Steps stand in for them only where they give the very same.
    """

    def __init__(self, viewer: Any, objects: Objects, model: TableModel, *, keep: bool) -> None:
        is_by_hand = bool(len(model.selected))
        rows = model.selected if is_by_hand or not model.limits else model.order
        if not len(rows):
            raise GraticuleError("No row is chosen; select some, or set a filter.")
        holders, table = Holders(viewer), model.table
        if holders.why_outdated(table):
            raise GraticuleError("The table is out of date; update it first.")
        self._subset, self._keep = objects.subset(rows, keep=keep), keep
        self._source, self._table = from_layer(objects.layer), table._with()
        can_filter = isinstance(objects, LabelObjects) and objects.column == "label"
        self._condition = _condition_of(model) if can_filter and not is_by_hand else ""
        self._revision: Revision | None = None
        runs = [node for node in holders.leading_to(table.origin) if isinstance(node, Run)]
        changes = {run: run.params for run in runs if self._source.origin in run.inputs.values()}
        if changes and table in holders.now:
            with suppress(GraticuleError):  # another input is gone
                self._revision = Revision(holders, changes, replace_edits=False, only=table)
                self._place = list(self._revision.targets).index(table)

    def compute(self) -> Kept:
        """Do the work."""
        item, table = self._subset()
        name, doubts = f"{self._source.name} kept", tuple(doubt_lines(self._table.origin))
        if (filtered := self._filtered(item)) is None:
            origin = Edited(name, unedited(self._source.origin), doubts=doubts)
            item = item._with(name=name, origin=origin, notes=())
        else:
            item = filtered._with(name=name)
        measured = self._measured(item, table)
        if measured is None:
            table = table._with(origin=Source(name, doubts=doubts), notes=())
        table = (table if measured is None else measured)._with(name=f"{self._table.name} kept")
        return Kept(item, table, filtered is not None, measured is not None)

    def _filtered(self, expected: Any) -> Any:
        if not self._condition:
            return None
        arguments = {"table": self._table, "condition": self._condition, "invert": not self._keep}
        try:
            made: Any = run_to_items(
                registry["filter_objects"], {"labels": self._source} | arguments
            )
        except CancelledError:
            raise
        except GraticuleError:  # such as several rows for one object
            return None
        # The layer may have further axes of length 1, by which it lines up with others.
        found, wanted = made[0].data.squeeze(), expected.data.squeeze()
        is_same = is_lazy(wanted) or np.array_equal(found, wanted)
        return made[0] if is_same else None

    def _measured(self, item: Any, expected: Table) -> Any:
        """None if it comes out otherwise, as the distance to a neighbour does."""
        if self._revision is None:
            return None
        try:
            table = self._revision.compute({self._source.origin: item})[self._place]
        except CancelledError:
            raise
        except GraticuleError:
            return None
        return table if _are_alike(table.data, expected.data) else None


def _condition_of(model: TableModel) -> str:
    """The filter as a formula."""
    parts = []
    for at, (low, high) in model.limits.items():
        name = str(model.table.data.columns[at])
        name = name if name.isidentifier() else f"`{name}`"
        limits = ((">=", low), ("<=", high))
        parts += [f"{name} {sign} {limit:.15g}" for sign, limit in limits if math.isfinite(limit)]
    return " and ".join(parts)


def _are_alike(one: Any, other: Any) -> bool:
    from pandas.testing import assert_frame_equal

    try:
        assert_frame_equal(one, other, check_dtype=False, rtol=1e-9, atol=0)
    except AssertionError:
        return False
    return True
