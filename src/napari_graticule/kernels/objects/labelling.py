"""Connected components, found by joining the runs of neighbouring rows."""

from typing import Any

import numpy as np

from napari_graticule.kernels.objects.runs import Runs, find_runs
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.grid import neighbor_steps
from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.progress import checkpoint


def label(
    mask: Array, connectivity: int | None = None, *, by_value: bool = False
) -> tuple[Array, int]:
    """Number the connected parts of the non-zero pixels in raster order, and count them.

    ``connectivity`` runs from 1 (faces) to the number of axes, which None stands for.
    With ``by_value``, only pixels of equal value are joined.
    """
    runs = find_runs(mask, by_value=by_value)
    kinds = dense_ids(runs.values(mask))[0] if by_value else None
    numbers, count = number_parts(runs, connectivity, kinds)
    return runs.image(numbers.astype(label_dtype(count), copy=False)), count


def compact_labels(labels: Array) -> tuple[Array, Array]:
    """Renumber the objects from 1 without gaps, and give their original ids, sorted."""
    runs = find_runs(labels, by_value=True)
    numbers, ids = dense_ids(runs.values(labels))
    return runs.image(numbers), ids


def label_dtype(count: int) -> type[np.signedinteger[Any]]:
    """The type that holds so many labels."""
    return np.int32 if count < 2**31 else np.int64


def dense_ids(values: Array) -> tuple[Array, Array]:
    """Each value's place, from 1, among the sorted distinct values; and those."""
    dtype = label_dtype(len(values))
    if (
        values.dtype.kind in "iu"
        and len(values)
        and 0 <= values.min() <= values.max() <= 4 * len(values)
    ):
        present = np.zeros(int(values.max()) + 1, bool)
        present[values] = True
        return np.cumsum(present, dtype=dtype)[values], np.flatnonzero(present).astype(values.dtype)
    ids, places = np.unique(values, return_inverse=True)
    return (places + 1).astype(dtype), ids


def number_parts(
    runs: Runs, connectivity: int | None, kinds: Array | None = None
) -> tuple[Array, int]:
    """The number of each run's connected part, and the count. Only equal ``kinds`` are joined."""
    steps = neighbor_steps(len(runs.shape), connectivity)
    # For each earlier row that touches this one: whether runs may meet corner to corner.
    earlier: dict[tuple[int, int], int] = {}
    for step in steps.tolist():
        dz, dy, dx = [0, *step][-3:]
        if (dz, dy) < (0, 0):
            earlier[dz, dy] = max(earlier.get((dz, dy), 0), dx)
    links = np.array([(*row, slack) for row, slack in earlier.items()])
    parents = np.arange(len(runs), dtype=label_dtype(len(runs)))
    kinds = parents[:0] if kinds is None else kinds
    rows, height = len(runs.first) - 1, runs.shape[-2]

    def join(lowest: int, start: int, stop: int) -> int:
        _join(runs.first, runs.spans, kinds, links, height, parents, lowest, start, stop)
        return start

    # Strips are joined on their own, and then the rows that reach back into an earlier strip.
    reach = height + 1 if len(runs.shape) == 3 else 1
    for seam in in_pieces(lambda a, b: join(a, a, b), rows, len(links) * len(runs) / 2)[1:]:
        checkpoint()
        join(0, seam, min(seam + reach, rows))
    return parents, _number(parents)


@compiled
def _join(
    first: Array,
    spans: Array,
    kinds: Array,
    links: Array,
    height: int,
    parents: Array,
    lowest: int,
    start: int,
    stop: int,
) -> None:
    """Union-find in which a parent always comes before its child. Rows before ``lowest`` wait."""
    for row in range(start, stop):
        for link in range(len(links)):
            dy, slack = links[link, 1], links[link, 2]
            above = row + links[link, 0] * height + dy
            if above < lowest or not 0 <= row % height + dy < height:
                continue
            leftmost, end = first[above], first[above + 1]
            for run in range(first[row], first[row + 1]):
                while leftmost < end and spans[leftmost, 1] + slack <= spans[run, 0]:
                    leftmost += 1
                other = leftmost
                while other < end and spans[other, 0] < spans[run, 1] + slack:
                    if len(kinds) == 0 or kinds[run] == kinds[other]:
                        # Rem's algorithm: climb both trees at once, splicing on the way.
                        a, b = run, other
                        while parents[a] != parents[b]:
                            if parents[a] < parents[b]:
                                a, b = b, a
                            up = parents[a]
                            parents[a] = parents[b]
                            a = up
                    other += 1


@compiled
def _number(parents: Array) -> int:
    """Replace each parent by the number of its tree."""
    count = 0
    for run in range(len(parents)):
        if parents[run] == run:
            count += 1
            parents[run] = count
        else:
            parents[run] = parents[parents[run]]
    return count
