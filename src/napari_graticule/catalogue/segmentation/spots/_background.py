"""What lies under the spots, and how noisy it is at each level of brightness."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from napari_graticule import kernels
from napari_graticule.catalogue.common.values.noise import residuals, robust_deviation
from napari_graticule.catalogue.segmentation.spots._contours import Array, Contours

_MOST_SAMPLES = 50_000
_CLASSES = 8
# In independent samples of the smoothed noise.
_LEAST_CLASS = 60
# Values further out, in standard deviations, are no noise.
_TRIM_SMOOTH, _TRIM_PIXELS = 4, 7
_HOT = 5.5
# In steps between values, and in ranges of the image.
_ROUNDING, _MISFIT = 0.45, 2e-4
# An edge bends the level by this many times the usual variance around it.
_EDGE = 2
# The spread of the curvature of smoothed white noise, over that of its values.
BEND_OF_NOISE = 1.3
# In standard deviations of the relief.
_CONTRAST_OF_OBJECTS = 8
# Real texture has more sharp peaks than normal noise of the same spread.
_TRUST_IN_SHARPNESS = 0.8
# The level is less certain at the image's border too.
_LOSS_AT_BORDERS = 1.3
# The pixels beside the peak of a spot with σ = 0.55 rise by this share of its height.
_LEAST_SHOULDER = 0.2


@dataclass(frozen=True)
class Frame:
    """Bright spots in finite floats of about unit range."""

    values: Array
    known: Array
    """Where the values were measured, and may hold a spot."""
    samples: Array
    least_noise: float

    @cached_property
    def is_correlated(self) -> bool:
        """Whether neighbours share their noise, as after interpolating or denoising."""
        near = residuals(self.values, self.known)
        far = residuals(self.values[..., ::2, ::2], self.known[..., ::2, ::2])
        return bool(far.size and near.size and np.median(far) > 1.4 * np.median(near))

    @cached_property
    def _rim(self) -> tuple[Array, Any]:
        """The known pixels that are nearest to some other, and for each other its own."""
        from scipy import ndimage

        gaps = ~self.known
        nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
        rim, own = np.zeros(gaps.shape, np.float32), tuple(along[gaps] for along in nearest)
        rim[own] = 1
        return rim, own

    @cached_property
    def fine_grain(self) -> Array:
        """Sizes of second differences at the samples, which spots have little part in."""
        weights = [None, *[np.array([1, -2, 1]) / math.sqrt(6)] * 2][-self.values.ndim :]
        return np.asarray(np.abs(kernels.separable(self.values, weights).ravel()[self.samples]))

    def extended(self, image: Array, sigma: Array) -> Array:
        """The image with its known part carried on smoothly into the rest."""
        if self.known.all():
            return image
        # Blurred along the rim, so that a spot on it does not become a streak.
        (rim, own), blur = self._rim, (np.array([0, 3, 3])[-len(sigma) :] * sigma).tolist()
        total, share = (kernels.gaussian(each, blur)[own] for each in (image * rim, rim))
        whole = image.copy()
        whole[~self.known] = total / share
        return whole


def samples_of(usable: Array) -> Array:
    """The flat indices of enough pixels to estimate noise from, spread over rows and columns."""
    every = np.flatnonzero(usable)
    step = math.ceil(len(every) / _MOST_SAMPLES) or 1
    while math.gcd(step, usable.shape[-1]) > 1:
        step += 1
    return every[::step]


def _classes(levels: Array, least: float, gap: float = 0) -> list[Array]:
    """Indices of like levels. Both the common levels and a small bright object get a class."""
    order = np.argsort(levels)
    ranked = levels[order]
    even = np.searchsorted(ranked, np.linspace(ranked[0], ranked[-1], _CLASSES + 1)[1:-1])
    common = np.searchsorted(ranked, ranked[np.arange(1, _CLASSES) * len(ranked) // _CLASSES])
    cuts = [len(ranked)]
    for cut in np.union1d(even, common)[::-1]:
        if min(cuts[-1] - cut, cut) < least:
            continue
        # Bright spots lift the level a little, and must not get a class of their own by that.
        if min(ranked[cuts[-1] - 1] - ranked[cut], ranked[cut] - ranked[0]) >= gap:
            cuts.append(cut)
    return [order[start:stop] for stop, start in pairwise([*cuts, 0])][::-1]


def _parted(own: Array, levels: Array, least: float, spread: float) -> list[Array]:
    """One small nucleus is better judged by its few pixels than by the dark around it."""
    low, high = levels[own[[0, -1]]]
    cut = int(np.searchsorted(levels[own], (low + high) / 2))
    is_object = high - low > _CONTRAST_OF_OBJECTS * spread and least < len(own) - cut < cut
    return [own[:cut], own[cut:]] if is_object else [own]


def _moments(values: Array, trim: float) -> tuple[float, float, float]:
    """The mean, standard deviation and skewness, without what lies far out."""
    values = values.astype(float)
    for _ in range(6):
        mean = values.mean()
        centered = values - mean
        squares = centered * centered
        variance = squares.mean()
        if (kept := squares <= trim**2 * variance).all():
            break
        values = values[kept]
    return mean, variance**0.5, (squares * centered).mean() / variance**1.5 if variance else 0


def _lower_spread(values: Array) -> float:
    """The standard deviation as the darker half shows it, which spots have little part in."""
    low, middle = np.partition(values, at := [len(values) * 4 // 25, len(values) // 2])[at]
    return float(middle - low)


def least_noise(image: Array, samples: Array) -> float:
    """What rounding and rare photons leave uncertain, or a Gaussian's misfit where all is exact."""
    steps = np.diff(np.unique(image.ravel()[samples]))
    return max(_ROUNDING * float(steps.min()) if len(steps) else 0, _MISFIT)


