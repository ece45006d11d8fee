"""Long objects of even width, such as bacteria."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from napari_graticule import GraticuleError, checkpoint, kernels
from napari_graticule.catalogue.segmentation.segment_objects._foreground import blur, noise_gain
from napari_graticule.catalogue.segmentation.segment_objects._picture import Hints, Picture
from napari_graticule.catalogue.segmentation.segment_objects._pieces import Pieces

Array = NDArray[Any]

# A rod's half width over the sigma at which its ridge answers best.
_RADIUS_TO_SIGMA = 1.6
# In half widths: the blurs that show a septum and a whole rod, and how far a rod is from its core.
_FINE, _COARSE, _REACH = 0.34, 0.6, 0.9
# How much a dip along a rod counts against the ridge across it.
_SEPTUM, _SEPTUM_IF_LONG = 2.5, 8
# A rod is long from this multiple of the usual area, and its halves need this share of that.
_LONG, _HALF = 1.2, 0.3
# A core's ridge, as a share of the highest nearby and of a typical rod's; and its least area.
_CORE, _FAINTEST, _LEAST_CORE = 0.25, 0.3, 1.4
# A rod rises by this share of a typical ridge above the ground within so many half widths.
_RAISED, _GROUND = 0.4, 3
# The ridge must exceed the noise so many times.
_SIGNIFICANT = 4
# A rod is so many times as long as wide, and falls at most this far short of an ellipse's area.
_LEAST_ASPECT, _MOST_MISFIT = 2.2, 0.2


@dataclass(frozen=True)
class Rods:
    """Grows each rod from the stretch of ridge along its middle, which ends at a septum."""

    kind: ClassVar[str] = "rods"
    radius: Array
    dark: bool
    ridge: float | None = None
    """That of a typical rod; None leaves it to the picture."""

    @classmethod
    def fitted(cls, picture: Picture, hints: Hints) -> "Rods | None":
        """The halo of phase contrast is a ridge too, so the polarity that gives rods is taken."""
        if picture.grey.ndim == 3:
            raise GraticuleError("rods are found in planes; set per_slice, or project the stack.")
        window, tried = picture.window, []
        for dark in (False, True) if hints.dark is None else (hints.dark,):
            width = _RADIUS_TO_SIGMA * _best_sigma(window, dark) if hints.radius is None else 1
            rods = cls(hints.radius_or(width, picture.grey.shape), dark)
            labels, settled = rods.find(window, split=True)
            if labels.any():
                tried.append((rod_share(labels) ** 2 * (settled.ridge or 0), dark, rods))
        return max(tried)[2] if tried else None

    def find(self, picture: Picture, split: bool) -> "tuple[Array, Rods]":
        bright, radius = picture.bright(self.dark), self.radius
        sigma = np.maximum(_COARSE * radius, 1)
        ridge, along = _curvatures(blur(bright, sigma), sigma)
        real = ridge > _SIGNIFICANT * noise_gain(sigma) * picture.noise + 1e-4
        if self.ridge and not (real & (ridge > _FAINTEST * self.ridge)).any():
            real[:] = False
        heights = picture.counted(ridge)[picture.counted(real)]
        if not heights.size:
            return np.zeros(bright.shape, np.int32), self
        typical = self.ridge or float(np.median(heights[heights > 0.3 * _top(heights)]))
        body = (ridge + along > 0) & (ridge > typical / 10)
        sigma = _fine_sigma(radius, float(np.median(picture.noise[::4, ::4])) / typical)
        smooth = kernels.gaussian(bright, sigma)
        across, along = _curvatures(smooth, sigma)
        checkpoint(0.6)
        both = (across + ridge) / 2
        nearby = blur(kernels.maximum(both.clip(0), 1.5 * radius, "square"), radius)
        middle = body & real & (ridge > _FAINTEST * typical)
        # The foot of a halo curves like a rod, but falls away on one side only.
        wide = _GROUND * radius
        ground = kernels.maximum(kernels.minimum(smooth, wide, "square"), wide, "square")
        middle &= smooth - ground > _RAISED * typical
        cores, halves = (
            _cores(middle & (both + weight * np.minimum(along, 0) > _CORE * nearby), radius)
            for weight in (_SEPTUM, _SEPTUM_IF_LONG)
        )
        cores = _divided(cores, halves)
        mask = (kernels.distance(cores == 0, 1 / radius) < _REACH) & (body | (across + along > 0))
        labels = kernels.watershed(-smooth, cores, mask, 1)
        return labels if split else kernels.label(labels)[0], replace(self, ridge=typical)


def rod_share(labels: Array) -> float:
    """The share of the objects' area that is long, and neither branched nor much bent."""
    pieces = Pieces(labels, labels)
    is_rod = (pieces.aspect() > _LEAST_ASPECT) & (pieces.misfit(pieces.sums) < _MOST_MISFIT)
    return float(pieces.sums[is_rod, 0].sum() / max(pieces.sums[:, 0].sum(), 1))


