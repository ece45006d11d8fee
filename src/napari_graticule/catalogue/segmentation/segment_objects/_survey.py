"""The size and polarity of an image's objects, from the blobs of its scale space."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.catalogue.common.values.polynomials import Samples

Array = NDArray[Any]

_STEPS_PER_OCTAVE = 3
_FIRST_SIGMA = 1.1
_MOST_PLANES = 12
# A blob whose sigma exceeds this part of the image, and so many pixels, may be mere shading.
_HUGE, _LEAST_HUGE = 9, 6
# It needs an edge. The step is 1 for a disk, and under 0.1 for a Gaussian spot.
_EDGE = 0.3
# A blob on the image's edge needs this share of the image's range as its contrast.
_CUT_CONTRAST = 0.3
# So many blobs show whether their statistics are those of noise, within these limits.
_MANY, _SKEWNESS, _KURTOSIS = 30, 0.15, 0.5
#: In standard deviations. Photon noise has longer tails than a normal distribution.
SIGNIFICANT = 7


@dataclass(frozen=True)
class Survey:
    """What most of the blobs have in common. The radius is in pixels of the planes."""

    radius: float
    contrast: float
    dark: bool


def survey(
    image: Array,
    noise: Array,
    dark: bool | None,
    radius: float | None,
    inside: Array | None = None,
    *,
    crowded: bool = False,
) -> Survey | None:
    """Let the blobs that stand out of the noise vote, or give None if there is none.

    The image runs from 0 to 1. A vote counts contrast² × radius: by number alone texture would
    win, and by area alone clumps. If a radius is given, blobs of other sizes have little say.
    Only those that lie ``inside`` have any. A ``crowded`` field may have the statistics
    of blurred noise.
    """
    planes, noise = (array.reshape(-1, *image.shape[-2:]) for array in (image, noise))
    counts = np.broadcast_to(True, planes.shape) if inside is None else inside.reshape(planes.shape)
    if len(planes) > _MOST_PLANES:
        busiest = np.argsort(-planes.std(axis=(1, 2)) * counts.any(axis=(1, 2)), kind="stable")
        chosen = busiest[: len(planes) // 2][:: max(len(planes) // 2 // _MOST_PLANES, 1)]
        planes, noise, counts = planes[chosen], noise[chosen], counts[chosen]
    planes = np.stack([_levelled(plane) for plane in planes])
    depth = None if inside is None else np.stack([kernels.distance(plane) for plane in counts])
    found = list(_blobs(planes, noise, depth))
    if not found:
        return None
    sigma, response, say = np.concatenate(found, axis=1)
    votes = say * response**2 * sigma
    if radius is not None:
        votes /= 1 + (2 * np.log2(np.sqrt(2) * sigma / radius)) ** 6
    if dark is None:
        dark = bool(votes[response < 0].sum() > votes[response > 0].sum())
    voting = (response < 0) == dark
    if not voting.any():
        return None
    octaves, votes = np.log2(sigma[voting]), votes[voting]
    trials = np.arange(octaves.min(), octaves.max() + 0.1, 0.1)
    support = [votes @ np.exp(-2 * (octaves - trial) ** 2) for trial in trials]
    near = np.abs(octaves - trials[np.argmax(support)]) < 1
    # A disk answers most strongly at a sigma of its radius over √2, with its contrast over e.
    radius = 2 ** (np.average(octaves[near], weights=votes[near]) + 0.5)
    if not crowded and near.sum() >= _MANY and _is_blurred_noise(planes, radius / np.sqrt(2)):
        return None
    strengths = np.abs(response[voting][near])
    return Survey(float(radius), np.e * weighted_median(strengths, strengths), dark)


def weighted_median(values: Array, weights: Array) -> float:
    """The value with half of the weight on either side."""
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _is_blurred_noise(planes: Array, sigma: float) -> bool:
    """Whether the detail of this scale is normally distributed, as no field of objects is."""
    step = int(max(sigma / 2, 1))
    smooth = kernels.gaussian(planes, (0, sigma, sigma))[:, ::step, ::step]
    detail = (smooth - kernels.gaussian(smooth, (0, sigma / step, sigma / step))).ravel()
    detail /= detail.std()
    squares = detail * detail
    skewness, kurtosis = np.mean(squares * detail), np.mean(squares * squares) - 3
    return bool(abs(skewness) < _SKEWNESS and -_KURTOSIS / 2 < kurtosis < _KURTOSIS)


def _levelled(plane: Array) -> Array:
    """Without its slope, which mirroring at the edges would fold into a huge blob."""
    samples = Samples.of(plane, 1, most=4096)
    flat: Array = plane - samples.surface(samples.fit(samples.values), plane.dtype)
    return flat


def _blobs(planes: Array, noise: Array, depth: Array | None) -> Iterator[Array]:
    """Rows of sigma, signed strength and say, for the peaks of the Hessian's determinant."""
    ratio = 2 ** (1 / _STEPS_PER_OCTAVE)
    sigma, step = _FIRST_SIGMA, 1
    smooth = kernels.gaussian(planes, (0, sigma, sigma))
    levels = [_determinant(smooth, sigma)]
    while sigma * step < min(planes.shape[1:]) / 3:
        more = sigma * np.sqrt(ratio**2 - 1)
        smooth, sigma = kernels.gaussian(smooth, (0, more, more)), sigma * ratio
        levels = [*levels[-2:], _determinant(smooth, sigma)]
        if len(levels) == 3:
            # White noise gives each scaled second derivative a deviation of about 0.2 / sigma.
            size = sigma / ratio * step
            # The fewer pixels are averaged, the longer are the noise's tails.
            floor = noise[:, ::step, ::step] * np.float32(SIGNIFICANT * (1 + 1 / size) * 0.2 / size)
            places, blobs = _peaks(levels, floor, size)
            if depth is not None:  # how far each pixel lies within the region
                within = depth[tuple((places * (1, step, step)).T)] > size
                places, blobs = places[within], blobs[:, within]
            if size > max(min(planes.shape[1:]) / _HUGE, _LEAST_HUGE):
                pairs = zip(places * (1, step, step), blobs.T, strict=True)
                steps = np.array([_step(planes[at[0]], at[1:], *blob[:2]) for at, blob in pairs])
                blobs[2] *= np.minimum(steps, 1) ** 2
                blobs = blobs[:, steps > _EDGE]
            yield blobs
        if sigma > 2.9 * _FIRST_SIGMA:
            smooth, sigma, step = smooth[:, ::2, ::2].copy(), sigma / 2, step * 2
            levels = [level[:, ::2, ::2] for level in levels]


