"""What the outline of each object looks like, whatever its place."""

import numpy as np

from napari_graticule import kernels, note, require_memory
from napari_graticule.catalogue.common.objects.rings import Array, Rings, as_complex, counted


def descriptors(labels: Array, matrix: Array, count: int) -> tuple[Array, Array]:
    """The ids, and for each the Fourier coefficients −count to count of its outer outline."""
    rings = Rings.of_edges(labels, matrix)
    require_memory(128 * count * len(rings.counts), "the descriptors", "use fewer harmonics")
    handedness = int(np.sign(np.linalg.det(matrix)))
    areas = rings.areas * handedness
    ids, firsts = np.unique(rings.owners, return_index=True)
    if divided := np.count_nonzero(np.unique(rings.owners[areas > 0], return_counts=True)[1] > 1):
        note(f"{divided:,} of the objects are in several pieces; the largest stands for each.")
    largest = np.lexsort((-areas, rings.owners))[firsts]
    # In a mirrored world the outlines run backwards.
    return ids, rings.chosen(largest).series(count)[:, ::handedness]


def crossings(labels: Array, matrix: Array, count: int) -> tuple[Array, Array, Array]:
    """The ids, and wherever a ray from a centroid meets its object's outline, the ray and how far.

    There are ``count`` rays for each object in turn, anticlockwise on screen from the x axis.
    """
    objects, rings = kernels.ObjectStatistics(labels), Rings.of_edges(labels, matrix)
    require_memory(160 * count * len(rings.counts), "the signatures", "use fewer angles")
    owner = np.searchsorted(objects.ids, rings.owners)[rings.ring]
    points = as_complex(rings.points - (objects.centroid @ matrix.T)[owner]).conj()
    # Each point names the first ray beyond it, so a ray through a point is counted only once.
    angles = np.angle(points)
    rays = np.ceil(angles * count / (2 * np.pi)).astype(int)
    laps = np.rint((angles[rings.following] - angles) / (2 * np.pi)).astype(int)
    swept = rays[rings.following] - laps * count - rays
    edge, place = counted(np.abs(swept))
    ray = (rays + np.minimum(swept, 0))[edge] + place
    back = np.exp(-2j * np.pi * ray / count)
    start, end = points[edge] * back, points[rings.following[edge]] * back
    share = np.nan_to_num(start.imag / (start.imag - end.imag)).clip(0, 1)
    return objects.ids, owner[edge] * count + ray % count, np.abs(start + share * (end - start))


def signatures(labels: Array, matrix: Array, count: int, pick: np.ufunc) -> tuple[Array, Array]:
    """The ids, and for each a row of the distance picked along each ray, or NaN if it misses."""
    ids, rays, distances = crossings(labels, matrix, count)
    picked = np.full(len(ids) * count, np.nan)
    pick.at(picked, rays, distances)
    return ids, picked.reshape(len(ids), count)