def _cores(mask: Array, radius: Array) -> Array:
    cores = kernels.label(mask, 1)[0]
    return np.asarray(cores * (np.bincount(cores.ravel()) > _LEAST_CORE * radius.prod())[cores])


def _divided(cores: Array, halves: Array) -> Array:
    """A long core gives way to its large parts, as a cell divides at about twice its first size."""
    sizes, parts = np.bincount(cores.ravel()), np.bincount(halves.ravel())
    if not sizes[1:].any():
        return cores
    usual = np.median(sizes[1:][sizes[1:] > 0])
    whole = np.zeros(len(parts), np.intp)
    whole[halves] = cores
    is_half = (parts > _HALF * usual) & (np.arange(len(parts)) > 0)
    divides = (sizes > _LONG * usual) & (np.bincount(whole[is_half], minlength=len(sizes)) > 1)
    return np.where(divides[cores], (halves + len(sizes)) * is_half[halves], cores)


def _top(heights: Array) -> float:
    """Nearly the greatest, as a speck of dust may be far stronger than any rod."""
    return float(np.quantile(heights, 0.95, weights=heights**2, method="inverted_cdf"))


def _fine_sigma(radius: Array, noise: float) -> Array:
    """Noise would break a core as a septum does."""
    sigma: Array = np.maximum(_FINE * radius, 0.8)
    while noise * noise_gain(sigma) > 0.06 and (sigma < _COARSE * radius).all():
        sigma = 1.1 * sigma
    return sigma


def _curvatures(smooth: Array, sigma: Array) -> tuple[Array, Array]:
    """The scaled eigenvalues of the Hessian, positive on a summit; the greater comes first."""
    y, x = sigma
    along_y = kernels.separable(smooth, [np.array([-0.5, 1, -0.5]) * y * y, None])
    along_x = kernels.separable(smooth, [None, np.array([-0.5, 1, -0.5]) * x * x])
    mixed = kernels.separable(smooth, list(np.outer(sigma, [-0.5, 0, 0.5])))
    mean, half = along_y + along_x, np.sqrt((along_y - along_x) ** 2 + mixed**2)
    return mean + half, mean - half


def _best_sigma(window: Picture, dark: bool) -> float:
    """The scale at which ridges are strongest."""
    plane, inside, step = window.bright(dark), window.inside, 1
    sigmas = 2 ** np.arange(0, np.log2(max(min(plane.shape) / 12, 2)), 1 / 3)
    strengths, done = [], 0.0
    for sigma in sigmas:
        plane, done = kernels.gaussian(plane, np.sqrt(sigma**2 - done**2) / step), sigma
        if sigma > 3 * step:
            plane, step = plane[::2, ::2], 2 * step
        across, along = _curvatures(plane, np.full(2, sigma / step))
        ridge = np.square(np.maximum(across - np.abs(along), 0))
        ridge = ridge if inside is None else ridge * inside[::step, ::step]
        # Dividing favours the single rod over the row of rods that it lies in.
        strengths.append(np.mean(ridge * ridge, dtype=float) / sigma**2)
    return float(sigmas[np.argmax(strengths)])
