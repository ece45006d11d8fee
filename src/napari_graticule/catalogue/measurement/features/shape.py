"""Ratios that describe a shape whatever its size."""

from typing import Any

import numpy as np

from napari_graticule import measurement
from napari_graticule.catalogue.measurement._arrays import Array, ratio

_GROUP = "Shape"


@measurement(group=_GROUP)
def solidity(size: Array, convex_size: Array) -> Array:
    """Size / convex size."""
    return (size / convex_size).clip(0, 1)


@measurement(group=_GROUP, dimensions=(2,))
def circularity(size: Array, boundary: Array) -> Array:
    """4π area / perimeter², at most 1. Some books call it roundness."""
    return ratio(4 * np.pi * size, boundary**2).clip(0, 1)


@measurement(group=_GROUP, dimensions=(3,))
def sphericity(equivalent_diameter: Array, boundary: Array) -> Array:
    """The surface of the ball of equal volume over the object's, at most 1."""
    return ratio(np.pi * equivalent_diameter**2, boundary).clip(0, 1)


@measurement(group=_GROUP, dimensions=(2,))
def compactness(circularity: Array) -> Array:
    """Perimeter² / (4π area), at least 1."""
    return 1 / circularity


@measurement(group=_GROUP)
def aspect_ratio(major_axis: Array, minor_axis: Array) -> Array:
    """Major axis / minor axis."""
    return ratio(major_axis, minor_axis)


@measurement(group=_GROUP)
def ellipse_roundness(major_axis: Array, minor_axis: Array) -> Array:
    """Minor axis / major axis, which ImageJ calls roundness."""
    return ratio(minor_axis, major_axis)


@measurement(group=_GROUP, dimensions=(2,))
def eccentricity(ellipse_roundness: Array) -> Array:
    """That of the fitted ellipse, √(1 − minor²/major²): 0 for a disk and 1 for a line."""
    return np.sqrt(1 - ellipse_roundness**2)


@measurement(group=_GROUP, dimensions=(2,))
def chord_eccentricity(longest_chord: Array, perpendicular_chord: Array) -> Array:
    """Longest chord / perpendicular chord."""
    return ratio(longest_chord, perpendicular_chord)


@measurement(group=_GROUP, dimensions=(2,))
def moment_eccentricity(ellipse_roundness: Array) -> Array:
    """((μ₂₀ − μ₀₂)² + 4μ₁₁²) / (μ₂₀ + μ₀₂)²: 0 for a disk and 1 for a line."""
    return ((1 - ellipse_roundness**2) / (1 + ellipse_roundness**2)) ** 2


@measurement(group=_GROUP, dimensions=(2,))
def elongation(box_length: Array, box_width: Array) -> Array:
    """The long side of the least box over its short side."""
    return box_length / box_width


@measurement(group=_GROUP, dimensions=(2,))
def erosion_elongation(pixel_count: Array, erosion_steps: Array) -> Array:
    """Pixel count / erosion steps², which sees through bends: about 4 × length / width."""
    return pixel_count / erosion_steps**2


@measurement(group=_GROUP, dimensions=(2,))
def rectangularity(size: Array, box_area: Array) -> Array:
    """Area / area of the least box."""
    return (size / box_area).clip(0, 1)


@measurement(group=_GROUP)
def extent(objects: Any) -> Any:
    """The share of the bounding box along the image's axes that the object fills."""
    return objects.count / (np.diff(objects.bounds, axis=1)[:, 0] + 1).prod(axis=1)
