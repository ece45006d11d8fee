"""Cuts through a stack: along a line through time or depth, or at right angles."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Calibration,
    Example,
    GraticuleError,
    Grid,
    Image,
    Labels,
    Length,
    Range,
    Shapes,
    Title,
    When,
    float_dtype,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.items.frames import channels_of, require_real
from napari_graticule.catalogue.common.items.placement import (
    Array,
    chosen_axis,
    like,
    pixels_in,
    sliced,
)
from napari_graticule.catalogue.common.items.projection import reduced
from napari_graticule.catalogue.stacks._times import positions_along

Width = Annotated[Length, Range(0, 1000)]
Line = Annotated[int | None, Range(1), Title("Which line")]

_DRAWN = When(lambda shapes: shapes is not None)
_BYTES_PER_SAMPLE = 100
# Pixels that are longer than this many times their width would show as a sliver.
_MOST_OBLONG = 4


def _moving_spots(sample: Any) -> Image:
    t, y, x = np.ogrid[:40, :32, :64]
    tracks = (8 + 1.2 * t, 56 - 0.5 * t)
    light = sum(np.exp(-((x - at) ** 2 + (y - 16) ** 2) / 8) for at in tracks)
    return Image(np.rint(10 + 100 * light).astype(np.uint8), "tyx", name="moving spots")


def _along_their_way(sample: Any) -> Shapes:
    return Shapes([[(16, 2), (16, 60)]], shape_types="line")


@operation(
    category="Stacks",
    keywords=["Multi Kymograph", "KymographBuilder", "space-time plot", "kymogram", "transport"],
    example=Example(
        {"image": _moving_spots, "shapes": _along_their_way}, depends_on=["calibration"]
    ),
    memory=0,
)
def kymograph(
    image: Image,
    shapes: Shapes,
    width: Width = 1,
    method: Literal["mean", "max"] = "mean",
    slices: Literal["drawn", "max", "mean"] = "drawn",
    line: Line = None,
) -> Image:
    """Show what moves along a drawn line: distance runs to the right, and time downwards.

    Samples are a pixel's shorter side apart and interpolated linearly; those outside the image are
    NaN. Unevenly spaced frames are interpolated at their median interval. The scale holds the
    interval and the distance; for velocities, draw along the streaks and use Measure kymograph.

    Parameters
    ----------
    shapes
        A line or path, drawn in any frame. An area is followed along its outline.
    width
        How wide a band is taken, at right angles to the line and within the slice.
    method
        How the band is summed up. max keeps a small spot bright that strays from the line.
    slices
        In a volume: follow the line where it was drawn, or project all slices. A line without a
        depth gets their maximum.
    line
        Which of the shapes, counted from 1. Without it, the last.
    """
    axis = chosen_axis(image, None, "tz")
    is_deep = axis == "t" and "z" in image.axes
    follows = is_deep and slices == "drawn" and "z" in shapes.axes
    cut, step, unit = _along_line(image, shapes, line, "zyx" if follows else "yx", width, method)
    axes = image.axes.replace("y", "").replace("z" if follows else "y", "")
    if is_deep and not follows:
        how = "mean" if slices == "mean" else "max"
        cut, axes = (
            reduced(cut, axes.index("z"), how).squeeze(axes.index("z")),
            axes.replace("z", ""),
        )
    return _section(image, cut, axes, axis, step, unit)


@operation(
    category="Stacks",
    keywords=["orthogonal views", "side view", "xz", "yz", "cross section", "swap axes"],
    example=Example({"image": "nuclei_3d"}, depends_on=["calibration"]),
    memory=0,
    takes_ids=True,
)
def reslice(
    image: Image,
    shapes: Shapes | None = None,
    axis: Annotated[Literal["y", "x"], When(lambda shapes: shapes is None)] = "y",
    width: Annotated[Width, _DRAWN] = 1,
    line: Annotated[Line, _DRAWN] = None,
) -> Image:
    """See a stack from the side: all of it, or one cut along a drawn line.

    z runs downwards, or time if there is no z. Without a line the pixels only change places, and a
    lazy stack stays lazy. Along a line they are sampled as in Kymograph; labels keep their ids.

    Parameters
    ----------
    shapes
        A line or path along which to cut, drawn on any slice.
    axis
        What the new slices step through: y gives xz views from the top, and x yz views from the
        left.
    width
        How wide a band is averaged, at right angles to the line.
    line
        Which of the shapes, counted from 1. Without it, the last.
    """
    deep = chosen_axis(image, None, "zt")
    if shapes is not None:
        method = "ids" if isinstance(image, Labels) else "mean"
        cut, step, unit = _along_line(image, shapes, line, "yx", width, method)
        return _section(image, cut, image.axes.replace("y", ""), deep, step, unit)
    across, grid = "x" if axis == "y" else "y", image.calibration.grid("yx")
    steps = dict(zip("yx", grid.spacing.tolist(), strict=True))
    data, axes = image.data, image.axes
    if deep == "t" and "z" in axes:  # of one slice
        data, axes = data.squeeze(axes.index("z")), axes.replace("z", "")
    axes = axes.translate(str.maketrans(axis + across + deep, "zxd"))
    return _section(image, data, axes, deep, steps[across], grid.unit, steps[axis])


def _path(image: Image, shapes: Shapes, line: int | None, axes: str) -> Array:
    """The vertices of the chosen shape in the image's pixels, without repeats."""
    count = len(shapes.data)
    if not count:
        raise GraticuleError("there are no shapes; draw a line or a path first.")
    if (line or 0) > count:
        raise GraticuleError(f"there is no line {line}; give a number from 1 to {count}.")
    if line is None and count > 1:
        note(f"Of the {count} shapes, the last was followed.")
    index = (line or count) - 1
    vertices = list(shapes.rings())[index][0]
    if shapes.shape_types[index] not in ("line", "path"):
        vertices = np.vstack([vertices, vertices[:1]])
    path = pixels_in(image.calibration, axes, shapes.calibration, vertices)
    path = path[np.append(True, np.diff(path, axis=0).any(axis=1))]
    if len(path) < 2:
        raise GraticuleError("the line has no length; draw a longer one.")
    return path


