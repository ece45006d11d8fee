"""The straight lines between all pairs of points on an outline."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grid,
    Objects,
    Range,
    Table,
    checkpoint,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.example_images import letters
from napari_graticule.catalogue.common.objects.rings import Array, Rings

_FEWEST_POINTS, _MOST_POINTS = 16, 256
_CHORDS_AT_ONCE = 2**18


def _spread(rings: Rings, firsts: Array, lasts: Array, count: int) -> Array:
    """Two sets of points on all outlines of each object, as (2, objects, count).

    Each lies at random in its equal stretch. Evenly spaced points would have few distinct chords.
    """
    lengths = rings.total(rings.arcs)
    ends = np.cumsum(lengths)
    starts = ends - lengths
    shares = (np.arange(count) + np.random.default_rng(0).random((2, 1, count))) / count
    places = starts[firsts, None] + shares * (ends[lasts] - starts[firsts])[:, None]
    ring = np.searchsorted(ends, places)
    return rings.at(ring, places - starts[ring])


def _shares(points: Array, bins: int, by_angle: bool) -> tuple[Array, Array]:
    """Each object's share of chords in each bin, and its longest chord."""
    starts, ends = (points - points[:1, :, :1]).astype(np.complex64)
    chords = (ends[:, None] - starts[:, :, None]).reshape(len(starts), -1)
    lengths = np.abs(chords)
    longest = lengths.max(axis=1)
    if by_angle:
        cells = np.rint(np.angle(chords) * np.float32(-bins / np.pi)).astype(np.intp) % bins
    else:
        cells = np.minimum((lengths * (bins / longest[:, None])).astype(np.intp), bins - 1)
    cells += bins * np.arange(len(cells))[:, None]
    counts = np.bincount(cells.ravel(), minlength=bins * len(cells))
    return counts.reshape(-1, bins) / chords.shape[1], longest


@operation(
    category="Shape",
    keywords=["all chords", "chord histogram", "shape distribution", "D2", "pair distances"],
    dimensions=(2,),
    example=Example({"labels": letters}),
)
def chord_distribution(
    labels: Objects,
    output: Literal["length", "angle"] = "length",
    bins: Annotated[int, Range(2, 360)] = 18,
    *,
    grid: Grid,
) -> Table:
    """Describe each object by the lengths or directions of all lines between points of its outline.

    `fraction` is the share of the chords in a bin. For a disk of diameter D, the share up to a
    length l is 2/π·arcsin(l/D), and all directions are equally common; a thin rod has mostly short
    chords, along itself. A chord may pass outside its object, and may end on a hole. Up to
    256 × 256 pairs of points, spread along the outline, stand for all.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    output
        Lengths run from 0 to the object's longest chord, and `normalized` is their share of that,
        which does not depend on size. Angles are anticlockwise from the world's x axis.
    bins
        Each object gets so many rows, with the middle of each bin.
    """
    rings = Rings.of_edges(labels, grid.matrix)
    ids, firsts, sizes = np.unique(rings.owners, return_index=True, return_counts=True)
    require_memory(64 * bins * len(ids), "the distributions", "use fewer bins")
    edges = np.add.reduceat(rings.counts, firsts)
    counts = (-(-edges // _FEWEST_POINTS) * _FEWEST_POINTS).clip(max=_MOST_POINTS)
    shares, longest, done = np.empty((len(ids), bins)), np.empty(len(ids)), 0
    for count in np.unique(counts):
        rows = np.flatnonzero(counts == count)
        points = _spread(rings, firsts[rows], (firsts + sizes - 1)[rows], count)
        step = _CHORDS_AT_ONCE // count**2
        for start in range(0, len(rows), step):
            checkpoint(done / len(ids))
            some = rows[start : start + step]
            found = _shares(points[:, start : start + step], bins, output == "angle")
            shares[some], longest[some] = found
            done += len(some)
    steps = np.tile(np.arange(bins), len(ids))
    if output == "angle":
        columns, unit = {"angle": steps * 180 / bins}, "degree"
    else:
        middles = (steps + 0.5) / bins
        columns, unit = {"length": middles * longest.repeat(bins), "normalized": middles}, grid.unit
    return Table(
        {"label": ids.repeat(bins), **columns, "fraction": shares.ravel()},
        {output: unit},
        display={"plot": {"x": output, "y": ["fraction"], "by": "label"}},
    )
