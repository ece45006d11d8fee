"""From a picture to its objects in one step."""

from dataclasses import dataclass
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
from napari_graticule.catalogue.common.parameters import Dark
from napari_graticule.catalogue.common.values.noise import noise_map
from napari_graticule.catalogue.masks_and_labels.masks import fill_holes
from napari_graticule.catalogue.segmentation.segment_objects._declumping import declump
from napari_graticule.catalogue.segmentation.segment_objects._foreground import (
    Foreground,
    foreground,
)
from napari_graticule.catalogue.segmentation.segment_objects._pieces import Pieces, ball_size
from napari_graticule.catalogue.segmentation.segment_objects._survey import (
    Survey,
    survey,
    weighted_median,
)

Array = NDArray[Any]

# What an object must reach, as shares of a typical one's radius and edge slope.
_LEAST_RADIUS, _LEAST_SLOPE = 0.3, 0.25
# One that is this high may be as small as this.
_SPECK_RADIUS, _SPECK_HEIGHT = 0.1, 0.5
# A faint one must look much like the others: in radius, in sharpness and in being an ellipse.
_FAINT_RADIUS, _FAINT_SHARPNESS, _FAINT_MISFIT = 0.6, 0.7, 0.03
# How far tiles overlap, in typical radii and at least in pixels.
_OVERLAP, _LEAST_OVERLAP = 8, 32
# Other tiles may be far brighter or darker than the sample.
_SLACK = 100


@dataclass(frozen=True)
class _Estimates:
    """What all tiles of a frame must agree on."""

    ends: tuple[float, float]
    """The values that are scaled to 0 and 1."""
    slack: float
    """How far beyond those a value may lie before it is clipped, in units of their range."""
    radius: Any
    blobs: Survey
    height: float | None
    """That of a typical object; None leaves it to the whole frame."""


def _estimate(image: Array, diameter: Any, dark: bool | None, grid: Grid) -> _Estimates | None:
    is_sample = image.shape != tuple(grid.sizes.get(axis) for axis in grid.axes)
    image = _without_flat_z(image)
    spacing, radius = grid.spacing[-image.ndim :], None
    if diameter is not None and diameter.any():
        radius = np.clip(diameter[-image.ndim :] / 2, 0.1, image.shape)
    ends = _ends(image)
    image = _normalized(image, ends)
    noise = noise_map(image)
    blobs = survey(image, noise, dark, None if radius is None else radius[-2:].mean())
    if blobs is None and radius is None:
        return None
    blobs = blobs or Survey(radius=0, contrast=1, dark=bool(dark))
    if radius is None:
        radius = np.minimum(blobs.radius * np.sqrt(spacing[-2:].prod()) / spacing, image.shape)
    width, shade = 2 * float(radius[-1] * spacing[-1]), "dark" if blobs.dark else "bright"
    text = f"The objects are {shade} and about {width:.3g} {grid.symbol} across."
    note(text, dark=blobs.dark, diameter=width)
    found = None
    if is_sample:  # else a tile with nothing but haze would take that for its typical object
        found = foreground(-image if blobs.dark else image, noise, radius, blobs.contrast)
    return _Estimates(ends, _SLACK * is_sample, radius, blobs, found.contrast if found else None)


def _overlap(estimates: _Estimates | None) -> Any:
    return np.maximum(_OVERLAP * estimates.radius, _LEAST_OVERLAP) if estimates else 1


