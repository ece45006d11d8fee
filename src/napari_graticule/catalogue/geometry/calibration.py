"""Saying what the axes are and how large a pixel is."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from napari_graticule import (
    Calibration,
    Example,
    GraticuleError,
    Image,
    Labels,
    Numbers,
    Range,
    Shapes,
    Title,
    When,
    note,
    operation,
)
from napari_graticule.catalogue.common.items.placement import Raster, like, per_axis, pixels_in

Positive = Annotated[float | None, Range(1e-12, 1e12)]


@operation(
    category="Geometry",
    keywords=["set scale", "pixel size", "voxel size", "properties", "units", "rename axes"],
    example=Example(params={"pixel_size": 0.5, "unit": "mm"}, depends_on=["calibration"]),
    memory=0,
)
def set_calibration(
    image: Image,
    shapes: Annotated[Shapes | None, Title("Drawn line")] = None,
    pixel_size: Annotated[Numbers | None, When(lambda shapes: shapes is None)] = None,
    length: Annotated[Positive, When(lambda shapes: shapes is not None)] = None,
    unit: str = "um",
    slice_spacing: Positive = None,
    frame_interval: Positive = None,
    time_unit: Annotated[str, When(lambda frame_interval: frame_interval is not None)] = "s",
    axes: str = "",
) -> Image:
    """Give an image its pixel size and name its axes, so that measurements have true units.

    Type the size, or draw a line along a scale bar: the pixel size is then the known length over
    the line's length in pixels. The values stay as they are, as does whatever you leave out.

    Parameters
    ----------
    shapes
        A line or path of known length. Of several, the last one counts.
    pixel_size
        One number for y and x, or one for each spatial axis.
    length
        The true length of the drawn line.
    unit
        Of the pixel size, the length and the slice spacing, such as nm, um or mm.
    slice_spacing
        The distance from one z slice to the next.
    frame_interval
        The time from one frame to the next.
    time_unit
        Of the frame interval, such as ms, s or min.
    axes
        A letter for each axis in its stored order, such as tyx for a time series that was taken
        for a volume: t, c, z, y, x, and s for RGB samples.
    """
    named = _with_axes(image, axes.strip()) if axes.strip() else image
    steps: dict[str, float] = {}
    if shapes is not None:
        steps = _steps_from_line(shapes, length, image.calibration)
    elif pixel_size is not None:
        sizes = np.repeat(pixel_size, 2) if len(pixel_size) == 1 else pixel_size
        steps = dict(zip(*per_axis(named, sizes, "pixel_size"), strict=True))
    typed = {"z": slice_spacing, "t": frame_interval}
    steps |= {axis: step for axis, step in typed.items() if step is not None}
    calibration = named.calibration
    for axis, step in steps.items():
        if axis not in calibration.axes:
            raise GraticuleError(
                f"the image has no {axis} axis, only {named.axes}; name its axes too, "
                "or leave that step out."
            )
        calibration = _with_step(calibration, axis, step, time_unit if axis == "t" else unit)
    units = calibration.select(calibration.spatial_axes).units
    if units[0] == "pixel" != units[-1]:
        note("The slices have no spacing yet, so 3D measurements stay in pixels.")
    return like(named, named.data, calibration)


def _with_axes(item: Raster, axes: str) -> Raster:
    """Axes that change their nature, as from z to t, lose their step and unit."""
    old = item.calibration
    letters = (Labels if isinstance(item, Labels) else Image)(item.data, axes).calibration.axes
    if len(letters) == len(old.axes):
        pairs = zip(old.axes, letters, strict=True)
        kept = "".join(new for was, new in pairs if was == new or {was, new} <= set("zyx"))
        old = replace(old, axes=letters).select(kept)
    calibration = replace(old.select(letters), axis_labels=tuple(letters), guessed_axes=False)
    result: Raster = like(item, item.data, calibration)
    return result


def _steps_from_line(
    shapes: Shapes, length: float | None, calibration: Calibration
) -> dict[str, float]:
    pairs = zip(shapes.data, shapes.shape_types, strict=True)
    lines = [vertices for vertices, kind in pairs if kind in ("line", "path")]
    if not lines or length is None:
        raise GraticuleError("a line or its length is missing; draw a line and give its length.")
    grid = calibration.grid("yx")
    points = grid.to_world(pixels_in(calibration, "yx", shapes.calibration, lines[-1]))
    drawn = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    if drawn == 0:
        raise GraticuleError("the line has no length; draw it along the scale bar.")
    height, width = (grid.spacing * length / drawn).tolist()
    note(f"The line gives a pixel size of {width:.5g}.", pixel_size=width)
    return {"y": height, "x": width}


def _with_step(calibration: Calibration, axis: str, step: float, unit: str) -> Calibration:
    """The offset grows with the step, so that a crop still lies on its source if both are set."""
    index = calibration.axes.index(axis)
    factor = step / np.linalg.norm(calibration.matrix[:-1, index])
    scale, translate, units = map(
        list, (calibration.scale, calibration.translate, calibration.units)
    )
    scale[index] = float(f"{scale[index] * factor:.14g}")
    translate[index], units[index] = translate[index] * factor, unit
    placement: Any = {
        **calibration.placement,
        "scale": scale,
        "translate": translate,
        "units": units,
    }
    changed = Calibration.of(calibration.axes, guessed_axes=calibration.guessed_axes, **placement)
    stamps = () if axis == "t" else calibration.timestamps
    return replace(changed, timestamps=stamps, patient_plane=calibration.patient_plane)
