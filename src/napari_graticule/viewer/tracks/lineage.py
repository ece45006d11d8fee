"""Which cell belongs to which track, and the edits of that. A cell is a track in one frame."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.model.errors import GraticuleError

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Lineage:
    """Edits give a new one in which every cell has the same row."""

    ids: Array
    frames: Array
    graph: Mapping[int, list[int]]
    confidence: Array
    """Of the link that leads to each cell: 1 if it was made by hand, NaN if there is none."""
    greatest_id: int = 0
    """Of any that has been used, here or in the labels. New tracks get greater ones."""

    @cached_property
    def _order(self) -> tuple[Array, Array]:
        order = np.lexsort((self.frames, self.ids))
        return order, self.ids[order]

    @cached_property
    def children(self) -> Mapping[int, list[int]]:
        """The daughters of each track that has any."""
        found = defaultdict(list)
        for child, parents in sorted(self.graph.items()):
            for parent in parents:
                found[parent].append(child)
        return dict(found)

    def rows(self, track: int) -> Array:
        """A track's cells in the order of time."""
        order, ids = self._order
        return order[slice(*np.searchsorted(ids, [track, track + 1]))]

    def span(self, track: int) -> tuple[float, float]:
        """A track's first and last frame."""
        first, last = self.frames[self.rows(track)[[0, -1]]].tolist()
        return first, last

    def nearest(self, track: int, frame: float) -> int:
        """The track's cell that is closest in time."""
        rows = self.rows(track)
        return int(rows[np.abs(self.frames[rows] - frame).argmin()])

    def before(self, row: int) -> int | None:
        """The cell from which a link leads to this one."""
        track = int(self.ids[row])
        for rows in map(self.rows, [track, *self.graph.get(track, ())]):
            if len(earlier := rows[self.frames[rows] < self.frames[row]]):
                return int(earlier[-1])
        return None

    def ancestors(self, track: int) -> list[int]:
        """Its parents, their parents and so on."""
        return _reached(track, self.graph)

    def descendants(self, track: int) -> list[int]:
        """Its daughters, their daughters and so on."""
        return _reached(track, self.children)

    def doubtful(self, limit: float) -> Array:
        """The cells whose link has a confidence below a limit, the least first."""
        rows = np.flatnonzero(self.confidence < limit)
        return rows[np.argsort(self.confidence[rows], kind="stable")]


def _reached(track: int, steps: Mapping[int, list[int]]) -> list[int]:
    found, seen = [track], {track}
    for known in found:
        new = [other for other in steps.get(known, ()) if other not in seen]
        seen.update(new)
        found += new
    return found[1:]


def cut(lineage: Lineage, row: int) -> Lineage:
    """Without the link that leads to a cell. A daughter who is left alone continues her mother."""
    track = int(lineage.ids[row])
    if row != lineage.rows(track)[0]:
        return _rated(_split(lineage, row), row, np.nan)
    if track not in lineage.graph:
        raise GraticuleError(
            f"Track {track} begins in frame {lineage.frames[row]:g} and has no parent, so there "
            "is no link to cut; choose the cell after the wrong link."
        )
    result = replace(lineage, graph={k: v for k, v in lineage.graph.items() if k != track})
    mothers = [int(lineage.rows(parent)[-1]) for parent in lineage.graph[track]]
    for mother in mothers:
        parent = int(result.ids[mother])
        left = result.children.get(parent, [])
        is_alone = len(left) == 1 and result.graph[left[0]] == [parent]
        if is_alone and result.span(parent)[1] < result.span(left[0])[0]:
            result = _appended(result, parent, left[0])
    return _rated(result, row, np.nan)


def joined(lineage: Lineage, one: int, other: int, *, cutting: bool = False) -> Lineage:
    """With two cells' tracks as one, under the id of the earlier.

    With ``cutting``, these very cells are linked, and the links that are in the way are cut.
    """
    early, late = sorted((one, other), key=lineage.frames.__getitem__)
    if lineage.ids[early] == lineage.ids[late]:
        raise GraticuleError(f"Both are track {lineage.ids[early]}; choose a cell of another.")
    if lineage.frames[early] == lineage.frames[late]:
        raise GraticuleError(
            f"Both cells are in frame {lineage.frames[early]:g}, and a track is in one place at "
            "a time; choose the second in another frame."
        )
    if cutting:
        lineage = _freed(lineage, early, late)
    first, second = int(lineage.ids[early]), int(lineage.ids[late])
    remedy = "cut there first, or hold Shift to cut what is in the way."
    if (end := lineage.span(first)[1]) >= (start := lineage.span(second)[0]):
        raise GraticuleError(
            f"Track {first} lasts until frame {end:g} and track {second} begins in frame "
            f"{start:g}, so they overlap; {remedy}"
        )
    if daughters := set(lineage.children.get(first, ())) - {second}:
        raise GraticuleError(f"Track {first} has the daughter {min(daughters)}; {remedy}")
    if parents := set(lineage.graph.get(second, ())) - {first}:
        raise GraticuleError(f"Track {second} has the parent {min(parents)}; {remedy}")
    if second in lineage.ancestors(first):
        raise GraticuleError(f"Track {first} descends from track {second}; cut that link first.")
    return _rated(_appended(lineage, first, second), lineage.rows(second)[0], 1.0)


