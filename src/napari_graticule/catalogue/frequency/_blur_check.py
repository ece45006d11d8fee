"""Whether an image is as blurred as a PSF says. Undoing more blur than there is makes it worse."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import checkpoint, doubt
from napari_graticule.catalogue.common.items.margins import blank_lines
from napari_graticule.catalogue.common.values.outliers import despiked
from napari_graticule.catalogue.frequency._waves import Waves

Array = NDArray[Any]

_FEWEST_WAVES, _MOST_WAVES = 2_000, 20_000
_WIDEST_PSF = 0.1  # of the image; beyond that, its borders shape the spectrum
_STEEPEST_SCENE = 1.5  # its power falls with f² to at most this power
_LEAST_SHARE, _ENOUGH_SHARE = 0.3, 0.82


def as_blurred(image: Array) -> Array:
    """Without what came after the blur: lone hot pixels, and the edge of a blank margin."""
    box = tuple(_within_margins(image.swapaxes(0, axis)) for axis in range(image.ndim))
    inside = image[box]
    scene = despiked(inside)
    if scene is inside and scene.shape == image.shape:
        return image
    widths = [(part.start, size - part.stop) for part, size in zip(box, image.shape, strict=True)]
    return np.pad(scene, widths, "symmetric")


def _within_margins(lines: Array) -> slice:
    return slice(blank_lines(lines), len(lines) - blank_lines(lines[::-1]))


def within_the_evidence(
    gain: Array, kernel: Array, spectrum: Array, waves: Waves, spacing: Array
) -> Array:
    """The PSF's gain, or that of a narrower one if the spectrum has clearly too much detail."""
    extents = [part.stop - part.start for part in waves.inside]
    if (
        spectrum.size < _FEWEST_WAVES
        or (_deviations(kernel) > _WIDEST_PSF * np.array(extents)).any()
    ):
        return gain
    step = math.ceil((gain.size / _MOST_WAVES) ** (1 / gain.ndim))
    some = (slice(None, None, step),) * gain.ndim
    frequency = waves.radii(2 * np.pi * spacing.min() / spacing, np.float32)
    powers = (
        np.abs(each[some]).ravel()[1:].astype(float) ** 2 for each in (spectrum, gain, frequency)
    )
    share = _share_of_blur(*powers)
    if share >= _ENOUGH_SHARE:
        return gain
    doubt(
        f"The image is sharper than this PSF allows, so it was taken {share**0.5:.0%} as wide; "
        "check the PSF or sigma, or give noise_ratio to use it as it is.",
        width=share**0.5,
    )
    return np.asarray(gain * np.maximum(np.abs(gain), 1e-30) ** (share - 1))


def _deviations(kernel: Array) -> Array:
    offsets = np.ix_(*(np.arange(size) - size // 2 for size in kernel.shape))
    return np.sqrt([(np.abs(kernel) * x**2).sum() for x in offsets])


def _share_of_blur(seen: Array, passed: Array, squared_frequency: Array) -> float:
    """The likeliest p in seen = a·f^(−2b)·passed^p + noise. A Gaussian's variance scales with p."""
    from scipy import optimize

    if not seen.any() or passed.min() > 0.1:
        return 1
    seen = seen / seen.mean()
    terms = np.array([np.ones_like(seen), -np.log(squared_frequency), np.log(passed + 1e-14)])

    def surprise(guess: Array) -> tuple[float, Array]:
        checkpoint()
        signal, noise = np.exp(guess[:3] @ terms), np.exp(guess[3])
        total = signal + noise
        change = (1 - seen / total) / total / len(seen)
        slopes = np.append(terms @ (change * signal), change.sum() * noise)
        return float((np.log(total) + seen / total).mean()), slopes

    noise = np.log(np.median(seen[passed <= np.quantile(passed, 0.2)]) + 1e-14)
    bounds = [(-60, 30), (0, _STEEPEST_SCENE), (0, 2), (-35, 5)]
    fits = []
    for share in (1, _LEAST_SHARE):
        level = np.log((seen * squared_frequency).mean() / (passed**share).mean())
        fits.append(optimize.minimize(surprise, [level, 1, share, noise], jac=True, bounds=bounds))
    best = min(fits, key=lambda fit: fit.fun).x
    # In an image of noise alone, any share fits.
    has_signal = (best[:3] @ terms > best[3])[passed < 0.5].any()
    return max(float(best[2]), _LEAST_SHARE) if has_signal else 1
