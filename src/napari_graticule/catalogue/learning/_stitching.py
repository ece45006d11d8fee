"""Joins the objects that overlapping tiles have found."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from napari_graticule import doubt, kernels
from napari_graticule.catalogue.learning._boosting import Array
from napari_graticule.catalogue.learning._frames import Box, corner_of, inside
from napari_graticule.catalogue.learning._tiles import Tiles

_MOST_CUT = 0.005


@dataclass(frozen=True)
class Found:
    """The objects that reach into a tile. Their pixels are packed, so that a slide's all fit."""

    packed: bytes
    shape: tuple[int, ...]
    anchors: Array
    """Each one's first pixel in the frame, by which all tiles know it."""
    confidence: Array
    is_cut: Array
    """Whether it goes on beyond what the tile has seen."""

    @classmethod
    def of(
        cls, labels: Array, confidence: Array, seen: Box, tile: Box, shape: tuple[int, ...]
    ) -> "Found":
        """From labels, numbered from 1, of a box around the tile in a frame of some shape."""
        numbers, ids = kernels.compact_labels(np.ascontiguousarray(labels[inside(tile, seen)]))
        marked, firsts = np.flatnonzero(labels), np.full(len(confidence) + 1, labels.size)
        np.minimum.at(firsts, labels.ravel()[marked], marked)
        places = np.transpose(np.unravel_index(firsts[ids], labels.shape)) + corner_of(seen)
        is_cut = np.zeros(len(firsts), bool)
        for axis, (cut, length) in enumerate(zip(seen, shape, strict=True)):
            is_cut[labels.take(0, axis)] |= cut.start > 0
            is_cut[labels.take(-1, axis)] |= cut.stop < length
        packed = zlib.compress(numbers.astype(np.int32).tobytes(), 1)
        anchors = np.asarray(np.ravel_multi_index(tuple(places.T), shape))
        return cls(packed, numbers.shape, anchors, confidence[ids - 1], is_cut[ids])

    def painted(self, ids: Array) -> Array:
        numbers = np.frombuffer(zlib.decompress(self.packed), np.int32).reshape(self.shape)
        painted: Array = np.append(0, ids).astype(np.int32)[numbers]
        return painted


def stitched(tiles: Tiles, find: Callable[..., Found], *, has_time: bool) -> tuple[Any, Any]:
    """The labels and their features. Ids run in raster order, and from 1 at each time point."""
    import pandas as pd

    found, by_time = list(tiles.each(find)), dict[int, list[tuple[int, Found]]]()
    for number, _, tile in found:
        by_time.setdefault(tiles.positions[number].get("t", 0), []).append((number, tile))
    makers, tables, cut = [], [], 0
    for time, own in by_time.items():
        keys = np.vstack([np.column_stack([np.full_like(t.anchors, n), t.anchors]) for n, t in own])
        _, first, ids = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        parts = np.split(ids.ravel() + 1, np.cumsum([len(tile.anchors) for _, tile in own])[:-1])
        makers += [partial(tile.painted, part) for (_, tile), part in zip(own, parts, strict=True)]
        confidence = np.concatenate([tile.confidence for _, tile in own])[first]
        columns = {"label": np.arange(1, len(first) + 1), "confidence": confidence}
        tables.append(pd.DataFrame({"t": time, **columns} if has_time else columns))
        cut += sum(int(tile.is_cut.sum()) for _, tile in own)
    features = pd.concat(tables, ignore_index=True)
    if len(tiles.boxes) > 1 and cut > _MOST_CUT * len(features):
        doubt(
            f"{cut:,} objects are far longer than the examples, and may be cut where tiles meet; "
            "add such an object to the examples."
        )
    if tiles.is_lazy:
        return tiles.deferred(makers, np.int32), features
    pairs = zip(found, makers, strict=True)
    return tiles.filled(((n, box, make()) for (n, box, _), make in pairs), np.int32), features