def _band(path: Array, width: float, grid: Grid) -> tuple[Array, float]:
    """Pixel coordinates by place along and across the path, and the distance between places."""
    moves, step = np.diff(path, axis=0), float(grid.spacing[-2:].min())
    gone = np.append(0, np.cumsum(np.linalg.norm(moves @ grid.matrix.T, axis=1)))
    count = max(np.ceil(round(width / step, 6)), 1)
    needed = _BYTES_PER_SAMPLE * (gone[-1] / step + 1) * count
    require_memory(min(1e30, needed), "the band", "draw a shorter or narrower line")
    stops = np.arange(int(gone[-1] / step + 1e-6) + 1) * step
    centers = np.column_stack([np.interp(stops, gone, along) for along in path.T])
    # The step within the slice that is physically at right angles to each segment.
    normals = np.zeros_like(moves)
    normals[:, -2:] = (moves @ grid.matrix.T @ grid.matrix)[:, :-3:-1] * (1, -1)
    normals[~normals.any(axis=1), -1] = 1
    normals /= np.linalg.norm(normals @ grid.matrix.T, axis=1, keepdims=True)
    shares = ((np.arange(count) + 0.5) / count - 0.5) * width
    sideways = shares[:, None] * normals[np.searchsorted(gone[1:-1], stops), None]
    return (centers[:, None] + sideways).round(9), step