def with_parent(lineage: Lineage, daughter: int, mother: int) -> Lineage:
    """With one cell's track as the parent of another's, in place of any that it had.

    A mother who goes on beside her daughter has divided: the rest of her track is the other one.
    """
    child, parent = int(lineage.ids[daughter]), int(lineage.ids[mother])
    first = int(lineage.rows(child)[0])
    birth = lineage.frames[first]
    if parent == child:
        raise GraticuleError(
            f"Track {child} cannot be its own parent; cut it where the cell divides first."
        )
    if child in lineage.ancestors(parent):
        raise GraticuleError(
            f"Track {parent} descends from track {child}, so it cannot be its parent; "
            "choose the daughter first, and then the mother."
        )
    if lineage.span(parent)[0] >= birth:
        raise GraticuleError(
            f"Track {parent} does not begin before track {child}, which begins in frame "
            f"{birth:g}; choose the daughter first, and then the mother in an earlier frame."
        )
    if lineage.graph.get(child) == [parent]:
        raise GraticuleError(f"Track {parent} is the parent of track {child} already.")
    mother = int(lineage.rows(parent)[0])
    if child in lineage.graph:
        lineage = cut(lineage, first)
    parent = int(lineage.ids[mother])
    rows, daughters = lineage.rows(parent), [child]
    if len(beside := rows[lineage.frames[rows] >= birth]):
        lineage = _split(lineage, beside[0])
        daughters.append(int(lineage.ids[beside[0]]))
    graph = {**lineage.graph, **{each: [parent] for each in daughters}}
    return _rated(replace(lineage, graph=graph), first, 1.0)


def _freed(lineage: Lineage, early: int, late: int) -> Lineage:
    """Without links from the earlier cell and to the later."""
    track = int(lineage.ids[late])
    if late != lineage.rows(track)[0] or track in lineage.graph:
        lineage = cut(lineage, late)
    track = int(lineage.ids[early])
    rows = lineage.rows(track)
    if early != rows[-1]:
        lineage = cut(lineage, rows[rows.tolist().index(early) + 1])
    graph = dict(lineage.graph)
    for child in lineage.children.get(track, ()):
        graph[child] = [parent for parent in graph[child] if parent != track]
        if not graph[child]:
            del graph[child]
            lineage = _rated(lineage, lineage.rows(child)[0], np.nan)
    return replace(lineage, graph=graph)


def _split(lineage: Lineage, row: int) -> Lineage:
    """From a cell on, a track is a new one, which takes the daughters that begin later."""
    track, frame = int(lineage.ids[row]), lineage.frames[row]
    new = max(lineage.greatest_id, int(lineage.ids.max())) + 1
    rows, ids, graph = lineage.rows(track), lineage.ids.copy(), dict(lineage.graph)
    ids[rows[rows.tolist().index(row) :]] = new
    for child in lineage.children.get(track, ()):
        if lineage.span(child)[0] > frame:
            graph[child] = [new if parent == track else parent for parent in graph[child]]
    return replace(lineage, ids=ids, graph=graph, greatest_id=new)


def _appended(lineage: Lineage, first: int, second: int) -> Lineage:
    graph = {
        child: list(dict.fromkeys(first if parent == second else parent for parent in parents))
        for child, parents in lineage.graph.items()
        if child != second
    }
    ids = np.where(lineage.ids == second, first, lineage.ids)
    return replace(lineage, ids=ids, graph=graph, greatest_id=max(lineage.greatest_id, second))


def _rated(lineage: Lineage, row: int, confidence: float) -> Lineage:
    rated = lineage.confidence.copy()
    rated[row] = confidence
    return replace(lineage, confidence=rated)


def tree_of(lineage: Lineage, track: int) -> dict[int, float]:
    """A height for each track of a family: childless ones in turn, and mothers amid daughters."""
    root = track
    while root in lineage.graph:
        root = lineage.graph[root][0]
    heights: dict[int, float] = {}
    waiting, leaves = [root], 0
    while waiting:
        daughters = lineage.children.get(waiting[-1], [])
        if unplaced := [daughter for daughter in daughters if daughter not in heights]:
            waiting.append(unplaced[0])
        elif daughters:
            heights[waiting.pop()] = sum(map(heights.__getitem__, daughters)) / len(daughters)
        else:
            heights[waiting.pop()], leaves = leaves, leaves + 1
    return heights
