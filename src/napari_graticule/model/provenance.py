"""How a result was made. Origins are compared by identity and hold no pixels."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

Node = TypeVar("Node")


@dataclass(frozen=True, eq=False)
class Source:
    """Data that no operation made. It becomes an input of a recipe."""

    name: str
    channel: Channel | None = field(default=None, kw_only=True)
    """Set if the viewer took it from a file of several channels, which a recipe must do too."""
    doubts: tuple[str, ...] = field(default=(), kw_only=True)
    """What its reader doubted."""


@dataclass(frozen=True)
class Channel:
    """One of the channels of a file."""

    of: Source
    index: int


@dataclass(frozen=True, eq=False)
class Run:
    """One call of an operation, with every parameter spelled out as a recipe stores it."""

    operation: str
    inputs: Mapping[str, Origin]
    params: Mapping[str, Any]
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Made:
    """One of the results of a run."""

    run: Run
    output: int = 0


Origin = Source | Made


def parents_of(node: Origin | Run) -> list[Origin | Run]:
    """A run's inputs, or a result's run."""
    if isinstance(node, Run):
        return list(node.inputs.values())
    return [node.run] if isinstance(node, Made) else []


def in_order(ends: Sequence[Node], parents: Callable[[Node], Iterable[Node]]) -> list[Node]:
    """The ends and all that leads to them, each once and after its parents."""
    listed: dict[Node, None] = {}
    waiting = list(reversed(ends))
    while waiting:  # not recursive, as a loop in a script can make a long chain
        if unlisted := [parent for parent in parents(waiting[-1]) if parent not in listed]:
            waiting += reversed(unlisted)
        else:
            listed[waiting.pop()] = None
    return list(listed)


def doubts_behind(origin: Origin) -> list[tuple[Source | Run, str]]:
    """Each doubt about a result or anything that led to it, with its step or input, in order."""
    ends: list[Origin | Run] = [origin]
    nodes = (node for node in in_order(ends, parents_of) if not isinstance(node, Made))
    return [(node, text) for node in nodes for text in node.doubts]


def first_source(origin: Origin) -> Source:
    """The data that a chain of operations started from."""
    while isinstance(origin, Made):
        origin = next(iter(origin.run.inputs.values()))
    return origin
