"""How results were made, as a list in which each entry refers only to earlier ones."""

from typing import Any

from napari_graticule.model.provenance import (
    Channel,
    Made,
    Origin,
    Run,
    Source,
    in_order,
    parents_of,
)


class History:
    """Lists each source, run and result once, so that what was shared stays shared."""

    def __init__(self) -> None:
        self.entries: list[dict[str, Any]] = []
        self._index: dict[Origin | Run, int] = {}

    def add(self, origin: Origin) -> int:
        """The number of the origin's entry."""
        ends: list[Origin | Run] = [origin]
        for node in in_order(ends, parents_of):
            if isinstance(node, Source) and node.channel:
                self.add(node.channel.of)
            if node not in self._index:
                self._index[node] = len(self.entries)
                doubts = getattr(node, "doubts", ())
                self.entries.append(self._entry(node) | ({"doubts": doubts} if doubts else {}))
        return self._index[origin]

    def _entry(self, node: Origin | Run) -> dict[str, Any]:
        if isinstance(node, Source) and node.channel:
            file = self._index[node.channel.of]
            return {"source": node.name, "channel_of": file, "channel": node.channel.index}
        if isinstance(node, Source):
            return {"source": node.name}
        if isinstance(node, Made):
            return {"run": self._index[node.run], "output": node.output}
        inputs = {name: self._index[origin] for name, origin in node.inputs.items()}
        return {"operation": node.operation, "inputs": inputs, "params": node.params}


def restored_origins(entries: list[dict[str, Any]]) -> list[Any]:
    """The source, run or result for each entry."""
    nodes: list[Any] = []
    for entry in entries:
        doubts = tuple(entry.get("doubts", ()))
        if "source" in entry:
            picked = "channel" in entry
            channel = Channel(nodes[entry["channel_of"]], entry["channel"]) if picked else None
            nodes.append(Source(entry["source"], channel=channel, doubts=doubts))
        elif "run" in entry:
            nodes.append(Made(nodes[entry["run"]], entry["output"]))
        else:
            inputs = {name: nodes[index] for name, index in entry["inputs"].items()}
            nodes.append(Run(entry["operation"], inputs, entry["params"], doubts))
    return nodes
