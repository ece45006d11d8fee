"""Images as runs: stretches of non-zero pixels along the last axis.

Objects have far fewer runs than pixels, so labelling and measuring work on these.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.grid import in_bands
from napari_graticule.kernels.runtime.inputs import Array, numeric, spatial
from napari_graticule.kernels.runtime.threads import in_pieces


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

    def image(self, values: Array) -> Array:
        """An image in which each run has its value, and the rest is 0."""
        out = np.empty(self.shape, values.dtype)
        origins = np.arange(len(self.first) - 1) * self.shape[-1]
        self._paint(values, out.reshape(-1), origins, self.shape[-1])
        return out

    def paint(self, values: Array, flat: Array, origins: Array) -> None:
        """Fill each run with its value in a flat array whose rows begin at ``origins``."""
        self._paint(values.astype(flat.dtype, copy=False), flat, origins, 0)

    def _paint(self, values: Array, flat: Array, origins: Array, cleared: int) -> None:
        in_pieces(
            lambda a, b: _fill(self.first[a:], self.spans, values, origins[a:b], cleared, flat),
            len(origins),
            flat.size / 4,
        )


def find_runs(image: Array, *, by_value: bool = False) -> Runs:
    """Runs of non-zero pixels or, ``by_value``, of equal ones; NaN then counts as zero."""
    image = spatial(image)
    width = image.shape[-1]
    # One bit for each pixel, and one to spare: is it non-zero, and is it unlike the one before?
    solid, cuts = np.zeros((2, *image.shape[:-1], 8 * (width // 64 + 1)), np.uint8)

    def pack(flags: Array, out: Array) -> None:
        out[..., : (width + 7) // 8] = np.packbits(flags, axis=-1, bitorder="little")

    def survey(at: Any) -> None:
        band = image[at]
        flags = band != 0
        if by_value and band.dtype.kind == "f":
            flags &= band == band
        pack(flags, solid[at])
        if by_value:
            np.not_equal(band[..., 1:], band[..., :-1], out=flags[..., 1:])
            pack(flags, cuts[at])

    if image.dtype == bool:
        pack(image, solid)
    else:
        in_bands(survey, image.shape)
    starts, stops = (bits.view(np.int64).reshape(-1, width // 64 + 1) for bits in (solid, cuts))
    first = np.zeros(len(starts) + 1, np.int64)
    _mark_ends(starts, stops, first)
    spans = np.empty((first[-1], 2), np.int32 if width < 2**31 else np.int64)
    in_pieces(
        lambda a, b: _list_ends(starts[a:b], stops[a:b], spans[first[a] :]), len(starts), len(spans)
    )
    return Runs(image.shape, first, spans)


@compiled
def _mark_ends(solid: Array, cuts: Array, first: Array) -> None:
    """Turn the two bitmaps into those of the runs' starts and stops, and count the runs."""
    count = 0
    for y in range(len(solid)):
        carry = 0
        for index in range(solid.shape[1]):
            here, cut = solid[y, index], cuts[y, index]
            before, carry = here << 1 | carry, here >> 63 & 1
            starts = here & (~before | cut)
            solid[y, index], cuts[y, index] = starts, before & (~here | cut)
            while starts:
                starts &= starts - 1
                count += 1
        first[y + 1] = count


@compiled
def _list_ends(starts: Array, stops: Array, spans: Array) -> None:
    flat = spans.reshape(-1)
    begun, ended = np.uint64(0), np.uint64(1)
    for y in range(len(starts)):
        for index in range(starts.shape[1]):
            word = starts[y, index]
            while word:
                flat[begun] = 64 * index + trailing_zeros(word)
                begun += np.uint64(2)
                word &= word - 1
            word = stops[y, index]
            while word:
                flat[ended] = 64 * index + trailing_zeros(word)
                ended += np.uint64(2)
                word &= word - 1


@compiled
def _fill(
    first: Array, spans: Array, values: Array, origins: Array, cleared: int, flat: Array
) -> None:
    """Clear so many pixels of each row and paint its runs, while the row is in the cache."""
    for y in range(len(origins)):
        row = flat[origins[y] :]
        for x in range(cleared):
            row[x] = 0
        for run in range(first[y], first[y + 1]):
            value = values[run]
            for column in range(np.uint64(spans[run, 0]), np.uint64(spans[run, 1])):
                row[column] = value
