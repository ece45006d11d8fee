"""Works out again all that depends on a changed step."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from napari_graticule.engine.operation import declaration_of, run_to_items
from napari_graticule.engine.registry import registry
from napari_graticule.model import progress
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.model import Model
from napari_graticule.model.provenance import Made, Origin, Run, Source, in_order, parents_of
from napari_graticule.viewer.layers import channels, provenance, sources
from napari_graticule.viewer.layers.provenance import Edited, unedited
from napari_graticule.viewer.layers.shelf import Shelved

Node = Origin | Run


def origin_of(holder: Any, *, quick: bool = False) -> Origin:
    """Where a layer's or table's present data came from."""
    return (
        holder if isinstance(holder, Shelved) else provenance.record_of(holder, quick=quick)
    ).origin


def leading_to(origin: Node) -> list[Node]:
    """All that a recipe for some data holds, in order. A model is not trained anew on each file."""
    return in_order([origin], lambda n: [] if n != origin and is_model(n) else parents_of(n))


def is_model(node: Node) -> bool:
    """Whether it is the result of a trainer."""
    if not isinstance(node, Made) or node.run.operation not in registry:
        return False
    return declaration_of(registry[node.run.operation]).outputs[node.output] is Model


def lineage(origins: Sequence[Node]) -> list[Node]:
    """All that leads to some data, in order, with what came before any edits by hand."""
    return in_order(origins, _before)


def _before(node: Node) -> Iterable[Node]:
    return [node.before] if isinstance(node, Edited) else parents_of(node)


class Holders:
    """The viewer's layers and tables, by the origins of what they hold now."""

    def __init__(self, viewer: Any, *, quick: bool = False) -> None:
        self.now: dict[Any, Origin] = {}
        self._by_origin: dict[Node, Any] = {}
        oldest_first = sources.all_sources(viewer)[::-1]
        for holder in sorted(oldest_first, key=lambda holder: isinstance(holder, Shelved)):
            self.now[holder] = origin = origin_of(holder, quick=quick)
            if isinstance(origin, Edited):
                for past in provenance.origins_of(holder):
                    if unedited(past) == origin.before:
                        self._by_origin.setdefault(past, holder)
        self._by_origin |= {origin: holder for holder, origin in self.now.items()}

    def of(self, origin: Node) -> Any:
        """What holds this data, or has been edited by hand since it did. None if nothing does."""
        return self._by_origin.get(origin)

    def channels_of(self, origin: Node) -> list[Any]:
        """The layers into which a file of several channels was split."""
        return [h for h in self.now if (own := channels.channel_of(h)) and own.of is origin]

    def edited_since(self, run: Run) -> list[Any]:
        """The layers that a run took, and that are no longer as it saw them."""
        held = {origin: self.of(origin) for origin in run.inputs.values()}
        return [h for origin, h in held.items() if h is not None and self.now[h] != origin]


class Revision:
    """Is planned on the GUI thread, and computed on any."""

    def __init__(
        self, holders: Holders, changes: Mapping[Run, Mapping[str, Any]], *, replace_edits: bool
    ) -> None:
        self._holders, self._changes = holders, changes
        self._stale: set[Node] = set()
        for node in lineage(list(holders.now.values())):
            passes = replace_edits or not isinstance(node, Edited)
            if node in changes or (passes and self._stale.intersection(_before(node))):
                self._stale.add(node)
        #: Each layer or table that depends on a change, with the origin of what is to be redone.
        self.targets: dict[Any, Origin] = {
            holder: unedited(origin)
            for holder, origin in holders.now.items()
            if unedited(origin) in self._stale
        }
        #: The run that has taken the place of each old one.
        self.successors: dict[Run, Run] = {}
        ends: list[Node] = [*self.targets.values()]
        self._order = in_order(ends, self._needs)
        self._items: dict[Node, Any] = {
            node: self._given(node) for node in self._order if not self._needs(node)
        }

    @property
    def edited(self) -> list[Any]:
        """The targets that were edited by hand."""
        return [holder for holder in self.targets if isinstance(self._holders.now[holder], Edited)]

    def compute(self) -> list[Item]:
        """An item for each target. Steps whose layers are gone are run again on the way."""
        items, runs = dict(self._items), [node for node in self._order if isinstance(node, Run)]
        last_use = {need: node for node in self._order for need in self._needs(node)}
        for node in (node for node in self._order if node not in self._items):
            if isinstance(node, Run):
                with progress.part(runs.index(node), len(runs)):
                    items[node] = self._run(node, items)
            elif isinstance(node, Made):
                items[node] = items[node.run][node.output]
            elif isinstance(node, Edited):
                items[node] = items[node.before]
            for need in set(self._needs(node)) - set(self.targets.values()):
                if last_use[need] is node:
                    del items[need]
        return [items[origin] for origin in self.targets.values()]

    def _needs(self, node: Node) -> Iterable[Node]:
        if node in self._stale:
            return _before(node)
        return parents_of(node) if self._holders.of(node) is None else []

    def _given(self, node: Node) -> Any:
        if layers := self._holders.channels_of(node):
            return channels.whole_image(layers[0], layers)
        if (holder := self._holders.of(node)) is None and isinstance(node, Source):
            raise GraticuleError(
                f"The input “{node.name}” is gone; open it again, and apply these steps to it."
            )
        return sources.item_of(holder)

    def _run(self, run: Run, items: Mapping[Node, Any]) -> tuple[Item, ...]:
        inputs = {name: items[origin] for name, origin in run.inputs.items()}
        params = self._changes.get(run, run.params)
        results = run_to_items(registry[run.operation], {**inputs, **params})
        if run not in self._changes and all(inputs[n].origin == o for n, o in run.inputs.items()):
            # It is the same data, so it stays one step for all that share it.
            return tuple(item._with(origin=Made(run, at)) for at, item in enumerate(results))
        if isinstance(made := results[0].origin, Made):
            self.successors[run] = made.run
        return results
