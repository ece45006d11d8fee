"""A row, a point or an outline for each object."""

from typing import Annotated

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Objects,
    Points,
    Range,
    Shapes,
    Table,
    When,
    kernels,
    operation,
)
from napari_graticule.catalogue.measurement._features import (
    DEFAULT_FEATURES,
    Channels,
    Features,
    by_channel,
    measured,
)

_WITH_IMAGE = Example({"image": "coins"})


@operation(
    category="Measurement",
    title="Measure objects",
    keywords=["regionprops", "area", "volume", "intensity", "results table"],
    color="samples",
    example=_WITH_IMAGE,
    by_object=True,
)
def measure(
    labels: Objects,
    image: Grey | None = None,
    features: Features = DEFAULT_FEATURES,
    corner_step: Annotated[
        int,
        Range(1, 1000),
        When(lambda features: bool({"curvature", "bending_energy"} & {*features})),
    ] = 3,
    corner_angle: Annotated[
        float, Range(0, 180), When(lambda features: "curvature" in features)
    ] = 45,
    channels: Channels = "rows",
    *,
    grid: Grid,
) -> Table:
    """Size, shape and brightness of each object, in physical units.

    There is a row for each label in each frame and channel. The centroid is in world coordinates.
    Perimeter and surface follow Crofton's formula. The major axis is that of the ellipse with the
    same second moments. The Feret diameter and the convex hull (solidity = size / hull) go through
    pixel corners in 2D, and are corrected for the staircase of voxels in 3D. The standard deviation
    divides by n. A colour image gives each intensity for its luminance, and for red, green and
    blue. Angles run anticlockwise from the x axis as seen on screen. What is undefined for an
    object, such as the orientation of a disk, is NaN.
    ``gr.measurements`` holds every measurement with its definition.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    image
        Where intensities are read.
    features
        What to measure. "size" gives the column area in 2D and volume in 3D, and "boundary" gives
        perimeter or surface_area. Asking for "area" or "perimeter" keeps that name in 3D too.
    corner_step
        The outline's turn at a pixel is that between the lines to the pixels so many steps before
        and after it.
    corner_angle
        A turn of more than so many degrees counts towards the curvature.
    channels
        A row for each channel, with its name under channel; or one row for each object, with
        columns such as mean_DAPI and mean_GFP.
    """
    table = measured(
        features, labels, image, grid, corner_step=corner_step, corner_angle=corner_angle
    )
    return by_channel(table, features, channels)


@operation(
    category="Measurement",
    keywords=["centres", "centers", "points"],
    color="samples",
    example=_WITH_IMAGE,
    by_object=True,
)
def centroids(
    labels: Objects, image: Grey | None = None, features: Features = DEFAULT_FEATURES, *, grid: Grid
) -> Points:
    """A point at the mean position of each object's pixels, carrying its measurements.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    image
        Where intensities are read.
    features
        What each point carries, as in Measure objects.
    """
    rows = measured(features, labels, image, grid).data
    return Points(kernels.ObjectStatistics(labels).centroid, features=rows)


@operation(
    category="Measurement",
    keywords=["contours", "polygons", "ROIs", "boundaries"],
    dimensions=(2,),
    color="samples",
    example=_WITH_IMAGE,
    by_object=True,
)
def outlines(
    labels: Objects, image: Grey | None = None, features: Features = DEFAULT_FEATURES, *, grid: Grid
) -> Shapes:
    """A polygon around each object, carrying its measurements.

    It runs along the edges of the pixels and leaves holes open, so it encloses exactly the object.
    A 3D object gets a polygon, with the measurements of that section, in each slice.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    image
        Where intensities are read.
    features
        What each polygon carries, as in Measure objects.
    """
    polygons = [Shapes.join_rings(rings) for rings in kernels.contours(labels)]
    return Shapes(polygons, features=measured(features, labels, image, grid).data)
