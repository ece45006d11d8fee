"""Masks in which every object is cut at half of its own height."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint, kernels
from napari_graticule.catalogue.segmentation.segment_objects._pieces import Pieces, ball_size
from napari_graticule.catalogue.segmentation.segment_objects._survey import (
    SIGNIFICANT,
    weighted_median,
)

Array = NDArray[Any]

# Lengths, in radii of a typical object.
_DETAIL, _BODY, _SPOT = 0.05, 0.2, 0.3
_BACKGROUND, _WIDEST = 2, 32
_SURROUNDINGS = 1.5
# Heights, as shares of a typical object's.
_NOISE_LEFT = 0.08
_FAINT, _FAINTEST = 0.2, 0.03
_PLATEAU, _STEP = 0.4, 0.5
_PLATEAU_MISFIT = 0.06
_SAG, _HOLE = 0.045, 0.15
# The share of an object's darkest surroundings that counts as its ground.
_HAZE = 0.5
# The largest hole to fill, as a share of a typical object's size.
_HOLE_SIZE = 0.3


@dataclass(frozen=True)
class Foreground:
    """The pixels of an image's bright objects."""

    height: Array
    """The smoothed image above its background."""
    contrast: float
    """The height of a typical object."""
    clear: Array
    """The mask of the objects of ordinary height."""
    faint: Array
    """The mask of much lower ones, which may be no more than haze or clutter."""


def foreground(
    image: Array,
    noise: Array,
    radius: Any,
    contrast: float,
    typical: float | None = None,
    inside: Array | None = None,
) -> Foreground | None:
    """Share the image out among its bright spots, and threshold each share on its own."""
    detail = enough_smoothing(radius, float(np.median(noise.ravel()[::17])) / contrast)
    smooth, body_sigma = blur(image, detail), np.hypot(detail, _BODY * radius)
    body = blur(image, body_sigma)
    background = _background(body, radius, contrast)
    height, body = smooth - background, body - background
    checkpoint(0.4)
    # The root keeps a bright object's slope from hiding a dim neighbour's summit.
    spots = blur(np.sqrt(np.maximum(height, 0)), _SPOT * radius)
    spots -= blur(spots, 1.25 * _SPOT * radius)
    least = noise * np.float32(SIGNIFICANT * noise_gain(body_sigma))
    np.maximum(least, _FAINTEST * contrast, out=least)
    raised = height > least / 2
    seeds = tuple(kernels.maxima(spots, mask=raised & (spots > 0))[0].T)
    tops = body[seeds]
    # Mirrored at the image's edge, half as many pixels are averaged.
    places = np.column_stack(seeds)
    margins = np.minimum(places, np.array(image.shape) - 1 - places) + 0.5
    real = tops > least[seeds] * np.sqrt(2) ** (margins < body_sigma).sum(axis=1)
    voting = real if inside is None else real & inside[seeds]
    if not voting.any():
        return None
    contrast = typical or weighted_median(tops[voting], (tops * spots[seeds])[voting])
    markers = np.zeros(image.shape, np.int32)
    markers[seeds] = np.arange(1, len(tops) + 1)
    # Few levels and few neighbours halve the time of the largest step.
    levels = (2048 - spots * np.float32(4096 / np.sqrt(contrast))).clip(0, 4095).astype(np.uint16)
    shares = kernels.watershed(levels, markers, raised, 1)
    haze = _HAZE * np.maximum(kernels.minimum(body, _SURROUNDINGS * radius, "square")[seeds], 0)
    cuts = np.append(np.inf, np.where(real, (tops + haze) / 2, np.inf)).astype(np.float32)
    mask = height > cuts[shares]
    top = np.append(0, tops / contrast).astype(np.float32)[shares] * mask
    # An object of several shares near the limit must not be torn in two.
    clear = top > _FAINT
    clear |= kernels.reconstruct(clear, mask & (top < 1.5 * _FAINT))
    clear |= _shallow_holes(clear, height > _HOLE * contrast, _HOLE_SIZE * ball_size(radius))
    return Foreground(height, contrast, clear, mask & ~clear)


def blur(image: Array, sigma: Any) -> Array:
    """A Gaussian blur. A wide one is worked out on a coarser grid."""
    steps = np.minimum(sigma // 4, np.array(image.shape) // 8).astype(int).clip(1)
    if steps.prod() < 9:
        return kernels.gaussian(image, sigma)
    coarse = kernels.local_mean(image, steps // 2)[tuple(slice(None, None, s) for s in steps)]
    coarse = kernels.gaussian(coarse, sigma / steps)
    return kernels.warp(coarse, np.diag([*(1 / steps), 1]), image.shape, border="nearest")


def noise_gain(sigma: Array) -> float:
    """The share of white noise's deviation that a Gaussian blur leaves."""
    return float(np.prod(np.maximum(2 * np.sqrt(np.pi) * sigma, 1)) ** -0.5)


def enough_smoothing(radius: Array, noise: float) -> Array:
    """The sigma that tames noise of this share of the contrast."""
    share = max(_DETAIL, 0.6 / radius.max())
    while share < 0.4 and noise * noise_gain(share * radius) > _NOISE_LEFT:
        share *= 1.1
    sigma: Array = share * radius
    return sigma


def _background(body: Array, radius: Array, contrast: float) -> Array:
    """An opening, made wider under round plateaus with a sharp edge: those are large objects."""
    steps = np.maximum(radius / 3, 1).astype(int)
    coarse, reach = body[tuple(slice(None, None, step) for step in steps)], radius / steps
    narrow, wide = (
        kernels.maximum(kernels.minimum(coarse, width * reach, "square"), width * reach, "square")
        for width in (_BACKGROUND, _WIDEST)
    )
    plateaus, count = kernels.label(narrow - wide > _PLATEAU * contrast)
    if count:
        pieces = Pieces(plateaus, narrow)
        near = np.maximum(reach / 3, reach == reach.max())
        drop = kernels.maximum(narrow, near, "square") - kernels.minimum(narrow, near, "square")
        sharp = pieces.mean_on_rim(drop) > _STEP * contrast
        large = sharp & (pieces.misfit(pieces.sums) < _PLATEAU_MISFIT)
        narrow = np.where(kernels.maximum(large[plateaus], 2 * reach, "square"), wide, narrow)
    # Blurring alone would sink below the high side of a step, and leave a false ridge there.
    surface = np.maximum(kernels.gaussian(narrow, reach), narrow - _SAG * contrast)
    return kernels.warp(surface, np.diag([*(1 / steps), 1]), body.shape, border="nearest")


def _shallow_holes(mask: Array, raised: Array, largest: float) -> Array:
    """Small holes, such as nucleoli, where they lie above the background."""
    gaps, count = kernels.label(~mask, 1)
    small = np.bincount(gaps.ravel(), minlength=count + 1) < largest
    holes: Array = small[gaps] & raised
    return holes
