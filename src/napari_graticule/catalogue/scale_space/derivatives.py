"""Derivatives at a scale, and the combinations of them that do not change as the image turns."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Border,
    BorderValue,
    Example,
    GraticuleError,
    Grey,
    Grid,
    Length,
    Range,
    Title,
    When,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods import derivatives
from napari_graticule.catalogue.common.neighborhoods.derivatives import derivative_reach
from napari_graticule.catalogue.common.neighborhoods.gradients import slopes_of, steps_of
from napari_graticule.catalogue.common.parameters import PerUnit, SpatialLength
from napari_graticule.catalogue.scale_space._jet import (
    Field,
    hessian,
    ratio,
    squared_norm,
    steps_of_sigma,
    trace,
)

Order = Annotated[int, Range(0, 12)]
Normalize = Annotated[bool, Title("Normalise for scale")]
InUnits = Annotated[PerUnit, When(normalize=False)]


def _derivative_reach(sigma: Any, order_x: int, order_y: int, order_z: int) -> Any:
    return derivative_reach(sigma, max(order_x, order_y, order_z))


@operation(
    category="Scale space",
    keywords=["scaled derivative", "FeatureJ", "Hessian", "N-jet", "derivative of Gaussian"],
    reach=_derivative_reach,
    dtype="float",
    memory=8,
)
def gaussian_derivative(
    image: Grey,
    sigma: Length = 2,
    order_x: Annotated[Order, Title("Order along x")] = 1,
    order_y: Annotated[Order, Title("Order along y")] = 0,
    order_z: Annotated[Order, Title("Order along z")] = 0,
    normalize: Normalize = False,
    per_unit: InUnits = False,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    grid: Grid,
) -> Grey:
    """Differentiate to any order at a chosen scale, which keeps noise in check.

    The result is ∂ⁿ(G(σ) ∗ f) = (∂ⁿG(σ)) ∗ f. It is positive where the image rises to the right,
    or downwards. The weights are corrected so that it holds for a σ below one pixel too.

    Parameters
    ----------
    sigma
        The scale. Higher orders need a larger one.
    order_x
        How many times to differentiate along the rows.
    order_y
        How many times down the columns.
    order_z
        How many times across the slices of a volume.
    normalize
        Multiply by σⁿ, so that results at different scales compare.
    per_unit
        Per physical unit of length instead of per width of a pixel.
    """
    if order_z and image.ndim == 2:
        raise GraticuleError(
            "order_z needs a volume; set it to 0, or work on a 3D image as a whole."
        )
    steps = steps_of_sigma(sigma) if normalize else steps_of(grid, per_unit)
    orders = (order_z, order_y, order_x)[-image.ndim :]
    edge: Any = {"border": border, "fill": border_value}
    return derivatives.gaussian_derivative(image, sigma, orders, steps, **edge)


def _invariant_reach(sigma: Any, method: str) -> Any:
    return derivative_reach(sigma, 4 if method == "checkerboard" else 2)


@operation(
    category="Scale space",
    keywords=["gauge coordinates", "curvature", "cornerness", "ridgeness", "isophote", "Lvv"],
    reach=_invariant_reach,
    dtype="float",
    memory=96,
    example=Example({"image": "camera"}, {"sigma": 4}),
)
def differential_invariant(
    image: Grey,
    method: Literal[
        "edgeness",
        "ridgeness",
        "isophote_curvature",
        "cornerness",
        "flowline_curvature",
        "isophote_density",
        "umbilicity",
        "unflatness",
        "checkerboard",
    ] = "ridgeness",
    sigma: SpatialLength = 2,
    normalize: Normalize = False,
    per_unit: InUnits = False,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    grid: Grid,
) -> Grey:
    """Bring out edges, ridges, corners or curvature, alike in every direction.

    With w along the gradient, v along the line of equal brightness and H the second derivatives:
    edgeness is f_w; ridgeness f_vv, negative on bright ridges; isophote curvature −f_vv/f_w;
    cornerness f_vv·f_w²; flowline curvature −f_vw/f_w; isophote density f_ww; umbilicity
    2·det H/|H|², from −1 on saddles to 1 on domes; unflatness |H|²; and checkerboard the
    discriminant 27J² − I³ of the fourth derivatives. A quotient is 0 on flat ground.

    In 3D, f_vv is the sum over both directions of the surface, flowline curvature has no sign,
    umbilicity is the mean product of two eigenvalues of H over their mean square, and the
    checkerboard is sought in the yx plane.

    Parameters
    ----------
    method
        What to bring out.
    sigma
        The scale of the derivatives: about the size of the structures.
    normalize
        Count lengths in σ, so that results at different scales compare.
    per_unit
        Count lengths in the physical unit instead of in widths of a pixel.
    """
    steps = steps_of_sigma(sigma) if normalize else steps_of(grid, per_unit)
    edge: Any = {"border": border, "fill": border_value}
    if method == "checkerboard":
        return _checkerboard(image, sigma, steps, edge)
    if method in ("umbilicity", "unflatness"):
        second = hessian(image, sigma, steps, **edge)
        size = squared_norm(second)
        if method == "unflatness":
            return size
        return ratio(trace(second) ** 2 - size, (image.ndim - 1) * size)
    first = slopes_of(image, "gaussian", sigma, steps, **edge)
    f_w = np.sqrt(sum(each * each for each in first))
    if method == "edgeness":
        return f_w
    return _in_gauge(method, f_w, first, hessian(image, sigma, steps, **edge))


def _in_gauge(method: str, f_w: Any, first: list[Any], second: Field) -> Any:
    w = [ratio(each, f_w) for each in first]
    turned = [sum(h * each for h, each in zip(row, w, strict=True)) for row in second]
    f_ww = sum(a * b for a, b in zip(turned, w, strict=True))
    if method == "isophote_density":
        return f_ww
    if method == "flowline_curvature":
        if len(w) == 2:
            return ratio(turned[0] * w[1] - turned[1] * w[0], f_w)
        across = (a - f_ww * b for a, b in zip(turned, w, strict=True))
        return ratio(np.sqrt(sum(each * each for each in across)), f_w)
    f_vv = np.where(f_w == 0, 0, trace(second) - f_ww)
    if method == "isophote_curvature":
        return ratio(-f_vv, f_w)
    return f_vv if method == "ridgeness" else f_vv * f_w * f_w


def _checkerboard(image: NDArray[Any], sigma: Any, steps: Any, edge: Any) -> Any:
    orders = ((0, along_y, 4 - along_y)[-image.ndim :] for along_y in range(5))
    a, b, c, d, e = (
        derivatives.gaussian_derivative(image, sigma, each, steps, **edge) for each in orders
    )
    i = a * e - 4 * b * d + 3 * c * c
    j = a * c * e + 2 * b * c * d - a * d * d - e * b * b - c * c * c
    return 27 * j * j - i * i * i
