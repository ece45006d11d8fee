"""The one judge of whether a result is current. Tables, History, exports and batches ask it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary, ref

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.model import Model
from napari_graticule.model.notes import as_doubt
from napari_graticule.model.provenance import Made, Origin, Run, in_order, parents_of
from napari_graticule.viewer.layers import channels, provenance, sources
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.layers.provenance import Edited, unedited
from napari_graticule.viewer.layers.shelf import earlier_origins
from napari_graticule.viewer.tracks import tracked_labels

Node = Origin | Run

#: The doubt by which a saved step stays out of date.
SAVED_STALE = "It was out of date when it was saved."

# A file's channels are one input, whose origin stays when one of their layers changes.
_channels_seen: WeakKeyDictionary[Run, dict[int, Origin]] = WeakKeyDictionary()
# Removing a changed layer does not make what was measured on it right again.
_overtaken: WeakKeyDictionary[Run, list[str]] = WeakKeyDictionary()
_pins: WeakKeyDictionary[Item, tuple[Any, Origin]] = WeakKeyDictionary()


def origin_of(holder: Any, *, quick: bool = False) -> Origin:
    """Where a layer's or table's present data came from."""
    return (
        holder if isinstance(holder, Item) else provenance.record_of(holder, quick=quick)
    ).origin


def past_of(holder: Any) -> tuple[Origin, ...]:
    """All that a layer or table is or has been."""
    if isinstance(holder, Item):
        return (*earlier_origins.get(holder, ()), holder.origin)
    return provenance.origins_of(holder)


def is_model(node: Node) -> bool:
    """Whether it is the result of a trainer."""
    if not isinstance(node, Made) or node.run.operation not in registry:
        return False
    return declaration_of(registry[node.run.operation]).outputs[node.output] is Model


def pin(table: Item, layer: Any) -> None:
    """Let a table be out of date once a layer changes, although no step leads from that to it."""
    _pins[table] = ref(layer), origin_of(layer)


def quoted(names: Iterable[str]) -> str:
    """Names as they stand in a sentence."""
    each = [f"“{name}”" for name in dict.fromkeys(names)]
    return " and ".join(filter(None, (", ".join(each[:-1]), *each[-1:])))


class Holders:
    """The viewer's layers and tables at one moment, by the origins of what they hold.

    Its steps are those on the screen: an input that has since been edited or recomputed stands
    for what its layer or table holds now. A quick look misses writes that no event has reported.
    """

    def __init__(self, viewer: Any, *, quick: bool = False) -> None:
        self._viewer = viewer
        self.now: dict[Any, Origin] = {}
        self._by_origin: dict[Node, Any] = {}
        self._by_past: dict[Node, Any] = {}
        self._inputs: dict[Run, dict[str, Origin]] = {}
        oldest_first = sources.all_sources(viewer)[::-1]
        for holder in sorted(oldest_first, key=lambda holder: isinstance(holder, Item)):
            self.now[holder] = origin = origin_of(holder, quick=quick)
            for past in past_of(holder):
                self._by_past[past] = holder
                if isinstance(origin, Edited) and unedited(past) == origin.before:
                    self._by_origin.setdefault(past, holder)
        present: dict[Node, Any] = {origin: holder for holder, origin in self.now.items()}
        self._by_origin |= present
        self._by_past |= present

    def of(self, origin: Node) -> Any:
        """What holds this data, or has been edited by hand since it did. None if nothing does."""
        return self._by_origin.get(origin)

    def heir_of(self, origin: Node) -> Any:
        """What holds this data, or whatever has taken its place. None if that is gone."""
        return self._by_past.get(origin)

    def channels_of(self, origin: Node) -> list[Any]:
        """The layers into which a file of several channels was split."""
        return [h for h in self.now if (own := channels.channel_of(h)) and own.of is origin]

    def inputs_of(self, run: Run) -> dict[str, Origin]:
        """What a run would take if it were repeated."""
        if run not in self._inputs:
            self._inputs[run] = inputs = dict(run.inputs)
            for name, origin in run.inputs.items():
                now = self.now.get(self.heir_of(origin), origin)
                # A result that has taken its own input's place must not become that input.
                ends: list[Node] = [now]
                if now != origin and run not in in_order(ends, self._settled_before):
                    inputs[name] = now
        return self._inputs[run]

    def parents(self, node: Node) -> Iterable[Node]:
        """A run's present inputs, or a result's run."""
        return self.inputs_of(node).values() if isinstance(node, Run) else parents_of(node)

    def before(self, node: Node) -> Iterable[Node]:
        """The parents, or what edited data was before the edits."""
        return [node.before] if isinstance(node, Edited) else self.parents(node)

    def leading_to(self, origin: Node, *, without_edits: bool = False) -> list[Node]:
        """All that a recipe for some data holds, in order. A model is not trained anew."""
        parents = self.before if without_edits else self.parents
        return in_order([origin], lambda n: [] if n != origin and is_model(n) else parents(n))

    def lineage(self, origins: Sequence[Node]) -> list[Node]:
        """All that leads to some data, in order, with what came before any edits by hand."""
        return in_order(origins, self.before)

    def outdated_runs(self, holder: Any) -> list[Run]:
        """The steps behind a result that have to be repeated for it to be current."""
        runs = (node for node in self.leading_to(self.now[holder]) if isinstance(node, Run))
        return [run for run in runs if self._changed_since(run) or SAVED_STALE in run.doubts]

    def why_outdated(self, holder: Any) -> str:
        """A sentence for the user; empty if a layer or table is current, or is not the viewer's."""
        if holder not in self.now:
            return ""
        runs = self.outdated_runs(holder)
        names = [name for run in runs for name in self._changed_since(run)]
        for node in self.leading_to(self.now[holder]):
            pinned, seen = _pins.get(self.of(node) or holder, (None, None))
            if pinned and (layer := pinned()) in self.now and self.now[layer] != seen:
                names.append(layer.name)
        if names:
            return f"{quoted(names)} changed after this was made."
        return SAVED_STALE if runs else self._why_tracks_outdated(holder)

    def _why_tracks_outdated(self, holder: Any) -> str:
        """Tracks describe their labels, although no step leads from those to them."""
        behind = (self.of(node) for node in self.leading_to(self.now[holder]))
        layers = (h for h in behind if not isinstance(h, Item) and layer_type(h) == "tracks")
        whys = (tracked_labels.why_outdated(layer, self._viewer) for layer in layers)
        return next(filter(None, whys), "")

    def warning_about(self, holders: Iterable[Any]) -> str:
        """Names those that are out of date; empty if all are current."""
        names = [holder.name for holder in holders if self.why_outdated(holder)]
        return f"{quoted(names)} {'is' if len(names) == 1 else 'are'} out of date." * bool(names)

    def as_they_stand(
        self, origins: Sequence[Origin], *, without_edits: bool = False, marked: bool = False
    ) -> list[Any]:
        """The same results' origins with the steps on the screen, for a recipe or a file."""
        parents = self.before if without_edits else self.parents
        new: dict[Node, Any] = {}
        ends: list[Node] = [*origins]
        for node in in_order(ends, parents):
            new[node] = node
            if isinstance(node, Made):
                new[node] = Made(new[node.run], node.output)
            elif isinstance(node, Edited) and without_edits:
                new[node] = new[node.before]
            elif isinstance(node, Run):
                inputs = {name: new[origin] for name, origin in self.inputs_of(node).items()}
                mark = (SAVED_STALE,) if marked and self._changed_since(node) else ()
                if mark or inputs != node.inputs:
                    doubts = tuple(dict.fromkeys(node.doubts + mark))
                    new[node] = replace(node, inputs=inputs, doubts=doubts)
        return [new[origin] for origin in origins]

    def for_saving(self, items: Sequence[Any]) -> list[Any]:
        """The items, of which those that are out of date stay so when they are opened again."""
        origins = self.as_they_stand([item.origin for item in items], marked=True)
        doubt = as_doubt(SAVED_STALE)
        return [
            item._with(origin=origin, notes=item.notes + (doubt,) * self._lacks_mark(item))
            for item, origin in zip(items, origins, strict=True)
        ]

    def _lacks_mark(self, item: Item) -> bool:
        return SAVED_STALE not in item.notes and bool(self.why_outdated(self.of(item.origin)))

    def _settled_before(self, node: Node) -> Iterable[Node]:
        if isinstance(node, Run):
            return self._inputs.get(node, node.inputs).values()
        return self.before(node)

    def _changed_since(self, run: Run) -> list[str]:
        """The names of a run's inputs that are no longer as it saw them."""
        present = self.inputs_of(run)
        names = [self.of(present[n]).name for n, old in run.inputs.items() if present[n] != old]
        is_complete = True
        for origin in run.inputs.values():
            layers = [] if self.heir_of(origin) is not None else self.channels_of(origin)
            is_complete &= bool(layers) or self.heir_of(origin) is not None
            for layer in layers:
                seen = _channels_seen.setdefault(run, {})
                if seen.setdefault(id(past_of(layer)[0]), self.now[layer]) != self.now[layer]:
                    names.append(layer.name)
        if names or is_complete:
            _overtaken[run] = names
        return _overtaken.get(run, [])
