"""A median along curved edges, which a window of any fixed shape would cut short."""

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.runtime.compiler import compiled
from napari_graticule.kernels.runtime.inputs import Array, spatial
from napari_graticule.kernels.runtime.threads import in_pieces
from napari_graticule.model.errors import GraticuleError

_SKIPPED, _TAKEN = 1, 4
# In radians for each step, so that no path circles round its start.
_SHARPEST_TURN = 0.5


def contour_median(image: ArrayLike, angles: ArrayLike, step: float, mask: ArrayLike) -> Array:
    """In each plane, the median of the values 2 to 5 steps ahead and behind along a contour.

    ``angles`` is the contours' direction at each pixel, in radians from x towards y; half a turn
    makes no difference. Values are interpolated linearly, and the border repeats. Pixels outside
    ``mask`` stay as they are. The result is float32, and NaN is not provided for.
    """
    array = spatial(image)
    if not np.shape(angles) == np.shape(mask) == array.shape:
        raise GraticuleError("The angles or the mask differ from the image in size; give its size.")
    if not 0 < step < np.inf:
        raise GraticuleError(f"The step is {step}; give a positive number.")
    source, result = np.array(array, np.float32, order="C", ndmin=3), array.astype(np.float32, "C")
    doubled = 2 * np.nan_to_num(np.asarray(angles, np.float32)).reshape(source.shape)
    cosines, sines = np.cos(doubled, order="C"), np.sin(doubled, order="C")
    pixels, flat = np.flatnonzero(mask), result.reshape(-1)

    def work(start: int, stop: int) -> None:
        _follow(source, cosines, sines, float(step), pixels[start:stop], flat)

    in_pieces(work, len(pixels), 200 * len(pixels))
    return result


@compiled(inline="always")
def _between(planes: Array, z: int, y: float, x: float) -> float:
    last_y, last_x = planes.shape[1] - 1, planes.shape[2] - 1
    y, x = min(y, last_y) if y > 0 else 0.0, min(x, last_x) if x > 0 else 0.0
    top, left = int(y), int(x)
    bottom, right, down, across = min(top + 1, last_y), min(left + 1, last_x), y - top, x - left
    upper = planes[z, top, left] * (1 - across) + planes[z, top, right] * across
    lower = planes[z, bottom, left] * (1 - across) + planes[z, bottom, right] * across
    return float(upper * (1 - down) + lower * down)


@compiled(inline="always")
def _turned(cosine: float, sine: float, dy: float, dx: float) -> tuple[float, float]:
    """The heading nearest to (dy, dx) that has about this doubled angle."""
    along = cosine * (dx * dx - dy * dy) + sine * 2 * dx * dy
    aside = sine * (dx * dx - dy * dy) - cosine * 2 * dx * dy
    turn = aside / (np.sqrt(along * along + aside * aside) + along + 1e-9)
    turn = min(max(turn, -_SHARPEST_TURN), _SHARPEST_TURN)
    length = np.sqrt(1 + turn * turn)
    return (dy + turn * dx) / length, (dx - turn * dy) / length


@compiled(fastmath=True)
def _follow(
    image: Array, cosines: Array, sines: Array, step: float, pixels: Array, result: Array
) -> None:
    """Steps by the midpoint rule."""
    _, height, width = image.shape
    ranked = np.empty(2 * _TAKEN)
    for pixel in pixels:
        z, row, column = pixel // (height * width), pixel // width % height, pixel % width
        cosine, sine, count = cosines[z, row, column], sines[z, row, column], 0
        right, down = np.sqrt(max(1 + cosine, 0) / 2), np.sqrt(max(1 - cosine, 0) / 2)
        for sign in (-1, 1):
            y, x = float(row), float(column)
            dy, dx = sign * (down if sine >= 0 else -down), sign * right
            for done in range(_SKIPPED + _TAKEN):
                v, u = y + dy * step / 2, x + dx * step / 2
                dy, dx = _turned(_between(cosines, z, v, u), _between(sines, z, v, u), dy, dx)
                y, x = y + dy * step, x + dx * step
                if done >= _SKIPPED:
                    value, at = _between(image, z, y, x), count
                    while at and ranked[at - 1] > value:
                        ranked[at] = ranked[at - 1]
                        at -= 1
                    ranked[at] = value
                    count += 1
        result[pixel] = (ranked[_TAKEN - 1] + ranked[_TAKEN]) / 2
