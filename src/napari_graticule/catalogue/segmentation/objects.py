"""From a picture to its objects in one step."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Grid,
    Length,
    NewLabels,
    Real,
    Title,
    checkpoint,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.segmentation._threshold_methods import otsu
from napari_graticule.catalogue.segmentation.masks import fill_holes, remove_small
from napari_graticule.catalogue.segmentation.watersheds import split_touching


@operation(
    category="Segmentation",
    keywords=["nuclei", "cells", "grains", "particles", "automatic", "count"],
    memory=80,
)
def segment_objects(
    image: Real,
    diameter: Length | None = None,
    dark: Annotated[bool | None, Title("Dark objects")] = None,
    split: Annotated[bool, Title("Split touching objects")] = True,
    *,
    grid: Grid,
) -> NewLabels:
    """Find nuclei, cells or grains in one click.

    It smooths the image, subtracts the background, applies Otsu's threshold, fills holes, splits
    clumps and drops debris, each to suit the objects' size, and reports what it estimated.

    Parameters
    ----------
    diameter
        Of a typical object. Without it, it is estimated.
    dark
        Whether the objects are darker than the background. Without it, the background is taken to
        be the class that covers more of the image and of its edge.
    split
        Cut clumps apart at their waists.
    """
    known = np.isfinite(image)
    if not known.all():
        image = np.where(known, image, np.median(image[known]) if known.any() else 0)
    fine = grid.spacing.min() / grid.spacing  # one step of the finest axis, in pixels per axis
    smooth = kernels.gaussian(image, 1.5 * fine)
    rough = _above_otsu(smooth)
    if not rough.any():
        note("The image is of one brightness, so it has no objects.", count=0)
        return np.zeros(image.shape, np.int32)
    if dark is None:
        dark = _is_background(rough)
    if dark:
        image, rough = -image, ~rough
    radius = _typical_radius(rough, fine) * fine if diameter is None else diameter / 2
    width = 2 * float(radius[-1] * grid.spacing[-1])
    shade = "dark" if dark else "bright"
    note(
        f"The objects are {shade} and about {width:.3g} {grid.symbol} across.",
        dark=dark,
        diameter=width,
    )
    checkpoint(0.4)
    smooth = kernels.gaussian(image, np.maximum(radius / 10, fine))
    background = kernels.maximum(
        kernels.minimum(smooth, 3 * radius, "square"), 3 * radius, "square"
    )
    mask = _above_otsu(smooth - kernels.gaussian(background, np.minimum(radius, 8))) & known
    checkpoint(0.7)
    labels = kernels.label(fill_holes(mask.view(np.uint8)))[0]
    if split:
        labels = split_touching.function(
            labels, np.maximum(radius / 10, fine), 0 * radius, grid=grid
        )
    least = np.prod(np.maximum(radius / 2, 1))
    return kernels.compact_labels(remove_small(labels, least))[0]


def _above_otsu(image: NDArray[Any]) -> NDArray[Any]:
    return kernels.exceeds(image, otsu(kernels.histogram(image))).view(bool)


def _is_background(mask: NDArray[Any]) -> bool:
    edge = np.concatenate([mask.take([0, -1], axis).ravel() for axis in (-2, -1)])
    return bool(edge.mean() + mask.mean() > 1)


def _typical_radius(mask: NDArray[Any], fine: NDArray[Any]) -> float:
    """The median radius of the circles that fit in the mask, large ones counting for more."""
    solid = fill_holes(mask.view(np.uint8))
    distance = kernels.distance(mask if solid.all() else solid, 1 / fine)
    peaks, _ = kernels.maxima(distance, 1, mask=mask | (solid > 0))
    radii = np.sort(distance[tuple(peaks.T)])
    if not len(radii):
        return 1.0
    weights = np.cumsum(radii**2)
    return float(radii[np.searchsorted(weights, weights[-1] / 2)])
