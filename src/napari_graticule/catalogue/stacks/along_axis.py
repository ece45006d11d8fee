"""Picking, projecting and comparing the steps along one axis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np

from napari_graticule import (
    Calibration,
    Example,
    GraticuleError,
    Image,
    Labels,
    Numbers,
    Range,
    Title,
    When,
    float_dtype,
    note,
    operation,
    require_memory,
)
from napari_graticule.catalogue.common.items.axis_selection import picked
from napari_graticule.catalogue.common.items.frames import with_alpha
from napari_graticule.catalogue.common.items.placement import (
    chosen_axis,
    homogeneous,
    like,
    sliced,
    true_shape,
    with_channels_of,
    without_axis,
)
from napari_graticule.catalogue.common.items.projection import reduced
from napari_graticule.catalogue.common.parameters import Ids

_STACK = {"image": "nuclei_3d"}
_KEEPING_IDS = ("max", "min", "mode")
_RANGED = When(lambda indices: indices is None)


@operation(
    category="Stacks",
    title="Select channels, slices or frames",
    keywords=["substack", "duplicate", "extract", "reorder", "arrange channels", "slice keeper"],
    example=Example(_STACK, {"indices": [12]}),
    memory=0,
)
def select(
    image: Image,
    axis: Literal["c", "z", "t"] | None = None,
    indices: Numbers | None = None,
    start: Annotated[int, Range(0), _RANGED] = 0,
    stop: Annotated[int | None, Range(1), _RANGED] = None,
    step: Annotated[int, Range(1), _RANGED] = 1,
) -> Image:
    """Keep some of the channels, slices or frames, or put them in another order.

    Evenly spaced slices and frames keep their place in space and time. A lazy image stays lazy.

    Parameters
    ----------
    axis
        Channels (c), slices (z) or frames (t). Without it, the first of these that the image has.
    indices
        Which to keep, counted from 0; −1 is the last. A single one gives an image without the axis.
    start
        Without indices: the first to keep.
    stop
        The first that is not kept any more. Without it, all to the end are kept.
    step
        Keep every so many.
    """
    letter = chosen_axis(image, axis, "czt")
    length = image.sizes[letter]
    steps: Sequence[int] = range(length)[start:stop:step]
    if indices is not None:
        steps = [_within(index, length, letter) for index in indices]
    _require_steps(steps, length, letter)
    calibration = image.calibration
    if letter != "c":
        strides = set(np.diff(steps).tolist()) or {1}
        even = len(strides) == 1 and 0 not in strides
        stride = strides.pop() if even else 1
        calibration = calibration.resampled(letter, homogeneous([[stride]], steps[0]))
        if not even and letter == "t" and (clock := image.calibration.grid("t")).unit != "pixel":
            times = image.calibration.timestamps or clock.to_world(np.arange(length)[:, None])[:, 0]
            calibration = replace(calibration, timestamps=tuple(float(times[n]) for n in steps))
            note("The frames are not evenly spaced; measurements give each its own time.")
        elif not even:
            note(f"The steps are not evenly spaced, so positions along {letter} no longer hold.")
    if indices is not None and len(steps) == 1:
        calibration = without_axis(calibration, letter) or calibration
    return picked(image, letter, steps, _named(calibration))


def _require_steps(steps: Sequence[int], length: int, axis: str) -> None:
    if not steps:
        raise GraticuleError(f"the range holds none of the {length} steps along {axis}; widen it.")


def _within(index: float, length: int, axis: str) -> int:
    if index % 1 or not -length <= index < length:
        raise GraticuleError(
            f"there is no step {index:g} along {axis}; give whole numbers from 0 to {length - 1}."
        )
    return int(index) % length


def _named(calibration: Calibration) -> Calibration:
    """Axes that are left over, such as tyx of tzyx, could not be guessed again."""
    return replace(
        calibration, guessed_axes=calibration.guessed_axes and "t" not in calibration.axes
    )


@operation(
    category="Stacks",
    keywords=["z project", "maximum intensity projection", "mip", "average frames", "flatten"],
    example=Example(_STACK),
    memory=0,
    takes_ids=lambda method: method in _KEEPING_IDS,
)
def project(
    image: Image,
    method: Literal["max", "mean", "median", "mode", "sum", "min", "std"] = "max",
    axis: Literal["z", "t", "c", "y", "x"] | None = None,
    start: Annotated[int, Range(0)] = 0,
    stop: Annotated[int | None, Range(1)] = None,
    *,
    ids: Ids = (),
) -> Image:
    """Flatten a stack into one picture, or average frames against noise.

    Each pixel sums up the values along the axis, without NaN. The median of an even number is the
    mean of the middle two, and the mode the mean of equally common values. std is
    √(Σ(v − mean)²/n). A lazy stack stays lazy, and all but the median and mode stream through it.

    Along y or x, a volume gives a side view with z downwards. Labels stay labels with max, min and
    mode: max shows the commonest object of each line, or the first of equals; mode does so unless
    background is commoner, and min only if the object fills the line.

    Parameters
    ----------
    method
        max shows bright structures at any depth, mean lowers noise, median and mode also drop what
        passes by, and std shows what changes.
    axis
        The axis to flatten. Without it, the first of z, t and c that the image has.
    start
        The first slice or frame to take in, counted from 0.
    stop
        The first that is not taken in any more. Without it, all to the end are.
    """
    letter = chosen_axis(image, axis, "ztc")
    if start or stop is not None:
        steps = range(image.sizes[letter])[start:stop]
        _require_steps(steps, image.sizes[letter], letter)
        shift = {} if letter == "c" else {letter: start}
        image = picked(image, letter, steps, image.calibration.shifted(shift))
    index = image.axes.index(letter)
    stays_labels = isinstance(image, Labels) and method in _KEEPING_IDS
    data = reduced(image.data, index, method, ids=stays_labels and (method == "mode" or bool(ids)))
    if image.sizes.get("s") == 4:
        data = with_alpha(data[..., :3], reduced(image.data[..., 3:], index, "max"))
    calibration: Calibration | None = None
    if letter not in "yx":
        calibration = without_axis(image.calibration, letter)
    elif "z" in image.axes:
        calibration = _side_view(image.calibration, letter)
    if calibration is None:
        calibration = image.calibration.shifted({letter: (image.sizes[letter] - 1) / 2})
    else:
        data = data.squeeze(index)
    return (like if stays_labels else with_channels_of)(image, data, _named(calibration))


def _side_view(calibration: Calibration, axis: str) -> Calibration:
    """z becomes y, and the other axis of the plane x."""
    across = "x" if axis == "y" else "y"
    grid = calibration.grid("z" + across)
    steps = true_shape(calibration, "z" + across) * grid.spacing[-1]
    corner = [calibration.translate[calibration.axes.index(letter)] for letter in "z" + across]
    view = Calibration.of("yx", units=grid.unit).resampled("yx", homogeneous(steps, corner))
    axes = calibration.axes.replace(axis, "").replace(across, "x").replace("z", "y")
    return view.extended(calibration, axes)


@operation(
    category="Stacks",
    keywords=["motion", "change detection", "delta f", "temporal difference"],
    example=Example(_STACK),
    memory=0,
)
def frame_difference(
    image: Image,
    against: Annotated[Literal["previous", "reference"], Title("Compare with")] = "previous",
    frame: Annotated[int, When(against="reference"), Title("Reference frame")] = 0,
    absolute: bool = False,
    axis: Literal["t", "z", "c"] | None = None,
) -> Image:
    """Show what moves or changes from frame to frame.

    Frame t becomes f(t) − f(t − 1), with zeros for the first, or f(t) − f(reference).

    Parameters
    ----------
    against
        The previous frame shows motion; a reference frame shows all change since then, as in
        subtraction angiography.
    frame
        Counted from 0; −1 is the last.
    absolute
        Give the size of the change without its sign.
    axis
        The axis along which the frames follow each other. Without it, t, or else z.
    """
    letter = chosen_axis(image, axis, "tz")
    length = image.sizes[letter]
    dtype: Any = image.dtype if image.dtype.kind == "c" else float_dtype(image.dtype)
    # Large integers are subtracted before they are rounded.
    exact = np.result_type(image.dtype, dtype)
    if isinstance(image.data, np.ndarray):
        require_memory(3 * image.data.size * exact.itemsize, "the stack", "give a dask array")
    if against == "previous":
        parts = [sliced(image, {letter: span}) for span in (slice(1), slice(length - 1))]
        before = np.concatenate(parts, axis=image.axes.index(letter))
    else:
        at = _within(frame, length, letter)
        before = sliced(image, {letter: slice(at, at + 1)})
    change = image.data.astype(exact) - before
    change = abs(change) if absolute else change
    change = change if dtype.kind == "c" else change.astype(dtype, copy=False)
    if image.sizes.get("s") == 4:
        change = with_alpha(change[..., :3], image.data[..., 3:])
    return with_channels_of(image, change, image.calibration)
