"""Finds which pieces in different tiles are one object, and what is true of each whole object.

Every tile numbers its own pieces, and looks one pixel into its neighbours. Two pieces are linked
where both tiles see the same pixels, which covers corners too. Only figures per piece are kept.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.engine.arguments import Presenter
from napari_graticule.engine.graphs.tiling import Tile, Tiling, Work, bulky, unique_name
from napari_graticule.engine.large.job import Frames
from napari_graticule.spec.parts import Gaps, Parts, edged_axes, only_label
from napari_graticule.spec.roles import Role

Array = NDArray[Any]
#: Gives the parts of a tile, and those of the tile with a ring around it unless ids are stored.
Finder = Callable[..., tuple[Parts, Parts | None]]


@dataclass(frozen=True)
class Pieces:
    """What one tile holds, with an entry per piece."""

    keys: Array
    """The stored label, or else the piece's number in the ringed tile."""
    sizes: Array
    first: Array
    """The flat index in the frame of its first pixel."""
    low: Array
    high: Array
    rim: tuple[Array, ...]
    miniature: Mapping[str | None, Array]
    """Every so many pixels of the inputs and, under None, of the pieces' numbers."""
    key_count: int = 0
    seams: Mapping[tuple[int, int], Array] | None = None
    """The two layers of keys about each seam, by axis and direction."""


@dataclass(frozen=True)
class Whole:
    """The parts of one frame, in the order of their ids."""

    facts: Mapping[str, Array]
    """The attributes of :class:`Parts`."""
    low: Array
    high: Array
    rows: Sequence[Array]
    """For each tile, the part that each of its pieces belongs to."""
    miniatures: Sequence[Mapping[str | None, Array]]

    def seen_from(self, tile: int) -> dict[str, Array]:
        """The facts for the pieces of one tile."""
        return {name: values[self.rows[tile]] for name, values in self.facts.items()}


@dataclass(frozen=True)
class InputParts:
    """Finds the blobs, labels or gaps of an input."""

    presenter: Presenter
    kind: type[Parts]
    connectivity: int | None

    @property
    def has_stored_ids(self) -> bool:
        is_mask = self.presenter.role is Role.MASK or self.presenter.blob_connectivity is not None
        return self.kind is Parts and not is_mask

    def of(self, pixels: Array) -> Parts:
        presenter, connectivity = self.presenter, self.connectivity
        if presenter.blob_connectivity is not None and self.kind is Parts:  # numbered only once
            connectivity = presenter.blob_connectivity
            presenter = replace(presenter, role=Role.MASK, blob_connectivity=None)
        return self.kind(presenter(pixels), connectivity)

    def __call__(self, tile: Tile, frames: Mapping[str, Array]) -> tuple[Parts, Parts | None]:
        pixels = frames[self.presenter.name]
        return self.of(pixels[tile.crop]), None if self.has_stored_ids else self.of(pixels)

    def survey(self, frames: Frames, steps: Sequence[int] | None = None) -> list[Whole]:
        """The parts of each frame, in tiles of ``bulky(frames.chunks)``."""
        ring = [0 if self.has_stored_ids else 1] * len(frames.chunks)
        only = [] if steps else [self.presenter.name]
        return survey(frames.tiling(bulky(frames.chunks), ring, only=only), self, steps)


def ringed(tile: Tile) -> tuple[slice, ...]:
    """Where a tile and the ring around it lie in what is read."""
    return tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in tile.crop)


def survey(
    tiling: Tiling,
    find: Finder,
    steps: Sequence[int] | None,
    *,
    known: Sequence[Mapping[str, Any]] = (),
    by_majority: bool = False,
) -> list[Whole]:
    """One pass over the tiles. With ``steps``, it keeps a miniature of every so many pixels.

    ``by_majority`` is for tiles that may disagree on a few of the pixels that both see.
    """
    graph, keys = tiling.graph(Work(partial(_pieces, find, tiling.shape, steps), known))
    counts, name = [len(sizes) for sizes in tiling.chunks], unique_name("seams")
    strides = [int(np.prod(counts[axis + 1 :])) for axis in range(len(counts))]
    kept, links = [], []
    for at, (tile, key) in enumerate(zip(tiling.tiles, keys, strict=True)):
        # Apart from the rest, so that the seams can be let go as soon as they are compared.
        kept.append((name, at))
        graph[kept[-1]] = (_without_seams, key)
        graph[f"own-{name}", at] = (attrgetter("seams"), key)
        block = tile.index[len(tiling.looped) :]
        for axis in (axis for axis, count in enumerate(counts) if block[axis] + 1 < count):
            links.append((f"link-{name}", at, at + strides[axis]))
            seams = [(f"own-{name}", end) for end in links[-1][1:]]
            graph[links[-1]] = (partial(_links, axis, by_majority), *seams)
    values = tiling.computed(graph, keys, kept + links)
    pairs: list[list[Any]] = [[] for _ in tiling.by_frame(kept)]
    for (_, one, other), linked in zip(links, values[len(kept) :], strict=True):
        frame, one = divmod(one, tiling.per_frame)
        pairs[frame].append((one, other % tiling.per_frame, linked))
    frames = zip(tiling.by_frame(values[: len(kept)]), pairs, strict=True)
    return [_joined(pieces, linked, tiling.shape) for pieces, linked in frames]


