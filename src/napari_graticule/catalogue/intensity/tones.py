"""Maps grey levels through a standard function."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Handle,
    Histogram,
    Level,
    Range,
    Title,
    When,
    note,
    operation,
)
from napari_graticule.catalogue.common.values.grey_range import Levels, level_range, stated_range
from napari_graticule.catalogue.common.values.outliers import sparing
from napari_graticule.catalogue.common.values.tones import (
    Array,
    UnlessTyped,
    by_value,
    ends,
    ramp,
    tone_range,
)

_BY_TYPE = Example({"image": "camera"}, depends_on=["dtype"])


@operation(
    category="Intensity",
    keywords=["negative", "complement", "imcomplement"],
    reach=0,
    dtype="same",
    example=_BY_TYPE,
)
def invert(image: Grey, levels: Levels = None, *, histogram: UnlessTyped) -> Grey:
    """Make the negative, in which bright detail on dark is often easier to see.

    v becomes black + white − v. Without ``levels``, these are the ends of uint8 or uint16, 0 and
    1 for masks and for floats within that range, and the ends of other data's own range.
    """
    black, white = tone_range(image, levels, histogram)
    return by_value(image, lambda values: float(white) - (values - float(black)))


@operation(
    category="Intensity",
    title="Brightness and contrast",
    keywords=["gain", "offset", "brighten", "darken", "slide", "linear"],
    reach=0,
    dtype="same",
    example=Example(params={"gain": 1.5, "offset": -30}),
)
def brightness_contrast(
    image: Grey,
    offset: Annotated[Level, Title("Brightness (offset)"), Handle(None)] = 0,
    gain: Annotated[float, Range(-1e6, 1e6, 0.1), Title("Contrast (gain)")] = 1,
    pivot: Level = 0,
    levels: Levels = None,
) -> Grey:
    """Brighten or darken by a fixed amount, and raise or lower the contrast.

    v becomes gain·(v − pivot) + pivot + offset, and stops at the ends of ``levels`` or of the type.

    Parameters
    ----------
    offset
        Added to every value.
    gain
        Above 1 raises the contrast, and below 1 lowers it.
    pivot
        The value that the gain leaves in place, such as middle grey.
    """
    limits = level_range(image.dtype, levels) or (-np.inf, np.inf)
    return by_value(image, lambda values: (gain * (values - pivot) + pivot + offset).clip(*limits))


@operation(
    category="Intensity",
    keywords=["power law", "gamma correction", "imadjust"],
    reach=0,
    dtype="same",
    example=_BY_TYPE,
)
def gamma(
    image: Grey,
    gamma: Annotated[float, Range(0.01, 100, 0.05)] = 0.5,
    gain: Annotated[float, Range(0, 1e6, 0.1)] = 1,
    levels: Levels = None,
    *,
    histogram: UnlessTyped,
) -> Grey:
    """Lift or deepen the middle tones, while black and white stay in place.

    s = c·r^γ, where r and s run from 0 at black to 1 at white. Without ``levels``, these are the
    ends of uint8 or uint16, 0 and 1 for floats within that range, and the ends of other data's own
    range. Hot pixels and blanks beyond that keep their values.

    Parameters
    ----------
    gamma
        γ. Below 1 shows more of the shadows, and above 1 more of the highlights.
    gain
        c. What it takes beyond white stays white.
    """
    span = tone_range(image, levels, histogram)

    def bent(values: Array) -> Array:
        mapped = ramp(gain * ramp(values, span) ** gamma, (0, 1), span)
        return mapped if levels else sparing(values, span, mapped)

    return by_value(image, bent)


@operation(
    category="Intensity",
    title="Remap (log, exp, sigmoid…)",
    keywords=["logarithm", "exponential", "square root", "sinh", "solarize", "solarise"],
    reach=0,
    dtype="same",
    example=Example(
        {"image": "camera"},
        depends_on=["dtype"],
        exempt={
            "withstands_a_hot_pixel": (
                "It is made for huge ranges, such as a spectrum's, and runs to the greatest value."
            ),
        },
    ),
)
def remap(
    image: Grey,
    method: Literal["log", "exp", "sqrt", "sinh", "sigmoid", "solarize"] = "log",
    strength: Annotated[
        float | None, Range(0.01, 1e12), When(method=("log", "exp", "sinh", "sigmoid"))
    ] = None,
    midpoint: Annotated[Level | None, When(method=("sigmoid", "solarize"))] = None,
    low: Annotated[Level | None, Title("Result from"), Handle(None)] = None,
    high: Annotated[Level | None, Title("Result to"), Handle(None)] = None,
    levels: Levels = None,
    *,
    histogram: Histogram,
) -> Grey:
    """Bend the grey scale with a standard function, such as the logarithm for a huge range.

    Contrast rises where the function is steep. Its argument r runs from 0 at black to 1 at white,
    and its result is spread from ``low`` to ``high``. Black is 0, or the least value if that is
    negative. White is the greatest value, and at least the top of uint8 or of ``levels``.

    Parameters
    ----------
    method
        log(1 + k·r) and √r open up the shadows; (1 + k)^r and sinh(k·r) the highlights; the
        sigmoid 1/(1 + exp(k·(m − r))) the middle. Solarising inverts the values from m upwards.
    strength
        k. By default 3 for sinh and 10 for the sigmoid. For log and its inverse exp it is
        white − black, which gives c·log(1 + v), and for floats at least 255.
    midpoint
        m, in the image's own values. By default it is halfway from black to white.
    low, high
        The range of the result. By default that of ``levels``, or else black to white.
    """
    stated = stated_range(image.dtype, levels)
    black, white = min(histogram.low, 0), max(histogram.high, stated[1] if stated else -np.inf)
    note(f"The function runs from {black:.7g} to {white:.7g}.", black=black, white=white)
    span = float(white - black) or 1
    natural = max(span, 255) if image.dtype.kind == "f" else span
    k = strength or {"sinh": 3, "sigmoid": 10}.get(method, natural)
    m = 0.5 if midpoint is None else (midpoint - black) / span
    target = ends(low, high, stated or (black, white))
    return by_value(
        image,
        lambda values: ramp(_bent(ramp(values, (black, white)), method, k, m), (0, 1), target),
    )


def _bent(r: Array, method: str, k: float, m: float) -> Array:
    """From 0..1 onto 0..1, in forms that no strength makes overflow."""
    match method:
        case "log":
            return np.log1p(k * r) / np.log1p(k)
        case "exp":
            return np.expm1(r * np.log1p(k)) / k
        case "sqrt":
            return np.sqrt(r)
        case "sinh":
            return np.exp(k * (r - 1)) * np.expm1(-2 * k * r) / np.expm1(-2 * k)
        case "sigmoid":
            first, last = np.tanh(k / 2 * (np.array([0, 1]) - m))
            return ramp(np.tanh(k / 2 * (r - m)), (first, last))
    return np.where(r >= m, 1 - r, r)
