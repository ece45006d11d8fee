"""Maps grey levels along straight lines."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Curve,
    Example,
    GraticuleError,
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
from napari_graticule.catalogue.common.parameters import require_rising
from napari_graticule.catalogue.common.values.counts import percentile
from napari_graticule.catalogue.common.values.grey_range import Levels, level_range
from napari_graticule.catalogue.common.values.outliers import sparing, usual
from napari_graticule.catalogue.common.values.tones import (
    Array,
    by_value,
    ends,
    ramp,
    target_range,
    tone_range,
)

_DULL = Example({"image": "moon"}, depends_on=["dtype"])
_Percentile = Annotated[float, Range(0, 100, 0.1), When(method="percentiles"), Handle("percentile")]
_Darkest = Annotated[Level | None, Title("Result from"), Handle(None)]
_Brightest = Annotated[Level | None, Title("Result to"), Handle(None)]
_S_CURVE = np.array([[0, 0], [0.25, 0.125], [0.75, 0.875], [1, 1]])
# Level and width, in Hounsfield units.
_CT_WINDOWS = {
    "brain": (40, 80),
    "soft_tissue": (50, 400),
    "liver": (30, 150),
    "mediastinum": (50, 350),
    "lung": (-600, 1500),
    "bone": (400, 1800),
}


@operation(
    category="Intensity",
    title="Stretch contrast",
    keywords=["normalize", "normalise", "auto contrast", "imadjust", "rescale", "shrink", "slide"],
    reach=0,
    dtype="same",
    example=_DULL,
)
def stretch(
    image: Grey,
    method: Literal["percentiles", "min_max", "slide"] = "percentiles",
    low_percentile: _Percentile = 0.5,
    high_percentile: _Percentile = 99.5,
    low: _Darkest = None,
    high: Annotated[_Brightest, When(method=("percentiles", "min_max"))] = None,
    levels: Levels = None,
    *,
    histogram: Histogram,
) -> Grey:
    """Spread the values over a range: a wide one to liven up a dull image, or a narrow one.

    v becomes low + (high − low)·(v − a)/(b − a), and stops at low and high. Each frame, channel
    and RGB sample has its own a and b, which are reported.

    Parameters
    ----------
    method
        a and b are two percentiles, so that a few stray pixels do not matter, or the least and the
        greatest value. Sliding moves the least value to ``low`` and keeps the contrast.
    low_percentile, high_percentile
        The percentages of the pixels that lie at or below a and b.
    low, high
        The range of the result. By default it is that of ``levels``, 0 to 1 for floats, and for
        integers 0 to the top of the type, but at most 65,535.
    """
    if low_percentile >= high_percentile:
        raise GraticuleError("the percentiles do not rise; give the lesser as low_percentile.")
    target = ends(low, high, target_range(image.dtype, levels))
    a, b = histogram.low, histogram.high
    if method == "slide":
        limits = level_range(image.dtype, levels) or (-np.inf, np.inf)
        return by_value(image, lambda values: (values - float(a) + target[0]).clip(*limits))
    if method == "percentiles":
        rest = usual(histogram, unless_signal=True)
        inner = (
            percentile(rest, low_percentile) if low_percentile > 0 else a,
            percentile(rest, high_percentile) if high_percentile < 100 else b,
        )
        # Sparse spots on a flat background lie wholly beyond the percentiles.
        a, b = inner if inner[0] < inner[1] else (a, b)
    note(f"The values from {a:.7g} to {b:.7g} were spread.", low=a, high=b)
    return by_value(image, lambda values: ramp(values, (a, b), target))


@operation(
    category="Intensity",
    keywords=["curves", "piecewise linear", "transfer function", "lookup table", "LUT"],
    reach=0,
    dtype="same",
)
def curve(
    image: Grey,
    pairs: Annotated[Curve | None, Title("Curve")] = None,
    *,
    histogram: Annotated[Histogram, When(lambda pairs: pairs is None)],
) -> Grey:
    """Map the values through a curve of your own, made of straight pieces.

    Contrast rises where the slope exceeds 1. The curve is level beyond its first and last pair,
    and two pairs with the same input make a step.

    Parameters
    ----------
    pairs
        Pairs of input and output, in the image's own values. By default, an S over the image's
        range, whose slope is 1.5 in the middle half and 0.5 outside it.
    """
    knots = pairs
    if knots is None:
        histogram = usual(histogram, unless_signal=True)
        knots = ramp(_S_CURVE, (0, 1), (histogram.low, histogram.high))
        note(
            f"The curve runs from {histogram.low:.7g} to {histogram.high:.7g}.",
            pairs=knots.tolist(),
        )

    def bent(values: Array) -> Array:
        mapped = np.interp(values, knots[:, 0], knots[:, 1])
        return sparing(values, (histogram.low, histogram.high), mapped) if pairs is None else mapped

    return by_value(image, bent)


@operation(
    category="Intensity",
    title="Window and level",
    keywords=["windowing", "CT", "Hounsfield", "clipping", "centre", "center"],
    reach=0,
    dtype="same",
    example=_DULL,
)
def window_level(
    image: Grey,
    preset: Literal[
        "custom", "brain", "soft_tissue", "liver", "mediastinum", "lung", "bone"
    ] = "custom",
    level: Annotated[Level | None, When(preset="custom")] = None,
    width: Annotated[Level | None, When(preset="custom"), Handle("width", around="level")] = None,
    low: _Darkest = None,
    high: _Brightest = None,
    levels: Levels = None,
    *,
    histogram: Annotated[
        Histogram, When(lambda level, width: None in (level, width), preset="custom")
    ],
) -> Grey:
    """Give all the contrast to a window of values, as radiologists do with CT.

    Values from level − width/2 to level + width/2 are spread evenly from low to high.

    Parameters
    ----------
    preset
        For CT in Hounsfield units, as level/width: brain 40/80, soft tissue 50/400, liver 30/150,
        mediastinum 50/350, lung −600/1500 and bone 400/1800.
    level, width
        The middle and the size of the window. By default, those of the 1st to 99th percentile.
    low, high
        The range of the result. By default it is that of ``levels``, 0 to 1 for floats, and for
        integers 0 to the top of the type, but at most 65,535.
    """
    level, width = _CT_WINDOWS.get(preset, (level, width))
    if level is None or width is None:
        rest = usual(histogram, unless_signal=True)
        a, b = percentile(rest, 1), percentile(rest, 99)
        level, width = ends(level, width, ((a + b) / 2, b - a))
        note(f"The level is {level:.7g} and the width {width:.7g}.", level=level, width=width)
    if width < 0:
        raise GraticuleError(f"width is {width:g}; give at least 0.")
    window = level - width / 2, level + width / 2
    target = ends(low, high, target_range(image.dtype, levels))
    return by_value(image, lambda values: ramp(values, window, target))


@operation(
    category="Intensity",
    title="Highlight a band of levels",
    keywords=["intensity slicing", "gray level slicing", "window slicing", "density slice"],
    reach=0,
    dtype="same",
    example=Example(depends_on=["dtype"]),
)
def slice_levels(
    image: Grey,
    low: Level | None = None,
    high: Level | None = None,
    keep_background: bool = False,
    value: Annotated[Level | None, Handle(None)] = None,
    levels: Levels = None,
    *,
    histogram: Histogram,
) -> Grey:
    """Make the pixels within a band of values stand out.

    v becomes ``value`` where low ≤ v ≤ high, and 0 elsewhere.

    Parameters
    ----------
    low, high
        The ends of the band. With neither, it is the middle third of the image's range; with one,
        it is open on the other side.
    keep_background
        Leave the other pixels as they are.
    value
        By default white: the top of ``levels`` or of uint8, or else an estimate.
    """
    require_rising(low, high)
    if low is None and high is None:
        histogram = usual(histogram, unless_signal=True)
        third = (histogram.high - histogram.low) / 3
        low, high = histogram.low + third, histogram.high - third
        note(f"The band is {low:.7g} to {high:.7g}.", low=low, high=high)
    # The ends are rounded as the pixels were, so that a band from 0.7 holds a float32 0.7.
    band = np.array(
        ends(low, high, (-np.inf, np.inf)), image.dtype if image.dtype.kind == "f" else float
    )
    if value is None:
        white = tone_range(image, levels, None if image.dtype == np.uint8 else histogram)[1]
        value = white if white > 0 else 1

    def highlighted(values: Array) -> Array:
        inside = (band[0] <= values) & (values <= band[1])
        return np.where(inside, float(value), values if keep_background else 0.0)

    return by_value(image, highlighted)
