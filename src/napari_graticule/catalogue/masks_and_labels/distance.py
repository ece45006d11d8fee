"""How far each pixel is from the background."""

from typing import Literal

from napari_graticule import Example, Grid, Mask, Real, kernels, operation


@operation(
    category="Masks and labels",
    keywords=["distance map", "EDM", "bwdist"],
    memory=16,
    example=Example({"mask": "nuclei mask"}),
)
def distance_transform(
    mask: Mask,
    method: Literal["euclidean", "cityblock", "chessboard", "chamfer"] = "euclidean",
    *,
    grid: Grid,
) -> Real:
    """Distance from each foreground pixel to the nearest background pixel, in the image's unit.

    Its peaks are the centres of objects and their heights the radii. What lies beyond the image's
    edge does not count as background, so a mask without any background is infinite everywhere.

    Parameters
    ----------
    method
        Euclidean is the straight line, √Σd². City block is Σ|d| and chessboard is max|d|. Chamfer
        counts a straight step as 3/3, a diagonal one as 4/3 and one across a voxel as 5/3.
    """
    return kernels.distance(mask, grid.spacing, metric=method)
