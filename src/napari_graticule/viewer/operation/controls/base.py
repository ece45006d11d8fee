"""What the controls have in common."""

import json
from dataclasses import dataclass
from typing import Any

from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtWidgets import QCheckBox, QGraphicsOpacityEffect, QLineEdit, QWidget

from napari_graticule.model.units import PIXEL
from napari_graticule.spec.declaration import Parameter
from napari_graticule.spec.kinds import TextKind

_DIMMED = 0.5


@dataclass(frozen=True)
class Subject:
    """What controls need to know of the chosen layer."""

    axes: str = "yx"
    """Its spatial axes, in its own order."""
    ndim: int = 2
    """How many of them the operation works over."""
    unit: str = PIXEL
    levels: tuple[float, float] = (0, 255)
    columns: tuple[str, ...] = ()
    """Of the table that the operation is given."""
    is_lazy: bool = False


class Control(ValuedContainerWidget):
    """Several Qt widgets that make one magicgui value."""

    #: Whether it goes under its label instead of beside it.
    is_wide = False

    def __init__(self, layout: str = "horizontal") -> None:
        super().__init__(layout=layout, labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)

    def follow(self, subject: Subject) -> None:
        """Suit the units and ranges on offer to a layer."""

    def show_value(self, shown: bool) -> None:
        """Show the value, or an empty field where it would be taken for an estimate."""

    def _put(self, value: Any) -> None:
        raise NotImplementedError

    def set_value(self, value: Any) -> None:
        with self.changed.blocked():
            self._put(value)
        self._announce()

    def _add(self, widget: QWidget, *signals: Any, stretch: int = 0) -> None:
        self.native.layout().addWidget(widget, stretch)
        for signal in signals:
            signal.connect(self._announce)

    def _announce(self, *_: Any) -> None:
        self.changed.emit(self.value)


class Typed(Control):
    """Text; and for a kind that has no control of its own, its stored value typed as JSON."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__()
        self._is_text = isinstance(parameter.kind, TextKind)
        self.edit = QLineEdit()
        self._add(self.edit, self.edit.textChanged)

    def get_value(self) -> Any:
        text = self.edit.text()
        try:
            return text if self._is_text else json.loads(text)
        except (ValueError, RecursionError):
            return text  # the kind says what is wrong with it

    def _put(self, value: Any) -> None:
        self.edit.setText(value if self._is_text else json.dumps(value))


class Automatic(Control):
    """Another control, with a tick for None. Changing the value clears the tick.

    While it is ticked, the other shows the estimate, and nothing until there is one.
    """

    def __init__(self, inner: Any) -> None:
        super().__init__()
        self.inner, self.is_wide = inner, getattr(inner, "is_wide", False)
        self.tick = QCheckBox("auto")
        self._dimming = QGraphicsOpacityEffect(inner.native)
        self._dimming.setOpacity(_DIMMED)
        self._dimming.setEnabled(False)
        inner.native.setGraphicsEffect(self._dimming)
        self._has_estimate = False
        self._start: Any = None
        self.tick.toggled.connect(self._dimming.setEnabled)
        self.tick.toggled.connect(self._on_tick)
        self._add(inner.native, stretch=1)
        self._add(self.tick, self.tick.toggled)
        inner.changed.connect(self._on_edit)

    def follow(self, subject: Subject) -> None:
        with self.inner.changed.blocked():
            self.inner.follow(subject)
        self._show()

    def show_estimate(self, value: Any) -> None:
        """Show what the operation has chosen, or with None that this is not known."""
        if not self.tick.isChecked():
            return
        with self.inner.changed.blocked():
            if value is not None:
                self._start = self._start if self._has_estimate else self.inner.value
                self.inner.value = value
            elif self._has_estimate and isinstance(self.inner.value, str):
                self.inner.value = self._start  # the next image may not have that unit
        self._has_estimate = value is not None
        self._show()

    def _on_tick(self, *_: Any) -> None:
        self._has_estimate = False
        self._show()

    def _show(self) -> None:
        with self.inner.changed.blocked():
            self.inner.show_value(self._has_estimate or not self.tick.isChecked())

    def get_value(self) -> Any:
        return None if self.tick.isChecked() else self.inner.value

    def _put(self, value: Any) -> None:
        if value is not None:
            self.inner.value = value
        self.tick.setChecked(value is None)

    def _on_edit(self) -> None:
        if self.tick.isChecked():
            self.tick.setChecked(False)
        else:
            self._announce()
