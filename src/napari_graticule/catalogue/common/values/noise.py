"""How strong the noise in an image is."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import doubt, kernels, note

_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6744897501960817
# What the second difference along one axis does to the variance of white noise.
_VARIANCE_GAIN = 6
# Less than this moves no estimate by more than as much.
_LEAST_BLANK_SHARE = 0.02
# In the least steps between values: what rounded noise mostly stays within, beside a flat area.
_ROUNDING_STEPS = 2.5
_LEAST_UNSOUND = 3


def _second_differences(image: NDArray[Any], axes: Sequence[int]) -> NDArray[Any]:
    return kernels.separable(image, [[1, -2, 1] if used else None for used in axes])


def blank_areas(image: NDArray[Any]) -> NDArray[Any] | None:
    """Margins, masked and saturated areas of a noisy image, which are flat; None if it has none.

    Where the rest is flat here and there too, as in a drawing, flatness shows the lack of noise.
    """
    repeats = image[..., 1:] == image[..., :-1]
    if np.count_nonzero(repeats) < _LEAST_BLANK_SHARE * image.size or not repeats.size:
        return None
    window = [0] * (image.ndim - 2) + [2, 2]
    flat = kernels.minimum(image, window, "square") == kernels.maximum(image, window, "square")
    blank = kernels.maximum(flat, window, "square")
    if np.count_nonzero(blank) < _LEAST_BLANK_SHARE * image.size:
        return None
    rest = ~kernels.maximum(blank, window, "square")
    is_noisy = rest.mean() >= _LEAST_BLANK_SHARE and repeats[rest[..., 1:]].mean() < 0.5
    if not is_noisy:
        return None
    blank &= ~np.isin(image, _flat_by_rounding(image, blank))
    return blank if np.count_nonzero(blank) >= _LEAST_BLANK_SHARE * image.size else None


def _flat_by_rounding(image: NDArray[Any], flat: NDArray[Any]) -> NDArray[Any]:
    """The values of flat areas that end in a count or two, as a dim background does."""
    levels, steps, least = [], [], np.inf
    for axis in (-2, -1):
        values, inside = image.swapaxes(0, axis), flat.swapaxes(0, axis)
        sizes = np.abs(np.subtract(values[1:], values[:-1], dtype=float))
        least = sizes.min(where=sizes > 0, initial=least)
        rim = (inside[1:] != inside[:-1]) & (sizes > 0)
        levels.append(np.where(inside[1:][rim], values[1:][rim], values[:-1][rim]))
        steps.append(sizes[rim])
    found, which = np.unique(np.concatenate(levels), return_inverse=True)
    slight = np.bincount(which, np.concatenate(steps) < _ROUNDING_STEPS * least)
    return np.asarray(found[slight > np.bincount(which) / 2])


def with_noise(image: NDArray[Any], mask: NDArray[Any] | None = None) -> NDArray[Any] | None:
    """The mask, or all pixels, without the blank areas, which are reported."""
    blank = blank_areas(image)
    if blank is None or (mask is not None and not (mask & ~blank).any()):
        return mask
    if count := int(np.count_nonzero(blank if mask is None else blank & mask)):
        note(f"{count:,} pixels are blank or saturated, and say nothing about noise.", blank=count)
    return ~blank if mask is None else mask & ~blank


def residuals(image: NDArray[Any], mask: NDArray[Any] | None = None) -> NDArray[Any]:
    """The absolute second differences along y and then x, scaled to keep white noise's deviation.

    Slices are not compared with each other, as they are often far apart or interpolated.
    """
    axes = [axis >= -2 and image.shape[axis] >= 3 for axis in range(-image.ndim, 0)]
    if not any(axes):
        return np.empty(0)
    inner = tuple(slice(1, -1) if used else slice(None) for used in axes)
    values = _second_differences(image, axes)[inner]
    usable = np.isfinite(values)
    if mask is not None:
        usable &= kernels.minimum(mask, [int(used) for used in axes], "square")[inner]
    result: NDArray[Any] = np.abs(values[usable]) / _VARIANCE_GAIN ** (sum(axes) / 2)
    return result


def robust_deviation(sizes: NDArray[Any]) -> float:
    """The standard deviation of normal values, from the median of their sizes."""
    return float(np.median(sizes)) / _MEDIAN_OF_ABSOLUTE_NORMAL


def noted_noise(image: NDArray[Any]) -> float:
    """The noise's standard deviation, for an operation that was not told it."""
    sizes = residuals(image, with_noise(image))
    noise = robust_deviation(sizes) if sizes.size else 0.0
    found = f"The noise is about {noise:.4g}." if noise else "No noise was found; nothing changed."
    note(found, noise=noise)
    return noise


def noise_at(image: NDArray[Any], places: NDArray[Any]) -> NDArray[Any]:
    """The local standard deviation of white noise at some pixels; 0 where it cannot be told."""
    return np.nan_to_num(noise_map(image)[tuple(places.T)], posinf=0)


def doubt_finds(unsound: NDArray[Any], what: str, parameter: str) -> None:
    """Warn if much of what a detector's default has marked is not what anyone looks for."""
    if (count := int(unsound.sum())) >= max(_LEAST_UNSOUND, len(unsound) / 3):
        doubt(
            f"{count:,} of the {len(unsound):,} points are {what}; give a higher {parameter}, or "
            "use find_spots, whose threshold follows from the noise."
        )


def noise_map(image: NDArray[Any]) -> NDArray[Any]:
    """The local standard deviation of white noise, from second differences along y and x."""
    flat = [0] * (image.ndim - 2)
    residue = _second_differences(image, [*flat, True, True])
    variance = kernels.local_mean(residue * residue, [*flat, 16, 16])
    return np.asarray(np.sqrt(np.maximum(variance, 0)) / _VARIANCE_GAIN)
