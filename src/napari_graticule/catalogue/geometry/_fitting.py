"""Mappings that lead from one set of points to another."""

import itertools
from collections.abc import Callable

import numpy as np

from napari_graticule import GraticuleError
from napari_graticule.catalogue.common.items.placement import Array, homogeneous, mapped

_MOST_SPLINE_POINTS = 2000


def fitted_matrix(start: Array, end: Array, method: str) -> Array:
    """The homogeneous matrix of a rigid, affine or perspective fit."""
    if method == "rigid":
        return _rigid(start, end)
    before, after = _normalizer(start), _normalizer(end)
    terms, end = np.column_stack([mapped(before, start), np.ones(len(start))]), mapped(after, end)
    size = terms.shape[1]
    _require(np.linalg.matrix_rank(terms, 1e-8) == size, size + (method != "affine"), method)
    if method == "affine":
        matrix = np.vstack([np.linalg.lstsq(terms, end)[0].T, np.eye(size)[-1]])
    else:
        # Each coordinate gives one equation: its row·p − end·(the last row·p) = 0.
        equations = np.vstack(
            [
                np.hstack([np.kron(unit, terms), -column[:, None] * terms])
                for unit, column in zip(np.eye(size - 1), end.T, strict=True)
            ]
        )
        _require(np.linalg.matrix_rank(equations, 1e-8) >= size**2 - 1, size + 1, method)
        matrix = np.linalg.eigh(equations.T @ equations)[1][:, 0].reshape(size, size)
    return np.linalg.solve(after, matrix @ before)


def fitted_curve(start: Array, end: Array, method: str, degree: int) -> Callable[[Array], Array]:
    """A polynomial or a thin-plate spline, as a function of rows of coordinates."""
    normalizer, ndim = _normalizer(start), start.shape[1]
    degree = degree if method == "polynomial" else 1
    powers = [p for p in itertools.product(range(degree + 1), repeat=ndim) if sum(p) <= degree]

    def terms(points: Array) -> Array:
        tables = [np.vander(x, degree + 1, increasing=True) for x in mapped(normalizer, points).T]
        return np.prod([t[:, p] for t, p in zip(tables, np.transpose(powers), strict=True)], axis=0)

    _require(np.linalg.matrix_rank(terms(start), 1e-8) == len(powers), len(powers), method)
    if method == "polynomial":
        coefficients = np.linalg.lstsq(terms(start), end)[0]
        return lambda points: terms(points) @ coefficients
    if len(start) > _MOST_SPLINE_POINTS or len(np.unique(start, axis=0)) < len(start):
        raise GraticuleError(
            f"the targets repeat or are more than {_MOST_SPLINE_POINTS}; remove some pairs."
        )
    from scipy.interpolate import RBFInterpolator

    kernel = "thin_plate_spline" if ndim == 2 else "linear"  # the least bending in each space
    spline = RBFInterpolator(mapped(normalizer, start), end, kernel=kernel, degree=1)
    return lambda points: spline(mapped(normalizer, points))


def _rigid(start: Array, end: Array) -> Array:
    ndim = start.shape[1]
    covariance = (end - end.mean(axis=0)).T @ (start - start.mean(axis=0))
    _require(np.linalg.matrix_rank(covariance, 1e-8) >= ndim - 1, ndim, "rigid")
    left, _, right = np.linalg.svd(covariance)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))  # never a mirror image
    turn = left @ right
    return homogeneous(turn, end.mean(axis=0) - turn @ start.mean(axis=0))


def _normalizer(points: Array) -> Array:
    """To around the origin at unit size, where the equations are well conditioned."""
    centre = points.mean(axis=0)
    spread = np.abs(points - centre).max() or 1
    return homogeneous(np.eye(len(centre)) / spread, -centre / spread)


def _require(determined: bool | np.bool_, count: int, method: str) -> None:
    if not determined:
        raise GraticuleError(
            f"the points do not settle the {method.replace('_', '-')} mapping; "
            f"give at least {count} pairs, spread out in every direction."
        )
