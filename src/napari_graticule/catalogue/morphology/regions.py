"""The regions that objects span or command."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Example, Grid, LabelMap, Objects, Title, checkpoint, kernels, operation
from napari_graticule.catalogue.common.example_images import letters
from napari_graticule.catalogue.common.objects.nearest import nearest_object


@operation(
    category="Morphology",
    keywords=["SKIZ", "skeleton by influence zones", "Voronoi", "nearest object", "tessellation"],
    memory=48,
)
def influence_zones(
    labels: Objects, method: Literal["zones", "skiz"] = "zones", *, grid: Grid
) -> LabelMap:
    """Share out the background among the objects, as when cells are guessed from their nuclei.

    The zone of object i holds the pixels x with d(x, Xᵢ) ≤ d(x, Xⱼ) for all j, by Euclidean
    distance in the image's unit.

    Parameters
    ----------
    method
        Zones gives each pixel the id of its nearest object. SKIZ, the skeleton by influence zones,
        gives a mask of the lines between the zones; it covers no pixel of an object.
    """
    zones, distance = nearest_object(labels, grid.spacing)
    if method == "zones":
        return zones
    lines = np.zeros(labels.shape, bool)
    for axis in range(labels.ndim):
        ids, far, marked = (np.moveaxis(array, axis, 0) for array in (zones, distance, lines))
        meet = ids[:-1] != ids[1:]
        # Of two pixels, the one further from its object is nearer to the true line.
        first = far[:-1] >= far[1:]
        marked[:-1] |= meet & first
        marked[1:] |= meet & ~first
    return (lines & (labels == 0)).astype(np.uint8)


def _half_spaces(corners: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Normals n and limits c, so that n·x ≤ c within the hull of the pixels' centres."""
    if corners.shape[1] == 2:
        normals = (np.roll(corners, -1, axis=0) - corners)[:, ::-1] * (-1, 1)
        normals *= np.sign(np.vdot(normals, corners))
    else:
        from scipy.spatial import ConvexHull

        normals = ConvexHull(corners).equations[:, :-1]
    # The hull of the corners is that of the centres, dilated by one pixel.
    return normals, (normals @ corners.T).max(axis=1) - np.abs(normals).sum(axis=1) / 2


def _filled(corners: NDArray[Any], shape: NDArray[Any]) -> NDArray[Any]:
    """The pixels of a box that lie in a hull, found from each row's first and last one."""
    normals, limits = _half_spaces(corners)
    rows = np.indices(tuple(shape[:-1])).reshape(len(shape) - 1, -1).T
    room = limits + 1e-7 - rows @ normals[:, :-1].T
    along = normals[:, -1]
    # A face that runs along x gives an infinite bound, of the sign that admits the row or not.
    bounds = room / np.abs(along)
    last, first = bounds[:, along >= 0].min(axis=1), -bounds[:, along < 0].min(axis=1)
    x = np.arange(shape[-1])
    inside: NDArray[Any] = (first[:, None] <= x) & (x <= last[:, None])
    return inside.reshape(shape)


@operation(
    category="Morphology",
    keywords=["bwconvhull", "envelope", "fill concavities"],
    example=Example({"labels": letters}),
)
def convex_hull(
    labels: Objects, together: Annotated[bool, Title("One hull around all")] = False, *, grid: Grid
) -> Objects:
    """Fill the bays and holes of each object, as a rubber band around it would.

    The hull holds the pixels whose centres are weighted means of the centres of the object's
    pixels. Objects keep their own pixels; background within several hulls goes to the nearest.

    Parameters
    ----------
    together
        Give one mask around all objects.
    """
    hulls = (labels != 0).astype(np.uint8) if together else labels.copy()
    objects = kernels.ObjectStatistics(hulls)
    gaps = np.where(hulls == 0, np.float32(np.inf), np.float32(0))
    rows = np.flatnonzero(objects.convex_count > objects.count)
    # Of equally near objects, the one that begins first gets the pixel.
    for done, index in enumerate(rows[np.lexsort(objects.first_pixels[rows].T[::-1])]):
        checkpoint(done / len(rows))
        first, last = objects.bounds[index]
        box, own = tuple(map(slice, first, last + 1)), objects.ids[index]
        inside = _filled(objects.hull_points[index] - first, last + 1 - first) & (gaps[box] > 0)
        if inside.any():
            distances = kernels.distance((hulls[box] != own) | (gaps[box] > 0), grid.spacing)
            inside &= distances < gaps[box]
            hulls[box][inside], gaps[box][inside] = own, distances[inside]
    return hulls