def without_hot_pixels(image: Array, samples: Array, floor: float) -> tuple[Array, int]:
    """The image without pixels that stand out alone, as no spot does, and their number."""
    padded = np.pad(image, [(0, 0)] * (image.ndim - 2) + [(1, 1)] * 2, "reflect")
    up, down = padded[..., :-2, 1:-1], padded[..., 2:, 1:-1]
    left, right = padded[..., 1:-1, :-2], padded[..., 1:-1, 2:]
    beside = np.maximum(np.minimum(up, down), np.minimum(left, right))
    beside += np.minimum(np.maximum(up, down), np.maximum(left, right))
    beside /= 2
    level, excess = kernels.strided_median(image, 1), image - beside
    levels, seen = level.ravel()[samples], excess.ravel()[samples]
    table = np.array(
        [(levels[own].mean(), *_moments(seen[own], _HOT)) for own in _classes(levels, 200)]
    )
    table[:, 2] = np.maximum(table[:, 2], floor)
    at = np.nonzero(np.abs(excess) > _HOT / 1.15 * table[:, 2].min())
    noise, skew = (np.interp(level[at], table[:, 0], table[:, column]) for column in (2, 3))
    hot = normal_score(np.abs(excess[at]) / noise, np.abs(skew)) > _HOT / 1.15
    rise = image[at] - level[at]
    hot &= (beside[at] - level[at]) * rise < _LEAST_SHOULDER * rise**2
    at = tuple(each[hot] for each in at)
    mended = image.copy()
    mended[at] = beside[at]
    return mended, int(hot.sum())


def normal_score(score: Array, skew: Array) -> Array:
    """The score that is as rare in normal noise as this one in skewed (Wilson and Hilferty)."""
    skew = np.maximum(skew, 1e-3)
    return np.asarray(6 / skew * (np.cbrt(1 + skew * score / 2) - 1) + skew / 6)


def _folding(shape: tuple[int, ...], sigma: Array) -> Array:
    """How much noisier the smoothed image is at its borders, where pixels count twice."""
    factors = []
    for length, width in zip(shape, sigma, strict=True):
        turns = np.arange(-2, 3)[:, None] * length
        mirrored = np.exp(-(((np.arange(length) + 0.5 + turns) / width) ** 2)).sum(axis=0)
        repeated = np.exp(-((turns / width) ** 2)).sum()
        factors.append(np.sqrt(mirrored + repeated).astype(np.float32))
    return np.asarray(math.prod(np.ix_(*factors)))


def _averaged(sigma: Array) -> float:
    """How many pixels' noise the smoothing averages."""
    return float(np.maximum(2 * math.sqrt(math.pi) * sigma, 1).prod())


