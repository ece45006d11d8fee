"""Lines, corners and blobs."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Border,
    BorderValue,
    Example,
    Grey,
    Grid,
    Histogram,
    Isotropic,
    Level,
    Mask,
    Points,
    Range,
    Title,
    When,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.derivatives import (
    derivative_reach,
    laplacian_of_gaussian,
)
from napari_graticule.catalogue.common.neighborhoods.gradients import slopes_of
from napari_graticule.catalogue.common.parameters import Dark, MinDistance, SpatialLength
from napari_graticule.catalogue.common.values.noise import doubt_finds, noise_at
from napari_graticule.catalogue.common.values.outliers import ABSURD, despiked_with_blanks, usual
from napari_graticule.catalogue.scale_space._jet import (
    MaxSigma,
    MinSigma,
    Scales,
    determinant,
    eigenvalues,
    hessian,
    ratio,
    sigma_series,
    steps_of_sigma,
    symmetric,
    trace,
)

Count = Annotated[int | None, Range(1), Title("At most")]

# Frangi's α and β.
_TOLERANCE = 0.5
# σ²·f'' in the middle of a bar of height 1, at the σ that suits it.
_BAR_RESPONSE = 0.484
# Responses below this share of the image's greatest value are rounding errors.
_ROUNDING = 1e-5
# In ranges of the image.
_MOST_OFFSET = 100
# In standard deviations of the noise that is smoothed at the blob's scale.
_STRENGTH_OF_NOISE = 5


@operation(
    category="Scale space",
    keywords=["Frangi", "Sato", "vesselness", "tubeness", "fibermetric", "filaments", "neurites"],
    reach=lambda max_sigma: derivative_reach(max_sigma, 2),
    dtype="float",
    color="luminance",
    memory=120,
    example=Example({"image": "brick"}),
)
def ridges(
    image: Grey,
    method: Literal["frangi", "sato"] = "frangi",
    min_sigma: MinSigma = 1,
    max_sigma: MaxSigma = 4,
    scales: Scales = 5,
    dark: Dark = False,
    contrast: Annotated[Level | None, Range(0), When(method="frangi")] = None,
    border: Border = "reflect",
    border_value: BorderValue = 0,
    *,
    histogram: Annotated[Histogram, When(method="frangi", contrast=None)],
) -> Grey:
    """Bring out vessels, fibres and other lines, and suppress blobs and flat ground.

    It uses the eigenvalues of σ² times the second derivatives, and keeps the best scale. With
    |λ₁| ≤ |λ₂| ≤ |λ₃| and S² = Σλ², Frangi's measure runs from 0 to 1: exp(−2λ₁²/λ₂²)·(1 −
    exp(−S²/2c²)) in 2D, and (1 − exp(−2λ₂²/λ₃²))·exp(−2λ₁²/|λ₂λ₃|)·(1 − exp(−S²/2c²)) in 3D. Sato's
    is the curvature across the line, in grey values; in 3D, the geometric mean of the two.

    Parameters
    ----------
    method
        Frangi tells lines from blobs best; Sato stays proportional to the contrast.
    min_sigma
        Half the width of the thinnest lines.
    max_sigma
        Half the width of the thickest lines.
    scales
        How many widths to try.
    dark
        Find dark lines on a bright ground.
    contrast
        By how many grey values a clear line stands out; c is 0.242 times this. Without it, the
        image's range, leaving out the darkest and brightest thousandth.
    """
    if method == "frangi" and contrast is None:
        contrast = _robust_range(usual(histogram))
        note(f"The contrast is {contrast:.4g}.", contrast=contrast)
    best: Any = 0
    for index, sigma in enumerate(sigma_series(min_sigma, max_sigma, scales)):
        checkpoint(index / scales)
        second = hessian(image, sigma, steps_of_sigma(sigma), border=border, fill=border_value)
        # Falling, and positive across a line.
        curves = eigenvalues(second)[::-1] if dark else [-each for each in eigenvalues(second)]
        if method == "sato":
            across = [np.maximum(each, 0) for each in curves[:-1]]
            best = np.maximum(best, across[0] if image.ndim == 2 else np.sqrt(math.prod(across)))
        else:
            best = np.maximum(best, _frangi(curves, (contrast or 0) * _BAR_RESPONSE / 2))
    return best


def _robust_range(histogram: Histogram) -> float:
    if not histogram.counts.any():
        return 0.0
    below = np.cumsum(histogram.counts)
    low, high = histogram.values[np.searchsorted(below, below[-1] * np.array([0.001, 0.999]))]
    # On a flat image, any contrast will do that leaves rounding errors faint.
    return float(high) - float(low) or float(histogram.high - histogram.low) or abs(float(high))


def _frangi(curves: list[Any], c: float) -> Any:
    *across, along = curves
    spread = 2 * _TOLERANCE**2
    shape = np.exp(-ratio(along**2, across[0] * across[-1]) / spread)
    if len(across) == 2:
        shape *= -np.expm1(-ratio(across[1] ** 2, across[0] ** 2) / spread)
    strength = -np.expm1(-sum(each**2 for each in curves) / (2 * c * c)) if c else 1
    # On a line, the eigenvalue that is least in size is the one along it.
    return np.where(across[-1] <= np.maximum(-along, 0), 0, shape * strength)


@operation(
    category="Scale space",
    keywords=["Harris", "Shi-Tomasi", "good features to track", "keypoints", "interest points"],
    memory=120,
    example=Example({"image": "camera"}),
)
def find_corners(
    image: Grey,
    method: Literal["shi_tomasi", "harris"] = "shi_tomasi",
    sigma: SpatialLength = 1,
    window_sigma: SpatialLength = 2,
    threshold: Annotated[float, Range(0, 1, 0.01)] = 0.1,
    min_distance: Annotated[MinDistance, Isotropic()] = 5,
    count: Count = None,
    sensitivity: Annotated[float, Range(0, 0.25, 0.01), When(method="harris")] = 0.05,
    mask: Mask | None = None,
) -> Points:
    """Mark corners and junctions, which make good landmarks for aligning and tracking.

    M is the mean of ∇f·∇fᵀ over a Gaussian window. A corner is a peak of its least eigenvalue
    (Shi and Tomasi), or of det M − k·(trace M)² (Harris; k·(4/27)·(trace M)³ in 3D). The points
    carry this as their strength, the strongest first.

    Parameters
    ----------
    method
        Harris favours corners of high contrast more.
    sigma
        The scale of the gradient; raise it for noisy images.
    window_sigma
        Standard deviation of the window.
    threshold
        The least strength, as a share of the strongest corner's.
    min_distance
        Of two corners that are closer than this, the weaker is dropped.
    count
        Keep only so many of the strongest.
    sensitivity
        Harris's k. A lower one accepts blunter corners.
    mask
        Look only here.
    """
    image, mask = _without_outliers(image, mask)
    # σ is the same length along every axis, and so are the steps of the slopes.
    steps = sigma[-1] / sigma if sigma.all() else 1
    ndim, first = image.ndim, slopes_of(image, "gaussian", sigma, steps)
    tensor = symmetric(ndim, lambda i, j: kernels.gaussian(first[i] * first[j], window_sigma))
    total = trace(tensor)
    if method == "shi_tomasi":
        strength = eigenvalues(tensor)[0]
    else:
        strength = determinant(tensor) - sensitivity * 4 / ndim**ndim * total**ndim
    # Along a straight edge, and on flat ground, only rounding keeps the strength from 0.
    is_peak = strength > _ROUNDING * total ** (1 if method == "shi_tomasi" else ndim)
    is_peak &= (total > _rounding_of(image) ** 2) & np.isfinite(strength)
    is_peak &= strength == kernels.maximum(strength, 1, "square")
    places = np.argwhere(is_peak if mask is None else is_peak & mask)
    strengths = strength[tuple(places.T)]
    kept = _strongest(strengths, threshold * strengths.max(initial=0))
    apart = kernels.spread_points(places[kept], strengths[kept], np.maximum(min_distance, 1.5))
    kept = kept[apart][:count]
    note(f"Found {len(kept):,} corners.", count=len(kept))
    return Points(places[kept], features={"strength": strengths[kept]})


def _without_outliers(image: NDArray[Any], mask: Any, beyond: float = 0) -> tuple[Any, Any]:
    """The image and where to look in it, so that neither a hot pixel nor a blank is the strongest.

    Filters round in proportion to the values, so an offset that dwarfs their range goes too.
    """
    image, blank = despiked_with_blanks(image, beyond=beyond)
    if blank is not None:
        mask = ~blank if mask is None else mask & ~blank
    low, high = kernels.value_range(image) or (0, 0)
    if 0 < _MOST_OFFSET * (high - low) < abs(low):
        image = image - image.dtype.type(low)
    return image, mask


def _rounding_of(image: NDArray[Any]) -> float:
    return _ROUNDING * max(abs(float(end)) for end in kernels.value_range(image) or (0,))


def _strongest(strengths: NDArray[Any], least: float) -> NDArray[np.intp]:
    """The indices of those that are strong enough, the strongest first."""
    enough = np.flatnonzero(strengths >= least)
    return enough[np.argsort(-strengths[enough], kind="stable")]


@operation(
    category="Scale space",
    keywords=["LoG", "Laplacian of Gaussian", "DoH", "blob_log", "spots", "spot detection"],
    memory=96,
    example=Example({"image": "nuclei"}),
)
def find_blobs(
    image: Grey,
    min_sigma: MinSigma = 2,
    max_sigma: MaxSigma = 16,
    scales: Scales = 10,
    threshold: Annotated[Level | None, Range(0)] = None,
    dark: Dark = False,
    method: Literal["laplacian", "determinant"] = "laplacian",
    count: Count = None,
    mask: Mask | None = None,
    *,
    grid: Grid,
) -> Points:
    """Find round spots of unknown size, each as a point that is as large as the spot.

    A blob is a peak, over both place and scale, of −σ²∇²(G(σ) ∗ f). Its radius is σ·√2, or σ·√3
    in 3D, and its strength is the peak, scaled to be the contrast of a sharp disk or ball. One
    whose centre lies within a stronger blob, or on its rim, is dropped.

    Parameters
    ----------
    min_sigma
        About a third of the diameter of the smallest spots.
    max_sigma
        About a third of the diameter of the largest spots.
    scales
        How many sizes to try. Sizes between them are interpolated.
    threshold
        The least strength, in grey values; set it above the noise. Without it, a third of the
        strongest blob's.
    dark
        Find dark spots on a bright ground.
    method
        The determinant of the second derivatives responds less to edges and lines.
    count
        Keep only so many of the strongest.
    mask
        Look only here.
    """
    sigmas = sigma_series(min_sigma, max_sigma, scales)
    image, mask = _without_outliers(image, mask, 0 if threshold is None else ABSURD)
    least = max(threshold or 0, _rounding_of(image))
    places, steps, strengths = _peaks_over_scale(image, sigmas, method, dark, least, mask)
    if is_automatic := threshold is None:
        threshold = float(strengths.max(initial=0)) / 3
        note(f"The threshold is {threshold:.4g}.", threshold=threshold)
    kept = _strongest(strengths, threshold or 0)
    growth = ratio(sigmas[-1], sigmas[0]) ** (steps[kept, None] / max(scales - 1, 1))
    radii = math.sqrt(image.ndim) * sigmas[0] * growth
    free = np.flatnonzero(~_covered(places[kept], np.maximum(radii, 0.5)))[:count]
    kept, radii = kept[free], radii[free]
    if is_automatic:
        unsound = _noise_or_rim(image, places[kept], radii, strengths[kept], dark)
        doubt_finds(unsound, "noise, or the rim of something larger", "threshold")
    used = sigmas[0] > 0
    radius = (radii * grid.spacing)[:, used].prod(axis=1) ** (1 / used.sum())
    note(f"Found {len(kept):,} blobs.", count=len(kept))
    look = {"size": (2 * radii[:, -1]).tolist(), "face_color": "transparent"}
    look |= {"border_color": "yellow"}
    blobs = Points(
        places[kept], features={"radius": radius, "strength": strengths[kept]}, display=look
    )
    blobs.features.attrs["units"] = {"radius": grid.unit}
    return blobs


def _noise_or_rim(image: NDArray[Any], places: Any, radii: Any, strengths: Any, dark: bool) -> Any:
    """Which blobs white noise could give, or are no brighter than a third of what is around."""
    ndim = image.ndim
    averaged = np.maximum(2 * math.sqrt(math.pi / ndim) * radii, 1).prod(axis=1)
    is_noise = strengths < _STRENGTH_OF_NOISE * noise_at(image, places) / np.sqrt(averaged)
    smooth = kernels.gaussian(image, [0, 1, 1][-ndim:]) * (-1 if dark else 1)
    turns = np.arange(12) * np.pi / 6
    ring = np.column_stack([0 * turns, np.sin(turns), np.cos(turns)])[:, -ndim:]
    around = np.rint(places + 1.5 * radii * ring[:, None]).astype(np.intp)
    around = around.clip(0, np.array(image.shape) - 1)
    as_high = smooth[tuple(places.T)] - strengths / 2 < smooth[tuple(around.T)].T
    return is_noise | (as_high.mean(axis=0) >= 1 / 3)


def _blob_response(image: NDArray[Any], sigma: Any, method: str, dark: bool) -> Any:
    ndim, steps, sign = image.ndim, steps_of_sigma(sigma), 1 if dark else -1
    # What −σ²∇² gives in the middle of a disk or ball of height 1, at its best scale.
    unit = 2 / math.e if ndim == 2 else math.sqrt(54 / math.pi) * math.exp(-1.5)
    if method == "laplacian":
        return laplacian_of_gaussian(image, sigma, steps) * (sign / unit)
    second = hessian(image, sigma, steps)
    used = np.flatnonzero(sigma)
    second = second if len(used) == 1 else [[second[i][j] for j in used] for i in used]
    volume = np.maximum(determinant(second) * sign ** len(second), 0)
    corner = determinant([row[:2] for row in second[:2]])
    is_dome = (sign * second[0][0] > 0) & (corner > 0)
    return is_dome * volume ** (1 / len(second)) * (len(second) / unit)


def _peaks_over_scale(
    image: NDArray[Any], sigmas: Any, method: str, dark: bool, least: float, mask: Any
) -> tuple[NDArray[Any], ...]:
    """The places, fractional indices of scale, and heights. Three scales are held at a time."""

    def layer(index: int) -> tuple[Any, Any]:
        checkpoint(index / len(sigmas))
        response = _blob_response(image, sigmas[index], method, dark)
        response[np.isinf(response)] = np.nan  # or all within its reach would be one flat peak
        return response, kernels.maximum(response, 1, "square")

    found = []
    before = here = layer(0)
    for index in range(len(sigmas)):
        after = layer(index + 1) if index + 1 < len(sigmas) else here
        is_peak = (here[0] > least) & (here[0] == here[1])
        at = np.nonzero(is_peak if mask is None else is_peak & mask)
        on_top = here[0][at] >= np.fmax(before[1][at], after[1][at])
        at = tuple(each[on_top] for each in at)
        a, b, c = (each[0][at].astype(float) for each in (before, here, after))
        shift = np.nan_to_num(ratio(a - c, 2 * (a - 2 * b + c))) * (0 < index < len(sigmas) - 1)
        found.append((np.stack(at, axis=1), index + shift, b))
        before, here = here, after
    return tuple(np.concatenate(column) for column in zip(*found, strict=True))


def _covered(places: NDArray[Any], radii: NDArray[Any]) -> NDArray[np.bool_]:
    """Which centres lie within an earlier blob or on its rim. ``radii`` holds half-axes."""
    from scipy.spatial import KDTree

    covered = np.zeros(len(places), bool)
    if len(places):
        shape = radii.mean(axis=0)
        scaled = places / shape
        near = KDTree(scaled).query_ball_point(scaled, 1.5 * (radii / shape).max(axis=1))
        outer, inner = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near)
        reach = radii[outer] + np.minimum(radii[outer], radii[inner]) / 2
        within = (((places[inner] - places[outer]) / reach) ** 2).sum(axis=1) <= 1
        covered[inner[within & (outer < inner)]] = True
    return covered
