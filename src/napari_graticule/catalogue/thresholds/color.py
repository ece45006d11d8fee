"""Masks and classes by colour."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Color,
    Example,
    GraticuleError,
    LabelMap,
    Level,
    Numbers,
    Range,
    Title,
    When,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.values.color_spaces import (
    SPACES,
    SpaceName,
    from_rgb,
    white_of,
)
from napari_graticule.catalogue.common.values.counts import otsu
from napari_graticule.catalogue.common.values.outliers import outliers_in_any
from napari_graticule.catalogue.thresholds._methods import (
    class_means,
    listed,
)

Array = NDArray[Any]


@operation(
    category="Thresholds",
    title="Colour threshold",
    keywords=["color threshold", "inRange", "select by color", "hue", "HSB", "SCT"],
    memory=64,
    example=Example(params={"low": [60, 30, 0], "high": [200, 150, 110]}, depends_on=["dtype"]),
    label_kind=lambda method: "classes" if method == "spherical_split" else "mask",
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
        usable = _usable(image, known) if center is None or tolerance is None else known
        inside = _in_sphere(colors, usable, names[0] == "hue", center, tolerance)
    else:
        if low is None and high is None:
            low, high = _best_ranges(colors[_usable(image, known)].T, names)
            text = f"The ranges are {listed(low)} to {listed(high)}."
            note(text, low=low.tolist(), high=high.tolist())
        inside = _in_ranges(colors, names, low, high)
    mask: Array = (inside & known).view(np.uint8)
    return mask


def _usable(image: Array, known: Array) -> Array:
    """The pixels from which a default is estimated."""
    usable: Array = known & np.logical_not(outliers_in_any(np.moveaxis(image, -1, 0)))
    return usable if usable.any() else known


def _check_length(name: str, given: Array | None, components: tuple[str, ...]) -> None:
    if given is not None and given.shape != (len(components),):
        raise GraticuleError(
            f"{name} has {given.size} numbers; give one each for {', '.join(components)}."
        )


def _in_ranges(colors: Array, names: tuple[str, ...], low: Any, high: Any) -> Array:
    planes = np.moveaxis(colors, -1, 0)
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
        note(f"The centre is {listed(center)}.", center=center.tolist())

    def straightened(values: Array) -> Array:
        if not has_hue:
            return values
        hue, saturation = np.radians(values[..., 0]), values[..., 1]
        return np.stack([saturation * np.cos(hue), saturation * np.sin(hue), values[..., 2]], -1)

    offsets = straightened(colors) - straightened(center)
    distance = np.sqrt(np.einsum("...i,...i", offsets, offsets))
    if tolerance is None:
        tolerance = otsu(kernels.histogram(distance[known]))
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
    text = f"Angle A is cut at {listed(cuts[0])} and angle B at {listed(cuts[1])} degrees."
    note(text, angle_a=cuts[0].tolist(), angle_b=cuts[1].tolist())
    result: Array = (classes + 1) * known
    return result
