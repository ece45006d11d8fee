"""Controls for numbers, levels, lengths and sizes."""

import math
import re
from typing import Any

from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QGridLayout,
    QLabel,
    QPushButton,
    QSlider,
    QWidget,
)

from napari_graticule.model.units import PIXEL, parse_quantity, unit_power, unit_symbol
from napari_graticule.spec.declaration import Parameter
from napari_graticule.spec.kinds import ISOTROPIC, isotropic_number
from napari_graticule.spec.markers import Range
from napari_graticule.viewer.common.qt_parts import tooltip
from napari_graticule.viewer.operation.controls.base import Control, Subject

_FARTHEST = 1e15
_SLIDER_STEPS = 1000
_UNFINISHED = re.compile(r"[-+]?\d*[.,]?\d*([eE][-+]?\d*)?")


class NumberBox(QDoubleSpinBox):
    """Shows as many digits as a number has, and takes "1e-6" and a decimal comma."""

    def __init__(self, bounds: Range, *, integer: bool = False) -> None:
        super().__init__()
        self._integer, self._is_blank = integer, False
        self.setDecimals(0 if integer else 30)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.bound(bounds)
        self.lineEdit().textEdited.connect(self._on_typing)

    def set_blank(self, is_blank: bool) -> None:
        """Hide the value, until one is typed or stepped to."""
        if is_blank != self._is_blank:
            self._is_blank = is_blank
            self.lineEdit().setText(self.textFromValue(self.value()))

    def _on_typing(self, text: str) -> None:
        was_blank, self._is_blank = self._is_blank, False
        if was_blank:  # also if what is typed is the hidden value
            self.valueChanged.emit(self.value())

    def stepBy(self, steps: int) -> None:  # noqa: N802
        self.set_blank(False)
        super().stepBy(steps)

    def bound(self, bounds: Range) -> None:
        """Set the range, and a step that suits it."""
        low = -_FARTHEST if bounds.low is None else bounds.low
        high = _FARTHEST if bounds.high is None else bounds.high
        self.setRange(low, high)
        fine = not self._integer and 0 < high - low <= 10
        self.setSingleStep(
            bounds.step or (10 ** round(math.log10(high - low) - 1.6) if fine else 1)
        )

    def number(self) -> int | float:
        """The value, as an int if it is whole."""
        value = float(f"{self.value():.15g}")  # without the dust that steps of 0.1 leave
        return int(value) if value.is_integer() else value

    def textFromValue(self, value: float) -> str:  # noqa: N802
        return "" if self._is_blank else f"{value:.15g}"

    def valueFromText(self, text: str) -> float:  # noqa: N802
        number = _parsed(text)
        return self.value() if number is None else number

    def validate(self, text: str, position: int) -> Any:
        number, state = _parsed(text), QValidator.State
        if not _UNFINISHED.fullmatch(text.strip()):
            return state.Invalid, text, position
        done = number is not None and self.minimum() <= number <= self.maximum()
        return state.Acceptable if done else state.Intermediate, text, position

    def fixup(self, text: str) -> str:
        number = self.valueFromText(text)
        return self.textFromValue(min(max(number, self.minimum()), self.maximum()))

    def wheelEvent(self, event: Any) -> None:  # noqa: N802
        """Scrolling through the form changes no number."""
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(110, super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:  # noqa: N802
        return QSize(80, super().minimumSizeHint().height())


def _parsed(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


class Number(Control):
    """A number within the kind's bounds."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__()
        kind: Any = parameter.kind
        self.box = NumberBox(kind.bounds, integer=kind.integer)
        self._add(self.box, self.box.valueChanged, stretch=1)

    def get_value(self) -> int | float:
        return self.box.number()

    def show_value(self, shown: bool) -> None:
        self.box.set_blank(not shown)

    def _put(self, value: float) -> None:
        self.box.setValue(value)


class Level(Number):
    """A slider over the image's range. A level beyond it, as for a border, can be typed."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__(parameter)
        self.levels = Subject().levels
        self._is_set = False
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, _SLIDER_STEPS)
        self.slider.setMinimumWidth(40)
        self.native.layout().insertWidget(0, self.slider, 1)
        self.slider.valueChanged.connect(self._on_slide)
        self.box.valueChanged.connect(self._move_slider)

    def follow(self, subject: Subject) -> None:
        low, high = self.levels = subject.levels
        self.box.setSingleStep(min(1, 10 ** math.floor(math.log10(high - low) - 2)))
        if not self._is_set:
            self._on_slide(_SLIDER_STEPS // 2)
            self._is_set = False
        self._move_slider()

    def _put(self, value: float) -> None:
        super()._put(value)
        self._is_set = True

    def _announce(self, *_: Any) -> None:
        self._is_set = True
        super()._announce()

    def _on_slide(self, position: int) -> None:
        low, high = self.levels
        digits = max(0, 2 - math.floor(math.log10(high - low)))
        self.box.setValue(round(low + (high - low) * position / _SLIDER_STEPS, digits))

    def _move_slider(self, *_: Any) -> None:
        low, high = self.levels
        share = min(max((self.box.value() - low) / (high - low), 0), 1)
        self.slider.blockSignals(True)
        self.slider.setValue(round(share * _SLIDER_STEPS))
        self.slider.blockSignals(False)


class Margin(Level):
    """A level, or NaN."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__(parameter)
        self.nan = QCheckBox("NaN")
        self.nan.setToolTip(tooltip("Give the margin no value, so that measurements leave it out."))
        self.nan.toggled.connect(self.box.setDisabled)
        self.nan.toggled.connect(self.slider.setDisabled)
        self._add(self.nan, self.nan.toggled)

    def get_value(self) -> Any:
        return "nan" if self.nan.isChecked() else super().get_value()

    def _put(self, value: Any) -> None:
        self.nan.setChecked(math.isnan(float(value)))
        super()._put(self.box.value() if self.nan.isChecked() else value)


class Quantity:
    """A number and its unit: pixels, or the unit of the chosen layer."""

    def __init__(self, bounds: Range, start: float, *, isotropic: bool = False) -> None:
        self._bounds, self._power = bounds, 1
        self._pixel_units = [PIXEL, ISOTROPIC] if isotropic else [PIXEL]
        self.box, self.units = NumberBox(bounds), QComboBox()
        self.box.setValue(start)
        self.units.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.offer(PIXEL, 1)
        self.units.currentIndexChanged.connect(self._bound)

    def offer(self, unit: str, power: int) -> None:
        """A unit that is chosen stays so, as falling back on pixels would change the meaning."""
        chosen, self._power = self.units.currentData() or PIXEL, power
        self.units.blockSignals(True)
        self.units.clear()
        for each in dict.fromkeys([*self._pixel_units, unit, chosen]):
            symbol = unit_symbol(each if each in (PIXEL, ISOTROPIC) else unit_power(each, power))
            self.units.addItem("px iso" if each == ISOTROPIC else symbol, each)  # for narrow docks
        self.units.setCurrentIndex(self.units.findData(chosen))
        self.units.blockSignals(False)

    def get(self) -> Any:
        """A bare number for pixels, and text for anything else."""
        number, unit = self.box.number(), self.units.currentData()
        return number if unit == PIXEL else f"{number} {unit_power(unit, self._power)}"

    def put(self, value: Any) -> None:
        """Take what :meth:`get` gives."""
        if (number := isotropic_number(value)) is not None:
            unit, power = ISOTROPIC, 1
        elif isinstance(value, str):
            number, unit, power = parse_quantity(value)
        else:
            number, unit, power = value, PIXEL, 1
        if unit != PIXEL:
            self.offer(unit, power)
        self.units.setCurrentIndex(self.units.findData(unit))
        self.box.setValue(number)

    def _bound(self, *_: Any) -> None:
        """The kind's bounds count pixels, so only their sign holds in other units."""
        low = self._bounds.low
        physical = Range(0 if low is not None and low >= 0 else None)
        in_pixels = self.units.currentData() in (PIXEL, ISOTROPIC)
        self.box.bound(self._bounds if in_pixels else physical)


class Size(Control):
    """An area or volume."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__()
        kind: Any = parameter.kind
        self.quantity = Quantity(kind.bounds, 100)
        self._add(self.quantity.box, self.quantity.box.valueChanged, stretch=1)
        self._add(self.quantity.units, self.quantity.units.currentIndexChanged)

    def follow(self, subject: Subject) -> None:
        self.quantity.offer(subject.unit, subject.ndim)

    def show_value(self, shown: bool) -> None:
        self.quantity.box.set_blank(not shown)

    def get_value(self) -> Any:
        return self.quantity.get()

    def _put(self, value: Any) -> None:
        self.quantity.put(value)


class Length(Control):
    """One length for all axes, or one for each."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__()
        kind: Any = parameter.kind
        self._axes = "yx"
        isotropic = isotropic_number(parameter.when_omitted()) is not None
        self.quantities = {axis: Quantity(kind.bounds, 10, isotropic=isotropic) for axis in "zyx"}
        self._letters = {axis: QLabel(axis) for axis in "zyx"}
        self.per_axis = QPushButton("yx")
        self.per_axis.setCheckable(True)
        self.per_axis.setToolTip(tooltip("Give each axis a length of its own."))
        holder = QWidget()
        self._grid = QGridLayout(holder)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(4)
        self._grid.setColumnStretch(1, 1)
        for quantity in self.quantities.values():
            quantity.box.valueChanged.connect(self._announce)
            quantity.units.currentIndexChanged.connect(self._announce)
        self._add(holder, stretch=1)
        self._add(self.per_axis)
        self.per_axis.toggled.connect(self._on_per_axis)
        self._arrange()

    def follow(self, subject: Subject) -> None:
        self._axes = subject.axes
        for quantity in self.quantities.values():
            quantity.offer(subject.unit, 1)
        self._arrange()

    def show_value(self, shown: bool) -> None:
        for quantity in self.quantities.values():
            quantity.box.set_blank(not shown)

    def get_value(self) -> Any:
        if self.per_axis.isChecked():
            return [self.quantities[axis].get() for axis in self._axes]
        return self.quantities["x"].get()

    def _put(self, value: Any) -> None:
        several = isinstance(value, list | tuple)
        if several and len(value) != len(self._axes):
            self._axes = "zyx"[-len(value) :]
        self.per_axis.setChecked(several)
        for axis, entry in zip(self._axes, value, strict=True) if several else [("x", value)]:
            self.quantities[axis].put(entry)
        self._arrange()

    def _on_per_axis(self, apart: bool) -> None:
        with self.changed.blocked():
            for axis in "zy" if apart else "":
                self.quantities[axis].put(self.quantities["x"].get())
        self._arrange()
        self._announce()

    def _arrange(self) -> None:
        apart = self.per_axis.isChecked()
        self.per_axis.setText(self._axes)
        for row, axis in enumerate(dict.fromkeys(self._axes + "zyx")):
            quantity = self.quantities[axis]
            shown = axis in self._axes if apart else axis == "x"
            for column, part in enumerate((self._letters[axis], quantity.box, quantity.units)):
                self._grid.addWidget(part, row, column)
                part.setVisible(shown and (apart or column > 0))
