"""From a picture to its objects in one step."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Formerly,
    GraticuleError,
    Grey,
    Grid,
    Length,
    Markers,
    Mask,
    NewLabels,
    Title,
    When,
    checkpoint,
    doubt,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.parameters import Dark
from napari_graticule.catalogue.segmentation.segment_objects._doubts import doubt_about
from napari_graticule.catalogue.segmentation.segment_objects._picture import (
    Box,
    Hints,
    Method,
    Picture,
    ends_of,
    grey_of,
    normalized,
    without_margins,
)
from napari_graticule.catalogue.segmentation.segment_objects._recognition import NOUNS, Recognition
from napari_graticule.catalogue.segmentation.segment_objects._walled import Walled

Array = NDArray[Any]
Kind = Literal["auto", "blobs", "stained", "walled", "rods"]

# How far tiles overlap, in typical radii and at least in pixels. A rod's radius is half its width.
_OVERLAP, _ROD_OVERLAP, _LEAST_OVERLAP = 8, 24, 32
# Other tiles may be far brighter or darker than the sample.
_SLACK = 100


@dataclass(frozen=True)
class _Estimates:
    """What all tiles of a frame must agree on."""

    ends: tuple[float, float]
    """The values that are scaled to 0 and 1."""
    method: Method | None
    labels: Array | None
    """The result itself, if the estimates were made of all that there is to see."""
    doubt: str | None


def _estimate(
    image: Array,
    diameter: Any,
    dark: bool | None,
    split: bool,
    kind: str,
    markers: Array | None,
    mask: Array | None,
    grid: Grid,
) -> _Estimates:
    """Fit a method, and judge it by what it finds in the frame, or in the sample of it."""
    if markers is not None and kind not in ("auto", "walled"):
        raise GraticuleError('markers serve only walled cells; set kind="walled", or drop them.')
    shape = image.shape[: len(grid.axes)]
    picture, box, ends = _picture_of(image, shape, mask)
    spacing, radius = grid.spacing[-picture.grey.ndim :], None
    if diameter is not None and diameter.any():
        radius = np.clip(diameter[-len(spacing) :] / 2, 0.1, picture.grey.shape)
    recognition = Recognition(picture, Hints(radius, dark, spacing))
    chosen = "walled" if markers is not None else recognition.kind if kind == "auto" else kind
    method = recognition.method(chosen)
    labels = np.zeros(picture.grey.shape, np.int32)
    if method is not None:
        _describe(method, grid, is_recognised=kind == "auto" and markers is None)
        checkpoint(0.3)
        if isinstance(method, Walled) and markers is not None:
            labels = method.find(picture, split, markers[box])[0]
        else:
            labels, method = method.find(picture, split)
    doubted = doubt_about(labels, picture, recognition, chosen, is_plain=split and markers is None)
    if markers is None and shape != tuple(grid.sizes.get(axis) for axis in grid.axes):
        if doubted:
            doubt(doubted)
        return _Estimates(ends, method, None, None)
    return _Estimates(ends, method, _placed(labels, shape, box), doubted)


def _describe(method: Method, grid: Grid, is_recognised: bool) -> None:
    width, shade = 2 * float(method.radius[-1] * grid.spacing[-1]), ("bright", "dark")[method.dark]
    text = f"The objects are {shade} and about {width:.3g} {grid.symbol} across."
    if is_recognised:
        text += f' They look like {NOUNS[method.kind]} (kind="{method.kind}").'
    note(text, dark=method.dark, diameter=width, kind=method.kind)


def _overlap(estimates: _Estimates) -> Any:
    if (method := estimates.method) is None:
        return 1
    radii = _ROD_OVERLAP if method.kind == "rods" else _OVERLAP
    return np.maximum(radii * method.radius, _LEAST_OVERLAP)


@operation(
    category="Segmentation",
    keywords=[
        *("nuclei", "cells", "grains", "particles", "automatic", "count"),
        *("H&E", "histology", "membranes", "bacteria"),
    ],
    color="samples",
    memory=96,
    overlap=_overlap,
    estimate=_estimate,
)
def segment_objects(
    image: Grey,
    diameter: Length | None = None,
    dark: Dark | None = None,
    split: Annotated[bool, Title("Split touching objects")] = True,
    kind: Annotated[Kind, Formerly("blobs")] = "auto",
    markers: Annotated[Markers | None, When(kind=("auto", "walled")), Title("Nuclei")] = None,
    mask: Mask | None = None,
    *,
    grid: Grid,
    estimates: _Estimates,
) -> NewLabels:
    """Find nuclei, cells, bacteria or grains in one click.

    It recognises the kind of picture, estimates the objects' size and polarity, and reports them.
    Where the result looks wrong, a doubt says what to try. Only stained nuclei are found by their
    colour; the other kinds see the luminance.

    A large lazy image runs in tiles, for objects of up to four times the typical diameter.

    Parameters
    ----------
    diameter
        Of a typical object; for rods, their width. Without it, it is estimated. Raise it if objects
        fall apart or specks are counted, and lower it if neighbours stay joined or small objects
        are missed.
    dark
        Whether the objects are darker than the background or their walls. Without it, it is
        estimated.
    split
        Cut clumps apart.
    kind
        "blobs" are compact objects on an empty background, such as fluorescent nuclei. "stained"
        are nuclei in H&E, DAB or bright field. "walled" are cells that are seen by their borders.
        "rods" are bacteria and other long objects of even width, in planes.
    markers
        Labels or points, one in each walled cell. A cell gets its marker's id, and cells without
        one are left out.
    mask
        Find objects only here, and estimate from nowhere else. Unlike `within`, it allows tiles.
    """
    shape, labels = image.shape[: len(grid.axes)], estimates.labels
    if labels is None:
        labels = np.zeros(shape, np.int32)
        if estimates.method and (mask is None or mask.any()):
            picture, box, _ = _picture_of(image, shape, mask, estimates.ends)
            labels = _placed(estimates.method.find(picture, split)[0], shape, box)
    labels = labels * np.isfinite(image).reshape(*shape, -1).all(axis=-1)
    numbered, ids = kernels.compact_labels(labels if mask is None else labels * mask)
    if len(ids):
        note(f"Found {len(ids):,} objects.", count=len(ids))
    if estimates.doubt:
        doubt(estimates.doubt)
    if not len(ids):
        note("No objects stand out.", count=0)
    return numbered if markers is None else np.append(0, ids).astype(markers.dtype)[numbered]


def _picture_of(
    image: Array,
    shape: tuple[int, ...],
    mask: Array | None,
    ends: tuple[float, float] | None = None,
) -> tuple[Picture, Box, tuple[float, float]]:
    """The picture without margins or a z of one slice, its place, and the ends of its scale."""
    grey = grey_of(image, len(shape))
    box: Any = without_margins(grey)
    if len(shape) == 3 and box[0].stop - box[0].start == 1:
        box = (box[0].start, *box[1:])
    grey, slack = np.ascontiguousarray(grey[box]), _SLACK * bool(ends)
    inside = None if mask is None or mask[box].all() or not mask[box].any() else mask[box]
    ends = ends or ends_of(grey)
    return Picture(image[box], normalized(grey, ends, slack), inside), box, ends


def _placed(labels: Array, shape: tuple[int, ...], box: Box) -> Array:
    placed = np.zeros(shape, labels.dtype)
    placed[box] = labels
    return placed
