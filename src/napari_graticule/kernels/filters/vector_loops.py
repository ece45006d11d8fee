"""The inner loops of the neighbourhood filters, written on whole vectors of pixels.

The compiler's own vectorising keeps a running result in memory; these keep it in registers, on
any processor. The loops share a file with the vector type because numba's cache watches only
one file for each function.

They read and write up to a vector past the end of a run, so their arrays must be ``roomy``.
Terms are added in one fixed order, without fused arithmetic, so a result does not depend on the
tile, the thread or the lane that computed it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array
from napari_graticule.kernels.runtime.sweep import CACHE_LINE, VECTOR_BYTES

# Nothing here allocates, and counting references would push the vectors out of the registers.
_loop = partial(compiled, _nrt=False)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.lanes = dtype, VECTOR_BYTES * 8 // dtype.bitwidth
        super().__init__(f"graticule_vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_Vector(array_type.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def _lanes(typing: Any, array: Any) -> Any:
    """How many of the array's elements make a vector."""
    lanes = _Vector(array.dtype).lanes
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, lanes)


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    """The vector at a flat index of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, array, *given), align=1)

    return _Vector(array.dtype)(array, types.intp), generate


@intrinsic
def _store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.store(given[2], _address(context, builder, array, *given[:2]), align=1)
        return context.get_dummy_value()

    return types.void(array, types.intp, _Vector(array.dtype)), generate


@intrinsic
def _prefetch(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Ask for the cache lines of so many elements. An index out of bounds does no harm."""
    step = CACHE_LINE * 8 // array.dtype.bitwidth

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        data, word = context.make_array(array)(context, builder, given[0]).data, ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        first, count = builder.gep(data, [given[1]]), given[2]
        with cgutils.for_range_slice(builder, count.type(0), count, count.type(step)) as (at, _):
            line = builder.bitcast(builder.gep(first, [at]), cgutils.voidptr_t)
            builder.call(function, [line, word(0), word(2), word(1)])  # to read, level 2, data
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp), generate


@intrinsic
def _repeat(typing: Any, array: Any, value: Any) -> Any:
    """A vector of one value, in the array's type."""
    vector = _Vector(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        blank = ir.Constant(context.get_value_type(vector), None)
        first = builder.insert_element(blank, given[1], ir.IntType(32)(0))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), vector.lanes), None)
        return builder.shuffle_vector(first, blank, everywhere)

    return vector(array, array.dtype), generate


def _lanewise(emit: Callable[..., Any], first: _Vector, count: int) -> Any:
    """The signature and the code of an operation on so many vectors of one type."""
    return first(*[first] * count), lambda _, builder, __, given: emit(builder, *given)


def _is_float(vector: _Vector) -> bool:
    return isinstance(vector.dtype, types.Float)


def _less(builder: Any, vector: _Vector, a: Any, b: Any) -> Any:
    if _is_float(vector):
        return builder.fcmp_ordered("<", a, b)
    return (builder.icmp_signed if vector.dtype.signed else builder.icmp_unsigned)("<", a, b)


def _built_in(name: str, vector: _Vector, count: int) -> Any:
    def emit(builder: Any, *given: Any) -> Any:
        full = f"llvm.{name}.v{vector.lanes}{'f' if _is_float(vector) else 'i'}"
        kind = ir.FunctionType(given[0].type, [given[0].type] * count)
        function = cgutils.get_or_insert_function(
            builder.module, kind, f"{full}{vector.dtype.bitwidth}"
        )
        return builder.call(function, given)

    return _lanewise(emit, vector, count)


