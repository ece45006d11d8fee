"""Labels from what was drawn."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Calibration,
    Example,
    GraticuleError,
    Image,
    Labels,
    Length,
    Points,
    Shapes,
    kernels,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.objects.nearest import expanded

Ids = Literal["label_feature", "numbered", "mask"]
Array = NDArray[Any]


@operation(
    category="Masks and labels",
    keywords=["rasterize", "create mask", "poly2mask", "roi to mask", "fill"],
    example=Example({"reference": "coins"}),
)
def shapes_to_labels(
    shapes: Shapes, reference: Image | None = None, ids: Ids = "label_feature"
) -> Labels:
    """Paint drawn shapes or ImageJ's ROIs into a label image.

    An area takes the pixels whose centres lie inside it. As in ImageJ, a centre on an edge belongs
    to the area on its left. Holes stay open, lines are one pixel wide, and later shapes lie on top.
    It undoes Outlines exactly.

    Parameters
    ----------
    reference
        The image whose pixels are painted. The result has those of its axes that the shapes have.
        Without it, the shapes' own pixels from 0 to the farthest vertex.
    ids
        label_feature takes each id from the feature "label", and otherwise counts from 1, as
        numbered always does. mask paints all with 1.
    """
    calibration, shape = _canvas(shapes, shapes.data, reference)
    return _named(shapes.on_pixels_of(calibration).painted(shape), shapes, calibration, ids)


@operation(
    category="Masks and labels",
    keywords=["seeds", "markers", "spots to mask", "rasterize"],
    example=Example({"reference": "coins"}, {"radius": 5}),
)
def points_to_labels(
    points: Points, reference: Image | None = None, radius: Length = 0, ids: Ids = "label_feature"
) -> Labels:
    """Paint a pixel, a disk or a ball for each point, to measure around it or to use as a seed.

    Each point goes to its nearest pixel. Where disks overlap, a pixel goes to the nearest point.

    Parameters
    ----------
    reference
        The image whose pixels are painted. The result has those of its axes that the points have.
        Without it, the points' own pixels from 0 to the farthest one.
    radius
        Of each disk. A bare number counts steps of the points' own layer.
    ids
        label_feature takes each id from the feature "label", and otherwise counts from 1, as
        numbered always does. mask paints all with 1.
    """
    own = points.calibration
    margin = np.array(
        [dict(zip(own.spatial_axes, radius, strict=True)).get(a, 0) for a in own.axes]
    )
    calibration, shape = _canvas(points, [points.data + np.floor(margin)], reference)
    columns = [own.axes.index(axis) for axis in calibration.axes]
    pixels = np.floor(own.to_pixels_of(calibration, points.data)[:, columns].round(7) + 0.5)
    inside = ((pixels >= 0) & (pixels < shape)).all(axis=1)
    numbers = np.zeros(shape, np.int32)
    numbers[tuple(pixels[inside].astype(np.intp).T)] = np.flatnonzero(inside) + 1
    if radius.any():
        axes = calibration.spatial_axes
        origin, *ends = own.to_pixels_of(calibration, [0 * margin, *np.diag(margin)])
        reach = np.linalg.norm(np.array(ends) - origin, axis=0)[list(map(own.axes.index, axes))]
        dots = Labels(numbers, calibration=calibration)
        numbers = dots.map_frames(lambda frame: expanded(frame, reach), axes)
    return _named(numbers, points, calibration, ids)


def _canvas(
    item: Points | Shapes, coordinates: list[Array], reference: Image | None
) -> tuple[Calibration, tuple[int, ...]]:
    if reference is not None:
        axes = "".join(axis for axis in reference.calibration.axes if axis in item.axes)
        calibration = reference.calibration.select(axes)
        shape = tuple(reference.sizes[axis] for axis in axes)
    elif len(item.data):
        farthest = np.concatenate(coordinates).max(axis=0, initial=0)
        calibration, shape = item.calibration, tuple(int(end + 0.5) + 1 for end in farthest)
    else:
        raise GraticuleError("nothing is drawn; draw something, or give a reference image.")
    require_memory(12 * math.prod(shape), "the label image", "give a smaller reference image")
    return calibration, shape


def _named(numbers: Array, item: Points | Shapes, calibration: Calibration, ids: str) -> Labels:
    """Labels with the chosen ids and the item's features, from those that count its rows."""
    count = len(item.data)
    if missing := count - len(kernels.compact_labels(numbers)[1]):
        note(f"{missing:,} of {count:,} are off the image, hidden by others, or too small.")
    if ids == "mask":
        return Labels(numbers > 0, calibration=calibration)
    names = _label_feature(item.features) if ids == "label_feature" else None
    if names is None:
        names = np.arange(1, count + 1)
    else:
        numbers = np.append(0, names).astype(np.int32 if names.max() < 2**31 else int)[numbers]
    # Rows that share an id, such as the sections of a 3D object, do not describe it.
    described = len(item.features.columns) and len(np.unique(names)) == count
    features = item.features.assign(label=names) if described else None
    return Labels(numbers, calibration=calibration, features=features, kind="objects")


def _label_feature(features: Any) -> Array | None:
    if "label" not in features or not len(features):
        return None
    names: Array = features["label"].to_numpy()
    if names.dtype.kind in "iuf" and ((names > 0) & (names < 2**63) & (names % 1 == 0)).all():
        return names.astype(np.int64)
    note("Not every label is a whole number above 0, so the ids count from 1.")
    return None
