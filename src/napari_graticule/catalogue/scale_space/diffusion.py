"""Smoothing that follows the image's own structure."""

import math
from itertools import combinations
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Grid,
    Level,
    Range,
    Real,
    When,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.scale_space._jet import ratio

# Up to this step, a pixel becomes a mean of itself and its six neighbours, so nothing can grow.
_LONGEST_STEP = 1 / 6
_EDGE_PERCENTILE = 100 / 3
_WIDEST_MARGIN = 256  # beyond which tiles would be nearly all margin
_CURVATURE_WINDOW = np.array([math.comb(12, k) for k in range(13)]) / 2**12


def _reach(method: str, contrast: float | None, iterations: int, time_step: float) -> int | None:
    if method == "perona_malik" and contrast is None:
        return None
    steps = iterations * math.ceil(time_step / _LONGEST_STEP)
    if method != "affine_shortening":
        return steps
    reach = steps * (1 + len(_CURVATURE_WINDOW) // 2)
    return reach if reach <= _WIDEST_MARGIN else None


@operation(
    category="Scale space",
    keywords=[
        "anisotropic diffusion",
        "Perona-Malik",
        "imdiffusefilt",
        "curvature flow",
        "denoise",
    ],
    reach=_reach,
    memory=64,
    example=Example({"image": "nuclei"}),
)
def diffuse(
    image: Real,
    method: Literal[
        "perona_malik", "euclidean_shortening", "affine_shortening", "normal_flow"
    ] = "perona_malik",
    iterations: Annotated[int, Range(1, 10_000)] = 20,
    time_step: Annotated[float, Range(0.001, 10, 0.05)] = 0.15,
    contrast: Annotated[Level | None, Range(0), When(method="perona_malik")] = None,
    dark: Annotated[bool, When(method="normal_flow")] = False,
    *,
    grid: Grid,
) -> Real:
    """Smooth within regions while their edges stay sharp.

    The image evolves for the time t = iterations × time_step, counted in the finest spacing of its
    pixels; ordinary diffusion would blur it by σ = √(2t). With w along the gradient and v across
    it, Perona-Malik is f_t = ∇·(∇f/(1 + (f_w/K)²)), Euclidean shortening f_t = f_vv, affine
    shortening f_t = ∛(f_vv·f_w²) and normal flow f_t = f_w. In 3D, f_vv is the sum over both
    directions across. No value ever leaves the image's range, nothing flows through the border,
    and NaN stays where it is.

    Parameters
    ----------
    method
        Perona-Malik flattens regions and keeps the mean. Shortening rounds outlines and shrinks
        specks away; the affine kind keeps ellipses elliptical. Normal flow grows bright regions by
        t pixels.
    iterations
        More smooth more.
    time_step
        The time per iteration. One above 1/6 is taken in parts, so every step is stable.
    contrast
        K: neighbours that differ by much more than this are kept apart. Without it, the
        difference that two thirds of all unequal neighbours exceed.
    dark
        Grow dark regions instead.
    """
    spacing = (grid.spacing / grid.spacing.min()).tolist()
    values = np.where(np.isfinite(image), image, np.nan)
    gaps = bool(np.isnan(values).any())
    if method == "perona_malik" and contrast is None:
        contrast = _usual_difference(values)
    parts = math.ceil(time_step / _LONGEST_STEP)
    for done in range(iterations * parts):
        checkpoint(done / (iterations * parts))
        slopes = [_slopes(values, axis, h, gaps) for axis, h in enumerate(spacing)]
        if method == "perona_malik":
            values += time_step / parts * _perona_malik(slopes, spacing, contrast or 0)
        elif method == "normal_flow":
            values += time_step / parts * _normal_flow(slopes, -1 if dark else 1)
        else:
            flow = _affine_shortening if method == "affine_shortening" else _shortening
            speed = flow(slopes, spacing)
            # Central differences overshoot at sharp corners, which the equations never do.
            low, high = (f(values, 1, "square") for f in (kernels.minimum, kernels.maximum))
            values = np.clip(values + time_step / parts * speed, low, high)
    return values


def _usual_difference(image: NDArray[Any]) -> float:
    sizes = np.concatenate([np.abs(np.diff(image, axis=axis)).ravel() for axis in (-2, -1)])
    sizes = sizes[sizes > 0]
    contrast = float(np.percentile(sizes, _EDGE_PERCENTILE)) if sizes.size else 0.0
    note(f"The contrast is {contrast:.4g}.", contrast=contrast)
    return contrast


def _slopes(image: NDArray[Any], axis: int, spacing: float, gaps: bool = False) -> NDArray[Any]:
    """The slope across each face between pixels; 0 at both borders and beside NaN."""
    shape = [length + (each == axis) for each, length in enumerate(image.shape)]
    slopes = np.zeros(shape, image.dtype)
    inner = slopes[(slice(None),) * axis + (slice(1, -1),)]
    before, after = _sides(image, axis)
    np.subtract(after, before, out=inner)
    if spacing != 1:
        inner /= spacing
    return np.nan_to_num(slopes, copy=False) if gaps else slopes


def _sides(values: NDArray[Any], axis: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """All but the last, and all but the first: of faces, those before and after each pixel."""
    others = (slice(None),) * axis
    return values[(*others, slice(-1))], values[(*others, slice(1, None))]


def _perona_malik(slopes: list[Any], spacing: list[float], contrast: float) -> Any:
    speed: Any = 0
    for axis, slope in enumerate(slopes if contrast else ()):
        slope /= spacing[axis] * (1 + (slope / contrast) ** 2)
        before, after = _sides(slope, axis)
        speed += after - before
    return speed


def _normal_flow(slopes: list[Any], sign: int) -> Any:
    """Each pixel looks only uphill, as central differences would oscillate."""
    sides = (_sides(sign * slope, axis) for axis, slope in enumerate(slopes))
    return sign * np.sqrt(sum(np.maximum(-before, after).clip(0) ** 2 for before, after in sides))


def _shortening(slopes: list[Any], spacing: list[float]) -> Any:
    sides = [_sides(slope, axis) for axis, slope in enumerate(slopes)]
    first = [(before + after) / 2 for before, after in sides]
    second = [(after - before) / h for (before, after), h in zip(sides, spacing, strict=True)]
    bend: Any = 0  # f_vv·f_w²
    for i, j in combinations(range(len(slopes)), 2):
        mixed = sum(_sides(_slopes(first[i], j, spacing[j]), j))  # twice f_ij
        bend += second[i] * first[j] ** 2 + second[j] * first[i] ** 2 - mixed * first[i] * first[j]
    squared = sum(each * each for each in first)
    # A peak has no gradient, so it moves by the mean over all directions.
    return np.where(squared > 0, ratio(bend, squared), sum(second) * (1 - 1 / len(second)))


def _affine_shortening(slopes: list[Any], spacing: list[float]) -> Any:
    """Outlines move at the cube root of their curvature κ, which is infinitely steep at 0.

    No step is short enough for that: ripples of one pixel arise, and stop gentle curves. So a
    pixel's own κ counts only as far as is stable, and the rest is taken from the mean κ around it.
    """
    steepest = 1 + 1 / (len(slopes) - 1)

    def stable_speed(across: Any, gradient: Any) -> Any:
        size = np.abs(across)
        return np.sign(across) * np.minimum(np.cbrt(size * gradient**2), steepest * size)

    def around(values: Any) -> Any:
        return kernels.separable(values, [_CURVATURE_WINDOW] * values.ndim)

    across = _shortening(slopes, spacing)
    gradient = np.sqrt(sum(sum(_sides(slope, axis)) ** 2 for axis, slope in enumerate(slopes))) / 2
    mean = ratio(around(across * gradient), around(gradient**2))
    rest = np.cbrt(mean) - stable_speed(mean, 1)
    uphill = np.where(rest > 0, _normal_flow(slopes, 1), -_normal_flow(slopes, -1))
    return stable_speed(across, gradient) + rest * uphill
