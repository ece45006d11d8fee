"""Takes the pattern of the light out of an image."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    GraticuleError,
    Mask,
    Range,
    Real,
    Title,
    When,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.values.noise import robust_deviation
from napari_graticule.catalogue.common.values.outliers import outliers_in
from napari_graticule.catalogue.common.values.polynomials import Samples

Array = NDArray[Any]

_SAMPLES = 16384
_ROUNDS = 30
_TUKEY = 4.685
_BINS_EACH_WAY = 256
# No part of an image is taken to get less than this share of the mean light.
_LEAST_LIGHT = 0.02


@operation(
    category="Background",
    keywords=["flat field", "shading", "vignetting", "bias field", "uneven light", "dark frame"],
    dtype="float",
    memory=32,
    example=Example(
        {"image": "page"},
        exempt={
            "withstands_a_blank_margin": (
                "The result is scaled by the mean of a surface that spans the whole frame."
            ),
        },
    ),
)
def correct_illumination(
    image: Real,
    reference: Real | None = None,
    dark_frame: Real | None = None,
    mask: Mask | None = None,
    method: Annotated[Literal["polynomial", "entropy"], When(reference=None)] = "polynomial",
    degree: Annotated[int, Range(1, 6), When(reference=None)] = 2,
    additive: Annotated[bool, Title("The light is added")] = False,
) -> Real:
    """Even out shading or vignetting, so that equal objects look equally bright everywhere.

    With the light L, the result is image · mean(L)/L. L is a picture of the empty field if there is
    one, and otherwise a smooth surface that is estimated from the image.

    Parameters
    ----------
    reference
        The flat field: the same light without a specimen. Where it is no brighter than the dark
        frame, the result is NaN.
    dark_frame
        A picture taken without light. It is first subtracted from the image and the flat field.
    mask
        Estimate the light from these pixels alone, such as the background.
    method
        Fit a polynomial to the background, with objects set aside as outliers; or find the
        polynomial that leaves the histogram with the least entropy, which also works where no
        class of pixels is in the majority.
    degree
        Of the polynomial: 1 for a slope, 2 for a vignette, and more for a ripple.
    additive
        The result is image − L + mean(L), as suits stray light or data with negative values.
    """
    if dark_frame is not None:
        image = image - dark_frame
    if reference is not None:
        light = reference if dark_frame is None else reference - dark_frame
    else:
        if mask is None and (outliers := outliers_in(image)) is not None:
            mask = ~outliers
        samples = Samples.of(image, degree, _SAMPLES, mask)
        if not len(samples.values):
            raise GraticuleError("there is no pixel to estimate the light from; widen the mask.")
        if not additive and np.median(samples.values) <= 0:
            note("Most values are not positive, so the light is taken to be added.", additive=True)
            additive = True
        coefficients = _robust_fit(samples)
        if method == "entropy":
            coefficients = _least_entropy(samples, coefficients, additive)
        light = samples.surface(coefficients, image.dtype)
        if not additive:
            light = np.maximum(light, _LEAST_LIGHT * float(np.abs(light).mean()))
    usable = np.isfinite(light) & (additive | (light > 0))
    if not usable.any():
        raise GraticuleError("the light is nowhere above 0; check the flat field and dark frame.")
    light = np.where(usable, light, np.nan)
    mean = float(np.nanmean(light, dtype=float))
    low, high = kernels.value_range(light) or (mean, mean)
    note(f"The light runs from {low:.4g} to {high:.4g}.", low=low, high=high)
    corrected: Array = image - (light - mean) if additive else image * (mean / light)
    return corrected


def _robust_fit(samples: Samples) -> Array:
    """Least absolute errors first, which objects cannot pull far, and then Tukey's biweight."""
    coefficients = samples.fit(samples.values)
    rounding = 1e-6 * np.ptp(samples.values)
    for step in range(2 * _ROUNDS if rounding else 0):
        errors = np.abs(samples.values - samples.terms @ coefficients)
        errors /= max(robust_deviation(errors), rounding)
        if step < _ROUNDS:
            weights = 1 / np.maximum(errors, 0.1)
        else:
            weights = np.maximum(1 - (errors / _TUKEY) ** 2, 0) ** 2
        coefficients = samples.fit(samples.values, weights)
    return coefficients


def _least_entropy(samples: Samples, fitted: Array, additive: bool) -> Array:
    """The better of two descents: from even light, and from the fitted polynomial."""
    from scipy.optimize import minimize

    values, terms = samples.values, samples.terms[:, 1:]
    spread, mean = values.std(), np.abs(values).mean()
    if not spread or not terms.size:
        return fitted

    def entropy(shape: Array, width: float) -> float:
        checkpoint(0.5)
        change = terms @ shape * spread
        if additive:
            return _entropy((values - change) / width)
        gain = np.maximum(1 + change / mean, _LEAST_LIGHT)
        # Merely shrinking the values would lower the entropy; the last term takes that back.
        return _entropy(values / gain / width) + float(np.log(gain).mean())

    results = []
    for shape in (np.zeros(terms.shape[1]), fitted[1:] / spread):
        for width in (spread / 4, spread / 16):  # coarse bins first, to pass over small dips
            result = minimize(entropy, shape, (width,), "L-BFGS-B", options={"eps": 1e-4})
            shape = result.x
        results.append(result)
    return np.append(mean, min(results, key=lambda result: result.fun).x * spread)


def _entropy(values: Array) -> float:
    """Of a histogram with bins 1 wide. Each value is shared by two bins, so it changes smoothly."""
    places = (values - values.mean()).clip(-_BINS_EACH_WAY, _BINS_EACH_WAY)
    places += _BINS_EACH_WAY
    bins, size = places.astype(int), 2 * _BINS_EACH_WAY + 2
    counts = np.bincount(bins, 1 - (places - bins), size) + np.bincount(
        bins + 1, places - bins, size
    )
    shares = np.convolve(counts, [0.25, 0.5, 0.25]) / len(values)
    return float(-shares[shares > 0] @ np.log(shares[shares > 0]))
