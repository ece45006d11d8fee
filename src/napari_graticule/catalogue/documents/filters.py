"""Removing noise from a mask by what surrounds each pixel."""

from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Footprint,
    Length,
    Mask,
    Range,
    Table,
    Title,
    When,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.neighborhoods.reach import footprint_reach
from napari_graticule.catalogue.common.objects.region import Region
from napari_graticule.catalogue.documents._examples import noisy_text

# The 5 × 5 square without its centre and corners, nearest first.
_TEMPLATE = sorted(
    ((y, x) for y, x in product(range(-2, 3), repeat=2) if 0 < y * y + x * x < 8),
    key=lambda step: np.hypot(*step),
)


def _counts(mask: NDArray[Any], window: NDArray[Any]) -> NDArray[Any]:
    weights = window.astype(np.float32)
    return np.rint(kernels.correlate(mask.astype(np.float32), weights, border="constant"))


@operation(
    category="Documents",
    keywords=["despeckle", "annular", "k-rank", "majority", "isolated pixels", "salt and pepper"],
    reach=footprint_reach,
    example=Example({"mask": noisy_text}),
)
def binary_filter(
    mask: Mask,
    radius: Length = 1,
    shape: Footprint = "square",
    method: Literal["annular", "soft_annular", "rank"] = "annular",
    count: Annotated[
        int | None, Range(1, 10**6), Title("Rank (k)"), When(method=("soft_annular", "rank"))
    ] = None,
) -> Mask:
    """Clear specks and pinholes from a mask by counting each pixel's neighbours.

    Only pixels within the image are counted.

    Parameters
    ----------
    radius
        The size of the window.
    method
        Annular flips a pixel whose neighbours all differ from it, and so spares the thinnest line.
        Soft annular flips one that has fewer than k neighbours like itself. Rank gives 1 where at
        least k pixels of the window are 1, from dilation at k = 1 to erosion at the window's size.
    count
        k. Without it, 2 for soft annular, and the majority (the median) for rank.
    """
    window = kernels.footprint(radius, shape, ndim=mask.ndim).copy()
    if method != "rank":
        window.flat[window.size // 2] = False
    ones, present = _counts(mask, window), _counts(np.ones_like(mask), window)
    if method == "rank":
        return 2 * ones > present if count is None else ones >= count
    alike = np.where(mask, ones, present - ones)
    return mask ^ ((alike < (1 if method == "annular" else count or 2)) & (present > 0))


def _states(mask: NDArray[Any]) -> NDArray[Any]:
    """Each pixel as a number: itself in the lowest bit, then its template, nearest first."""
    padded, (height, width) = np.pad(mask, 2), mask.shape
    states = np.zeros(mask.shape, np.int32)
    for y, x in reversed([(0, 0), *_TEMPLATE]):
        states <<= 1
        states |= padded[2 + y : 2 + y + height, 2 + x : 2 + x + width]
    return states


def _tally(states: NDArray[Any]) -> NDArray[Any]:
    """How often paper and ink occur, with a row for each context."""
    cells = (int(states.max(initial=0)) | 1) + 1
    return np.bincount(states.ravel(), minlength=cells).reshape(-1, 2)


@operation(
    category="Documents",
    keywords=["statistical filtering", "context model", "despeckle", "ragged edges", "DUDE"],
    dimensions=(2,),
    example=Example({"mask": noisy_text}, {"threshold": 0.25}),
)
def context_filter(mask: Mask, threshold: Annotated[float, Range(0, 0.49, 0.01)] = 0.05) -> Mask:
    """Flip the pixels that are rare in their surroundings, as learnt from the page itself.

    A pixel's context C is the pattern of the 20 pixels around it (5 × 5 without the corners). It is
    flipped if p = n(its colour, C) / n(C), counted over the page, is at most the threshold. Fine
    detail that recurs is thus kept. Large pages work best. Beyond the image lies paper.

    Parameters
    ----------
    mask
        The page, with ink as 1.
    threshold
        A higher probability removes more noise, and more detail. Set it well above the share of
        pixels that are wrong.
    """
    states = _states(mask)
    tally = _tally(states)
    rare = tally <= threshold * (tally[:, :1] + tally[:, 1:])
    flipped = rare.ravel()[states]
    note(f"Flipped {flipped.sum():,} pixels.", flipped=int(flipped.sum()))
    return mask ^ flipped


@operation(
    category="Documents",
    keywords=["information content", "context model", "bits per pixel", "compressibility"],
    dimensions=(2,),
    example=Example({"mask": noisy_text}),
)
def context_entropy(mask: Mask, *, within: Region = None) -> Table:
    """Measure how hard a page's pixels are to predict from their surroundings; noise raises it.

    H = −Σ p(C)·Σ p(v|C)·log₂ p(v|C) bits per pixel, over the contexts C and both colours v. There
    is a row for contexts of the nearest 0, 4, 8, 12 and 20 pixels, with the number of different
    ones met. Beyond the image lies paper.

    Parameters
    ----------
    mask
        The page, with ink as 1.
    within
        A mask or shapes. Only the pixels inside are counted.
    """
    states, rows = _states(mask), []
    if within is not None:
        states = states[within]
    for size in (0, 4, 8, 12, 20):
        tally = _tally(states & (2 ** (size + 1) - 1))
        tally = tally[(tally[:, 0] | tally[:, 1]) > 0]
        bits = tally * np.log2(tally.sum(axis=1, keepdims=True) / np.maximum(tally, 1))
        rows.append((size, len(tally), bits.sum() / states.size))
    return Table(
        dict(zip(("context_size", "contexts", "entropy"), zip(*rows, strict=True), strict=True)),
        {"entropy": "bit"},
        display={"plot": {"x": "context_size", "y": ["entropy"]}},
    )
