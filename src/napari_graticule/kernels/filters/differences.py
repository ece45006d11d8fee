"""Compares a small pattern with the surroundings of every pixel."""

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.runtime.borders import pad
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, as_volume, frozen, spatial
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.dtypes import float_dtype
from napari_graticule.model.errors import GraticuleError


def absolute_difference(
    image: ArrayLike, pattern: ArrayLike, *, border: str = "reflect", fill: float = 0
) -> Array:
    """Σ |image − pattern|, with the pattern centred on its element ``size // 2`` at each pixel."""
    array, wanted = spatial(image), spatial(pattern)
    if wanted.ndim != array.ndim or not wanted.size:
        raise GraticuleError(f"The pattern has shape {wanted.shape}; give a {array.ndim}D one.")
    result = np.zeros(array.shape, float_dtype(array.dtype))
    widths = [(length // 2, (length - 1) // 2) for length in wanted.shape]
    padded = pad(array.astype(result.dtype, copy=False), widths, border=border, fill=fill)
    pixels, values = (
        frozen(as_volume(a.astype(result.dtype, copy=False))) for a in (padded, wanted)
    )
    target = as_volume(result)
    in_pieces(
        lambda start, stop: _add_rows(pixels, values, start, stop, target),
        target.shape[0] * target.shape[1],
        result.size * wanted.size / 8,
    )
    return result


@compiled
def _add_rows(pixels: Array, pattern: Array, start: int, stop: int, result: Array) -> None:
    for row in range(start, stop):
        z, y = divmod(row, result.shape[1])
        total = result[z, y]
        for k in range(pattern.shape[0]):
            for j in range(pattern.shape[1]):
                for i in range(pattern.shape[2]):
                    value, line = pattern[k, j, i], pixels[z + k, y + j, i:]
                    for x in range(len(total)):
                        total[x] += abs(line[x] - value)
