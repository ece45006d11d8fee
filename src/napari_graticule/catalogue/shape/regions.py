"""Regions as runs and as quadtrees."""

from typing import Any

import numpy as np

from napari_graticule import Example, Grid, LabelMap, Shapes, Table, checkpoint, note, operation
from napari_graticule.catalogue.common.objects.rings import Array
from napari_graticule.catalogue.shape._canvas import with_canvas

_QUADRANTS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
_LONGEST_SHOWN_CODE = 80
# The viewer needs seconds for so many shapes.
_MOST_DRAWN = 20_000
# Each row names the whole image, so a frame's table is not that of the frame alone.
_EXAMPLE = Example(depends_on=["position"])


@operation(
    category="Shape",
    title="Run-length code",
    keywords=["RLE", "run length encoding", "runs", "scanlines"],
    example=_EXAMPLE,
)
def run_lengths(labels: LabelMap, *, grid: Grid) -> Table:
    """List the horizontal runs of every object, to store or exchange a mask as a table.

    A run has its label, the pixel at which it starts (`z`, `row`, `column`) and its `length` in
    pixels, so the lengths of an object add up to its number of pixels. An empty frame gives one run
    of length 0. Decode region rebuilds the labels exactly.

    Parameters
    ----------
    labels
        Objects or a mask.
    """
    begins = np.ones(labels.shape, bool)
    np.not_equal(labels[..., 1:], labels[..., :-1], out=begins[..., 1:])
    starts = np.flatnonzero(begins)
    lengths, ids = np.diff(starts, append=labels.size), labels.reshape(-1)[starts]
    lengths[ids == 0] = 0
    kept = np.flatnonzero(ids) if ids.any() else [0]
    names = ("z", "row", "column")[-labels.ndim :]
    places = dict(zip(names, np.unravel_index(starts[kept], labels.shape), strict=True))
    return with_canvas({"label": ids[kept], **places, "length": lengths[kept]}, grid)


def _halved(values: Array, uniform: Array) -> tuple[Array, Array]:
    """For each block of four, its first value and whether it holds nothing else."""
    widths = [(0, length % 2) for length in values.shape]
    values, uniform = np.pad(values, widths), np.pad(uniform, widths, constant_values=True)
    first = values[::2, ::2]
    alike = [uniform[y::2, x::2] & (values[y::2, x::2] == first) for y, x in _QUADRANTS]
    return first, np.logical_and.reduce(alike)


def _nodes(labels: Array) -> dict[str, Array]:
    """Every node of the tree, depth first."""
    levels = [(labels, np.ones(labels.shape, bool))]
    while levels[-1][0].size > 1:
        levels.append(_halved(*levels[-1]))
    cells, order = np.zeros((1, 2), np.int64), np.zeros(1, np.int64)
    found = []
    for depth, (values, uniform) in enumerate(reversed(levels)):
        checkpoint(depth / len(levels))
        side = 2 ** (len(levels) - 1 - depth)
        inside = np.asarray((cells < values.shape).all(axis=1))
        at = tuple((cells * inside[:, None]).T)
        splits = inside & ~uniform[at]
        sizes = np.full((2, len(cells)), [[side], [depth]])
        found.append(
            (values[at] * inside, *(cells * side).T, *sizes, splits, inside, order * side**2)
        )
        cells = (2 * cells[splits, None] + _QUADRANTS).reshape(-1, 2)
        order = (4 * order[splits, None] + np.arange(4)).ravel()
    *columns, keys = map(np.concatenate, zip(*found, strict=True))
    sequence = np.argsort(keys, kind="stable")
    names = ("label", "row", "column", "side", "depth", "splits", "inside")
    return {name: column[sequence] for name, column in zip(names, columns, strict=True)}


@operation(
    category="Shape",
    keywords=["qtdecomp", "quad tree", "blocks", "region code"],
    dimensions=(2,),
    example=_EXAMPLE,
)
def quadtree(labels: LabelMap, *, grid: Grid) -> tuple[Table, Shapes]:
    """Cut a mask into the largest uniform squares, to store it or to see where its detail is.

    The image is extended with background to a side of 2ⁿ, and a square is quartered until it holds
    one label. The table lists the squares depth first (top left, top right, bottom left, bottom
    right), with their first pixel and their `side` in pixels. The shapes are those of the objects,
    up to the 20,000 largest. A note has the tree as letters: g for a split, b for object and w for
    background. Decode region rebuilds the labels exactly.

    Parameters
    ----------
    labels
        Objects or a mask.
    """
    nodes = _nodes(labels)
    splits, inside = nodes.pop("splits"), nodes.pop("inside")
    letters = np.where(splits, b"g", np.where(nodes["label"] > 0, b"b", b"w"))
    code = letters.tobytes().decode()
    shown = code if len(code) <= _LONGEST_SHOWN_CODE else code[:_LONGEST_SHOWN_CODE] + "…"
    note(f"The tree has {len(code):,} nodes: {shown}", code=code)
    leaves = {name: column[inside & ~splits] for name, column in nodes.items()}
    filled = np.flatnonzero(leaves["label"])
    if len(filled) > _MOST_DRAWN:
        note(f"Only the {_MOST_DRAWN:,} largest squares are drawn; the table has all.")
        filled = np.sort(filled[np.argsort(leaves["depth"][filled], kind="stable")[:_MOST_DRAWN]])
    blocks: Any = {name: column[filled] for name, column in leaves.items()}
    corners = np.column_stack([blocks["row"], blocks["column"]]) - 0.5
    squares = corners[:, None] + blocks["side"][:, None, None] * _QUADRANTS[[0, 1, 3, 2]]
    drawn = Shapes(list(squares), shape_types="rectangle", features=blocks)
    return with_canvas(leaves, grid), drawn
