"""What lies beyond the edge of an image."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from napari_graticule.kernels.runtime.inputs import Array, numeric, require_choice
from napari_graticule.model.dtypes import saturate
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.memory import require_memory

BORDERS = ("reflect", "nearest", "constant", "wrap", "linear")


def pad(image: ArrayLike, widths: ArrayLike, *, border: str = "reflect", fill: float = 0) -> Array:
    """Extend an image by one width, one per axis, or a (before, after) pair per axis."""
    array = numeric(image)
    require_choice(border, BORDERS, "border")
    given = np.asarray(widths)
    if (
        given.shape not in ((), (array.ndim,), (array.ndim, 2))
        or given.dtype.kind not in "iu"
        or (given < 0).any()
    ):
        raise GraticuleError(
            f"The widths {given.tolist()} cannot be used; give a whole number of zero or more, "
            "one for each axis, or a pair for each axis."
        )
    pairs = np.broadcast_to(given[:, None] if given.ndim == 1 else given, (array.ndim, 2)).tolist()
    spans = [(-before, n + after) for n, (before, after) in zip(array.shape, pairs, strict=True)]
    size = math.prod(stop - start for start, stop in spans)
    if size and not array.size and border != "constant":
        raise GraticuleError("An empty image has no edge to extend; use the constant border.")
    require_memory(size * array.itemsize, "The padded image", "use smaller widths")
    result = np.empty([stop - start for start, stop in spans], array.dtype)
    cut_out(array, spans, border, fill_value(fill, array.dtype), result)
    return result


def fill_value(fill: float, dtype: DTypeLike) -> Any:
    """The nearest value that the type can hold."""
    given = np.array([fill])
    with np.errstate(over="ignore"):
        return saturate(given.astype(float) if given.dtype == object else given, dtype)[0]


def source_index(index: Array, length: int, border: str) -> Array:
    """The pixels that positions repeat. Borders that repeat none give the nearest."""
    if border == "wrap":
        return index % length
    if border == "reflect":
        phase = index % (2 * length)
        return np.minimum(phase, 2 * length - 1 - phase)
    return np.clip(index, 0, length - 1)


def cut_out(
    image: Array, spans: Sequence[tuple[int, int]], border: str, fill: Any, block: Array
) -> None:
    """Copy a box. Unless it spans an axis, it must not stick out further than it reaches in."""
    if not block.size:
        return
    source, inside = [], []
    for (start, stop), length in zip(spans, image.shape, strict=True):
        source.append(slice(max(start, 0), min(stop, length)))
        inside.append(slice(max(-start, 0), min(stop, length) - start))
    known = image[tuple(source)]
    if border == "wrap" and known.shape != block.shape:
        indices = (np.arange(*span) % n for span, n in zip(spans, image.shape, strict=True))
        block[...] = image[np.ix_(*indices)]
        return
    block[tuple(inside)] = known
    for axis in reversed(range(image.ndim)):
        if known.shape[axis] < block.shape[axis]:
            lines = block[tuple(inside[:axis])].swapaxes(0, axis)
            first, end = inside[axis].start, inside[axis].stop
            if first:
                _continue(lines[first:end], lines[:first][::-1], border, fill)
            if end < len(lines):
                _continue(lines[first:end][::-1], lines[end:], border, fill)


def _continue(inward: Array, outward: Array, border: str, fill: Any) -> None:
    """Fill the lines beyond an edge. Both arrays start at the edge."""
    width = len(outward)
    if border == "constant":
        outward[...] = fill
    elif border == "nearest" or len(inward) == 1:
        outward[...] = inward[:1]
    elif border == "linear":
        steps = np.arange(1, width + 1).reshape(-1, *[1] * (inward.ndim - 1))
        edge = inward[0].astype(np.float64)
        with np.errstate(invalid="ignore", over="ignore"):
            outward[...] = saturate(edge + steps * (edge - inward[1]), outward.dtype)
    elif width <= len(inward):
        outward[...] = inward[:width]
    else:
        outward[...] = inward[source_index(np.arange(width), len(inward), border)]
