"""Moves the components of a colour between RGB samples and channels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_graticule import GraticuleError, Image
from napari_graticule.catalogue.common.items.pixelwise import real_data, with_new_axis


def components_last(image: Image, counts: Sequence[int], wanted: str) -> tuple[Any, str]:
    """The data with its RGB samples or channels last, and its other axes.

    In an array whose axes nobody named, the first axis of a fitting length is taken for channels.
    """
    candidates = "s" if "s" in image.axes else "tcz" if image.calibration.guessed_axes else "c"
    axis = next((axis for axis in candidates if image.sizes.get(axis) in counts), None)
    if axis is None:
        raise GraticuleError(f"the image does not have the right channels; give {wanted}.")
    return np.moveaxis(real_data(image), image.axes.index(axis), -1), image.axes.replace(axis, "")


def rgb_of(image: Image) -> tuple[Any, str]:
    """Red, green and blue without alpha, and the other axes."""
    counts = (3, 4) if "s" in image.axes else (3,)
    data, axes = components_last(image, counts, "an RGB image, or one of three channels")
    return data[..., :3], axes


def as_channels(
    data: Any, axes: str, source: Image, names: Sequence[str], colors: Sequence[str] = ()
) -> Image:
    """An image that lies on its source, from data whose last axis holds the channels."""
    if "c" in axes:
        raise GraticuleError("the image has both channels and RGB; select one channel first.")
    order = with_new_axis(axes, "c")
    return Image(
        np.moveaxis(data, -1, order.index("c")),
        order,
        calibration=source.calibration,
        channel_names=names,
        channel_colors=colors,
    )
