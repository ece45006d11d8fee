"""The minimum and the maximum over any footprint."""

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels.filters.boxes import box_extreme
from napari_graticule.kernels.filters.footprints import footprint, reach_of, runs_of, whole_pixels
from napari_graticule.kernels.filters.vector_loops import extreme, widen_extreme
from napari_graticule.kernels.runtime.blocks import in_blocks
from napari_graticule.kernels.runtime.inputs import Array, PerAxis, as_volume, per_axis, spatial
from napari_graticule.kernels.runtime.sweep import Sweep


def minimum(
    image: ArrayLike,
    radius: PerAxis,
    shape: str | ArrayLike = "disk",
    *,
    border: str = "reflect",
    fill: float = 0,
    angle: float = 0.0,
) -> Array:
    """The least value under the footprint at each pixel, ignoring NaN."""
    return _extreme(spatial(image), radius, shape, angle, border, fill, greatest=False)


def maximum(
    image: ArrayLike,
    radius: PerAxis,
    shape: str | ArrayLike = "disk",
    *,
    border: str = "reflect",
    fill: float = 0,
    angle: float = 0.0,
) -> Array:
    """The greatest value under the footprint (which is not mirrored), ignoring NaN."""
    return _extreme(spatial(image), radius, shape, angle, border, fill, greatest=True)


def _extreme(
    image: Array,
    radius: PerAxis,
    shape: str | ArrayLike,
    angle: float,
    border: str,
    fill: float,
    *,
    greatest: bool,
) -> Array:
    if isinstance(shape, str) and shape == "square":
        reach = whole_pixels(per_axis(radius, image.ndim, "radius"))
        return box_extreme(image, reach, greatest, border, fill)
    window = footprint(radius, shape, ndim=image.ndim, angle=angle)
    if window.all():
        return box_extreme(image, reach_of(window), greatest, border, fill)
    starts, lengths = runs_of(as_volume(window))
    # Each run along x is covered by two pieces whose length is a power of two, and the extremes
    # over such pieces are found once for all runs (after Urbach and Wilkinson 2008).
    powers = 1 << np.log2(lengths).astype(int)
    seconds = starts + np.outer(lengths - powers, (0, 0, 1))
    pieces = [
        (
            power,
            np.vstack([starts[powers == power], seconds[(powers == power) & (lengths > power)]]),
        )
        for power in np.unique(powers).tolist()
    ]

    def by_runs(block: Array) -> Array:
        covered, earlier = 1, None
        for power, positions in pieces:
            sweep = Sweep(block, as_volume(window).shape)
            widen_extreme(sweep.pixels, 1, covered, power, greatest)
            extreme(*sweep.over(positions), greatest, earlier.runs if earlier else sweep.runs[:0])
            covered, earlier = power, sweep
        return sweep.result

    return in_blocks(image, reach_of(window), by_runs, border, fill, cost=2 * len(starts))
