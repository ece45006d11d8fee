"""Fills an operation's automatic controls with what it has estimated, or will keep as it is."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from napari_graticule.model.calibration import Calibration
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.notes import Note
from napari_graticule.model.units import PIXEL, canonical_unit, conversion
from napari_graticule.spec.declaration import Declaration
from napari_graticule.spec.kinds import LengthKind
from napari_graticule.viewer.operation.controls.base import Automatic

#: The operation whose automatic values are those that the image has already.
CALIBRATING = "set_calibration"


class Estimates:
    """An estimate is shown only for as long as the inputs and settings are those that gave it."""

    def __init__(self, declaration: Declaration, controls: Any) -> None:
        self._controls = controls
        self._entries = [
            p for p in declaration.parameters if isinstance(controls[p.name], Automatic)
        ]
        self._calibration: Calibration | None = None
        self._inputs: object = None
        self._parameters: object = None

    def follow(self, inputs: object, parameters: Mapping[str, Any]) -> None:
        """Forget what no longer holds. The histogram keeps its own levels up with the settings."""
        for entry in self._entries:
            if inputs != self._inputs or (parameters != self._parameters and not entry.handle):
                self._controls[entry.name].show_estimate(None)
        self._inputs, self._parameters = inputs, parameters

    def learn(self, notes: Iterable[Note], unit: str) -> None:
        """Show the values that notes report, unless they differ between frames."""
        notes = list(notes)
        for entry in self._entries:
            if entry.handle:
                continue  # the histogram shows that of the frame in view
            said = [note for note in notes if entry.name in note.values]
            values = [np.asarray(note.values[entry.name]) for note in said]
            if not values or values[0].dtype.kind not in "iuf" or not np.isfinite(values[0]).all():
                continue
            if all(np.array_equal(value, values[0]) for value in values):
                value = _brief(values[0].tolist())
                # A length is reported in the unit that its sentence names.
                if isinstance(entry.kind, LengthKind) and "pixel" not in said[0] and unit != PIXEL:
                    value = f"{value} {unit}" if isinstance(value, float) else None
                self._controls[entry.name].show_estimate(value)

    def show_calibration(self, calibration: Calibration | None) -> None:
        """Show an image's present steps, in the units that the controls name."""
        is_new, self._calibration = calibration != self._calibration, calibration
        if calibration is None:
            return
        units = dict(zip(calibration.axes, calibration.units, strict=True))
        steps = dict(zip(calibration.axes, calibration.scale, strict=True))
        for name, axis in (("unit", "x"), ("time_unit", "t")):
            if is_new and units.get(axis, PIXEL) != PIXEL:
                self._controls[name].value = units[axis]

        def present(axis: str, unit_control: str) -> Any:
            factor = _factor(units.get(axis, PIXEL), self._controls[unit_control].value)
            return factor and _brief(abs(steps[axis]) * factor)

        across = list(dict.fromkeys(present(axis, "unit") for axis in "yx"))
        self._controls["pixel_size"].show_estimate(across if all(across) else None)
        self._controls["slice_spacing"].show_estimate(present("z", "unit"))
        self._controls["frame_interval"].show_estimate(present("t", "time_unit"))
        self._controls["axes"].edit.setPlaceholderText(calibration.axes)


def _factor(unit: str, typed: str) -> float | None:
    try:
        return None if unit == PIXEL else conversion(unit, canonical_unit(typed))
    except GraticuleError:  # half typed
        return None


def _brief(value: Any) -> Any:
    return [_brief(each) for each in value] if isinstance(value, list) else float(f"{value:.5g}")
