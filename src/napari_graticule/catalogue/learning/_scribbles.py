"""The features of the pixels that a user has scribbled on, and their classes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule import GraticuleError, Labels, Shapes, checkpoint
from napari_graticule.catalogue.learning._boosting import Array
from napari_graticule.catalogue.learning._contrast import Contrast
from napari_graticule.catalogue.learning._frames import Box, Frames, corner_of, widened
from napari_graticule.catalogue.learning._marks import Marks, gathered
from napari_graticule.catalogue.learning._optics import Optics
from napari_graticule.catalogue.learning._stored import Stored

MOST_CLASSES = 32
#: The column of features that names a class.
NAME = "class"
_MOST_PER_CLASS, _MOST_ROWS = 5000, 16_000
# Whole squares of this side are held out, as a pixel's neighbours would give its class away.
_BLOCK = 24
_MARGIN_IN_SIGMAS = 3
_GAIN, _OFFSET = 0.12, 0.04


@dataclass(frozen=True)
class Samples:
    """Scribbled pixels, of all the images that a model has seen."""

    rows: Array
    """(samples, features)."""
    ids: Array
    blocks: Array
    """The same number for samples that lie close together."""

    @classmethod
    def read(cls, stored: Stored, features: int) -> "Samples":
        rows = stored.array("sample_rows", (None, features), -6e4, 6e4)
        ids = stored.array("sample_ids", (len(rows),), 1, 2**63 - 1).astype(np.int64)
        return cls(
            rows, ids, stored.array("sample_blocks", (len(rows),), 0, 2**31).astype(np.int64)
        )

    @property
    def arrays(self) -> dict[str, Array]:
        return {"sample_rows": self.rows, "sample_ids": self.ids, "sample_blocks": self.blocks}

    def __add__(self, other: "Samples") -> "Samples":
        blocks = np.concatenate([self.blocks, other.blocks + self.blocks.max() + 1])
        rows, ids = np.concatenate([self.rows, other.rows]), np.concatenate([self.ids, other.ids])
        kept = _thinned(ids)
        return Samples(rows[kept], ids[kept], blocks[kept])


def names_of(scribbles: Labels | Shapes) -> tuple[dict[int, str], Array | None]:
    """The name of each id that has one, and for shapes the id of each one's class."""
    features: Any = scribbles.features
    column = next((c for c in (NAME, "name") if features is not None and c in features), None)
    if column is None or (isinstance(scribbles, Labels) and "label" not in features):
        return {}, None
    names = features[column].astype(object).fillna("").astype(str).tolist()
    if isinstance(scribbles, Labels):
        return {int(k): v for k, v in zip(features["label"], names, strict=True) if v}, None
    ids = {name: number for number, name in enumerate(dict.fromkeys(names), 1)}
    return {k: v for v, k in ids.items() if v}, np.array([0, *(ids[name] for name in names)])


def samples_of(
    frames: Frames, marks: Marks, optics: Optics, sigmas: Array, renamed: Any
) -> tuple[Samples, Optics]:
    """Features are worked out only around the scribbles. ``renamed`` gives the ids' classes."""
    margin = np.ceil(_MARGIN_IN_SIGMAS * sigmas[-1]).astype(int)
    places: list[tuple[int, Box]] = []
    points, marked, positions = [], [], frames.positions()
    for number, position in enumerate(positions):
        for box in gathered(marks.boxes(position), margin, frames.shape):
            ids = marks.read(position, box)
            own = np.argwhere(ids)
            own = own[_thinned(ids[tuple(own.T)])]
            places.append((number, box))
            points.append(own + corner_of(box))
            marked.append(ids[tuple(own.T)].astype(np.int64))
    if not places:
        raise GraticuleError("there are no scribbles on the image; paint some for each class.")
    ids = renamed(np.concatenate(marked))
    kept = _thinned(ids)
    owners = np.repeat(np.arange(len(places)), list(map(len, points)))[kept]
    chosen = np.concatenate(points)[kept]
    seen = {number: Contrast.of(frames, positions[number]) for number in dict(places)}
    optics, rows = optics.having_seen(list(seen.values())), []
    for index in np.unique(owners):
        checkpoint(0.3 * index / len(places))
        number, box = places[index]
        outer = widened(box, margin, frames.shape)
        scaled = seen[number].scaled(
            np.asarray(frames.view(positions[number], outer)), optics.grain
        )
        rows.append(optics.features(scaled, sigmas).at(chosen[owners == index] - corner_of(outer)))
    squares = np.column_stack([np.array([n for n, _ in places])[owners], chosen // _BLOCK])
    blocks = np.unique(
        np.ravel_multi_index(squares.T, squares.max(axis=0) + 1), return_inverse=True
    )
    return Samples(np.hstack(rows).T.astype(np.float16), ids[kept], blocks[1]), optics


def _thinned(ids: Array) -> Array:
    """The indices, in order, of no more samples of each class than training has time for."""
    _, classes, counts = np.unique(ids, return_inverse=True, return_counts=True)
    most = min(_MOST_PER_CLASS, max(_MOST_ROWS // len(counts), 1))
    order = np.lexsort((np.random.default_rng(0).random(len(ids)), classes))
    ranks = np.arange(len(ids)) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.sort(order[ranks < most])


def varied(rows: Array, optics: Optics, scales: int, copies: int) -> Array:
    """The rows as they are, and then as other gains and offsets of the image would make them."""
    random = np.random.default_rng(0)
    flat = np.ones((len(optics.channels), *(1,) * optics.ndim), np.float32)
    of_one = optics.features(flat, np.ones((scales, optics.ndim))).at(np.zeros(optics.ndim)).T
    many = np.tile(rows.astype(np.float32), (copies, 1))
    changed = many[len(rows) :]
    changed *= np.exp(random.normal(0, _GAIN, (len(changed), 1))).astype(np.float32)
    changed += random.normal(0, _OFFSET, (len(changed), 1)).astype(np.float32) * of_one.round(3)
    return many
