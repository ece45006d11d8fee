"""How large objects are, where they lie, and how many parts and holes they have."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from napari_graticule import Grid, checkpoint, measurement, require_memory
from napari_graticule.catalogue.common.items.placement import right_angled_spacing
from napari_graticule.catalogue.measurement._arrays import Array, totals

_BYTES_PER_DISTANCE = 60


def _masks(objects: Any, labels: Array) -> Iterator[Array]:
    """Each object alone in its box, with a margin of background."""
    for label, (low, high) in zip(objects.ids, objects.bounds.tolist(), strict=True):
        checkpoint()
        own = labels[tuple(slice(a, b + 1) for a, b in zip(low, high, strict=True))]
        mask = np.zeros([length + 2 for length in own.shape], bool)
        mask[(slice(1, -1),) * own.ndim] = own == label
        yield mask


def _cells(mask: Array) -> Array:
    """On a lattice of half steps: the pixels, edges and corners that the object touches."""
    for axis in range(mask.ndim):
        doubled = np.repeat(mask.swapaxes(0, axis), 2, axis=0)
        mask = (doubled[1:] | doubled[:-1]).swapaxes(0, axis)
    return mask


@measurement(
    group="Size", title="Area or volume", power=lambda ndim: ndim, columns=("area", "volume")
)
def size(objects: Any) -> Any:
    """The number of pixels times the size of one."""
    return objects.size


@measurement(
    group="Size",
    title="Perimeter or surface",
    power=lambda ndim: ndim - 1,
    columns=("perimeter", "surface_area"),
)
def boundary(objects: Any) -> Any:
    """By Crofton's formula, with the boundaries of holes. The most accurate perimeter."""
    return objects.boundary


@measurement(group="Size")
def pixel_count(objects: Any) -> Any:
    """The number of pixels or voxels."""
    return objects.count


@measurement(group="Size", power=1)
def equivalent_diameter(size: Array, labels: Array) -> Array:
    """The diameter of the disk or ball of the same size."""
    return np.sqrt(4 * size / np.pi) if labels.ndim == 2 else np.cbrt(6 * size / np.pi)


@measurement(group="Size", power=lambda ndim: ndim, columns=("convex_area", "convex_volume"))
def convex_size(objects: Any, labels: Array) -> Any:
    """The area of the hull of the pixels' corners; in 3D, the voxels in the hull of the centres."""
    if labels.ndim == 2:
        return objects.convex_size
    return objects.size * (objects.convex_count / objects.count)


@measurement(group=None)
def enclosed(objects: Any, labels: Array) -> Array:
    """The number of holes, and of pixels in them."""
    from scipy import ndimage

    faces = ndimage.generate_binary_structure(labels.ndim, 1)
    gaps = (ndimage.label(~mask, faces) for mask in _masks(objects, labels))
    found = [(count - 1, np.count_nonzero(numbers > 1)) for numbers, count in gaps]
    return np.array(found, np.int64).reshape(-1, 2)


@measurement(group="Size", power=lambda ndim: ndim, columns=("filled_area", "filled_volume"))
def filled_size(size: Array, pixel_count: Array, enclosed: Array) -> Array:
    """The size with the holes filled."""
    return size + size / pixel_count * enclosed[:, 1]


@measurement(group="Size", power=1)
def thickness(objects: Any, labels: Array, grid: Grid) -> Array:
    """The diameter of the largest disk or ball within the pixels, centred on a half step."""
    from scipy import ndimage

    steps = right_angled_spacing(grid) / 2
    lattices = (2 * (np.diff(objects.bounds, axis=1) + 3)).prod(axis=-1)
    needed = _BYTES_PER_DISTANCE * int(lattices.max(initial=0))
    require_memory(needed, "the thickness of the largest object", "leave thickness out")
    insides = (~_cells(~mask) for mask in _masks(objects, labels))
    return 2 * np.array([ndimage.distance_transform_edt(own, steps).max() for own in insides])


@measurement(group="Size")
def erosion_steps(objects: Any, labels: Array) -> Array:
    """How many erosions by a 3 × 3 square or cube remove the object."""
    from scipy import ndimage

    depths = (ndimage.distance_transform_cdt(m, "chessboard") for m in _masks(objects, labels))
    return np.array([depth.max() for depth in depths], np.int64)


@measurement(group="Position", power=1)
def centroid(objects: Any, grid: Grid) -> Array:
    """The mean position of the pixels, in world coordinates."""
    return grid.to_world(objects.centroid)


@measurement(group="Position", title="Bounding box")
def bounds(objects: Any, grid: Grid) -> dict[str, Array]:
    """The index of the first and of the last pixel along each axis."""
    indices = objects.bounds + grid.start
    return {
        f"{end}_{axis}": indices[:, row, column]
        for row, end in enumerate(("first", "last"))
        for column, axis in enumerate(grid.axes)
    }


@measurement(group="Position", title="Size along each axis", power=1)
def span(objects: Any, grid: Grid) -> Array:
    """The sides of the bounding box along the image's axes."""
    return (np.diff(objects.bounds, axis=1)[:, 0] + 1) * grid.spacing


@measurement(group="Position")
def touches_border(objects: Any, grid: Grid, frame_shape: tuple[int, ...]) -> Array:
    """Whether a pixel lies at the edge of the image, so that the object may be cut off."""
    indices = objects.bounds + grid.start
    return ((indices[:, 0] == 0) | (indices[:, 1] + 1 == frame_shape)).any(axis=1)


@measurement(group="Position", power=lambda ndim: ndim - 1)
def border_contact(objects: Any, grid: Grid, frame_shape: tuple[int, ...]) -> Array:
    """The length or area along which the object meets the edge of the image."""
    faces = grid.pixel_size * np.linalg.norm(np.linalg.inv(grid.matrix), axis=1)
    contact = np.zeros(len(objects.ids))
    for index, start, length, face in zip(
        objects.indices, grid.start, frame_shape, faces, strict=True
    ):
        for edge in (0, length - 1):
            contact += face * totals((index == edge - start).astype(np.int64), objects.count)
    return contact


@measurement(group="Topology")
def holes(enclosed: Array) -> Array:
    """The number of enclosed gaps (cavities in 3D), whose pixels join by their faces."""
    return enclosed[:, 0]


@measurement(group="Topology")
def parts(objects: Any, labels: Array) -> Array:
    """The number of separate pieces. Pixels that touch at a corner are joined."""
    from scipy import ndimage

    full = np.ones((3,) * labels.ndim, bool)
    return np.array([ndimage.label(mask, full)[1] for mask in _masks(objects, labels)], np.int64)


@measurement(group="Topology")
def euler_number(objects: Any, labels: Array) -> Array:
    """Parts − holes in 2D, and parts − tunnels + cavities in 3D."""
    # A cell that lies on the pixels' middles along k axes has k dimensions.
    kinds = [
        ((-1) ** shifts.count(0), tuple(slice(shift, None, 2) for shift in shifts))
        for shifts in product((0, 1), repeat=labels.ndim)
    ]
    counts = [
        sum(sign * np.count_nonzero(cells[kind]) for sign, kind in kinds)
        for cells in map(_cells, _masks(objects, labels))
    ]
    return np.array(counts, np.int64)