def _determinant(smooth: Array, sigma: float) -> Array:
    """The root of the scaled determinant: positive at bright blobs, and 0 at edges and saddles."""
    along_y = kernels.separable(smooth, [None, [-1, 2, -1], None])
    along_x = kernels.separable(smooth, [None, None, [-1, 2, -1]])
    across = kernels.separable(smooth, [None, [-0.5, 0, 0.5], [-0.5, 0, 0.5]])
    along_x *= along_y
    along_x -= np.square(across, out=across)
    size = np.sqrt(np.maximum(along_x, 0, out=along_x), out=along_x)
    size *= np.float32(sigma**2)
    result: Array = np.copysign(size, along_y, out=size)
    return result


def _peaks(levels: list[Array], floor: Array, sigma: float) -> tuple[Array, Array]:
    """The places of the middle level's blobs, and their rows of sigma, strength and say."""
    size = np.abs(levels[1])
    # The floor of 1e-4 of the image's range keeps rounding errors out.
    peak = (size > np.maximum(floor, 1e-4)) & (size == kernels.maximum(size, (0, 1, 1), "square"))
    plane, row, column = np.unravel_index(np.flatnonzero(peak), peak.shape)
    here = size[plane, row, column]
    rows = [(row + step).clip(0, size.shape[1] - 1) for step in (-1, 0, 1)]
    columns = [(column + step).clip(0, size.shape[2] - 1) for step in (-1, 0, 1)]
    around = [(plane, y, x) for y in rows for x in columns]
    finer, coarser = (np.max([np.abs(level[at]) for at in around], axis=0) for level in levels[::2])
    # Mirroring at the image's edge strengthens noise, folds slopes and gives blobs a false size.
    cut = (np.minimum(row, column) < 2) | (row >= size.shape[1] - 2) | (column >= size.shape[2] - 2)
    weak = (here < 2 * floor[plane, row, column]) | (np.e * here < _CUT_CONTRAST)
    best = (here > finer) & (here >= coarser) & ~(cut & weak)
    shift = (coarser - finer)[best] / (2 * (2 * here - finer - coarser)[best])
    places = np.column_stack([plane, row, column])[best]
    sigmas = sigma * 2 ** (shift / _STEPS_PER_OCTAVE)
    return places, np.array([sigmas, levels[1][tuple(places.T)], np.where(cut[best], 0.01, 1)])


def _step(plane: Array, centre: Array, sigma: float, strength: float) -> float:
    """The step that the rays from a blob's centre meet, as a share of its contrast."""
    angles, lengths = np.linspace(0, 2 * np.pi, 24, endpoint=False), np.arange(48) * sigma / 16
    places = centre[:, None, None] + np.array([np.sin(angles), np.cos(angles)])[..., None] * lengths
    # The median takes out noise and small objects, and leaves a step as it is.
    rays = kernels.median(kernels.warp(plane, places, border="nearest"), (0, 8), "square")
    drops = (rays[:, :-4] - rays[:, 4:]) / (np.e * strength)
    steps = drops - kernels.median(drops, (0, 10), "square")
    return float(np.percentile(steps.max(axis=1), 60))
