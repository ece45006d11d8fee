"""The size and the direction of a texture's grain."""

import math
from functools import reduce
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Calibration,
    Example,
    Grey,
    Grid,
    Image,
    Length,
    Mask,
    Range,
    Real,
    Table,
    Title,
    note,
    operation,
    require_memory,
)

Array = NDArray[Any]

_BRICK = Example({"image": "brick"})


def _known(image: Array, mask: Array | None) -> Array:
    known: Array = np.isfinite(image) & (True if mask is None else mask)
    return known


def _deviations(image: Array, weights: Array) -> Array:
    """From the weighted mean; exactly 0 for a constant image, and where the weight is 0."""
    counted = weights > 0
    values = np.where(counted, image - np.float64(image.flat[counted.argmax()]), 0)
    return np.where(counted, values - (values * weights).sum() / weights.sum(), 0)


def _lagged_products(values: Array, reach: Array) -> Array:
    """Σ f(p)·f(p + lag) for the lags from −reach to reach."""
    from scipy import fft

    shape = [fft.next_fast_len(int(length), real=True) for length in values.shape + reach]
    require_memory(40 * math.prod(shape), "the autocorrelation", "lower the radius")
    spectrum = fft.rfftn(values, shape)
    sums = fft.irfftn(spectrum.real**2 + spectrum.imag**2, shape)
    products: Array = sums[np.ix_(*(np.arange(-r, r + 1) for r in reach))]
    return products


@operation(
    category="Texture",
    keywords=["ACF", "correlation length", "periodicity", "grain size", "speckle", "xcorr2"],
    memory=48,
    example=_BRICK,
)
def autocorrelation(
    image: Real,
    mask: Mask | None = None,
    radius: Annotated[Length | None, Title("Greatest shift")] = None,
    subtract_mean: bool = True,
    unbiased: Annotated[bool, Title("Allow for the smaller overlap")] = True,
    *,
    grid: Grid,
) -> Image:
    """How much the image resembles itself when shifted, to find a texture's grain and period.

    r(s) = Σ f(p)·f(p + s) / Σ f(p)², where nothing wraps around. The shift s = 0 lies in the
    middle, at the world's origin, and has r = 1. The width of that peak is the size of the grain,
    and further peaks are where the pattern repeats. A colour image is taken by its luminance.

    Parameters
    ----------
    mask
        Use only these pixels. NaN is left out too.
    radius
        By default half the image.
    subtract_mean
        Take f as the deviation from the mean, so that unrelated pixels give 0.
    unbiased
        Divide each sum by its number of pairs. Otherwise r fades as the overlap shrinks. Where few
        pairs are left it is then noisy and may exceed 1, and without any it is NaN.
    """
    lengths = np.array(image.shape)
    reach = lengths // 2 if radius is None else np.minimum(np.rint(radius), lengths - 1).astype(int)
    known = _known(image, mask)
    values = _deviations(image, known) if subtract_mean else np.where(known, image, np.float64(0))
    sums = _lagged_products(values, reach)
    if unbiased and known.all():
        overlaps = (n - np.abs(np.arange(-r, r + 1)) for n, r in zip(lengths, reach, strict=True))
        sums /= reduce(np.multiply.outer, overlaps)
    elif unbiased:
        pairs = np.rint(_lagged_products(known.astype(float), reach))
        sums /= np.where(pairs > 0, pairs, np.nan)
    if not values.any():
        note("The values do not vary, so they have no autocorrelation.")
    matrix = np.eye(image.ndim + 1)
    matrix[:-1, :-1], matrix[:-1, -1] = grid.matrix, -grid.matrix @ reach
    shifts = Calibration.of(grid.axes, units=grid.unit).resampled(grid.axes, matrix)
    return Image((sums / sums[tuple(reach)]).astype(image.dtype), calibration=shifts)


