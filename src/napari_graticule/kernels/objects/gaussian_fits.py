"""Least-squares fits of Gaussian spots, each on a tilted plane, with its neighbours taken away."""

import numpy as np

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, PerAxis, per_axis, spatial
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.progress import checkpoint

# In standard deviations: the half-width of what is fitted, and of what is drawn.
_FITTED, _DRAWN = 3.5, 4.5
_WIDEST, _NARROWEST = 3.0, 0.4
_MOST_STEPS, _SETTLED = 8, 0.01
_SPOTS_AT_ONCE = 2000
# The unknowns: height and level, then place, width and slope along x, y and z.
_PLACE, _WIDTH = 2, 3


def fit_gaussians(
    image: Array,
    spots: Array,
    sigma: PerAxis,
    *,
    noise: Array | float = 1,
    gain: float = 0,
    scatter: float = 0.2,
    sweeps: int = 2,
) -> tuple[Array, Array]:
    """Improve rows of (place..., width..., height), and give them with the picture of all spots.

    A pixel's variance is the square of its spot's ``noise``, plus ``gain`` times the spots' light.
    The logarithms of the widths are expected within ``scatter`` of those of ``sigma``, and widths
    stay between 0.4 and 3 times it. NaN pixels have no say. No ``sweeps`` only draws the spots.
    """
    array = spatial(image)
    ndim = array.ndim
    usual = np.array([1.0, *per_axis(sigma, ndim, "sigma")][-3:])
    given = np.asarray(spots, float)
    if given.shape[1:] != (2 * ndim + 1,) or not np.isfinite(given).all():
        raise GraticuleError(f"The spots are not rows of {2 * ndim + 1} numbers; give one each.")
    if min(usual.min(), given[:, ndim:-1].min(initial=1), scatter) <= 0:
        raise GraticuleError("A width or the scatter is not above 0; give positive numbers.")
    columns = [*range(3 - ndim, 3), *range(6 - ndim, 7)]
    rows = np.tile([0.0, 0, 0, 1, 1, 1, 0], (len(given), 1))
    rows[:, columns] = given
    volume = np.array(array, np.float32, order="C", ndmin=3)
    variances = np.broadcast_to(noise, len(rows)).astype(float) ** 2
    picture = np.zeros(volume.shape, np.float32)
    for row in rows:
        _draw(picture, row, 1.0)
    for _ in range(sweeps):
        for start in range(0, len(rows), _SPOTS_AT_ONCE):
            checkpoint()
            some = slice(start, start + _SPOTS_AT_ONCE)
            _sweep(volume, picture, rows[some], variances[some], float(gain), usual, float(scatter))
    return rows[:, columns], picture.reshape(array.shape)


@compiled
def _span(center: float, reach: float, length: int) -> tuple[int, int]:
    return max(int(center - reach + 0.5), 0), min(int(center + reach + 1.5), length)


@compiled
def _bell(center: float, width: float, start: int, stop: int) -> Array:
    values = np.empty(max(stop - start, 0))
    for index in range(len(values)):
        values[index] = np.exp(-0.5 * ((start + index - center) / width) ** 2)
    return values


@compiled
def _draw(picture: Array, spot: Array, sign: float) -> None:
    z0, z1 = _span(spot[0], _DRAWN * spot[3], picture.shape[0])
    y0, y1 = _span(spot[1], _DRAWN * spot[4], picture.shape[1])
    x0, x1 = _span(spot[2], _DRAWN * spot[5], picture.shape[2])
    deep, down = _bell(spot[0], spot[3], z0, z1), _bell(spot[1], spot[4], y0, y1)
    across = _bell(spot[2], spot[5], x0, x1)
    for z in range(z0, z1):
        for y in range(y0, y1):
            height = sign * spot[6] * deep[z - z0] * down[y - y0]
            for x in range(x0, x1):
                picture[z, y, x] += height * across[x - x0]


