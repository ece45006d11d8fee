"""The curves that can be fitted, and least squares that needs no starting values.

Each curve is a sum of a few shapes with linear weights. The shapes' own parameters are first
searched on a grid, for which the weights follow directly, and the best is then refined.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_MOST_SEARCHED = 2000
_LEAST_SINGULAR_VALUE = 1e-9


@dataclass(frozen=True)
class Curve:
    """Its x is divided by a scale, so that the fit is the same in any unit."""

    shapes: Callable[..., list[Any]]
    """Of x and the parameters that are searched."""
    starts: Callable[[Array], Iterable[Sequence[float]]]
    results: Callable[..., Sequence[float]]
    """Of the origin and scale of x, the weights and the searched parameters."""
    names: dict[str, str]
    """Each result with the unit that it has: x, y, y/x or none."""
    size: int
    """The number of parameters."""


@dataclass(frozen=True)
class Fit:
    values: Array
    errors: Array
    predict: Callable[[Array], Array]


def _decay(x: Array, log_tau: float) -> Array:
    return np.asarray(np.exp(-x * np.exp(-np.clip(log_tau, -30, 30))))


def _log_widths(x: Array, count: int) -> Array:
    return np.linspace(np.log(max(np.diff(np.unique(x)).min() / 2, 1e-5)), np.log(5), count)


def _single(origin: float, scale: float, plateau: float, gap: float, log_tau: float) -> Any:
    tau = scale * np.exp(log_tau)
    return plateau + gap, plateau, tau, 1 / tau, tau * np.log(2)


def _double(origin: float, scale: float, plateau: float, *rest: float) -> Any:
    from scipy.optimize import brentq

    (fast, one), (slow, other) = sorted(zip(np.exp(rest[2:]), rest[:2], strict=True))
    share = np.float64(one) / (one + other)

    def left(x: float) -> float:
        return float(share * np.exp(-x / fast) + (1 - share) * np.exp(-x / slow) - 0.5)

    half = brentq(left, 0, 50 * slow, xtol=1e-15) if left(0) > 0 > left(50 * slow) else np.nan
    return plateau + one + other, plateau, share, scale * fast, scale * slow, scale * half


def _gaussian(origin: float, scale: float, *own: float) -> Any:
    offset, amplitude, center, sigma = *own[:3], scale * np.exp(own[3])
    return offset, amplitude, origin + scale * center, sigma, sigma * np.sqrt(8 * np.log(2))


def _response(x: Array, log_ec50: float, hill: float) -> Array:
    from scipy.special import expit

    return np.asarray(np.where(x > 0, expit(hill * (np.log(x) - log_ec50)), hill < 0))


def _logistic(origin: float, scale: float, *own: float) -> Any:
    base, rise, log_ec50, hill = own
    return *sorted([base, base + rise]), scale * np.exp(log_ec50), hill * np.sign(rise)


CURVES = {
    "line": Curve(
        lambda x: [1, x],
        lambda x: [()],
        lambda origin, scale, level, rise: (rise / scale, level - origin * rise / scale),
        {"slope": "y/x", "intercept": "y"},
        2,
    ),
    "exponential": Curve(
        lambda x, log_tau: [1, _decay(x, log_tau)],
        lambda x: _log_widths(x, 30)[:, None],
        _single,
        {"start": "y", "plateau": "y", "tau": "x", "rate": "1/x", "half_time": "x"},
        3,
    ),
    "double_exponential": Curve(
        lambda x, one, other: [1, _decay(x, one), _decay(x, other)],
        lambda x: itertools.combinations(_log_widths(x, 16), 2),
        _double,
        {"start": "y", "plateau": "y", "fast_fraction": ""}
        | {"tau_fast": "x", "tau_slow": "x", "half_time": "x"},
        5,
    ),
    "gaussian": Curve(
        lambda x, center, log_sigma: [1, np.exp(-0.5 * ((x - center) / np.exp(log_sigma)) ** 2)],
        lambda x: (
            (center, width)
            for width in _log_widths(x, 10)
            for center in np.linspace(0, 1, int(np.clip(1 / np.exp(width), 8, 200)))
        ),
        _gaussian,
        {"offset": "y", "amplitude": "y", "center": "x", "sigma": "x", "fwhm": "x"},
        4,
    ),
    "logistic": Curve(
        lambda x, log_ec50, hill: [1, _response(x, log_ec50, hill)],
        lambda x: itertools.product(np.linspace(np.log(x[x > 0].min()), 0, 20), (0.5, 1, 2, 4)),
        _logistic,
        {"bottom": "y", "top": "y", "ec50": "x", "hill": ""},
        4,
    ),
}


def fitted(curve: Curve, x: Array, y: Array, *, from_zero: bool) -> Fit:
    """The least-squares fit. Errors are standard errors, and NaN where the data leave it open."""
    from scipy.optimize import least_squares

    origin = 0.0 if from_zero else x.min()
    scale, level, height = x.max() - origin, y.mean(), np.ptp(y) or 1.0
    u, v = (x - origin) / scale, (y - level) / height

    def design(at: Array, searched: Any) -> Array:
        return np.nan_to_num(np.column_stack(np.broadcast_arrays(*curve.shapes(at, *searched))))

    def solved(searched: Any, rows: Any = ...) -> tuple[Array, Array]:
        shapes = design(u[rows], searched)
        weights = np.linalg.lstsq(shapes, v[rows])[0]
        return weights, shapes @ weights - v[rows]

    some = np.argsort(u)[:: -(-len(u) // _MOST_SEARCHED)]
    best = np.array(min(curve.starts(u), key=lambda s: np.square(solved(s, some)[1]).sum()))
    if len(best):
        best = least_squares(lambda s: solved(s)[1], best, xtol=1e-12, ftol=1e-12, gtol=1e-14).x
    weights, residuals = solved(best)
    count, found = len(weights), np.append(weights, best)

    def results(own: Array) -> Array:
        real = (own[0] * height + level, *own[1:count] * height, *own[count:])
        return np.array(curve.results(origin, scale, *real))

    slopes = _derivatives(lambda own: design(u, own[count:]) @ own[:count], found)
    _, singular, turn = np.linalg.svd(np.nan_to_num(slopes), full_matrices=False)
    errors = np.full(len(curve.names), np.nan)
    if len(u) > len(found) and singular[-1] > _LEAST_SINGULAR_VALUE * singular[0]:
        noise = np.sqrt(np.square(residuals).sum() / (len(u) - len(found)))
        errors = noise * np.linalg.norm(_derivatives(results, found) @ turn.T / singular, axis=1)
    return Fit(
        results(found),
        errors,
        lambda at: design((at - origin) / scale, best) @ weights * height + level,
    )


def _derivatives(function: Callable[[Array], Array], at: Array) -> Array:
    steps = np.diag(1e-6 * np.maximum(np.abs(at), 1))
    return np.transpose([(function(at + d) - function(at - d)) / (2 * d.sum()) for d in steps])
