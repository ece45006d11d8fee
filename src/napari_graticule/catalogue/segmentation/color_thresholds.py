"""Masks and classes from several values per pixel."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Color,
    Example,
    GraticuleError,
    Image,
    LabelMap,
    Labels,
    Level,
    Numbers,
    Range,
    Title,
    When,
    checkpoint,
    kernels,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue._whole import PerSlice, split_alpha, worked_axes
from napari_graticule.catalogue.color._layout import white_of
from napari_graticule.catalogue.color._spaces import SPACES, SpaceName, from_rgb
from napari_graticule.catalogue.segmentation._threshold_methods import (
    class_means,
    otsu,
    ranked_peaks,
    smoothed,
    valley_between,
)

Array = NDArray[Any]

_MOST_CLASSES = 255


@operation(
    category="Thresholds",
    title="Colour threshold",
    keywords=["color threshold", "inRange", "select by color", "hue", "HSB", "SCT"],
    memory=64,
    example=Example(depends_on=["dtype"]),
)
def color_threshold(
    image: Color,
    method: Literal["ranges", "sphere", "spherical_split"] = "ranges",
    space: Annotated[Literal["rgb", SpaceName], When(method=("ranges", "sphere"))] = "rgb",
    low: Annotated[Numbers | None, When(method="ranges")] = None,
    high: Annotated[Numbers | None, When(method="ranges")] = None,
    center: Annotated[Numbers | None, When(method="sphere"), Title("Centre")] = None,
    tolerance: Annotated[float | None, Range(0), When(method="sphere")] = None,
    count: Annotated[
        int, Range(1, 15), When(method="spherical_split"), Title("Steps per angle")
    ] = 2,
    white: Annotated[Level | None, When(lambda space: space != "rgb")] = None,
) -> LabelMap:
    """Select pixels by their colour, such as a stain, a leaf or a marker.

    RGB is in the image's own values. The other spaces are those of Convert colour space: hues and
    angles in degrees, Lab in its usual units, and the rest with white at 1. Whatever is estimated
    is reported, as a start to adjust from.

    Parameters
    ----------
    method
        Ranges keep low ≤ component ≤ high in every component. The sphere keeps the colours within a
        Euclidean distance of a centre. The spherical split ignores brightness, and labels equal
        steps of the two angles of (R, G, B), between their least and greatest values.
    space
        In which the ranges or the sphere are given. For a sphere, hue and saturation are the angle
        and the radius of a cylinder.
    low, high
        One number per component. A hue range with low above high runs through 0, as red does. With
        neither, the component that Otsu's threshold divides best is cut, and the smaller part kept.
    center
        One number per component. Without it, the image's median colour.
    tolerance
        The sphere's radius. Without it, Otsu's threshold of the distances.
    count
        The split gives up to count² classes, numbered from 1.
    white
        The RGB value of full brightness. By default the top of uint8 or uint16, or the first of 1,
        255, 4095 and 65535 that suits the data.
    """
    known = np.asarray(np.isfinite(image).all(axis=-1))
    if not known.any():
        return np.zeros(known.shape, np.uint8)
    if method == "spherical_split":
        return _split_by_angles(image, known, count)
    names = ("red", "green", "blue") if space == "rgb" else SPACES[space].components
    used = {"low": low, "high": high} if method == "ranges" else {"center": center}
    for name, given in used.items():
        _check_length(name, given, names)
    colors = image if space == "rgb" else from_rgb(image, space, white_of(image, white))
    if method == "sphere":
        inside = _in_sphere(colors, known, names[0] == "hue", center, tolerance)
    else:
        inside = _in_ranges(colors, names, low, high)
    mask: Array = (inside & known).view(np.uint8)
    return mask


def _check_length(name: str, given: Array | None, components: tuple[str, ...]) -> None:
    if given is not None and given.shape != (len(components),):
        raise GraticuleError(
            f"{name} has {given.size} numbers; give one each for {', '.join(components)}."
        )


def _listed(values: Array) -> str:
    return f"({', '.join(f'{value:.5g}' for value in values)})"


def _in_ranges(colors: Array, names: tuple[str, ...], low: Any, high: Any) -> Array:
    planes = np.moveaxis(colors, -1, 0)
    if low is None and high is None:
        low, high = _best_ranges(planes, names)
        text = f"The ranges are {_listed(low)} to {_listed(high)}."
        note(text, low=low.tolist(), high=high.tolist())
    low = np.full(len(names), -np.inf) if low is None else low
    high = np.full(len(names), np.inf) if high is None else high
    inside = np.ones(colors.shape[:-1], bool)
    for name, plane, least, most in zip(names, planes, low.tolist(), high.tolist(), strict=True):
        if least > most and name != "hue":
            raise GraticuleError(f"low is above high for {name}; swap them.")
        combine = np.logical_or if least > most else np.logical_and
        inside &= combine(plane >= least, plane <= most)
    return inside


def _best_ranges(planes: Array, names: tuple[str, ...]) -> tuple[Array, Array]:
    histograms = [kernels.histogram(plane) for plane in planes]
    low, high = np.array([(each.low, each.high) for each in histograms], float).T
    cuts = []
    for index, histogram in enumerate(histograms):
        level, counts = otsu(histogram), histogram.counts
        share = counts[histogram.upper_edges > level].sum() / max(counts.sum(), 1)
        if share and names[index] != "hue":  # a circle has no dark and bright side
            dark, bright = class_means(histogram, level)
            mean = dark + share * (bright - dark)
            variance = np.average((histogram.values - mean) ** 2, weights=counts)
            explained = share * (1 - share) * (bright - dark) ** 2 / variance
            cuts.append((explained, index, level, share))
    if cuts:
        _, index, level, share = max(cuts)
        (high if share > 0.5 else low)[index] = level + 0.5 * histograms[index].exact
    return low, high


def _in_sphere(
    colors: Array, known: Array, has_hue: bool, center: Array | None, tolerance: float | None
) -> Array:
    if center is None:
        center = np.median(colors[known], axis=0).astype(float)
        note(f"The centre is {_listed(center)}.", center=center.tolist())

    def straightened(values: Array) -> Array:
        if not has_hue:
            return values
        hue, saturation = np.radians(values[..., 0]), values[..., 1]
        return np.stack([saturation * np.cos(hue), saturation * np.sin(hue), values[..., 2]], -1)

    offsets = straightened(colors) - straightened(center)
    distance = np.sqrt(np.einsum("...i,...i", offsets, offsets))
    if tolerance is None:
        tolerance = otsu(kernels.histogram(distance))
        note(f"The tolerance is {tolerance:.5g}.", tolerance=tolerance)
    inside: Array = distance <= tolerance
    return inside


def _split_by_angles(image: Array, known: Array, count: int) -> Array:
    classes, cuts = np.zeros(known.shape, np.uint8), []
    lit = known & image.any(axis=-1)  # black has no direction, and must not widen the range
    for angle in np.moveaxis(from_rgb(image, "spherical", 1), -1, 0)[1:]:
        least, most = kernels.value_range(angle[lit]) or (0, 0)
        cuts.append(np.linspace(least, most, count + 1)[1:-1])
        classes = classes * count + np.searchsorted(cuts[-1], angle).astype(np.uint8)
    text = f"Angle A is cut at {_listed(cuts[0])} and angle B at {_listed(cuts[1])} degrees."
    note(text, angle_a=cuts[0].tolist(), angle_b=cuts[1].tolist())
    result: Array = (classes + 1) * known
    return result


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
    return Labels(classes, calibration=image.calibration.select(axes))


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
        f"Found {classes.max()} classes, with the bands cut at {', '.join(map(_listed, levels))}.",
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
