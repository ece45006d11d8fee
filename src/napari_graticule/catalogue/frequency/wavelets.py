"""The discrete wavelet transform, and denoising with it."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Example, Level, Range, Real, Title, checkpoint, note, operation
from napari_graticule.catalogue.common.values.missing import across_gaps, filled
from napari_graticule.catalogue.common.values.noise import robust_deviation
from napari_graticule.catalogue.frequency.orthogonal import Inverse

Wavelet = Literal["haar", "db2", "db4", "db8", "sym4", "sym8", "coif2"]
Halvings = Annotated[int, Range(1, 16)]


@operation(
    category="Frequency",
    keywords=["DWT", "wavedec2", "Haar", "Daubechies", "multiresolution"],
    example=Example({"image": "camera"}),
)
def wavelet_transform(
    image: Real, wavelet: Wavelet = "haar", halvings: Halvings = 3, inverse: Inverse = False
) -> Real:
    """Split the image into a small copy and its details at each scale, or put it together again.

    Along each axis, the first half gets the smooth part and the second half the detail; for Haar
    they are (a + b)/√2 and (a − b)/√2 of each pair of pixels. This is repeated on the smooth
    corner. The last pixel of an odd side joins the smooth part as it is, so any size keeps its
    shape and its sum of squares, and the inverse is exact. Longer wavelets wrap around the border.

    Parameters
    ----------
    wavelet
        Haar, or the smoother Daubechies (db), symlets (sym) and coiflets (coif).
    halvings
        How many times to halve.
    inverse
        Take coefficients, made with the same wavelet and halvings, and give the image.
    """
    values = filled(image).copy()
    for halving in range(halvings)[:: -1 if inverse else 1]:
        checkpoint()
        corner = values[tuple(slice(-(-length >> halving)) for length in image.shape)]
        for axis in range(image.ndim):
            if corner.shape[axis] > 1:
                (_merge if inverse else _split)(np.moveaxis(corner, axis, -1), wavelet)
    return values


def _split(lines: NDArray[Any], wavelet: str) -> None:
    import pywt

    paired = lines.shape[-1] // 2 * 2
    smooth, detail = pywt.dwt(lines[..., :paired], wavelet, "periodization")
    lines[:] = np.concatenate([smooth, lines[..., paired:], detail], axis=-1)


def _merge(lines: NDArray[Any], wavelet: str) -> None:
    import pywt

    pairs = lines.shape[-1] // 2
    merged = pywt.idwt(lines[..., :pairs], lines[..., -pairs:], wavelet, "periodization")
    lines[:] = np.concatenate([merged, lines[..., pairs:-pairs]], axis=-1)


@operation(
    category="Frequency",
    keywords=["BayesShrink", "VisuShrink", "wdenoise2", "shrinkage", "noise"],
    memory=40,
    example=Example({"image": "nuclei"}),
)
def wavelet_denoise(
    image: Real,
    noise: Annotated[Level | None, Range(0)] = None,
    method: Literal["bayes", "universal"] = "bayes",
    hard: Annotated[bool, Title("Hard threshold")] = False,
    wavelet: Wavelet = "sym4",
    halvings: Halvings = 4,
    shifts: Annotated[int, Range(1, 64)] = 4,
) -> Real:
    """Remove even, grainy noise while edges and fine detail stay.

    Each wavelet detail d shrinks to sign(d)·max(|d| − T, 0). With σ the noise, BayesShrink takes
    T = σ²/√(mean d² − σ²) for each band, and the universal threshold is σ·√(2 ln N) for N pixels.

    Parameters
    ----------
    noise
        Standard deviation of the noise, in grey values. Without it, the median size of the finest
        diagonal details over 0.6745.
    method
        How to choose the threshold. The universal one smooths more.
    hard
        Leave the details above the threshold as they are. It suits the universal threshold.
    wavelet
        Haar for flat areas with sharp edges; the others for smooth shapes.
    halvings
        How many scales to work on, as far as the image's size allows.
    shifts
        The results for this many diagonal shifts of the image are averaged, against blockiness.
    """
    import pywt

    possible = [pywt.dwt_max_level(length, wavelet) for length in image.shape]
    axes = [axis for axis, most in enumerate(possible) if most]
    if not axes:
        note("The image is too small for this wavelet, so it was left as it is.")
        return image
    halvings = min(halvings, *(possible[axis] for axis in axes))

    def denoise(whole: NDArray[Any]) -> NDArray[Any]:
        total, sigma = np.zeros_like(whole), noise
        for shift in range(shifts):
            checkpoint(shift / shifts)
            widths = [(shift * (axis in axes), 0) for axis in range(whole.ndim)]
            shifted = np.pad(whole, widths, "symmetric")
            smooth, *scales = pywt.wavedecn(shifted, wavelet, level=halvings, axes=axes)
            if sigma is None:
                sigma = _noise_in(scales[-1]["d" * len(axes)])
            for bands in scales:
                for detail in bands.values():
                    limit = _threshold(detail, sigma, method, whole.size)
                    detail -= detail * (abs(detail) < limit) if hard else detail.clip(-limit, limit)
            window = [slice(w, w + n) for (w, _), n in zip(widths, whole.shape, strict=True)]
            total += pywt.waverecn([smooth, *scales], wavelet, axes=axes)[tuple(window)]
        return total / shifts

    return across_gaps(denoise, image)


def _noise_in(finest: NDArray[Any]) -> float:
    sizes = np.abs(finest)
    # Blank or saturated areas say nothing about the noise.
    sizes = sizes[sizes > 1e-5 * sizes.max()]
    noise = robust_deviation(sizes) if sizes.size else 0.0
    note(f"The noise is {noise:.4g}.", noise=noise)
    return noise


def _threshold(detail: NDArray[Any], noise: float, method: str, pixels: int) -> float:
    if method == "universal":
        return noise * math.sqrt(2 * math.log(pixels))
    signal = float(np.square(detail, dtype=float).mean()) - noise**2
    return noise**2 / math.sqrt(signal) if signal > 0 else math.inf
