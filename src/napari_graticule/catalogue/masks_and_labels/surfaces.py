"""Meshes around objects."""

import numpy as np

from napari_graticule import Example, Length, Objects, Surface, checkpoint, kernels, operation
from napari_graticule.catalogue.common.neighborhoods.reach import gaussian_reach


@operation(
    category="Masks and labels",
    keywords=["mesh", "marching cubes", "isosurface", "3D print", "stl"],
    dimensions=(3,),
    example=Example({"labels": "nuclei_3d labels"}),
)
def labels_to_surface(labels: Objects, sigma: Length = 1) -> Surface:
    """A closed mesh of triangles around each 3D object, to look at or to export.

    The mask of each object is smoothed, and marching cubes trace it at one half. Each vertex
    carries the object's id as its value.

    Parameters
    ----------
    sigma
        Smooths the steps between voxels away, and shrinks an object of radius r by about σ²/r. An
        object that would lose half of its voxels is left unsmoothed.
    """
    from skimage.measure import marching_cubes

    objects = kernels.ObjectStatistics(labels)
    margin = gaussian_reach(sigma).astype(int) + 1
    vertices, faces, values = [np.empty((0, 3))], [np.empty((0, 3), int)], [np.empty(0, int)]
    used = 0
    for done, (own, (first, last)) in enumerate(zip(objects.ids, objects.bounds, strict=True)):
        checkpoint(done / len(objects.ids))
        mask = kernels.pad(
            labels[tuple(map(slice, first, last + 1))] == own, margin, border="constant"
        )
        smooth = kernels.gaussian(mask, sigma)
        survives = 2 * np.count_nonzero(smooth > 0.5) > np.count_nonzero(mask)
        # Just off one half, as a tie at a saddle would leave the mesh open.
        corners, triangles, *_ = marching_cubes(
            smooth if survives else mask, 0.4999, gradient_direction="ascent"
        )
        vertices.append(corners + (first - margin))
        faces.append(triangles + used)
        values.append(np.full(len(corners), int(own)))
        used += len(corners)
    mesh = [np.concatenate(parts) for parts in (vertices, faces, values)]
    return Surface(mesh, display={"colormap": "turbo", "shading": "smooth"})
