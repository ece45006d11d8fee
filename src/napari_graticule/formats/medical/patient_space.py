"""Between a scanner's patient coordinates and a world that napari can slice.

napari slices only along axes that are close to those of the array. So each axis of the world is
the direction in the body that is closest to that axis of the array. For axial slices z, y and x
run to superior, posterior and left; for others the axis labels name the directions.
"""

from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.model.calibration import Calibration, carried_over
from napari_graticule.model.units import conversion

# In DICOM's patient coordinates.
_DIRECTIONS = {
    "left": (1, 0, 0),
    "posterior": (0, 1, 0),
    "superior": (0, 0, 1),
    "inferior": (0, 0, -1),
}
_AXIAL = ("superior", "posterior", "left")


def placed(
    calibration: Calibration, steps: NDArray[np.float64], origin: NDArray[np.float64]
) -> Calibration:
    """Add the place in the patient: the first voxel, and the steps along z, y and x as columns."""
    if "z" not in calibration.axes:  # a single slice keeps a flat world, and remembers its plane
        flat = calibration.select("yx")
        to_mm = conversion(flat.units[-1], "mm") or 1.0
        plane = np.column_stack([steps / [1 / to_mm, *flat.scale], origin * to_mm])
        return replace(calibration, patient_plane=tuple(map(tuple, plane.tolist())))
    where = [calibration.axes.index(axis) for axis in "zyx"]
    directions = steps / np.take(calibration.scale, where)
    across, *in_plane = max(
        permutations(_AXIAL), key=lambda words: np.abs(np.diag(_basis(words) @ directions)).sum()
    )
    # The screen's rows run down, and the head belongs at the top.
    words = (across, *(word.replace("superior", "inferior") for word in in_plane))
    affine = np.eye(len(calibration.axes) + 1)
    affine[np.ix_(where, where)] = np.round(_basis(words) @ directions, 9) + 0.0
    affine[where, -1] = _basis(words) @ origin
    keywords: Any = dict(calibration.placement)
    if np.allclose(affine[:-1, :-1], np.eye(len(affine) - 1), atol=1e-6):
        keywords["translate"] = affine[:-1, -1]
    else:
        keywords["affine"] = affine
    if words != _AXIAL:
        named = dict(zip("zyx", words, strict=True))
        keywords["axis_labels"] = [named.get(axis, axis) for axis in calibration.axes]
    return carried_over(Calibration.of(calibration.axes, **keywords), calibration)


def in_patient(calibration: Calibration, unit: str) -> NDArray[np.float64]:
    """The reverse of :func:`placed`, as three rows: the steps along z, y and x, and the origin."""
    spatial = calibration.select("zyx")
    if calibration.patient_plane and "z" not in calibration.axes:
        to_mm = np.diag([*(conversion(own, "mm") or 1.0 for own in spatial.units), 1.0])
        in_mm = np.array(calibration.patient_plane) @ to_mm @ spatial.matrix
        return np.array(in_mm * (conversion("mm", unit) or 1.0))
    words = spatial.axis_labels
    if not set(words) <= set(_DIRECTIONS) or not np.linalg.det(_basis(words)):
        words = _AXIAL
    factors = np.diag([conversion(own, unit) or 1.0 for own in spatial.units])
    return _basis(words).T @ factors @ spatial.matrix[:-1]


def _basis(words: tuple[str, ...]) -> NDArray[np.float64]:
    return np.array([_DIRECTIONS[word] for word in words], dtype=float)