def curvatures(smooth: Array, sigma: Array) -> list[Any]:
    """−σ² times the second difference along each axis."""
    axes = range(smooth.ndim)
    weights = [np.array([-1, 2, -1]) * width**2 for width in sigma]
    return [kernels.separable(smooth, [weights[a] if a == k else None for a in axes]) for k in axes]


def _spread_of_hollows(bends: Array) -> float:
    """Spots and the rims of bright objects curve down, so it is the rest that tells of noise."""
    hollows = -bends[bends < 0]
    return robust_deviation(hollows if len(hollows) else bends)


def _steps(sigma: Array) -> Array:
    return np.asarray(np.maximum(np.rint(1.5 * sigma), 2))


def share_in_level(widths: Array, sigma: Array) -> Array:
    """About what share of their height bumps of these widths add to the level."""
    return np.asarray((widths / np.hypot(widths, 3 * _steps(sigma)))[:, -2:].prod(axis=1))


def _level(smooth: Array, grain: Array, bend: Array, sigma: Array, frame: Frame) -> Any:
    """The background, from 0 to 1 how near an edge each pixel is, and any edges' contours.

    A median follows edges, but on a slope it follows the noise too, so elsewhere it is blurred.
    """
    median = kernels.strided_median(smooth, _steps(sigma).tolist())
    plane = np.array([0, 1, 1])[-smooth.ndim :] * _steps(sigma)
    blurred = kernels.gaussian(median, (3 * plane).tolist(), border="linear")
    # A second pass puts back what the first takes off hills and valleys.
    blurred += kernels.gaussian(median - blurred, (3 * plane).tolist())

    def power(values: Array, reach: int) -> Array:
        return np.maximum(kernels.local_mean(values * values, (reach * plane).tolist()), 1e-20)

    white = power(grain, 2) / np.float32(_averaged(sigma))
    usual = white * np.float32(_EDGE)
    if frame.is_correlated:
        # Smoothing leaves more of such noise. Where the image is calmest, white noise gives 0.7.
        coarseness = np.quantile((2 * power(bend, 2) / white).ravel()[frame.samples], 0.1)
        usual *= max(coarseness / 0.7, 1) ** 1.5
    edges = (power(median - blurred, 4) / usual - 1).clip(0, 1)
    if not edges.any():
        return blurred, edges, None
    noise = np.sqrt(usual / _EDGE) / np.maximum(edges, 1e-6)
    contours = Contours.of(smooth, kernels.maximum(median, plane.tolist(), "square"), noise, sigma)
    return blurred + edges * (contours.mended(median, smooth) - blurred), edges, contours


