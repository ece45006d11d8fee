"""Puts other results into layers and tables, and keeps what they held for undo."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule.model.items.item import Item
from napari_graticule.model.items.table import Table
from napari_graticule.model.provenance import Origin
from napari_graticule.viewer.freshness.holders import origin_of
from napari_graticule.viewer.layers import sources
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.layers.provenance import Edited
from napari_graticule.viewer.results.placement import OwnResults, Prepared, is_present

MOST_STEPS = 30
MOST_BYTES = 2**30


@dataclass(frozen=True)
class Swap:
    """How to take back one layer's or table's change."""

    shown: Origin | None
    """What it holds now; None if it was taken out of the viewer."""
    item: Item | None
    """What it held; None if it was added."""


@dataclass(frozen=True)
class Move:
    """A holder, or None for a new one, and what it is to hold, or None if it is to go."""

    holder: Any
    expected: Origin | None
    result: Prepared | None


def carry_out(moves: Sequence[Move], viewer: Any) -> tuple[list[Any], list[Swap]]:
    """Give each move's new holder, and the way back. What was edited meanwhile is left alone."""
    placer, back = OwnResults(viewer), []
    holders: list[Any] = []
    for move in moves:
        old, new = move.holder, None
        if old is not None and not is_present(old, viewer):
            holders.append(None)
            continue
        if old is not None and origin_of(old) != move.expected:
            old = None
        item, was_visible = sources.item_of(old), getattr(old, "visible", True)
        if move.result is not None:
            # napari would replay the old strokes on new data, so an edited layer gives way whole.
            new = placer.show(move.result, old, in_place=not isinstance(move.expected, Edited))
            if layer_type(new) and layer_type(old):
                new.visible = was_visible
        elif old is not None:
            viewer.layers.remove(old)
        holders.append(new)
        back.append(Swap(None if new is None else origin_of(new), item))
    return holders, back


def trimmed(steps: list[list[Swap]]) -> list[list[Swap]]:
    """The newest steps that fit the limits. The very newest is always kept."""
    total, kept = 0, 0
    for swaps in reversed(steps[-MOST_STEPS:]):
        total += sum(_size(swap.item) for swap in swaps)
        if kept and total > MOST_BYTES:
            break
        kept += 1
    return steps[len(steps) - kept :]


def _size(item: Item | None) -> int:
    if isinstance(item, Table):
        return int(item.data.memory_usage().sum())
    return item.data.nbytes if item is not None and isinstance(item.data, np.ndarray) else 0
