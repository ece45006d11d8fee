"""Moving the content of an image by a matrix."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Border,
    Example,
    GraticuleError,
    Image,
    Length,
    MarginValue,
    Matrix,
    Range,
    Title,
    operation,
)
from napari_graticule.catalogue.common.items.placement import (
    Array,
    about,
    chosen_axis,
    homogeneous,
    shape_along,
    true_shape,
)
from napari_graticule.catalogue.common.items.resampling import Interpolation, moved

Expand = Annotated[bool, Title("Enlarge to fit")]


@operation(category="Geometry", keywords=["shift", "move", "offset", "imtranslate"])
def translate(
    image: Image,
    shift: Annotated[Length, Range(-1e9, 1e9)] = 10,
    interpolation: Interpolation = "linear",
    border: Border = "constant",
    border_value: MarginValue = 0,
) -> Image:
    """Move the content within the image, also by fractions of a pixel.

    The result at p is the image at p − shift. The layer keeps its place in the world.

    Parameters
    ----------
    shift
        How far to move along each axis; positive is down and to the right.
    """
    forward = homogeneous(np.eye(len(shift)), shift)
    sampling = (interpolation, border, border_value)
    return moved(image, image.calibration.spatial_axes, forward, sampling, expand=False)


@operation(
    category="Geometry",
    keywords=["turn", "tilt", "imrotate", "rot90"],
    example=Example(params={"angle": 30}),
)
def rotate(
    image: Image,
    angle: Annotated[float, Range(-360, 360)] = 90,
    axis: Annotated[Literal["z", "y", "x"], Title("About the axis")] = "z",
    expand: Expand = True,
    interpolation: Interpolation = "linear",
    border: Border = "constant",
    border_value: MarginValue = 0,
) -> Image:
    """Turn the content about the middle of the image.

    From the middle, (y, x) goes to (y·cos a − x·sin a, y·sin a + x·cos a). These are true lengths,
    so shapes are kept on pixels that are not square. Quarter turns of square pixels are exact.

    Parameters
    ----------
    angle
        In degrees, anticlockwise on screen.
    axis
        z turns each slice. y and x tilt a volume, anticlockwise in a side view with z downwards.
    expand
        Change the canvas to hold all of the turned image. Otherwise its corners are cut off.
    """
    if axis != "z":
        chosen_axis(image, "z")
    axes = "zyx".replace(axis, "")
    mirrored = np.linalg.det(image.calibration.grid(axes).matrix) < 0
    radians = np.radians(-angle if mirrored else angle)
    cos, sin = np.round([np.cos(radians), np.sin(radians)], 15)
    lengths = true_shape(image.calibration, axes)
    turn = np.linalg.solve(lengths, np.array([[cos, -sin], [sin, cos]]) @ lengths)
    forward = about((shape_along(image, axes) - 1) / 2, homogeneous(turn))
    return moved(image, axes, forward, (interpolation, border, border_value), expand)


@operation(
    category="Geometry",
    title="Affine transform",
    keywords=["shear", "skew", "matrix", "homography", "imwarp", "transformj"],
)
def affine(
    image: Image,
    matrix: Matrix = ((1, 0, 0), (0.2, 1, 0), (0, 0, 1)),
    centered: Annotated[bool, Title("About the middle")] = False,
    inverse: bool = False,
    expand: Expand = False,
    interpolation: Interpolation = "linear",
    border: Border = "constant",
    border_value: MarginValue = 0,
) -> Image:
    """Shear, scale, turn and move the content by a typed matrix.

    The pixel (y, x) goes to matrix·(y, x, 1). Each new pixel is fetched through the inverse, so no
    holes appear. Use it to apply the matrix that register reports to other images or to labels.

    Parameters
    ----------
    matrix
        In pixels: 3 × 3 for each slice, or 4 × 4 for a volume (z, y, x, 1). The last row may be
        left out; any other than 0 … 0 1 adds perspective.
    centered
        Count coordinates from the middle of the image instead of its first pixel.
    inverse
        Undo the matrix instead.
    expand
        Change the canvas to hold all of the result.
    """
    if matrix.shape not in ((2, 3), (3, 3), (3, 4), (4, 4)):
        raise GraticuleError(
            f"the matrix is {' × '.join(map(str, matrix.shape))}; give 3 × 3, or 4 × 4 for 3D."
        )
    size = matrix.shape[1]
    axes = "yx" if size == 3 else chosen_axis(image, "z") + "yx"
    forward: Array = np.eye(size)
    forward[: len(matrix)] = matrix
    if not abs(np.linalg.det(forward)) > 1e-12:
        raise GraticuleError("the matrix flattens the image; give one that can be undone.")
    if inverse:
        forward = np.linalg.inv(forward)
    if centered:
        forward = about((shape_along(image, axes) - 1) / 2, forward)
    return moved(image, axes, forward, (interpolation, border, border_value), expand)
