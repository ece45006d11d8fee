"""Linear filters that work along one axis at a time, streaming rows through the cache."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.filters.vector_loops import stream_separable
from napari_graticule.kernels.filters.weights import (
    WIDEST_SIGMA,
    Terms,
    checked_weights,
    folded,
    gaussian_weights,
)
from napari_graticule.kernels.runtime.blocks import for_each_box
from napari_graticule.kernels.runtime.borders import BORDERS, pad, source_index
from napari_graticule.kernels.runtime.inputs import (
    Array,
    PerAxis,
    as_volume,
    frozen,
    per_axis,
    require_choice,
    spatial,
)
from napari_graticule.kernels.runtime.sweep import VECTOR_BYTES, roomy
from napari_graticule.model.dtypes import float_dtype
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.memory import require_memory

# With more weights than this on 2 or 3 axes, a pass over the whole image for each is cheaper.
_MOST_FUSED = {2: 129, 3: 25}
_STRIP_BYTES = 2048
_RING_BYTES = 600_000
_WORK_PER_BOX = 400_000_000
# Each type that is read directly is compiled separately.
_READ_DIRECTLY = (np.uint8, np.uint16, np.float32, np.float64)


def separable(
    image: ArrayLike,
    weights: Sequence[ArrayLike | None],
    *,
    border: str = "reflect",
    fill: float = 0,
) -> Array:
    """Correlate with one row of weights along each axis; None leaves an axis alone."""
    array = spatial(image)
    require_choice(border, BORDERS, "border")
    if len(weights) != array.ndim:
        raise GraticuleError(f"There are {len(weights)} rows of weights; give {array.ndim}.")
    rows = {
        axis: folded(checked_weights(row, 1), array.shape[axis], border)
        for axis, row in enumerate(weights, -array.ndim)
        if row is not None
    }
    if not rows or not array.size:
        return array.astype(float_dtype(array.dtype), order="C")
    result = as_volume(array)
    if len(rows) == 1 or max(map(len, rows.values())) <= _MOST_FUSED[len(rows)]:
        result = _stream(result, rows, border, fill)
    else:
        for axis in sorted(rows, reverse=True):
            result = _stream(result, {axis: rows[axis]}, border, fill)
            fill *= rows[axis].sum()
    return result.reshape(array.shape)


def gaussian(
    image: ArrayLike,
    sigma: PerAxis,
    *,
    order: int | Sequence[int] = 0,
    border: str = "reflect",
    fill: float = 0,
) -> Array:
    """Convolve with a Gaussian, or its derivative of an order per axis, cut off at 4 sigma."""
    array = spatial(image)
    sigmas, orders = per_axis(sigma, array.ndim, "sigma"), per_axis(order, array.ndim, "order")
    if any(each % 1 for each in orders):
        raise GraticuleError(f"The order is {order}; give whole numbers.")
    weights = [
        # Over an image that repeats, a bell that is so much wider gives the mean.
        np.full(2 * length, 0.5 / length)
        if border in ("reflect", "wrap") and not n and length and s > max(WIDEST_SIGMA, 4 * length)
        else gaussian_weights(s, int(n))
        for s, n, length in zip(sigmas, orders, array.shape, strict=True)
    ]
    return separable(array, weights, border=border, fill=fill)


def _stream(volume: Array, rows: dict[int, Array], border: str, fill: float) -> Array:
    dtype = float_dtype(volume.dtype)
    shape = volume.shape
    terms = [Terms(rows.get(axis, np.ones(1)), dtype) for axis in range(-3, 0)]
    if terms[0].shape == (1,) and -3 in rows:  # a lone weight has no pass along z
        terms[0] = Terms(np.pad(rows[-3], 1), dtype)
    sizes = [each.shape[0] for each in terms]
    reach = [size // 2 for size in sizes]
    if border in ("constant", "linear"):
        volume = pad(volume.astype(dtype, copy=False), reach, border=border, fill=fill)
        sources = [np.arange(length) for length in volume.shape]
    else:
        spans = zip(shape, reach, strict=True)
        sources = [source_index(np.arange(-r, n + r), n, border) for n, r in spans]
    pixels = frozen(volume if volume.dtype in _READ_DIRECTLY else volume.astype(dtype))
    result = np.empty(shape, dtype)

    lanes = VECTOR_BYTES // dtype.itemsize
    vectors = min(_STRIP_BYTES, _RING_BYTES // sizes[1]) // VECTOR_BYTES
    strip = lanes * max(min(vectors, -(-shape[2] // lanes)), 1)
    box = _box_shape(shape, sizes, strip, dtype.itemsize)
    # One more vector between the planes keeps them from competing for the same cache lines.
    ring_shapes = (sizes[0], box[1] * strip + lanes if sizes[0] > 1 else 0), (sizes[1], strip)
    require_memory(sum(map(math.prod, ring_shapes)) * dtype.itemsize, "The filter", "shorten it")
    taps = tuple(each.positions[:, 0].copy() for each in terms)
    factors = tuple(each.weights for each in terms)

    def work(cuts: tuple[slice, ...]) -> None:
        planes, lines = (roomy(ring, dtype) for ring in ring_shapes)
        indices = tuple(
            source[cut.start : cut.stop + size - 1]
            for source, cut, size in zip(sources, cuts, sizes, strict=True)
        )
        corner = tuple(cut.start for cut in cuts)
        line, offsets = roomy((strip + sizes[2],), dtype), np.empty(max(sizes), np.intp)
        line[:] = 0
        stream_separable(
            pixels, indices, taps, factors, sizes[2], line, lines, planes, offsets, result, corner
        )

    for_each_box(work, shape, box, sum(sizes))
    return result


def _box_shape(shape: Sequence[int], sizes: Sequence[int], strip: int, itemsize: int) -> list[int]:
    """Tall boxes repeat the least work, but the planes in use must fit the cache."""
    rows = max(_WORK_PER_BOX // (sum(sizes) * strip), 1)
    height = min(shape[1], rows, max(512, 8 * sizes[1]))
    if sizes[0] > 1:
        height = min(height, max(_RING_BYTES // (sizes[0] * strip * itemsize), 2 * sizes[1]))
    height = -(-shape[1] // -(-shape[1] // height))
    return [min(max(rows // height, 1), max(512 // height, 8 * sizes[0])), height, strip]