def _along_line(
    image: Image, shapes: Shapes, line: int | None, axes: str, width: Array, method: str
) -> tuple[Array, float, str]:
    """The values, with the line in the place of x and without the other axes; its step and unit."""
    from scipy import ndimage

    require_real(image.dtype)
    grid, sizes = image.calibration.grid(axes), np.array([image.sizes[axis] for axis in axes])
    wide = 0 if method == "ids" else float(width[-1] * grid.spacing[-1])
    band, step = _band(_path(image, shapes, line, axes), wide, grid)
    inside = ((band >= -0.5) & (band <= sizes - 0.5)).all(axis=-1)
    if not inside.any():
        raise GraticuleError("the line lies outside the image; draw it on the image.")
    band = band.clip(0, sizes - 1)
    # Only the box around the band is read.
    low, high = np.floor(band.min(axis=(0, 1))).astype(int), np.ceil(band.max(axis=(0, 1)))
    box = {axis: slice(a, int(b) + 1) for axis, a, b in zip(axes, low, high, strict=True)}
    places, dtype = np.moveaxis(band - low, -1, 0), float_dtype(image.dtype)

    def profile(frame: Array) -> Array:
        if method == "ids":
            values = frame[tuple(np.floor(places + 0.5).astype(np.intp))] * inside
        else:
            values = ndimage.map_coordinates(frame, places, dtype, order=1, mode="nearest")
            values = reduced(np.where(inside, values, np.nan), 1, method).astype(dtype)
        return values.reshape((1,) * (frame.ndim - 1) + (-1,))

    cut = Image(sliced(image, box), image.axes).map_frames(profile, axes)
    return cut.squeeze(tuple(image.axes.index(axis) for axis in axes[:-1])), step, grid.unit


def _evenly_timed(data: Any, axis: int, times: Array, nearest: bool) -> tuple[Any, float]:
    """The frames at their median interval, and that."""
    gaps = np.diff(times)
    if (gaps <= 0).any():
        raise GraticuleError("the timestamps do not rise; give an interval with set_calibration.")
    step = float(np.median(gaps))
    count = int((times[-1] - times[0]) / step + 1e-6) + 1
    if isinstance(data, np.ndarray):
        require_memory(
            24 * data.size / len(times) * count, "even time steps", "select fewer frames"
        )
    at = np.interp(times[0] + step * np.arange(count), times, np.arange(len(times)))
    note("The frames are not evenly spaced, so they were resampled at their median interval.")
    if nearest:
        return np.take(data, np.rint(at).astype(int), axis), step
    before, after = (np.take(data, each(at).astype(int), axis) for each in (np.floor, np.ceil))
    share = (at % 1).reshape([-1 if k == axis else 1 for k in range(data.ndim)])
    return (before * (1 - share) + after * share).astype(float_dtype(data.dtype)), step


def _section(
    source: Image, data: Any, axes: str, deep: str, step: float, unit: str, apart: float = 1
) -> Any:
    """An item in which the source's deep axis (or "d") is y, and any new z has steps ``apart``."""
    axes = axes.replace("d" if "d" in axes else deep, "y")
    places, deep_unit = positions_along(source, deep)
    rise = float(source.calibration.grid(deep).spacing[0])
    if deep == "t" and source.calibration.timestamps and len(places) > 1:
        data, rise = _evenly_timed(data, axes.index("y"), places, isinstance(source, Labels))
    if deep == "z" and (volume := source.calibration.grid("zyx")).unit != "pixel":
        places, rise, deep_unit = places * volume.spacing[0] / rise, volume.spacing[0], volume.unit
    order = "".join(axis for axis in "tczyxs" if axis in axes)
    data = data.transpose([axes.index(axis) for axis in order])
    own = "zyx" if "z" in order else "yx"
    stretch = None
    if deep == "t" and not 1 / _MOST_OBLONG <= rise / step <= _MOST_OBLONG:
        stretch = np.diag([step / rise, 1, 1])
    calibration = Calibration.of(
        own,
        scale=(apart, rise, step)[-len(own) :],
        units=(unit, deep_unit, unit)[-len(own) :],
        translate=(0, places[0], 0)[-len(own) :],
        affine=stretch,
    ).extended(source.calibration, order.removesuffix("s"))
    calibration = replace(calibration, guessed_axes=False)
    if isinstance(source, Labels):
        return like(source, data, calibration)
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    return Image(data, calibration=calibration, **channels_of(source))
