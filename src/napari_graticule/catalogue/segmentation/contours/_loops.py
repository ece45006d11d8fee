"""The sides of a curve, and the loops into which it falls where it crosses itself."""

import numpy as np

from napari_graticule.catalogue.common.objects.rings import cross
from napari_graticule.catalogue.segmentation.contours._chains import Array

_LEAST_AREA = 12  # pixels; a smaller loop is a kink


def area_of(ring: Array) -> float:
    """Positive if the ring runs clockwise on screen."""
    rows, columns = (ring - ring[0]).T
    return float(columns @ np.roll(rows, -1) - rows @ np.roll(columns, -1)) / 2


def turning_of(ring: Array) -> float:
    """1 if the ring runs clockwise on screen, and −1 if it runs the other way."""
    return float(np.sign(area_of(ring)))


def normals_of(curve: Array) -> Array:
    """Unit vectors to the left of the curve, as seen on screen."""
    around = np.concatenate([curve[-1:], curve, curve[:1]])
    tangents = around[2:] - around[:-2]
    normals: Array = tangents[:, ::-1] * [-1, 1] / np.hypot(*tangents.T).clip(1e-9)[:, None]
    return normals


def untangled(ring: Array, turning: float) -> list[Array]:
    """The outermost loops that turn this way, or none if the ring does not cross itself."""
    from skimage.measure import points_in_poly

    waiting, loops = [ring], []
    while waiting:
        loop = waiting.pop()
        if (crossing := _first_crossing(loop)) is not None:
            one, other = crossing + 1
            waiting += [loop[one:other], np.vstack([loop[other:], loop[:one]])]
        elif loop is not ring and turning * area_of(loop) > _LEAST_AREA:
            loops.append(loop)
    return [
        loop
        for loop in loops
        if not any(
            points_in_poly(loop, other).mean() > 0.5 for other in loops if len(other) > len(loop)
        )
    ]


def _first_crossing(ring: Array) -> Array | None:
    """The rows, ascending, at which two sides that cross begin."""
    from scipy.spatial import KDTree

    sides = np.roll(ring, -1, axis=0) - ring
    pairs = KDTree(ring + sides / 2).query_pairs(np.hypot(*sides.T).max(), output_type="ndarray")
    one, other = pairs.T
    between, sine = ring[other] - ring[one], cross(sides[one], sides[other])
    shares = np.array([cross(between, sides[other]), cross(between, sides[one])]) / sine
    crosses = (
        ((shares >= 0) & (shares < 1)).all(axis=0)
        & (other - one > 1)
        & (other - one < len(ring) - 1)
    )
    return np.array(min(pairs[crosses].tolist())) if crosses.any() else None
