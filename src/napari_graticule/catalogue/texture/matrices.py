"""How often grey levels lie beside each other, in each object."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Grey,
    Image,
    Length,
    Level,
    Objects,
    Spread,
    Table,
    Title,
    When,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.objects.region import Region, objects_within
from napari_graticule.catalogue.common.values.outliers import usual_range
from napari_graticule.catalogue.texture._pairs import (
    Bins,
    Direction,
    offsets_of,
    quantized,
    span_of,
)

Array = NDArray[Any]

_MOST_DENSE_CELLS = 2**24


def _grey_levels(
    image: Array, bins: int, low: float | None, high: float | None, series: Spread | None
) -> Array:
    own = usual_range(image) if low is None or high is None else (low, high)
    if low is None and high is None:
        spread = series or Spread.of(image)
        # No statistic depends on where the levels begin, but all do on their step.
        has_unit_steps = spread.is_whole and spread.width < bins
        if has_unit_steps and own[0] >= 0 and own[1] < bins:
            return quantized(image, bins, 0, bins)
        width = bins if has_unit_steps else spread.width
        own = own if width == own[1] - own[0] else (own[0], own[0] + width)
    low, high = span_of(low, high, own)
    note(f"The {bins} levels cover {low:.6g} to {high:.6g}.", low=low, high=high)
    return quantized(image, bins, low, high)


def _pairs(grey: Array, numbers: Array | None, offset: Array, bins: int) -> Array:
    """(object·bins + first level)·bins + second level, for each pair within one object."""
    steps = list(zip(offset.tolist(), grey.shape, strict=True))
    here, there = (
        tuple(
            slice(max(-way * step, 0), max(length - max(way * step, 0), 0))
            for step, length in steps
        )
        for way in (1, -1)
    )
    counted = (grey[here] >= 0) & (grey[there] >= 0)
    keys = grey[here].astype(np.int64)
    if numbers is not None:
        counted &= (numbers[here] == numbers[there]) & (numbers[here] > 0)
        keys += (numbers[here].astype(np.int64) - 1) * bins
    pairs: Array = keys[counted] * bins + grey[there][counted]
    return pairs


def _tallied(keys: Array, cells: int, weights: Array | None = None) -> tuple[Array, Array]:
    """The distinct keys and their counts, without a cell for every key if there are too many."""
    if cells <= _MOST_DENSE_CELLS:
        counts = np.bincount(keys, weights)
        return np.flatnonzero(counts), counts[counts > 0]
    if weights is None:
        return np.unique(keys, return_counts=True)
    distinct, which = np.unique(keys, return_inverse=True)
    return distinct, np.bincount(which, weights)


def _statistics(
    owner: Array, cell: Array, counts: Array, objects: int, bins: int
) -> dict[str, Array]:
    g, h = np.divmod(cell, bins)
    entries = np.bincount(owner, counts, objects)
    shares = counts / entries[owner]

    def mean(values: Array) -> Array:
        return np.where(entries > 0, np.bincount(owner, counts * values, objects) / entries, np.nan)

    greatest = np.full(objects, np.nan)
    np.fmax.at(greatest, owner, shares)
    least = (np.bincount(owner, minlength=objects) == bins**2).astype(float)
    np.minimum.at(least, owner, shares)
    dg, dh = g - mean(g)[owner], h - mean(h)[owner]
    return {
        "energy": mean(shares),
        "contrast": mean((g - h) ** 2),
        "entropy": mean(np.log2(1 / shares)),
        "max_probability": greatest,
        "homogeneity": mean(1 / (1 + (g - h) ** 2)),
        "correlation": (mean(dg * dh) / np.sqrt(mean(dg**2) * mean(dh**2))).clip(-1, 1),
        "probability_range": greatest - least,
    }


@operation(
    category="Texture",
    title="Co-occurrence matrix",
    keywords=[
        "GLCM",
        "Haralick",
        "graycomatrix",
        "graycoprops",
        "texture features",
        "probability range",
    ],
    memory=64,
    example=Example({"image": "coins", "labels": "coins labels"}),
)
def cooccurrence(
    image: Grey,
    labels: Objects | None = None,
    distance: Length = 1,
    angle: Direction = None,
    bins: Bins = 256,
    low: Level | None = None,
    high: Level | None = None,
    symmetric: Annotated[bool, Title("Count both ways")] = True,
    *,
    within: Region = None,
    series: Annotated[Spread | None, When(low=None, high=None)] = None,
) -> tuple[Image, Table]:
    """Measure the texture of each object by how often grey levels lie beside each other.

    Row g and column h of the matrix count the pairs of pixels with those levels, over all objects.
    With P as one object's matrix divided by its sum: energy = Σ P² (scikit-image's ASM), contrast =
    Σ (g − h)²·P, entropy = −Σ P·log₂ P, max_probability = max P, homogeneity = Σ P/(1 + (g − h)²),
    and correlation is Pearson's between g and h, or NaN for a constant object. probability_range =
    max P − min P, where min P is 0 unless there are so few bins that every pair occurs. Pairs with
    NaN are left out, and a colour image is taken by its luminance.

    Parameters
    ----------
    labels
        Both pixels of a pair lie in the same object. Without labels the whole image is one.
    distance
        Between the pixels of a pair; the step along each axis is rounded to whole pixels.
    angle
        From the first pixel to the second, in degrees anticlockwise from the image's x axis. By
        default the pairs of all 4 directions (13 in 3D) are pooled in one matrix.
    bins
        Whole numbers that span fewer values than this get a level each, unless low or high is
        given. Other data is cut into this many equal steps. Use fewer for small objects.
    low
        Where the first level begins; by default the frame's least value. Set low and high to
        compare images.
    high
        Where the last level ends; by default, so that the widest frame's values just fit. All
        frames of a channel then have the same step.
    symmetric
        Count each pair as (g, h) and as (h, g).
    within
        A mask or shapes. Only the pairs inside are counted, or with labels, the objects that lie
        at least half inside.
    """
    if within is not None:
        labels = None if labels is None else objects_within(labels, within)
        image = np.where(within if labels is None else labels > 0, image, np.nan)
    grey, offsets = _grey_levels(image, bins, low, high, series), offsets_of(distance, angle)
    numbers, ids = (None, np.ones(1, int)) if labels is None else kernels.compact_labels(labels)
    cells, tallies = len(ids) * bins**2, []
    for done, offset in enumerate(offsets):
        checkpoint(done / len(offsets))
        tallies.append(_tallied(_pairs(grey, numbers, offset, bins), cells))
    keys, counts = map(np.concatenate, zip(*tallies, strict=True))
    pairs = np.bincount(keys // bins**2, counts, len(ids)).astype(np.int64)
    if symmetric:
        swapped = keys + (keys % bins - keys // bins % bins) * (bins - 1)
        keys, counts = np.concatenate([keys, swapped]), np.tile(counts, 2)
    keys, counts = _tallied(keys, cells, counts)
    owner, cell = np.divmod(keys, bins**2)
    matrix = np.bincount(cell, counts, bins**2).astype(np.int64).reshape(bins, bins)
    columns = {"pairs": pairs, **_statistics(owner, cell, counts, len(ids), bins)}
    table = Table(columns if labels is None else {"label": ids, **columns}, {"entropy": "bit"})
    # A few cells hold most of the pairs, and would leave the rest black.
    return Image(matrix, "yx", display={"gamma": 0.3}), table
