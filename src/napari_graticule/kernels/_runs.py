"""Images as runs: stretches of non-zero pixels along the last axis.

Objects have far fewer runs than pixels, so labelling and measuring work on these.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from napari_graticule.kernels._compile import compiled
from napari_graticule.kernels._inputs import Array, frozen, numeric, spatial
from napari_graticule.kernels._threads import in_pieces


@dataclass(frozen=True)
class Runs:
    """The runs of an image in raster order. Rows are counted through all slices."""

    shape: tuple[int, ...]
    first: Array  # each row's first run, and lastly the number of runs
    spans: Array  # each run's first column, and the column after its last

    def __len__(self) -> int:
        return len(self.spans)

    def rows(self) -> Array:
        """The row of each run."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def starts(self, origins: Array | None = None) -> Array:
        """The flat index of each run's first pixel; ``origins`` are those of the rows."""
        rows = self.rows()
        return (rows * self.shape[-1] if origins is None else origins[rows]) + self.spans[:, 0]

    def values(self, image: Array) -> Array:
        """The image's value at the start of each run."""
        return numeric(image).reshape(-1)[self.starts()]

    def paint(self, values: Array, out: Array, origins: Array | None = None) -> Array:
        """Fill each run with its value; ``origins`` says where the rows begin in ``out``."""
        rows = len(self.first) - 1
        at = np.arange(rows) * self.shape[-1] if origins is None else origins
        colors, flat = values.astype(out.dtype, copy=False), out.reshape(-1)
        in_pieces(
            lambda start, stop: _paint(self.first, self.spans, colors, at, flat, start, stop),
            rows,
            out.size / 4,
        )
        return out


def find_runs(image: Array, *, by_value: bool = False) -> Runs:
    """Runs of non-zero pixels or, ``by_value``, of equal ones; NaN then counts as zero."""
    image = spatial(image)
    if image.dtype.kind == "f":
        image = np.where(np.isnan(image) | (image == 0), 0, image) if by_value else image != 0
    by_value = by_value and image.dtype.kind != "b"
    width = image.shape[-1]
    rows = frozen(image).view(f"u{image.itemsize}").reshape(math.prod(image.shape[:-1]), width)
    first = np.zeros(len(rows) + 1, np.int64)
    if width:
        in_pieces(
            lambda a, b: _count(rows[a:b], by_value, first[a + 1 :]), len(rows), rows.size / 4
        )
    np.cumsum(first, out=first)
    spans = np.empty((first[-1], 2), np.int32 if width < 2**31 else np.int64)

    def collect(start: int, stop: int) -> None:
        changes = np.zeros(width // 8 + 1, np.uint64)
        _collect(rows[start:stop], by_value, first[start:], changes.view(np.uint8), changes, spans)

    in_pieces(collect, len(rows), rows.size / 4)
    return Runs(image.shape, first, spans)


@compiled
def _count(rows: Array, by_value: bool, counts: Array) -> None:
    for y in range(len(rows)):
        row = rows[y]
        count = 1 if row[0] else 0
        for x in range(len(row) - 1):
            before, here = row[x], row[x + 1]
            count += (here != 0) & (here != before) & (by_value | (before == 0))
        counts[y] = count


@compiled
def _collect(
    rows: Array, by_value: bool, first: Array, changes: Array, words: Array, spans: Array
) -> None:
    """Flag where a row changes, then read the flags as ``words`` to skip eight at a time."""
    width = rows.shape[1]
    for y in range(len(rows)):
        run = first[y]
        if run == first[y + 1]:
            continue
        row = rows[y]
        for x in range(width - 1):
            before, here = row[x], row[x + 1]
            changes[x] = (here != before) & (by_value | (before == 0) | (here == 0))
        changes[width - 1] = 1
        start = 0
        for index in range(len(words)):
            word = np.int64(words[index])
            while word:
                stop = 8 * index + (trailing_zeros(word) >> 3) + 1
                word &= word - 1
                if row[start]:
                    spans[run, 0] = start
                    spans[run, 1] = stop
                    run += 1
                start = stop


@compiled
def _paint(
    first: Array, spans: Array, values: Array, origins: Array, out: Array, start: int, stop: int
) -> None:
    for y in range(start, stop):
        for run in range(first[y], first[y + 1]):
            value = values[run]
            pixels = out[origins[y] + spans[run, 0] : origins[y] + spans[run, 1]]
            for x in range(len(pixels)):
                pixels[x] = value
