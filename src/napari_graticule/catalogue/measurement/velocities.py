"""Velocities from the streaks of a kymograph."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_graticule import Example, Image, Shapes, Table, Unit, doubt, note, operation
from napari_graticule.catalogue.common.items.placement import pixels_in


def _streaks(sample: Any) -> Image:
    t, x = np.ogrid[:40, :64]
    light = sum(np.exp(-((x - at) ** 2) / 8) for at in (8 + 1.2 * t, 56 - 0.5 * t))
    return Image(np.rint(10 + 100 * light).astype(np.uint8), name="kymograph")


def _along_a_streak(sample: Any) -> Shapes:
    return Shapes([[(0, 8), (30, 44)]], shape_types="line")


@operation(
    category="Measurement",
    keywords=["velocity", "speed", "slope", "run length", "read velocities from tsp"],
    example=Example({"image": _streaks, "shapes": _along_a_streak}, depends_on=["calibration"]),
    memory=0,
)
def measure_kymograph(image: Image, shapes: Shapes) -> Table:
    """Read velocities from lines that are drawn along the streaks of a kymograph.

    Each straight segment gets a row: when and where it starts, its duration and displacement, and
    the velocity, which is positive towards the end of the kymograph's line. It does not matter
    from which end a streak is drawn. A level segment has no velocity.

    Parameters
    ----------
    image
        The kymograph, which gives the units.
    shapes
        Lines, or paths with a vertex wherever the velocity changes.
    """
    own = image.calibration.select("yx")
    time_unit, length_unit = own.units
    if own.grid("yx").unit != "pixel":
        doubt("The image has a length along y, so it is no kymograph; choose one from Kymograph.")
    source, drawn = shapes.calibration, shapes.calibration.select("yx")
    # Shapes with the kymograph's scale count its pixels, also if they lack its stretch.
    if own.affine and not drawn.affine and drawn.scale == own.scale:
        source = replace(source, placed=False)
    rows = [np.empty((0, 6))]
    for number, (kind, vertices) in enumerate(zip(shapes.shape_types, shapes.data, strict=True), 1):
        if kind not in ("line", "path"):
            note(f"Shape {number} is no line or path, and was left out.")
            continue
        path = pixels_in(image.calibration, "yx", source, vertices) * own.scale + own.translate
        path = path if path[0, 0] <= path[-1, 0] else path[::-1]
        moves = np.diff(path, axis=0)
        segments = np.arange(1, len(path))
        rows.append(np.column_stack([0 * segments + number, segments, path[:-1], moves]))
    shape, segment, start, position, duration, displacement = np.concatenate(rows).T
    velocity = displacement / np.where(duration != 0, duration, np.nan)
    time_unit = "frame" if time_unit == "pixel" else time_unit
    pace = str(Unit.of(length_unit) / Unit.of(time_unit))
    measured = {
        "start_time": (start, time_unit),
        "start_position": (position, length_unit),
        "duration": (duration, time_unit),
        "displacement": (displacement, length_unit),
        "velocity": (velocity, pace),
        "speed": (np.abs(velocity), pace),
    }
    columns = {"shape": shape.astype(int), "segment": segment.astype(int)}
    columns |= {name: values for name, (values, _) in measured.items()}
    return Table(columns, {name: unit for name, (_, unit) in measured.items()})
