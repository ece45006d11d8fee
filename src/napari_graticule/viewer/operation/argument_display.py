"""Suits an operation's controls and errors to the data and settings at hand."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from napari_graticule.engine.measurements import measurements
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.table import Table
from napari_graticule.spec.columns import FormulaKind
from napari_graticule.spec.declaration import PER_SLICE, WITHIN, Declaration
from napari_graticule.spec.roles import Role
from napari_graticule.viewer.common.wording import in_screen_words
from napari_graticule.viewer.layers.conversion import layer_type, own_calibration
from napari_graticule.viewer.operation.controls import Subject


def subject_of(layer: Any, declaration: Declaration, per_slice: bool) -> Subject:
    """What the controls need to know of the main input."""
    if layer_type(layer) is None:
        return Subject()
    try:
        calibration = own_calibration(layer)
    except GraticuleError:  # running says what is wrong with the layer
        return Subject()
    axes = "".join(axis for axis in calibration.axes if axis in "zyx")
    flat = 3 not in declaration.dimensions or per_slice
    low, high = layer.contrast_limits_range if layer_type(layer) == "image" else (0, 1)
    levels = (float(low), float(high)) if 0 < high - low < float("inf") else (0, 1)
    is_lazy = layer_type(layer) in ("image", "labels") and not isinstance(layer.data, np.ndarray)
    unit = calibration.grid("x").unit
    return Subject(axes, 2 if flat else len(axes), unit, levels, is_lazy=is_lazy)


def columns_of(sources: Iterable[Any], declaration: Declaration) -> tuple[str, ...]:
    """The names on offer: of the first table or points, or for a formula of the measurements."""
    for source in sources:
        if isinstance(source, Table) or layer_type(source) == "points":
            rows = source.data if isinstance(source, Table) else source.features
            return tuple(map(str, rows.columns))
    if declaration.by_frame and any(
        isinstance(p.kind, FormulaKind) for p in declaration.parameters
    ):
        return tuple(name for own in measurements.values() for name in own.aliases or [own.name])
    return ()


def shown_arguments(
    declaration: Declaration, params: Mapping[str, Any], inputs: Mapping[str, Any], subject: Subject
) -> dict[str, bool]:
    """Whether each input and parameter is in use."""
    values, shown = declaration.values(params, inputs), {}
    for argument in (*declaration.inputs, *declaration.parameters):
        try:
            used = argument.is_used(values)
        except (TypeError, ValueError):  # a value that is half typed
            used = True
        shown[argument.name] = len(subject.axes) == 3 if argument.name == PER_SLICE else used
    if _has_two_limits(declaration) and inputs.get("mask") is None and not subject.is_lazy:
        shown["mask"] = False
    return shown


def _has_two_limits(declaration: Declaration) -> bool:
    """Whether "Limit to" does the job of the operation's own mask, to which it is handed on.

    An image differs outside the two, and only the mask lets a lazy image run in tiles.
    """
    roles = {entry.name: entry.role for entry in declaration.inputs if entry.optional}
    makes_image = getattr(declaration.outputs[0], "is_intensity", False)
    return WITHIN.name in roles and roles.get("mask") is Role.MASK and not makes_image


def in_own_words(error: BaseException, declaration: Declaration) -> BaseException:
    """An error as it reads under the controls, with their labels for the script's names."""
    if not isinstance(error, GraticuleError):
        return error
    sentence = in_screen_words(str(error), declaration)
    return GraticuleError(sentence[:1].upper() + sentence[1:])
