"""Which axis of a stack is time."""

from dataclasses import replace
from typing import Any

from napari_graticule import (
    Calibration,
    Example,
    GraticuleError,
    Image,
    Labels,
    Points,
    doubt,
    note,
    operation,
)
from napari_graticule.catalogue.common.items.placement import like
from napari_graticule.catalogue.tracking._examples import unnamed_stack


@operation(
    category="Tracking",
    keywords=["time-lapse", "movie", "stack to frames", "slices to frames", "rename axes"],
    example=Example({"image": unnamed_stack}, depends_on=["calibration"]),
    memory=0,
)
def as_time_series(image: Image) -> Image:
    """Take a stack whose axes have no names for a film, so that each plane is a frame.

    Other operations take such a stack, as from a plain TIFF, for a volume. A time series or a
    single plane stays as it is. A stack that is said to have z slices is refused; Set calibration
    renames any axis.
    """
    own = image.calibration
    result: Image = like(image, image.data, with_time(own, "image") if "z" in own.axes else own)
    return result


def with_time(calibration: Calibration, name: str) -> Calibration:
    """The calibration with a time axis. One that was only guessed to be z becomes that."""
    axes = calibration.axes
    if "t" in axes:
        return calibration
    if "z" not in axes:
        raise GraticuleError(f"{name} has the axes {axes}, and none is time; give a time series.")
    timed = axes.replace("z", "t")
    # Planes that are a length apart are slices, whatever they are called.
    if not calibration.guessed_axes or calibration.units[axes.index("z")] != "pixel":
        raise GraticuleError(
            f"{name} has the axes {axes}, and none is time; if z is time, change the axes to "
            f"{timed} with Set calibration{' before you find them' * (name == 'points')}."
        )
    note("The axes have no names, so the first was taken for time.")
    return replace(calibration, axes=timed, axis_labels=tuple(timed), guessed_axes=False)


def doubt_found_in_volume(found: Labels | Points) -> None:
    """Say so if the last step that could work on planes took all frames for one volume."""
    origin: Any = found.origin
    while hasattr(origin, "run") and "per_slice" not in origin.run.params:
        origin = next(iter(origin.run.inputs.values()))
    if "t" not in found.axes and hasattr(origin, "run") and not origin.run.params["per_slice"]:
        doubt(
            f"The step {origin.run.operation} took the frames for the slices of one volume; "
            "run As time series on the image, and repeat the steps."
        )