@intrinsic
def _add(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(ir.IRBuilder.fadd if _is_float(a) else ir.IRBuilder.add, a, 2)


@intrinsic
def _times(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(ir.IRBuilder.fmul, a, 2)


@intrinsic
def _divide(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(ir.IRBuilder.fdiv, a, 2)


@intrinsic
def _if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, *given: Any) -> Any:
        return builder.select(_less(builder, a, *given[:2]), *given[2:])

    return _lanewise(emit, a, 4)


@intrinsic
def _least(typing: Any, a: Any, b: Any) -> Any:
    """Like ``_greatest``, this ignores NaN."""
    return _built_in("minnum" if _is_float(a) else "smin" if a.dtype.signed else "umin", a, 2)


@intrinsic
def _greatest(typing: Any, a: Any, b: Any) -> Any:
    return _built_in("maxnum" if _is_float(a) else "smax" if a.dtype.signed else "umax", a, 2)


@intrinsic
def _root(typing: Any, a: Any) -> Any:
    return _built_in("sqrt", a, 1)


@intrinsic
def _absolute(typing: Any, a: Any) -> Any:
    return _built_in("fabs", a, 1)


@_loop(inline="always")
def _weighted(pixels: Array, at: int, offsets: Array, weights: Array, first: int, end: int) -> Any:
    total = _repeat(pixels, 0)
    for k in range(first, end - 1, 2):
        a = _times(_repeat(pixels, weights[k]), _load(pixels, at + offsets[k]))
        b = _times(_repeat(pixels, weights[k + 1]), _load(pixels, at + offsets[k + 1]))
        total = _add(total, _add(a, b))
    if (end - first) & 1:
        last = _load(pixels, at + offsets[end - 1])
        total = _add(total, _times(_repeat(pixels, weights[end - 1]), last))
    return total


@_loop
def weighted_sum(pixels: Array, plane: int, runs: Array, offsets: Array, weights: Array) -> None:
    """The terms are added in pairs, in the order given."""
    depth, length = runs.shape
    for z in range(depth):
        for i in range(0, length, _lanes(pixels)):
            total = _weighted(pixels, z * plane + i, offsets, weights, 0, len(offsets))
            _store(runs, z * length + i, total)


@_loop
def _across(
    ring: Array,
    first: int,
    at: int,
    taps: Array,
    weights: Array,
    offsets: Array,
    target: Array,
    start: int,
    width: int,
) -> None:
    """A weighted sum of the rows of a ring buffer, whose oldest row is ``first``."""
    size, stride = ring.shape
    first %= size
    for k in range(len(taps)):
        row = first + taps[k]
        offsets[k] = (row if row < size else row - size) * stride
    for i in range(0, width, _lanes(ring)):
        _store(target, start + i, _weighted(ring, at + i, offsets, weights, 0, len(taps)))


@_loop
def stream_separable(
    pixels: Array,
    sources: tuple[Array, ...],
    taps: tuple[Array, ...],
    weights: tuple[Array, ...],
    size_x: int,
    line: Array,
    lines: Array,
    planes: Array,
    offsets: Array,
    result: Array,
    corner: tuple[int, ...],
) -> None:
    """Filter a box along x into a ring of lines, along y into a ring of planes, and along z.

    ``sources`` holds the pixel's index, per axis, for each position in the box and its overlap.
    """
    zs, ys, xs = sources
    size_z, size_y, strip = len(planes), len(lines), lines.shape[1]
    width = len(xs) - size_x + 1
    # Between these, the sources are simply consecutive.
    left = right = size_x // 2
    while left > 0 and xs[left - 1] == xs[left] - 1:
        left -= 1
    while right < len(xs) and xs[right] - right == xs[left] - left:
        right += 1
    for k in range(len(zs)):
        for j in range(len(ys)):
            row = pixels[zs[k], ys[j]]
            inner, middle = row[xs[left] :], line[left:right]
            for i in range(len(middle)):
                middle[i] = inner[i]
            for i in range(left):
                line[i] = row[xs[i]]
            for i in range(right, len(xs)):
                line[i] = row[xs[i]]
            z, y = k - size_z + 1, j - size_y + 1
            target = result[corner[0] + max(z, 0), corner[1] + max(y, 0), corner[2] :]
            for i in range(0, width, _lanes(line)):
                # A strip's rows are too short for the processor to foresee them.
                _prefetch(inner, i + 2 * pixels.shape[2], _lanes(line))
                _prefetch(target, i + result.shape[2], _lanes(line))
                total = _weighted(line, i, taps[2], weights[2], 0, len(taps[2]))
                _store(lines, j % size_y * strip + i, total)
            if y < 0:
                continue
            if size_z == 1:
                _across(lines, y, 0, taps[1], weights[1], offsets, line, 0, width)
            else:
                plane = planes[k % size_z]
                _across(lines, y, 0, taps[1], weights[1], offsets, plane, y * strip, width)
                if z < 0:
                    continue
                _across(planes, z, y * strip, taps[0], weights[0], offsets, line, 0, width)
            for i in range(width):
                target[i] = line[i]


@_loop
def norm_of_sums(
    pixels: Array, plane: int, runs: Array, offsets: Array, weights: Array, cuts: Array, l2: bool
) -> None:
    """The length of the vector whose components are the weighted sums between the cuts."""
    depth, length = runs.shape
    for z in range(depth):
        for i in range(0, length, _lanes(pixels)):
            total = _repeat(pixels, 0)
            for n in range(len(cuts) - 1):
                part = _weighted(pixels, z * plane + i, offsets, weights, cuts[n], cuts[n + 1])
                total = _add(total, _times(part, part) if l2 else _absolute(part))
            _store(runs, z * length + i, _root(total) if l2 else total)


@_loop
def lowest_sum(pixels: Array, plane: int, runs: Array, offsets: Array, addends: Array) -> None:
    """The least of pixel plus addend; infinity if they are all NaN."""
    depth, length = runs.shape
    for z in range(depth):
        for i in range(0, length, _lanes(pixels)):
            at, least = z * plane + i, _repeat(pixels, np.inf)
            for k in range(len(offsets)):
                value = _add(_load(pixels, at + offsets[k]), _repeat(pixels, addends[k]))
                least = _if_less(value, least, value, least)
            _store(runs, z * length + i, least)


@_loop
def box_sum(pixels: Array, sums: Array, stride: int, size: int, divisor: float) -> None:
    """Add ``size`` pixels (an odd number, 3 or more) that lie ``stride`` apart."""
    source, bit = pixels, 0
    while size >> (bit + 2):
        bit += 1
    while bit >= 0:
        covered = size >> bit
        half, last = (covered >> 1) * stride, (covered - 1) * stride
        for i in range(0, len(pixels) - last, _lanes(pixels)):
            total = _add(_load(source, i), _load(source, i + half))
            if covered & 1:
                total = _add(total, _load(pixels, i + last))
            _store(sums, i, total if bit else _divide(total, _repeat(pixels, divisor)))
        source, bit = sums, bit - 1


@_loop
def widen_extreme(pixels: Array, stride: int, covered: int, size: int, greatest: bool) -> None:
    """In place, turn extremes over ``covered`` pixels, ``stride`` apart, into ones over more."""
    while covered < size:
        gain = min(3 * covered, size - covered)
        near, middle, far = (gain // 3) * stride, (2 * gain // 3) * stride, gain * stride
        for i in range(0, len(pixels) - (covered + gain - 1) * stride, _lanes(pixels)):
            a, b = _load(pixels, i), _load(pixels, i + near)
            c, d = _load(pixels, i + middle), _load(pixels, i + far)
            if greatest:
                _store(pixels, i, _greatest(_greatest(a, b), _greatest(c, d)))
            else:
                _store(pixels, i, _least(_least(a, b), _least(c, d)))
        covered += gain


@_loop
def extreme(
    pixels: Array, plane: int, runs: Array, offsets: Array, greatest: bool, earlier: Array
) -> None:
    """The extreme over the offsets, and over the ``earlier`` runs unless they are empty."""
    depth, length = runs.shape
    for z in range(depth):
        for i in range(0, length, _lanes(pixels)):
            at = z * plane + i
            best = (
                _load(earlier, z * length + i) if len(earlier) else _load(pixels, at + offsets[0])
            )
            for k in range(len(offsets)):
                value = _load(pixels, at + offsets[k])
                best = _greatest(best, value) if greatest else _least(best, value)
            _store(runs, z * length + i, best)


@_loop
def select_by_network(
    pixels: Array, plane: int, runs: Array, offsets: Array, place: int, held: Array, pairs: Array
) -> None:
    """Put each pair of held vectors in order, and take the one in the place. Not for NaN."""
    depth, length = runs.shape
    lanes = _lanes(pixels)
    for z in range(depth):
        for i in range(0, length, lanes):
            for k in range(len(offsets)):
                _store(held, k * lanes, _load(pixels, z * plane + i + offsets[k]))
            for k in range(len(pairs)):
                low, high = pairs[k, 0] * lanes, pairs[k, 1] * lanes
                a, b = _load(held, low), _load(held, high)
                _store(held, low, _if_less(a, b, a, b))
                _store(held, high, _if_less(b, a, a, b))
            _store(runs, z * length + i, _load(held, place * lanes))


@_loop
def select_by_bisection(
    pixels: Array, plane: int, runs: Array, offsets: Array, place: int, bits: int
) -> None:
    """Settle unsigned values bit by bit: keep a bit if few enough values lie below the trial."""
    depth, length = runs.shape
    lanes, one, most = _lanes(pixels), _repeat(pixels, 1), _repeat(pixels, place)
    for z in range(depth):
        for i in range(0, length, lanes):
            found = _repeat(pixels, 0)
            for bit in range(bits - 1, -1, -1):
                trial, below = _add(found, _repeat(pixels, 1 << bit)), _repeat(pixels, 0)
                for k in range(len(offsets)):
                    value = _load(pixels, z * plane + i + offsets[k])
                    below = _if_less(value, trial, _add(below, one), below)
                found = _if_less(most, below, found, trial)
            _store(runs, z * length + i, found)