def _pieces(
    find: Finder,
    shape: tuple[int, ...],
    steps: Sequence[int] | None,
    tile: Tile,
    frames: Mapping[str, Array],
    **known: Any,
) -> Pieces:
    own, wider = find(tile, frames, **known)
    objects = kernels.ObjectStatistics(own._numbers)
    first = np.ravel_multi_index(tuple((objects.first_pixels + tile.start).T), shape)
    low, high = (objects.bounds + tile.start).transpose(1, 0, 2)
    miniature: dict[str | None, Array] = {}
    if steps:
        picks = tuple(slice(-at % n, None, n) for at, n in zip(tile.start, steps, strict=True))
        miniature = {name: frame[tile.crop][picks].copy() for name, frame in frames.items()}
        miniature[None] = own._numbers[picks].copy()
    if wider is None:
        return Pieces(own.ids, objects.count, first, low, high, (), miniature)
    inside = objects.first_pixels + [min(part.start, 1) for part in tile.crop]
    keys = wider._numbers[tuple(inside.T)]
    rim = tuple(ends[keys - 1] for ends in wider._rim) if isinstance(wider, Gaps) else ()
    seams = {
        (axis, side): wider._numbers.take(layers, axis)
        for axis, length in enumerate(shape)
        for side, layers, is_seam in (
            (-1, [0, 1], tile.start[axis] > 0),
            (1, [-2, -1], tile.stop[axis] < length),
        )
        if is_seam
    }
    return Pieces(keys, objects.count, first, low, high, rim, miniature, len(wider.ids) + 1, seams)


def _without_seams(pieces: Pieces) -> Pieces:
    return replace(pieces, seams=None)


def _links(axis: int, by_majority: bool, before: Any, after: Any) -> Array:
    """Two rows of keys, those of the earlier and of the later tile, that mean the same object."""
    if before is None:
        return np.empty((2, 0), np.int64)
    one, other = before[axis, 1].ravel(), after[axis, -1].ravel()
    both, base = (one > 0) & (other > 0), int(other.max()) + 1
    codes, shared = np.unique(one[both].astype(np.int64) * base + other[both], return_counts=True)
    pairs = np.array(np.divmod(codes, base))
    if by_majority:
        smaller = np.minimum(np.bincount(one)[pairs[0]], np.bincount(other)[pairs[1]])
        return pairs[:, 2 * shared > smaller]
    return pairs


def _joined(tiles: Sequence[Pieces], links: Sequence[Any], shape: tuple[int, ...]) -> Whole:
    def column(name: str) -> Array:
        return np.concatenate([getattr(pieces, name) for pieces in tiles])

    if tiles[0].key_count:
        rows, count = _in_raster_order(_connected(tiles, links), column("first"))
        ids = np.arange(1, count + 1, dtype=np.int32 if count < 2**31 else np.int64)
    else:
        ids, rows = np.unique(column("keys"), return_inverse=True)
    order = np.argsort(rows, kind="stable")
    starts = np.flatnonzero(np.diff(rows[order], prepend=-1))

    def total(join: np.ufunc, values: Array) -> Array:
        joined: Array = join.reduceat(values[order], starts)
        return joined

    low, high = total(np.minimum, column("low")), total(np.maximum, column("high"))
    edges = ((low == 0) | (high + 1 == shape)) & np.isin(range(len(shape)), edged_axes(shape))
    facts = {"ids": ids, "sizes": total(np.add, column("sizes")), "edges": edges}
    if tiles[0].rim:
        least, greatest = np.concatenate([pieces.rim for pieces in tiles], axis=1)
        facts["surrounding"] = only_label(total(np.minimum, least), total(np.maximum, greatest))
    ends = np.cumsum([len(pieces.keys) for pieces in tiles])[:-1]
    return Whole(facts, low, high, np.split(rows, ends), [pieces.miniature for pieces in tiles])


def _connected(tiles: Sequence[Pieces], links: Sequence[Any]) -> Array:
    """A number for each piece, which linked pieces share."""
    from scipy.sparse import coo_array, csgraph

    offsets = np.cumsum([0, *(pieces.key_count for pieces in tiles)])
    edges = [pairs + offsets[[one, other], None] for one, other, pairs in links]
    ends = np.concatenate([np.empty((2, 0), np.int64), *edges], axis=1)
    graph = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(offsets[-1],) * 2)
    groups: Array = csgraph.connected_components(graph, directed=False)[1]
    return groups[np.concatenate([p.keys + at for p, at in zip(tiles, offsets, strict=False)])]


def _in_raster_order(groups: Array, first: Array) -> tuple[Array, int]:
    """The groups numbered from 0 by their first pixel, and their count."""
    order = np.argsort(first)
    present, earliest = np.unique(groups[order], return_index=True)
    return np.argsort(np.argsort(earliest))[np.searchsorted(present, groups)], len(present)
