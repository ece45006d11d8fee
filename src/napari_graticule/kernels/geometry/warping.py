"""Resamples an image at any positions."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.runtime.borders import BORDERS, fill_value, pad
from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import (
    Array,
    as_volume,
    frozen,
    numeric,
    require_choice,
    spatial,
)
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.dtypes import float_dtype, saturate
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.memory import require_memory
from napari_graticule.model.progress import checkpoint

# Gives the (z, y, x) rows of the places that a range of the result's pixels comes from.
_Places: TypeAlias = Callable[[int, int], Array]

_REFLECT, _NEAREST, _CONSTANT, _WRAP, _LINEAR = range(len(BORDERS))
_CHUNK = 16384
# A cubic spline has forgotten a pixel, to one part in ten million, at this distance.
_SPLINE_REACH = 12
_FARTHEST = 1e15


def warp(
    image: ArrayLike,
    matrix_or_coordinates: ArrayLike,
    shape: Sequence[int] | None = None,
    *,
    order: int = 1,
    border: str = "constant",
    fill: float = 0,
) -> Array:
    """Take each pixel of the result from a place in the image.

    The places come from a homogeneous matrix that acts on the result's pixel indices, or from
    one array of coordinates per axis. Order 0 takes the nearest pixel and keeps the type; 1 is
    linear and 3 a cubic spline. A place that is not finite gives ``fill``.
    """
    array = spatial(image)
    require_choice(border, BORDERS, "border")
    if order not in (0, 1, 3):
        raise GraticuleError(f"The order is {order}; use 0, 1 or 3.")
    if not array.size:
        raise GraticuleError("An empty image cannot be resampled; give one with pixels.")
    places, shape = _places(numeric(matrix_or_coordinates), shape, array)
    dtype = float_dtype(array.dtype) if order else array.dtype
    require_memory(math.prod(shape) * dtype.itemsize, "The result", "make it smaller")
    result = np.empty(shape, dtype)
    constant = fill_value(fill, dtype)
    if order == 0:
        _nearest(array, places, border, constant, result)
    elif order == 1:
        _interpolate(array, places, 1, 0, border, constant, result)
    else:
        _cubic(array, places, border, constant, result)
    return result


def _places(
    given: Array, shape: Sequence[int] | None, image: Array
) -> tuple[_Places, tuple[int, ...]]:
    ndim = image.ndim
    if given.shape == (ndim + 1, ndim + 1):
        sizes = image.shape if shape is None else tuple(shape)
        if len(sizes) != ndim or not all(size >= 0 and size % 1 == 0 for size in sizes):
            raise GraticuleError(f"The shape is {sizes}; give {ndim} whole numbers of 0 or more.")
        if not np.isfinite(given).all():
            raise GraticuleError("The matrix includes NaN or infinity; give finite numbers.")
        sizes = tuple(int(size) for size in sizes)
        matrix = np.zeros((4, 4))
        matrix[-ndim - 1 :, -ndim - 1 :] = given

        def transformed(start: int, stop: int) -> Array:
            places = np.empty((3, stop - start))
            _transform(matrix, start, sizes[-2], sizes[-1], places)
            return places

        return transformed, sizes
    if given.shape[:1] != (ndim,) or (shape is not None and tuple(shape) != given.shape[1:]):
        raise GraticuleError(
            f"The mapping has shape {given.shape}; give a {ndim + 1} × {ndim + 1} matrix, "
            f"or {ndim} arrays of coordinates in the shape of the result."
        )
    rows = given.reshape(ndim, -1)

    def listed(start: int, stop: int) -> Array:
        places = np.zeros((3, stop - start))
        places[-ndim:] = rows[:, start:stop]
        return places

    return listed, given.shape[1:]


def _in_chunks(work: Callable[[Array, Array], None], places: _Places, result: Array) -> None:
    flat = result.reshape(-1)
    if flat.size:
        pieces = 1 + flat.size // _CHUNK
        in_pieces(lambda a, b: work(places(a, b), flat[a:b]), flat.size, flat.size, pieces=pieces)


def _nearest(image: Array, places: _Places, border: str, fill: float, result: Array) -> None:
    pixels = frozen(as_volume(image))
    precise = frozen(pixels.astype(np.float64)) if border == "linear" else pixels

    def work(points: Array, target: Array) -> None:
        indices = np.empty(len(target), np.intp)
        _nearest_indices(points, pixels.shape, BORDERS.index(border), indices)
        pixels.reshape(-1).take(indices, mode="clip", out=target)
        outside = indices < 0
        if border == "linear":
            values = np.empty(np.count_nonzero(outside))
            rounded = np.ascontiguousarray(np.floor(points[:, outside] + 0.5))
            _sample(precise, rounded, 1, 3 - image.ndim, _LINEAR, float(fill), values)
            target[outside] = saturate(values, target.dtype)
        else:
            target[outside] = fill

    _in_chunks(work, places, result)


def _interpolate(
    image: Array, places: _Places, order: int, margin: int, border: str, fill: float, result: Array
) -> None:
    pixels = frozen(as_volume(image).astype(result.dtype, copy=False))
    first_axis = 3 - image.ndim

    def work(points: Array, target: Array) -> None:
        if margin:
            points[first_axis:] += margin
        _sample(pixels, points, order, first_axis, BORDERS.index(border), float(fill), target)

    _in_chunks(work, places, result)


def _cubic(image: Array, places: _Places, border: str, fill: float, result: Array) -> None:
    from scipy import ndimage

    # The spline's filter would carry one NaN over the whole image. So it is fitted without them,
    # and they go back where linear interpolation puts them.
    gaps = ~np.isfinite(image)
    open_border = border == "constant" and not math.isfinite(fill)
    values = image.astype(result.dtype)
    if gaps.any():
        closest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
        values = values[tuple(closest)]
    extension = "nearest" if open_border else border
    margin = 0 if extension in ("reflect", "wrap") else _SPLINE_REACH
    # A slope is continued from the outermost coefficients, so these must be far from the end too.
    spare = margin if extension == "linear" else 0
    values = pad(values, margin + spare, border=extension, fill=fill)
    mode = {"wrap": "grid-wrap", "constant": "mirror"}.get(extension, "reflect")
    for axis in range(values.ndim):
        checkpoint()
        ndimage.spline_filter1d(values, 3, axis, output=values, mode=mode)
    values = values[tuple(slice(spare, length - spare) for length in values.shape)]
    _interpolate(values, places, 3, margin, extension, fill, result)
    if open_border or gaps.any():
        linear = np.empty_like(result)
        _interpolate(image, places, 1, 0, border, fill, linear)
        np.copyto(result, linear, where=~np.isfinite(linear))


@compiled
def _transform(matrix: Array, start: int, height: int, width: int, places: Array) -> None:
    done = 0
    while done < places.shape[1]:
        row, first = divmod(start + done, width)
        z, y = divmod(row, height)
        count = min(width - first, places.shape[1] - done)
        divisor, tilt = matrix[3, 0] * z + matrix[3, 1] * y + matrix[3, 3], matrix[3, 2]
        for axis in range(3):
            origin = matrix[axis, 0] * z + matrix[axis, 1] * y + matrix[axis, 3]
            step, target = matrix[axis, 2], places[axis, done:]
            for i in range(count):
                target[i] = (origin + step * (first + i)) / (divisor + tilt * (first + i))
        done += count


@compiled
def _source(index: int, length: int, border: int) -> int:
    """The pixel that a position repeats, or -1 if it repeats none."""
    if 0 <= index < length:
        return index
    if border == _WRAP:
        return index % length
    if border == _REFLECT:
        phase = index % (2 * length)
        return min(phase, 2 * length - 1 - phase)
    return min(max(index, 0), length - 1) if border == _NEAREST else -1


@compiled
def _nearest_indices(points: Array, shape: tuple[int, ...], border: int, indices: Array) -> None:
    for i in range(len(indices)):
        flat = 0
        for axis in range(3):
            place, length = points[axis, i], shape[axis]
            index = -1
            if abs(place) < _FARTHEST:
                if border == _REFLECT and not 0 <= place <= length - 1:  # ties go up once mirrored
                    phase = (place + 0.5) % (2 * length)
                    place = min(phase, 2 * length - phase) - 0.5
                index = _source(math.floor(place + 0.5), length, border)
            if index < 0:
                flat = -1
                break
            flat = flat * length + index
        indices[i] = flat


@compiled
def _sample(
    pixels: Array,
    points: Array,
    order: int,
    first_axis: int,
    border: int,
    fill: float,
    result: Array,
) -> None:
    """Terms of no weight are left out, so that NaN does not spread where pixels only move."""
    indices, weights = np.empty((3, 8), np.int64), np.empty((3, 8), np.float64)
    counts = np.empty(3, np.int64)
    indices[0, 0], weights[0, 0], counts[0] = 0, 1.0, 1
    depth, height, width = pixels.shape
    for i in range(len(result)):
        z, y, x = points[0, i], points[1, i], points[2, i]
        if order == 1 and 0 <= z <= depth - 1 and 0 <= y < height - 1 and 0 <= x < width - 1:
            plane, row, column = int(z), int(y), int(x)
            w, v, u = z - plane, y - row, x - column
            total = 0.0
            for k in range(2 if w else 1):
                a, b = pixels[plane + k, row, column], pixels[plane + k, row, column + 1]
                c, d = pixels[plane + k, row + 1, column], pixels[plane + k, row + 1, column + 1]
                value = (1 - v) * ((1 - u) * a + u * b) + v * ((1 - u) * c + u * d)
                total += (w if k else 1 - w) * value
            if math.isfinite(total):
                result[i] = total
                continue
        if not abs(z) + abs(y) + abs(x) < _FARTHEST:
            result[i] = fill
            continue
        for axis in range(first_axis, 3):
            length, whole = pixels.shape[axis], math.floor(points[axis, i])
            fraction, count = points[axis, i] - whole, 0
            for tap in range(-(order // 2), order // 2 + 2):
                t = abs(tap - fraction)
                if order == 1:
                    weight = 1 - t
                else:
                    weight = (t * t * (3 * t - 6) + 4) / 6 if t < 1 else (2 - t) ** 3 / 6
                if weight == 0:
                    continue
                index = _source(whole + tap, length, border)
                if index < 0 and border == _LINEAR:
                    index = 0 if whole + tap < 0 else length - 1
                    beyond = weight * abs(whole + tap - index)
                    indices[axis, count] = index - 1 if index else min(1, length - 1)
                    weights[axis, count] = -beyond
                    weight, count = weight + beyond, count + 1
                indices[axis, count], weights[axis, count] = index, weight
                count += 1
            counts[axis] = count
        total = 0.0
        for k in range(counts[0]):
            for j in range(counts[1]):
                plane, row, line = indices[0, k], indices[1, j], 0.0
                for n in range(counts[2]):
                    column = indices[2, n]
                    known = plane | row | column >= 0
                    line += weights[2, n] * (pixels[plane, row, column] if known else fill)
                total += weights[0, k] * weights[1, j] * line
        result[i] = total
