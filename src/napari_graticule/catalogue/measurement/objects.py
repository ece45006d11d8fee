"""A row, a point or an outline for each object."""

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Objects,
    Points,
    Shapes,
    Table,
    kernels,
    operation,
)
from napari_graticule.catalogue.measurement._features import (
    DEFAULT_FEATURES,
    Features,
    Subject,
    measured,
)

_WITH_IMAGE = Example({"image": "coins"})


@operation(
    category="Measurement",
    title="Measure objects",
    keywords=["regionprops", "area", "volume", "intensity", "results table"],
    example=_WITH_IMAGE,
)
def measure(
    labels: Objects, image: Grey | None = None, features: Features = DEFAULT_FEATURES, *, grid: Grid
) -> Table:
    """Size, shape and brightness of each object, in physical units.

    There is a row for each label in each frame and channel. The centroid is in world coordinates.
    Perimeter and surface follow Crofton's formula. The major axis is that of the ellipse with the
    same second moments. The Feret diameter and the convex hull (solidity = size / hull) go through
    pixel corners. The standard deviation divides by n. A colour image is taken by its luminance.

    Parameters
    ----------
    labels
        The objects. The blobs of a mask count as one object each.
    image
        Where intensities are read.
    features
        What to measure. "size" gives the column area in 2D and volume in 3D, and "boundary" gives
        perimeter or surface_area. Asking for "area" or "perimeter" keeps that name in 3D too.
    """
    return measured(Subject(labels, image, grid), features)


@operation(category="Measurement", keywords=["centres", "centers", "points"], example=_WITH_IMAGE)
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
    subject = Subject(labels, image, grid)
    return Points(subject.objects.centroid, features=measured(subject, features).data)


@operation(
    category="Measurement",
    keywords=["contours", "polygons", "ROIs", "boundaries"],
    dimensions=(2,),
    example=_WITH_IMAGE,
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
    return Shapes(polygons, features=measured(Subject(labels, image, grid), features).data)
