"""Works out again all that depends on a changed step."""

from collections.abc import Iterable, Mapping
from typing import Any

from napari_graticule.engine.operation import run_to_items
from napari_graticule.engine.registry import registry
from napari_graticule.model import progress
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.provenance import Made, Origin, Run, Source, in_order
from napari_graticule.viewer.freshness.holders import Holders, Node
from napari_graticule.viewer.layers import channels, sources
from napari_graticule.viewer.layers.provenance import Edited, unedited


class Revision:
    """Is planned on the GUI thread, and computed on any.

    With ``only``, a layer or table, nothing is redone but that and what leads to it.
    """

    def __init__(
        self,
        holders: Holders,
        changes: Mapping[Run, Mapping[str, Any]],
        *,
        replace_edits: bool,
        only: Any = None,
    ) -> None:
        self._holders, self._changes = holders, changes
        self._stale: set[Node] = set()
        if only is None:
            nodes, wanted = holders.lineage(list(holders.now.values())), holders.now
        else:
            nodes = holders.leading_to(holders.now[only])
            wanted = {h: o for h, o in holders.now.items() if isinstance(o, Made) and o in nodes}
        for node in nodes:
            passes = replace_edits or not isinstance(node, Edited)
            if node in changes or (passes and self._stale.intersection(holders.before(node))):
                self._stale.add(node)
        #: Each layer or table that depends on a change, with the origin of what is to be redone.
        self.targets: dict[Any, Origin] = {
            holder: unedited(origin)
            for holder, origin in wanted.items()
            if unedited(origin) in self._stale
        }
        #: The run that has taken the place of each old one.
        self.successors: dict[Run, Run] = {}
        ends: list[Node] = [*self.targets.values()]
        self._order = in_order(ends, self._needs)
        self._items: dict[Node, Any] = {
            node: self._given(node) for node in self._order if not self._needs(node)
        }

    @classmethod
    def updating(cls, holders: Holders, holder: Any) -> "Revision":
        """What makes one layer or table current. It never replaces an edited layer."""
        changes = {run: run.params for run in holders.outdated_runs(holder)}
        return cls(holders, changes, replace_edits=False, only=holder)

    @property
    def inputs(self) -> list[Any]:
        """The items that it starts from."""
        return list(self._items.values())

    @property
    def edited(self) -> list[Any]:
        """The targets that were edited by hand."""
        return [holder for holder in self.targets if isinstance(self._holders.now[holder], Edited)]

    def compute(self, instead: Mapping[Node, Item] | None = None) -> list[Item]:
        """An item for each target. Steps whose layers are gone are run again on the way.

        ``instead`` has other items for some of those that it starts from.
        """
        items = {**self._items, **(instead or {})}
        runs = [node for node in self._order if isinstance(node, Run)]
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
            return self._holders.before(node)
        return self._holders.parents(node) if self._holders.of(node) is None else []

    def _given(self, node: Node) -> Any:
        if layers := self._holders.channels_of(node):
            return channels.whole_image(layers[0], layers)
        if (holder := self._holders.of(node)) is None and isinstance(node, Source):
            raise GraticuleError(
                f"The input “{node.name}” is gone; open it again, and apply these steps to it."
            )
        return sources.item_of(holder)

    def _run(self, run: Run, items: Mapping[Node, Any]) -> tuple[Item, ...]:
        inputs = {name: items[origin] for name, origin in self._holders.inputs_of(run).items()}
        params = self._changes.get(run, run.params)
        results = run_to_items(registry[run.operation], {**inputs, **params})
        if run not in self._changes and all(inputs[n].origin == o for n, o in run.inputs.items()):
            # It is the same data, so it stays one step for all that share it.
            return tuple(item._with(origin=Made(run, at)) for at, item in enumerate(results))
        if isinstance(made := results[0].origin, Made):
            self.successors[run] = made.run
        return results
