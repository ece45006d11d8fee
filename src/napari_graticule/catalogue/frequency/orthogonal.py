"""Real transforms that keep the image's size and energy."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Real,
    Title,
    checkpoint,
    operation,
)
from napari_graticule.catalogue.common.values.missing import filled

Inverse = Annotated[bool, Title("Inverse: back to the image")]


@operation(
    category="Frequency",
    keywords=["DCT", "dct2", "DST", "cosine", "sine", "Hartley", "Walsh", "Hadamard", "slant"],
    memory=40,
    example=Example(
        exempt={
            "withstands_a_hot_pixel": ("Every coefficient depends on every pixel."),
        }
    ),
)
def orthogonal_transform(
    image: Real,
    method: Literal["cosine", "sine", "hartley", "hadamard", "slant"] = "cosine",
    inverse: Inverse = False,
) -> Real:
    """Express the image in cosines, sines or square waves, as compression does, or go back.

    Each is orthonormal, so the sum of squares stays and the inverse is exact. The first pixel
    holds the slowest wave. Along a side of N pixels, wave k is cos(πk(2x + 1)/2N) for cosine
    (DCT-II) and sin(π(k + 1)(x + 1)/(N + 1)) for sine (DST-I); Hartley has cos + sin of 2π k·x/N
    over all axes at once. Hadamard's square waves and the slant transform's sawtooths are in
    order of their changes of sign. These two exist for powers of two, so another side is cut into
    such runs, as 300 = 256 + 32 + 8 + 4, and each is transformed on its own.

    Parameters
    ----------
    method
        The family of waves.
    inverse
        Take coefficients, made with the same method, and give the image.
    """
    from scipy import fft

    values = filled(image)
    if method == "cosine":
        return (fft.idctn if inverse else fft.dctn)(values, norm="ortho")
    if method == "sine":  # this and the next are their own inverses
        return fft.dstn(values, type=1, norm="ortho")
    if method == "hartley":
        waves = fft.fftn(values, norm="ortho")
        return waves.real - waves.imag
    for axis, length in enumerate(image.shape):
        checkpoint(axis / image.ndim)
        sizes = [1 << bit for bit in reversed(range(length.bit_length())) if length >> bit & 1]
        runs = np.split(np.moveaxis(values, axis, 0), np.cumsum(sizes)[:-1])
        done = [_in_sequency_order(run, method == "slant", inverse) for run in runs]
        values = np.moveaxis(np.concatenate(done), 0, axis)
    return values


def _in_sequency_order(run: NDArray[Any], slant: bool, inverse: bool) -> NDArray[Any]:
    """The fast transform along the first axis, whose length is a power of two."""
    length = len(run)
    sizes = [2 << stage for stage in range(length.bit_length() - 1)]
    order = _rows_by_sequency(length, slant)
    values = np.array(run[np.argsort(order)] if inverse else run, order="C")
    for size in reversed(sizes) if inverse else sizes:
        blocks = values.reshape(length // size, size, -1)
        if slant and inverse:
            _tilt(blocks)
        first, second = blocks[:, : size // 2], blocks[:, size // 2 :]
        first[:], second[:] = first + second, first - second
        if slant and not inverse:
            _tilt(blocks)
    values /= math.sqrt(length)
    return values if inverse else values[order]


def _tilt(blocks: NDArray[Any]) -> None:
    """Mix the step between a block's halves with their ramps, into one ramp. It undoes itself."""
    size = blocks.shape[1]
    if size > 2:
        a = math.sqrt(3 * size**2 / (4 * (size**2 - 1)))
        b = math.sqrt(1 - a * a)
        ramps, step = blocks[:, 1], blocks[:, size // 2]
        ramps[:], step[:] = a * step + b * ramps, a * ramps - b * step


def _rows_by_sequency(length: int, slant: bool) -> NDArray[np.intp]:
    """The rows of the fast transform, sorted by how often they change sign."""
    changes = np.zeros(1, int)
    while len(changes) < length:
        # Following a row by itself adds a change at the join if its ends differ in sign.
        odd = changes % 2
        changes = np.concatenate([2 * changes + odd, 2 * changes + 1 - odd])
        if slant and len(changes) > 2:
            rows = [1, len(changes) // 2]
            changes[rows] = changes[rows[::-1]]
    return np.argsort(changes)
