"""The planes of a stack side by side."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Example,
    GraticuleError,
    Grid,
    Image,
    Labels,
    Range,
    checkpoint,
    kernels,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.items.frames import require_real
from napari_graticule.catalogue.common.items.placement import Array, chosen_axis, like, sliced
from napari_graticule.catalogue.stacks._times import positions_along

_LEAST_FONT, _LINES_IN_PLANE = 9, 11


@operation(
    category="Stacks",
    keywords=["Make Montage", "gallery", "contact sheet", "tile", "panel", "time stamper"],
    example=Example({"image": "nuclei_3d"}, {"step": 4}),
    memory=0,
    takes_ids=True,
)
def montage(
    image: Image,
    axis: Literal["z", "t", "c"] | None = None,
    columns: Annotated[int | None, Range(1, 1000)] = None,
    step: Annotated[int, Range(1)] = 1,
    gap: Annotated[int, Range(0, 1000)] = 0,
    captions: bool = False,
    scale_bar: bool = False,
) -> Image:
    """Lay the slices, frames or channels side by side, row after row.

    The pixels keep their values, type and size, and the other axes stay. Gaps are 0. Captions and
    the scale bar are drawn into the pixels with the channel's greatest value, so measure without.

    Parameters
    ----------
    axis
        What to lay out. Without it, the first of z, t and c that the image has.
    columns
        How many planes make a row. Without it, about as many as there are rows.
    step
        Take every so many planes.
    gap
        Pixels between the planes.
    captions
        Write each plane's depth, time or channel on it; without a unit, its index.
    scale_bar
        Draw one on the last plane. It needs a calibrated image.
    """
    require_real(image.dtype)
    letter = chosen_axis(image, axis, "ztc")
    steps = range(0, image.sizes[letter], step)
    columns = min(columns or math.ceil(math.sqrt(len(steps))), len(steps))
    height, width = image.sizes["y"], image.sizes["x"]
    corners = [
        (n // columns * (height + gap), n % columns * (width + gap)) for n in range(len(steps))
    ]
    sheet = {"y": corners[-1][0] + height, "x": columns * (width + gap) - gap}
    axes = image.axes.replace(letter, "")
    shape = [(image.sizes | sheet)[each] for each in axes]
    require_memory(2 * math.prod(shape) * image.dtype.itemsize, "the montage", "raise the step")
    data = np.zeros(shape, image.dtype.newbyteorder("="))
    planes = np.moveaxis(data, [axes.index("y"), axes.index("x")], [0, 1])
    for done, (index, (top, left)) in enumerate(zip(steps, corners, strict=True)):
        checkpoint(done / len(steps))
        cell = {"y": slice(top, top + height), "x": slice(left, left + width)}
        data[tuple(cell.get(each, slice(None)) for each in axes)] = sliced(image, {letter: index})
    if captions or scale_bar:
        if isinstance(image, Labels):
            raise GraticuleError("writing on labels would add to an object; write on the image.")
        texts = _captions(image, letter, steps) if captions else []
        grid = image.calibration.grid("yx") if scale_bar else None
        ink = _lettering(planes.shape[:2], (height, width), corners, texts, grid)
        others = [each for each in axes if each not in "yx"]
        for channel in np.moveaxis(planes, 2 + others.index("c"), 0) if "c" in others else [planes]:
            channel[ink] = (kernels.value_range(channel.reshape(len(channel), -1)) or (0, 1))[1]
    calibration = image.calibration.select(axes.removesuffix("s"))
    result: Image = like(image, data, replace(calibration, guessed_axes=False))
    return result


def _captions(image: Image, axis: str, steps: range) -> list[str]:
    if axis == "c" and len(image.channel_names) == image.sizes["c"]:
        return [image.channel_names[index] for index in steps]
    places, unit = positions_along(image, axis)
    if unit == "pixel":
        return [f"{axis} = {index}" for index in steps]
    return [f"{places[index]:.5g} {image.calibration.grid(axis).symbol}" for index in steps]


def _lettering(
    shape: Any, plane: tuple[int, int], corners: Any, texts: list[str], grid: Grid | None
) -> Array:
    """Where the captions are, and the scale bar if there is a grid."""
    import matplotlib
    from PIL import Image as Picture
    from PIL import ImageDraw, ImageFont

    size = max(min(plane) // _LINES_IN_PLANE, _LEAST_FONT)
    # Pillow's own font lacks µ and Greek.
    font = ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), size)
    ink, margin = np.zeros(shape, bool), size // 3
    for index, (top, left) in enumerate(corners):
        cell = Picture.new("1", plane[::-1])
        pen = ImageDraw.Draw(cell)
        if texts:
            pen.text((margin, margin), texts[index], 1, font)
        if grid is not None and index == len(corners) - 1:
            length = _bar_length(plane[1], grid)
            right, bottom = plane[1] - margin, plane[0] - margin
            start, upper = right - max(round(length / grid.spacing[1]), 1), bottom - size // 4
            pen.rectangle((start, upper, right - 1, bottom - 1), 1)
            pen.text((right, upper - 1), f"{length:g} {grid.symbol}", 1, font, anchor="rd")
        ink[top : top + plane[0], left : left + plane[1]] = np.array(cell)
    return ink


def _bar_length(width: int, grid: Grid) -> float:
    """A round length of up to a third of a plane."""
    if grid.unit == "pixel":
        raise GraticuleError("a scale bar needs the pixel size; give it with set_calibration.")
    decade, rest = divmod(math.log10(width * grid.spacing[1] / 3), 1)
    return float(10**decade * max(each for each in (1, 2, 5) if each <= 10**rest + 1e-9))
