"""The count and the thumbnail by which one file's results are judged."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from napari_graticule.engine.label_kinds import is_mask
from napari_graticule.engine.registry import registry
from napari_graticule.formats.common.arrays import parts, pieces
from napari_graticule.formats.common.atomic import replacing
from napari_graticule.model.items.geometry import Points, Shapes
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.model.items.table import Table
from napari_graticule.model.items.tracks import Tracks
from napari_graticule.recipes.overlay import drawn, grey_plane, plane_of

_SIDE = 400


def count(results: Sequence[Item]) -> tuple[int | None, str]:
    """How many things were found in all frames, and what they are."""
    tables = [item for item in results if isinstance(item, Table)]
    # An object has a row for each channel, unless each channel has objects of its own.
    by_channel = any(isinstance(item, Labels) and item.sizes.get("c", 1) > 1 for item in results)
    for tracks in (item for item in results if isinstance(item, Tracks)):
        return len(np.unique(tracks.data[:, 0])), "tracks"
    for table in tables:
        if "label" in table.data:
            keys = [key for key in ("label", "t", "z", *["c"] * by_channel) if key in table.data]
            return len(table.data[keys].drop_duplicates()), "objects"
    for item in results:
        if isinstance(item, Points | Shapes):
            return len(item.data), type(item).__name__.lower()
    for item in results:
        if isinstance(item, Labels):
            return _objects_in(item), "objects"
    return (len(tables[0]), "rows") if tables else (None, "")


def _objects_in(labels: Labels) -> int:
    if is_mask(labels):  # its objects are its blobs
        labels = registry["label"](labels)
    order = sorted(labels.axes, key="tczyx".index)
    data = labels.data.transpose([labels.axes.index(axis) for axis in order])
    total = 0
    for frame in parts(data, len(labels.calibration.spatial_axes)):
        ids = [np.unique(piece[piece > 0]) for piece in pieces(frame)]
        total += len(np.unique(np.concatenate(ids)))
    return total


def thumbnail(
    inputs: Sequence[Item], results: Sequence[Item]
) -> tuple[NDArray[np.uint8] | None, float | None]:
    """What was found, drawn on its image, and the share of that plane which objects cover."""
    labels = next((item for item in results if isinstance(item, Labels)), None)
    marks = [item for item in results if isinstance(item, Points | Shapes)]
    # Without anything to draw, the result itself is what there is to judge.
    order = (*inputs, *results) if labels or marks else (*results, *inputs)
    if labels is None:
        labels = next((item for item in inputs if isinstance(item, Labels)), None)
    images = [item for item in order if isinstance(item, Image) and item.dtype.kind != "c"]
    if labels is not None:
        images = [image for image in images if _plane_shape(image) == _plane_shape(labels)]
    base = images[0] if images else labels
    if base is None:
        return None, None
    step = math.ceil(max(_plane_shape(base)) / _SIDE)
    grey = grey_plane(base, step)
    ids = np.zeros(grey.shape, np.int32) if labels is None else plane_of(labels, step)
    covered = None if labels is None else round(float(np.mean(ids > 0)), 5)
    return drawn(grey, ids, [_in_pixels(item, base) / step for item in marks]), covered


def _plane_shape(item: Raster) -> tuple[int, int]:
    return item.sizes["y"], item.sizes["x"]


def _in_pixels(item: Points | Shapes, image: Raster) -> NDArray[np.float64]:
    """The rows and columns of the points or vertices, of all planes."""
    if not len(item.data) or not set("yx") <= set(item.axes):
        return np.empty((0, 2))
    vertices = item.data if isinstance(item, Points) else np.concatenate(item.data)
    places = vertices[:, [item.axes.index(axis) for axis in "yx"]]
    return item.calibration.select("yx").to_pixels_of(image.calibration, places)


def save(path: Path, picture: NDArray[np.uint8]) -> None:
    """As a JPEG in which thin coloured lines stay sharp."""
    import PIL.Image

    with replacing(path) as draft:
        PIL.Image.fromarray(picture).save(draft, "JPEG", quality=85, subsampling=0)
