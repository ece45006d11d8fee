"""Small, even patches that follow the edges."""

from typing import Annotated, Any

import numpy as np

from napari_graticule import (
    Example,
    Image,
    Labels,
    Range,
    checkpoint,
    kernels,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.drawn_examples import six_coins
from napari_graticule.catalogue.common.items.frames import worked_axes
from napari_graticule.catalogue.common.parameters import PerSlice, SpatialLength
from napari_graticule.catalogue.common.values.contrast import unit_range
from napari_graticule.catalogue.segmentation._channel_vectors import labels_on, vector_frames


@operation(
    category="Segmentation",
    keywords=["slic", "supervoxels", "oversegmentation"],
    example=Example({"image": six_coins}),
    label_kind="objects",
)
def superpixels(
    image: Image,
    size: Annotated[SpatialLength, Range(1)] = 16,
    compactness: Annotated[float, Range(0.001, 10)] = 0.15,
    sigma: SpatialLength = 1,
    iterations: Annotated[int, Range(1, 100)] = 5,
    per_slice: PerSlice = False,
) -> Labels:
    """Cut the image into small patches that follow its edges, to merge or classify afterwards.

    SLIC starts from a regular grid and gives each pixel to the centre with the least
    (Δf / compactness)² + (Δx / size)². Δf is the distance over all channels or colours, each with
    its range taken as 1. Every patch is connected.

    Parameters
    ----------
    size
        The side of a typical patch.
    compactness
        Higher gives squarer patches, and lower ones that follow fainter edges.
    sigma
        The smoothing beforehand.
    iterations
        How often the centres move.
    """
    axes = worked_axes(image, per_slice)
    # SLIC lays its first centres equally many pixels apart, so thick slices are repeated.
    size = np.maximum(size, 1)
    stretch = size.max() / size
    require_memory(32 * image.data.size * stretch.prod(), "the image", "crop it")
    frames = vector_frames(image, axes)
    ids = np.empty(frames.shape[:-1], np.int32)
    for index, frame in enumerate(frames):
        checkpoint(index / len(frames))
        channels = [kernels.gaussian(unit_range(c), sigma) for c in np.moveaxis(frame, -1, 0)]
        values = np.stack(channels, axis=-1)
        if (stretch == 1).all():
            ids[index] = _slic(values, size.max(), compactness, iterations)
        else:
            own = ids.shape[1:]
            fine = np.rint(own * stretch).astype(int)
            patches = _slic(values[_nearest(own, fine)], size.max(), compactness, iterations)
            ids[index] = kernels.label(patches[_nearest(fine, own)], by_value=True)[0]
        if "z" not in axes and index % image.sizes.get("z", 1):
            ids[index] += ids[index - 1].max()
    return labels_on(image, ids, axes)


def _nearest(shape: Any, wanted: Any) -> Any:
    """The index that resamples an array."""
    pairs = zip(shape, wanted, strict=True)
    return np.ix_(*(((np.arange(new) + 0.5) * old / new).astype(int) for old, new in pairs))


def _slic(values: Any, side: float, compactness: float, iterations: int) -> Any:
    from skimage.segmentation import slic

    shape = values.shape[:-1]
    sides = np.clip(side, 1, shape)
    step = np.prod(sides) ** (1 / len(sides))
    return slic(
        values,
        round(np.prod(shape / sides)),
        compactness,
        iterations,
        spacing=step / sides,
        convert2lab=False,
        min_size_factor=0.25,
    )
