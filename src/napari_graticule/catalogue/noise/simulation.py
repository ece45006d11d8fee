"""Simulates noise."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Handle,
    Histogram,
    Length,
    Level,
    Range,
    Title,
    When,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.parameters import Seed, require_rising
from napari_graticule.catalogue.common.values.outliers import usual

Method = Literal["gaussian", "uniform", "poisson", "speckle", "salt_and_pepper", "periodic", "swap"]
_ADDITIVE = ("gaussian", "uniform", "periodic")
_SHARE_OF_RANGE = 0.05
_PHOTONS_AT_BRIGHTEST = 100


def _needs_range(method: str, amount: Any, gain: Any, low: Any, high: Any) -> bool:
    used = {
        "poisson": [gain],
        "salt_and_pepper": [low, high],
        **dict.fromkeys(_ADDITIVE, (amount,)),
    }
    return None in used.get(method, ())


@operation(
    category="Noise",
    keywords=["imnoise", "random", "shot noise", "impulse", "salt and pepper", "simulate"],
    reach=lambda method: int(method == "swap"),
    dtype="float",
    example=Example(depends_on=["position"]),
)
def add_noise(
    image: Grey,
    method: Method = "gaussian",
    amount: Annotated[Level | None, Range(0), When(method=_ADDITIVE)] = None,
    gain: Annotated[Level | None, Range(1e-30), When(method="poisson")] = None,
    relative_amount: Annotated[float, Range(0, 10, 0.05), When(method="speckle")] = 0.1,
    fraction: Annotated[float, Range(0, 1, 0.01), When(method=("salt_and_pepper", "swap"))] = 0.1,
    low: Annotated[
        Level | None, Title("Pepper"), Handle(None), When(method="salt_and_pepper")
    ] = None,
    high: Annotated[
        Level | None, Title("Salt"), Handle(None), When(method="salt_and_pepper")
    ] = None,
    period: Annotated[Length, Range(2), When(method="periodic")] = 8,
    angle: Annotated[float, Range(-360, 360), When(method="periodic")] = 0,
    seed: Annotated[Seed, When(lambda method: method != "periodic")] = 0,
    *,
    grid: Grid,
    histogram: Annotated[Histogram, When(_needs_range)],
) -> Grey:
    """Spoil an image on purpose, to see how well a method copes with noise.

    Every frame, channel and colour gets noise of its own. The result is not clipped.

    Parameters
    ----------
    method
        With n standard normal, Gaussian is f + amount·n and speckle is f·(1 + relative_amount·n).
        Uniform adds between −amount and amount. Poisson is gain·Poisson(f / gain), and leaves
        negative values alone. Salt and pepper replaces pixels by either of two values, and swap by
        a random neighbour. Periodic adds amount·sin(2π·d / period), with d along the angle.
    amount
        In the image's own values. By default 5% of each frame's range.
    gain
        The value of one photon: 1 for an image of counts. By default the brightest pixel of each
        frame holds 100 photons.
    relative_amount
        The noise's standard deviation as a share of each value.
    fraction
        The share of the pixels that is replaced.
    low, high
        By default the least and the greatest value of each frame.
    period
        The distance from one stripe to the next.
    """
    # A slice that is worked on apart gets the numbers that it would get within its volume.
    key = [seed, *(grid.position.get(axis, 0) for axis in "tcs")]
    start = (grid.position.get("z", 0), *grid.start)[-3:]

    def drawn(distribution: str, like: NDArray[Any] = image) -> NDArray[Any]:
        return kernels.random_like(like, distribution, key, start)

    if method == "speckle":
        return image * (1 + relative_amount * drawn("normal"))
    if method == "swap":
        return _swapped(image, drawn("uniform"), fraction)
    if method == "poisson":
        if gain is None:
            histogram = usual(histogram, unless_signal=True)
            gain = (max(histogram.high, 0) or 1) / _PHOTONS_AT_BRIGHTEST
            note(f"One photon has the value {gain:.4g}.", gain=gain)
        return gain * drawn("poisson", image / np.float64(gain))
    if method == "salt_and_pepper":
        low = _ends(histogram)[0] if low is None else low
        high = _ends(histogram)[1] if high is None else high
        require_rising(low, high)
        shares = drawn("uniform")
        result = image.astype(shares.dtype)
        result[shares <= fraction] = high
        result[shares <= fraction / 2] = low
        return result
    if amount is None:
        least, greatest = _ends(histogram)
        amount = _SHARE_OF_RANGE * (greatest - least)
        note(f"The amount is {amount:.4g}.", amount=amount)
    if method == "periodic":
        return image + amount * _wave(image.shape[-2:], start[1:], period[-2:], angle)
    noise = drawn("normal") if method == "gaussian" else 2 * drawn("uniform") - 1
    noise *= amount
    noise += image
    return noise


def _ends(histogram: Histogram) -> tuple[float, float]:
    """The range of the values. A constant image is given one about its value."""
    histogram = usual(histogram, unless_signal=True)
    low, high = histogram.low, histogram.high
    margin = 0 if high > low else abs(high) or 1
    return low - margin, high + margin


def _swapped(image: NDArray[Any], shares: NDArray[Any], fraction: float) -> NDArray[Any]:
    steps = np.argwhere(np.ones((3,) * image.ndim)) - 1
    steps = steps[steps.any(axis=1)]
    chosen = np.nonzero(shares <= fraction)
    picks = (shares[chosen] / fraction * len(steps)).astype(int) % len(steps)
    sources = np.clip(np.transpose(chosen) + steps[picks], 0, np.subtract(image.shape, 1))
    result = image.copy()
    result[chosen] = image[tuple(sources.T)]
    return result


def _wave(shape: Any, start: Any, period: Any, angle: float) -> NDArray[Any]:
    turn = np.radians(angle)
    rates = 2 * np.pi * np.array([-np.sin(turn), np.cos(turn)]) / period
    y, x = ((np.arange(n) + at) * rate for n, at, rate in zip(shape, start, rates, strict=True))
    return np.outer(np.sin(y), np.cos(x)) + np.outer(np.cos(y), np.sin(x))