@operation(
    category="Segmentation",
    keywords=["nuclei", "cells", "grains", "particles", "automatic", "count"],
    memory=96,
    overlap=_overlap,
    estimate=_estimate,
)
def segment_objects(
    image: Real,
    diameter: Length | None = None,
    dark: Dark | None = None,
    split: Annotated[bool, Title("Split touching objects")] = True,
    *,
    grid: Grid,
    estimates: _Estimates | None,
) -> NewLabels:
    """Find nuclei, cells or grains in one click.

    The blobs that stand out of the noise give the objects' size and polarity, which are reported.
    The background is subtracted, and each object is outlined at half of its own height, so dim ones
    count beside bright ones. A clump is cut where a dark seam, a waist or a better fit of ellipses
    calls for it. Specks and haze are dropped.

    A large lazy image runs in tiles, for objects of up to four times the typical diameter.

    Parameters
    ----------
    diameter
        Of a typical object. Without it, it is estimated. Raise it if objects fall apart or specks
        are counted, and lower it if neighbours stay joined or small objects are missed.
    dark
        Whether the objects are darker than the background. Without it, the stronger blobs decide.
    split
        Cut clumps apart.
    """
    shape = image.shape
    if estimates is None:
        return _nothing(shape)
    checkpoint(0.3)
    image, radius, blobs = _without_flat_z(image), estimates.radius, estimates.blobs
    known, image = np.isfinite(image), _normalized(image, estimates.ends, estimates.slack)
    bright = -image if blobs.dark else image
    found = foreground(bright, noise_map(image), radius, blobs.contrast, estimates.height)
    if found is None:
        return _nothing(shape)
    checkpoint(0.65)
    labels, ids = kernels.compact_labels(_objects(found, radius, split) * known)
    note(f"Found {len(ids):,} objects.", count=len(ids))
    return labels.reshape(shape)


def _nothing(shape: tuple[int, ...]) -> Array:
    note("Nothing stands out of the noise, so there are no objects.", count=0)
    return np.zeros(shape, np.int32)


def _without_flat_z(image: Array) -> Array:
    return image[0] if image.ndim == 3 and len(image) == 1 else image


def _ends(image: Array) -> tuple[float, float]:
    # A hot or dead pixel must not set the range: that of the pixels with like neighbours does.
    flat = [0] * (image.ndim - 2) + [1, 1]
    low = (kernels.value_range(kernels.maximum(image, flat, "diamond")) or (0, 0))[0]
    high = (kernels.value_range(kernels.minimum(image, flat, "diamond")) or (0, 0))[1]
    if low < high:
        image = image.clip(2 * low - high, 2 * high - low)
    return kernels.value_range(image) or (0, 0)


def _normalized(image: Array, ends: tuple[float, float], slack: float = 0) -> Array:
    """From 0 to 1 in single precision, with the median where nothing is known."""
    known, (low, high) = np.isfinite(image), ends
    scaled = ((image / 2 - low / 2) / (high / 2 - low / 2 or 1)).astype(np.float32, copy=False)
    scaled.clip(-slack, 1 + slack, out=scaled)
    if not known.all():
        scaled[~known] = np.median(scaled[known]) if known.any() else 0
    return scaled


def _objects(found: Foreground, radius: Any, split: bool) -> Array:
    """The masks' objects, without specks and haze."""
    if split:
        labels = declump(found.clear, found.height, radius, found.contrast)
    else:
        labels = kernels.label(found.clear)[0]
    checkpoint(0.85)
    last_clear = int(labels.max())
    labels = np.where(found.faint, kernels.label(found.faint)[0] + np.int32(last_clear), labels)
    pieces = Pieces(labels, found.height)
    size = pieces.sums[:, 0]
    height = pieces.sums[:, 1] / size.clip(1)
    slope = pieces.mean_on_rim(
        kernels.gradient_magnitude(found.height, [-0.5, 0, 0.5], None, spacing=1 / radius)
    )

    def wider_than(share: float) -> Array:
        return size > max(ball_size(share * radius), 3)

    bright = height > _SPECK_HEIGHT * found.contrast
    kept = wider_than(_LEAST_RADIUS) | (wider_than(_SPECK_RADIUS) & bright)
    kept[last_clear + 1 :] = False
    if kept.any():
        weights = np.sqrt(size[kept]) * height[kept]
        sharpness = weighted_median(slope[kept] / height[kept], weights)
        kept &= bright | (slope >= _LEAST_SLOPE * weighted_median(slope[kept], weights))
        kept |= (
            wider_than(_FAINT_RADIUS)
            & (slope > _FAINT_SHARPNESS * sharpness * height)
            & (pieces.misfit(pieces.sums) < _FAINT_MISFIT)
        )
    filled: Array = fill_holes(labels * kept[labels])
    return filled
