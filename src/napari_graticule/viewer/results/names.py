"""Names for results that fit napari's layer list, and still say which channel they show."""

import re
from collections.abc import Sequence
from typing import Any

from napari_graticule.model.items.item import Item
from napari_graticule.model.provenance import first_source
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.ancestry import picked_channel, steps_back

_LONGEST_STEM, _LONGEST_BEFORE_A_CHANNEL = 16, 10
_KEPT_START, _KEPT_END = 3, 6


def name_for(item: Item, layers: Sequence[Any]) -> str:
    """The source as it is called by now, the channel, and the last step."""
    source = first_source(item.origin)
    if not item.name.startswith(source.name):
        return item.name
    holder = next((layer for layer in layers if source in provenance.origins_of(layer)), None)
    stem = source.name if holder is None else str(holder.name)
    # A title's brackets hold alternatives, as in "Remap (log, exp, sigmoid…)".
    step = re.sub(r" \([^()]*\)$", "", item.name.removeprefix(source.name))
    if source.channel is not None and stem == source.name:
        stem = source.channel.of.name
        channel = source.name.removeprefix(stem).strip()
    else:
        channel = _picked_name(item, layers)
    if f"{step} ".startswith(f" {channel} "):
        step = step.removeprefix(f" {channel}")
    if len(stem) <= _LONGEST_BEFORE_A_CHANNEL:
        return f"{stem} {channel}".rstrip() + step
    if len(stem) > _LONGEST_STEM:
        stem = f"{stem[:_KEPT_START]}…{stem[-_KEPT_END:]}"
    # The list cuts a long name in the middle, so there the channel comes first.
    return f"{channel} {stem}".lstrip() + step


def _picked_name(item: Item, layers: Sequence[Any]) -> str:
    """Of the channel that a step on the way has taken out, as of a stain that was separated."""
    picked = next((o for o in steps_back(item.origin) if picked_channel(o) is not None), None)
    if picked is None:
        return ""
    names: Sequence[str] = getattr(item, "channel_names", ())
    for layer in layers:
        if picked in provenance.origins_of(layer):
            names = provenance.record_of(layer, quick=True).attributes.get("channel_names", ())
    return names[0] if len(names) == 1 else f"C{(picked_channel(picked) or 0) + 1}"
