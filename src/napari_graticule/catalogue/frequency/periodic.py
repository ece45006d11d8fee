"""Removes stripes and grids, which are sharp peaks in the spectrum."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Image,
    Points,
    Range,
    When,
    checkpoint,
    float_dtype,
    kernels,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.items.frames import channels_of, filter_frames, worked_axes
from napari_graticule.catalogue.common.parameters import PerSlice
from napari_graticule.catalogue.common.values.missing import across_gaps
from napari_graticule.catalogue.frequency._axes import frequency_calibration, marked_cycles

# In pixels of the spectrum. A windowed peak has fallen off at this distance.
_RING = 4
# Slower waves are taken for the picture itself.
_LEAST_CYCLES = 6
# Peaks below this share of the spectrum's highest are rounding errors.
_FAINTEST = 1e-3

_SEARCHING = When(lambda points: points is None)


def _striped_moon(sample: Callable[[str], Image]) -> Image:
    moon = sample("moon").data
    y, x = np.indices(moon.shape)
    stripes = 14 * np.sin(0.31 * y + 0.52 * x) + 9 * np.sin(0.83 * y - 0.2 * x)
    return Image((moon + stripes).round().clip(0, 255).astype(np.uint8), name="striped moon")


@operation(
    category="Frequency",
    keywords=["notch filter", "stripes", "destripe", "moire", "halftone", "interference", "mains"],
    dtype="float",
    example=Example({"image": _striped_moon}),
)
def remove_periodic_noise(
    image: Image,
    points: Points | None = None,
    radius: Annotated[float, Range(0, 50)] = 2,
    threshold: Annotated[float, Range(1, 1000), _SEARCHING] = 3,
    count: Annotated[int, Range(1, 500), _SEARCHING] = 12,
    per_slice: PerSlice = False,
) -> Image:
    """Remove regular stripes, grids and interference patterns.

    Such a pattern is a sharp peak in the spectrum. At each peak's frequency f, the wave
    a(x)·exp(2πi f·x) with a slowly varying amplitude a is fitted to the image and subtracted. This
    is a notch filter that also works up to the borders and between the spectrum's pixels. The
    search takes any regular pattern of at least 6 periods for noise, also one that belongs to the
    picture; click the peaks if there is such.

    Parameters
    ----------
    points
        Peaks clicked on the image's Fourier transform; each moves to the top of its peak and
        applies to every frame. Without them, the peaks are searched for.
    radius
        Half the width of a notch, in pixels of the spectrum. Widen it for stripes that bend or
        fade.
    threshold
        A peak must be this many times as high as everything on a ring around it.
    count
        The most peaks to remove, the strongest first.
    """
    axes = worked_axes(image, per_slice or (points is not None and not _spans_depth(points)))
    shape = [image.sizes[axis] for axis in axes]
    require_memory(48 * math.prod(shape), "a frame", "crop the image")
    spectrum = frequency_calibration(image, axes)
    clicks = None if points is None else marked_cycles(points, spectrum, axes, shape)

    def clean(frame: NDArray[Any]) -> NDArray[Any]:
        mean = float(frame.mean(dtype=float))
        rest = frame.astype(float_dtype(frame.dtype)) - mean
        height = _windowed_spectrum(rest)
        peaks = _search(height, threshold, count) if clicks is None else _snapped(height, clicks)
        frequencies = [_between_pixels(height, peak) / shape for peak in peaks]
        for index, frequency in enumerate(frequencies):
            checkpoint(index / len(frequencies))
            _subtract_wave(rest, frequency, radius)
        _report(frequencies)
        return rest + mean

    data = filter_frames(image, lambda frame: across_gaps(clean, frame), axes)
    return Image(data, calibration=image.calibration, **channels_of(image))


def _spans_depth(points: Points) -> bool:
    """False for points on the spectra of single slices, where z is no frequency."""
    units = dict(zip(points.axes, points.units, strict=True))
    return units.get("z") == units["x"]


def _report(frequencies: list[NDArray[Any]]) -> None:
    periods = ", ".join(f"{1 / np.linalg.norm(each):.4g}" for each in frequencies)
    text = f"Removed waves with periods of {periods} pixels."
    none = "No pattern was found; lower the threshold, or click its peaks on the spectrum."
    note(text if frequencies else none, frequencies=[each.tolist() for each in frequencies])


def _windowed_spectrum(image: NDArray[Any]) -> NDArray[Any]:
    """|F| under a Hann window, without which the borders would draw a cross through each peak."""
    from scipy import fft

    hann = [np.sin(np.pi * (np.arange(n) + 0.5) / n).astype(image.dtype) ** 2 for n in image.shape]
    return np.asarray(np.abs(fft.fftn(image * math.prod(np.ix_(*hann)))))


def _signed(index: Any, shape: Any) -> Any:
    """Cycles across the image, for an index into a spectrum that is not centred."""
    lengths = np.array(shape)
    return (index + lengths // 2) % lengths - lengths // 2


def _search(height: NDArray[Any], threshold: float, count: int) -> list[NDArray[Any]]:
    """The highest isolated peaks. A streak, as an edge makes, crosses the ring and is left."""
    reach = [_RING if length > 2 * _RING else 0 for length in height.shape]
    if not any(reach):
        return []
    ring = np.ones([2 * side + 1 for side in reach], bool)
    ring[tuple(slice(1, -1) if side else slice(None) for side in reach)] = False
    around = kernels.maximum(height, 1, ring, border="wrap")
    is_peak = height > np.maximum(threshold * around, _FAINTEST * height.max())
    is_peak &= height == kernels.maximum(height, 2, "square", border="wrap")
    found = np.argwhere(is_peak)[np.argsort(-height[is_peak], kind="stable")]
    found = found[np.linalg.norm(_signed(found, height.shape), axis=1) >= _LEAST_CYCLES]
    peaks: list[NDArray[Any]] = []
    for peak in found:
        # Each wave has two opposite peaks, and either may have a flat top.
        twins = [_signed(peak + sign * other, height.shape) for other in peaks for sign in (1, -1)]
        if all(np.abs(offset).max() > 1 for offset in twins):
            peaks.append(peak)
        if len(peaks) == count:
            break
    return peaks


def _snapped(height: NDArray[Any], clicks: NDArray[Any]) -> list[NDArray[Any]]:
    """The highest pixel near each click."""
    offsets = np.argwhere(np.ones([2 * _RING - 1] * height.ndim)) - (_RING - 1)
    nearby = [(np.rint(click).astype(int) + offsets) % height.shape for click in clicks]
    return [near[height[tuple(near.T)].argmax()] for near in nearby]


def _between_pixels(height: NDArray[Any], peak: NDArray[Any]) -> Any:
    """The cycles of a peak, by the three-point rule that is exact under a Hann window."""
    steps = np.eye(height.ndim, dtype=int)
    before, after = (height[tuple(((peak + s * steps) % height.shape).T)] for s in (-1, 1))
    shift = 2 * (after - before) / (before + 2 * height[tuple(peak)] + after)
    return _signed(peak, height.shape) + np.nan_to_num(shift).clip(-0.5, 0.5)


def _subtract_wave(image: NDArray[Any], frequency: NDArray[Any], radius: float) -> None:
    """Project onto the wave times the slowest cosines, one axis at a time, and subtract that."""
    kind = np.result_type(image.dtype, np.complex64)
    bases = []
    for length, cycles in zip(image.shape, frequency, strict=True):
        x = np.arange(length)[:, None]
        cosines = np.cos(np.pi * (x + 0.5) * np.arange(min(int(2 * radius) + 1, length)) / length)
        cosines /= np.linalg.norm(cosines, axis=0)
        bases.append((cosines * np.exp(-2j * np.pi * cycles * x)).astype(kind))
    # Along the last axis, complex numbers are pairs of reals, so the image is never made complex.
    last = bases.pop().view(image.dtype)
    fit = (image @ last).view(kind)
    for axis, basis in enumerate(bases):
        fit = np.moveaxis(np.moveaxis(fit, axis, -1) @ basis @ basis.conj().T, -1, axis)
    wave = np.ascontiguousarray(fit).view(image.dtype) @ last.T
    # The best factor is 2, for the opposite peak, but 1 where the two coincide.
    if energy := np.vdot(wave, wave):
        image -= wave * (np.vdot(image, wave) / energy)
