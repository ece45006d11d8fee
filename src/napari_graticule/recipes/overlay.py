"""A picture of objects on their image, to judge a segmentation at a glance."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.model.color import luminance
from napari_graticule.model.dtypes import saturate, workable
from napari_graticule.model.rasters import Image, Raster

_COLORS = np.array([(255, 214, 0), (0, 229, 255), (255, 64, 129), (118, 255, 3), (255, 145, 0)])


def overlay(image: Raster, labels: Raster) -> Image:
    """The image in grey with each object outlined in colour; of a stack, the middle slice."""
    grey, ids = _plane(image), _plane(labels)
    low, high = np.nanpercentile(grey, (0.5, 99.5)) if np.isfinite(grey).any() else (0, 1)
    shown = saturate((grey - low) * 255.0 / ((high - low) or 1), np.uint8)
    picture = np.repeat(shown[..., None], 3, axis=-1)
    around = (kernels.minimum(ids, 1), kernels.maximum(ids, 1))
    rim = (ids > 0) & (around[0] != around[1])
    picture[rim] = _COLORS[ids[rim] % len(_COLORS)]
    return Image(picture, "yxs")


def _plane(item: Raster) -> NDArray[Any]:
    middle = {"t": 0, "c": 0, "z": item.sizes.get("z", 0) // 2}
    plane = workable(item.data[tuple(middle.get(axis, slice(None)) for axis in item.axes)])
    return luminance(plane) if "s" in item.axes else plane
