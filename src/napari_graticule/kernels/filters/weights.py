"""The weights of linear filters."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from napari_graticule.kernels.filters.footprints import centered
from napari_graticule.kernels.runtime.borders import source_index
from napari_graticule.kernels.runtime.inputs import Array, numeric
from napari_graticule.model.errors import GraticuleError

_TRUNCATE = 4
WIDEST_SIGMA = 200_000


class Terms:
    """The weights of a window that are not zero, in the order in which they are added."""

    def __init__(self, window: Array, dtype: DTypeLike) -> None:
        flat = window.reshape(-1)
        used = np.flatnonzero(flat)
        # Opposite terms are added first, so that a derivative is exactly 0 on flat ground.
        used = used[np.argsort(-np.abs(used - len(flat) // 2), kind="stable")]
        self.shape = window.shape
        self.positions = np.array(np.unravel_index(used, window.shape)).T
        self.weights = flat[used].astype(dtype)


def checked_weights(weights: ArrayLike, ndim: int) -> Array:
    """Finite weights in a centred window."""
    values = numeric(weights).astype(np.float64)
    if not np.isfinite(values).all():
        raise GraticuleError("The weights include NaN or infinity; give finite numbers.")
    return centered(values, ndim, "kernel")


def gaussian_weights(sigma: float, order: int) -> Array | None:
    """A sampled Gaussian that adds up to 1, or its derivative; None if it has no width."""
    if sigma <= 1e-15:
        return None
    if sigma > WIDEST_SIGMA:
        raise GraticuleError(
            f"A sigma of {sigma:g} pixels is too wide; use {WIDEST_SIGMA:,} at most."
        )
    reach = int(_TRUNCATE * sigma + 0.5)
    x = np.arange(-reach, reach + 1) / sigma
    bell = np.exp(-0.5 * x * x)
    bell /= bell.sum()
    # The derivatives, mirrored for correlation, are the bell times Hermite polynomials.
    previous, current = np.zeros_like(bell), bell
    for degree in range(order):
        previous, current = current, x * current - degree * previous
    return current / sigma**order


def folded(row: Array, length: int, border: str) -> Array:
    """Weights that reach no further than the image is long, and have the same effect."""
    reach = len(row) // 2
    if reach <= length + 1 or not length:
        return row
    offsets = np.arange(-reach, reach + 1)
    if border in ("reflect", "wrap"):
        return np.bincount(source_index(offsets + length, 2 * length, "wrap"), row, 2 * length + 1)
    kept = np.clip(offsets, -length, length)
    folded = np.bincount(kept + length, row)
    if border == "linear":
        # A far value is the last one kept plus a multiple of the slope there.
        excess = row * np.abs(offsets - kept)
        for last, inner, moment in ((0, 1, excess[:reach].sum()), (-1, -2, excess[reach:].sum())):
            folded[last] += moment
            folded[inner] -= moment
    return folded


def factors_of(kernel: Array) -> list[Array] | None:
    """One row for each axis whose outer product is the kernel, if there are such."""
    peak: tuple[Any, ...] = np.unravel_index(np.abs(kernel).argmax(), kernel.shape)
    rows = [kernel[(*peak[:axis], slice(None), *peak[axis + 1 :])] for axis in range(kernel.ndim)]
    rows[1:] = [row / kernel[peak] for row in rows[1:]]
    return rows if np.allclose(math.prod(np.ix_(*rows)), kernel, rtol=1e-13, atol=0) else None
