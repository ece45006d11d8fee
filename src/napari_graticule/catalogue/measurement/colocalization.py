"""Whether two stains lie in the same places."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    Grey,
    Handle,
    Image,
    Length,
    Level,
    Mask,
    Objects,
    Range,
    Table,
    Title,
    When,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.objects.region import Region, objects_within
from napari_graticule.catalogue.common.parameters import Seed
from napari_graticule.catalogue.measurement._arrays import Array, ratio

_COLUMNS = "pixel_count pearson overlap manders_1 manders_2 threshold other_threshold costes_p"
_LEAST_BLOCKS = 8
_ROUNDING = 1e-10


def _second_stain(sample: Any) -> Image:
    """Half of the coins, under noise of its own."""
    coins = sample("coins").data
    dimmed = np.where(np.arange(coins.shape[1]) % 128 < 64, coins, coins // 3)
    return Image(np.random.default_rng(0).poisson(dimmed * 0.7).clip(0, 255).astype(np.uint8))


@operation(
    category="Measurement",
    title="Colocalisation",
    keywords=["colocalization", "Coloc 2", "JACoP", "Pearson", "Manders", "Costes", "correlation"],
    memory=120,
    example=Example({"other": _second_stain}),
)
def colocalize(
    image: Grey,
    other: Grey,
    mask: Mask | None = None,
    labels: Objects | None = None,
    method: Annotated[Literal["costes", "manual"], Title("Thresholds")] = "costes",
    value: Annotated[Level, Title("Threshold"), When(method="manual")] = 0,
    other_value: Annotated[
        Level, Title("Other threshold"), Handle(None), When(method="manual")
    ] = 0,
    iterations: Annotated[int, Range(0, 10_000), Title("Shuffles")] = 99,
    block_size: Annotated[Length | None, When(lambda iterations: iterations > 0)] = None,
    seed: Annotated[Seed, When(lambda iterations: iterations > 0)] = 0,
    *,
    within: Region = None,
) -> Table:
    """How far two channels vary together and overlap: Pearson, Manders and Costes.

    With a and b the values of the two images: pearson is their correlation, and overlap =
    Σab / √(Σa² Σb²). manders_1 is the share of Σa that lies where b is above its threshold, and
    manders_2 the reverse. Subtract the background first, and give a mask: empty space that both
    share raises the correlation.

    Costes's thresholds move down the orthogonal regression line until the pixels that are not above
    both no longer correlate; they are NaN without a positive correlation. costes_p is the chance of
    a correlation this high with the blocks of one image shuffled, so small is significant. Coloc 2
    reports about one minus this.

    Parameters
    ----------
    image, other
        One channel each. Split the channels of an image first.
    mask
        Where to look.
    labels
        Objects, to get a row for each.
    method
        How the thresholds for Manders's coefficients are found.
    value, other_value
        The thresholds: the background level of each image.
    iterations
        How often the blocks are shuffled. 0 leaves the test out.
    block_size
        The side of a block. Blocks smaller than the structures make chance look significant.
        Automatic takes twice the width of the narrower autocorrelation peak.
    within
        A mask or shapes. Only the pixels inside count, or with labels, the objects that lie at
        least half inside.
    """
    import pandas as pd

    valid = np.isfinite(image) & np.isfinite(other)
    if mask is not None:
        valid &= mask
    if labels is not None:
        labels = objects_within(labels, within)
    elif within is not None:
        valid &= within
    if iterations and block_size is None:
        block_size = np.minimum(_block_for(image, valid), _block_for(other, valid))
        sides = " × ".join(map(str, block_size))
        note(f"The shuffled blocks are {sides} pixels.", block_size=block_size.tolist())
    given = (value, other_value) if method == "manual" else None
    found, ids = [], []
    for label, box, region in _regions(labels, valid):
        checkpoint()
        one, two = image[box], other[box]
        row = _coefficients(one[region].astype(np.float64), two[region].astype(np.float64), given)
        if iterations and block_size is not None:
            sides = np.floor(block_size + 0.5).clip(1, region.shape).astype(int)
            blocks, other_blocks = (_blocks(values, region, sides) for values in (one, two))
            row["costes_p"] = _chance(blocks, other_blocks, iterations, seed)
        found.append(row)
        ids.append(label)
    rows = pd.DataFrame(found, columns=_COLUMNS.split(), dtype=float).astype({"pixel_count": int})
    if labels is not None:
        rows.insert(0, "label", np.array(ids, labels.dtype))
    if min(image[valid].min(initial=0), other[valid].min(initial=0)) < 0:
        note("Negative values count as 0 in Manders's coefficients and the overlap.")
    return Table(rows)


def _regions(labels: Array | None, valid: Array) -> Iterator[tuple[int, tuple[slice, ...], Array]]:
    """Each region's label, its box, and its pixels within that."""
    if labels is None and not valid.any():
        yield 0, (slice(None),) * valid.ndim, valid
    owners = valid.view(np.uint8) if labels is None else labels
    objects = kernels.ObjectStatistics(owners)
    for label, (first, last) in zip(objects.ids, objects.bounds, strict=True):
        box = tuple(map(slice, first, last + 1))
        yield label, box, (owners[box] == label) & valid[box]


