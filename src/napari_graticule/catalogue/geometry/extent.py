"""Changes to the extent and order of the pixels that leave their values alone."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import (
    Border,
    Example,
    GraticuleError,
    Image,
    Length,
    MarginValue,
    Range,
    Shapes,
    Title,
    When,
    kernels,
    note,
    operation,
)
from napari_graticule.catalogue.common.items.axis_selection import picked
from napari_graticule.catalogue.common.items.placement import (
    Array,
    chosen_axis,
    like,
    pixels_in,
    shape_along,
    sliced,
)
from napari_graticule.catalogue.common.items.resampling import (
    able_to_hold,
    border_for,
    require_room,
)

_TYPED = When(lambda shapes: shapes is None)


@operation(
    category="Geometry",
    keywords=["cut", "trim", "region of interest", "roi", "imcrop"],
    example=Example(params={"start": 2, "size": 100}),
    memory=0,
)
def crop(
    image: Image,
    shapes: Shapes | None = None,
    start: Annotated[Length, _TYPED] = 0,
    size: Annotated[Length | None, Range(1), _TYPED] = None,
) -> Image:
    """Cut out a box, typed in or drawn. The piece stays where it was in the world.

    All time points and channels are kept, and a lazy image stays lazy. Labels made from the piece
    can be measured on the uncropped image.

    Parameters
    ----------
    shapes
        Keep the pixels whose centres lie in the box around these. All slices are kept, unless the
        shapes are drawn on several.
    start
        How far the first pixel of the box is from that of the image.
    size
        The size of the box. Without it, the box reaches to the far edge.
    """
    axes = image.calibration.spatial_axes
    if shapes is None:
        first = np.floor(start + 0.5)
        end = first + (np.inf if size is None else np.floor(size + 0.5))
    else:
        axes, first, end = _box_around(shapes, image)
    shape = shape_along(image, axes)
    first, end = (np.clip(edge, 0, shape).astype(int).tolist() for edge in (first, end))
    spans = {axis: slice(a, b) for axis, a, b in zip(axes, first, end, strict=True)}
    for axis, span in spans.items():
        if span.start >= span.stop:
            raise GraticuleError(
                f"the box holds none of the {image.sizes[axis]} pixels along {axis}; "
                "move it onto the image."
            )
    if first == [0] * len(axes) and end == shape.tolist():
        note("The box holds the whole image; draw a shape or give a size to cut some away.")
    calibration = image.calibration.shifted(dict(zip(axes, first, strict=True)))
    return like(image, sliced(image, spans), calibration)


def _box_around(shapes: Shapes, image: Image) -> tuple[str, Array, Array]:
    """The axes that the shapes limit, and the first and past-the-last pixel along each."""
    if not shapes.data:
        raise GraticuleError("there are no shapes; draw one around the part to keep.")
    axes = "".join(axis for axis in image.calibration.spatial_axes if axis in shapes.axes)
    extremes = []
    for vertices, kind in zip(shapes.data, shapes.shape_types, strict=True):
        points = pixels_in(image.calibration, axes, shapes.calibration, vertices)
        if kind == "ellipse":
            reach = np.linalg.norm(np.diff(points[:3], axis=0), axis=0) / 2
            points = points.mean(axis=0) + np.array([-reach, reach])
        extremes.append(points)
    points = np.concatenate(extremes).round(6)
    if "z" in axes and np.ptp(points[:, 0]) < 0.5:
        axes, points = "yx", points[:, 1:]
    return axes, np.ceil(points.min(axis=0)), np.floor(points.max(axis=0)) + 1


@operation(category="Geometry", keywords=["canvas size", "margin", "extend", "padarray"])
def pad(
    image: Image,
    width: Length = 16,
    width_after: Annotated[Length | None, Title("Width at the far side")] = None,
    border: Border = "constant",
    border_value: MarginValue = 0,
) -> Image:
    """Add a margin around the image. Its pixels stay where they were in the world.

    Use it to make room before moving an image, or to bring images to one size.

    Parameters
    ----------
    width
        Of the margin on each side.
    width_after
        Of the margin at the bottom, the right and past the last slice, if that is to differ.
    """
    axes = image.calibration.spatial_axes
    widths = np.floor(np.column_stack([width, width if width_after is None else width_after]) + 0.5)
    require_room(shape_along(image, axes) + widths.sum(axis=1), image.dtype.itemsize)
    rule = border_for(image, border)

    def padded(frame: Array) -> Array:
        frame = able_to_hold(border_value, frame, image) if rule == "constant" else frame
        return kernels.pad(frame, widths.astype(int), border=rule, fill=border_value)

    data = image.map_frames(padded, axes)
    return like(image, data, image.calibration.shifted(dict(zip(axes, -widths[:, 0], strict=True))))


@operation(
    category="Geometry",
    keywords=["mirror", "reverse", "fliplr", "flipud"],
    memory=0,
    example=Example(
        exempt={
            "withstands_a_blank_margin": ("It moves the margin to the other side."),
        }
    ),
)
def flip(image: Image, axis: Literal["x", "y", "z", "t", "c"] = "x") -> Image:
    """Mirror the image, or reverse the order of its slices, frames or channels.

    Of n pixels along the axis, pixel i goes to n − 1 − i. The layer keeps its place in the world.

    Parameters
    ----------
    axis
        x swaps left and right, and y top and bottom.
    """
    last = image.sizes[chosen_axis(image, axis)] - 1
    return picked(image, axis, range(last, -1, -1), image.calibration)
