"""Between a layer's own coordinates and those of the viewer, which may be in another unit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.model.units import canonical_unit, conversion
from napari_graticule.viewer.layers.conversion import calibration_of

Array = NDArray[Any]


def unit_factors(layer: Any, viewer: Any) -> Array:
    """How many of the viewer's units make one of the layer's, for each of the layer's axes."""
    shared = (viewer.dims.units or layer.units)[-layer.ndim :]
    pairs = zip(map(canonical_unit, layer.units), map(canonical_unit, shared), strict=True)
    return np.array([conversion(own, theirs) or 1.0 for own, theirs in pairs])


def to_world(layer: Any, viewer: Any, coordinates: Any) -> Array:
    """The viewer's coordinates. Along axes that the layer lacks, they are those of the sliders."""
    matrix, own = calibration_of(layer).matrix, np.asarray(coordinates, float)
    world = np.tile(np.array(viewer.dims.point, float), (*own.shape[:-1], 1))
    placed = own @ matrix[:-1, :-1].T + matrix[:-1, -1]
    world[..., -layer.ndim :] = placed * unit_factors(layer, viewer)
    return world


def to_data(layer: Any, viewer: Any, world: Any) -> Array:
    """The layer's coordinates for the viewer's."""
    matrix = np.linalg.inv(calibration_of(layer).matrix)
    placed = np.asarray(world, float)[..., -layer.ndim :] / unit_factors(layer, viewer)
    return placed @ matrix[:-1, :-1].T + matrix[:-1, -1]
