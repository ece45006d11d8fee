"""The controls of one step that has been run."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import registry
from napari_graticule.model.provenance import Run
from napari_graticule.spec.declaration import PER_SLICE
from napari_graticule.viewer.common.qt_parts import Form
from napari_graticule.viewer.operation.argument_display import (
    columns_of,
    shown_arguments,
    subject_of,
)
from napari_graticule.viewer.operation.controls import control_for


class StepForm(Form):
    """Its ``controls`` are those of the operation's widget, by the parameters' names."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        super().__init__()
        self._on_change = on_change
        self.run: Run | None = None
        self.controls: dict[str, Any] = {}
        self._layer: Any = None
        self._loaded: dict[str, tuple[Any, Any]] = {}

    def load(self, run: Run | None, layer: Any = None, inputs: Sequence[Any] = ()) -> None:
        """Show a run's parameters, in the units and ranges of a layer, with its inputs' columns."""
        for control in self.controls.values():
            control.changed.disconnect(self._changed)
        self.clear()
        self.run, self._layer, self.controls, self._loaded = run, layer, {}, {}
        if run is None:
            return
        self.declaration = declaration = declaration_of(registry[run.operation])
        subject = subject_of(layer, declaration, run.params.get(PER_SLICE, False))
        subject = replace(subject, columns=columns_of(inputs, declaration))
        for parameter in declaration.parameters:
            control = self.controls[parameter.name] = control_for(parameter)
            if hasattr(control, "follow"):
                control.follow(subject)
            control.value = stored = run.params.get(parameter.name, parameter.default)
            self._loaded[parameter.name] = control.value, stored
            control.changed.connect(self._changed)
            wide = getattr(control, "is_wide", False)
            self.add_row(parameter.title, parameter.help, control.native, wide=wide)
        self._show_rows(run)

    def params(self) -> dict[str, Any]:
        """A value that nobody has touched is as it was, even if its control cannot show it."""
        return {
            name: stored if self.controls[name].value == shown else self.controls[name].value
            for name, (shown, stored) in self._loaded.items()
        }

    def used_params(self) -> dict[str, Any]:
        """What the chosen method ignores is left at its default."""
        return {name: v for name, v in self.params().items() if name not in self._hidden}

    def _changed(self) -> None:
        if self.run is not None:
            self._show_rows(self.run)
            self._on_change()

    def _show_rows(self, run: Run) -> None:
        subject = subject_of(self._layer, self.declaration, False)
        shown = shown_arguments(self.declaration, self.params(), run.inputs, subject)
        self._hidden = {name for name in self.controls if not shown[name] and name != PER_SLICE}
        for name, control in self.controls.items():
            self.show_row(control.native, shown[name])