def _powers(image: Array, mask: Array | None, fades: bool) -> Array:
    """The part of the variance that each wave holds."""
    from scipy import fft

    taper = _known(image, mask).astype(float)
    if fades:
        # The taper spans the mask's own box, wherever that lies.
        for axis, place in enumerate(np.ix_(*map(np.arange, image.shape))):
            used = np.flatnonzero(np.moveaxis(taper, axis, 0).reshape(place.size, -1).any(axis=1))
            first, last = (used[0], used[-1]) if len(used) else (0, 0)
            taper *= np.sin(np.pi * (place - first + 0.5) / (last - first + 1)) ** 2
    spectrum = fft.fftn(_deviations(image, taper**2) * taper)
    powers: Array = (spectrum.real**2 + spectrum.imag**2) / (image.size * (taper**2).sum())
    return powers


@operation(
    category="Texture",
    keywords=["radial power spectrum", "directionality", "rings", "wedges", "anisotropy"],
    memory=96,
    example=Example(
        {"image": "brick"},
        exempt={
            "measures_alike_in_unequal_voxels": (
                "Its rings end at the highest frequency that all axes resolve."
            ),
        },
    ),
)
def fourier_texture(
    image: Grey,
    mask: Mask | None = None,
    method: Literal["rings", "wedges"] = "rings",
    count: Annotated[int, Range(1, 3600), Title("Rings or wedges")] = 36,
    taper: Annotated[bool, Title("Fade out the edges")] = True,
    *,
    grid: Grid,
) -> Table:
    """How a texture's contrast is spread over sizes or over directions.

    `energy` is Σ |F|² / N² over a ring or wedge of the spectrum, without the mean, so that all
    rings add up to the variance. `share` is its part of the table's total, and `peak` the greatest
    single term. A colour image is taken by its luminance.

    Parameters
    ----------
    mask
        Use only these pixels. NaN is left out too.
    method
        Rings (shells in 3D) are equally wide up to the highest frequency that all axes resolve,
        and one more row holds all that lies beyond. Wedges end at that frequency. Their angle is
        the direction across the stripes, anticlockwise from the world's x axis, so upright stripes
        are at 0°; in 3D it is measured around z.
    count
        So many share the range equally.
    taper
        Weight the pixels by a Hann window. Otherwise the edges of the image add false energy at 0°
        and 90°.
    """
    powers = _powers(image, mask, taper)
    cycles = np.ix_(*map(np.fft.fftfreq, image.shape))
    waves = [
        sum(factor * along for factor, along in zip(row, cycles, strict=True) if factor)
        for row in np.linalg.inv(grid.matrix).T
    ]
    frequencies, limit = np.sqrt(sum(wave**2 for wave in waves)), 0.5 / grid.spacing.max()
    rings = np.ceil((frequencies * count / limit).round(9)).astype(int) - 1
    if method == "rings":
        counted, bins = rings >= 0, np.minimum(rings, count)
        edges = np.append(np.linspace(0, limit, count + 1), max(frequencies.max(), limit))
        middles = (edges[:-1] + edges[1:]) / 2
        columns = {"frequency": middles, "frequency_low": edges[:-1], "frequency_high": edges[1:]}
        units = dict.fromkeys(columns, f"1/{grid.unit}") | {"period": grid.unit}
        columns["period"] = 1 / middles
    else:
        counted = (rings < count) & (np.hypot(waves[-2], waves[-1]) > 1e-9 * limit)
        turns = (np.arctan2(-waves[-2], waves[-1]) * count / np.pi).round(9)
        bins = np.broadcast_to(np.floor(turns + 0.5).astype(int) % count, image.shape)
        columns, units = {"angle": np.arange(count) * 180 / count}, {"angle": "degree"}
    along, places = next(iter(columns.items()))
    bins, terms, peaks = bins[counted], powers[counted], np.zeros(len(places))
    np.maximum.at(peaks, bins, terms)
    energies = np.bincount(bins, terms, len(places)).astype(float)
    columns |= {"energy": energies, "share": energies / energies.sum(), "peak": peaks}
    return Table(columns, units, display={"plot": {"x": along, "y": ["energy"]}})
