"""Gathers what a file says about its axes and channels."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_graticule.model.calibration import Calibration, with_timestamps
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.notes import doubt, note
from napari_graticule.model.units import PIXEL, canonical_unit, conversion, unit_symbol

# As shares of the time step: what is only rounding, and what is more than a camera's jitter.
_ROUNDING, _JITTER = 1e-3, 0.1


def known_unit(text: object) -> str:
    """A file's unit in our spelling; pixels, with a doubt, if nobody knows it."""
    try:
        return canonical_unit(text)
    except GraticuleError:
        doubt(f"The file's unit {text!r} is not known, so pixels are counted; set the calibration.")
        return PIXEL


def number(value: Any) -> float | None:
    """A finite number for a header's field, if it holds one."""
    try:
        result = float(value)
    except (TypeError, ValueError):
        return None
    return result if math.isfinite(result) else None


@dataclass
class Findings:
    """Steps, units and origins by axis letter, and how the file wants to be shown."""

    scale: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    translate: dict[str, float] = field(default_factory=dict)
    channel_names: list[str] = field(default_factory=list)
    channel_colors: list[str] = field(default_factory=list)
    display: dict[str, Any] = field(default_factory=dict)
    timestamps: list[float] = field(default_factory=list)
    is_timed: bool = False
    """Whether the time of each frame was found, be they even or not."""

    def add_step(self, axis: str, step: Any, unit: object) -> None:
        """Record the step along an axis, unless the file left it blank or zero."""
        if size := number(step):
            self.scale[axis], self.units[axis] = size, known_unit(unit)

    def add_timestamps(self, times: Iterable[Any], unit: object = "s") -> None:
        """Record when each frame was taken, on any clock; call it after adding the planned step.

        Times count from the first frame. The step becomes their median interval, unless the planned
        one is near that. Times that are blank or do not increase are passed over.
        """
        stamps = np.array([number(time) for time in times], dtype=float)
        intervals = np.diff(stamps)
        if not (len(intervals) and (intervals > 0).all()):
            return
        own = known_unit(unit)
        if not conversion(own, "s"):
            return
        if factor := conversion(own, self.units.get("t", own)):
            stamps, intervals, own = stamps * factor, intervals * factor, self.units.get("t", own)
        usual, planned = float(np.median(intervals)), self.scale.get("t", 0) if factor else 0
        step = planned if abs(planned - usual) <= _JITTER * usual else float(f"{usual:.9g}")
        self.scale["t"], self.units["t"], self.is_timed = step, own, True
        stamps = (stamps - stamps[0]).round(9)
        even = np.abs(stamps - step * np.arange(len(stamps))).max() <= _ROUNDING * step
        self.timestamps = [] if even else stamps.tolist()
        if np.abs(intervals - step).max() > _JITTER * step:
            least, most = (float(f"{gap:.4g}") for gap in (intervals.min(), intervals.max()))
            note(
                f"The frames are {least:.12g} to {most:.12g} {unit_symbol(own)} apart; "
                "measurements give each its own timestamp."
            )

    def add_slice_positions(self, positions: Iterable[Any], unit: object) -> None:
        """Record the step along z from where each slice lies, if they advance one way."""
        gaps = np.diff(np.array([number(place) for place in positions], dtype=float))
        if len(gaps) and ((gaps > 0).all() or (gaps < 0).all()):
            gaps = np.abs(gaps)
            self.add_step("z", round(gaps.mean(), 9), unit)
            if np.ptp(gaps) > 2 * _JITTER * gaps.mean():
                doubt(
                    f"The slices are {gaps.min():.3g} to {gaps.max():.3g} {unit} apart, and their "
                    "mean distance was used; check that none is missing."
                )

    def agree_with(self, calibration: Calibration) -> bool:
        """Whether each physical step found is the one that the calibration has."""
        for axis in set(self.scale) & set(calibration.axes):
            unit = self.units[axis]
            step, _ = steps_in(calibration, {unit: unit}).get(axis, (0.0, unit))
            if unit != PIXEL and not math.isclose(step, abs(self.scale[axis]), rel_tol=1e-4):
                return False
        return True

    def calibration(self, axes: str) -> Calibration:
        """The calibration for these axes. A step without a unit is left out, with a doubt."""
        units = [self.units.get(axis, PIXEL) for axis in axes]
        scale = np.array([self.scale.get(axis, 1.0) for axis in axes])
        bare = np.where(np.equal(units, PIXEL), scale, 1)
        steps = [f"{s:g} along {a}" for a, s in zip(axes, bare, strict=True) if s != 1 and a != "c"]
        if steps:
            doubt(
                f"The file's steps ({', '.join(steps)}) have no unit, so pixels are counted; "
                "set the calibration."
            )
        translate = [self.translate.get(axis, 0.0) for axis in axes] / bare
        even = Calibration.of(
            axes, scale=list(scale / bare), units=units, translate=list(translate)
        )
        return with_timestamps(even, np.add(self.timestamps, self.translate.get("t", 0.0)))


def doubt_missing_lengths(calibration: Calibration) -> None:
    """One axis without a length puts all measurements in pixels, whatever the others have."""
    spatial = calibration.spatial_axes
    bare = [axis for axis in spatial if calibration.units[calibration.axes.index(axis)] == PIXEL]
    if 0 < len(bare) < len(spatial):
        doubt(
            f"The step along {' and '.join(bare)} is not given, so sizes are measured in pixels; "
            "set the calibration" + (", or name the axis t if it is time." if "z" in bare else "."),
            missing_lengths=bare,
        )


def steps_in(calibration: Calibration, units: dict[str, str]) -> dict[str, tuple[float, str]]:
    """The step along each axis with its unit, for a format that has only some units.

    ``units`` maps ours to the format's. Another is converted to the first that compares with it,
    and an axis whose unit compares with none is left out.
    """
    steps = {}
    for index, (axis, own) in enumerate(zip(calibration.axes, calibration.units, strict=True)):
        length = math.hypot(*calibration.matrix[:-1, index])
        for unit in (own,) if own in units else units:
            if factor := conversion(own, unit):
                steps[axis] = (length * factor, units[unit])
                break
    return steps
