"""Lets drawn shapes stand where a mask or labels are asked for."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.engine.layout import TILE_SIDE, Layout
from napari_graticule.model.items.geometry import Shapes
from napari_graticule.model.items.rasters import Labels
from napari_graticule.model.memory import require_memory


def as_labels(shapes: Shapes, layout: Layout, *, lazy: bool) -> Labels:
    """The shapes painted with ids from 1, along those of the layout's axes that they have."""
    placed = shapes.on_pixels_of(layout.calibration)
    shape = tuple(layout.sizes[axis] for axis in placed.axes)
    if not lazy:
        require_memory(4 * math.prod(shape), "painting the shapes", "crop the image")
        return Labels(placed.painted(shape), calibration=placed.calibration)
    import dask.array as da

    chunks = [TILE_SIDE if axis in "yx" else 1 for axis in placed.axes]
    blank = da.zeros(shape, dtype=np.int32, chunks=chunks)
    tiles = blank.map_blocks(partial(_tile, placed), meta=blank._meta)
    return Labels(tiles, calibration=placed.calibration)


def _tile(shapes: Shapes, blank: NDArray[Any], block_info: Any = None) -> NDArray[Any]:
    corner = [start for start, _ in block_info[0]["array-location"]]
    return shapes._with(data=[vertices - corner for vertices in shapes.data]).painted(blank.shape)
