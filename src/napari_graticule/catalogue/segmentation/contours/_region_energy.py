"""The force on a closed curve that makes its inside and its surroundings each even."""

from collections.abc import Callable

import numpy as np

from napari_graticule import kernels
from napari_graticule.catalogue.segmentation.contours._chains import Array
from napari_graticule.catalogue.segmentation.contours._loops import area_of

_MARGIN = 10  # pixels around the bounding box
# Surroundings with less than this share of the contrast to the whole image are more of the object.
_ALIKE = 0.25


class Regions:
    """Means inside any curve, from sums along the rows (Green's theorem)."""

    def __init__(self, values: Array, weight: float) -> None:
        self._smooth, self._weight = kernels.gaussian(values, 1), weight
        self._along_rows = np.pad(values.cumsum(axis=1, dtype=float), [(0, 0), (1, 0)])
        self._shape = np.array(values.shape)
        self._total = float(self._along_rows[:, -1].sum())

    def pressure(self, ring: Array) -> Callable[[Array], Array] | None:
        """The force to the left at any places, for this ring's means; None if they are equal."""
        from scipy.ndimage import map_coordinates

        area, after = area_of(ring), np.roll(ring, -1, axis=0)
        middles = (ring + after) / 2 + (0, 0.5)
        heights = (after - ring)[:, 0] * np.sign(area)
        total = map_coordinates(self._along_rows, middles.T, order=1, mode="nearest") @ heights
        corners = np.array([ring.min(axis=0) - _MARGIN, ring.max(axis=0) + _MARGIN])
        (top, left), (bottom, right) = corners.clip(0, self._shape).astype(int)
        in_box = np.diff(self._along_rows[top:bottom, [left, right]]).sum()
        inside = total / max(abs(area), 1e-9)
        near, far = (
            (every - total) / max(size - abs(area), 1)
            for every, size in (
                (in_box, (bottom - top) * (right - left)),
                (self._total, self._shape.prod()),
            )
        )
        around = near if abs(inside - near) > _ALIKE * abs(inside - far) else far
        if abs(inside - around) < 1e-4:
            return None

        def force(places: Array) -> Array:
            values = map_coordinates(self._smooth, places.T, order=1, mode="nearest")
            likeness = (2 * values - inside - around) / (inside - around)
            return np.asarray(self._weight * np.sign(area) * likeness.clip(-1, 1))

        return force