def _coefficients(a: Array, b: Array, thresholds: tuple[float, float] | None) -> dict[str, Any]:
    if not len(a):
        return {"pixel_count": 0}
    da, db = _centered(a), _centered(b)
    pearson = ratio(_dot(da, db), np.sqrt(_dot(da, da) * _dot(db, db))).clip(-1, 1)
    if thresholds is None:
        lift_a, lift_b = _costes(da, db) if pearson > _ROUNDING else (np.nan, np.nan)
        thresholds = (a.mean() + lift_a, b.mean() + lift_b)
        if thresholds[0] < a.min() or thresholds[1] < b.min():
            note(
                "A Costes threshold lies below all values, which makes Manders's coefficient 1; "
                "subtract the background, give a mask, or set the thresholds by hand."
            )
    light_a, light_b = a.clip(0), b.clip(0)
    row: dict[str, Any] = {
        "pixel_count": len(a),
        "pearson": pearson,
        "overlap": ratio(
            _dot(light_a, light_b), np.sqrt(_dot(light_a, light_a) * _dot(light_b, light_b))
        ),
    }
    if not np.isnan(thresholds[0]):
        row["threshold"], row["other_threshold"] = thresholds
        row["manders_1"] = ratio(light_a[b > thresholds[1]].sum(), light_a.sum())
        row["manders_2"] = ratio(light_b[a > thresholds[0]].sum(), light_b.sum())
    return {name: float(value) for name, value in row.items()}


def _dot(one: Array, two: Array) -> float:
    """Not through BLAS, whose threads are slow on a busy machine and change the rounding."""
    return float(np.einsum("i,i", one.ravel(), two.ravel()))


def _centered(values: Array) -> Array:
    """Less their mean; exactly 0 if they are all alike."""
    shifted = values - values.flat[0]
    return shifted - shifted.mean()


def _costes(a: Array, b: Array) -> tuple[float, float]:
    """The thresholds for centred values, midway between the levels that they separate."""
    covariance = _dot(a, b)
    slope = np.tan(np.arctan2(2 * covariance, _dot(a, a) - _dot(b, b)) / 2)
    levels = np.minimum(a, b / slope)  # from which threshold on a pixel is background
    order = np.argsort(levels)
    a, b, levels = a[order], b[order], levels[order]
    ends = np.flatnonzero(np.diff(levels) > _ROUNDING * (levels[-1] - levels[0]))
    if not len(ends):
        return np.nan, np.nan
    a, b = a - a[0], b - b[0]
    sum_a, sum_b, sum_ab = (np.cumsum(values)[ends] for values in (a, b, a * b))
    unrelated = ends[sum_ab - sum_a * sum_b / (ends + 1) <= _ROUNDING * np.abs(sum_ab)]
    last = unrelated[-1] if len(unrelated) else ends[0]
    level = (levels[last] + levels[last + 1]) / 2
    return level, level * slope


def _block_for(image: Array, valid: Array) -> Array:
    """Four times the lag along each axis at which the autocorrelation has fallen to a half."""
    values = np.zeros(image.shape)
    if valid.any():
        values[valid] = _centered(image[valid].astype(np.float64))
    sides = []
    for axis, length in enumerate(image.shape):
        along, known = (np.ascontiguousarray(np.moveaxis(v, axis, 0)) for v in (values, valid))

        def likeness(lag: int, along: Array = along, known: Array = known) -> float:
            pairs = np.count_nonzero(known[lag:] & known[:-lag])
            return _dot(along[lag:], along[:-lag]) / (int(pairs) or 1)

        # Noise adds to the peak only at a lag of 0, so the half is that of the next lag.
        lag, peak = 1, likeness(1) if length > 1 else 0
        is_structured = peak > 0.05 * _dot(along, along) / max(known.sum(), 1)
        while is_structured and lag < length / 4 and likeness(lag) > peak / 2:
            lag += 1 + lag // 4
        sides.append(min(4 * lag, length))
    return np.array(sides)


def _blocks(values: Array, region: Array, sides: Array) -> Array:
    """A row for each block that lies wholly in the region."""
    counts = region.shape // sides
    whole = tuple(map(slice, counts * sides))
    order = [*range(0, 2 * len(sides), 2), *range(1, 2 * len(sides), 2)]
    rows, inside = (
        array[whole]
        .reshape(np.ravel([counts, sides], "F"))
        .transpose(order)
        .reshape(counts.prod(), -1)
        for array in (values, region)
    )
    return rows[inside.all(axis=1)].astype(np.float64)


def _chance(one: Array, two: Array, iterations: int, seed: int) -> float:
    """Shuffling changes neither mean nor spread, so the sum of products stands for r."""
    if len(one) < _LEAST_BLOCKS:
        return np.nan
    one, two = _centered(one), _centered(two)
    if not (one.any() and two.any()):
        return np.nan
    random = np.random.default_rng(seed)
    observed = _dot(one, two) - _ROUNDING * np.sqrt(_dot(one, one) * _dot(two, two))
    as_high = 0
    for _ in range(iterations):
        checkpoint()
        as_high += int(_dot(one[random.permutation(len(one))], two) >= observed)
    return (1 + as_high) / (1 + iterations)
