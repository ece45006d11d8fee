"""Signed derivatives."""

import math
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Border,
    BorderValue,
    GraticuleError,
    Grey,
    Grid,
    Length,
    When,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.derivatives import (
    derivative_reach,
    laplacian_of_gaussian,
)
from napari_graticule.catalogue.common.neighborhoods.gradients import steps_of
from napari_graticule.catalogue.common.neighborhoods.reach import gaussian_reach
from napari_graticule.catalogue.common.parameters import PerUnit

Taps = Literal[3, 5]
_CENTRAL_DIFFERENCES = {
    3: (None, np.array([-1, 0, 1]) / 2, np.array([1, -2, 1])),
    5: (None, np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12),
}
_ACROSS_FOR_DIAGONALS = np.array([0.5, 2, 0.5])
# The ratio of widths that Marr and Hildreth chose to stand for the Laplacian of a Gaussian.
_WIDTH_RATIO = 1.6


@operation(
    category="Edges",
    keywords=["finite difference", "slope", "partial derivative", "imgradientxy"],
    reach=lambda taps: taps // 2,
    dtype="float",
)
def derivative(
    image: Grey,
    axis: Literal["x", "y", "z", "xx", "yy", "zz", "xy", "xz", "yz"] = "x",
    taps: Taps = 3,
    per_unit: PerUnit = False,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    grid: Grid,
) -> Grey:
    """The slope or the curvature of the brightness along an axis, with its sign.

    A slope is positive where the values rise to the right, downwards, or towards later slices.

    Parameters
    ----------
    axis
        One letter for a first derivative, and two for a second or a mixed one.
    taps
        With 3, the first derivative is (−1 0 1)/2 and the second (1 −2 1). With 5, they are
        (1 −8 0 8 −1)/12 and (−1 16 −30 16 −1)/12, which are exact up to x⁴.
    """
    if not set(axis) <= set(grid.axes):
        raise GraticuleError(
            "the work is done in 2D, with no z axis; choose x or y, or work in 3D."
        )
    rows = [
        _CENTRAL_DIFFERENCES[taps][order] / step**order if order else None
        for order, step in zip(map(axis.count, grid.axes), steps_of(grid, per_unit), strict=True)
    ]
    return kernels.separable(image, rows, border=border, fill=border_value)


def _laplacian_reach(method: str, taps: int, sigma: Any) -> Any:
    return derivative_reach(sigma, 2) if method == "gaussian" else taps // 2


@operation(
    category="Edges",
    keywords=["laplace", "second derivative", "laplacian of gaussian", "log", "mexican hat"],
    reach=_laplacian_reach,
    dtype="float",
)
def laplacian(
    image: Grey,
    method: Literal["cross", "diagonals", "gaussian"] = "cross",
    taps: Annotated[Taps, When(method="cross")] = 3,
    sigma: Annotated[Length, When(method="gaussian")] = 2,
    per_unit: PerUnit = False,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    grid: Grid,
) -> Grey:
    """The curvature of the brightness: negative on bright spots, and changing sign at edges.

    The result is f_xx + f_yy, and in 3D + f_zz.

    Parameters
    ----------
    method
        In 2D, the cross is the kernel with −4 amid four 1s. With diagonals it is −8 amid eight 1s,
        which gives 3 times the Laplacian (9 times in 3D). The Laplacian of a Gaussian copes best
        with noise.
    taps
        The second difference is (1 −2 1) with 3, and (−1 16 −30 16 −1)/12 with 5.
    sigma
        Of the Gaussian.
    """
    steps = steps_of(grid, per_unit)
    edge: Any = {"border": border, "fill": border_value}
    if method == "gaussian":
        return laplacian_of_gaussian(image, sigma, steps, **edge)
    across = _ACROSS_FOR_DIAGONALS if method == "diagonals" else np.eye(taps)[taps // 2]
    kernel = np.zeros((taps,) * image.ndim)
    for axis, step in enumerate(steps):
        along = _CENTRAL_DIFFERENCES[taps][2] / step**2
        kernel += math.prod(np.ix_(*(along if a == axis else across for a in range(image.ndim))))
    return kernels.correlate(image, kernel, **edge)


def _wider(sigma: Any, wide_sigma: Any) -> Any:
    return _WIDTH_RATIO * sigma if wide_sigma is None else wide_sigma


@operation(
    category="Edges",
    title="Difference of Gaussians",
    keywords=["dog", "marr hildreth", "band pass", "spots", "blobs"],
    reach=lambda sigma, wide_sigma: gaussian_reach(_wider(sigma, wide_sigma)),
    dtype="float",
)
def difference_of_gaussians(
    image: Grey,
    sigma: Length = 2,
    wide_sigma: Length | None = None,
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Grey:
    """Bring out spots and edges of one size, and remove both noise and background.

    The result is a narrow Gaussian blur minus a wide one. It is positive on bright spots, and its
    zero crossings are the Marr–Hildreth edges.

    Parameters
    ----------
    sigma
        Of the narrow blur. Finer detail is removed.
    wide_sigma
        Of the wide blur. Coarser shading is removed. By default 1.6 times sigma.
    """
    wide = _wider(sigma, wide_sigma)
    if (wide < sigma).any():
        raise GraticuleError("wide_sigma is less than sigma; exchange them.")
    result = kernels.gaussian(image, sigma, border=border, fill=border_value)
    result -= kernels.gaussian(image, wide, border=border, fill=border_value)
    return result
