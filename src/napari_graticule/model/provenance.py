"""How a result was made. Origins are compared by identity and hold no pixels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Source:
    """Data that no operation made. It becomes an input of a recipe."""

    name: str


@dataclass(frozen=True, eq=False)
class Run:
    """One call of an operation, with every parameter spelled out as a recipe stores it."""

    operation: str
    inputs: Mapping[str, Origin]
    params: Mapping[str, Any]


@dataclass(frozen=True)
class Made:
    """One of the results of a run."""

    run: Run
    output: int = 0


Origin = Source | Made


def first_source(origin: Origin) -> Source:
    """The data that a chain of operations started from."""
    while isinstance(origin, Made):
        origin = next(iter(origin.run.inputs.values()))
    return origin
