"""For operations that take a whole image and treat every pixel alike."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Image, checkpoint, kernels, require_memory
from napari_graticule.catalogue.common.items.frames import require_real

Array = NDArray[Any]
# Few enough that a formula's intermediate arrays stay in the processor's cache.
_PIXELS_AT_A_TIME = 2**15


def real_data(image: Image) -> Any:
    """The numpy or dask array in the machine's byte order, with bool as 0 and 1."""
    require_real(image.dtype)
    native = np.uint8 if image.dtype.kind == "b" else image.dtype.newbyteorder("=")
    return image.data if image.dtype == native else image.data.astype(native)


def whole_range(data: Any) -> tuple[float, float]:
    """The least and the greatest finite value, or zeros if there is none."""
    if isinstance(data, np.ndarray):
        return kernels.value_range(data) or (0, 0)
    import dask

    tiles = data.to_delayed().ravel()
    found = dask.compute(*map(dask.delayed(kernels.value_range), tiles))
    return whole_range(np.array([span for span in found if span]))


def map_pixels(function: Callable[[Array], Array], data: Any) -> Any:
    """Turn the values along the last axis into others, of any number. Dask data stays lazy.

    The function gets one row for each pixel.
    """
    with np.errstate(all="ignore"):
        probe = function(np.zeros((1, data.shape[-1]), data.dtype))
    count = probe.shape[1]

    def mapped(block: Array) -> Array:
        rows = block.reshape(-1, block.shape[-1])
        result = np.empty((len(rows), count), probe.dtype)
        for start in range(0, len(rows), _PIXELS_AT_A_TIME):
            checkpoint(start / len(rows) if block is data else None)
            part = slice(start, start + _PIXELS_AT_A_TIME)
            with np.errstate(all="ignore"):
                result[part] = function(rows[part])
        return result.reshape(*block.shape[:-1], count)

    if isinstance(data, np.ndarray):
        require_memory(data.size // data.shape[-1] * probe.nbytes, "the result", "crop the image")
        return mapped(data)
    joined = data.rechunk({data.ndim - 1: -1})
    meta = np.empty((0,) * data.ndim, probe.dtype)
    return joined.map_blocks(mapped, chunks=(*joined.chunks[:-1], (count,)), meta=meta)


def with_new_axis(axes: str, axis: str) -> str:
    """The axes with another in its usual place: first, but after time."""
    return f"t{axis}{axes[1:]}" if axes.startswith("t") else axis + axes