@compiled
def _solve(matrix: Array, vector: Array) -> None:
    """Elimination in place on the upper triangle. What the data leave open stays as it is."""
    count = len(vector)
    for i in range(count):
        matrix[i, i] = matrix[i, i] * (1 + 1e-6) + 1e-30
    for i in range(count):
        for j in range(i + 1, count):
            factor = matrix[i, j] / matrix[i, i]
            vector[j] -= factor * vector[i]
            for k in range(j, count):
                matrix[j, k] -= factor * matrix[i, k]
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] /= matrix[i, i]


@compiled
def _sweep(
    image: Array,
    picture: Array,
    spots: Array,
    variances: Array,
    gain: float,
    usual: Array,
    scatter: float,
) -> None:
    """Gauss-Newton steps for one spot after the other. The plane is solved anew in each step."""
    ndim = 3 if image.shape[0] > 1 else 2
    count = 2 + 3 * ndim
    matrix, step, slopes = np.empty((count, count)), np.empty(count), np.empty(11)
    for index in range(len(spots)):
        spot = spots[index]
        _draw(picture, spot, -1.0)
        z0, z1 = _span(spot[0], _FITTED * max(spot[3], usual[0]), image.shape[0])
        y0, y1 = _span(spot[1], _FITTED * max(spot[4], usual[1]), image.shape[1])
        x0, x1 = _span(spot[2], _FITTED * max(spot[5], usual[2]), image.shape[2])
        for _ in range(_MOST_STEPS):
            deep, down = _bell(spot[0], spot[3], z0, z1), _bell(spot[1], spot[4], y0, y1)
            across = _bell(spot[2], spot[5], x0, x1)
            matrix.fill(0.0)
            step.fill(0.0)
            for z in range(z0, z1):
                w = (z - spot[0]) / spot[3]
                for y in range(y0, y1):
                    v = (y - spot[1]) / spot[4]
                    for x in range(x0, x1):
                        u = (x - spot[2]) / spot[5]
                        bell = deep[z - z0] * down[y - y0] * across[x - x0]
                        own = spot[6] * bell
                        light = own + picture[z, y, x]
                        left = image[z, y, x] - light
                        if left != left:
                            continue
                        weight = 1 / (variances[index] + gain * max(light, 0.0))
                        slopes[0], slopes[1] = bell, 1.0
                        slopes[2], slopes[3], slopes[4] = own * u, own * u * u, u
                        slopes[5], slopes[6], slopes[7] = own * v, own * v * v, v
                        slopes[8], slopes[9], slopes[10] = own * w, own * w * w, w
                        for i in range(count):
                            weighted = weight * slopes[i]
                            step[i] += weighted * left
                            for j in range(i, count):
                                matrix[i, j] += weighted * slopes[j]
            for k in range(ndim):
                at = _WIDTH + 3 * k
                matrix[at, at] += 1 / scatter**2
                step[at] -= np.log(spot[5 - k] / usual[2 - k]) / scatter**2
            _solve(matrix, step)
            largest = abs(step[0]) / max(spot[6], 1e-30)
            for k in range(ndim):
                largest = max(largest, abs(step[_PLACE + 3 * k]), abs(step[_WIDTH + 3 * k]))
            if not largest < np.inf:
                break
            share = min(1.0, 0.5 / max(largest, 1e-9))
            spot[6] += share * step[0]
            for k in range(ndim):
                axis = 2 - k
                place = spot[axis] + share * step[_PLACE + 3 * k] * spot[3 + axis]
                spot[axis] = min(max(place, -0.49), image.shape[axis] - 0.51)
                width = spot[3 + axis] * np.exp(share * step[_WIDTH + 3 * k])
                spot[3 + axis] = min(max(width, _NARROWEST * usual[axis]), _WIDEST * usual[axis])
            if largest < _SETTLED:
                break
        _draw(picture, spot, 1.0)
