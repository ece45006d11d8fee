"""For operations that see all channels of a pixel at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Image, Labels
from napari_graticule.catalogue.common.items.frames import split_alpha


def vector_frames(image: Image, axes: str) -> NDArray[Any]:
    """The values as (frame, *axes, channel), where RGB samples count as channels."""
    colors, _ = split_alpha(image)
    looped = _looped(image, axes)
    order = looped + axes + "".join(axis for axis in "cs" if axis in colors.axes)
    data = np.asarray(colors.data).transpose([colors.axes.index(axis) for axis in order])
    count = int(np.prod(data.shape[: len(looped)]))
    return data.reshape(count, *(image.sizes[axis] for axis in axes), -1)


def labels_on(image: Image, frames: NDArray[Any], axes: str) -> Labels:
    """Labels that lie on the image, from one array of ids for each of its vector frames."""
    order, own = _looped(image, axes) + axes, image.calibration.axes.replace("c", "")
    data = frames.reshape([image.sizes[axis] for axis in order])
    data = data.transpose([order.index(axis) for axis in own])
    return Labels(data, calibration=image.calibration.select(own))


def _looped(image: Image, axes: str) -> str:
    return "".join(axis for axis in "tz" if axis in image.axes and axis not in axes)
