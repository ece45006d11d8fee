"""Makes results that are of their source's kind and lie where they belong."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_graticule import Calibration, GraticuleError, Grid, Image, Labels, note
from napari_graticule.catalogue.common.items.frames import channels_of

Array: TypeAlias = NDArray[Any]
Raster: TypeAlias = Image | Labels


def like(source: Raster, data: Any, calibration: Calibration | None = None) -> Any:
    """Other pixels of the same kind: labels keep their features, and images their channels."""
    calibration = calibration or source.calibration
    if not data.dtype.isnative:
        data = data.astype(data.dtype.newbyteorder("="))
    if isinstance(source, Labels):
        return Labels(data, calibration=calibration, features=source.features)
    return with_channels_of(source, data, calibration)


def with_channels_of(source: Raster, data: Any, calibration: Calibration) -> Image:
    """An image with the source's channel names and colours, unless its channels are gone."""
    sizes = dict(zip(calibration.axes, data.shape, strict=False))
    channels = channels_of(source) if sizes.get("c", 1) == source.sizes.get("c", 1) else {}
    return Image(data, calibration=calibration, **channels)


def sliced(item: Raster, index: Mapping[str, Any]) -> Any:
    """The data, indexed by the letters of its axes. A dask array stays lazy."""
    return item.data[tuple(index.get(axis, slice(None)) for axis in item.axes)]


def shape_along(item: Raster, axes: str) -> Array:
    """The lengths of some axes."""
    return np.array([item.sizes[axis] for axis in axes])


def chosen_axis(item: Raster, axis: str | None, preferred: str = "") -> str:
    """The given axis, or else the first of the preferred ones that the item has."""
    present = [letter for letter in axis or preferred if letter in item.axes]
    if not present:
        raise GraticuleError(
            f"the image has no {' or '.join(axis or preferred)} axis, only {item.axes}; "
            "give a stack, or name its axes with set_calibration."
        )
    return next((letter for letter in present if item.sizes[letter] > 1), present[0])


def homogeneous(linear: ArrayLike, offset: ArrayLike = 0) -> Array:
    """The matrix of p → linear·p + offset."""
    matrix = np.eye(len(np.asarray(linear)) + 1)
    matrix[:-1, :-1], matrix[:-1, -1] = linear, offset
    return matrix


def about(centre: Array, matrix: Array) -> Array:
    """A homogeneous matrix with its origin moved to a point."""
    identity = np.eye(len(centre))
    return homogeneous(identity, centre) @ matrix @ homogeneous(identity, -centre)


def mapped(matrix: Array, points: Array) -> Array:
    """Rows of coordinates after a homogeneous matrix."""
    moved = points @ matrix[:, :-1].T + matrix[:, -1]
    return moved[:, :-1] / moved[:, -1:]


def true_shape(calibration: Calibration, axes: str) -> Array:
    """The matrix from pixels to coordinates with true angles, counted in steps along x."""
    steps = calibration.grid(axes).matrix
    upper = np.linalg.cholesky(steps.T @ steps).T
    return (upper / np.linalg.norm(upper[:, -1])).round(12)


def pixels_in(target: Calibration, axes: str, source: Calibration, coordinates: Any) -> Array:
    """Rows of another item's coordinates, as the target's pixels along some of its axes."""
    columns = [source.axes.index(axis) for axis in axes]
    return source.to_pixels_of(target, coordinates)[:, columns].round(9)


def between_grids(source: Calibration, target: Calibration, axes: str) -> Array:
    """The homogeneous matrix from one image's pixels to another's, through the world.

    Unless both are calibrated, they are paired pixel by pixel.
    """
    if not (source.is_calibrated(axes) and target.is_calibrated(axes)):
        return np.eye(len(axes) + 1)
    origin, *ends = source.select(axes).to_pixels_of(target, np.eye(len(axes) + 1, len(axes), -1))
    return homogeneous((np.array(ends) - origin).T, origin).round(10)


def without_axis(calibration: Calibration, axis: str) -> Calibration | None:
    """The calibration of the first plane across an axis; None if the world needs that axis."""
    kept = calibration.axes.replace(axis, "")
    index, matrix = calibration.axes.index(axis), calibration.matrix
    tilt = np.delete(matrix[index, :-1], index)
    if not np.allclose(tilt, 0, atol=1e-9 * abs(matrix[index, index])):
        note(f"The image is tilted, so it keeps one step along {axis} to stay in place.")
        return None
    plane = np.delete(np.delete(matrix, index, 0), index, 1)
    selected = calibration.select(kept)
    if np.allclose(selected.matrix, plane, rtol=1e-12, atol=0):
        return selected
    flat = Calibration.of(kept, units=selected.units).resampled(kept, plane)
    return replace(flat, timestamps=selected.timestamps)


def per_axis(item: Raster, numbers: Array, name: str) -> tuple[str, Array]:
    """The spatial axes that typed numbers are for, and the number of each; two are for y and x."""
    axes = "".join(axis for axis in item.axes if axis in ("yx" if len(numbers) == 2 else "zyx"))
    if len(numbers) not in (1, len(axes)) or min(numbers) <= 0:
        raise GraticuleError(
            f"{name} cannot be used; give one number above 0, or one for each of {', '.join(axes)}."
        )
    return axes, np.broadcast_to(numbers, len(axes))


def right_angled_spacing(grid: Grid) -> Array:
    """The spacing, for work that would be wrong on sheared pixels."""
    directions = grid.matrix / grid.spacing
    if not np.allclose(directions.T @ directions, np.eye(len(directions)), atol=1e-4):
        raise GraticuleError("the pixels are sheared; resample the image onto a square grid first.")
    return grid.spacing
