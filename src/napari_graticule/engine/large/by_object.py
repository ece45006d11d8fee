"""Runs a function that treats each object on its own, such as measuring, over tiles.

Objects that lie within a tile are dealt with there. The others are grouped by the tiles that they
cross, and each group's box is put together from those. So the function sees every object whole,
with a ring of one pixel, and exactly once. A box that is too large is put together in a file.
"""

import itertools
import math
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.engine.graphs import passes
from napari_graticule.engine.graphs.tiling import Tile, Tiling, Work, bulky, unique_name
from napari_graticule.engine.large.job import Frames, Job
from napari_graticule.engine.large.stitching import InputParts, Whole
from napari_graticule.engine.layout import Position
from napari_graticule.model import notes, progress
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Points, Shapes, joined_display
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.table import Table
from napari_graticule.spec.parts import Parts

Array = NDArray[Any]
#: Where a piece starts within its box, and its pixels of each input.
Piece = tuple[tuple[int, ...], dict[str, Array]]

_MOST_BOX_PIXELS = 2**24
# A box that reaches further than the next tiles has its pieces waiting for long.
_MOST_FAR_BOX_PIXELS = 2**22


@dataclass(frozen=True)
class _Box:
    group: int
    position: Position
    start: tuple[int, ...]
    stop: tuple[int, ...]
    tiles: Sequence[int]
    """Counted through all frames."""
    in_file: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(b - a for a, b in zip(self.start, self.stop, strict=True))


@dataclass(frozen=True)
class _Found:
    origin: tuple[int, ...]
    results: tuple[Any, ...]
    said: Sequence[notes.Note]


def run_by_object(job: Job, frames: Frames) -> Iterator[tuple[Item, ...]]:
    """The results of each frame."""
    task = job.task
    source = InputParts(task.main, Parts, task.params.get("connectivity"))
    with progress.part(0, 2):
        wholes = source.survey(frames)
    numbered = {task.main.name: replace(task.main, blob_connectivity=None)}
    job = replace(job, task=replace(task, presenters={**task.presenters, **numbered}))
    tiling = frames.tiling(bulky(frames.chunks))
    boxes: list[_Box] = []
    known: list[dict[str, Any]] = []
    for frame, whole in enumerate(wholes):
        groups, own = _grouped(whole, tiling, frame)
        boxes += own
        known += [{"ids": whole.facts["ids"][rows], "groups": groups[rows]} for rows in whole.rows]
    found: list[list[_Found]] = [[] for _ in wholes]
    with progress.part(1, 2):
        done = _in_tiles(job, source, tiling, known, [box for box in boxes if not box.in_file])
    for frame, entry in done:
        found[frame].append(entry)
    spilled = [box for box in boxes if box.in_file]
    for frame, own_boxes in itertools.groupby(spilled, lambda b: b.tiles[0] // tiling.per_frame):
        found[frame] += _in_files(job, source, tiling, known, list(own_boxes))
    for position, whole, entries in zip(frames.layout.positions(), wholes, found, strict=True):
        with notes.about(position):
            # What holds for some of the objects only would mislead.
            notes.repeat(s for s in entries[0].said if all(s in entry.said for entry in entries))
        origins = [entry.origin for entry in entries]
        outputs = zip(*(entry.results for entry in entries), strict=True)
        yield tuple(_merged(items, origins, whole.facts["ids"].dtype) for items in outputs)


def _grouped(whole: Whole, tiling: Tiling, frame: int) -> tuple[Array, list[_Box]]:
    """Each object's group, or -1 if it lies within a tile, and the groups' boxes."""
    edges = [np.cumsum(sizes) for sizes in tiling.chunks]
    counts = [len(sizes) for sizes in tiling.chunks]
    low, high = np.maximum(whole.low - 1, 0), np.minimum(whole.high + 2, tiling.shape)

    def block_of(pixels: Array) -> Array:
        found = [np.searchsorted(e, at, "right") for e, at in zip(edges, pixels.T, strict=True)]
        return np.transpose(found)

    def box(group: int, members: Array) -> _Box:
        start, stop = low[members].min(axis=0), high[members].max(axis=0)
        first, last = block_of(np.array([start, stop - 1]))
        blocks = np.indices(last - first + 1).reshape(len(first), -1) + first[:, None]
        tiles = (np.ravel_multi_index(tuple(blocks), counts) + frame * tiling.per_frame).tolist()
        most = _MOST_FAR_BOX_PIXELS if (last - first > 1).any() else _MOST_BOX_PIXELS
        ends = tuple(start.tolist()), tuple(stop.tolist())
        position = tiling.tiles[tiles[0]].position
        return _Box(group, position, *ends, tiles, math.prod((stop - start).tolist()) > most)

    first, last = (np.ravel_multi_index(tuple(block_of(at).T), counts) for at in (low, high - 1))
    crossing = np.flatnonzero(first != last)
    groups = np.full(len(low), -1)
    corner_tiles = first * tiling.per_frame + last
    groups[crossing] = np.unique(corner_tiles[crossing], return_inverse=True)[1]
    order = crossing[np.argsort(groups[crossing], kind="stable")]
    sets = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1) if len(order) else []
    boxes = [box(group, members) for group, members in enumerate(sets)]
    if len(large := [entry for entry in boxes if entry.in_file]) > 1:
        members = np.isin(groups, [entry.group for entry in large])
        union = box(large[0].group, members)
        if math.prod(union.shape) < sum(math.prod(entry.shape) for entry in large):
            groups[members] = union.group
            boxes = [entry for entry in boxes if not entry.in_file]
            boxes.append(replace(union, in_file=True))
    return groups, boxes


