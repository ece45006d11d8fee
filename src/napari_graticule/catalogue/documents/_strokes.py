"""The edges of pen strokes, and what they tell about a page."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.catalogue.common.values.counts import otsu

# The slope of Gaussian noise follows Rayleigh's law, and exceeds k medians with a chance of 2^−k².
_NOISE_MEDIANS = 4.5
# That median comes from the lowest decile, which is paper even on a crowded page.
_MEDIAN_PER_DECILE = (np.log(0.5) / np.log(0.9)) ** 0.5
# Canny's advice for the ratio of the two thresholds is between a half and a third.
_WEAK_SHARE = 0.4


@dataclass(frozen=True)
class Edges:
    """The pixels at which the slope is greatest across an edge."""

    slope: NDArray[Any]
    """Of the whole page."""
    places: NDArray[Any]
    """Flat indices, ascending."""
    normals: NDArray[Any]
    """Unit vectors from ink to paper, as (2, n)."""
    strong: float
    """The slope that parts the edges of ink from those of grain, stains and show-through."""
    clear: float
    """What the mean slope along a stroke's outline exceeds. Noise averages out there."""


def gradient(smooth: NDArray[Any]) -> NDArray[Any]:
    """Central differences along y and x."""
    padded = np.pad(smooth, 1, "edge") / 2
    return np.array([padded[2:, 1:-1] - padded[:-2, 1:-1], padded[1:-1, 2:] - padded[1:-1, :-2]])


def _split(heights: NDArray[Any], least: float, outliers: float) -> float:
    above = heights[heights > least]
    if not len(above):
        return np.inf
    heights = np.minimum(heights, np.quantile(above, 1 - outliers))
    split = otsu(kernels.histogram(heights))
    # On flawless paper all edges are ink, and Otsu's method would still part them.
    return min(split, 2 / 3 * float(heights[heights >= split].mean()))


def find_edges(page: NDArray[Any], outliers: float) -> Edges:
    """Canny's edges, with the upper threshold by Otsu's method but never within the noise.

    The page is smoothed already. The steepest share of ``outliers`` cannot be a class of its own.
    """
    down, right = gradient(page)
    slope = np.sqrt(down * down + right * right)
    noise = _MEDIAN_PER_DECILE * float(np.quantile(slope[::3, ::3], 0.1))
    # Where the paper is flawless, rounding errors must not pass for edges.
    places = np.flatnonzero(slope > max(noise, 2e-4))
    heights = slope.ravel()[places]
    normals = np.array([down.ravel()[places], right.ravel()[places]]) / heights
    padded = np.pad(slope, 1, "edge")
    width = page.shape[1]
    # The nearest of the eight directions: a component counts beyond sin 22.5°.
    steps = (normals > 0.3827).astype(np.int32) - (normals < -0.3827)
    here, across = places + 2 * (places // width) + width + 3, steps[0] * (width + 2) + steps[1]
    crest = (heights >= padded.ravel()[here + across]) & (heights > padded.ravel()[here - across])
    places, heights, normals = places[crest], heights[crest], normals[:, crest]
    split = _split(heights, _NOISE_MEDIANS * noise, outliers)
    strong, clear = (max(split, share * _NOISE_MEDIANS * noise) for share in (1, 2 / 3))
    kept = heights > max(_WEAK_SHARE * strong, _NOISE_MEDIANS / 2 * noise)
    chains = np.zeros(page.shape, bool)
    chains.ravel()[places[kept]] = True
    ids = kernels.label(chains)[0].ravel()[places]
    kept &= np.isin(ids, ids[heights > strong])
    return Edges(slope, places[kept], normals[:, kept], strong, clear)


def _crossings(edges: Edges) -> NDArray[Any]:
    """Each way along a row or column from an edge into ink to the next one out: (width, slope)."""
    slopes = edges.slope.ravel()[edges.places]
    coordinates = np.unravel_index(edges.places, edges.slope.shape)
    found = []
    for axis in (0, 1):
        order = np.argsort(coordinates[1 - axis], kind="stable")
        order = order[(np.abs(edges.normals[axis, order]) > 0.5) & (slopes[order] > edges.strong)]
        line, along = coordinates[1 - axis][order], coordinates[axis][order]
        facing, steep = edges.normals[axis, order], slopes[order]
        crossed = (line[1:] == line[:-1]) & (facing[:-1] < 0) & (facing[1:] > 0)
        # A slanted stroke is narrower than the way across it, by the cosine.
        widths = np.diff(along) * np.diff(facing) / 2
        found.append(np.array([widths, np.minimum(steep[1:], steep[:-1])])[:, crossed])
    return np.hstack(found)


def stroke_width(page: NDArray[Any]) -> float | None:
    """The median width of the dark strokes, sharp ones counting more; None if there are none.

    Soft strokes stand out from the noise only on a smaller copy, so those are tried too.
    """
    best, width = 0.0, None
    for factor in (1, 2, 4):
        page = kernels.gaussian(page, 0.8)
        # The frame around a scan is still there, and may be far steeper than any stroke.
        widths, slopes = _crossings(find_edges(page, outliers=0.2))
        # A copy of half the size has half as many crossings; it must have clearly more to win.
        if len(widths) * factor > 2 * best:
            order = np.argsort(widths)
            weight = np.cumsum(slopes[order] ** 2)
            middle = order[np.searchsorted(weight, weight[-1] / 2)]
            best, width = len(widths) * factor, factor * float(widths[middle])
        page = page[::2, ::2]
    return width
