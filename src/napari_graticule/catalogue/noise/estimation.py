"""Measures noise."""

from typing import Literal

import numpy as np

from napari_graticule import GraticuleError, Grey, Mask, Table, operation
from napari_graticule.catalogue.common.values.noise import residuals, robust_deviation, with_noise
from napari_graticule.catalogue.common.values.outliers import outliers_in


@operation(category="Noise", keywords=["snr", "signal to noise", "estimate_sigma", "immerkaer"])
def estimate_noise(
    image: Grey,
    mask: Mask | None = None,
    method: Literal["median", "mean", "flat_region"] = "median",
) -> Table:
    """Measure how noisy an image is, from that one image.

    The table holds the noise's standard deviation, the mean value, and snr = mean / noise. The
    residual r is the image filtered with (1 −2 1) along y and along x, over 6, which removes
    smooth shading and keeps white noise. Smoothing or compression makes it read too low.

    Parameters
    ----------
    mask
        Measure only here. Blank and saturated areas and hot pixels are left out anyway.
    method
        The median, median|r| / 0.6745, is little affected by edges. The mean, √(π/2)·mean|r|
        (Immerkær), resolves weaker noise in whole numbers, but counts edges too. Flat region is
        the standard deviation of the values themselves, for a mask on an even background.
    """
    mask = with_noise(image, mask)
    if (outliers := outliers_in(image)) is not None and (mask is None or (mask & ~outliers).any()):
        mask = ~outliers if mask is None else mask & ~outliers
    values = image[np.isfinite(image) if mask is None else np.isfinite(image) & mask]
    sizes = values if method == "flat_region" else residuals(image, mask)
    if len(sizes) < 2:
        raise GraticuleError("there are too few pixels to measure; give a larger image or mask.")
    if method == "flat_region":
        noise = float(values.std(dtype=np.float64, ddof=1))
    elif method == "mean":
        noise = float(np.sqrt(np.pi / 2) * sizes.mean(dtype=np.float64))
    else:
        noise = robust_deviation(sizes)
    mean = float(values.mean(dtype=np.float64))
    return Table({"noise": [noise], "mean": [mean], "snr": [mean / noise if noise else np.nan]})