def _with_boxes(known: Sequence[Mapping[str, Any]], boxes: Sequence[_Box]) -> list[dict[str, Any]]:
    given: list[dict[str, Any]] = [{**own, "boxes": []} for own in known]
    for box in boxes:
        bare = replace(box, tiles=())
        for at in box.tiles:
            given[at]["boxes"].append(bare)
    return given


def _in_tiles(
    job: Job, source: InputParts, tiling: Tiling, known: Sequence[Any], boxes: Sequence[_Box]
) -> list[tuple[int, _Found]]:
    """What is found within tiles and in the boxes that fit in memory, each with its frame."""
    work = Work(partial(_tile, job, source), of_tiles=_with_boxes(known, boxes))
    graph, keys = tiling.graph(work)
    name = unique_name("objects")
    graph[name] = job
    wanted = {}
    for at, key in enumerate(keys):
        graph[f"inner-{name}", at] = (partial(_entry, None), key)
        wanted[f"inner-{name}", at] = at
    for number, box in enumerate(boxes):
        pieces = {
            (f"piece-{name}", number, at): (partial(_entry, box.group), keys[at])
            for at in box.tiles
        }
        graph |= pieces
        graph[f"box-{name}", number] = (partial(_assembled, box), name, *pieces)
        wanted[f"box-{name}", number] = box.tiles[0]
    values = zip(wanted.values(), tiling.computed(graph, keys, list(wanted)), strict=True)
    return [(at // tiling.per_frame, found) for at, found in values if found is not None]


def _entry(key: int | None, entries: Mapping[int | None, Any]) -> Any:
    return entries.get(key)


def _tile(
    job: Job | None,
    source: InputParts,
    tile: Tile,
    frames: Mapping[str, Array],
    ids: Array,
    groups: Array,
    boxes: Sequence[_Box],
) -> dict[int | None, Any]:
    """Each group's piece and, given a job, what it finds for the inner objects under None."""
    main = source.presenter.name
    numbers = source.of(frames[main])._numbers

    def only(group: int, where: Any) -> dict[str, Array]:
        labels = np.insert(np.where(groups == group, ids, 0), 0, 0)[numbers[where]]
        return {name: labels if name == main else frames[name][where].copy() for name in frames}

    entries: dict[int | None, Any] = {}
    for box in boxes:
        start, stop = np.maximum(box.start, tile.start), np.minimum(box.stop, tile.stop)
        where = tuple(map(slice, start - tile.start, stop - tile.start))
        entries[box.group] = (tuple(start - box.start), only(box.group, where))
    # The first tile is run in any case, so that a frame without objects has its columns.
    if job and ((groups < 0).any() or not any(tile.start)):
        entries[None] = _run(job, tile.position, tile.start, only(-1, ...))
    return entries


def _run(job: Job, position: Position, origin: tuple[int, ...], frames: Any) -> _Found:
    with notes.collecting() as said, progress.watching(progress.Monitor()):
        return _Found(origin, job.results(position, origin, frames), said)


def _placed(piece: Piece) -> Iterator[tuple[str, tuple[slice, ...], Array]]:
    start, arrays = piece
    for name, array in arrays.items():
        yield name, tuple(slice(a, a + n) for a, n in zip(start, array.shape, strict=False)), array


def _assembled(box: _Box, job: Job, *pieces: Piece) -> _Found:
    frames = {
        name: np.empty(box.shape + array.shape[len(box.shape) :], array.dtype)
        for name, array in pieces[0][1].items()
    }
    for piece in pieces:
        for name, where, array in _placed(piece):
            frames[name][where] = array
    return _run(job, box.position, box.start, frames)


def _in_files(
    job: Job, source: InputParts, tiling: Tiling, known: Sequence[Any], boxes: Sequence[_Box]
) -> list[_Found]:
    """Stream the tiles into temporary files, which the function then reads as arrays."""
    main, ndim = source.presenter.name, len(tiling.shape)
    touched = sorted({at for box in boxes for at in box.tiles})
    groups = [box.group for box in boxes]
    ids = (known[at]["ids"][np.isin(known[at]["groups"], groups)] for at in touched)
    forms = {
        name: (array.dtype, array.shape[len(tiling.looped) + ndim :])
        for name, array in tiling.arrays.items()
    }
    forms[main] = (np.min_scalar_type(max(own.max(initial=0) for own in ids)), ())
    _require_disk(forms.values(), sum(math.prod(box.shape) for box in boxes))
    work = Work(partial(_tile, None, source), of_tiles=_with_boxes(known, boxes))
    graph, keys = tiling.graph(work)
    with ExitStack() as stack:
        openers = {}
        for box, (name, (dtype, samples)) in itertools.product(boxes, forms.items()):
            file = stack.enter_context(tempfile.TemporaryFile())
            file.truncate(math.prod(box.shape + samples) * dtype.itemsize)
            openers[box.group, name] = partial(np.memmap, file, dtype, shape=box.shape + samples)
        for entries in passes.streamed(graph, [keys[at] for at in touched]):
            for group, piece in entries.items():
                for name, where, array in _placed(piece):
                    openers[group, name](mode="r+")[where] = array  # unmapped again at once
        return [
            _run(
                job, b.position, b.start, {name: openers[b.group, name](mode="r") for name in forms}
            )
            for b in boxes
        ]


def _require_disk(forms: Iterable[tuple[np.dtype[Any], tuple[int, ...]]], pixels: int) -> None:
    needed = pixels * sum(dtype.itemsize * math.prod(samples) for dtype, samples in forms)
    if needed > shutil.disk_usage(folder := tempfile.gettempdir()).free:
        raise GraticuleError(
            f"its largest objects need {needed / 2**30:,.1f} GiB in {folder}; "
            "set TMPDIR to a folder with more room."
        )


def _merged(items: Sequence[Any], origins: Sequence[Sequence[int]], dtype: np.dtype[Any]) -> Item:
    """One table, or one set of points or shapes, in the order of the labels."""
    import pandas as pd

    first = items[0]
    tables = [item.data if isinstance(item, Table) else item.features for item in items]
    filled = [table for table in tables if len(table)] or tables[:1]
    if "label" not in filled[0]:
        raise GraticuleError("its function gave no label column; add one, or drop by_object.")
    rows = pd.concat(filled, ignore_index=True).astype({"label": dtype})
    order = np.argsort(rows["label"].to_numpy(), kind="stable")
    rows = rows.take(order).reset_index(drop=True)
    rows.attrs = dict(filled[0].attrs)
    described: Any = {"display": first.display, "metadata": first.metadata}
    if isinstance(first, Table):
        return Table(rows, **described)
    described |= {"axes": first.axes, "features": rows}
    placed = list(zip(items, origins, strict=True))
    if isinstance(first, Points):
        described["display"] = joined_display(items, order)
        return Points(np.concatenate([item.data + at for item, at in placed])[order], **described)
    shapes = [vertices + at for item, at in placed for vertices in item.data]
    types = [kind for item in items for kind in item.shape_types]
    return Shapes([shapes[i] for i in order], shape_types=[types[i] for i in order], **described)
