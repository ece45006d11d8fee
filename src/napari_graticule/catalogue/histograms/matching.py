"""Gives an image, or each neighbourhood in it, the histogram that is asked for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Border,
    BorderValue,
    Example,
    Footprint,
    GraticuleError,
    Grey,
    Grid,
    Histogram,
    Image,
    Length,
    Numbers,
    When,
    kernels,
    luminance,
    operation,
    require_memory,
    saturate,
)
from napari_graticule.catalogue.common.items.pixelwise import real_data
from napari_graticule.catalogue.common.neighborhoods.reach import footprint_reach
from napari_graticule.catalogue.common.values.grey_range import Levels
from napari_graticule.catalogue.common.values.outliers import usual
from napari_graticule.catalogue.common.values.tones import Array, UnlessBytes, ramp, tone_range
from napari_graticule.catalogue.histograms.equalization import by_bin

_Distribution = Literal["uniform", "gaussian", "hyperbolic", "v"]
# How common each tone is, from black at 0 to white at 1.
_DENSITIES: dict[str, Callable[[Array], Array]] = {
    "uniform": np.ones_like,
    "gaussian": lambda r: np.exp(-18 * (r - 0.5) ** 2),
    "hyperbolic": lambda r: 1 / (r + 0.1),
    "v": lambda r: np.abs(r - 0.5),
}
_MOST_STEPS = 65536


@dataclass(frozen=True)
class _Target:
    """The wanted histogram."""

    values: Array
    counts: Array
    steps: int | None = None
    """If set, cumulative shares are compared in so many steps, as equalised levels are."""

    @classmethod
    def over(
        cls, span: tuple[float, float], whole: bool, counts: Array | None, distribution: str
    ) -> "_Target":
        """Counts of equal bands of a range, or else a named distribution."""
        size = int(min(span[1] - span[0] + 1, _MOST_STEPS)) if whole else _MOST_STEPS
        values, tones = (
            np.linspace(float(span[0]), float(span[1]), size),
            (np.arange(size) + 0.5) / size,
        )
        if counts is None:
            return cls(values, _DENSITIES[distribution](tones) + (size == 1))
        if counts.min() < 0 or not counts.any():
            raise GraticuleError("counts is no histogram; give none below 0, and some above.")
        bounds = np.linspace(0, len(counts), size + 1)
        below = np.interp(bounds.round(9), range(len(counts) + 1), [0, *np.cumsum(counts)])
        return cls(values, np.diff(below), size - 1 if size == len(counts) else None)

    def nearest(self, shares: Array) -> Array:
        """The value whose cumulative share is nearest to each of these; the smaller of two."""
        used = self.counts > 0
        below = np.cumsum(self.counts[used])
        marks = below / below[-1]
        if self.steps:
            marks, shares = (np.floor(part * self.steps + 0.5 + 1e-9) for part in (marks, shares))
        marks, firsts = np.unique(marks, return_index=True)
        halfway = (marks[:-1] + marks[1:]) / 2 + 1e-12
        return self.values[used][firsts][np.searchsorted(halfway, shares)]


def _target_for(
    image: Array, levels: int | None, histogram: Histogram | None, counts: Array | None, name: str
) -> _Target:
    whole = image.dtype.kind != "f" or levels is not None
    return _Target.over(tone_range(image, levels, histogram), whole, counts, name)


@operation(
    category="Histograms",
    keywords=["histogram specification", "imhistmatch", "hyperbolization", "bleach correction"],
    reach=lambda counts, distribution: None if counts is None and distribution is None else 0,
    example=Example({"image": "moon", "reference": "camera"}, depends_on=["dtype", "position"]),
)
def match_histogram(
    image: Grey,
    reference: Image | None = None,
    counts: Annotated[Numbers | None, When(lambda reference: reference is None)] = None,
    distribution: Annotated[
        _Distribution | None, When(lambda reference, counts: reference is None and counts is None)
    ] = None,
    levels: Annotated[Levels, When(lambda reference: reference is None)] = None,
    *,
    histogram: Histogram,
    grid: Grid,
) -> Grey:
    """Give an image the tones of another, or a histogram of your choice.

    v becomes the level z whose wanted cumulative share G(z) is nearest to CDF(v); ties go to the
    smaller level. With one count for each level, both shares are first rounded to levels, as in
    the textbooks. An integer type is widened if the reference's does not fit in it.

    Parameters
    ----------
    reference
        An image of any size. Channels and RGB samples are matched each to its own.
    counts
        How common each level from 0 upwards is to be. If the image has more levels, they are for
        equal bands from black to white.
    distribution
        Used without a reference or counts, and Gaussian by default. With r from 0 at black to 1 at
        white, the Gaussian has mean 1/2 and deviation 1/6, the hyperbola is 1/(r + 0.1), which
        looks even to the eye, and the V is |r − 1/2|.
    """
    dtype = image.dtype
    if reference is not None:
        target = _of_reference(reference, grid.position)
        holds = dtype.kind == "f" or np.can_cast(reference.dtype, dtype)
        dtype = dtype if holds else np.result_type(dtype, reference.dtype)
    else:
        fits = counts is not None and histogram.low >= 0 and 1 <= histogram.high < len(counts)
        if counts is not None and levels is None and fits and histogram.exact:
            levels = min(len(counts), np.iinfo(dtype).max + 1)
        estimate = None if dtype == np.uint8 else histogram
        target = _target_for(image, levels, estimate, counts, distribution or "gaussian")
    if not histogram.counts.any():
        return image.astype(dtype)
    histogram = usual(histogram)
    below = np.cumsum(histogram.counts)
    return by_bin(image, histogram, saturate(target.nearest(below / below[-1]), dtype))


def _of_reference(reference: Image, position: Mapping[str, int]) -> _Target:
    index: list[Any] = [slice(None)] * len(reference.axes)
    for axis in "cs":
        if axis in position and reference.sizes.get(axis, 1) > 1:
            if position[axis] >= reference.sizes[axis]:
                raise GraticuleError("reference has too few channels; give one, or one for each.")
            index[reference.axes.index(axis)] = position[axis]
    part = real_data(reference)[tuple(index)]
    require_memory(2 * part.nbytes, "the reference", "crop it")
    pixels = np.asarray(part)
    in_color = "s" in reference.axes and "s" not in position
    counted = kernels.histogram(luminance(pixels) if in_color else pixels)
    if not counted.counts.any():
        raise GraticuleError("reference has no finite value; give another image.")
    return _Target(counted.upper_edges, counted.counts)


@operation(
    category="Histograms",
    title="Equalise locally",
    keywords=["local equalize", "sliding window", "adaptive histogram equalization", "AHE"],
    reach=footprint_reach,
    dtype="same",
    memory=40,
    example=Example({"image": "moon"}, depends_on=["dtype"]),
)
def local_equalize(
    image: Grey,
    radius: Length = 15,
    shape: Footprint = "square",
    distribution: Annotated[_Distribution, When(lambda counts: counts is None)] = "uniform",
    counts: Numbers | None = None,
    levels: Levels = None,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    histogram: UnlessBytes,
) -> Grey:
    """Show the faintest detail everywhere, by equalising each pixel within its own window.

    With CDF the share of the window that is no brighter than the pixel, it becomes
    black + (white − black)·CDF. Noise gains as much as detail does; CLAHE limits that. Without
    ``levels``, black and white are the ends of uint8, and are estimated for other types.

    Parameters
    ----------
    radius
        How far the window reaches. The time grows with the number of pixels in it.
    distribution
        Uniform equalises. The others match each window to that shape, as Match histogram does.
    counts
        Match each window to these counts, of equal bands from black to white.
    """
    shares = kernels.local_cdf(image, radius, shape, border=border, fill=border_value)
    if counts is None and distribution == "uniform":
        result = ramp(shares, (0, 1), tone_range(image, levels, histogram))
    else:
        result = _target_for(image, levels, histogram, counts, distribution).nearest(shares)
    return np.where(np.isnan(image), np.nan, result) if image.dtype.kind == "f" else result
