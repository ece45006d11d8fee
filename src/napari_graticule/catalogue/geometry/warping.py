"""Bending an image: by landmarks, by a field of vectors, or against a lens's distortion."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Border,
    Example,
    GraticuleError,
    Image,
    Length,
    MarginValue,
    Points,
    Range,
    Title,
    Vectors,
    When,
    checkpoint,
    doubt,
    kernels,
    note,
    operation,
    registry,
)
from napari_graticule.catalogue.common.items.placement import (
    Array,
    between_grids,
    homogeneous,
    mapped,
    pixels_in,
    shape_along,
    true_shape,
)
from napari_graticule.catalogue.common.items.resampling import (
    Interpolation,
    Lattice,
    grid_of,
    require_room,
    warped,
)
from napari_graticule.catalogue.geometry._fitting import fitted_curve, fitted_matrix

_MARKS = np.array([[40, 40], [40, 340], [260, 340], [260, 40], [150, 190], [90, 120], [200, 280]])
_MOVES = np.array([[15, 20], [-10, -5], [5, -25], [-20, 10], [-8, 12], [4, 14], [-3, -6]])
_VISIBLE_ERROR = 0.5  # pixels
_MOST_INVERSION_STEPS, _WHOLE_STEPS = 30, 4
_CLOSE_ENOUGH = 0.01  # pixels


@operation(
    category="Geometry",
    title="Warp by landmarks",
    keywords=["control points", "bigwarp", "fitgeotrans", "homography", "rectify", "tps"],
    example=Example(
        {"points": lambda _: Points(_MARKS), "targets": lambda _: Points(_MARKS + _MOVES)}
    ),
)
def warp_landmarks(
    image: Image,
    points: Points,
    targets: Points,
    reference: Image | None = None,
    method: Literal["rigid", "affine", "perspective", "polynomial", "thin_plate"] = "affine",
    degree: Annotated[int, Range(1, 5), When(method="polynomial")] = 2,
    interpolation: Interpolation = "linear",
    border: Border = "constant",
    border_value: MarginValue = 0,
) -> Image:
    """Move or bend the image so that marked points land on their partners.

    The mapping from the targets back to the points is fitted by least squares, and the distance
    that remains is reported. Points on several slices give a 3D mapping; otherwise all slices are
    warped alike.

    Parameters
    ----------
    points
        Landmarks on the image.
    targets
        Where each is to go, in the same order.
    reference
        The image on which the targets were marked. The result then has its pixels.
    method
        In 2D, rigid turns and moves (from 2 pairs), affine also scales and shears (3), perspective
        rectifies a slanted view (4), polynomial bends smoothly (6 for degree 2), and thin_plate
        meets every pair exactly with the least bending (3).
    degree
        Of the polynomial.
    """
    if len(points.data) != len(targets.data) or not len(points.data):
        raise GraticuleError(
            f"there are {len(points.data)} points and {len(targets.data)} targets; "
            "mark them in pairs."
        )
    canvas = image if reference is None else reference
    axes = "zyx" if all("z" in item.axes for item in (image, canvas, points, targets)) else "yx"
    sources = pixels_in(image.calibration, axes, points.calibration, points.data)
    ends = pixels_in(canvas.calibration, axes, targets.calibration, targets.data)
    if axes == "zyx" and max(np.ptp(sources[:, 0]), np.ptp(ends[:, 0])) < 0.5:
        axes, sources, ends = "yx", sources[:, 1:], ends[:, 1:]
    lengths = homogeneous(true_shape(image.calibration, axes))
    into = lengths @ between_grids(canvas.calibration, image.calibration, axes)
    out = np.linalg.inv(lengths)
    start, end = mapped(into, ends), mapped(lengths, sources)
    onto = None if reference is None else grid_of(reference, image, axes)
    if method in ("polynomial", "thin_plate"):
        curve = fitted_curve(start, end, method, degree)
        lattice = Lattice(shape_along(canvas, axes))
        backward = lattice.filled(lattice.evaluated(lambda p: mapped(out, curve(mapped(into, p)))))
    else:
        matrix = fitted_matrix(start, end, method)
        curve, backward = partial(mapped, matrix), out @ matrix @ into
    error = math.sqrt(((curve(start) - end) ** 2).sum(axis=1).mean())
    note(f"The landmarks are met to {error:.2f} pixels (root mean square).", error=error)
    return warped(image, axes, backward, (interpolation, border, border_value), onto)


@operation(
    category="Geometry",
    title="Warp by vectors",
    keywords=["displacement field", "deformation", "optical flow", "elastic", "imwarp"],
    example=Example({"vectors": lambda _: Vectors(np.stack([_MARKS, _MOVES], axis=1))}),
)
def warp_field(
    image: Image,
    vectors: Vectors,
    inverse: bool = False,
    interpolation: Interpolation = "linear",
    border: Border = "constant",
    border_value: MarginValue = 0,
) -> Image:
    """Push the content along a field of vectors, from the tail of each to its tip.

    The point p goes to p + t(p). Between the vectors, t is interpolated linearly; beyond them it
    carries on from the outer ones. Vectors in one plane act on every slice.

    Parameters
    ----------
    vectors
        The displacements, on a grid or scattered.
    inverse
        Pull the content back from the tips to the tails, which undoes a measured deformation.
    """
    if not len(vectors.data):
        raise GraticuleError("there are no vectors; give at least one.")
    for index, axis in enumerate(vectors.axes):
        if axis not in image.calibration.spatial_axes and np.ptp(vectors.data[:, 0, index]):
            raise GraticuleError(f"the vectors are spread along {axis}; give those of one step.")
    axes = "zyx" if "z" in image.axes and "z" in vectors.axes else "yx"
    tails, tips = (
        pixels_in(image.calibration, axes, vectors.calibration, ends)
        for ends in (vectors.data[:, 0], vectors.data.sum(axis=1))
    )
    if axes == "zyx" and not np.ptp([tails[:, 0], tips[:, 0]]):
        axes, tails, tips = "yx", tails[:, 1:], tips[:, 1:]
    lattice = Lattice(shape_along(image, axes), least_nodes=len(tails))
    field = lattice.evaluated(_interpolator(tails, tips - tails, shape_along(image, axes)))
    shifts = field if inverse else _undone(field, lattice)
    backward = lattice.filled(lattice.nodes + shifts)
    return warped(image, axes, backward, (interpolation, border, border_value))


def _interpolator(places: Array, values: Array, extent: Array) -> Callable[[Array], Array]:
    from scipy import interpolate, spatial

    ticks, cells = zip(*(np.unique(x, return_inverse=True) for x in places.T), strict=True)
    shape = [len(each) for each in ticks]
    if math.prod(shape) == len(places) == len(np.unique(np.ravel_multi_index(cells, shape))):
        table = np.empty((len(shape), *shape))
        table[:, *cells] = values.T

        def on_grid(points: Array) -> Array:
            pairs = zip(points.T, ticks, strict=True)
            at = np.array([np.interp(x, known, np.arange(len(known))) for x, known in pairs])
            return np.column_stack([kernels.warp(each, at, border="nearest") for each in table])

        return on_grid

    # Far corners put every pixel within a triangle, so the field has no step at the outer vectors.
    low, high = np.minimum(places.min(axis=0), 0), np.maximum(places.max(axis=0), extent)
    corners = np.array([*itertools.product(*zip(2 * low - high, 2 * high - low, strict=True))])
    nearest = spatial.KDTree(places).query(corners)[1]
    scattered: Callable[[Array], Array] = interpolate.LinearNDInterpolator(
        np.vstack([places, corners]), np.vstack([values, values[nearest]])
    )
    return scattered


def _undone(field: Array, lattice: Lattice) -> Array:
    """The shifts s back to where each node came from: s = −t(node + s), found by iteration."""
    nodes = lattice.nodes.reshape(len(field), -1)
    field = np.ascontiguousarray(field)
    shifts = -field.reshape(nodes.shape)
    moving = np.arange(nodes.shape[1])
    for step in range(_MOST_INVERSION_STEPS):
        checkpoint(step / _MOST_INVERSION_STEPS)
        places = (nodes[:, moving] + shifts[:, moving]) / lattice.step
        change = -np.stack([kernels.warp(each, places, border="nearest") for each in field])
        change -= shifts[:, moving]
        # Where the field stretches the image to twice its size or more, only half steps settle.
        shifts[:, moving] += change if step < _WHOLE_STEPS else change / 2
        moving = moving[np.abs(change).max(axis=0) > _CLOSE_ENOUGH]
        if not len(moving):
            break
    if np.abs(change).max() > _VISIBLE_ERROR:
        doubt("The field folds or stretches too much to be undone; shorten the vectors.")
    return shifts.reshape(field.shape)


def _distorted_wall(load: Any) -> Any:
    return registry["correct_distortion"](load("brick"), k1=0.15)


@operation(
    category="Geometry",
    title="Correct lens distortion",
    keywords=["barrel", "pincushion", "radial", "undistort", "fisheye"],
    dimensions=(2,),
    example=Example({"image": _distorted_wall}),
)
def correct_distortion(
    image: Image,
    k1: Annotated[float, Range(-1, 1, 0.01), Title("Distortion (k1)")] = -0.1,
    k2: Annotated[float, Range(-1, 1, 0.01), Title("At the corners (k2)")] = 0,
    center: Annotated[Length | None, Title("Centre")] = None,
    interpolation: Interpolation = "linear",
    border: Border = "constant",
    border_value: MarginValue = 0,
) -> Image:
    """Straighten lines that a lens has bent outwards (barrel) or inwards (pincushion).

    The result at the distance r from the centre is the image at r·(1 + k1·r² + k2·r⁴), with r = 1
    at half the image's diagonal. The scale at the centre stays as it is.

    Parameters
    ----------
    k1
        The lens's distortion: negative for barrel, positive for pincushion.
    k2
        A further term that acts mostly near the corners.
    center
        Where the optical axis meets the image, from its first pixel. Without it, the middle.
    """
    shape = shape_along(image, "yx")
    require_room(shape, 48)
    middle = (shape - 1) / 2 if center is None else center
    steps = np.linalg.norm(true_shape(image.calibration, "yx"), axis=0)
    steps /= np.linalg.norm(steps * shape) / 2
    y, x = np.arange(shape[0])[:, None] - middle[0], np.arange(shape[1]) - middle[1]
    squared = (y * steps[0]) ** 2 + (x * steps[1]) ** 2
    stretch = 1 + squared * (k1 + k2 * squared)
    backward = np.stack([middle[0] + y * stretch, middle[1] + x * stretch])
    return warped(image, "yx", backward, (interpolation, border, border_value))
