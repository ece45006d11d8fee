"""The minimum and the maximum over any footprint."""

import numpy as np
from numpy.typing import ArrayLike

from napari_graticule.kernels._blocks import Sweep, in_blocks
from napari_graticule.kernels._boxes import box_extreme
from napari_graticule.kernels._footprints import footprint, reach_of, runs_of, whole_pixels
from napari_graticule.kernels._inputs import Array, PerAxis, as_volume, per_axis, spatial
from napari_graticule.model.progress import checkpoint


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
    return _extreme(spatial(image), radius, shape, angle, np.fmin, border, fill)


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
    return _extreme(spatial(image), radius, shape, angle, np.fmax, border, fill)


def _extreme(
    image: Array,
    radius: PerAxis,
    shape: str | ArrayLike,
    angle: float,
    choose: np.ufunc,
    border: str,
    fill: float,
) -> Array:
    if image.dtype.kind != "f":  # only these are vectorised for integers
        choose = np.minimum if choose is np.fmin else np.maximum
    if isinstance(shape, str) and shape == "square":
        reach = whole_pixels(per_axis(radius, image.ndim, "radius"))
        return box_extreme(image, reach, choose, border, fill)
    window = footprint(radius, shape, ndim=image.ndim, angle=angle)
    if window.all():
        return box_extreme(image, reach_of(window), choose, border, fill)
    starts, lengths = runs_of(as_volume(window))
    order = np.argsort(lengths, kind="stable")
    starts, lengths = starts[order], lengths[order]

    def by_runs(block: Array) -> Array:
        # Urbach and Wilkinson (2008): the extreme over each length of run is found once.
        sweep = Sweep(block, as_volume(window).shape)
        table, covered = sweep.pixels, 1
        best = sweep.runs[:, : sweep.length]
        for index, offset in enumerate(sweep.offsets(starts).tolist()):
            checkpoint()
            while covered < lengths[index]:
                step = min(covered, lengths[index] - covered)
                table = choose(table[:-step], table[step:])
                covered += step
            strides = (sweep.plane * table.itemsize, table.itemsize)
            run = np.ndarray(best.shape, table.dtype, table, offset * table.itemsize, strides)
            choose(best if index else run, run, out=best)
        return sweep.result

    return in_blocks(image, reach_of(window), by_runs, border, fill, cost=2 * len(starts))
