"""Which way the gradient points."""

from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Border,
    BorderValue,
    Example,
    GraticuleError,
    Grey,
    Grid,
    Isotropic,
    Length,
    Range,
    Title,
    Vectors,
    note,
    operation,
)
from napari_graticule.catalogue.common.drawn_examples import six_coins
from napari_graticule.catalogue.common.neighborhoods.gradients import (
    Operator,
    OperatorSigma,
    operator_reach,
    slopes_of,
)
from napari_graticule.catalogue.common.parameters import PerUnit


@operation(
    category="Edges",
    keywords=["edge orientation", "angle", "phase", "imgradient"],
    reach=operator_reach,
    dtype="float",
    color="luminance",
    memory=40,
    example=Example({"image": "nuclei"}, {"operator": "gaussian", "sigma": 3}),
)
def gradient_direction(
    image: Grey,
    operator: Operator = "sobel",
    sigma: Annotated[OperatorSigma, Isotropic()] = 1.5,
    output: Literal["azimuth", "elevation"] = "azimuth",
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    grid: Grid,
) -> Grey:
    """The direction in which the brightness rises fastest, in degrees.

    It lies across an edge, and is 0 where the image is flat. Pixel size and rotation are allowed
    for, so the angle is the one seen on screen.

    Parameters
    ----------
    operator
        How the slopes are found, as in the gradient magnitude.
    sigma
        Of the Gaussian.
    output
        The azimuth is atan2(−f_y, f_x), from −180 to 180: 0 is to the right and 90 is up. The
        elevation, from −90 to 90, is the angle out of the plane towards later slices.
    """
    if output == "elevation" and image.ndim == 2:
        raise GraticuleError("a 2D gradient has no elevation; choose the azimuth, or work in 3D.")
    slopes = slopes_of(image, operator, sigma, border=border, fill=border_value)
    *up, down, right = _in_world(slopes, grid)
    if output == "elevation":
        angles = np.arctan2(up[0], np.hypot(down, right))
    else:  # sums with 0 leave no −0, which would turn 180° into −180°
        angles = np.arctan2(0 - down, 0 + right)
    angles *= 180 / np.pi
    return np.asarray(angles)


def _in_world(slopes: Any, grid: Grid) -> list[Any]:
    """Slopes per pixel along the image's axes, as slopes per unit along the world's."""
    components = []
    for row in np.linalg.inv(grid.matrix).T.tolist():
        first, *others = (k * slope for k, slope in zip(row, slopes, strict=True) if k)
        components.append(sum(others, first))
    return components


@operation(
    category="Edges",
    keywords=["quiver", "arrows", "hamiltonian", "isophotes", "flow"],
    example=Example({"image": six_coins}),
)
def gradient_vectors(
    image: Grey,
    field: Literal["gradient", "hamiltonian"] = "gradient",
    spacing: Annotated[Length, Title("Distance between arrows")] = 8,
    operator: Operator = "gaussian",
    sigma: Annotated[OperatorSigma, Isotropic()] = 2,
    scale: Annotated[float | None, Range(0), Title("Arrow scale")] = None,
    per_unit: PerUnit = False,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    grid: Grid,
) -> Vectors:
    """Draw arrows that point uphill in brightness, or along the lines of equal brightness.

    Each arrow has its field's length as the feature "magnitude". Flat places get none.

    Parameters
    ----------
    field
        In (x, y), the gradient is (f_x, f_y) and the Hamiltonian is (f_y, −f_x), which lies
        within the slice in 3D.
    spacing
        Arrows start on a grid with this spacing.
    operator
        How the slopes are found, as in the gradient magnitude.
    sigma
        Of the Gaussian.
    scale
        An arrow's length for a magnitude of 1, in pixels along x. By default the longest arrow of
        each frame spans the spacing.
    """
    strides = np.clip(np.rint(spacing), 1, image.shape).astype(int)
    taken = tuple(slice(stride // 2, None, stride) for stride in strides)
    slopes = slopes_of(image, operator, sigma, border=border, fill=border_value)
    arrows = np.stack(_in_world([slope[taken].astype(float) for slope in slopes], grid), axis=-1)
    pixel = grid.spacing[-1]
    arrows *= 1 if per_unit else pixel
    if field == "hamiltonian":
        arrows[..., -2:] = arrows[..., [-1, -2]] * (-1, 1)
        arrows[..., :-2] = 0
    lengths = np.linalg.norm(arrows, axis=-1)
    drawn = np.isfinite(lengths) & (lengths > 0)
    if scale is None:
        scale = float(strides[-1] / lengths[drawn].max()) if drawn.any() else 1.0
        note(f"The arrow scale is {scale:.4g}.", scale=scale)
    starts = np.argwhere(drawn) * strides + strides // 2
    directions = scale * pixel * arrows[drawn] @ np.linalg.inv(grid.matrix).T
    return Vectors(np.stack([starts, directions], axis=1), features={"magnitude": lengths[drawn]})