@dataclass(frozen=True)
class Background:
    """An image from which the known spots have been taken, split into a level and the rest."""

    level: Array
    edges: Array
    """From 0 to 1, how near each pixel is to a step in the level."""
    contours: Contours | None
    relief: Array
    """The smoothed image above the level."""
    curvature: Array
    folding: Array
    table: dict[str, Array]
    """By level: the relief's mean, spread, lower spread, spread without any texture, and skew;
    its skew if only single pixels are skewed; a pixel's noise; and the spread of the curvature."""

    @classmethod
    def of(cls, image: Array, smooth: Array, sigma: Array, frame: Frame) -> "Background":
        samples, floor = frame.samples, frame.least_noise
        grain, curvature = image - smooth, np.add(*curvatures(smooth, sigma)[-2:])
        level, edges, contours = _level(smooth, grain, curvature, sigma, frame)
        relief, folding = smooth - level, _folding(image.shape, sigma)
        flat = curvature if contours is None else np.add(*curvatures(relief, sigma)[-2:])
        grains, bends, flats = (each.ravel()[samples] for each in (grain, curvature, flat))
        curvature = np.minimum(curvature, flat)
        averaged = _averaged(sigma)
        levels = level.ravel()[samples]
        reliefs = relief.ravel()[samples] / folding.ravel()[samples]
        pixels = image.ravel()[samples] - levels
        kept_skew = (4 / 3) ** (image.ndim / 2) / math.sqrt(averaged)
        least = _LEAST_CLASS * averaged / 2 * max(len(samples) / image.size, 0.05)
        rows = []
        classes = _classes(levels, max(least, 100), reliefs.std())
        classes[-1:] = _parted(classes[-1], levels, max(least / 8, 50), reliefs.std())
        for own in classes:
            mean, spread, _ = _moments(reliefs[own], _TRIM_SMOOTH)
            _, noise, skew = _moments(pixels[own], _TRIM_PIXELS)
            noise = max(noise, floor)
            white = noise / math.sqrt(averaged)
            spread = max(spread, white)
            bend = min(_spread_of_hollows(bends[own]), _spread_of_hollows(flats[own]))
            skew *= min(kept_skew * spread / white, 1)
            grain_skew = _moments(grains[own], _TRIM_PIXELS)[2] * kept_skew
            lower = max(_lower_spread(reliefs[own]), white)
            bare = max(robust_deviation(frame.fine_grain[own]), floor) / math.sqrt(averaged)
            row = (mean, spread, lower, bare, skew, grain_skew, noise, bend)
            rows.append((levels[own].mean(), *row))
        names = ("level", "mean", "spread", "lower", "bare", "skew", "grain_skew", "noise", "bend")
        table = dict(zip(names, np.transpose(rows), strict=True))
        return cls(level, edges, contours, relief, curvature, folding, table)

    def sharp_level(self, image: Array, sigma: Array, pixels: Any) -> Array:
        """The level with edges that are, around some pixels, as steep as in the image itself."""
        level, steps = self._sharp_in_planes(image, sigma, pixels), _steps(sigma)
        if image.ndim == 2:
            return level
        # Smoothing along z has blurred the top and the bottom of a nucleus.
        left = kernels.strided_median(image - level, steps.tolist())
        return np.asarray(level + kernels.gaussian(left, [0, *(1.5 * steps[1:])]))

    def _sharp_in_planes(self, image: Array, sigma: Array, pixels: Any) -> Array:
        if self.contours is None:
            return self.level
        chosen = np.zeros(image.shape, bool)
        chosen[pixels] = True
        near = kernels.maximum(chosen, np.ceil(5 * sigma).tolist(), "square")
        median = kernels.strided_median(image, _steps(sigma).tolist())
        sharp = self.contours.mended(median, image, near)
        return np.asarray(self.level + self.edges * (sharp - self.level))

    def at(self, name: str, pixels: Any) -> Array:
        """A column of the table, for the level at some pixels."""
        return np.asarray(np.interp(self.level[pixels], self.table["level"], self.table[name]))

    def scores(self, heights: Array, pixels: Any, spread: str = "spread") -> Array:
        """Heights of the relief in standard deviations."""
        excess = heights / self.folding[pixels] ** _LOSS_AT_BORDERS - self.at("mean", pixels)
        return np.asarray(excess / self.at(spread, pixels))

    def curvature_scores(self, bends: Array, pixels: Any, sigma: Array) -> Array:
        """Curvatures in standard deviations; more where noise is white, which heights judge best.

        The median follows coarse texture as it does an edge, so the relief understates that.
        """
        white = self.at("noise", pixels) / math.sqrt(2 * _averaged(sigma))
        spread = np.maximum(self.at("bend", pixels), white)
        return np.asarray(bends / spread * np.interp(spread / white, [1.15, 1.45], [2, 0.85]))

    def sharpness(self, bends: Array, pixels: Any) -> Array:
        """Curvatures in standard deviations where there is texture, which is mostly blunter."""
        bare = self.at("bare", pixels)
        scores = bends / np.maximum(self.at("bend", pixels), BEND_OF_NOISE * bare)
        trust = np.interp(self.at("lower", pixels) / bare, [1.2, 1.5], [0, _TRUST_IN_SHARPNESS])
        return np.asarray(trust * scores / self.folding[pixels] ** 2)

    def roughness(self, pixels: Any, sigma: Array, usable: Array) -> Array:
        """The spread around some pixels, over that of their level in the whole image."""
        steps = np.maximum(sigma, 1).astype(int)
        coarse = tuple(slice(None, None, step) for step in steps)
        squares = np.minimum(self.scores(self.relief[coarse], coarse) ** 2, 25) * usable[coarse]
        reach = np.rint(np.array([3, 8, 8])[-len(sigma) :] * sigma / steps).tolist()
        total, share = (
            kernels.local_mean(each.astype(np.float32), reach) for each in (squares, usable[coarse])
        )
        at = tuple(along // step for along, step in zip(pixels, steps, strict=True))
        return np.asarray(np.sqrt(np.maximum(total[at], 0) / np.maximum(share[at], 1e-3)))
