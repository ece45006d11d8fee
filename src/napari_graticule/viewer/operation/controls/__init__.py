"""A control for each kind of parameter. Its ``value`` is the value as a recipe stores it."""

from collections.abc import Callable
from typing import Any

from napari_graticule.spec import kinds
from napari_graticule.spec.columns import ColumnKind, ColumnsKind, FormulaKind
from napari_graticule.spec.declaration import Parameter
from napari_graticule.viewer.operation.controls.arrays import Array
from napari_graticule.viewer.operation.controls.base import Automatic, Subject, Typed
from napari_graticule.viewer.operation.controls.choices import Footprint, choice, flag
from napari_graticule.viewer.operation.controls.columns import Column, Columns, Formula
from napari_graticule.viewer.operation.controls.numbers import Length, Level, Margin, Number, Size
from napari_graticule.viewer.operation.controls.options import OneOption, Several

__all__ = ["CONTROLS", "Subject", "control_for"]

#: A kind without an entry gets that of its nearest base class.
CONTROLS: dict[type[kinds.Kind], Callable[[Parameter], Any]] = {
    kinds.Kind: Typed,
    kinds.NumberKind: Number,
    kinds.LevelKind: Level,
    kinds.MarginKind: Margin,
    kinds.LengthKind: Length,
    kinds.SizeKind: Size,
    kinds.FlagKind: flag,
    kinds.ChoiceKind: choice,
    kinds.FootprintKind: Footprint,
    kinds.ArrayKind: Array,
    kinds.OptionKind: OneOption,
    kinds.SeveralKind: Several,
    ColumnKind: Column,
    ColumnsKind: Columns,
    FormulaKind: Formula,
}


def control_for(parameter: Parameter) -> Any:
    """A magicgui widget that is named as the parameter and holds its default."""
    make = next(CONTROLS[cls] for cls in type(parameter.kind).__mro__ if cls in CONTROLS)
    control = make(parameter)
    if parameter.optional and None not in getattr(control, "choices", ()):
        control = Automatic(control)
    control.name, control.label = parameter.name, parameter.title
    control.value = parameter.when_omitted()
    return control
