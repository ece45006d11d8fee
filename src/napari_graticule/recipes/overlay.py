"""A picture of objects on their image, to judge a segmentation at a glance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.model.color import luminance
from napari_graticule.model.dtypes import saturate, workable
from napari_graticule.model.items.rasters import Image, Raster

_COLORS = np.array([(255, 214, 0), (0, 229, 255), (255, 64, 129), (118, 255, 3), (255, 145, 0)])
_MOST_CHANNELS = 8
_CROSS = np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)])


def overlay(image: Raster, labels: Raster) -> Image:
    """The image in grey with each object outlined in colour; of a stack, the middle slice."""
    return Image(drawn(grey_plane(image), plane_of(labels)), "yxs")


def plane_of(item: Raster, step: int = 1, channel: int = 0) -> NDArray[Any]:
    """Every so many rows and columns of the first time point's middle slice."""
    every = slice(None, None, step)
    index = {"t": 0, "c": channel, "z": item.sizes.get("z", 0) // 2, "y": every, "x": every}
    plane = workable(item.data[tuple(index.get(axis, slice(None)) for axis in item.axes)])
    plane = luminance(plane) if "s" in item.axes else plane
    return plane if item.axes.index("y") < item.axes.index("x") else plane.T


def grey_plane(image: Raster, step: int = 1) -> NDArray[np.uint8]:
    """That plane stretched to 8 bits. Of several channels, the brightest shows at each pixel."""
    channels = range(min(image.sizes.get("c", 1), _MOST_CHANNELS))
    grey: NDArray[np.uint8] = np.max([_stretched(plane_of(image, step, c)) for c in channels], 0)
    return grey


def _stretched(plane: NDArray[Any]) -> NDArray[Any]:
    finite = plane[np.isfinite(plane)].astype(float)
    low, high = np.percentile(finite, (0.5, 99.5)) if finite.size else (0.0, 1.0)
    if low == high:  # a few specks on an even ground
        low, high = finite.min(), finite.max()
    return saturate((plane - low) * 255.0 / ((high - low) or 1), np.uint8)


def drawn(
    grey: NDArray[np.uint8], ids: NDArray[Any], marks: Sequence[NDArray[Any]] = ()
) -> NDArray[np.uint8]:
    """In RGB, with the objects' outlines and a small cross at each row and column marked."""
    dimmed = grey - grey // 4  # so that outlines show on white
    picture = np.repeat(dimmed[..., None], 3, axis=-1)
    around = np.pad(ids, 1, mode="edge")
    neighbors = (around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:])
    rim = (ids > 0) & np.any([ids != neighbor for neighbor in neighbors], axis=0)
    picture[rim] = _COLORS[ids[rim] % len(_COLORS)]
    for index, places in enumerate(marks):
        pixels = (np.round(places)[:, None] + _CROSS).reshape(-1, 2)
        inside = pixels[((pixels >= 0) & (pixels < grey.shape)).all(axis=1)].astype(int)
        picture[tuple(inside.T)] = _COLORS[(2 + index) % len(_COLORS)]
    return picture
