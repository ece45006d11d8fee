"""Second derivatives at a scale, and the series of scales to try."""

from itertools import combinations_with_replacement
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import GraticuleError, Isotropic, Length, Range, Title
from napari_graticule.catalogue.common.neighborhoods.derivatives import (
    gaussian_derivative,
    orders_along,
)

MinSigma = Annotated[Length, Range(0, 1000), Title("Least sigma"), Isotropic(("max_sigma",))]
MaxSigma = Annotated[Length, Range(0, 1000), Title("Greatest sigma"), Isotropic(("min_sigma",))]
Scales = Annotated[int, Range(1, 100)]

#: A symmetric matrix at each pixel; ``matrix[i][j]`` is an image.
Field = list[list[Any]]


def sigma_series(min_sigma: Any, max_sigma: Any, scales: int) -> NDArray[np.float64]:
    """A row of σ per axis for each scale, in equal ratios. An axis may have 0 throughout."""
    if (min_sigma > max_sigma).any():
        raise GraticuleError("min_sigma is greater than max_sigma; swap them.")
    if ((min_sigma == 0) & (max_sigma > 0)).any() or not max_sigma.any():
        raise GraticuleError("min_sigma is 0 but the scales grow by a factor; give more than 0.")
    ratio = np.where(min_sigma > 0, max_sigma / min_sigma, 1)
    return np.asarray(min_sigma * ratio ** np.linspace(0, 1, scales)[:, None]).round(12)


def steps_of_sigma(sigma: Any) -> Any:
    """The distance between pixels counted in σ, which makes derivatives compare across scales."""
    return np.divide(1, sigma, out=np.full(len(sigma), np.inf), where=sigma > 0)


def symmetric(ndim: int, entry: Any) -> Field:
    """A field whose entries on either side of the diagonal are made once."""
    made = {pair: entry(*pair) for pair in combinations_with_replacement(range(ndim), 2)}
    return [[made[min(i, j), max(i, j)] for j in range(ndim)] for i in range(ndim)]


def hessian(image: NDArray[Any], sigma: Any, steps: Any = 1, **edge: Any) -> Field:
    """The second derivatives."""
    ndim = image.ndim
    return symmetric(
        ndim,
        lambda i, j: gaussian_derivative(image, sigma, orders_along(ndim, i, j), steps, **edge),
    )


def trace(matrix: Field) -> Any:
    """The sum of the diagonal."""
    return sum(row[axis] for axis, row in enumerate(matrix))


def squared_norm(matrix: Field) -> Any:
    """The sum of the squares of all entries."""
    return sum(entry * entry for row in matrix for entry in row)


def determinant(matrix: Field) -> Any:
    """In 2D or 3D."""
    if len(matrix) == 2:
        return matrix[0][0] * matrix[1][1] - matrix[0][1] ** 2
    (a, b, c), (_, d, e), (_, _, f) = matrix
    return a * (d * f - e * e) - b * (b * f - c * e) + c * (b * e - c * d)


def eigenvalues(matrix: Field) -> list[Any]:
    """In rising order, by the closed forms, which are many times as quick as a solver."""
    ndim = len(matrix)
    mean = trace(matrix) / ndim
    if ndim == 2:
        spread = np.hypot(matrix[0][0] - mean, matrix[0][1])
        return [mean - spread, mean + spread]
    # Near a double root the arccosine loses half of the digits.
    rest = symmetric(3, lambda i, j: matrix[i][j].astype(float) - (mean if i == j else 0))
    spread = np.sqrt(squared_norm(rest) / 6)
    angle = np.arccos(ratio(determinant(rest), 2 * spread**3).clip(-1, 1)) / 3
    roots = (mean + 2 * spread * np.cos(angle + turn * 2 * np.pi / 3) for turn in (1, 2, 0))
    return [root.astype(mean.dtype) for root in roots]


def ratio(above: Any, below: Any) -> Any:
    """A quotient that is 0 where the divisor is, as on flat ground."""
    return np.where(below == 0, 0, above / below)
