"""Takes out a shading that would pass for an object."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Formerly, Title, checkpoint, kernels, note
from napari_graticule.catalogue.common.values.counts import otsu
from napari_graticule.catalogue.common.values.polynomials import Samples

Array = NDArray[Any]
Flatten = Annotated[bool, Title("Even out the light"), Formerly(False)]

_DEGREE, _SAMPLES, _ROUNDS = 3, 12_000, 30
# The gap between two classes in deviations within them. Noise that is cut in two has up to 3.5.
_LEAST_GAP = 4
# A shading counts from this share of that gap.
_LEAST_SHADING = 0.3
# A border gains from steps above this share of its mean step, and loses by lesser ones.
_TELLING_STEP = 0.3
_FAINTEST = 0.02
_FEWEST_PIXELS = 256
# Slopes are compared on a grid of so many points along each axis, between those so far apart.
_GRID, _LAG = 96, 6


def flattened(values: Array, sigma: Any, least_gain: float) -> Array:
    """Values from 0 to 1 with two classes each made level; themselves where that is of no use.

    A single level cuts through the shading, or misses dim objects. The border between the levelled
    classes must follow the edges ``least_gain`` times as well as that level's.
    """
    smooth = kernels.gaussian(values, sigma)
    if values.size < _FEWEST_PIXELS or (surfaces := _two_surfaces(smooth)) is None:
        return values
    checkpoint()
    dark, gap = surfaces
    plain = _steps_across(smooth > otsu(kernels.histogram(smooth)), smooth)
    levelled = _steps_across(smooth > dark + gap / 2, smooth)
    toll = _TELLING_STEP * levelled.sum() / max(len(levelled), 1)
    if (levelled - toll).sum() <= max(least_gain * (plain - toll).sum(), 0):
        return values
    note("The light is uneven, and was evened out first.")
    level = (values - dark) / gap
    level -= level.min()
    return np.asarray(level / level.max(), np.float32)


def _two_surfaces(smooth: Array) -> tuple[Array, Array] | None:
    """The dark class's level at each pixel, and how far above it the bright one lies.

    The commoner class is a polynomial, and the rarer one differs from that by a plane.
    """
    samples = Samples.of(smooth, _DEGREE, _SAMPLES)
    values, is_linear = samples.values, samples.degrees <= 1
    rest = values - samples.terms @ samples.fit(values)
    bright = rest > otsu(kernels.histogram(rest[None]))
    for _ in range(_ROUNDS):
        checkpoint()
        sign = 1 if bright.mean() < 0.5 else -1
        rare = bright == (sign > 0)
        if not rare.any():
            return None
        terms = np.hstack([samples.terms, sign * samples.terms[:, is_linear] * rare[:, None]])
        fitted = np.linalg.lstsq(terms.T @ terms, terms.T @ values, rcond=1e-12)[0]
        common, plane = fitted[: len(is_linear)], np.zeros(len(is_linear))
        plane[is_linear] = fitted[len(is_linear) :]
        gaps = samples.terms @ plane
        usual = float(gaps[rare].mean())
        # Far from any object, the plane is a guess.
        limits = usual / 2, usual * 2
        before, bright = bright, values > samples.terms @ common + sign * gaps.clip(*limits) / 2
        if np.array_equal(before, bright):
            break
    model = terms @ fitted
    if usual <= max(_LEAST_GAP * (values - model).std(), _FAINTEST):
        return None
    # Each class tells of the light only where it lies.
    spans = (np.ptp(np.quantile(model[own], [0.02, 0.98])) for own in (rare, ~rare))
    if max(spans) < _LEAST_SHADING * usual:
        return None
    gap = samples.surface(plane, np.float32).clip(*limits)
    surface = samples.surface(common, np.float32)
    if not _is_gradual(smooth, surface, np.abs(smooth - surface) < gap / 2):
        return None
    return surface - (sign < 0) * gap, gap


def _is_gradual(smooth: Array, surface: Array, own: Array) -> bool:
    """Whether the class mostly slopes as its surface does, and not in steps, as at a horizon."""
    votes = 0.0
    sparse = tuple(slice(None, None, max(length // _GRID, 1)) for length in smooth.shape)
    for axis in range(smooth.ndim):
        values, fitted, mask = (
            np.moveaxis(part[sparse], axis, 0) for part in (smooth, surface, own)
        )
        both = mask[_LAG:] & mask[:-_LAG]
        found, expected = ((part[_LAG:] - part[:-_LAG])[both] for part in (values, fitted))
        votes += float(expected @ np.sign(found - expected / 2))
    return votes > 0


def _steps_across(inside: Array, smooth: Array) -> Array:
    """The difference between each two neighbours on the border of a mask."""
    steps = []
    for axis in range(smooth.ndim):
        values, mask = np.moveaxis(smooth, axis, 0), np.moveaxis(inside, axis, 0)
        crossed = mask[1:] != mask[:-1]
        steps.append(np.abs(values[1:][crossed] - values[:-1][crossed]))
    return np.concatenate(steps)
