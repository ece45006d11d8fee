"""The ellipse that ImageJ fits to a particle.

For a symmetric particle, rounding decides between 0° and 180° and can even move the axes. To print
the same digits, the constants and the order of the arithmetic here must stay as they are.
"""

from typing import Any

import numpy as np

from napari_graticule.catalogue.measurement._arrays import Array, totals

_QUARTER_TURN = 1.5707963267949
_VARIANCE_OF_A_PIXEL = 0.08333333
_INSTEAD_OF_ZERO = 1e-6


def covariances(objects: Any) -> tuple[Array, Array, Array]:
    """Of x, of y and of both, in pixels, with each pixel taken as a square."""
    count = objects.count
    y, x = (
        (index - np.repeat(first, count)).astype(np.float64)
        for index, first in zip(objects.indices, objects.bounds[:, 0].T, strict=True)
    )
    mean_x, mean_y = totals(x, count) / count, totals(y, count) / count
    own = _VARIANCE_OF_A_PIXEL * count
    return (
        (totals(x * x, count) + own) / count - mean_x * mean_x,
        (totals(y * y, count) + own) / count - mean_y * mean_y,
        totals(x * y, count) / count - mean_x * mean_y,
    )


def aspect_and_angle(xx: Array, yy: Array, xy: Array) -> tuple[Array, Array]:
    """Major over minor axis, and the degrees from the x axis, from 0 to 180."""
    # The ellipse is a x² + 2 b x y + c y² = 1, with y up.
    a, b, c = np.array([yy, xy, xx]) / (4 * np.abs(yy * xx - xy * xy))
    theta = np.arctan(2 * b / np.where(a == c, _INSTEAD_OF_ZERO, a - c)) / 2
    theta += _QUARTER_TURN * (theta < 0)
    theta += _QUARTER_TURN * (b > 0)
    theta = np.where(b == 0, _QUARTER_TURN * (a > c), theta)
    shift = b * np.cos(theta) / np.where(theta == 0, _INSTEAD_OF_ZERO, np.sin(theta))
    least, most = np.sort(np.abs([c + shift, a - shift]), axis=0)
    degrees = 180 * theta / np.pi
    return np.sqrt(most / least), np.where(degrees == 180, 0, degrees)
