"""The picture of a point in a microscope without aberrations, by scalar diffraction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import GraticuleError, Grid, Unit, checkpoint, note, require_memory

Array = NDArray[Any]

_STEPS_IN_AIRY_RADIUS = 40
_MOST_SAMPLES_ACROSS_PIXEL = 15


def nanometres(grid: Grid) -> Array:
    """The size of a pixel along each axis."""
    factor = None if grid.unit == "pixel" else Unit.of(grid.unit).factor_to(Unit.of("nm"))
    if factor is None:
        raise GraticuleError(
            "a microscope's PSF needs the pixel size; give it with set_calibration."
        )
    return grid.spacing * factor


@dataclass(frozen=True)
class Microscope:
    """Lengths are in nanometres. One without an excitation is wide-field."""

    aperture: float
    index: float
    emission: float
    excitation: float | None
    pinhole: float

    def __post_init__(self) -> None:
        if self.aperture >= self.index:
            raise GraticuleError(
                f"an aperture of {self.aperture:g} is impossible at a refractive index of "
                f"{self.index:g}; give a lower aperture, or the index of the immersion."
            )

    @property
    def airy_radius(self) -> float:
        return 0.61 * self.emission / self.aperture

    def reach(self, ndim: int) -> Array:
        """To the third dark spot along the axis, and across the cone of light there."""
        upright = math.sqrt(self.index**2 - self.aperture**2)
        depth = 3 * self.emission / (self.index - upright) * (ndim == 3)
        cone = depth * min(self.aperture / upright, 2.5)
        if self.excitation:
            cone = min(cone, 2 * self.pinhole * self.airy_radius)
        return np.array([depth, *[6 * self.airy_radius + cone] * 2][-ndim:])

    def sampled(self, offsets: Sequence[Array], spacing: Array) -> Array:
        """The light on each pixel, given the offsets from the middle along each axis."""
        *planes, down, across = (o.ravel() * step for o, step in zip(offsets, spacing, strict=True))
        depths = planes[0] if planes else np.zeros(1)
        farthest = math.hypot(down[-1] + spacing[-2], across[-1] + spacing[-1])
        farthest = min(farthest, 1.5 * self.reach(len(spacing))[-1])
        radii = np.arange(0, farthest, self.airy_radius / _STEPS_IN_AIRY_RADIUS)
        profiles = self._profiles(radii, depths)
        counts = np.minimum(
            np.ceil(8 * spacing[-2:] / self.airy_radius), _MOST_SAMPLES_ACROSS_PIXEL
        )
        counts = counts.astype(int) | 1
        psf = np.zeros((len(depths), len(down), len(across)))
        for part in np.ndindex(*counts):
            checkpoint()
            shift = ((np.array(part) + 0.5) / counts - 0.5) * spacing[-2:]
            distances = np.hypot(down[:, None] + shift[0], across + shift[1])
            for plane, profile in zip(psf, profiles, strict=True):
                plane += np.interp(distances, radii, profile, right=0)
        if spacing[-2:].max() > self.airy_radius:
            note("The pixels are wider than the Airy disc's radius, so they hide most of the blur.")
        return psf if planes else psf[0]

    def _profiles(self, radii: Array, depths: Array) -> Array:
        """The intensity by depth and distance from the axis."""
        if not self.excitation:
            return self._focus(self.emission, radii, depths)
        hole, step = self.pinhole * self.airy_radius, radii[1]
        if hole < step:
            seen = self._focus(self.emission, radii, depths)
        else:
            rings = np.arange(step / 8, radii[-1] + hole, step / 4)[:, None]
            cosines = (rings**2 + radii**2 - hole**2) / np.maximum(2 * rings * radii, 1e-9)
            # The length of each ring around the point that lies within the pinhole.
            arcs = rings * np.arccos(cosines.clip(-1, 1))
            seen = self._focus(self.emission, rings[:, 0], depths) @ arcs
        return np.asarray(self._focus(self.excitation, radii, depths) * seen)

    def _focus(self, wavelength: float, radii: Array, depths: Array) -> Array:
        from scipy.special import j0, roots_legendre

        k = 2 * math.pi / wavelength
        turns = k * self.aperture * (radii[-1] + np.abs(depths).max())
        count = 32 + int(turns)
        require_memory(32 * count * len(radii), "a PSF of this size", "choose a smaller one")
        nodes, weights = roots_legendre(count)
        pupil = (nodes + 1) / 2
        delays = np.exp(
            1j * k * np.outer(depths, np.sqrt(self.index**2 - (self.aperture * pupil) ** 2))
        )
        field = (delays * weights * pupil) @ j0(k * self.aperture * np.outer(pupil, radii))
        return np.asarray(np.abs(field) ** 2)
