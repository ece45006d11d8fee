"""Maps each pixel through a table."""

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, frozen, numeric, without_bool
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.errors import GraticuleError

_LEAST_PAIRED = 2**18


def lookup(image: ArrayLike, table: ArrayLike, offset: int = 0) -> Array:
    """``table[image - offset]`` for an integer image. Values beyond the table get its ends."""
    array, entries = without_bool(numeric(image)), numeric(table)
    if array.dtype.kind == "f":
        raise GraticuleError("A table cannot be indexed by floats; convert the image to integers.")
    if entries.ndim != 1 or not entries.size:
        raise GraticuleError(f"The table has shape {entries.shape}; give one row of values.")
    result = np.empty(array.shape, entries.dtype)
    pixels, target = frozen(array).reshape(-1), result.reshape(-1).view(f"u{entries.itemsize}")
    entries, offset = entries.view(target.dtype), int(offset)
    if pixels.itemsize > 2:
        _through_wide(pixels, entries, offset, target)
        return result
    # A table for every bit pattern of the type needs no check of the bounds.
    patterns = np.arange(256**pixels.itemsize, dtype=f"u{pixels.itemsize}")
    full = entries.take(patterns.view(pixels.dtype).astype(np.int64) - offset, mode="clip")
    pixels = pixels.view(patterns.dtype)
    if pixels.itemsize == full.itemsize == 1 and len(pixels) >= _LEAST_PAIRED:
        # Two bytes at a time halve the work.
        even = len(pixels) & ~1
        target[even:] = full[pixels[even:]]
        pixels, target = frozen(pixels[:even].view(np.uint16)), target[:even].view(np.uint16)
        wide = full.astype(np.uint16)
        full = (wide[:, None] << 8 | wide).reshape(-1)
    in_pieces(lambda a, b: _gather(pixels[a:b], full, target[a:b]), len(pixels), len(pixels))
    return result


def _through_wide(pixels: Array, entries: Array, offset: int, target: Array) -> None:
    limits = np.iinfo(pixels.dtype)
    low, high = (min(max(end, limits.min), limits.max) for end in (offset, offset + len(entries)))
    reachable = entries[min(max(low - offset, 0), len(entries) - 1) :]

    def work(start: int, stop: int) -> None:
        shifted = np.clip(pixels[start:stop], low, high) - pixels.dtype.type(low)
        reachable.take(shifted.astype(np.intp), mode="clip", out=target[start:stop])

    in_pieces(work, len(pixels), len(pixels), pieces=1 + len(pixels) // 2**17)


@compiled
def _gather(pixels: Array, table: Array, target: Array) -> None:
    for i in range(len(pixels)):
        target[i] = table[pixels[i]]
