"""Filters that keep or remove a band of frequencies."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Border,
    BorderValue,
    GraticuleError,
    Length,
    Range,
    Real,
    Title,
    When,
    operation,
)
from napari_graticule.catalogue.common.values.missing import across_gaps
from napari_graticule.catalogue.frequency._waves import Waves

# Each window as a function of x from 0 to 1, and the x at which it is a half.
_WINDOWS: dict[str, tuple[Any, float]] = {
    "bartlett": (lambda x: 1 - x, 0.5),
    "welch": (lambda x: 1 - x**2, 0.5**0.5),
    "hann": (lambda x: 0.5 + 0.5 * np.cos(np.pi * x), 0.5),
    "hamming": (lambda x: 0.54 + 0.46 * np.cos(np.pi * x), 0.527714),
    "blackman": (lambda x: 0.42 + 0.5 * np.cos(np.pi * x) + 0.08 * np.cos(2 * np.pi * x), 0.405479),
}
_RIPPLE = 0.1


@operation(
    category="Frequency",
    keywords=["bandpass", "FFT filter", "low pass", "high pass", "band reject", "Butterworth"],
    memory=40,
)
def frequency_filter(
    image: Real,
    band: Literal["low_pass", "high_pass", "band_pass", "band_stop"] = "band_pass",
    method: Literal[
        "gaussian",
        "butterworth",
        "ideal",
        "bartlett",
        "welch",
        "chebyshev",
        "blackman",
        "hamming",
        "hann",
    ] = "gaussian",
    min_period: Annotated[
        Length, Range(0, 1e6), Title("Shortest period"), When(lambda band: band != "high_pass")
    ] = 8,
    max_period: Annotated[
        Length, Range(0, 1e6), Title("Longest period"), When(lambda band: band != "low_pass")
    ] = 128,
    order: Annotated[int, Range(1, 20), When(method=("butterworth", "chebyshev"))] = 2,
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Real:
    """Keep or remove structures by their size: noise, shading, or everything in between.

    The spectrum is multiplied by a gain. With r the frequency times the period, a low pass has
    the gain L(r), a high pass 1 − L(r), a band pass their product and a band stop 1 minus that.
    Every L is 1 at r = 0 and falls through ½ at r = 1: Gaussian 2^(−r²), Butterworth
    1/(1 + r²ⁿ), Chebyshev 1/(1 + 0.1·Tₙ(r)²) and the windows, each scaled to fit. A high or band
    pass removes the mean too. Opposite borders do not mix unless the border is "wrap".

    Parameters
    ----------
    band
        Low pass smooths, high pass removes shading, band pass does both, and band stop removes
        what band pass keeps.
    method
        How the gain falls. The steeper it does, the more edges ring: Gaussian never, ideal most.
    min_period
        The fine end of the band. A low pass removes waves that are shorter.
    max_period
        The coarse end of the band. A high pass removes waves that are longer.
    order
        Steepness, n in the formulas.
    """
    if band.startswith("band") and (min_period > max_period).any():
        raise GraticuleError("min_period is longer than max_period; swap them.")
    margin = [(length + 1) // 2 for length in image.shape]
    waves = Waves(image.shape, margin, border, border_value, even=True)
    gain: Any = 1
    if band != "high_pass":
        gain = _low_pass(waves.radii(min_period, image.dtype), method, order)
    if band != "low_pass":
        gain = gain * (1 - _low_pass(waves.radii(max_period, image.dtype), method, order))
    if band == "band_stop":
        gain = 1 - gain
    return across_gaps(
        lambda whole: waves.back(waves.forward(waves.padded(whole)) * gain)[waves.inside], image
    )


def _low_pass(r: NDArray[Any], method: str, order: int) -> Any:
    if method == "ideal":
        return (r <= 1 + 1e-6).astype(r.dtype)  # rounding must not decide about the cut-off itself
    if method == "gaussian":
        return np.exp2(-r * r)
    if method == "butterworth":
        return 1 / (1 + r ** (2 * order))
    if method == "chebyshev":
        at_zero = 1 - order % 2
        half = np.cosh(np.arccosh(np.sqrt(1 / _RIPPLE + 2 * at_zero)) / order)
        x = r * float(half)
        t = np.where(x < 1, np.cos(order * np.arccos(x)), np.cosh(order * np.arccosh(x)))
        return (1 + _RIPPLE * at_zero) / (1 + _RIPPLE * t * t)
    window, half = _WINDOWS[method]
    return np.where(r * half < 1, window(r * half), 0)
