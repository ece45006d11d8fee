"""Where a centred spectrum lies in the world, and the frequencies that points on it mark."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Calibration, GraticuleError, Image, Points


def frequency_calibration(image: Image, axes: str) -> Calibration:
    """Cycles per unit along the transformed axes, with zero frequency at the world's origin."""
    own, grid = image.calibration, image.calibration.grid(axes)
    lengths = np.array([image.sizes[axis] for axis in axes])
    steps = np.linalg.inv(grid.matrix).T / lengths
    matrix = np.eye(len(axes) + 1)
    matrix[:-1, :-1], matrix[:-1, -1] = steps, -steps @ (lengths // 2)
    above, _, below = grid.unit.partition("/")
    unit = below if above == "1" else f"{below or 1}/{above}"
    frequencies = Calibration.of(axes, units=unit).resampled(axes, matrix)
    return replace(frequencies.extended(own, own.axes), guessed_axes=own.guessed_axes)


def marked_cycles(
    points: Points, spectrum: Calibration, axes: str, shape: Sequence[int]
) -> NDArray[np.float64]:
    """For each point on a spectrum, the cycles across the image along each transformed axis."""
    own = points.calibration
    if missing := [axis for axis in axes if axis not in own.axes]:
        raise GraticuleError(
            f"the points have no {missing[0]} coordinate; give 3D points, or work slice by slice."
        )
    pixels = own.to_pixels_of(spectrum, points.data)[:, [own.axes.index(axis) for axis in axes]]
    lengths = np.array(shape)
    if ((pixels < -0.5) | (pixels > lengths - 0.5)).any():
        raise GraticuleError(
            "some points lie outside the spectrum; select the result of the Fourier transform, "
            "add a points layer and click on its peaks."
        )
    cycles: NDArray[np.float64] = pixels - lengths // 2
    return cycles
