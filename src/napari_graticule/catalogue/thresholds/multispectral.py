"""Classes from the peaks of the channels' histograms."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Example,
    Image,
    Labels,
    Range,
    Title,
    checkpoint,
    kernels,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.items.frames import split_alpha, worked_axes
from napari_graticule.catalogue.common.parameters import PerSlice
from napari_graticule.catalogue.thresholds._methods import (
    listed,
    ranked_peaks,
    smoothed,
    valley_between,
)

Array = NDArray[Any]
_MOST_CLASSES = 255


@operation(
    category="Thresholds",
    keywords=["multichannel", "recursive histogram splitting", "Ohlander", "color classes"],
    example=Example({"image": "ihc"}),
)
def multispectral_threshold(
    image: Image,
    prominence: Annotated[float, Range(0, 1, 0.01), Title("Least peak")] = 0.05,
    sigma: Annotated[float, Range(0.5, 32), Title("Histogram smoothing")] = 3,
    per_slice: PerSlice = False,
) -> Labels:
    """Find the classes of a colour or multichannel image without knowing how many there are.

    In each band's smoothed histogram, the main peak is cut off at the valleys on either side. The
    bands' cuts are combined, and each part is treated likewise until all its histograms have one
    peak. The classes, 255 at most, are numbered from 1, the largest first.

    Parameters
    ----------
    prominence
        A peak counts if it rises above its valley by this share of the highest one, and by more
        than chance. Lower it to find smaller classes.
    sigma
        In bins, of which 256 span each band's range.
    per_slice
        Find the classes of each slice on its own.
    """
    colors, _ = split_alpha(image)
    bands = "".join(axis for axis in colors.axes if axis in "cs")
    space = worked_axes(image, per_slice)
    require_memory(2 * np.prod(colors.shape, dtype=float), "The classes", "crop the image")

    def classify(frame: Array) -> Array:
        shape = frame.shape[len(bands) :]
        require_memory(frame.size + 48 * np.prod(shape, dtype=float), "A frame", "crop the image")
        classes = _classes(frame.reshape(-1, np.prod(shape)), prominence, sigma)
        return classes.reshape((1,) * len(bands) + shape)

    classes = colors.map_frames(classify, bands + space)
    classes = classes.squeeze(tuple(colors.axes.index(axis) for axis in bands))
    axes = "".join(axis for axis in colors.axes if axis not in bands)
    return Labels(classes, kind="classes", calibration=image.calibration.select(axes))


def _classes(bands: Array, prominence: float, sigma: float) -> Array:
    """A class for each column of values, and 0 where one of them is unknown."""
    lows, highs = np.array([kernels.value_range(band) or (0, 0) for band in bands], float).T
    steps = (highs - lows) / 255 + (highs == lows)
    bins = [
        np.nan_to_num((band - low) / step + 0.5).clip(0, 255).astype(np.uint8)
        for band, low, step in zip(bands, lows, steps, strict=True)
    ]
    waiting = [np.flatnonzero(np.isfinite(bands).all(axis=0))]
    done: list[Array] = []
    cuts: list[set[float]] = [set() for _ in bins]
    while waiting:
        checkpoint(sum(map(len, done)) / bands.shape[1])
        parts = [waiting.pop(0)]
        valleys = [_valleys(band[parts[0]], prominence, sigma) for band in bins]
        for band, found, made in zip(bins, valleys, cuts, strict=True):
            for valley in found:
                if len(done) + len(waiting) + 2 * len(parts) <= _MOST_CLASSES:
                    sides = [(part, band[part] > valley) for part in parts]
                    parts = [p[s] for p, above in sides for s in (~above, above) if s.any()]
                    made.add(valley + 0.5)
        (waiting if len(parts) > 1 else done).extend(parts)
    classes = np.zeros(bands.shape[1], np.uint8)
    for number, part in enumerate(sorted(done, key=len, reverse=True), 1):
        classes[part] = number
    levels = [low + step * np.sort([*at]) for low, step, at in zip(lows, steps, cuts, strict=True)]
    note(
        f"Found {classes.max()} classes, with the bands cut at {', '.join(map(listed, levels))}.",
        count=int(classes.max()),
        thresholds=[each.tolist() for each in levels],
    )
    return classes


def _valleys(bins: Array, prominence: float, sigma: float) -> list[int]:
    """The lowest bins between the main peak and its nearest rival on either side."""
    curve = smoothed(np.bincount(bins, minlength=256), sigma)
    peaks, heights = ranked_peaks(curve)
    # The smoothed count averages about 2√π·σ bins, each with Poisson noise.
    chance = 5 * np.sqrt(curve[peaks] / (2 * np.sqrt(np.pi) * sigma))
    peaks = peaks[heights > np.maximum(prominence * curve.max(), chance)]
    if len(peaks) < 2:
        return []
    rivals = [*np.sort(peaks[peaks < peaks[0]])[-1:], *np.sort(peaks[peaks > peaks[0]])[:1]]
    return [valley_between(curve, peaks[0], rival) for rival in rivals]
