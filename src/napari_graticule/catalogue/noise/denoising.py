"""Filters that smooth noise away and keep edges."""

import math
from typing import Annotated, Any

import numpy as np

from napari_graticule import (
    Border,
    BorderValue,
    Example,
    Grey,
    Grid,
    Length,
    Level,
    Range,
    Title,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.gradients import steps_of
from napari_graticule.catalogue.common.values.noise import noted_noise

Noise = Annotated[Level | None, Range(0), Title("Noise level")]
Strength = Annotated[float, Range(0, 100, 0.1)]
_NOISY = Example(inputs={"image": "nuclei"})
_BILATERAL_CUT_OFF = 2


@operation(
    category="Noise",
    title="Bilateral filter",
    keywords=["denoise", "edge preserving", "surface blur", "imbilatfilt"],
    reach=lambda sigma, tolerance: None if tolerance is None else _BILATERAL_CUT_OFF * sigma,
    dtype="float",
    example=_NOISY,
)
def bilateral(
    image: Grey,
    sigma: Annotated[Length, Range(0, 50)] = 2,
    tolerance: Annotated[Level | None, Range(0)] = None,
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Grey:
    """Blur within regions but not across their edges: the quickest edge-keeping denoiser.

    Each pixel becomes a mean of those within 2σ, with the weights exp(−d²/2σ²)·exp(−Δ²/2t²), where
    d is the distance, Δ the difference in value and t the tolerance. Lone hot pixels stay; use a
    median for those.

    Parameters
    ----------
    sigma
        Standard deviation of the blur.
    tolerance
        Differences well below this are smoothed, and those well above it are kept. By default 2.5
        times the noise, which is estimated from the whole frame; give it to work in tiles.
    """
    if tolerance is None:
        tolerance = 2.5 * noted_noise(image)
    inside = kernels.footprint(_BILATERAL_CUT_OFF * sigma)
    offsets = np.ix_(*(np.arange(size) - size // 2 for size in inside.shape))
    squares: Any = sum((x / (width or 1)) ** 2 for x, width in zip(offsets, sigma, strict=True))
    weights = inside * np.exp(-squares / 2)
    spread = math.sqrt(2) * tolerance
    return kernels.similarity_mean(image, weights, spread, border=border, fill=border_value)


@operation(
    category="Noise",
    title="Non-local means",
    keywords=["denoise", "edge preserving", "nlm", "imnlmfilt"],
    reach=lambda radius, patch_radius, noise: None if noise is None else radius + patch_radius,
    dtype="float",
    example=_NOISY,
)
def non_local_means(
    image: Grey,
    radius: Annotated[Length, Range(0, 50), Title("Search radius")] = 6,
    patch_radius: Annotated[Length, Range(0, 20)] = 2,
    noise: Noise = None,
    strength: Strength = 0.8,
    border: Border = "reflect",
    border_value: BorderValue = 0,
) -> Grey:
    """Remove noise by averaging pixels whose surroundings look alike, which keeps texture.

    The weights are exp(−max(d² − 2·noise², 0) / (strength·noise)²), where d² is the mean squared
    difference between the patches around the two pixels (Buades, Coll and Morel 2011).

    Parameters
    ----------
    radius
        How far to look for similar patches. The time grows with the area or volume searched.
    patch_radius
        The size of the square patches that are compared. Stronger noise needs larger ones.
    noise
        Its standard deviation. By default it is estimated from the whole frame; give it to work
        in tiles.
    strength
        Higher values smooth more, and lose more detail. 0 changes nothing.
    """
    if noise is None:
        noise = noted_noise(image)
    return kernels.similarity_mean(
        image,
        kernels.footprint(radius),
        strength * noise,
        patch=patch_radius,
        allowance=math.sqrt(2) * noise,
        border=border,
        fill=border_value,
    )


@operation(
    category="Noise",
    title="Total variation denoising",
    keywords=["denoise", "edge preserving", "tv", "rof", "chambolle"],
    dtype="float",
    memory=48,
    example=_NOISY,
)
def total_variation(
    image: Grey,
    weight: Annotated[Level | None, Range(0, 1e30)] = None,
    iterations: Annotated[int, Range(1, 100_000)] = 50,
    *,
    grid: Grid,
) -> Grey:
    """Flatten noise into even regions with sharp edges, as a step before a threshold.

    The result u makes ½·Σ(u − f)² + weight·Σ|∇u| least (Rudin, Osher and Fatemi 1992). The
    gradient is per step along x, and allows for unequal spacing.

    Parameters
    ----------
    weight
        In the image's own values. A disk of radius r pixels loses 2·weight / r of its contrast.
        By default the standard deviation of the noise, which is estimated.
    iterations
        More come closer to the exact answer. A weight far above the noise needs several hundred.
    """
    if weight is None:
        weight = noted_noise(image)
    return kernels.total_variation(image, weight, iterations, spacing=steps_of(grid, False))
