"""Fronts that may split and join as they move."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Grid,
    Markers,
    Mask,
    Range,
    When,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.drawn_examples import six_coins
from napari_graticule.catalogue.common.neighborhoods.reach import gaussian_reach
from napari_graticule.catalogue.common.parameters import SpatialLength
from napari_graticule.catalogue.common.values.contrast import (
    strength_and_threshold,
    unit_range,
)
from napari_graticule.catalogue.common.values.missing import filled
from napari_graticule.catalogue.common.values.outliers import despiked_with_blanks
from napari_graticule.catalogue.segmentation._uneven_light import Flatten, flattened
from napari_graticule.catalogue.segmentation.contours._chains import Array

_GEODESIC = When(method="geodesic")
Window = tuple[slice, ...]


@operation(
    category="Segmentation",
    keywords=["chan vese", "geodesic active contour", "implicit snake", "activecontour"],
    memory=48,
    example=Example({"image": six_coins}),
)
def level_set(
    image: Grey,
    markers: Markers | None = None,
    method: Literal["chan_vese", "geodesic"] = "chan_vese",
    sigma: Annotated[SpatialLength, Range(0.5)] = 2,
    smoothness: Annotated[float, Range(0, 100), When(method="chan_vese")] = 2,
    balloon: Annotated[float | None, Range(-0.95, 0.95), _GEODESIC] = None,
    threshold: Annotated[float | None, Range(0), _GEODESIC] = None,
    iterations: Annotated[int, Range(1, 100_000)] = 300,
    flatten: Annotated[Flatten, When(method="chan_vese")] = True,
    *,
    grid: Grid,
) -> Mask:
    """Find smooth outlines in a noisy image with a front that can split and join.

    The region is where a function φ is above 0. With u = ±1 inside and outside, and a Gaussian G,
    each step sets φ anew from G∗u, which moves the front by its curvature (threshold dynamics).

    Parameters
    ----------
    markers
        Points, shapes or labels to start from. Chan-Vese keeps the parts that touch them, and
        otherwise gives all that is bright. Without them, a geodesic front starts at the
        image's edge.
    method
        chan_vese needs no edges: φ = ((f − b)² − (f − a)²) / (a − b)² + smoothness·G∗u, with the
        means a inside and b outside. geodesic stops on edges: φ = G∗(g·u) / G∗g + balloon·g, with
        g = 1 / (1 + (|∇f| / threshold)⁴).
    sigma
        Of G, and of the gradient. Finer detail is smoothed away; below a pixel, the front sticks.
    smoothness
        The weight of a short outline against even brightness. Raise it for more noise.
    balloon
        Inflates the region, or deflates it if negative. Without it, 0.5 from markers and −0.5 from
        the image's edge. Deflate a shape that is drawn around the object.
    threshold
        The gradient that stops the front, in grey values per pixel. Without it, half of Otsu's
        threshold.
    iterations
        The most steps. It stops sooner if the front comes to rest.
    flatten
        Where a bright part of the background would pass for an object, or a dark part of one for
        background, take out a smooth shading first. Evenly lit images are left as they are.
    """
    start = None if markers is None else markers > 0
    if start is not None and not start.any():
        note("There is no marker to start from.")
        return start
    image, blank = despiked_with_blanks(image)
    if method == "chan_vese":
        values = (
            flattened(unit_range(image), sigma, least_gain=1.05) if flatten else unit_range(image)
        )
        inside = _chan_vese(values, start, sigma, smoothness, iterations)
    else:
        strength, threshold = strength_and_threshold(filled(image), sigma, grid, threshold, 0.5)
        ease = 1 / (1 + (strength / (threshold or 1e-30)) ** 4)
        if balloon is None:
            balloon = -0.5 if start is None else 0.5
        inside = _geodesic(ease.clip(1e-6).astype(np.float32), start, sigma, balloon, iterations)
    return np.asarray(inside & np.isfinite(image) & (blank is None or ~blank))


def _chan_vese(
    values: Array, start: Array | None, sigma: Any, smoothness: float, iterations: int
) -> Array:
    smooth, total = kernels.gaussian(values, sigma), values.sum(dtype=float)

    def fit(image: Array, inside: Array) -> Any:
        """How much better each pixel fits inside than outside."""
        size, within = np.count_nonzero(inside), (values * inside).sum(dtype=float)
        a, b = np.divide([within, total - within], [size, inside.size - size]).tolist()
        return (2 * image - (a + b)) * (1 / (a - b) if abs(a - b) > 1e-6 else np.nan)

    def step(inside: Array) -> Array:
        votes = 2 * kernels.gaussian(inside, sigma) - 1
        return np.asarray(fit(values, inside) + smoothness * votes > 0)

    # The short outline alone would keep a front from reaching far, so the means place it first.
    inside = smooth > smooth.mean() if start is None else start
    inside = _at_rest(lambda inside: fit(smooth, inside) > 0, inside, 8)
    inside = _at_rest(step, inside, iterations)
    return inside if start is None else kernels.reconstruct(start, inside).astype(bool)


def _at_rest(step: Callable[[Array], Array], inside: Array, iterations: int) -> Array:
    for done in range(iterations):
        checkpoint(done / iterations)
        before, inside = inside, step(inside)
        if np.array_equal(before, inside):
            break
    return inside


def _geodesic(
    ease: Array, start: Array | None, sigma: Any, balloon: float, iterations: int
) -> Array:
    if start is None:
        inside = np.zeros(ease.shape, bool)
        inside[..., 1:-1, 1:-1] = True
        inside = kernels.minimum(inside, [0] * (ease.ndim - 2) + [*sigma[-2:]], "square")
    elif balloon > 0:
        # A single point would be smoothed away before it could grow.
        around = start | (kernels.maximum(start, 2.5 * sigma) & (ease > 0.5))
        inside = kernels.reconstruct(start, around).astype(bool)
    else:
        inside = start.copy()
    needed = kernels.gaussian(ease, sigma) * (1 - balloon * ease) / 2
    reach = gaussian_reach(sigma).astype(int)
    window: Window = tuple(slice(0, length) for length in ease.shape)
    for done in range(iterations):
        checkpoint(done / iterations)
        # Only the surroundings of the last changes can change.
        read = _widened(window, reach)
        own = tuple(
            slice(w.start - r.start, w.stop - r.start) for w, r in zip(window, read, strict=True)
        )
        moved = kernels.gaussian(ease[read] * inside[read], sigma)[own] > needed[window]
        changed = moved != inside[window]
        if not changed.any():
            break
        inside[window] = moved
        window = _widened(_box(changed, window), reach)
    else:
        note("The front was still moving; allow more iterations.")
    return inside


def _widened(window: Window, reach: Array) -> Window:
    return tuple(slice(max(s.start - r, 0), s.stop + r) for s, r in zip(window, reach, strict=True))


def _box(changed: Array, window: Window) -> Window:
    spans = []
    for axis, span in enumerate(window):
        others = tuple(other for other in range(changed.ndim) if other != axis)
        places = np.flatnonzero(changed.any(axis=others)) + span.start
        spans.append(slice(places[0], places[-1] + 1))
    return tuple(spans)
