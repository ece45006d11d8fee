"""Masks from a level that follows the light."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Border,
    BorderValue,
    Example,
    Histogram,
    Length,
    Mask,
    Range,
    Real,
    Title,
    When,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.moments import local_moments
from napari_graticule.catalogue.common.neighborhoods.reach import gaussian_reach
from napari_graticule.catalogue.common.objects.nearest import nearest_object
from napari_graticule.catalogue.common.parameters import Dark
from napari_graticule.catalogue.common.values.counts import mean_and_deviation
from napari_graticule.catalogue.common.values.missing import averaged_without_nan
from napari_graticule.catalogue.common.values.outliers import usual

Array = NDArray[Any]

_SIGMAS_PER_RADIUS = 3
# A tile holds two classes if their means differ by this share of what the best tiles show.
_LEAST_TILE_CONTRAST = 1 / 3


def _reach(radius: Any, method: str) -> Any:
    if method == "tiles":
        return None
    return gaussian_reach(radius / _SIGMAS_PER_RADIUS) if method == "gaussian" else radius


@operation(
    category="Thresholds",
    keywords=["adaptive", "auto local threshold", "niblack", "sauvola", "uneven illumination"],
    reach=_reach,
    memory=64,
    example=Example({"image": "page"}, {"dark": True}),
)
def local_threshold(
    image: Real,
    method: Literal["mean", "gaussian", "niblack", "sauvola", "tiles"] = "mean",
    radius: Length = 25,
    offset: float | None = None,
    k: Annotated[float, Range(-2, 2, 0.05), When(method=("niblack", "sauvola"))] = 0.2,
    dark: Dark = False,
    max_std: Annotated[
        float | None, Range(0), When(method="sauvola"), Title("Greatest deviation")
    ] = None,
    border: Annotated[Border, When(lambda method: method != "tiles")] = "reflect",
    border_value: BorderValue = 0,
    *,
    histogram: Histogram,
) -> Mask:
    """Separate objects from a background whose brightness varies, such as a page in uneven light.

    The mask is 1 where value > T + offset, or for dark objects where value ≤ T − offset. T comes
    from the mean m and the standard deviation s of the square around each pixel.

    Parameters
    ----------
    method
        T is m, or a Gaussian mean with σ = radius/3. Niblack's is m + k·s, and m − k·s for dark
        objects. Sauvola's is m·(1 + k·(s/R − 1)), which keeps blank paper clean; for bright objects
        it works on the negative. Tiles take Otsu's threshold in each square and interpolate between
        their centres; one with little contrast borrows from the nearest that has enough.
    radius
        The square reaches this far from its centre. It should exceed the objects' radius.
    offset
        By how much an object must pass T, in the image's values. Without it, a quarter of the
        image's standard deviation for the two means, and 0 for the others.
    k
        The weight of the standard deviation. Raise it to keep less.
    dark
        Keep the pixels that are darker than their surroundings.
    max_std
        Sauvola's R, the greatest standard deviation. Without it, half of the image's range.
    """
    if not histogram.counts.any():
        return np.zeros(image.shape, bool)
    histogram = usual(histogram)
    centre, overall_std = mean_and_deviation(histogram.values.astype(float), histogram.counts)
    if offset is None:
        offset = overall_std / 4 if method in ("mean", "gaussian") else 0.0
    # Sums of squares keep their precision when they are taken about the mean.
    image = np.where(np.isfinite(image), image.astype(float) - centre, np.nan)
    span, sign = histogram.high - histogram.low, -1 if dark else 1

    fill = border_value - centre
    if method == "tiles":
        level = _between_tiles(image, radius)
    elif method in ("mean", "gaussian"):
        blur = kernels.local_mean if method == "mean" else kernels.gaussian
        width = radius if method == "mean" else radius / _SIGMAS_PER_RADIUS
        level = averaged_without_nan(lambda v: blur(v, width, border=border, fill=fill), image)
    else:
        level, variance = local_moments(image, radius, "square", border, fill)
        deviation = np.sqrt(variance)
        if method == "niblack":
            level += sign * k * deviation
        else:
            max_std = max_std or span / 2 or 1
            black = min(histogram.low, 0)
            mean = level + centre if dark else histogram.low + histogram.high - centre - level
            level += sign * k * (1 - deviation / max_std) * (mean - black)
    used = {"offset": offset} | ({"max_std": max_std} if method == "sauvola" else {})
    note(f"The {' and the '.join(f'{key} is {v:.4g}' for key, v in used.items())}.", **used)
    # On a flat patch, rounding errors must not lift a pixel above its own mean.
    level += sign * offset + 1e-9 * span
    return image <= level if dark else image > level


def _between_tiles(image: Array, radius: Array) -> Array:
    """Otsu's threshold of each tile, interpolated to every pixel."""
    shape = np.array(image.shape)
    counts = np.maximum(np.round(shape / (2 * radius + 1)), 1).astype(int)
    sides = -(-shape // counts)
    counts = -(-shape // sides)
    padded = np.pad(image, [(0, more) for more in counts * sides - shape], constant_values=np.nan)
    blocks = padded.reshape(np.column_stack([counts, sides]).ravel())
    tiles = blocks.transpose(np.arange(2 * image.ndim).reshape(-1, 2).T.ravel())
    levels, contrast = (v.reshape(counts) for v in _otsu_of_rows(tiles.reshape(counts.prod(), -1)))
    if not contrast.any():
        return np.full(image.shape, np.nanmax(image))
    trusted = contrast >= _LEAST_TILE_CONTRAST * np.percentile(contrast[contrast > 0], 95)
    nearest, _ = nearest_object(trusted * np.arange(1, levels.size + 1).reshape(counts), sides)
    matrix = np.diag([*(1 / sides), 1])
    matrix[:-1, -1] = (1 / sides - 1) / 2
    return kernels.warp(levels.ravel()[nearest - 1], matrix, image.shape, border="nearest")


def _otsu_of_rows(rows: Array) -> tuple[Array, Array]:
    """For each row, a level in the gap that Otsu's criterion picks, and the classes' contrast."""
    rows = np.sort(np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan), axis=1)
    moment = np.nancumsum(rows, axis=1)
    below = np.arange(1, rows.shape[1])
    above = np.count_nonzero(~np.isnan(rows), axis=1)[:, None] - below
    contrast = (moment[:, -1:] - moment[:, :-1]) / np.maximum(above, 1) - moment[:, :-1] / below
    contrast *= rows[:, 1:] > rows[:, :-1]
    each, best = np.arange(len(rows)), (contrast**2 * below * above).argmax(axis=1)
    return (rows[each, best] + rows[each, best + 1]) / 2, contrast[each, best]
