"""Points at spots, with a threshold that follows from the noise."""

import math
from typing import Annotated, Any

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Grey,
    Grid,
    Image,
    Length,
    Mask,
    Points,
    Range,
    doubt,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.parameters import Dark
from napari_graticule.catalogue.common.values.missing import filled, has_value
from napari_graticule.catalogue.common.values.outliers import despiked_with_blanks
from napari_graticule.catalogue.segmentation.spots._background import (
    Frame,
    least_noise,
    samples_of,
    without_hot_pixels,
)
from napari_graticule.catalogue.segmentation.spots._contours import Array
from napari_graticule.catalogue.segmentation.spots._search import (
    Spots,
    all_spots,
)
from napari_graticule.catalogue.segmentation.spots._size import estimated_sigma

_LEAST_SIDE, _LEAST_PIXELS = 5, 25
_LEAST_MISSED = 5
_LEAST_SIGMA, _USUAL_SIGMA = 0.5, 1.5


def _noisy_spots(sample: Any) -> Image:
    random = np.random.default_rng(0)
    light = np.zeros((64, 64))
    light[8::16, 8::16] = random.uniform(800, 2000, (4, 4))
    light = kernels.gaussian(light, 1.4) + np.linspace(20, 60, 64)
    return Image(random.poisson(light).astype(np.uint16), name="spots")


@operation(
    category="Segmentation",
    keywords=[
        *("spot detection", "subpixel localization", "Gaussian fit", "single molecules", "puncta"),
        *("smFISH", "beads", "vesicles", "ThunderSTORM", "RS-FISH", "TrackMate detector", "ComDet"),
    ],
    memory=72,
    example=Example({"image": _noisy_spots}),
)
def find_spots(
    image: Grey,
    sigma: Annotated[Length | None, Range(0, 50)] = None,
    threshold: Annotated[float | None, Range(2)] = None,
    dark: Dark = False,
    mask: Mask | None = None,
    *,
    grid: Grid,
) -> Points:
    """Locate small spots to a fraction of a pixel, and none where there is only noise.

    Each is a Gaussian that is fitted with its neighbours taken away. Its intensity is the height
    above the background, total_intensity the sum over its pixels, and snr the height over the
    background's noise. Its significance is the height in the image smoothed by σ, in standard
    deviations of the noise and texture there. Hot pixels, lines and edges are no spots.

    Parameters
    ----------
    sigma
        Standard deviation of a typical spot: its full width at half maximum over 2.355. Without
        it, that of the clearest spots in each frame, which may be from 0.6 to 5 pixels.
    threshold
        The least significance. Without it, noise is expected to add one spot in 20 frames, and
        one for every 100 that are found.
    dark
        Find dark spots on a bright ground.
    mask
        Look only here.
    """
    if sigma is not None and sigma[-2:].min() < _LEAST_SIGMA:
        raise GraticuleError(
            f"a sigma of {sigma[-2:].min():.3g} pixels is too small to fit; give at least "
            f"{_LEAST_SIGMA}, or use find_maxima."
        )
    frame, zero, unit = _prepared(image, mask, dark)
    if frame is None:
        none, rows = np.empty(0), np.empty((0, image.ndim))
        return _as_points(Spots(rows, rows, none, none, none, none, 0), 0, 1, grid)
    is_unknown = sigma is None
    if is_unknown and (sigma := estimated_sigma(frame, grid.spacing)) is not None:
        widths = (sigma * grid.spacing).tolist()
        listed = " × ".join(f"{width:.3g}" for width in widths)
        note(f"The spots' sigma is {listed} {grid.symbol}.", sigma=widths)
    elif sigma is None:
        note(f"No spots show their size, so a sigma of {_USUAL_SIGMA} pixels was tried.")
    sigma = np.full(image.ndim, _USUAL_SIGMA) if sigma is None else np.maximum(sigma, _LEAST_SIGMA)
    spots = all_spots(frame, sigma, threshold, is_unknown)
    if threshold is None and spots.passed_over >= max(_LEAST_MISSED, len(spots.places) / 8):
        doubt(
            f"{spots.passed_over:,} peaks are about as sharp as the spots that were found, but lie "
            "in clusters or texture and were left out; give a threshold of 2 or 3, or outline them "
            "as in the protocol Foci per nucleus."
        )
    if threshold is None:
        note(f"The threshold is {spots.threshold:.3g}.", threshold=spots.threshold)
    return _as_points(spots, zero, unit, grid)


def _prepared(image: Array, mask: Array | None, dark: bool) -> tuple[Frame | None, float, float]:
    """The frame unless it is flat or tiny, and what its 0 and its step are in grey values."""
    known = has_value(image)
    whole, blank = despiked_with_blanks(filled(image))
    for allowed in (mask, None if blank is None else ~blank):
        known = known if allowed is None else known & allowed
    low, high = kernels.value_range(whole) or (0, 0)
    if low == high or min(image.shape[-2:]) < _LEAST_SIDE or known.sum() < _LEAST_PIXELS:
        return None, 0, 1
    zero, unit = (float(high), float(low) - high) if dark else (float(low), float(high) - low)
    samples = samples_of(known)
    values = (np.subtract(whole, zero, dtype=float) / unit).astype(np.float32)
    floor = least_noise(values, samples)
    values, count = without_hot_pixels(values, samples, floor)
    if count:
        note(f"Left out {count:,} lone bright or dark pixel{'s' * (count > 1)}.", hot_pixels=count)
    return Frame(values, known, samples, floor), zero, unit


def _as_points(spots: Spots, zero: float, unit: float, grid: Grid) -> Points:
    order = np.argsort(-spots.scores, kind="stable")
    heights, widths = spots.heights * abs(unit), spots.widths * grid.spacing
    features = {
        "intensity": heights,
        "total_intensity": heights * (math.sqrt(2 * math.pi) * spots.widths).prod(axis=1),
        "background": zero + unit * spots.levels.astype(float),
        "snr": spots.heights / spots.noises,
        "significance": spots.scores,
        "sigma": np.sqrt(widths[:, -2:].prod(axis=1)),
    }
    if "z" in grid.axes:
        features["sigma_z"] = widths[:, 0]
    note(f"Found {len(order):,} spots.", count=len(order))
    look = {"size": (6 * spots.widths[order, -2:].mean(axis=1)).tolist()}
    points = Points(
        spots.places[order],
        features={name: column[order] for name, column in features.items()},
        display=look | {"face_color": "transparent", "border_color": "yellow"},
    )
    points.features.attrs["units"] = {name: grid.unit for name in features if "sigma" in name}
    return points
